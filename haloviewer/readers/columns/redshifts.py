"""Which column of a table is a galaxy's redshift or recession velocity, if any is."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from haloviewer.base.cosmology import SPEED_OF_LIGHT
from haloviewer.base.errors import InputError
from haloviewer.readers.columns import name_patterns, ucds
from haloviewer.readers.columns.derived import FirstRows, finite
from haloviewer.readers.columns.names import plain
from haloviewer.readers.columns.sky import SkyNames
from haloviewer.readers.files.contents import Contents, Field, merged_fields
from haloviewer.readers.files.unit_text import size_in

# In the form that `plain` gives, the likeliest first.
# Photometric redshifts are too rough to be taken.
_FRAME = r"(cmb|hel(io)?|h|sun|lg|gsr|obs)"
_SPECTROSCOPIC = r"(sp(ec(tro)?)?|s|best|final)"
_CLEAR_NAMES = (
    rf"{_SPECTROSCOPIC}?redshift({_SPECTROSCOPIC}|{_FRAME})?",
    r"zsp(ec(tro)?)?|specz",
    rf"cz{_FRAME}?|recession(al)?vel(ocity)?|vrec",
)
# Tables of stars have these too: a height, a metallicity, a magnitude or a radial velocity.
_VAGUE_NAMES = (
    rf"z({_FRAME}|best|final|tonry|noqso)?|bestz",
    rf"(v|vel|velocity)({_FRAME}|r|rad|los|opt|sys|21)?|h?rv(el)?|radialvelocity|heliovel(ocity)?",
)
_OF_STARS = re.compile(r"teff|logg|parallax|plx|pmra|pmde")
_LEAST_SPEED = 700.0  # km/s; hardly a star is as fast, and half of any survey's galaxies are faster
_HIGHEST_REDSHIFT = 7.0  # of the median, which for a z magnitude is higher
_MOST_APPROACHING = 0.02  # the share of the rows that may approach us at `_LEAST_SPEED`


def with_redshift(
    sky: SkyNames, contents: Contents, roles: Mapping[str, list[str]], first: FirstRows
) -> SkyNames:
    """`sky`, with the table's redshift if it has one and a place on the sky."""
    fields, name = merged_fields(contents.blocks), sky.redshift
    if sky.angles and "redshift" not in sky.chosen and not contents.tables_are_types:
        # Beside x and y, z is a coordinate. After two angles it is still the redshift.
        taken = {name for own in roles.values() if tuple(own[:2]) != sky.angles for name in own}
        taken |= {sky.radial_velocity} if "radial_velocity" in sky.chosen else set()
        name = _find_redshift(fields, first, taken)
    if not name:
        return sky
    factor = _km_s_in(name, fields[name], finite(first.get(name, np.zeros(0))))
    if not factor:
        raise InputError(
            f"The unit of '{name}', {fields[name].unit}, is none for a redshift or a velocity. If "
            f"the file is wrong, give the unit after the name: redshift='{name} [km/s]' or [1]."
        )
    speed = "" if sky.radial_velocity == name else sky.radial_velocity
    return replace(sky, redshift=name, redshift_to_km_s=factor, radial_velocity=speed)


def _find_redshift(fields: Mapping[str, Field], first: FirstRows, taken: Collection[str]) -> str:
    """By its name and its values; empty if there is none. `taken` columns are something else."""
    free = [n for n, f in fields.items() if f.numeric and not f.width and n in first]
    free = [name for name in free if name not in taken]
    of_stars = any(_OF_STARS.match(plain(name)) for name in fields)

    def named(patterns: tuple[str, ...]) -> list[str]:
        return [name for each in patterns for name in free if re.fullmatch(each, _bare(name))]

    declared = [name for name in free if ucds.words_of(fields[name].ucd)[0] == "src.redshift"]
    for name in named(_CLEAR_NAMES) + declared + ([] if of_stars else named(_VAGUE_NAMES)):
        values = finite(first[name])
        factor = _km_s_in(name, fields[name], values)
        # A survey marks a missing redshift with 0, -1, -9.99 or the like.
        speeds = values[~_placeholders(values)] * factor
        if (
            len(speeds)
            and _LEAST_SPEED < np.median(speeds) < _HIGHEST_REDSHIFT * SPEED_OF_LIGHT
            and np.mean(speeds < -_LEAST_SPEED) <= _MOST_APPROACHING
        ):
            return name
    return ""


def _km_s_in(name: str, field: Field, values: np.ndarray) -> float:
    """The factor that makes cz in km/s of a column; 0 if its unit is that of something else."""
    unit = field.unit.strip("- ") or name_patterns.unit_in(name)
    if speed := unit and size_in(unit, "km/s"):
        return speed
    if unit and unit.lower() not in ("1", "none", "dimensionless", "redshift", "z"):
        return 0.0
    bare = _bare(name)
    if any(re.fullmatch(each[-1], bare) for each in (_CLEAR_NAMES, _VAGUE_NAMES)):
        return 1.0
    # Some tables head a column of velocities "redshift".
    is_speed = bare != "z" and len(values) and np.median(values) > 10 * _HIGHEST_REDSHIFT
    return 1.0 if is_speed else SPEED_OF_LIGHT


def _bare(name: str) -> str:
    return plain(re.sub(r"(?<=.)\s*[\[(].+[\])]$", "", name)).removesuffix("kms")


def _placeholders(values: np.ndarray) -> np.ndarray:
    distinct, index, copies = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(((distinct <= 0) & (copies > _MOST_APPROACHING * len(values)))[index])
