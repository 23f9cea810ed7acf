"""Cutting a stretch of text into cells, in bulk."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.files.text_numbers import clean_numbers, is_missing, is_number, to_numbers
from haloviewer.readers.text.short_rows import ShortRows
from haloviewer.readers.text.text_layout import (
    BLANKS,
    COMMENT,
    LEADING_MISSING,
    TextLayout,
    joined_quotes,
    split,
)

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class TextCells:
    file: str
    layout: TextLayout
    cells: pa.StringArray  # row after row
    lines: np.ndarray  # each row's line in the file
    short_lines: list[int]  # those that had fewer values than there are columns

    def strings(self, column: int) -> pa.StringArray:
        return _trimmed(self._column(column))

    def numbers(self, column: int) -> np.ndarray | None:
        cells, decimal = self._column(column), self.layout.decimals[column]
        clean = clean_numbers(cells) if decimal == "." else None
        return to_numbers(_trimmed(cells), decimal) if clean is None else clean

    def truths(self, column: int) -> np.ndarray:
        cells = np.strings.lower(self.strings(column).to_numpy(zero_copy_only=False).astype(str))
        return np.ma.array(np.isin(cells, ("true", "1")), mask=cells == "")

    def _column(self, column: int) -> pa.StringArray:
        return self.cells.take(np.arange(column, len(self.cells), len(self.layout.names)))

    def fault(self, column: int, name: str) -> str:
        """Names the first cell that is not a number, unless the column is plainly text."""
        cells = self.strings(column).to_pylist()
        filled = [cell for cell in cells[:100] if not is_missing(cell)]
        if 2 * sum(map(is_number, filled)) < len(filled):
            return ""
        for line, cell in zip(self.lines, cells, strict=True):
            if not (is_missing(cell) or is_number(cell, self.layout.decimals[column])):
                way_out = "set the load option 'decimal'" if is_number(cell) else "leave it empty"
                return (
                    f"In {self.file}, line {line}, '{cell[:40]}' in the column '{name}' is not a "
                    f"number. Correct it or {way_out}."
                )
        return ""


def _trimmed(cells: pa.StringArray) -> pa.StringArray:
    import pyarrow.compute as pc

    return pc.utf8_trim(cells, BLANKS + '"')


def cut(file: str, text: str, first_line: int, layout: TextLayout) -> TextCells:
    import pyarrow as pa
    import pyarrow.compute as pc

    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    numbers = first_line + np.arange(len(lines))
    mark = re.escape(layout.delimiter) if layout.delimiter not in " \t" else r" \t"
    plain = (
        '"' not in text
        or not pc.match_substring_regex(
            pc.replace_substring_regex(lines, f'"[^"{mark}]+"', ""), '"'
        ).true_count
    )
    if not plain:
        records, unclosed = joined_quotes(list(enumerate(lines.to_pylist(), first_line)))
        if unclosed:
            raise InputError(f"In {file}, line {records[-1][0]} opens a quote that is not closed.")
        numbers = np.array([number for number, _ in records])
        lines = pa.array([line for _, line in records])
    empty = f'[{BLANKS}{mark if layout.delimiter != " " else ""},;"]*$'
    skipped = pc.match_substring_regex(lines, f"^(?:{COMMENT}|{empty})")
    if skipped.true_count:
        skipped = pc.and_not(skipped, pc.match_substring_regex(lines, f"^{LEADING_MISSING}"))
    kept = ~skipped.to_numpy(zero_copy_only=False) & (numbers >= layout.first_line)
    lines, numbers = lines.filter(pa.array(kept)), numbers[kept]

    if not plain:
        rows = [split(line, layout.delimiter) for line in lines.to_pylist()]
        cells = pa.array(rows, pa.list_(pa.string()))
    elif layout.delimiter == " ":
        if "#" in text:
            lines = pc.replace_substring_regex(lines, r'\s#\s[^"]*$', "")
        cells = pc.utf8_split_whitespace(pc.utf8_trim(lines, BLANKS))
    else:
        cells = pc.split_pattern(lines, layout.delimiter)
    width = len(layout.names)
    lengths = pc.list_value_length(cells).to_numpy()
    short = np.flatnonzero(lengths < _cells_needed(layout))
    if (lengths != width).any():
        rows = cells.to_pylist()
        if len(short):
            complete = lines.filter(pa.array(lengths == width)).to_pylist()
            filler = ShortRows(complete, len(short), layout)
            # A last line without its line break may have been cut off in the middle of a number.
            cut_off = list(short) == [len(rows) - 1] and not text.endswith("\n")
            for row in () if cut_off else short:
                rows[row] = filler.completed(lines[row].as_py()) or rows[row]
        cells = _evened(file, rows, numbers, layout)
    return TextCells(file, layout, cells.flatten(), numbers, numbers[short].tolist())


def _cells_needed(layout: TextLayout) -> int:
    """Columns without a name at the end of a row are what a stray delimiter leaves."""
    return max((i + 1 for i, name in enumerate(layout.names) if name), default=len(layout.names))


def _evened(
    file: str, rows: list[list[str]], numbers: np.ndarray, layout: TextLayout
) -> pa.ListArray:
    """By now, only a stray delimiter at the end of a line may make a row's length differ."""
    import pyarrow as pa

    width, needed = len(layout.names), _cells_needed(layout)
    for number, row in zip(numbers, rows, strict=True):
        if len(row) < needed or any(cell.strip(BLANKS) for cell in row[width:]):
            unclear = ", and it is not clear which are missing" * (len(row) < needed)
            raise InputError(
                f"In {file}, line {number} has {len(row)} values where the others have {width}"
                f"{unclear}. "
                "Correct the line, keep to one table a file, or set the load option 'delimiter'."
            )
    return pa.array([(row + [""] * width)[:width] for row in rows], pa.list_(pa.string()))
