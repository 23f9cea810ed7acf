"""Virtual datasets, whose rows are in other files.

HDF5 holds all those files open, and gives zeros for any that it cannot open. So they are read here,
one at a time.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from haloviewer.base.errors import InputError

if TYPE_CHECKING:
    import h5py


class Piece(NamedTuple):
    """The rows `start` to `stop` are those from `first` on in another dataset."""

    start: int
    stop: int
    path: Path
    dataset: str
    first: int


def source_files(dataset: h5py.Dataset, path: Path) -> list[Path]:
    plan = dataset.id.get_create_plist()
    names = dict.fromkeys(map(plan.get_virtual_filename, range(plan.get_virtual_count())))
    sources = [path.parent / name for name in names if name != "."]
    for source in sources:
        if not source.is_file():
            raise InputError(f"{path.name} keeps its data in {source.name}, which is missing.")
    return sources


def pieces_of(dataset: h5py.Dataset, path: Path) -> list[Piece] | None:
    """In order; None unless the dataset is just runs of whole rows, one after the other."""
    from h5py import h5s

    plan, pieces = dataset.id.get_create_plist(), []
    row = dataset.size // max(len(dataset), 1)
    for index in range(plan.get_virtual_count()):
        if not plan.get_virtual_vspace(index).get_select_npoints():
            continue
        here, there = plan.get_virtual_vspace(index), plan.get_virtual_srcspace(index)
        rows = _whole_rows(here, row, dataset.ndim)
        whole = there.get_select_type() == h5s.SEL_ALL
        source_rows = range(0) if whole else _whole_rows(there, row, dataset.ndim)
        if rows is None or source_rows is None:
            return None
        name = plan.get_virtual_filename(index)
        source = path if name == "." else path.parent / name
        inside = plan.get_virtual_dsetname(index)
        pieces.append(Piece(rows.start, rows.stop, source, inside, source_rows.start))
    pieces.sort()
    ends = [0, *(piece.stop for piece in pieces)]
    return pieces if ends == [*(piece.start for piece in pieces), len(dataset)] else None


def _whole_rows(space: h5py.h5s.SpaceID, row: int, axes: int) -> range | None:
    low, high = space.get_select_bounds()
    rows = range(low[0], high[0] + 1)
    filled = space.get_select_npoints() == len(rows) * row
    whole = len(low) == axes and not any(low[1:]) and (axes != 2 or high[1] + 1 == row)
    return rows if filled and whole else None


def require_handles(dataset: h5py.Dataset, path: Path) -> None:
    """For a dataset that has to be left to HDF5: refuse it unless all its sources can be open."""
    sources, opened = source_files(dataset, path), []
    try:
        for source in sources:
            opened.append(source.open("rb"))
    except OSError as error:
        raise InputError(
            f"{path.name} needs its {len(sources):,} parts open at once ({error.strerror}). "
            "Raise the limit on open files with ulimit -n, or open one of the parts."
        ) from None
    finally:
        for file in opened:
            file.close()
