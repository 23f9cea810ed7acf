"""Working out from a text's first lines how it is laid out: marks, names, units, first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import dropwhile, takewhile

from haloviewer.base.errors import InputError
from haloviewer.readers.columns import names
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.text_numbers import decimal_marks, is_missing, is_number

COMMENT = r"\s*(?:#|%|!|//|\\|```|\+-[-+]*\+\s*$|={8,}\s*$)"
# These begin like a comment, but are a row whose first value is missing.
LEADING_MISSING = r"\s*(?:#N/A|#NV|#[A-Z/0]+!|\\N)(?:[,;|\s]|$)"
BLANKS = " \t\u00a0\x1a\ufeff\x0c"
BLANK_SEPARATED = r'"(?:[^"]|"")*"|\S+'
_SAMPLED_LINES = 200
_SAMPLED_CELLS = 4000
_UNIT_WORDS = (
    r"[cp]?[kMG]?pc|k?m|cm|au|s|h|a|[kMG]?yr|deg(?:rees?)?|rad|[mµμu]as|arc(?:sec|min)|mag|dex|"
    r"m_?sun|m_?sol|solMass|M☉|kg|K|m?Jy|pix(?:els?)?|px|none|unitless|sqrt|e|°"
)
_UNIT = re.compile(rf"(?:(?:{_UNIT_WORDS})(?![a-z])|[-+\d\s/*^.()\[\]])*", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)\s*[\[(]([^\[\]]+)[\])]")

# Cells that are as good as numbers: a longitude and a latitude in sexagesimal, a list, and a pair.
_SIXTIETHS = r"[-+−]?\d{1,3}[ :hd°] ?\d\d[ :m'] ?\d\d(?:\.\d*)?s?"
_ANGLES = re.compile(rf"(?<![\w.]){_SIXTIETHS}(\"? *[,;|\t] *\"?| +(?=[-+−]|\d+[:d°])){_SIXTIETHS}")
_LIST = re.compile(r"\[ *[-+.\d][-+.\de]*(?:[, ]+[-+.\d][-+.\de]*)+ *\]")
_TWO_NUMBERS = re.compile(r"(?<=[,;|])\d+\.\d+ [-+]\d+\.\d+(?=[,;|]|$)")

Line = tuple[int, str]  # numbered from 1


class NoRows(InputError):
    """A text has nothing like a table in it."""


@dataclass(frozen=True)
class TextLayout:
    delimiter: str  # " " for any run of blanks
    decimals: list[str]  # each column's decimal mark
    names: list[str]  # "" where a column has none
    units: list[str]
    first_line: int
    comments: list[str]  # above the first row, without their marks


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.findall(BLANK_SEPARATED, re.sub(r'\s#\s[^"]*$', "", line))
        return [c[1:-1].replace('""', '"').strip() if c[0] == c[-1] == '"' else c for c in cells]
    if '"' not in line:
        return [cell.strip(BLANKS) for cell in line.split(delimiter)]
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(BLANKS) for cell in row]


def find_layout(
    file: str, text: str, first_line: int, is_whole: bool, options: Options, delimiter: str | None
) -> TextLayout:
    comments: list[Line] = []
    lines: list[Line] = []
    for number, line in _records(text, first_line):
        if declared := re.fullmatch(r'"?sep=(.)"?', line.strip(" ")):
            delimiter = declared[1]
        elif _is_comment(line if lines else line.removeprefix('"')):
            comments.append((number, line.strip().lstrip('"#%!/\\').strip(BLANKS)))
            if re.match("# *\t", line) and options.release > 1:
                comments.append((number, line.strip()))  # SIMBAD's name for its first column
        elif line.strip(BLANKS + ',;|"'):
            lines.append((number, line))
        if len(lines) == _SAMPLED_LINES:
            break
    if options.release > 1:
        lines = _with_plain_numbers(lines)
    body = lines[len(lines) // 2 :]
    body = body[-max(_SAMPLED_CELLS * 8 // max(len(body[-1][1]), 1), 4) :] if body else []
    if not (delimiter := options.delimiter or delimiter):
        delimiter = _delimiter([line for _, line in body])
        if delimiter == " " and options.release > 1:
            delimiter = _as_the_names_have_it([*comments, *lines[:20]], body)
    rows = [(number, split(line, delimiter)) for number, line in lines]
    rows = _without_counts(rows, text, first_line, is_whole)
    start, width = _first_row(file, [cells for _, cells in rows])
    comments = [comment for comment in comments if comment[0] < rows[start][0]]
    if start and len(rows[start - 1][1]) == width - 1 and _are_numbered(rows[start:]):
        rows[start - 1][1].insert(0, "")  # R and pandas give their row numbers no name
    labels, units, start = _heading(rows, start, width, comments, delimiter)
    if options.release > 2 and not any(map(names.is_known, labels)):
        if spaced := _labels_with_blanks(comments, width):
            labels, units = spaced, [""] * width
        elif not any(labels) and _numbers_the_columns(rows[start:], width):
            start += 1
    decimals = [options.decimal] * width if options.decimal else None
    decimals = decimals or decimal_marks(file, rows[start:], width, delimiter)
    labels, units = _tidied(labels, units)
    return TextLayout(delimiter, decimals, labels, units, rows[start][0], [c for _, c in comments])


def _is_comment(line: str) -> bool:
    return bool(re.match(COMMENT, line)) and not re.match(LEADING_MISSING, line)


def _records(text: str, first_line: int) -> list[Line]:
    return joined_quotes(list(enumerate(text.split("\n", 20_000)[:20_000], first_line)))[0]


def _with_plain_numbers(lines: list[Line]) -> list[Line]:
    """A plain number in place of each angle and list, since the layout is judged by its numbers."""

    def plain(match: re.Match[str], line: str) -> str:
        if match[1].strip(" "):
            return f"1e0{match[1]}1e0"
        if re.search(r"[,;|\t]", line) or '"' in line:
            return "1e0"
        return " ".join("1e0" for _ in match[0].split())

    return [
        (
            number,
            _TWO_NUMBERS.sub("1e0", _LIST.sub("1e0", _ANGLES.sub(partial(plain, line=line), line))),
        )
        for number, line in lines
    ]


def _without_counts(
    rows: list[tuple[int, list[str]]], text: str, first_line: int, is_whole: bool
) -> list[tuple[int, list[str]]]:
    """N-body codes begin with a few short lines of numbers, among which is the number of rows."""
    width = _usual_width([cells for _, cells in rows])[0] if rows else 0
    short = list(takewhile(lambda r: len(r[1]) < width and all(map(is_number, r[1])), rows[:4]))
    rest = rows[len(short) :]
    if not short or not rest:
        return rows
    below = text.split("\n")[rest[0][0] - first_line :]
    count = sum(bool(line.strip()) and not _is_comment(line) for line in below)
    count -= not any(map(is_number, rest[0][1]))  # a line of names
    stated = [int(cell) for _, cells in short for cell in cells if re.fullmatch("[0-9]+", cell)]
    return rest if any(n == count if is_whole else n >= count for n in stated) else rows


def joined_quotes(lines: list[Line]) -> tuple[list[Line], bool]:
    """Lines, joined where a quoted cell runs across them; and whether the last is left open."""
    records: list[Line] = []
    unclosed = False
    for number, line in lines:
        odd = line.count('"') % 2 == 1
        if unclosed:
            records[-1] = (records[-1][0], f"{records[-1][1]} {line}")
            unclosed = not odd
        else:
            records.append((number, line))
            # A lone quote inside a cell stands for arcseconds or inches.
            opens = odd and re.search(r'(?:^|[,;\t|])"(?:[^"]|"")*$', line)
            unclosed = bool(opens) and not _is_comment(line)
    return records, unclosed


def _delimiter(lines: list[str]) -> str:
    """The mark that cuts every line alike and leaves the most characters inside numbers."""

    def merit(mark: str) -> float:
        rows = [split(line, mark) for line in lines]
        width, alike = _usual_width(rows)
        if width == 1:
            return 0.01 if mark == " " else -1.0
        cells = [cell for row in rows for cell in row]
        numeric = sum(len(cell) for cell in cells if is_number(cell) or is_missing(cell))
        share = numeric / max(sum(map(len, cells)), 1)
        # Blanks also occur inside text, and commas inside numbers.
        bonus = {" ": 0.0, ",": 0.1}.get(mark, 0.3) if numeric else 0.0
        if mark == "," and all(re.fullmatch(r"\S+(\s+[^\s,]+,[^\s,]+)+\s*", n) for n in lines):
            bonus = 0.0
        return (share + bonus) * alike / len(rows)

    return max(" \t;,|", key=merit) if lines else " "


def _as_the_names_have_it(above: list[Line], body: list[Line]) -> str:
    """Where cells have blanks in them, only the line of names fits another mark better."""

    def fits(mark: str) -> bool:
        width, alike = _usual_width([split(line, mark) for _, line in body])
        names = (split(line, mark) for _, line in above)
        named = any(len(cells) == width and not any(map(is_number, cells)) for cells in names)
        return width > 1 and alike == len(body) and named

    return next(filter(fits, "\t|;,"), " ") if body and not fits(" ") else " "


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of cells, and how many rows have it."""
    return max(Counter(map(len, rows)).items(), key=lambda tally: tally[::-1])


