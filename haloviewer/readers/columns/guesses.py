"""A table's roles: from what it declares, then from its names, as far as its values allow."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.base.errors import DataWarning
from haloviewer.readers.columns import name_patterns, names, ucds
from haloviewer.readers.columns.column_sets import clashing_columns, column_sets
from haloviewer.readers.columns.derived import FirstRows, as_floats, finite
from haloviewer.readers.files.contents import Field
from haloviewer.readers.files.ids import TEXT_IDS, are_digits, whole_numbers
from haloviewer.readers.files.unit_text import degrees_in, is_unit_of, under_logarithm
from haloviewer.readers.files.units import BASE_UNITS

Fields = Mapping[str, Field]
ROWS_JUDGED = 12
_FLAT = 30  # a z that spreads this much less than x and y is no third axis
# What haloviewer works out from a star's place on the sky, and writes into the tables it exports.
_WORKED_OUT = re.compile(
    r"(ready_)?(v?[xyz]_gc|galactocentric_(position|velocity))|(cartesian|sky)(_[xyz])?"
)


def by_name_alone(fields: Fields, first: FirstRows) -> dict[str, list[str]]:
    """The first release's guesses."""
    on_sky = bool(names.pair_names("sky", fields))
    # Among stars on the sky, m is a magnitude.
    masses = [name for name in names.scalar_names("mass", fields) if len(name) > 1 or not on_sky]
    return {
        "position": names.position_names(fields),
        "velocity": names.vector_names("velocity", fields),
        "mass": masses[:1],
        "id": _named_ids(fields, first, designations=False)[:1],
    }


def guess(fields: Fields, first: FirstRows, notices: list[str]) -> dict[str, list[str]]:
    """As `guess_by_whole_names`, but it also knows the tables that cross-matches give."""
    if sky_pair(fields, first) and (parallax_of(fields) or distance_of(fields)):
        fields = {name: own for name, own in fields.items() if not _WORKED_OUT.fullmatch(name)}
    found, sets = guess_by_whole_names(fields, first, notices), column_sets(fields)
    position = found["position"]
    # In a table with x_1, y_1, x_2 and y_2, the two x are no position.
    crosses_sets = len(position) > 1 and all(any(s.holds([n]) for s in sets) for n in position)
    placed = [each for each in sets if each.find(position_of)]
    own = next((each for each in placed if each.holds(position)), None)
    if own is None and placed and (crosses_sets or not position):
        own, found["position"], found["velocity"] = placed[0], [], []
    for each in filter(None, [own, *(s for s in sets if s.find(motion_pair))]):
        rows = {short: first[name] for short, name in each.columns.items() if name in first}
        for role, columns in guess_by_whole_names(each.fields, rows, []).items():
            if not found[role] and (each is own or role == "id"):
                found[role] = [each.columns[short] for short in columns]
    if not found["id"] and sky_pair(fields, first):
        whole = {name: own for name, own in fields.items() if own.dtype.kind in "iu"}
        found["id"] = clashing_columns(whole).find(partial(names.scalar_names, "id"))[:1]
    return found


def guess_by_whole_names(
    fields: Fields, first: FirstRows, notices: list[str]
) -> dict[str, list[str]]:
    """`notices` gets what is doubtful about the position."""
    angles = sky_pair(fields, first)
    position = position_of(fields, first, notices)
    return {
        "position": position,
        "velocity": _velocity(fields, position),
        "mass": _masses(fields, first, bool(angles), position == angles)[:1],
        "id": _ids(fields, first)[:1],
    }


def scalars(fields: Fields) -> list[str]:
    return [n for n, own in fields.items() if not own.width and (own.numeric or own.fault)]


def sky_pair(fields: Fields, first: FirstRows | None = None) -> list[str]:
    """Longitude and latitude, equatorial if there are such."""
    numbers = {name: fields[name] for name in scalars(fields)}
    return next((p for p in _sky_pairs(numbers) if p and _are_angles(p, fields, first or {})), [])


def equatorial_pairs(fields: Fields) -> Iterator[list[str]]:
    yield ucds.declared("equatorial", fields, main=True)
    yield names.pair_names("equatorial", fields)
    yield ucds.declared("equatorial", fields)
    yield from name_patterns.sky_pairs(list(fields), equatorial=True)


def _sky_pairs(fields: Fields) -> Iterator[list[str]]:
    yield from equatorial_pairs(fields)
    yield ucds.declared("galactic", fields)
    yield names.pair_names("sky", fields)
    yield ucds.declared("ecliptic", fields)
    yield from name_patterns.sky_pairs(list(fields), equatorial=False)


