import numpy as np
import pytest

from haloviewer import InputError, from_arrays
from haloviewer.base.periodic import nearest_image
from haloviewer.batch.domains import find_in_domains
from haloviewer.finders import get_finder, run_finder
from haloviewer.model.domains import WholeBox
from tests.batch.test_domains import SPACING, assert_as_in_one_process, write_box


def filament(rng):
    """Through three domains, and far longer than the padding."""
    return np.linspace((0.1, 0.48, 0.3), (0.7, 0.56, 0.35), 2500) + rng.normal(0, 0.006, (2500, 3))


@pytest.mark.parametrize(
    ("values", "counts"), [({}, (2, 2, 2)), ({"eps": 0.6 * SPACING, "n_min": 6}, (3, 2, 1))]
)
def test_the_merged_catalogue_is_that_of_one_process(dask_config, tmp_path, values, counts):
    box = write_box(tmp_path / "snap_001.hdf5", [filament(np.random.default_rng(0))])
    merged = find_in_domains(
        box, "optics", values, {}, counts, folder=tmp_path / "parts", dask_config=dask_config
    )
    assert_as_in_one_process(merged, box, "optics", values)


@pytest.mark.parametrize("seed", range(4))
def test_envelopes_join_the_groups_that_share_a_border_particle(seed):
    from scipy.sparse.csgraph import connected_components

    points, eps, box = np.random.default_rng(seed).random((800, 2)), 0.04, np.ones(2)
    run = run_finder(from_arrays(points, box_size=1), "optics", values={"eps": eps, "n_min": 7})
    rules = run.finder.domain_rules(run.settings, WholeBox(800, 0, box, {}, np.nan))
    labels = rules.envelopes(run, 0.0).labels
    near = np.linalg.norm(nearest_image(points[:, None] - points, box), axis=2) <= eps
    reached = near & (near.sum(axis=1) >= 7)[:, None]
    expected = np.where(reached.any(axis=0), connected_components(reached, directed=False)[1], -1)
    assert np.array_equal(labels < 0, expected < 0)
    pairs = set(zip(labels, expected, strict=True))
    assert len(pairs) == len(set(labels)) == len(set(expected)) > 5


def test_an_infinite_eps_is_refused():
    values = {"eps": None, "n_min": 20, "delta": 200.0}
    with pytest.raises(InputError, match="--set eps="):
        get_finder("optics").domain_rules(values, WholeBox(800, 0, np.ones(3), {}, np.nan))
