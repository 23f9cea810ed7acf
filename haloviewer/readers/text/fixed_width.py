"""The fixed-width tables of CDS, the AAS journals and IPAC, which astropy reads."""

import re
import warnings
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.readers.columns.derived import with_derived
from haloviewer.readers.columns.sexagesimal import from_parts
from haloviewer.readers.files.compression import without_packing
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.tables.whole import require_room, whole_block

_BYTES_PER_FILE_BYTE = 20
_DESCRIPTION = re.compile(rb"^Byte-by-byte Description of file:?(.*)", re.IGNORECASE | re.MULTILINE)
# After any keywords, a line of names and a line of types.
_IPAC = re.compile(
    rb"(\\.*\n|[ \r]*\n)*\|.*\n(\|[ -]*(char|date|double|float|real|int|long|[cdfril])[ -]*)+\|"
)


def _readme_of(path: Path) -> Path | None:
    """The ReadMe beside a table, if it describes it."""
    readme = path.with_name("ReadMe")
    if not readme.is_file():
        return None
    listed = b" ".join(_DESCRIPTION.findall(readme.read_bytes())).decode(errors="replace")
    name = without_packing(path.name)
    return readme if any(fnmatch(name, each) for each in re.split(r"[,\s]+", listed)) else None


def recognises(probe: Probe) -> bool:
    head = probe.head
    return bool(head and (_IPAC.match(head) or _DESCRIPTION.search(head) or _readme_of(probe.path)))


def describe(probe: Probe, options: Options) -> Contents:
    from astropy.io import ascii

    if probe.path.name == "ReadMe":
        raise InputError("A ReadMe only describes tables. Open one of those beside it.")
    require_room(probe, _BYTES_PER_FILE_BYTE)
    ipac = _IPAC.match(probe.head)
    readme = None if ipac or _DESCRIPTION.search(probe.head) else _readme_of(probe.path)
    with warnings.catch_warnings(), probe.path.open("rb") as raw:
        warnings.filterwarnings("ignore", module="astropy")
        lines = probe.unpacked(raw).read().decode("utf-8-sig", "replace").splitlines()
        reader = ascii.Ipac() if ipac else ascii.Cds(readme and str(readme))
        reader.data.table_name = without_packing(probe.path.name)
        # Authors write dashes for a missing value, whatever the description says.
        reader.data.fill_values = [
            *reader.data.fill_values,
            *(("-" * n, "0") for n in range(2, 12)),
        ]
        table = reader.read(lines)
    columns = {name: np.ma.array(column.data) for name, column in table.columns.items()}
    units = {name: str(column.unit or "") for name, column in table.columns.items()}
    block = whole_block(len(table), columns, units, {})
    block = with_derived(block, from_parts(block.fields))
    files = [probe.path, readme] if readme else [probe.path]
    return Contents("IPAC table" if ipac else "CDS table", files, [block], in_memory=True)