def _are_angles(pair: list[str], fields: Fields, first: FirstRows) -> bool:
    for name, largest in zip(pair, (720, 90), strict=True):
        own = fields[name]
        if ucds.is_something_else(own) or any(is_unit_of(own.unit, u) for u in ("kpc", "mag")):
            return False
        values = finite(first[name]) if name in first and own.numeric else np.zeros(0)
        size = degrees_in(own.unit) or 1.0
        if len(values) and np.mean(np.abs(values) * min(size, 1.0) > largest) > 0.2:
            return False
    return True


def motion_pair(fields: Fields) -> list[str]:
    found = ucds.declared("proper_motion", fields, main=True)
    found = found or names.pair_names("proper_motion", fields)
    found = found or ucds.declared("proper_motion", fields)
    return found or next(name_patterns.motion_pairs(scalars(fields)), [])


def parallax_of(fields: Fields) -> list[str]:
    found = names.scalar_names("parallax", fields) or ucds.declared("parallax", fields)
    return found or name_patterns.parallaxes(scalars(fields))


def distance_of(fields: Fields) -> list[str]:
    """An angle under such a name is the distance from the middle of a cone search."""
    found = names.scalar_names("distance", fields) + ucds.declared("distance", fields)
    return [name for name in found if _may_be(fields[name], "length")]


def _may_be(field: Field, quantity: str) -> bool:
    """False if it is declared to be something else. A unit that is not understood says nothing."""
    if ucds.is_something_else(field):
        return False
    if not field.unit or is_unit_of(field.unit, BASE_UNITS[quantity]):
        return True
    if (linear := under_logarithm(field.unit)) is not None:
        return quantity == "mass" and (not linear or is_unit_of(linear, "Msun"))
    return not any(is_unit_of(field.unit, u) for u in ("mag", "deg", *BASE_UNITS.values()))


def position_of(
    fields: Fields, first: FirstRows | None = None, notices: list[str] | None = None
) -> list[str]:
    """Empty if nothing but the order of the columns could tell."""
    angles = sky_pair(fields, first)
    named = _in_one_case(names.vector_names("position", fields), fields)
    if any(
        ucds.is_something_else(fields[n]) or is_unit_of(fields[n].unit, "mag") for n in named[:2]
    ):
        named = []
    if len(named) == 3 and _is_no_axis(named, fields):
        named = named[:2]
    if len(named) == 3 and angles and _is_a_direction(named, first or {}):
        named = []
    if len(named) == 3 and _is_flat(named, first or {}):
        instead = "the position is on the sky" if angles else "it may be a redshift or a magnitude"
        (notices if notices is not None else []).append(
            DataWarning(
                f"'{named[2]}' spreads far less than '{named[0]}' and '{named[1]}', so {instead}. "
                "The load option 'position' chooses the columns."
            )
        )
        named = named[:2] if angles else named
    if len(named) == 3 or (len(named) == 1 and (fields[named[0]].width == 3 or not angles)):
        return named
    lone = [name for name in scalars(fields) if names.plain(name) == "x"]
    return (
        ucds.declared("position", fields)
        or angles
        or _patterned("position", "length", fields)
        or named
        or lone[:1]
    )


def _in_one_case(axes: list[str], fields: Fields) -> list[str]:
    """Beside X and Y there may be both a Z and a z."""
    for case in (str.upper, str.lower):
        alike = [case(name) for name in axes]
        if len(axes) > 1 and alike[0] == axes[0] and set(alike) <= set(scalars(fields)):
            return alike
    return axes


def _is_no_axis(axes: list[str], fields: Fields) -> bool:
    """Whether the third is a magnitude or a redshift, by what the file says."""
    x, z = fields[axes[0]], fields[axes[2]]
    if ucds.is_something_else(z) or is_unit_of(z.unit, "mag"):
        return True
    if is_unit_of(z.unit, "kpc"):
        return False
    if is_unit_of(x.unit, "pix") and not is_unit_of(z.unit, "pix"):
        return True
    if names.plain(axes[2]) != "z":
        return False
    case = str.upper if axes[2].isupper() else str.lower
    if case("g") in fields and case("i") in fields and case("r") in fields:
        return True
    plain_names = set(map(names.plain, fields))
    of_a_redshift = {"zwarn", "zwarning", "zspec", "zphot", "zconf"} & plain_names
    lone_error = {"zerr", "ez"} & plain_names and not {"xerr", "ex"} & plain_names
    other_case = axes[0].isupper() != axes[2].isupper()
    return bool(sky_pair(fields) and (of_a_redshift or lone_error or other_case))


