"""VOTables, in any of their serialisations. astropy reads them whole."""

import re
import warnings

from haloviewer.base.errors import InputError
from haloviewer.readers.files.contents import Block, Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.tables import arrays
from haloviewer.readers.tables.whole import require_room, whole_block

_BYTES_PER_FILE_BYTE = 4


def recognises(probe: Probe) -> bool:
    return bool(re.search(rb"<(\w+:)?VOTABLE[\s>]", probe.head.replace(b"\0", b"")))


def describe(probe: Probe, options: Options) -> Contents:
    from astropy.io.votable import parse

    require_room(probe, _BYTES_PER_FILE_BYTE)
    _require_self_contained(probe)
    with warnings.catch_warnings(), probe.path.open("rb") as raw:
        warnings.filterwarnings("ignore", module="astropy")
        document = parse(probe.unpacked(raw), verify="ignore")
    tables: dict[str, Block] = {}
    for index, table in enumerate(document.iter_tables(), 1):
        name = table.name if table.name and table.name not in tables else str(index)
        columns, units, ucds = {}, {}, {}
        # A table that only refers to another's fields may have an array without any.
        for field, key in zip(table.fields, table.array.dtype.names or (), strict=False):
            label = field.name if field.name and field.name not in columns else key
            columns[label], units[label] = table.array[key], str(field.unit or "")
            ucds[label] = field.ucd or ""
        tables[name] = whole_block(len(table.array), columns, units, ucds)
    contents = arrays.one_table("VOTable", probe, tables, options)
    contents.in_memory = True
    return contents


def _require_self_contained(probe: Probe) -> None:
    """astropy would fetch any address that a STREAM names; opening a file must not do that."""
    from xml.parsers import expat

    def check(tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("STREAM") and any(name.endswith("href") for name in attributes):
            raise InputError(
                f"{probe.path.name} keeps its rows in another file or at an address. "
                "Open that file itself."
            )

    parser = expat.ParserCreate()
    parser.StartElementHandler = check
    with probe.path.open("rb") as raw:
        parser.ParseFile(probe.unpacked(raw))
