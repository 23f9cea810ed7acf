"""Whatever is done to a saved run, it is refused or it works. HALOVIEWER_TRIALS sets how long."""

import os
import shutil
from contextlib import nullcontext, suppress

import h5py
import numpy as np
import pytest

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.exploration import Exploration, open_exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.finders import METHODS
from haloviewer.mocks.cosmological_box import cosmological_box
from haloviewer.model.saved_checks import SavedValues
from haloviewer.search.imported import imported_method
from haloviewer.search.importing import import_run
from tests.exploration.rewriting import holder_of, places_in, rewritten
from tests.halo_catalogues import write_snapshot, write_subfind

TRIALS = int(os.environ.get("HALOVIEWER_TRIALS", 60))
FINER = {"hop": {"basins": 1}, "fof": {"levels": 3}, "astrolink": {"S": 0.0}}
FINER |= {"asohf": {"min_size": 10}}


def one_changed(values, rng, value):
    values = values.copy()
    values.flat[rng.integers(values.size)] = value
    return values


def extreme(values, rng):
    if values.dtype.kind == "f":
        return rng.choice([np.nan, np.inf, -np.inf, 1e29, -1e29])
    return rng.choice(
        np.array([np.iinfo(values.dtype).min, np.iinfo(values.dtype).max], values.dtype)
    )


DAMAGES = {
    "zeros": lambda values, rng: np.zeros_like(values),
    "halved": lambda values, rng: values[: len(values) // 2],
    "empty": lambda values, rng: values[:0],
    "longer": lambda values, rng: np.concatenate([values, values]),
    "reversed": lambda values, rng: values[::-1],
    "shuffled": lambda values, rng: rng.permutation(values),
    "negated": lambda values, rng: -values,
    "shifted": lambda values, rng: values + 1,
    "one copied": lambda values, rng: one_changed(values, rng, rng.choice(values.ravel())),
    "one extreme": lambda values, rng: one_changed(values, rng, extreme(values, rng)),
    "all extreme": lambda values, rng: np.full_like(values, extreme(values, rng)),
    "retyped": lambda values, rng: values.astype(rng.choice(["i1", "u8", "f2", ">i4", "S3", "?"])),
    "reshaped": lambda values, rng: values[..., None],
    "scalar": lambda values, rng: values.flat[0],
}
ODD_VALUES = [None, -1, 0, 0.5, 10**30, float("nan"), float("inf"), "text", [], [1, "a"], {"a": 1}]


def saved_run(method, folder):
    if method == "imported":
        particles = hv.load(write_snapshot(folder / "snap_000.hdf5"))
        catalogue = {"file": write_subfind(folder, 0)}
        run = import_run(particles, imported_method("SUBFIND"), catalogue, Progress())
    else:
        run = hv.find(cosmological_box(side=16), method)
    if method == "fof":
        hv.membership(run.cut(), samples=2)
    assert len(run.cut())
    explored = ExploredRun(run, run.parse_thresholds({}))
    save_exploration(Exploration([explored], 0), folder / "whole.hvx", Progress())
    return folder / "whole.hvx"


def use(path):
    """All that the window first does with a run."""
    (explored,) = open_exploration(path, Progress()).explored_runs
    run = explored.run
    assert explored.title
    run.finder.histogram(run)
    for parameter in run.finder.live_parameters:
        run.finder.slider_range(run, parameter)
    for thresholds in (FINER.get(run.finder.name, {}), {}):
        clusters = run.cut(**thresholds)
        assert (clusters.n > 0).all() and clusters.segments.lengths.sum() == len(run.result.order)
        clusters.table(), run.finder.doubt(clusters)
    hv.properties(clusters)
    for name in run.particles.run_columns.values():
        assert len(run.particles[name]) == len(run.particles)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", [*METHODS, "imported"])
def test_a_rewritten_run_is_refused_or_works(tmp_path, method):
    whole, path, names = saved_run(method, tmp_path), tmp_path / "a.hvx", []
    use(whole)
    with rewritten(whole) as (manifest, file):
        file.visititems(lambda name, each: names.append(name) if getattr(each, "size", 0) else None)
        places = [place for place in places_in(manifest) if place[0] == "runs" and len(place) < 6]
    # Most trials go to the arrays that hold indices, since those are what kernels follow.
    with h5py.File(whole) as file:
        names += 3 * [name for name in names if file[name].dtype.kind == "i" and "runs" in name]
    for trial in range(TRIALS):
        rng = np.random.default_rng([trial, *method.encode()])
        with rewritten(shutil.copyfile(whole, path)) as (manifest, file):
            if trial % 4:
                name, damage = rng.choice(names), rng.choice(list(DAMAGES))
                file[name] = DAMAGES[damage](file.pop(name)[()], rng)
            else:
                name, damage = (each[rng.integers(len(each))] for each in (places, ODD_VALUES))
                holder_of(manifest, name)[name[-1]] = damage
        print(name, damage)  # the last line names the trial that failed
        with suppress(hv.InputError):
            use(path)


@pytest.mark.parametrize(
    ("method", "name", "damage"),
    [("asohf", "parent", "zeros"), ("clustar", "outlier_factor", "halved")],
)
def test_the_message_names_the_array(tmp_path, method, name, damage):
    with rewritten(path := saved_run(method, tmp_path)) as (_, file):
        arrays = file["runs/0/arrays"]
        arrays[name] = DAMAGES[damage](arrays.pop(name)[()], None)
    with pytest.raises(hv.InputError, match=f"damaged: its saved '{name}'"):
        open_exploration(path, Progress())


def test_an_array_that_is_not_stored_is_not_read(tmp_path):
    with rewritten(path := saved_run("hop", tmp_path)) as (_, file):
        del file["runs/0/order"]
        file.create_dataset("runs/0/order", (10**13,), np.int32, chunks=(1000,))
    with pytest.raises(hv.InputError, match="does not hold all of /runs/0/order"):
        open_exploration(path, Progress())


def test_crossing_ranges_are_found_as_brute_force_finds_them():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(500):
        start = rng.integers(0, 8, 4)
        stop = start + rng.integers(1, 5, 4)
        a, b = start[:, None], stop[:, None]
        crossing = ((a < start) & (start < b) & (b < stop)).any()
        outcomes.add(crossing)
        with pytest.raises(hv.InputError) if crossing else nullcontext():
            SavedValues({}, {}).nested("ranges", start, stop)
    assert len(outcomes) == 2
