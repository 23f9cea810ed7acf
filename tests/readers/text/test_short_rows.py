"""Text tables whose rows lack values. None may land in another column."""

import numpy as np
import pytest

from haloviewer.base.errors import InputError
from haloviewer.readers import load
from tests.readers.writers import says

NAMES = ["HIP", "Vmag", "RA", "DE", "Plx", "e_Plx", "B-V"]
STYLES = {
    "left": lambda cells: "".join(f"{cell:<12}" for cell in cells),
    "left, trimmed": lambda cells: "".join(f"{cell:<12}" for cell in cells).rstrip(),
    "right, trimmed": lambda cells: "".join(f"{cell:>12}" for cell in cells).rstrip(),
    "one blank": " ".join,
    "comma, trimmed": lambda cells: ",".join(cells).rstrip(","),
    "tab, trimmed": lambda cells: "\t".join(cells).rstrip(),
}


def stars(count=90):
    rng = np.random.default_rng(0)
    bounds = [(1, 9e4, 0), (4, 12, 2), (50, 80, 5), (-9, 30, 5), (1, 30, 2), (0, 3, 2), (0, 2, 3)]
    return [[f"{rng.uniform(low, high):.{n}f}" for low, high, n in bounds] for _ in range(count)]


def write(path, rows, style):
    path.write_text("".join(style(cells) + "\n" for cells in [NAMES, *rows]))
    return path


def assert_holds(particles, rows):
    expected = [[float(cell or "nan") for cell in cells] for cells in rows]
    np.testing.assert_array_equal(np.transpose([particles.floats(n) for n in NAMES]), expected)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "gaps",
    [
        {6: range(0, 90, 9)},
        {6: [40]},
        {6: range(5, 85), 5: range(50, 60)},
        {6: range(0, 90, 9), 1: range(0, 90, 6), 4: [17]},
    ],
    ids=["some", "one", "most", "in the middle too"],
)
def test_each_value_stays_in_its_column(tmp_path, style, gaps):
    rows = stars()
    for column, gapped in gaps.items():
        for row in gapped:
            rows[row][column] = ""
    particles = load(write(tmp_path / "stars.dat", rows, STYLES[style]))
    assert_holds(particles, rows)
    assert says(particles, "fewer values")


@pytest.mark.parametrize("mark", [" ", ","])
def test_a_value_dropped_from_the_middle_without_a_trace_is_refused(tmp_path, mark):
    rows = stars()
    for cells in rows[10::10]:
        del cells[1]
    with pytest.raises(InputError, match=r"line 12 has 6 values.*not clear which"):
        load(write(tmp_path / "stars.dat", rows, mark.join))


def test_a_file_that_was_cut_off_is_refused(tmp_path):
    path = write(tmp_path / "stars.csv", stars(), ",".join)
    path.write_text(path.read_text().rpartition(",")[0])
    with pytest.raises(InputError, match="line 91 has 6 values"):
        load(path)
