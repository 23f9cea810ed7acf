"""A table's longitude and latitude, made degrees."""

from collections.abc import Mapping

import numpy as np

from haloviewer.base.errors import DataWarning
from haloviewer.readers.columns import guesses, name_patterns, names
from haloviewer.readers.columns.derived import FirstRows, all_chunks, derive, finite, scaled
from haloviewer.readers.columns.sky import SkyNames
from haloviewer.readers.files.contents import Contents, Field, merged_fields
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.unit_text import degrees_in

_DEGREES = ("", "deg", "degree", "degrees", "°", "angle[deg]")
_RADIAN = float(np.degrees(1.0))
_FEWEST_ROWS = 30  # below which the range of the values says nothing


def in_degrees(
    contents: Contents, options: Options, roles: Mapping[str, list[str]], first: FirstRows
) -> SkyNames:
    fields = {name: own for name, own in merged_fields(contents.blocks).items() if own.numeric}
    leading = {name: fields[name] for name in roles["position"][:2] if name in fields}
    given = degrees_in(options.length_unit or "")
    measured = all((degrees_in(own.unit) or 0) >= 1 for own in leading.values())
    pair = guesses.sky_pair(leading, first)
    if len(leading) == 2 and (given or (measured and not pair)):
        pair = list(leading)
    leads = bool(pair) and pair == list(leading)
    pair = pair or guesses.sky_pair(fields, first)
    if pair:
        stated = [
            degrees_in(fields[name].unit) or degrees_in(name_patterns.angle_unit_in(name))
            for name in pair
        ]
        if given and leads:
            stated = [given, 1.0 if given == 15 else given]
        elif not stated[0] and not contents.tables_are_types:
            stated = list(_by_values(contents, pair, first, leads))
        sizes = {name: size for name, size in zip(pair, stated, strict=True) if size}
        changed = [name for name in sizes if sizes[name] != 1 or given]
        derive(contents, {name: scaled(name, fields[name], sizes[name], "deg") for name in changed})
    return SkyNames(tuple(pair), longitude_first=leads)


def _by_values(
    contents: Contents, pair: list[str], first: FirstRows, is_position: bool
) -> tuple[float, float]:
    """The degrees in a unit of each, where the file names none. Only a whole sky shows it."""
    values = [finite(first[name]) for name in pair]
    if min(map(len, values)) < _FEWEST_ROWS or not _suspicion(_bounds(values)):
        return 1.0, 1.0
    # The rows may be sorted, so the first of them prove nothing.
    bounds = _bounds(values)
    for chunk in all_chunks(contents):
        later = [finite(chunk.get(name)) for name in pair]
        bounds = _bounds([np.append(*both) for both in zip(bounds, later, strict=True)])
        if bounds[0, 1] > 24:
            break
    unit = _suspicion(bounds)
    if not unit:
        return 1.0, 1.0
    width, height = np.ptp(bounds, axis=1)
    fills = width > 22 and height > 45 if unit == "hourangle" else width > 6 and height > 1
    words = "hours" if unit == "hourangle" else "radians"
    if fills:
        text = f"'{pair[0]}' has no unit, and spans the circle in {words}, so it is read as that."
    else:
        text = f"'{pair[0]}' has no unit and is read as degrees, but its values suit {words} too."
    way = f" The load option 'length_unit' can be deg or {unit}." if is_position else ""
    if fills or is_position:
        contents.notices.append(DataWarning(text + way))
    return (1.0, 1.0) if not fills else (15.0, 1.0) if unit == "hourangle" else (_RADIAN, _RADIAN)


def _bounds(values: list[np.ndarray]) -> np.ndarray:
    return np.array([(each.min(), each.max()) for each in values])


def _suspicion(bounds: np.ndarray) -> str:
    """The unit other than degrees that a longitude and a latitude within these bounds may have."""
    (west, east), (south, north) = bounds
    # A field in hours looks fifteen times narrower than it is high.
    narrow = north - south > 6 * (east - west) * np.cos(np.radians(min(abs(south), abs(north))))
    if west >= 0 and east <= 24 and (narrow or north - south > 45):
        return "hourangle"
    return "rad" if west >= -np.pi and east <= 2 * np.pi and max(-south, north) <= np.pi / 2 else ""


def by_name_alone(fields: Mapping[str, Field], roles: Mapping[str, list[str]]) -> SkyNames:
    """As the first release had them."""
    numeric = {name: own for name, own in fields.items() if own.numeric}
    pair = names.pair_names("sky", numeric)
    units = {fields[name].unit.lower() if name in fields else "" for name in roles["position"]}
    return SkyNames(
        tuple(pair) if pair and fields[pair[0]].unit.lower() in _DEGREES else (),
        tuple(names.pair_names("proper_motion", numeric)),
        next(iter(names.scalar_names("parallax", numeric)), ""),
        next(iter(names.scalar_names("distance", numeric)), ""),
        names.is_longitude(roles["position"][0]) and (len(units) > 1 or units <= set(_DEGREES)),
        next(iter(name_patterns.radial_velocities(list(numeric))), ""),
    )
