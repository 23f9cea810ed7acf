import numpy as np
import pytest

from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.periodic import nearest_offset

VALUES = np.append(np.random.default_rng(0).uniform(-20, 20, 200), [0, -1e-30, 7, -7, 3.4, 3.6])


@pytest.mark.parametrize("period", [0.0, 7.0])
def test_arrays_and_kernels_take_the_nearest_of_all_images(period):
    images = VALUES[:, None] + period * np.arange(-4, 5)
    nearest = images[np.arange(len(VALUES)), np.abs(images).argmin(axis=1)]
    assert nearest_image(VALUES, np.array([period])).tolist() == nearest.tolist()
    assert [nearest_offset(value, period) for value in VALUES] == nearest.tolist()


def test_the_tree_holds_its_points_inside_the_box():
    points, period = VALUES.reshape(-1, 2), np.array([7.0, 0.0])
    tree = build_tree(points, period)
    stored = tree.coords[:, : len(points)].T
    np.testing.assert_array_equal(stored, into_box(points, period)[tree.rows])
    assert 0 <= stored[:, 0].min() < stored[:, 0].max() < 7
