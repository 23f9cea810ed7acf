"""Sets of columns that share a prefix or a suffix, as a cross-match of catalogues leaves them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from haloviewer.readers.columns import name_patterns, names
from haloviewer.readers.files.contents import Field

Fields = Mapping[str, Field]


@dataclass(frozen=True)
class ColumnSet:
    """Such as ra_2, dec_2 and parallax_2, or GAIA_PMRA and GAIA_PMDEC."""

    columns: dict[str, str]  # each one's full name, by its name without the prefix or suffix
    fields: dict[str, Field]  # by those short names

    def find(self, guess: Callable[[Fields], list[str]]) -> list[str]:
        """The full names of the columns that `guess` picks by their short names."""
        return [self.columns[name] for name in guess(self.fields)]

    def holds(self, columns: Iterable[str]) -> bool:
        wanted = set(columns)
        return bool(wanted) and wanted <= set(self.columns.values())


def clashing_columns(fields: Fields) -> ColumnSet:
    """The first of each pair such as parallax_1 and parallax_2, which both matched tables had."""
    columns: dict[str, str] = {}
    for name in fields:
        if found := re.fullmatch(r"(.+?)(_[12xy]|(?<=[a-z]{2})[12])", name, re.IGNORECASE):
            columns.setdefault(found[1], name)
    return ColumnSet(columns, {short: fields[name] for short, name in columns.items()})


def column_sets(fields: Fields) -> list[ColumnSet]:
    """Those that have a position or a proper motion of their own, in the order of the file."""
    by_affix: dict[tuple[str, str], dict[str, str]] = {}
    for name in fields:
        for mark in re.finditer(r"(?<=.)[_.: ](?=.)", name):
            before, after = name[: mark.start()], name[mark.end() :]
            by_affix.setdefault((before, ""), {})[after] = name
            by_affix.setdefault(("", after), {})[before] = name
    found = []
    for affix, columns in by_affix.items():
        if sum(map(names.is_known, columns)) < 2 or name_patterns.is_qualifier("".join(affix)):
            continue
        if affix[0] and {short.lower() for short in columns} <= {"x", "y", "z"}:
            continue  # the components of one vector, such as spin_x and spin_y
        own = {short: fields[name] for short, name in columns.items()}
        pairs = (names.pair_names(kind, own) for kind in ("equatorial", "proper_motion"))
        if len(names.vector_names("position", own)) > 1 or any(pairs):
            found.append(ColumnSet(columns, own))
    return found
