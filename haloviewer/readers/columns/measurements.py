"""Which columns hold a sky table's proper motion, parallax, distance, speed and redshift."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.readers.columns import guesses, name_patterns, roles
from haloviewer.readers.columns.column_sets import ColumnSet, clashing_columns, column_sets
from haloviewer.readers.columns.derived import DerivedColumn, derive, scaled
from haloviewer.readers.columns.sky import SkyNames
from haloviewer.readers.files.contents import Contents, Field, merged_fields
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.unit_text import degrees_in, size_in

_USUAL_UNITS = {
    "proper_motion": "mas/yr",
    "parallax": "mas",
    "distance": "kpc",
    "radial_velocity": "km/s",
}
_ANGLE_IN_A_NAME = re.compile(r"[\W_](arcsec|deg|rad|uas)[\W_]*(per)?[\W_]*(yr|year)?\W*$")


def with_measurements(sky: SkyNames, contents: Contents, options: Options) -> SkyNames:
    """The columns that the user chose, and a guess for each of the other roles."""
    chosen = {
        role: [_chosen_column(contents, role, text) for text in texts]
        for role, texts in (options.roles or {}).items()
    }
    taken = {name for names in chosen.values() for name in names}
    fields = merged_fields(contents.blocks)
    fields = {name: own for name, own in fields.items() if own.numeric and name not in taken}
    found = _guessed(fields)
    if options.release > 2:
        notices = [] if "proper_motion" in chosen else contents.notices
        found = _from_one_catalogue(found, fields, sky, notices)
    found |= chosen
    if options.release > 2:
        _units_from_names(contents, found["proper_motion"], found["parallax"][:1])
    if options.release > 2 and found["proper_motion"]:
        _in_one_unit(contents, *found["proper_motion"])
    single = {role: next(iter(names), "") for role, names in found.items()}
    if options.parallax_zero_point is not None and not single["parallax"]:
        raise InputError(
            "A parallax zero point is given, but no column is known as the parallax. Name it with "
            "the load option 'roles', as in parallax=Plx."
        )
    return replace(
        sky,
        motion=tuple(found["proper_motion"]),
        parallax=single["parallax"],
        distance=single["distance"],
        radial_velocity=single["radial_velocity"],
        redshift=single["redshift"],
        chosen=tuple(chosen),
    )


def _guessed(fields: Mapping[str, Field]) -> dict[str, list[str]]:
    return {
        "proper_motion": guesses.motion_pair(fields),
        "parallax": guesses.parallax_of(fields),
        "distance": guesses.distance_of(fields),
        "radial_velocity": [
            name
            for name in name_patterns.radial_velocities(guesses.scalars(fields))
            if _suits(fields[name].unit or "km/s", "radial_velocity")
        ],
        "redshift": [],
    }


def _from_one_catalogue(
    found: dict[str, list[str]], fields: Mapping[str, Field], sky: SkyNames, notices: list[str]
) -> dict[str, list[str]]:
    """In a cross-match, take the measurements that belong together, and name the other motions."""
    sets = column_sets(fields)
    sets.sort(key=lambda each: not each.holds(sky.angles))
    in_sets = {name for each in sets for name in each.columns.values()}
    plain = {name: own for name, own in fields.items() if name not in in_sets}
    sets.insert(0, ColumnSet({name: name for name in plain}, plain))
    guessed = [
        {role: [each.columns[n] for n in own] for role, own in _guessed(each.fields).items()}
        for each in sets
    ]
    moving = [each for each in guessed if each["proper_motion"]]
    if len(moving) > 1:
        # The catalogue that measured the parallax too is the more precise one.
        moving.sort(key=lambda each: (not each["parallax"], -_gaia_release(each["proper_motion"])))
        used, *others = dict.fromkeys(" and ".join(each["proper_motion"]) for each in moving)
        notices.append(
            DataWarning(
                f"The table has several proper motions: {used} are used, and not "
                f"{', nor '.join(others)}. The load option 'roles' chooses others, as in "
                f"proper_motion={','.join(moving[1]['proper_motion'])}."
            )
        )
    likeliest = [*moving[: len(moving) > 1], found, *moving, *guessed]
    best = {role: next((each[role] for each in likeliest if each[role]), []) for role in found}
    return best | {
        "parallax": best["parallax"] or clashing_columns(fields).find(guesses.parallax_of)
    }


def _units_from_names(contents: Contents, motion: list[str], parallax: list[str]) -> None:
    """Such as arcsec/yr for pmra_arcsec_yr, where the file states none."""
    fields = merged_fields(contents.blocks)
    for name in (*motion, *parallax):
        if not fields[name].unit and (named := _ANGLE_IN_A_NAME.search(name.lower())):
            field = replace(fields[name], unit=named[1] + "/yr" * (name in motion))
            derive(contents, {name: DerivedColumn(field, (name,), np.asanyarray)})


def _in_one_unit(contents: Contents, first: str, second: str) -> None:
    """The two parts of a proper motion make one vector, which has one unit."""
    fields = merged_fields(contents.blocks)
    unit, other = fields[first].unit, fields[second].unit
    if unit != other and (size := size_in(unit, "mas/yr")) and (own := size_in(other, "mas/yr")):
        derive(contents, {second: scaled(second, fields[second], own / size, unit)})


def _gaia_release(columns: list[str]) -> int:
    """The release that the names speak of; 1 for Gaia without one, and 0 for other catalogues."""
    named = re.search(r"dr(\d)", columns[0].lower())
    return int(named[1]) if named else int("gaia" in columns[0].lower())


def _suits(unit: str, role: str) -> bool:
    if role == "redshift":
        return True
    return bool(degrees_in(unit) if role == "parallax" else size_in(unit, _USUAL_UNITS[role]))


def _chosen_column(contents: Contents, role: str, text: str) -> str:
    """The column that `text` names. A unit may follow the name, as in `d [kpc]`."""
    fields, words = merged_fields(contents.blocks), role.replace("_", " ")
    name, bracket, unit = text.removesuffix("]").rpartition("[")
    if not bracket or text.lower() in map(str.lower, fields):
        name, unit = text, ""
    name = roles.own_spelling(name.strip(), fields)
    own = fields.get(name)
    if own is None or own.width:
        raise InputError(f"The {words} needs a column of its own, with one number a row.")
    if not own.numeric:
        raise InputError(own.fault or f"The column '{name}' holds text, so it is no {words}.")
    if unit:
        derive(contents, {name: DerivedColumn(replace(own, unit=unit), (name,), np.asanyarray)})
    unit = unit or own.unit
    example = f"{role}='{name} [{_USUAL_UNITS.get(role)}]'"
    if unit and not _suits(unit, role):
        raise InputError(
            f"The unit of '{name}', {unit}, is none for a {words}. If the file is wrong, give the "
            f"unit after the name, as in {example}."
        )
    if role == "distance" and not (unit or name_patterns.distance_unit_in(name)):
        contents.notices.append(
            DataWarning(
                f"'{name}' has no unit, so nothing in parsecs or km/s is made from it. Give the "
                f"unit after the name, as in {example}."
            )
        )
    return name
