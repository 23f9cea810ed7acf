import argparse
import os
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from haloviewer import InputError
from haloviewer.analysis.trees.merger_trees import MergerTrees
from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.batch.series import (
    Search,
    dask_config_for,
    grow_trees,
    list_series,
    series_catalogue,
)
from haloviewer.batch.workers import DaskConfig
from haloviewer.cli import series as command
from haloviewer.export.catalogue import in_units, read_catalogue
from haloviewer.finders import run_finder
from haloviewer.mocks.series import HALOES, LOST_AT, MERGER_AT, write_series
from haloviewer.readers import load


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files' names run against time."""
    paths = write_series(tmp_path_factory.mktemp("series"))
    for path, letter in zip(paths, "fedcba", strict=True):
        path.rename(path.with_stem(letter))
    return paths[0].parent


def run_command(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args([str(word) for word in words]))


def test_snapshots_are_ordered_by_time(folder):
    assert [snapshot.path.stem for snapshot in list_series(folder)] == list("fedcba")


def test_the_command_writes_the_known_history(folder, tmp_path):
    out = tmp_path / "trees.sqlite"
    assert run_command(folder, "--method", "fof", "--out", out) == 0
    with closing(sqlite3.connect(out)) as database:
        skips = database.execute(
            "select a.snapshot, b.snapshot from links join clusters a on a.id = progenitor "
            "join clusters b on b.id = links.descendant where main and b.snapshot > a.snapshot + 1"
        ).fetchall()
    assert sorted(skips) == [(1, 3), (LOST_AT - 1, LOST_AT + 1)]

    catalogue = read_catalogue(out)
    table = catalogue.columns
    assert table["id"].tolist() == list(range(len(catalogue)))
    assert len(set(table["fofSubId"])) == len(catalogue)
    goes_on = table["descendant"] >= 0
    assert (goes_on == (table["snapshot"] < 5)).all()
    (merged,) = np.flatnonzero(
        goes_on & (table["main_progenitor"][table["descendant"]] != table["id"])
    )
    assert table["snapshot"][merged] == MERGER_AT - 1
    path, options = catalogue.region_of(merged)
    assert np.median(load(path, **options)["label"]) == list(HALOES).index("merging")


def test_workers_give_the_same_trees(folder, dask_config):
    series = list_series(folder)
    here, there = (
        series_catalogue(series, Search("fof"), dask_config=c) for c in (None, dask_config)
    )
    np.testing.assert_equal(there.columns, here.columns)
    np.testing.assert_equal(there.links, here.links)


def test_a_series_is_spread_by_default_as_far_as_memory_and_dask_allow(folder, monkeypatch):
    monkeypatch.setattr("haloviewer.batch.series.usual_workers", lambda: 4)
    assert dask_config_for(list_series(folder), DaskConfig()) is None
    series = [replace(snapshot, rows=10**6) for snapshot in list_series(folder)]
    for free, expected in (
        (10**12, DaskConfig(workers=4)),
        (10**8, None),
        (4 * 10**9, DaskConfig(workers=3)),
    ):
        monkeypatch.setattr("haloviewer.batch.series.free_memory", lambda free=free: free)
        assert dask_config_for(series, DaskConfig()) == expected
    assert dask_config_for(series, DaskConfig(workers=1)) is None
    monkeypatch.setattr("haloviewer.batch.series.find_spec", lambda name: None)
    assert dask_config_for(series, DaskConfig()) is None
    assert dask_config_for(series, DaskConfig(workers=2)) == DaskConfig(workers=2)


def test_cancelled_trees_grow_on(folder):
    series, trees = list_series(folder), MergerTrees()
    progress = Progress(lambda stage, share: progress.cancel() if len(trees) == 2 else None)
    with pytest.raises(Cancelled):
        list(grow_trees(trees, series, Search("fof"), progress))
    assert len(list(grow_trees(trees, series, Search("fof"), Progress()))) == 4
    assert trees.tree(trees.number(5, 0)).mass_history()[0].tolist() == list(range(6))


def test_an_interrupted_series_resumes(folder, tmp_path, monkeypatch):
    searched = []

    def counted(particles, *more, **named):
        searched.append(particles.meta.name)
        if searched == list("fedc"):
            raise KeyboardInterrupt
        return run_finder(particles, *more, **named)

    whole = in_units(series_catalogue(list_series(folder), Search("fof")), "file")[0]
    monkeypatch.setattr("haloviewer.search.search.run_finder", counted)
    words = folder, "--method", "fof", "--out", tmp_path / "trees.hdf5"
    with pytest.raises(KeyboardInterrupt):
        run_command(*words)
    run_command(*words)
    assert searched == list("fedccba")
    resumed = read_catalogue(tmp_path / "trees.hdf5")
    np.testing.assert_equal((resumed.columns, resumed.links), (whole.columns, whole.links))

    kept, changed = tmp_path / "trees.hdf5.series", folder / "b.hdf5"
    os.utime(changed, ns=(0, changed.stat().st_mtime_ns + 10**9))
    run_command(*words[:-1], tmp_path / "other.csv", "--resume", kept, "--max-skip", 0)
    assert searched[7:] == ["b"]
    for file in kept.glob("*.summary.hdf5"):
        file.write_bytes(file.read_bytes()[:999])
    with pytest.raises(InputError, match="is damaged"):
        run_command(*words)
    run_command(*words, "--set", "min_size=200")
    assert searched[8:] == list("fedcba")
    with pytest.raises(InputError, match="Cannot keep finished snapshots"):
        run_command(*words, "--resume", changed)


def test_tables_form_a_series_without_their_own_trees(tmp_path):
    points = np.random.default_rng(0).normal(size=(200, 3))
    for name in ("s9.csv", "s10.csv"):
        rows = np.column_stack([np.arange(200), points])
        np.savetxt(tmp_path / name, rows, "%d,%f,%f,%f", header="id,x,y,z", comments="")
    run_command(tmp_path, "--method", "fof", "--out", tmp_path / "trees.csv")
    assert [str(snapshot) for snapshot in list_series(tmp_path)] == ["s9.csv", "s10.csv"]
    with pytest.raises(InputError, match="is the input"):
        run_command(tmp_path, "--out", tmp_path / "s9.csv")
    with pytest.raises(InputError, match="s9 has no particle ids"):
        run_command(tmp_path, "--ids", "none", "--out", tmp_path / "trees.csv")


def test_what_is_no_series(tmp_path, folder):
    for place, message in [(tmp_path, "no snapshots"), (folder / "a.hdf5", "not a folder")]:
        with pytest.raises(InputError, match=message):
            list_series(place)
    with pytest.raises(InputError, match="two snapshots"):
        series_catalogue(list_series(folder)[:1], Search("fof"))


def test_a_real_zoom(real_data):
    series = list_series(real_data / "tipsy" / "tangos_zoom")
    assert [str(snapshot) for snapshot in series] == ["tiny.000640", "tiny.000832"]
    catalogue = series_catalogue(series, Search("astrolink"))
    assert set(catalogue.columns["snapshot"]) == {0, 1}
    # These files keep every 10,000th particle of each snapshot, so hardly any is in both.
    assert "particle ids in common" in catalogue.provenance["notices"][-1]
    assert catalogue.links["main"].sum() == 0
