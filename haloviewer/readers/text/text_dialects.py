"""What VizieR and SIMBAD put into a text table beyond names and rows."""

import re
from collections.abc import Iterator

from haloviewer.readers.tables.astropy_header import Declared

_VIZIER_TABLE = re.compile(r"^#Table\b[ \t]*([^\s:]*)", re.MULTILINE)


def is_from_vizier(text: str) -> bool:
    return bool(
        re.search(r"^#(\s+VizieR Astronomical Server|RESOURCE=)", text[:4000], re.MULTILINE)
    )


def count_tables(text: str) -> int:
    return len(_VIZIER_TABLE.findall(text))


def vizier_tables(text: str) -> Iterator[tuple[str, int, str]]:
    """Each table's name, the number of its first line, and its text."""
    marks = list(_VIZIER_TABLE.finditer(text))
    for mark, end in zip(marks, [*(m.start() for m in marks[1:]), len(text)], strict=True):
        own = text[mark.start() : end]
        named = re.search(r"^#Name:\s*(\S+)", own, re.MULTILINE)
        yield (named or mark)[1], text.count("\n", 0, mark.start()) + 1, own


def vizier_columns(comments: list[str]) -> Declared:
    found = (re.match(r"Column\s+(\S+)\s.*\[ucd=([^\]]*)\]", line) for line in comments)
    return Declared(ucds={match[1]: match[2] for match in found if match})


def without_tildes(text: str) -> str:
    """SIMBAD's sign for a missing value, as an empty cell."""
    return re.sub(r"(?<=[|\t;,]) *~ *(?=[|\t;,\n]|\Z)", "", text) if "~" in text else text
