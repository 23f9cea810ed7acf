"""The YAML in which astropy describes a table's columns, in ECSV, FITS, HDF5 and Parquet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile

from haloviewer.readers.files.contents import Field

# What each part of a SkyCoord is, as a Unified Content Descriptor.
_SKYCOORD = {
    "ra": "pos.eq.ra",
    "dec": "pos.eq.dec",
    "l": "pos.galactic.lon",
    "b": "pos.galactic.lat",
    "lon": "pos.ecliptic.lon",
    "lat": "pos.ecliptic.lat",
    "distance": "pos.distance",
    "pm_ra_cosdec": "pos.pm;pos.eq.ra",
    "pm_dec": "pos.pm;pos.eq.dec",
    **{axis: f"pos.cartesian.{axis}" for axis in "xyz"},
    **{f"v_{axis}": f"phys.veloc;pos.cartesian.{axis}" for axis in "xyz"},
}


@dataclass(frozen=True)
class Declared:
    delimiter: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    ucds: dict[str, str] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)  # "string", "bool", "float64", ...

    def on(self, name: str, own: Field) -> Field:
        return replace(own, unit=self.units.get(name) or own.unit, ucd=self.ucds.get(name, own.ucd))


def ecsv_header(text: str) -> Declared:
    if not re.match(r"#\s*%ECSV", text):
        return Declared()
    lines = list(takewhile(lambda line: line.startswith("#") or not line.strip(), text.split("\n")))
    return declared_columns("\n".join(line[2:] for line in lines[1:] if not line.startswith("##")))


def fits_header(comments: list[str]) -> Declared:
    """A line that was too long for a card goes on in the next, after a backslash."""
    marks = [i for i, line in enumerate(comments) if "-ASTROPY-SERIALIZED-COLUMNS-" in line]
    if len(marks) != 2:
        return Declared()
    lines = comments[marks[0] + 1 : marks[1]]
    return declared_columns("".join(n[:-1] if n.endswith("\\") else f"{n}\n" for n in lines))


def declared_columns(source: str) -> Declared:
    import yaml

    # The base loader builds only strings, lists and mappings, whatever tags the header has.
    header = yaml.load(source, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    columns = {column["name"]: column for column in header["datatype"]}
    ucds = {name: _mapping(own.get("meta")).get("ucd") for name, own in columns.items()}
    return Declared(
        header.get("delimiter", " "),
        {name: column.get("unit", "") for name, column in columns.items()},
        {name: ucd for name, ucd in ucds.items() if isinstance(ucd, str)}
        | dict(_skycoords(header)),
        {name: column.get("datatype", "") for name, column in columns.items()},
    )


def _mapping(node: object) -> dict[str, object]:
    """An ordered mapping is written as a list of mappings."""
    parts = node if isinstance(node, list) else [node]
    return {key: value for part in parts if isinstance(part, dict) for key, value in part.items()}


def _skycoords(header: dict[str, object]) -> Iterator[tuple[str, str]]:
    mixins = _mapping(_mapping(header.get("meta")).get("__serialized_columns__"))
    for name, mixin in mixins.items():
        if str(_mapping(mixin).get("__class__")).endswith("SkyCoord"):
            yield from ((f"{name}.{part}", f"{ucd};meta.main") for part, ucd in _SKYCOORD.items())
