"""A satellite that crosses its host's centre, where friends of friends cannot tell it apart."""

from dataclasses import replace

import numpy as np
import pytest

from haloviewer import InputError
from haloviewer.analysis.trees.clock import Clock
from haloviewer.analysis.trees.merger_remnants import Lost, bound_remnants
from haloviewer.analysis.trees.merger_trees import MergerTrees
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET
from haloviewer.batch.series import grow_trees, list_series, series_catalogue
from haloviewer.export.catalogue import read_catalogue, write_catalogue
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.finders import run_finder
from haloviewer.mocks.cosmological_box import COSMOLOGY
from haloviewer.mocks.spheres import hernquist_sphere
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Metadata, Particles
from haloviewer.model.subset import InClusters
from haloviewer.plots.context import PlotContext
from haloviewer.plots.kinds import KINDS
from haloviewer.readers import load
from haloviewer.search.search import Search
from haloviewer.view.plot import Plot
from haloviewer.view.view import View

HOST, SATELLITE, STRIPPED, BOX, MASS = 2000, 200, 80, 5000.0, 1e9
DISTANCES = (1500, 230, 0, 10, -230)  # from the host, which lies on a face of the box
SEARCH = Search("fof", ("position",), {"spacing": 400, "b": 0.2, "levels": 4, "min_size": 50})
CORE = np.arange(HOST, HOST + SATELLITE - STRIPPED) + 1


def write_passage(folder, fate="survives"):
    """From snapshot 2 on its outer part is stripped; or all of it is, or it sinks and rests."""
    for step, distance in enumerate(DISTANCES):
        rng = np.random.default_rng(0)
        host, speeds = hernquist_sphere(HOST, HOST * MASS, 40, 300, rng)
        own, motion = hernquist_sphere(SATELLITE, SATELLITE * MASS, 2, 8, rng)
        outwards = np.argsort(np.linalg.norm(own, axis=1))
        own, motion = own[outwards], 0.5 * motion[outwards]
        if step < 2 or fate != "sinks":
            own[:, 0] += distance
            motion[:, 0] -= 1500
        if step >= 2:
            lost = SATELLITE if fate == "dissolves" else STRIPPED
            own[-lost:], motion[-lost:] = hernquist_sphere(lost, HOST * MASS, 40, 300, rng)
        order = np.random.default_rng(step).permutation(HOST + SATELLITE)
        position, velocity = np.vstack([host, own]) % BOX, np.vstack([speeds, motion])
        made = from_arrays(position[order], velocity[order], MASS / 1e10, order + 1)
        scale_factor = 0.96 + step / 100
        meta = Metadata(
            f"s{step}",
            box_size=BOX,
            units=GADGET,
            cosmology=replace(COSMOLOGY, redshift=1 / scale_factor - 1),
            time=scale_factor,
            types={"dm": len(order)},
        )
        write_gadget_file(Particles(made.columns, meta), folder / f"s{step}.hdf5")
    return list_series(folder)


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    return write_passage(tmp_path_factory.mktemp("passage"))


@pytest.fixture(scope="module")
def catalogue(series):
    return series_catalogue(series, SEARCH, max_skip=0)


def branch_of_satellite(table):
    """Its outermost level as a subhalo, from the first snapshot on."""
    start = np.flatnonzero((table["snapshot"] == 1) & (table["n"] < 1.1 * SATELLITE))[0]
    branch = [table["main_progenitor"][start]]
    while (after := table["descendant"][branch[-1]]) >= 0:
        if table["main_progenitor"][after] != branch[-1]:
            break
        branch.append(after)
    return np.array(branch)


def test_a_satellite_survives_its_passage(catalogue, series):
    table = catalogue.columns
    branch = branch_of_satellite(table)
    assert table["followed"][branch].tolist() == [False, False, True, True, False]
    for number in branch[2:4]:
        members = catalogue.member_ids(number)
        assert np.isin(CORE, members).mean() > 0.95 and np.isin(members, CORE).mean() > 0.95
        assert (table["n"][number], table["id_in_snapshot"][number]) == (len(members), -1)
        assert table["n"][table["tree_root"][number]] > 0.9 * HOST
        away = table["x"][number] - DISTANCES[table["snapshot"][number]]
        assert abs((away + BOX / 2) % BOX - BOX / 2) < 3
    assert table["peak_mass"][branch[2:]] == pytest.approx(table["mass"][branch[:2]].max())
    with pytest.raises(InputError, match="followed haloes only"):
        catalogue.member_ids(branch[0])


