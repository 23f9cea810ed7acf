import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.points import clustered_points
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.finders import get_finder, run_finder
from haloviewer.model.arrays import from_arrays
from tests.finders.invariants import POINT_METHODS, check_forest

pytestmark = pytest.mark.parametrize("method", POINT_METHODS)

DEEP = {"fof": {"levels": 3}, "hop": {"basins": 1, "n_hop": 5}}


def find(method, count=6000, dtype=np.float64, **options):
    points = clustered_points(count).astype(np.float32).astype(dtype)
    mass = np.random.default_rng(0).integers(1, 4, count).astype(dtype)
    particles = from_arrays(points, velocity=points[:, ::-1], mass=mass, box_size=1)
    return run_finder(particles, method, values=DEEP.get(method), **options)


def assert_same(one, other):
    assert len(one)
    assert np.array_equal(one.run.result.order, other.run.result.order)
    assert np.array_equal(one.run.result.height, other.run.result.height)
    assert np.array_equal(one.labels, other.labels)
    assert np.array_equal(one.key, other.key)


def test_a_forest_at_every_position_of_every_slider(method):
    run = find(method)
    assert len(run.cut()) > 2
    for parameter in run.finder.live_parameters:
        if run.finder.why_unavailable(run.particles, parameter):
            continue
        for value in parameter.choices or np.linspace(*run.finder.slider_range(run, parameter), 3):
            thresholds = {parameter.name: parameter.kind(value)}
            check_forest(run.cut(**thresholds))
            check_forest(run.finder.quick_cut(run, run.parse_thresholds(thresholds)))


def test_lines_and_values_are_inverse(method):
    run = find(method, 1000)
    for parameter in run.finder.live_parameters:
        assert parameter.help
        if parameter.on_plot:
            value = np.mean(run.finder.slider_range(run, parameter))
            height = run.finder.line_height(run, parameter.name, value)
            assert run.finder.line_value(run, parameter.name, height) == pytest.approx(value)


def test_keys_outlive_a_small_step(method):
    run = find(method, 20_000)
    before, name = run.cut(), get_finder(method).live_parameters[0].name
    after = run.cut(**{name: 1.02 * before.thresholds[name]})
    again = after.ids_of_keys(before.key)
    assert np.mean(again >= 0) > 0.8
    assert np.median(after.n[again[again >= 0]] / before.n[again >= 0]) == pytest.approx(
        1, abs=0.05
    )


def test_threads_and_dtype_do_not_matter(method, monkeypatch):
    monkeypatch.setenv("HALOVIEWER_THREADS", "1")
    one = find(method, 40_000).cut()
    monkeypatch.setenv("HALOVIEWER_THREADS", "5")
    assert_same(one, find(method, 40_000, np.float32).cut())


def test_a_saved_result_is_enough_and_can_be_cut_from_two_threads(method):
    run = find(method)
    arrays = {name: array.copy() for name, array in run.result.arrays.items()}
    attrs = json.loads(json.dumps(run.result.attrs, allow_nan=False))
    restored = replace(run, result=replace(run.result, arrays=arrays, attrs=attrs), cache={})
    with ThreadPoolExecutor(2) as pool:
        for clusters in pool.map(lambda _: restored.cut(), range(2)):
            assert_same(run.cut(), clusters)


def test_a_part_of_the_rows_in_other_features(method):
    clusters = find(method, features=["x", "y", "velocity"], rows=np.arange(0, 6000, 2)).cut()
    check_forest(clusters)
    assert len(clusters)
    assert (clusters.labels[1::2] == -1).all()


def test_cancel_is_heard_in_every_stage(method):
    stages = []
    find(method, 2000, progress=Progress(lambda stage, _: stages.append(stage)))
    assert "Finding neighbours" in stages
    for stage in set(stages[:-1]):
        progress = Progress(lambda name, _, stage=stage: name == stage and progress.cancel())  # noqa: B023
        with pytest.raises(Cancelled):
            find(method, 2000, progress=progress)
