"""Particle types that a search leaves out by its filter. They stay loaded, with their gravity."""

import re
from collections.abc import Sequence

_LEFT_OUT = re.compile(r'type != "(\w+)"(?: and |$)')


def split_filter(where: str) -> tuple[list[str], str]:
    """The types that a filter begins by leaving out, and the rest of it."""
    types = []
    while found := _LEFT_OUT.match(where):
        types.append(found[1])
        where = where[found.end() :]
    return types, where


def leaving_out(types: Sequence[str], where: str) -> str:
    """The same filter, with these types left out in place of any others."""
    earlier, rest = split_filter(where)
    if types and not earlier and re.search(r"\bor\b|\|", rest, re.IGNORECASE):
        rest = f"({rest})"
    return " and ".join([*(f'type != "{kind}"' for kind in types), *filter(None, [rest])])
