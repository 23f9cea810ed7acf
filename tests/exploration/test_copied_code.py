"""Text from a file stays text in a copied script or command."""

import ast
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.exploration import Exploration, open_exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun, Inside
from haloviewer.exploration.script import as_command, as_python, command_line
from haloviewer.model.subset import InClusters
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.view import View
from tests.exploration.rewriting import holder_of, places_in, rewritten
from tests.shell import words_of

# Each part is code in one of the places where text could land: a keyword, a string or a comment.
MARKER = "S=MARKER(), x'+MARKER()+'\"+MARKER()+\"\nMARKER()#\\"
AWKWARD = ["ruwe<1.4&&parallax>0", '{"a":"b & c|d"}', "%PATH% 5%%", "^(x)!", "", "α'$(x)`y`"]
AWKWARD += ["C:\\a b\\", 'a\\"b', "\\%", '"']


def assert_only_text(script):
    names = [node for node in ast.walk(ast.parse(script)) if isinstance(node, ast.Name)]
    assert names and not any("MARKER" in node.id for node in names), script


@pytest.fixture
def explored(tmp_path):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((60, 2)), 5 + rng.random((40, 2))])
    np.savetxt(tmp_path / "a.csv", points, delimiter=",", header="x,y", comments="")
    particles = hv.load(tmp_path / "a.csv", where="x > 0", define={"r": "x + y"})
    first = hv.find(particles, "fof", spacing=2, rows="r > 0")
    outer, clusters = ExploredRun(first, first.parse_thresholds({"b": 0.3})), first.cut(b=0.3)
    run = hv.find(particles, "fof", spacing=2, rows=clusters.members(0))
    hv.membership(run.cut(), samples=2)
    inside = Inside(outer, outer.thresholds, InClusters((clusters.key_of(0),)), "cluster 0")
    view = View(names={0: "a name"}, colour_by=ColourBy("comparison"), axes=("x", "r"))
    return ExploredRun(run, run.parse_thresholds({}), view, inside, against="r")


def test_a_marker_in_any_key_or_value_never_becomes_code(explored, tmp_path):
    whole, path, shown = tmp_path / "whole.hvx", tmp_path / "a.hvx", 0
    save_exploration(Exploration(explored.lineage(), 1), whole, Progress())
    with rewritten(whole) as (manifest, _):
        changes = [(place, as_key) for place in places_in(manifest) for as_key in (False, True)]
    for place, as_key in changes:
        if as_key and isinstance(place[-1], int):
            continue
        with rewritten(shutil.copyfile(whole, path)) as (manifest, _):
            holder = holder_of(manifest, place)
            holder[MARKER if as_key else place[-1]] = holder[place[-1]] if as_key else MARKER
        try:
            last = open_exploration(path, Progress()).explored_runs[-1]
            script = as_python(last, Progress())
            assert_only_text(script)
            shown += "MARKER" in script
            assert "MARKER()" not in re.sub(r"'[^']*'|\"[^\"]*\"", "", as_command(last, str))
        except hv.InputError:
            continue
    assert shown >= 3


def test_the_script_does_not_rely_on_the_reader_for_that(explored):
    run, marked = explored.run, {MARKER: MARKER, "class": float("inf")}
    run.membership = replace(run.membership, thresholds=marked, samples=MARKER, seed=MARKER)
    meta = run.particles.meta
    run.particles.meta = replace(meta, source=replace(meta.source, path=MARKER, options=marked))
    script = as_python(explored, Progress())
    assert_only_text(script)
    load = next(line for line in script.splitlines() if line.startswith("p = hv.load"))
    assert eval(load.removeprefix("p = hv."), {"load": lambda path, **more: more}) == marked


def test_each_word_of_a_command_arrives_as_it_is():
    assert words_of(command_line(AWKWARD, windows=sys.platform == "win32")) == AWKWARD


def test_cmd_finds_no_operator_outside_quotes():
    for word in AWKWARD:
        parts = command_line([word], windows=True).split('"')
        assert len(parts) % 2 and set(parts[::2]) <= {"", "%"}
        assert "%" not in "".join(parts[1::2])
    assert command_line(["--where", AWKWARD[0]], True) == '--where "ruwe<1.4&&parallax>0"'
    with pytest.raises(hv.InputError, match="Copy as Python"):
        command_line(["a\ncalc"], windows=True)