def _is_a_direction(axes: list[str], first: FirstRows) -> bool:
    """2MASS and WISE give each source's unit vector as x, y and z."""
    if not all(name in first and first[name].dtype.kind == "f" for name in axes):
        return False
    squares = finite(np.sum([as_floats(first[name]) ** 2 for name in axes], axis=0))
    return bool(len(squares)) and np.allclose(squares, 1, atol=1e-4)


def _is_flat(axes: list[str], first: FirstRows) -> bool:
    if not all(name in first and first[name].dtype.kind in "iuf" for name in axes):
        return False
    x, y, z = (finite(first[name]) for name in axes)
    if min(len(x), len(y), len(z)) < 16:
        return False
    # A thin disc lies on both sides of its plane.
    return bool(z.min() > -0.01 * z.max() and 0 < _FLAT * z.std() < min(x.std(), y.std()))


def _patterned(role: str, quantity: str, fields: Fields) -> list[str]:
    triples = [
        (axes, suggested)
        for axes, suggested in name_patterns.triples(scalars(fields))
        if all(_may_be(fields[name], quantity) for name in axes)
    ]
    measured = [axes for axes, _ in triples] + [[n] for n, own in fields.items() if own.width == 3]
    found = [
        *(axes for axes, suggested in triples if suggested == role),
        *([name] for name in name_patterns.vectors(role, fields)),
        *(axes for axes in measured if is_unit_of(fields[axes[0]].unit, BASE_UNITS[quantity])),
    ]
    return found[0] if found else []


def _velocity(fields: Fields, position: list[str]) -> list[str]:
    named = names.vector_names("velocity", fields)
    if named and all(_may_be(fields[name], "velocity") for name in named):
        return named
    numbered = [name.replace("x", "v").replace("X", "V") for name in position]  # NBODY6's X1 and V1
    if len(numbered) == 3 and set(numbered) <= set(scalars(fields)) - set(position):
        return numbered
    in_space = sum(fields[name].width or 1 for name in position) == 3
    return ucds.declared("velocity", fields) or (
        _patterned("velocity", "velocity", fields) if in_space else []
    )


def _masses(fields: Fields, first: FirstRows, has_angles: bool, on_sky: bool) -> list[str]:
    def is_magnitude(name: str) -> bool:
        """A lone m, among stars on the sky or with values below zero."""
        if len(name) > 1 or is_unit_of(fields[name].unit, "Msun"):
            return False
        return has_angles or (
            fields[name].numeric and name in first and bool((finite(first[name]) < 0).any())
        )

    found = ucds.declared("mass", fields, main=True)
    found += [name for name in names.scalar_names("mass", fields) if not is_magnitude(name)]
    # The stellar masses in a survey are no weights that anyone expects.
    if not on_sky:
        others = scalars(fields)
        found += [name for name in others if name_patterns.is_halo_mass(name)]
        found += ucds.declared("mass", fields)
        found += [n for n in others if name_patterns.is_mass(name_patterns.heading(n, fields[n]))]
        weighed = [name for name in others if name[:1] in "mM" and "sol" in fields[name].unit]
        found += weighed if len(weighed) == 1 else []
    return [name for name in found if _may_be(fields[name], "mass")]


def named_like_ids(fields: Fields) -> list[str]:
    """Whatever they hold, and also with a prefix or a suffix."""
    longer = [
        name for name in fields if re.search(r"(source|obj|target|particle)_?id", name.lower())
    ]
    return [*names.scalar_names("id", fields), *name_patterns.id_names(list(fields)), *longer]


def _named_ids(fields: Fields, first: FirstRows, designations: bool) -> list[str]:
    ids = [
        name
        for name in names.scalar_names("id", fields)
        if fields[name].fault
        or (name in first and whole_numbers(first[name][:ROWS_JUDGED], 2**53) is not None)
    ]
    return ids + names.scalar_names("id", _as_text(fields, first, designations))


def _as_text(fields: Fields, first: FirstRows, designations: bool) -> dict[str, Field]:
    return {
        name: replace(fields[name], dtype=TEXT_IDS)
        for name, rows in first.items()
        if are_digits(rows[:ROWS_JUDGED], designations)
    }


def _ids(fields: Fields, first: FirstRows) -> list[str]:
    whole = {n: own for n, own in fields.items() if own.dtype.kind in "iu" and not own.width}
    text_ids = _as_text(fields, first, designations=True)
    return [
        *ucds.declared("id", whole),
        *_named_ids(fields, first, designations=True),
        *name_patterns.id_names([*whole, *text_ids]),
        *(name for name in text_ids if names.plain(name) == "designation"),
    ]
