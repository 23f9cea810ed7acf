import argparse
import os
import socket
from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import dask
import numpy as np
import psutil
import pytest

from haloviewer import InputError, from_arrays
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET
from haloviewer.batch import domains
from haloviewer.batch.domains import find_in_domains
from haloviewer.batch.workers import DaskConfig, connect
from haloviewer.cli import dask_options
from haloviewer.cli.common import add_finder_arguments
from haloviewer.cli.load_options import add_load_arguments
from haloviewer.export.catalogue import catalogue_of, read_catalogue, write_catalogue
from haloviewer.export.snapshot import write_snapshot
from haloviewer.finders import run_finder
from haloviewer.mocks.cosmological_box import COSMOLOGY, PARTICLE_MASS, SPACING, virial_radius
from haloviewer.mocks.spheres import hernquist_sphere
from haloviewer.model.particles import Particles
from haloviewer.readers import load

SIDE = 32
BOX = SIDE * SPACING
# On the box's corner, where eight domains meet, on an edge, on a face, and inside a domain.
PLACES = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0, 0.25), (0.25, 0.75, 0.5), (0.75, 0.25, 0.75)]


def write_box(path, extra=(), gas_of=None):
    rng = np.random.default_rng(3)
    places = [*PLACES, *rng.random((12, 3))]
    bodies = []
    for place, size in zip(places, [1500, 1100, 700, 500, 300, *range(260, 20, -20)], strict=True):
        edge = float(virial_radius(size))
        offsets, speeds = hernquist_sphere(size, size * PARTICLE_MASS, edge / 4, edge, rng)
        # The centre of mass lies on the boundary, to within rounding.
        bodies.append((np.multiply(place, BOX) + offsets - offsets.mean(axis=0), speeds))
    bodies += [(points * BOX, np.zeros_like(points)) for points in extra]
    field = SIDE**3 - sum(len(body[0]) for body in bodies)
    bodies.append((rng.random((field, 3)) * BOX, rng.normal(0, 300, (field, 3))))
    position, velocity = (np.vstack(part) for part in zip(*bodies, strict=True))
    types = {"dm": SIDE**3}
    if gas_of is not None:
        gas = gas_of(position, rng)
        position, velocity = np.vstack([gas, position]), np.vstack([0 * gas, velocity])
        types = {"gas": len(gas), **types}
    ids = rng.permutation(len(position)) + 2**60
    made = from_arrays(position, velocity, np.float32(PARTICLE_MASS / 1e10), ids, BOX)
    meta = replace(made.meta, units=GADGET, cosmology=COSMOLOGY, types=types)
    write_snapshot(Particles(made.columns, meta), None, path)
    return path


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    return write_box(tmp_path_factory.mktemp("box") / "snap_007.hdf5")


@cache
def in_one_process(path, method, values, features):
    return catalogue_of(run_finder(load(path), method, features, dict(values)).cut())


def assert_as_in_one_process(merged, path, method, values, features=("position",)):
    single = in_one_process(path, method, tuple(values.items()), features)
    assert len(merged) == len(single) > len(PLACES)
    assert list(merged.columns) == list(single.columns)
    np.testing.assert_equal(merged.members, single.members)
    for name, theirs in single.columns.items():
        if theirs.dtype.kind != "f":
            np.testing.assert_array_equal(merged.columns[name], theirs, name)
    for name in ("mass", "sigma_v"):
        np.testing.assert_allclose(merged.columns[name], single.columns[name], 1e-9)
    # A group that circles the box has no definite centre.
    extents = np.array([merged.columns["extent"], single.columns["extent"]])
    np.testing.assert_allclose(*extents[:, extents[1] < BOX / 4], 1e-6)
    for name in ("m_200m", "m_bn98", "m_200c", "concentration", "bound_mass"):
        compact = extents[1] < BOX / 4
        np.testing.assert_allclose(
            merged.columns[name][compact], single.columns[name][compact], 1e-6
        )
    assert merged.provenance["parameters"] == pytest.approx(single.provenance["parameters"])


