"""An exploration that the second release saved, of files that are read differently today."""

import json
from pathlib import Path

import numpy as np
import pytest

from haloviewer.base.progress import Progress
from haloviewer.exploration import open_exploration, save_exploration
from tests.readers.writers import says

FOLDER = Path(__file__).parents[2] / "fixtures" / "second_release"


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_opens_with_the_rows_and_columns_that_it_had(tmp_path, saved_again):
    exploration = open_exploration(FOLDER / "work.hvx", Progress())
    if saved_again:
        save_exploration(exploration, tmp_path / "again.hvx", Progress())
        exploration = open_exploration(tmp_path / "again.hvx", Progress())
    expected = json.loads((FOLDER / "expected.json").read_text())
    for (name, then), explored in zip(expected.items(), exploration.explored_runs, strict=True):
        particles = explored.run.particles
        values = np.column_stack([particles[feature] for feature in explored.run.features])
        assert (len(values), particles.box_size) == (then["rows"], then["box"]), name
        assert values.mean(axis=0) == pytest.approx(then["mean"]), name
        assert says(particles, "read as it was") or saved_again, name
