import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.exploration import (
    DataChanged,
    DataMissing,
    Exploration,
    open_exploration,
    save_exploration,
)
from haloviewer.exploration.explored_run import ExploredRun, Inside
from haloviewer.exploration.script import as_command, as_python
from haloviewer.finders import METHODS
from haloviewer.mocks.samples import BOX
from haloviewer.model.particles import Column
from haloviewer.model.subset import Rows
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.view_json import view_to_json
from tests.clumps import three_clumps, write_csv
from tests.exploration.rewriting import rewritten
from tests.shell import words_of

FIXTURES = Path(__file__).parents[1] / "fixtures"


def save(particles, path, methods=("astrolink",)):
    runs = [hv.find(particles, method) for method in methods]
    save_exploration(
        Exploration([ExploredRun(run, run.parse_thresholds({})) for run in runs], 0),
        path,
        Progress(),
    )
    return runs


@pytest.fixture
def saved(tmp_path):
    (tmp_path / "project/data").mkdir(parents=True)
    save(
        hv.load(write_csv(three_clumps(500), tmp_path / "project/data/a.csv")),
        tmp_path / "project/a.hvx",
    )
    return tmp_path / "project/a.hvx"


def test_every_finders_run_comes_back(tmp_path):
    runs = save(hv.load(BOX.path, fraction=0.2), tmp_path / "a.hvx", METHODS)
    for run, explored in zip(
        runs, open_exploration(tmp_path / "a.hvx", Progress()).explored_runs, strict=True
    ):
        np.testing.assert_equal(explored.run.cut().table(), run.cut().table())
        assert explored.run.notices == run.notices


def test_a_version_1_file_opens_whole():
    expected = json.loads((FIXTURES / "exploration_v1.json").read_text())
    exploration = open_exploration(FIXTURES / "exploration_v1.hvx", Progress())
    assert (exploration.current, exploration.layout) == (expected["current"], expected["layout"])
    for explored, wanted in zip(exploration.explored_runs, expected["runs"], strict=True):
        clusters = explored.finished_cut(Progress())
        # A title names the settings that differ from today's defaults.
        assert explored.title.removesuffix("; Noise fit wasserstein") == wanted["title"]
        assert (clusters.n.tolist(), clusters.key.tolist()) == (wanted["n"], wanted["keys"])
        assert view_to_json(explored.view) == wanted["view"]
        assert explored.view.names_by_id(clusters) == {0: "=1+1 ω"}
        assert len(explored.view.selection.rows(clusters)) == wanted["selected"]


def test_particles_from_arrays_are_kept_in_the_file(tmp_path):
    clumps = three_clumps(500)
    gappy = np.ma.masked_array(clumps.ids, clumps["label"] < 0)
    particles = hv.from_arrays(
        clumps.position, ids=gappy, box_size=[1, 2, 3], kind=np.where(gappy.mask, "ω", "b")
    )
    particles.columns["from_fits"] = Column(clumps["feh"].astype(">f8"))
    save(particles, tmp_path / "a.hvx")
    again = open_exploration(tmp_path / "a.hvx", Progress()).explored_runs[0].run.particles
    assert again.meta == particles.meta and again.ids.tolist() == gappy.tolist()
    np.testing.assert_array_equal(again["kind"], particles["kind"])
    np.testing.assert_array_equal(again["from_fits"], clumps["feh"])


def test_a_moved_folder_opens(saved, tmp_path):
    moved = Path(shutil.move(saved.parent, tmp_path / "elsewhere"))
    source = (
        open_exploration(moved / "a.hvx", Progress()).explored_runs[0].run.particles.meta.source
    )
    assert source.path == str(moved / "data/a.csv")


def test_missing_and_changed_data(saved):
    data = saved.parent / "data/a.csv"
    text = data.read_text()
    data.write_text(text[:-1] + ("1" if text[-1] != "1" else "2"))
    with pytest.raises(DataChanged):
        open_exploration(saved, Progress())
    data.write_text(text.rsplit("\n", 1)[0])
    with pytest.raises(hv.InputError, match="5,599 rows, not 5,600"):
        open_exploration(saved, Progress(), accept_changes=True)
    data.unlink()
    with pytest.raises(DataMissing):
        open_exploration(saved, Progress())


