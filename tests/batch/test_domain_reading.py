"""The one pass over the snapshot: what it gives each domain, and how many bytes a search reads."""

import errno
import gzip
import shutil
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest

from haloviewer import InputError
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.batch import domains
from haloviewer.batch.domains import find_in_domains, scratch, sorting
from haloviewer.batch.domains.grid import in_blocks, split_box
from haloviewer.readers import load
from haloviewer.readers.loading import gather
from tests.readers.writers import particles, write_gadget, write_hdf5, write_text, write_tipsy

counted = pytest.mark.skipif(not psutil.LINUX, reason="only Linux counts the bytes of every read")


class InThisProcess:
    """In place of a `Pool`, so that this process's counters see everything."""

    def __len__(self):
        return 1

    def memory_limit(self):
        return np.inf

    def map(self, work, items, progress):
        for done, item in enumerate(items):
            progress.advance(done / len(items))
            yield work(item)


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr(domains, "connect", lambda *_: nullcontext(InThisProcess()))
    monkeypatch.setattr(gather, "CHUNK_ROWS", 1000)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_FILE", 4500)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_SEGMENT", 1500)


def bytes_read():
    return psutil.Process().io_counters().read_chars


def mixed(count, seed=0):
    """In no order of place. Some lie on faces, outside the box, or nowhere."""
    types = {n: particles(count // 3, seed + n, first_id=(3 * seed + n) * count) for n in (0, 1, 4)}
    types[1]["mass"][:] = 2
    types[1]["position"][:6, 0] = 0, 50, 100, -1e-20, 130, np.nan
    return types


def write_plain(folder, count):
    types = mixed(count)
    types[0]["Density"] = np.arange(count // 3, dtype="f4")
    types[4]["GFM_StellarFormationTime"] = np.arange(count // 3) % 4.0  # a quarter are wind
    del types[0]["id"]
    return write_hdf5(folder / "s.hdf5", types, mass_table={1: 2.0})


def write_parts(folder, count):
    for part in range(3):
        header = {"NumFilesPerSnapshot": 3}
        path = write_hdf5(folder / f"s.{part}.hdf5", mixed(count // 3, part), header, compression=1)
    return path


def write_one_chunk(folder, count):
    with h5py.File(path := write_hdf5(folder / "s.hdf5", mixed(count)), "r+") as file:
        for name in [f"PartType{n}/{key}" for n in (0, 1, 4) for key in file["PartType1"]]:
            values = file.pop(name)[:]
            file.create_dataset(name, data=values, chunks=values.shape, compression=1)
    return path


def write_virtual(folder, count):
    """As SWIFT gathers its parts, whose chunks are longer than those in which we read."""
    whole, half = particles(count), count // 2
    with h5py.File(path := write_hdf5(folder / "s.hdf5", {}), "r+") as file:
        for name, key in (("Coordinates", "position"), ("Velocities", "velocity")):
            layout = h5py.VirtualLayout((count, 3), "f4")
            for part, rows in enumerate((slice(half), slice(half, count))):
                with h5py.File(folder / f"part{part}.hdf5", "a") as source:
                    source.create_dataset(
                        name, data=whole[key][rows], chunks=(count // 24, 3), compression=1
                    )
                layout[rows] = h5py.VirtualSource(f"part{part}.hdf5", name, (half, 3))
            file.create_virtual_dataset(f"PartType1/{name}", layout)
    return path


def write_binary(folder, count):
    for part in range(2):
        path = write_gadget(folder / f"s.{part}", mixed(count // 2, part), ">", parts=2)
    return path


def write_packed(folder, count):
    plain = write_gadget(folder / "plain", mixed(count))
    (folder / "s.gz").write_bytes(gzip.compress(plain.read_bytes(), 1))
    return folder / "s.gz"


def write_with_iord(folder, count):
    (folder / "s.iord").write_text("\n".join(map(str, [count, *range(count, 0, -1)])) + "\n")
    return write_tipsy(folder / "s", *mixed(count).values())


def write_table(folder, count):
    columns = dict(zip("xyz", particles(count)["position"].T, strict=True))
    return write_text(folder / "s.csv", columns | {"feh": np.arange(count)})


def filled(path, options, counts, features=("position",)):
    source = sorting.source_of(path, {"box_size": 100} | options)
    files = sorting.plan_scratch(source, features, counts, 5.0, path.parent / "scratch")
    sorting.fill_scratch(files, source, InThisProcess, Progress())
    return files


@pytest.mark.parametrize(
    ("write", "options", "features"),
    [
        (write_plain, {}, ()),
        (write_plain, {"fraction": 0.4, "seed": 3, "define": {"d": "2 * Density"}}, ("d",)),
        (write_plain, {"types": ["stars", "dm"], "keep": ["wind"]}, ()),
        (write_parts, {"fraction": 0.5}, ()),
        (write_virtual, {}, ()),
        (write_binary, {"types": ["dm"]}, ()),
        (write_packed, {}, ()),
        (write_with_iord, {}, ("phi",)),
        (write_table, {"fraction": 0.7}, ("feh",)),
    ],
)
def test_a_domain_gets_what_a_load_of_its_region_does(
    tmp_path, monkeypatch, write, options, features
):
    monkeypatch.setattr(scratch, "load", lambda *_, **__: pytest.fail("it read the snapshot"))
    path, counts = write(tmp_path, 18_000), (4, 1, 3)
    files = filled(path, options, counts, features)
    grid = split_box(files.header.space.corner, files.header.space.period, counts)
    for number, padding in ((0, 5.0), (11, 5.0), (4, 0.0), (7, 13.0), (2, 80.0)):
        domain = replace(grid[number], padding=padding)
        ours = files.particles(files.read([domain]), domain)
        theirs = load(path, box_size=100, region=domain.region, **options)
        assert len(ours) and ours.meta == theirs.meta and list(ours.columns) == list(theirs.columns)
        for name in (*files.names, "file_row", *features):
            assert ours[name].dtype == theirs[name].dtype
            assert ours[name].tolist() == theirs[name].tolist() or ours[name].dtype.kind == "f"
            np.testing.assert_array_equal(ours[name], theirs[name], name)


def test_a_column_that_was_not_foreseen_comes_from_the_snapshot(tmp_path):
    files = filled(path := write_plain(tmp_path, 3000), {"types": ["gas"]}, (2, 1, 1))
    domain = split_box(np.zeros(3), np.full(3, 100.0), (2, 1, 1))[1]
    ours = files.particles(files.read([domain]), domain)
    assert "Density" not in files.names
    assert (ours["Density"] == load(path, ["gas"])["Density"][ours["file_row"]]).all()


@counted
@pytest.mark.parametrize(
    "write", [write_parts, write_one_chunk, write_virtual, write_binary, write_with_iord]
)
def test_the_pass_reads_the_snapshot_about_once(tmp_path, monkeypatch, write):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 4096)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_FILE", 100_000)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_SEGMENT", 50_000)
    source = sorting.source_of(write(tmp_path, 360_000), {"box_size": 100})
    files = sorting.plan_scratch(source, (), (8, 8, 8), 5.0, tmp_path / "scratch")
    before = bytes_read()
    sorting.fill_scratch(files, source, InThisProcess, Progress())
    assert 0.4 < (bytes_read() - before) / source.size() < 1.3


@counted
def test_a_whole_search_reads_under_three_times_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 50_000)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_FILE", 200_000)
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_SEGMENT", 100_000)
    dark = particles(600_000)
    dark["position"][:2000] = np.linspace(
        (20, 15, 25), (30, 15, 25), 2000
    )  # it outgrows the padding
    path = write_gadget(tmp_path / "s", {1: dark}, mass_table={1: 1.4e-8})  # of the cosmic density
    find_in_domains(path, "fof", {}, {"fraction": 0.1}, (2, 1, 1), folder=tmp_path)  # loads kernels
    for counts in ((2, 1, 1), (4, 3, 2)):
        before = bytes_read()
        found = find_in_domains(path, "fof", {}, {}, counts, folder=tmp_path, padding=4)
        assert 2 < (bytes_read() - before) / path.stat().st_size < 3
        assert np.isin(dark["id"][:2000], found.member_ids(0)).all()
    assert "searched again" in found.provenance["notices"][-1]
    assert not list(tmp_path.glob("*_particles"))


@pytest.mark.parametrize("side", [2, 6, 16, 32])
def test_blocks_keep_the_padding_from_being_read_over_and_over(side):
    counts, period = (side,) * 3, np.full(3, 256.0)
    grid = [replace(d, padding=8.0) for d in split_box(np.zeros(3), period, counts)]
    blocks = in_blocks(grid, counts, workers=4, held=0.4, read=1.4)
    assert sorted(d.index for block in blocks for d in block.domains) == [d.index for d in grid]
    corners = [block.domains[-1].high - block.domains[0].low for block in blocks]
    shares = np.minimum((np.array(corners) + 16) / period, 1).prod(axis=1)
    assert len(blocks) >= 4 and shares.max() <= 0.4 and shares.sum() <= 1.4 + 1e-9
    assert len(in_blocks(grid, counts, workers=4, held=0, read=1.4)) == len(grid)


def test_an_interrupted_pass_resumes(tmp_path):
    def written():
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("*_particles/*.bin")}

    def stop_at(word, files):
        def watch(stage, share):
            if stage.startswith(word) and len(written()) >= files:
                progress.cancel()

        progress = Progress(watch)
        with pytest.raises(Cancelled):
            find_in_domains(path, "fof", {}, {}, (2, 2, 1), folder=tmp_path, progress=progress)
        return written()

    path = write_binary(tmp_path, 18_000)
    some = stop_at("Sorting", 2)
    every = stop_at("Searching", 0)
    assert set(some.items()) < set(every.items())
    damaged = next(iter(every))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    with pytest.raises(InputError, match=f"{damaged.name} is damaged"):
        find_in_domains(path, "fof", {}, {}, (2, 2, 1), folder=tmp_path)
    damaged.unlink()
    found = find_in_domains(path, "fof", {}, {}, (2, 2, 1), folder=tmp_path)
    assert found.provenance["particles_searched"] == 18_000 and not written()


def test_workers_sort_their_parts(tmp_path, dask_config, monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(sorting, "_FEWEST_IN_A_FILE", 4500)
    path, values = write_binary(tmp_path, 18_000), {"b": 0.3, "min_size": 6}
    found, whole = (
        find_in_domains(path, "fof", values, {}, counts, folder=tmp_path, dask_config=dask_config)
        for counts in ((2, 2, 1), (1, 1, 1))
    )
    assert len(found) > 10
    np.testing.assert_equal(found.members, whole.members)
    assert (load(path).ids[found.members["row"]] == found.members["particle_id"]).all()


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "")

    path = write_binary(tmp_path, 3000)
    monkeypatch.setattr(sorting, "write_segment", fail)
    with pytest.raises(InputError, match=r"Cannot write .*No space left"):
        filled(path, {}, (2, 1, 1))
    assert not list((tmp_path / "scratch").iterdir())
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"needs 96 kB .* 1 kB is free.*--resume"):
        filled(path, {}, (2, 1, 1))
