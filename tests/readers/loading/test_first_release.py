"""Explorations that the first release saved, of files that are read differently today."""

import json
from pathlib import Path

import numpy as np
import pytest

from haloviewer.base.progress import Progress
from haloviewer.exploration import open_exploration, save_exploration
from haloviewer.readers import load
from tests.readers.writers import says

FOLDER = Path(__file__).parents[2] / "fixtures" / "first_release"


@pytest.mark.parametrize("saved_again", [False, True])
def test_they_open_with_the_rows_and_columns_that_they_had(tmp_path, saved_again):
    exploration = open_exploration(FOLDER / "exploration_v1.hvx", Progress())
    if saved_again:
        save_exploration(exploration, tmp_path / "again.hvx", Progress())
        exploration = open_exploration(tmp_path / "again.hvx", Progress())
    expected = json.loads((FOLDER / "expected.json").read_text())
    for (name, then), explored in zip(expected.items(), exploration.explored_runs, strict=True):
        particles, clusters = explored.run.particles, explored.finished_cut(Progress())
        values = np.column_stack([particles[feature] for feature in explored.run.features])
        assert (len(values), clusters.n.tolist()) == (then["rows"], then["n"]), name
        assert values.mean(axis=0) == pytest.approx(then["mean"]), name
        assert explored.view.names_by_id(clusters) == {0: "kept"}
        assert says(particles, "read as it was") or saved_again or name == "sky.csv", name


def test_a_script_copied_from_one_loads_the_same():
    for explored in open_exploration(FOLDER / "exploration_v1.hvx", Progress()).explored_runs:
        particles = explored.run.particles
        source = particles.meta.source
        # No option leaves out a part, or takes hours for degrees unasked.
        if not source.path.endswith(("AHF_halos", "hours.csv")):
            again = load(source.path, **source.options)
            np.testing.assert_array_equal(again.position, particles.position)


def test_format_2_holds_both_readings_of_one_file():
    runs = open_exploration(FOLDER / "exploration_v2.hvx", Progress()).explored_runs
    assert [len(explored.run.particles) for explored in runs] == [60, 30]