def _first_row(file: str, rows: list[list[str]]) -> tuple[int, int]:
    """The first line that is like the body of the table, and the body's number of columns."""
    with_numbers = [row for row in rows if any(map(is_number, row))]
    if not with_numbers:
        raise NoRows(f"{file} is text, but no rows of numbers were found in it.")
    body = with_numbers[-50:]
    width, _ = _usual_width(body)
    # Where most rows end early, the longest are the ones that have a value for every name.
    # A long line above all the short ones is no such row, but a preamble.
    longest = max(dropwhile(lambda row: len(row) != width, with_numbers), key=len)
    named = (len(row) == len(longest) and all(row) and not any(map(is_number, row)) for row in rows)
    if len(longest) > width and longest[-1] and not _is_title(longest, width) and any(named):
        body, width = with_numbers, len(longest)
    body = [row for row in body if len(row) == width]
    numeric = [i for i in range(width) if any(is_number(row[i]) for row in body)]
    for index, row in enumerate(rows):
        cells = [row[i] for i in numeric if i < len(row)]
        numbers, missing = sum(map(is_number, cells)), sum(map(is_missing, cells))
        if numbers and 2 * (numbers + missing) > len(cells) and not _is_title(row, width):
            return index, width
    return rows.index(body[0]), width


def _is_title(row: list[str], width: int) -> bool:
    """A line of another length that is mostly words, or a lone count of the rows."""
    words = sum(not (is_number(cell) or is_missing(cell)) for cell in row)
    return len(row) != width and (2 * words >= len(row) or (len(row) == 1 and row[0].isdigit()))


