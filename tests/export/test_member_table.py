import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.export import member_table
from haloviewer.export.member_table import (
    TABLE_FORMATS,
    copied_text,
    gather,
    member_columns,
    sorted_rows,
    units_of,
    write_table,
)
from haloviewer.model.particles import Column, Particles
from haloviewer.search.unsearched import unsearched_run

IDS = 2**62 + np.array([3, 1, 2, 0])  # one number, as floats
ROWS = np.arange(4)


@pytest.fixture
def columns():
    gap = [False, True, False, False]
    particles = Particles(
        {
            "position": Column(np.arange(8.0).reshape(4, 2) / 3, "kpc", ("x", "y")),
            "id": Column(IDS),
            "speed": Column(np.array([2.5, np.nan, -1, 2.5], ">f4"), "km/s"),
            "visits": Column(np.ma.masked_array([7, 0, -1, 0], gap, np.int16)),
            "flags": Column(np.ma.masked_array([7, 0, 255, 0], gap, np.uint8)),
            "name": Column(np.array(["b", "", "=1+1", "a,c"], object), numeric=False),
            "Row": Column(np.array([True, False, True, True])),
            "file_row": Column(np.array([10, 20, 30, 40])),
        }
    )
    return member_columns(unsearched_run(particles).cut())


def test_sorting_is_exact_and_stable_with_gaps_last(columns):
    def order(name):
        return [sorted_rows(columns[name], ROWS, down).tolist() for down in (False, True)]

    assert order("id") == [[3, 1, 2, 0], [0, 2, 1, 3]]
    assert order("speed") == [[2, 0, 3, 1], [0, 3, 2, 1]]
    assert order("visits") == order("name") == [[2, 3, 0, 1], [0, 3, 2, 1]]


@pytest.mark.parametrize("suffix", TABLE_FORMATS)
def test_a_file_keeps_every_digit_and_gap(columns, tmp_path, suffix):
    path, rows = tmp_path / f"members{suffix}", np.array([2, 1, 3])
    write_table(gather(columns, rows, Progress()), units_of(columns), path, Progress())
    if suffix == ".parquet":
        from pyarrow import parquet

        read = parquet.read_table(path).to_pydict()
    else:
        table = Table.read(path)
        read = {name: table[name].tolist() for name in table.colnames}
        assert suffix == ".csv" or table["speed"].unit == "km/s"
    assert list(read) == ["hv_row", "id", "x", "y", "speed", "visits", "flags", "name", "Row"]
    assert read["hv_row"] == [30, 20, 40] and read["id"] == IDS[rows].tolist()
    assert read["x"] == (2 * rows / 3).tolist() and read["speed"] == [-1, None, 2.5]
    assert read["visits"] == [-1, None, 0] and read["flags"] == [255, None, 0]
    assert read["name"][::2] == ["'=1+1" if suffix == ".csv" else "=1+1", "a,c"]


def test_copied_text_stays_text_and_has_a_limit(columns, monkeypatch):
    chosen = {name: columns[name] for name in ("id", "speed", "name")}
    text = copied_text(chosen, np.array([2, 1]), Progress())
    assert text == f'id\tspeed\tname\n{IDS[2]}\t-1\t"\'=1+1"\n{IDS[1]}\t\t""\n'
    monkeypatch.setattr(member_table, "_MOST_COPIED_CELLS", 11)
    with pytest.raises(hv.InputError, match="Export them instead"):
        copied_text(chosen, ROWS, Progress())
