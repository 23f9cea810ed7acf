"""CSV, TSV, ECSV and columns set apart by blanks, plain or compressed."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.readers.files.contents import Block, Chunk, Contents, Field
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe, reading
from haloviewer.readers.tables import arrays
from haloviewer.readers.tables.astropy_header import Declared, ecsv_header
from haloviewer.readers.tables.whole import require_room
from haloviewer.readers.text import halo_lists, text_dialects
from haloviewer.readers.text.text_cells import TextCells, cut
from haloviewer.readers.text.text_layout import NoRows, TextLayout, find_layout

STRETCH = 1 << 22  # characters parsed at a time; the first stretch settles the columns' types
_BYTES_PER_FILE_BYTE = 8
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FORMATS = {",": "CSV", ";": "CSV", "\t": "TSV"}


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return "utf-8"


def recognises(probe: Probe) -> bool:
    text = probe.head.decode(_encoding(probe.head), "replace")
    controls = sum(character < " " and character not in "\t\n\r\x0c\x1a" for character in text)
    return bool(text) and controls <= len(text) // 1000


def describe(probe: Probe, options: Options) -> Contents:
    notices: list[str] = []
    paths = [probe.path] if options.release == 1 else halo_lists.parts_of(probe.path)
    encoding = options.encoding or _encoding(probe.head)

    def stretches() -> Iterator[tuple[str, float]]:
        for text, share in _in_turn(paths, encoding):
            yield text if options.release == 1 else text_dialects.without_tildes(text), share

    text, share = next(stretches(), ("", 1.0))
    if "\ufffd" in text and encoding == "utf-8" and not options.encoding:
        encoding = "cp1252"
        text, share = next(stretches())
        notices.append(
            "The text is not UTF-8 and is read as Windows-1252. "
            "If names look wrong, set the load option 'encoding'; numbers do not depend on it."
        )
    several = text_dialects.is_from_vizier(text) and options.release > 1
    if several and sum(text_dialects.count_tables(own) for own, _ in stretches()) > 1:
        require_room(probe, _BYTES_PER_FILE_BYTE)
        sections = text_dialects.vizier_tables("".join(own for own, _ in stretches()))
        contents = choose_among("VizieR", probe, sections, options)
    else:
        contents = Contents("", paths, [], parts=len(paths))
        name = paths[0].name + " and its other parts" * (len(paths) > 1)
        contents.format, block, first = _table(name, text, 1, options, share, stretches)
        contents.blocks, contents.count_is_exact = [block], share == 1
        contents.in_memory = share == 1
        halo_lists.read_halo_list(contents, first.layout.comments, options)
        if first.short_lines:
            notices.append(
                f"Some rows, such as line {first.short_lines[0]}, have fewer values than there are "
                "columns. What they lack is read as missing."
            )
    contents.is_text = True
    contents.notices[:0] = notices
    return contents


def choose_among(
    format: str, probe: Probe, sections: Iterable[tuple[str, int, str]], options: Options
) -> Contents:
    """One of several tables, each given whole: its name, the number of its first line, its text."""
    tables, faults = {}, {}
    for name, line, text in sections:
        try:
            tables[name] = _table(probe.path.name, _without_total(text), line, options)[1]
        except NoRows:
            continue
        except InputError as error:
            faults[name] = error
    if faults and (not tables or options.table in faults):
        raise faults.get(options.table or "", next(iter(faults.values())))
    contents = arrays.one_table(format, probe, tables, options)
    contents.notices += [
        DataWarning(f"'{name}' cannot be read: {why}") for name, why in faults.items()
    ]
    contents.in_memory = True
    return contents


def _table(
    name: str,
    text: str,
    first_line: int,
    options: Options,
    share: float = 1.0,
    stretches: Callable[[], Iterable[tuple[str, float]]] = tuple,
) -> tuple[str, Block, TextCells]:
    """Its format and first cells too. `text` is the first `share` of all the `stretches`."""
    declared = ecsv_header(text)
    layout = find_layout(name, text, first_line, share == 1, options, declared.delimiter)
    first = cut(name, text, first_line, layout)
    described = declared if declared.delimiter else text_dialects.vizier_columns(layout.comments)
    places, fields, parsed = _columns(first, layout, described, options)

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        yield Chunk(len(first.lines), lambda n: parsed[n] if n in parsed else get(first, n))
        if share == 1:
            return
        line = 1
        for stretch, _ in stretches():
            if line > 1 and len((cells := cut(name, stretch, line, layout)).lines):
                yield Chunk(len(cells.lines), partial(get, cells))
            line += stretch.count("\n")

    def get(cells: TextCells, column: str) -> np.ndarray:
        if not fields[column].numeric:
            return np.asarray(cells.strings(places[column]).to_numpy(zero_copy_only=False))
        if fields[column].dtype == bool:
            return cells.truths(places[column])
        values = cells.numbers(places[column])
        if values is None:
            fault = cells.fault(places[column], column)
            raise InputError(
                fault or f"In {name}, '{column}' turns to text after line {cells.lines[0]}."
            )
        return values

    format = "ECSV" if declared.delimiter else _FORMATS.get(layout.delimiter, "Text")
    return format, Block("", round(len(first.lines) / share), fields, chunks), first


def _columns(
    first: TextCells, layout: TextLayout, declared: Declared, options: Options
) -> tuple[dict[str, int], dict[str, Field], dict[str, np.ndarray]]:
    """Each column's place in a row, its field, and its numbers in the first stretch."""
    places, fields, parsed = {}, {}, {}
    for place, (label, unit) in enumerate(zip(layout.names, layout.units, strict=True)):
        name = label or f"col{place + 1}"
        values = None if declared.types.get(name) == "string" else first.numbers(place)
        if values is None and declared.types.get(name) == "bool" and options.release > 1:
            values = first.truths(place)
        if values is not None and not label and np.ma.getmaskarray(values).all():
            continue  # what a delimiter at the end of each line leaves
        places[name] = place
        if values is None:
            field = Field(np.dtype(str), unit=unit, fault=first.fault(place, name))
        else:
            field, parsed[name] = Field(values.dtype, unit=unit), values
        fields[name] = declared.on(name, field)
    return places, fields, parsed