def _is_units(cells: list[str]) -> bool:
    return all(len(cell) < 24 and _UNIT.fullmatch(cell) for cell in cells) or all(
        not cell or cell[0] + cell[-1] in ("[]", "()") for cell in cells
    )


def _is_rule(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-=+]*", cell) for cell in cells) and any("---" in c for c in cells)


def _heading(
    rows: list[tuple[int, list[str]]], start: int, width: int, comments: list[Line], delimiter: str
) -> tuple[list[str], list[str], int]:
    """The names, the units, and the index of the first row of data."""
    nothing = [""] * width
    above = [(i, _fitted(cells, width)) for i, (_, cells) in enumerate(rows[:start])]
    headings = [(i, cells) for i, cells in above if cells and not _is_rule(cells)]
    remarks = [cells for _, line in comments if (cells := _remark_cells(line, width, delimiter))]

    def merit(cells: list[str]) -> tuple[bool, bool, int, int]:
        filled = [cell for cell in cells if cell and not is_missing(cell)]
        known = sum(names.is_known(_WITH_UNIT.sub(r"\1", cell)) for cell in filled)
        return 2 * len(filled) >= width, not _is_units(cells), known, len(set(filled))

    # Among equals, the line nearest to the data.
    remark = max(reversed(remarks), key=merit, default=None)
    index, labels = max(reversed(headings), key=lambda found: merit(found[1]), default=(0, None))
    if labels and merit(labels)[0] and (remark is None or merit(labels)[1:3] >= merit(remark)[1:3]):
        units, index = nothing, index + 1
        while index < len(rows) - 1 and (index < start or _is_unit_row(rows[index][1])):
            cells = _fitted(rows[index][1], width) or rows[index][1]
            is_data = any(map(is_number, cells)) or all(map(is_missing, cells))
            # VizieR's units, of any spelling, stand between the names and a rule.
            ruled = index < start and _is_rule(rows[index + 1][1])
            if is_data and not (ruled or _is_rule(cells) or _is_unit_row(cells)):
                break
            if len(cells) == width and not _is_rule(cells) and (ruled or _is_units(cells)):
                units = (
                    [re.sub(r"^\[(.+)\]$", r"dex(\1)", c) for c in cells]
                    if _is_cds(cells, ruled)
                    else cells
                )
            index += 1
        return labels, units, index
    if labels and _is_units(labels) and remark and not all(map(is_missing, labels)):
        return remark, labels, start
    while start and all(map(is_missing, rows[start - 1][1])) and not _is_rule(rows[start - 1][1]):
        start -= 1
    if remark:
        later = [cells for cells in remarks[remarks.index(remark) + 1 :] if _is_units(cells)]
        return remark, later[0] if later else nothing, start
    _refuse_misfit(rows, start, width)
    if rows[start][1] == [str(i) for i in range(width)] and _has_fractions(rows[start + 1 :]):
        start += 1  # the header that pandas gives unnamed columns
    return _numbered_names(comments, width) or nothing, nothing, start


def _is_cds(units: list[str], ruled: bool) -> bool:
    """Whether square brackets mean a logarithm: they do if other units go without."""
    return ruled and any(unit[:1] not in "[(" and not is_missing(unit) for unit in units)


