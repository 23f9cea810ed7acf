"""The features of a Gaia-like table: sky position, proper motion, parallax, Cartesian position."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from haloviewer.base.periodic import directions, unwrap
from haloviewer.model.particles import Column
from haloviewer.readers.columns.name_patterns import distance_unit_in
from haloviewer.readers.files.unit_text import degrees_in

FULL_CIRCLE = 360.0
CARTESIAN_AXES = ("cartesian_x", "cartesian_y", "cartesian_z")
# In degrees. So far from a projection's centre a circle's axes are as 4 to 3; and at this
# latitude a degree of longitude has half its length.
_WIDE = _POLAR = 60.0
_STRAYS = 0.01  # the share of the rows that do not count for a field's extent
_JUDGED_ROWS = 100_000


@dataclass(frozen=True)
class SkyNames:
    """The table's own columns; empty where it has none."""

    angles: tuple[str, ...] = ()  # longitude and latitude, in degrees
    motion: tuple[str, ...] = ()
    parallax: str = ""
    distance: str = ""
    longitude_first: bool = False  # the position starts with the angles
    radial_velocity: str = ""
    redshift: str = ""  # or a recession velocity; only a table of galaxies has one
    redshift_to_km_s: float = 1.0
    chosen: tuple[str, ...] = ()  # the roles that the user gave or dropped

    @property
    def prefers_distance(self) -> bool:
        """Whether distances come from the distance column, and not from the parallax."""
        return bool(self.distance) and ("distance" in self.chosen or not self.parallax)

    def by_role(self) -> dict[str, list[str]]:
        """The roles that are in use, and with no columns those that the user dropped."""
        columns = {
            "proper_motion": self.motion,
            "parallax": [self.parallax],
            "distance": [self.distance] * self.prefers_distance,
            "radial_velocity": [self.radial_velocity],
            "redshift": [self.redshift],
        }
        found = {role: [*filter(None, names)] for role, names in columns.items()}
        if not (self.angles or self.motion or self.parallax):
            found = {role: found[role] for role in self.chosen}
        return {role: names for role, names in found.items() if names or role in self.chosen}


def sky_columns(
    names: SkyNames, columns: Mapping[str, Column], in_a_box: bool, always_flat: bool
) -> dict[str, Column]:
    """Columns to add or replace. The derived ones are computed when first used."""
    own = dict(columns)
    position = own["position"]

    def floats(name: str) -> np.ndarray:
        if name in position.components[:2] and name in names.angles:
            return _values(position)[:, position.components.index(name)].astype(np.float64)
        return np.ma.filled(_values(own[name]).astype(np.float64), np.nan)

    def derived(make: Callable[[], np.ndarray], unit: str, *components: str) -> Column:
        return Column(np.errstate(all="ignore")(make), unit, components)

    def vectors(rows: slice = slice(None)) -> np.ndarray:
        return directions(*(np.radians(floats(name)[rows]) for name in names.angles))

    added, changed, distorted = {}, {}, False
    if motion := names.motion:
        unit = own[motion[0]].unit or "mas/yr"
        added["proper_motion"] = derived(lambda: np.stack([*map(floats, motion)], 1), unit, *motion)
    if parallax := names.parallax:
        added["parallax"] = replace(own[parallax], unit=own[parallax].unit or "mas")
    if names.angles:
        changed = {name: replace(own[name], unit="deg") for name in names.angles}
        changed[names.angles[0]] = replace(changed[names.angles[0]], wraps=FULL_CIRCLE)
        wide = False
        if not always_flat:
            step = len(_values(position)) // _JUDGED_ROWS + 1
            wide, polar = _extent(vectors(slice(None, None, step)))
            distorted = wide or polar
        if wide:
            added["sky"] = derived(lambda: np.degrees(vectors()), "deg", "sky_x", "sky_y", "sky_z")
        else:
            added["sky"] = derived(lambda: _equal_area(vectors()), "deg", "sky_x", "sky_y")
        axes = CARTESIAN_AXES
        if parallax and not names.prefers_distance:
            to_parsecs = 1 / (3600 * (degrees_in(own[parallax].unit) or 1 / 3.6e6))
            added["cartesian"] = derived(
                lambda: vectors() * to_parsecs / _positive(floats(parallax)), "pc", *axes
            )
        elif distance := names.distance:
            unit = own[distance].unit or distance_unit_in(distance)
            added["cartesian"] = derived(
                lambda: vectors() * _positive(floats(distance)), unit, *axes
            )
    if names.longitude_first and not in_a_box:
        whole = _values(position).astype(np.float64)
        whole[:, 0] = unwrap(whole[:, 0], FULL_CIRCLE)
        longitudes = whole[np.isfinite(whole[:, 0]), 0]
        circles = not always_flat and len(longitudes) and np.ptp(longitudes) > 0.95 * FULL_CIRCLE
        on_sphere = (distorted or circles) and whole.shape[1] == 2 and "sky" not in own
        changed["position"] = replace(
            position,
            values=whole,
            wraps=FULL_CIRCLE if circles else 0.0,
            searched_as="sky" if on_sphere else "",
        )
    return changed | {name: column for name, column in added.items() if name not in own}


def _values(column: Column) -> np.ndarray:
    return np.asanyarray(column.values() if callable(column.values) else column.values)


def _extent(vectors: np.ndarray) -> tuple[bool, bool]:
    """Whether a field is too wide for one projection, and whether it comes near a pole."""
    known = vectors[np.isfinite(vectors).all(axis=1)]
    if not len(known):
        return False, False
    middle = known.sum(axis=0)
    far = known @ middle <= np.cos(np.radians(_WIDE)) * np.linalg.norm(middle)
    high = np.abs(known[:, 2]) > np.sin(np.radians(_POLAR))
    return bool(far.mean() > _STRAYS), bool(high.mean() > _STRAYS)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)[:, None]


def _equal_area(vectors: np.ndarray) -> np.ndarray:
    """Degrees east and north of the field's centre in Lambert's equal-area projection."""
    x, y, z = np.nansum(vectors, axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    centre, east, north = directions(
        longitude + np.array([0, np.pi / 2, 0]), np.array([latitude, 0, latitude + np.pi / 2])
    )
    stretch = np.sqrt(2 / np.maximum(1 + vectors @ centre, 1e-12))
    return np.degrees(stretch[:, None] * (vectors @ np.stack([east, north], axis=1)))