def _without_total(text: str) -> str:
    """A spreadsheet's last row may be the sum of the others."""
    rest, _, last = text.rstrip().rpartition("\n")
    is_total = re.match(r'"?(totals?|sum):?"?[,;\s]', last, re.IGNORECASE)
    return rest if is_total and f"\n{last[:3]}" not in rest else text


def first_lines(path: Path, encoding: str | None, count: int) -> list[str]:
    """For showing a text that could not be read as a table; empty for a file of another kind."""
    with reading(path):
        probe = Probe(path)
        text = probe.head.decode(encoding or _encoding(probe.head), "replace")
        return text.splitlines()[:count] if recognises(probe) else []


def _in_turn(paths: list[Path], encoding: str) -> Iterator[tuple[str, float]]:
    """The stretches of several files as those of one. The first may hold nothing but names."""
    sizes = [path.stat().st_size for path in paths]
    held = ""
    for index, path in enumerate(paths):
        for text, share in _stretches(Probe(path), encoding):
            if share == 1 and index < len(paths) - 1:
                held += text if text.endswith("\n") else f"{text}\n"
                if len(held) < STRETCH or not any(sizes[index + 1 :]):
                    continue
                text = ""
            yield held + text, (sum(sizes[:index]) + share * sizes[index]) / sum(sizes)
            held = ""
    if held:
        yield held, 1.0


def _stretches(probe: Probe, encoding: str) -> Iterator[tuple[str, float]]:
    """Whole lines, with the share of the file that has been read; 1 only at its end."""
    size = probe.path.stat().st_size
    with (
        probe.path.open("rb") as raw,
        io.TextIOWrapper(probe.unpacked(raw), encoding, "replace") as file,
    ):
        ahead = file.read(1).lstrip("\ufeff")
        while text := ahead + file.read(STRETCH) + file.readline(STRETCH):
            # A quoted cell may hold line breaks.
            unclosed = text.count('"') % 2
            for _ in range(100 * unclosed):
                text += (line := file.readline(STRETCH))
                if line.count('"') % 2:
                    break
            ahead = file.read(1)
            if ahead and not text.endswith("\n"):
                raise InputError(f"{probe.path.name} has a line too long to be a table's row.")
            if not ahead:
                text = _without_total(text)
            yield text, min(raw.tell() / size, 0.999) if ahead else 1.0