def _is_unit_row(cells: list[str]) -> bool:
    words = any(re.search("[a-df-z]", c, re.I) and not is_missing(c) for c in cells)
    blank = set(cells) <= {"", "-"}
    return (
        blank
        or _is_rule(cells)
        or (words and _is_units(cells) and all(c == "1" or not is_number(c) for c in cells))
    )


def _are_numbered(rows: list[tuple[int, list[str]]]) -> bool:
    firsts = [cells[0] for _, cells in rows]
    counts = ([str(first + i) for i in range(len(rows))] for first in (0, 1))
    return len(rows) > 2 and firsts in counts


def _has_fractions(rows: list[tuple[int, list[str]]]) -> bool:
    return len(rows) > 1 and all("." in cell for _, cells in rows[:5] for cell in cells)


def _numbers_the_columns(rows: list[tuple[int, list[str]]], width: int) -> bool:
    """Whether the first row is the header that pandas gives an array, beside its row numbers."""
    cells = rows[0][1]
    numbered = cells[1 - width :] == [str(i) for i in range(width - 1)]
    unnamed = cells[: 1 - width] in ([], [""], ["Unnamed: 0"], ["index"])
    return len(rows) > 1 and width > 2 and numbered and unnamed


def _labels_with_blanks(comments: list[Line], width: int) -> list[str] | None:
    """Names such as `particle mass` in a comment: in fields of one width, or set well apart."""
    for _, line in reversed(comments):
        ways = [re.split(r"\s{2,}|\t", line), re.findall(r"\[ *\d+ +([^\]]+)\]", line)]
        for size in (
            range(-(-len(line) // width), len(line) // max(width - 1, 1) + 1) if line else ()
        ):
            if all(line[at - 1] == " " != line[at] for at in range(size, len(line), size)):
                ways.append([line[at : at + size].strip() for at in range(0, len(line), size)])
        for cells in ways:
            known = sum(names.is_known(_WITH_UNIT.sub(r"\1", cell)) for cell in cells)
            if len(cells) == width and known > 1:
                return cells
    return None


def _refuse_misfit(rows: list[tuple[int, list[str]]], start: int, width: int) -> None:
    """Names that do not match the columns must not be taken for a title."""
    above = [row for row in rows[:start] if not _is_rule(row[1])]
    number, cells = (above or rows)[-1]
    if above and len(cells) != width and sum(map(names.is_known, cells)) >= min(len(cells), 2):
        raise InputError(
            f"Line {number} names {len(cells)} columns, but line {rows[start][0]} has {width}. "
            "Quote any text with blanks in it, or set the load options 'delimiter' "
            "and 'decimal'."
        )


def _fitted(cells: list[str], width: int) -> list[str] | None:
    """The cells as one for each column, if they can be."""
    if len(cells) != width:
        merged: list[str] = []
        for cell in cells:
            if merged and cell[:1] in ("[", "("):
                merged[-1] += f" {cell}"
            else:
                merged.append(cell)
        cells = merged
    while len(cells) > width and not cells[-1]:
        cells = cells[:-1]
    return cells if len(cells) == width else None


def _remark_cells(line: str, width: int, delimiter: str) -> list[str] | None:
    line = re.sub(r"^(columns?|fields|names|format)\s*[:=]\s*", "", line, flags=re.IGNORECASE)
    for mark in (delimiter, ",", " ") if "," not in line else (",", delimiter):
        cells = _fitted(split(line, mark), width)
        if cells and "=" not in line and not any(is_number(c) and c != "1" for c in cells):
            return cells
    return None


def _numbered_names(comments: list[Line], width: int) -> list[str] | None:
    """Names given one to a line, as by SExtractor: `# 1 X_IMAGE`."""
    found = (re.match(r"(?:col(?:umn)?\s*)?(\d+)[:.)]?\s+(\S+)", c, re.I) for _, c in comments)
    labels = {int(match[1]): match[2] for match in found if match}
    return [labels.get(i + 1, "") for i in range(width)] if {1, 2} <= set(labels) else None


def _tidied(labels: list[str], units: list[str]) -> tuple[list[str], list[str]]:
    tidy: list[str] = []
    taken: set[str] = set()
    units = ["" if is_missing(unit) else re.sub(r"^[\[(](.*)[\])]$", r"\1", unit) for unit in units]
    for index, label in enumerate(labels):
        name = re.sub(r"(?<=.)\(\d+\)$", "", label.strip("'"))
        if (match := _WITH_UNIT.fullmatch(name)) and _is_unit_row([match[2]]):
            name, units[index] = match[1], match[2]
        while name and name in taken:
            name += f"_{index + 1}"
        tidy.append(name)
        taken.add(name)
    return tidy, units