@pytest.mark.parametrize(
    ("method", "values", "counts"),
    [
        ("fof", {"levels": 3}, (2, 2, 2)),
        ("fof", {"b": 0.3, "min_size": 5}, (3, 1, 2)),
        ("hop", {"basins": 1}, (2, 2, 2)),
        ("asohf", {}, (2, 2, 2)),
        ("fof", {"b": 0.35, "levels": 2, "bound_only": 1}, (2, 2, 1)),
    ],
)
def test_the_merged_catalogue_is_that_of_one_process(
    box, dask_config, tmp_path, method, values, counts
):
    merged = find_in_domains(
        box, method, values, {}, counts, folder=tmp_path, dask_config=dask_config
    )
    assert_as_in_one_process(merged, box, method, values)


@pytest.mark.parametrize("features", [("position",), ("position", "velocity")])
@pytest.mark.parametrize(
    ("method", "low"), [("astrolink", {"S": 0.0}), ("clustar", {"rho_threshold": 1.1, "k_den": 8})]
)
def test_field_haloes_are_searched_as_in_one_process(
    box, dask_config, tmp_path, method, low, features
):
    values, where = {"field_b": 0.2, **low}, {"folder": tmp_path, "dask_config": dask_config}
    merged = find_in_domains(box, method, values, {}, (2, 2, 1), features=features, **where)
    assert_as_in_one_process(merged, box, method, values, features)
    assert (merged.columns["parent"] >= 0).any()


@pytest.mark.parametrize(
    ("method", "values"),
    # At a small b, the spheres reach far beyond the members.
    [("fof", {}), ("fof", {"b": 0.06, "min_size": 10}), ("asohf", {"base_grid": 128})],
)
def test_a_halo_that_outgrows_the_padding_is_redone(box, dask_config, tmp_path, method, values):
    merged = find_in_domains(
        box, method, values, {}, (2, 1, 1), folder=tmp_path, padding=1, dask_config=dask_config
    )
    assert "searched again" in merged.provenance["notices"][-1]
    assert_as_in_one_process(merged, box, method, values)


@pytest.mark.parametrize(("method", "values"), [("fof", {}), ("hop", {"delta_outer": 20})])
def test_a_group_that_circles_the_box_is_whole(dask_config, tmp_path, method, values):
    ring = np.column_stack([np.arange(3000) / 3000, np.full((3000, 2), 0.13)])
    path = write_box(tmp_path / "ring.hdf5", [ring, np.full((1, 3), np.nan)])
    merged = find_in_domains(
        path, method, values, {}, (3, 1, 1), folder=tmp_path, dask_config=dask_config
    )
    assert merged.columns["extent"].max() > 0.49 * BOX
    assert "1 rows are left out" in " ".join(merged.provenance["notices"])
    assert_as_in_one_process(merged, path, method, values)


@pytest.mark.parametrize("padding", [None, 1])
def test_gas_joins_the_same_dark_matter_as_in_one_process(dask_config, tmp_path, padding):
    def gas_of(dark, rng):
        return (dark[::2] + rng.normal(0, 0.4 * SPACING, dark[::2].shape)) % BOX

    path, values = write_box(tmp_path / "gas.hdf5", gas_of=gas_of), {"levels": 2, "min_size": 4}
    options = {"folder": tmp_path, "padding": padding, "dask_config": dask_config}
    merged = find_in_domains(path, "fof", values, {}, (2, 2, 1), **options)
    assert merged.provenance["parameters"]["spacing"] == pytest.approx(SPACING)
    assert_as_in_one_process(merged, path, "fof", values)


def test_gas_is_not_linked_in_a_domain_without_dark_matter(dask_config, tmp_path):
    rng = np.random.default_rng(0)
    gas, dark = rng.normal(0.75, 0.001, (100, 3)), rng.normal(0.25, 0.02, (300, 3))
    made = from_arrays(np.vstack([gas, dark]) * BOX, np.zeros((400, 3)), 1.0, box_size=BOX)
    path, values = tmp_path / "apart.hdf5", {"b": 0.02, "min_size": 1}
    meta = replace(made.meta, units=GADGET, types={"gas": 100, "dm": 300})
    write_snapshot(Particles(made.columns, meta), None, path)
    options = {"folder": tmp_path, "padding": 1, "dask_config": dask_config}
    merged = find_in_domains(path, "fof", values, {}, (2, 1, 1), **options)
    assert merged.columns["n"].sum() == 300
    assert_as_in_one_process(merged, path, "fof", values)