def test_a_newer_version_is_named(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs.update(format_version=99, written_by="9.0")
    with pytest.raises(hv.InputError, match=r"newer haloviewer \(9.0\)"):
        open_exploration(saved, Progress())


def damaged(tmp_path, change):
    """A copy of the version 1 file, after `change` has had its manifest and the open file."""
    shutil.copy(FIXTURES / "exploration_v1_data.hdf5", tmp_path)
    path = shutil.copyfile(FIXTURES / "exploration_v1.hvx", tmp_path / "a.hvx")
    with rewritten(path) as (manifest, file):
        change(manifest, file)
    return open_exploration(path, Progress())


@pytest.mark.parametrize(
    "change",
    [
        lambda manifest, _: manifest["runs"][0].update(method="newer"),
        lambda manifest, _: manifest["runs"][0].update(data=9),
        lambda manifest, _: manifest["runs"][0].update(arrays=[]),
        lambda _, file: file.pop("runs/0/order"),
    ],
)
def test_a_bad_run_costs_only_itself(tmp_path, change):
    expected = json.loads((FIXTURES / "exploration_v1.json").read_text())["runs"][1:]
    opened = damaged(tmp_path, change)
    assert not opened.whole and opened.notices[0].startswith("Run 1 is left out")
    views = [view_to_json(explored.view) for explored in opened.explored_runs]
    assert views == [wanted["view"] for wanted in expected]
    save_exploration(opened, tmp_path / "rest.hvx", Progress())


def test_a_bad_part_of_a_view_costs_only_itself(tmp_path):
    bad = {"camera": {"span": -1}, "from_a_later_release": 1}
    opened = damaged(tmp_path, lambda manifest, _: manifest["runs"][0]["view"].update(bad))
    view = opened.explored_runs[0].view
    assert len(opened.notices) == 2 and view.camera is None and "=1+1 ω" in view.names.values()


@pytest.mark.parametrize("confined", ["by a script", "before any search", "by gaps"])
def test_copied_code_searches_the_same_rows(tmp_path, monkeypatch, confined):
    monkeypatch.chdir(tmp_path)
    clumps = three_clumps(500)
    clumps["feh"][::3] = np.nan
    particles = hv.load(write_csv(clumps, tmp_path / "a.csv"))
    rows = None if confined == "by gaps" else np.arange(2000)
    run = hv.find(particles, "fof", ["x", "feh"], rows=rows, spacing=0.1)
    explored = ExploredRun(run, run.parse_thresholds({}))
    if confined == "before any search":
        outer = ExploredRun(unsearched_run(particles), {})
        inside = Inside(outer, {}, Rows(np.array([0, 2000])), "a selection")
        explored = explored.changed(inside=inside)
    script, made = as_python(explored, Progress()), {}
    exec(script.partition("view =")[0], made)
    np.testing.assert_array_equal(made["c"].labels, run.cut().labels)
    assert ("rows=" in script) == (rows is not None)
    assert main(words_of(as_command(explored, str))[1:-2]) == 0
    np.testing.assert_array_equal(
        hv.load_catalogue("clusters.csv").members(0), run.cut().members(0)
    )


def test_damage_is_noticed_or_harmless(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    labels, noticed = open_exploration(saved, Progress()).explored_runs[0].run.cut().labels, 0
    for place in rng.integers(0, len(whole), 25):
        for broken in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :],
        ):
            saved.write_bytes(broken)
            try:
                again = open_exploration(saved, Progress())
            except hv.InputError:
                noticed += 1
            else:
                np.testing.assert_array_equal(again.explored_runs[0].run.cut().labels, labels)
    assert noticed > 25


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.parametrize("accident", ["kill", "full disk"])
def test_an_accident_during_a_save_leaves_the_earlier_file(saved, accident):
    script = """
import os, resource, signal, sys
from haloviewer.exploration import open_exploration, save_exploration
from haloviewer.base.progress import Progress
path, accident = sys.argv[1:]
exploration = open_exploration(path, Progress())
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
if accident == "full disk":
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
die = lambda stage, part: accident == "kill" and part is not None and os.kill(os.getpid(), 9)
try:
    save_exploration(exploration, path, Progress(die))
except ValueError as error:
    print(error)
"""
    before = saved.read_bytes()
    outcome = subprocess.run(
        [sys.executable, "-c", script, saved, accident], capture_output=True, text=True
    )
    assert saved.read_bytes() == before
    if accident == "kill":
        assert outcome.returncode == -9
    else:
        assert (outcome.returncode, outcome.stderr) == (0, "") and "Cannot write" in outcome.stdout
        assert sorted(path.name for path in saved.parent.iterdir()) == ["a.hvx", "data"]
