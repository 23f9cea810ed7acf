"""Making tables out of the loose arrays in an HDF5 or .npz file, and choosing among tables."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from haloviewer.base.errors import DataWarning, InputError, unknown_name
from haloviewer.readers.columns import guesses, names
from haloviewer.readers.columns.epochs import names_an_epoch
from haloviewer.readers.files.contents import Block, Contents, Field
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe

# In the order of the types' numbers.
_TYPES = {
    "gas": "gas sph",
    "dm": "dm dark darkmatter cdm halo",
    "disk": "disk disc",
    "bulge": "bulge",
    "stars": "stars star stellar",
    "bh": "bh bhs blackhole blackholes",
}


def is_transposed(shape: tuple[int, ...]) -> bool:
    """Whether an array is (axes, rows) rather than (rows, axes)."""
    return len(shape) == 2 and shape[0] <= 3 and shape[1] > 16


def rows_and_row_shape(shape: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
    return (shape[1], shape[:1]) if is_transposed(shape) else (shape[0], shape[1:])


def table_length(lengths: Mapping[str, int], position: list[str]) -> int:
    """The length of the positions, or else the one that accounts for the most values."""
    if position:
        return lengths[position[0]]
    tally = Counter(lengths.values())
    return max(tally, key=lambda length: length * tally[length])


def one_table(
    format: str, probe: Probe, tables: Mapping[str, Block], options: Options, usual: str = ""
) -> Contents:
    """The table that was asked for, else the usual one, else the longest that has positions.

    Tables that are named after particle types are read together.
    """
    if not tables:
        raise InputError(f"{probe.path.name} is a {format} file, but it holds no table of numbers.")
    placed = {name: position_of(block.fields, options) for name, block in tables.items()}
    order = sorted(tables, key=lambda name: (not placed[name], -tables[name].count))
    asked = options.table
    if asked and len(tables) == 1 and asked not in tables and names_an_epoch(asked):
        asked = None
    if asked is None and options.release > 1 and (types := _types(order, placed, tables)):
        blocks = [replace(tables[name], kind=kind) for kind, name in types.items()]
        contents = Contents(format, [probe.path], blocks, tables_are_types=True)
        contents.tables = (*types.values(), *(name for name in order if name not in types.values()))
        return contents
    chosen = (usual or order[0]) if asked is None else asked.strip("/") or "/"
    alike = [chosen] if chosen in tables else [n for n in order if n.lower() == chosen.lower()]
    if len(alike) != 1:
        raise unknown_name("table", chosen, order)
    chosen = alike[0]
    contents = Contents(format, [probe.path], [tables[chosen]])
    others = [name for name in order if name != chosen]
    if others:
        contents.tables = (chosen, *others)
    if others and asked is None:
        listed = ", ".join(others[:8]) + (", ..." if len(others) > 8 else "")
        text = f"The table '{chosen}' is read; the load option 'table' chooses another: {listed}."
        contents.notices.append(DataWarning(text) if placed[others[0]] and not usual else text)
    return contents


def position_of(fields: Mapping[str, Field], options: Options) -> list[str]:
    return names.position_names(fields) if options.release == 1 else guesses.position_of(fields)


def _types(
    order: list[str], placed: Mapping[str, list[str]], tables: Mapping[str, Block]
) -> dict[str, str]:
    """Each type's table, if the longest with positions is one of several such side by side."""
    folder = order[0].rpartition("/")[0]
    found: dict[str, str] = {}
    for name in order:
        own_folder, _, last = name.rpartition("/")
        plain_name = re.sub("particles?", "", names.plain(last))
        kind = next((kind for kind, words in _TYPES.items() if plain_name in words.split()), None)
        if (
            kind
            and own_folder == folder
            and placed[name] == placed[order[0]]
            and tables[name].count
        ):
            found.setdefault(kind, name)
    several = len(found) > 1 and placed[order[0]] and order[0] in found.values()
    return {kind: found[kind] for kind in _TYPES if kind in found} if several else {}
