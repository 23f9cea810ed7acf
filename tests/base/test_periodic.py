import numpy as np
import pytest

from haloviewer.base.periodic import into_box


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_point_a_hair_below_zero_does_not_land_on_the_far_face(dtype):
    points = np.array([[-1e-30, -1e-30], [10.0, 10.0], [-2.5, -2.5]], dtype)
    folded = into_box(points, np.array([10.0, 0.0]))
    np.testing.assert_array_equal(folded[:, 0], [0.0, 0.0, 7.5])
    np.testing.assert_array_equal(folded[:, 1], points[:, 1])