def test_empty_domains_and_no_haloes(dask_config, tmp_path):
    np.save(tmp_path / "few.npy", np.random.default_rng(0).random((50, 3)) + 10)
    arguments = tmp_path / "few.npy", "fof", {"b": 1e-4}, {"box_size": 100}, (2, 1, 1)
    merged = find_in_domains(*arguments, folder=tmp_path, padding=1, dask_config=dask_config)
    assert len(read_catalogue(write_catalogue(merged, tmp_path / "none.csv")[0])) == 0


def test_a_halo_of_the_catalogue_can_be_loaded_alone(box, dask_config, tmp_path):
    merged = find_in_domains(
        box, "fof", {}, {}, (2, 1, 1), folder=tmp_path, dask_config=dask_config
    )
    catalogue = read_catalogue(write_catalogue(merged, tmp_path / "haloes.parquet")[0])
    path, options = catalogue.region_of(0)
    region = load(path, **options)
    assert set(catalogue.member_ids(0)) <= set(region.ids)
    assert len(region) < SIDE**3 / 8
    assert (load(box).ids[catalogue.members["row"]] == catalogue.members["particle_id"]).all()


def test_an_interrupted_job_resumes(box, dask_config, tmp_path, monkeypatch):
    def finished():
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("[!.]*.hdf5")}

    def search(values, progress=None):
        options = {"folder": tmp_path, "dask_config": dask_config, "progress": progress}
        return find_in_domains(box, "fof", values, {}, (3, 2, 1), **options)

    progress = Progress(lambda stage, share: progress.cancel() if len(finished()) > 1 else None)
    with pytest.raises(Cancelled):
        search({}, progress)
    (damaged, _), *kept = finished().items()
    damaged.write_bytes(b"")
    first = search({})
    assert set(kept) < set(finished().items())
    assert_as_in_one_process(first, box, "fof", {})
    monkeypatch.setattr(domains, "connect", Mock(side_effect=ConnectionError))
    np.testing.assert_equal(search({}).members, first.members)
    with pytest.raises(ConnectionError):  # other settings start afresh
        search({"min_size": 400})
    os.utime(box, ns=(0, box.stat().st_mtime_ns + 10**10))
    with pytest.raises(ConnectionError):  # and so does a snapshot that was written again
        search({})


def test_a_killed_worker_costs_only_its_task(box, running, dask_config, tmp_path):
    victim, kept = next(iter(running.workers.values())).pid, {}

    def kill_once(stage, share):
        if stage.startswith("Searching") and share and not kept:
            kept.update({file: file.stat().st_mtime_ns for file in tmp_path.glob("[!.]*.hdf5")})
            psutil.Process(victim).kill()

    options = {"folder": tmp_path, "dask_config": dask_config, "progress": Progress(kill_once)}
    merged = find_in_domains(box, "fof", {}, {}, (3, 2, 1), **options)
    assert kept
    assert all(file.stat().st_mtime_ns == time for file, time in kept.items())
    assert_as_in_one_process(merged, box, "fof", {})


def test_a_local_cluster_listens_on_loopback_only(running):
    processes = [
        psutil.Process(pid) for pid in (os.getpid(), *(w.pid for w in running.workers.values()))
    ]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer():
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        silent = DaskConfig(f"tcp://127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(InputError, match="No Dask scheduler"), connect(silent, 1, Progress()):
            pass


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--domains 2x2", "three numbers"),
        ("--domains 0x1x1", "from 1 up"),
        ("--method astrolink", "field_b=0.2"),
        ("--features velocity", "position only"),
        ("--padding -1", "positive length"),
        ("--box-size 0", "periodic box"),
        ("--sphere 1,1,1,500", "fill the box"),
        ("--workers 0", "at least 1"),
        ("--worker-memory 4", "such as 4GB"),
        ("--set b=0.5", "above b_max"),
    ],
)
def test_mistakes_on_the_command_line(box, dask_config, tmp_path, flags, message):
    parser = argparse.ArgumentParser()
    for add in (add_finder_arguments, add_load_arguments, dask_options.add_dask_arguments):
        add(parser)
    shared = "" if "worker" in flags else f"--scheduler {dask_config.scheduler}"
    args = parser.parse_args(f"--method fof --domains 2x1x1 {shared} {flags}".split())
    args.out = tmp_path / "haloes.csv"
    with pytest.raises(InputError, match=message):
        dask_options.catalogue_in_domains(args, box, Progress())
