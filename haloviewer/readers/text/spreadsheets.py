"""Excel and OpenDocument workbooks. A sheet is read as text, with its titles, units and totals."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from zipfile import ZipFile

from haloviewer.readers.files.compression import seekable
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.tables.whole import require_room
from haloviewer.readers.text import text

_BYTES_PER_FILE_BYTE = 60
_DAY_ZERO = datetime(1899, 12, 31)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def recognises(probe: Probe) -> bool:
    if not probe.head.startswith(b"PK\x03\x04"):
        return probe.head.startswith(_OLD_OFFICE)
    with ZipFile(seekable(probe.path)) as archive:
        is_excel = any(name.startswith("xl/workbook.") for name in archive.namelist())
        return is_excel or b"opendocument.spreadsheet" in probe.head[:200]


def describe(probe: Probe, options: Options) -> Contents:
    from python_calamine import CalamineWorkbook

    require_room(probe, _BYTES_PER_FILE_BYTE)
    with seekable(probe.path).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = []
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows = sheet.to_python()
        cells = (map(_as_angle, row) if options.release > 2 else row for row in rows)
        lines = ("\t".join(map(_as_text, row)) + "\n" for row in cells)
        sheets.append((name, (sheet.start or (0, 0))[0] + 1, "".join(lines)))
    return text.choose_among("spreadsheet", probe, sheets, replace(options, delimiter="\t"))


def _as_angle(cell: object) -> object:
    """A sheet takes a typed 24:07:00 for a duration of over a day, or for a date early in 1900."""
    if isinstance(cell, datetime) and timedelta(0) < cell - _DAY_ZERO < timedelta(hours=360):
        cell = cell - _DAY_ZERO
    if not isinstance(cell, timedelta):
        return cell
    minutes, seconds = divmod(abs(cell).total_seconds(), 60)
    sign, fraction = "-" * (cell < timedelta(0)), f"{seconds:09.6f}".rstrip("0").rstrip(".")
    return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{fraction}"


def _as_text(cell: object) -> str:
    """A sheet holds every number as a float. Those too long to be exact stay so, and are no ids."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
    return re.sub(r"[\t\r\n]", " ", str(cell)).replace('"', "″")