def test_the_forest_stays_whole_and_the_found_haloes_unchanged(catalogue, series):
    table = catalogue.columns
    below = np.flatnonzero(table["parent"] >= 0)
    assert table["id"].tolist() == list(range(len(catalogue)))
    assert (table["parent"][below] < below).all()
    assert (table["last_sub"][below] <= table["last_sub"][table["parent"][below]]).all()
    assert (table["hostId"][below] == table["fofSubId"][table["parent"][below]]).all()
    alone = run_finder(load(series[2].path), SEARCH.method, values=SEARCH.values).cut().table()
    found = (table["snapshot"] == 2) & ~table["followed"]
    for name in ("n", "mass", "x"):
        assert (table[name][found] == alone[name][table["id_in_snapshot"][found]]).all()


@pytest.mark.parametrize("fate", ["dissolves", "sinks"])
def test_without_a_core_of_its_own_it_has_merged(tmp_path, fate):
    table = series_catalogue(write_passage(tmp_path, fate)[:3], SEARCH).columns
    assert not table["followed"][table["snapshot"] == 2].any()


@pytest.mark.parametrize(
    ("distance", "debris", "followed"), [(60, 100, False), (60, 10, True), (250, 100, True)]
)
def test_a_stripped_remnant_must_be_denser_than_its_host(distance, debris, followed):
    rng = np.random.default_rng(0)
    host, speeds = hernquist_sphere(HOST, HOST * MASS, 40, 300, rng)
    cloud = rng.uniform(-40, 40, (40, 3)) + np.array([distance, 0, 0])  # cold, and so bound
    position = np.vstack([host, cloud]) % BOX
    velocity = np.vstack([speeds, np.full((40, 3), 900.0)])
    made = from_arrays(position, velocity, MASS / 1e10, np.arange(HOST + 40), BOX)
    particles = Particles(made.columns, replace(made.meta, units=GADGET, cosmology=COSMOLOGY))
    outwards = np.argsort(np.linalg.norm(host, axis=1))
    ids = np.sort([*outwards[-debris:], *range(HOST, HOST + 40)])
    lost = Lost(ids, np.zeros(len(ids), int), outwards[None, :20], np.zeros(1, int))
    remnants = bound_remnants(particles, lost, Progress())
    assert sorted(remnants.rows) == list(range(HOST, HOST + 40)) * followed


def test_groups_without_subhaloes_simply_merge(series):
    flat = replace(SEARCH, values={**SEARCH.values, "levels": 1})
    assert not series_catalogue(series, flat).columns["followed"].any()


def test_without_velocities_a_notice_says_why_nothing_is_followed(series, tmp_path):
    for snapshot in series[1:3]:
        particles = load(snapshot.path)
        rows = np.column_stack([particles.ids, (particles.position + BOX / 2) % BOX])
        name = tmp_path / f"{snapshot.path.stem}.csv"
        np.savetxt(name, rows, "%d,%f,%f,%f", header="id,x,y,z", comments="")
    made = series_catalogue(list_series(tmp_path), SEARCH)
    assert not made.columns["followed"].any()
    assert any("not followed" in notice for notice in made.provenance["notices"])


def test_workers_a_resumed_series_and_a_file_give_the_same(
    catalogue, series, tmp_path, dask_config
):
    again = [
        series_catalogue(series, SEARCH, max_skip=0, dask_config=config, folder=tmp_path)
        for config in (dask_config, None)
    ]
    again.append(read_catalogue(write_catalogue(catalogue, tmp_path / "trees.sqlite")[0]))
    for other in again:
        for part in ("columns", "links", "members"):
            np.testing.assert_equal(getattr(other, part), getattr(catalogue, part))


def test_the_chart_marks_what_was_followed(catalogue, series):
    trees = MergerTrees()
    list(grow_trees(trees, series, SEARCH, Progress()))
    tree = trees.tree(branch_of_satellite(catalogue.columns)[-1])
    clusters = SEARCH.clusters(load(series[0].path), Progress())
    view = View(selection=InClusters((int(tree.key[tree.main_branch[0]]),)))
    context = PlotContext(clusters, view, clock=Clock("Snapshot", "", np.arange(5)), prepared=trees)
    chart = KINDS["history"].compute(Plot("history", "history"), context)
    assert chart.series[-1].x.tolist() == [2, 3]
    assert (tree.key >= 0).all()
