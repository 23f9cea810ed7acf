"""Rows of a text table that have fewer cells than the table has columns.

A cell must never land in another column. So a short row is read only if its blanks show which
values are missing, or if it plainly ends early.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from haloviewer.readers.files.text_numbers import is_missing
from haloviewer.readers.text.text_layout import BLANK_SEPARATED, TextLayout, split

_SAMPLED_ROWS = 1000
# From this many short rows on, they are how the table was written, and no damage to it.
_USUAL_FROM = 3


class _Values(NamedTuple):
    """What the numbers of one column look like in the complete rows."""

    low: float
    high: float
    decimals: int | None  # if all have as many


class ShortRows:
    """Completes short rows by comparing them with the `complete` lines around them."""

    def __init__(self, complete: Sequence[str], short_count: int, layout: TextLayout) -> None:
        lines = complete[:: len(complete) // _SAMPLED_ROWS + 1]
        self._width, self._delimiter = len(layout.names), layout.delimiter
        self._are_usual = short_count >= _USUAL_FROM
        rows = [split(line, layout.delimiter) for line in lines]
        self._values = [_values_of(column) for column in zip(*rows, strict=False)]
        by_blanks = layout.delimiter == " " and bool(lines)
        self._extents = _extents(lines, self._width) if by_blanks else []
        self._has_single_blanks = by_blanks and all(
            line.count(" ") == self._width - 1 for line in lines
        )

    def completed(self, line: str) -> list[str] | None:
        """One cell for each column, or None if it is not clear where the cells belong."""
        cells = split(line, self._delimiter)
        if len(self._values) < self._width:
            return None
        if self._has_single_blanks and line.count(" ") == self._width - 1 and '"' not in line:
            return line.split(" ")
        places: list[int] | None = list(range(len(cells)))
        shows_missing = False
        if self._extents:
            spans = _spans(line)
            places = self._only_places(
                len(cells), lambda i, c: _overlap(spans[i], self._extents[c])
            )
            padded = len(line.expandtabs()) >= self._extents[-1][0]
            shows_missing = padded or places != list(range(len(cells)))
        if places is None or not (shows_missing or self._ends_early(cells)):
            return None
        placed = dict(zip(places, cells, strict=True))
        return [placed.get(column, "") for column in range(self._width)]

    def _ends_early(self, cells: list[str]) -> bool:
        def suits(index: int, column: int) -> bool:
            return _suits(cells[index], self._values[column])

        if not all(suits(index, index) for index in range(len(cells))):
            return False
        # A value missing further left would show as a delimiter, or as room in an aligned table.
        if self._are_usual and (self._delimiter != " " or self._extents):
            return True
        return self._only_places(len(cells), suits) is not None

    def _only_places(self, count: int, fits: Callable[[int, int], bool]) -> list[int] | None:
        """The column of each cell, if there is just one way to place them all in their order."""

        def nearest(cells: range, columns: range) -> list[int]:
            remaining = iter(columns)
            return [next((c for c in remaining if fits(cell, c)), -1) for cell in cells]

        leftmost = nearest(range(count), range(self._width))
        rightmost = nearest(range(count)[::-1], range(self._width)[::-1])[::-1]
        return leftmost if leftmost == rightmost and -1 not in leftmost else None


def _spans(line: str) -> list[tuple[int, int]]:
    return [cell.span() for cell in re.finditer(BLANK_SEPARATED, line.expandtabs())]


def _overlap(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _extents(lines: Sequence[str], width: int) -> list[tuple[int, int]]:
    """The characters that each column takes up; empty unless the columns are aligned."""
    columns = list(zip(*map(_spans, lines), strict=False))[:width]
    extents = [(min(s for s, _ in spans), max(e for _, e in spans)) for spans in columns]
    aligned = len(extents) == width and not any(map(_overlap, extents, extents[1:]))
    return extents if aligned else []


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)", cell)
    return len(found[1]) if found else 0


def _values_of(column: Sequence[str]) -> _Values | None:
    """None for a column that is not all numbers."""
    cells = [cell for cell in column if not is_missing(cell)]
    numbers = [number for cell in cells if (number := _number(cell)) is not None]
    if not cells or len(numbers) < len(cells):
        return None
    decimals = set(map(_decimals, cells))
    return _Values(min(numbers), max(numbers), decimals.pop() if len(decimals) == 1 else None)


def _suits(cell: str, values: _Values | None) -> bool:
    if values is None or is_missing(cell):
        return True
    number = _number(cell)
    if number is None or values.decimals not in (None, _decimals(cell)):
        return False
    margin = 10 * (values.high - values.low or abs(values.high) or 1.0)
    return values.low - margin <= number <= values.high + margin
