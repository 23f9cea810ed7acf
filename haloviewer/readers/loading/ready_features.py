"""What a star table's astrometry gives: Galactic coordinates, space motions and orbits."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from haloviewer.base.periodic import directions
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.physics import milky_way
from haloviewer.readers.columns import guesses, name_patterns, names, ucds
from haloviewer.readers.columns.sky import FULL_CIRCLE, SkyNames
from haloviewer.readers.files.contents import Field
from haloviewer.readers.files.unit_text import degrees_in, size_in

_GALACTIC = re.compile(r"(gal(actic)?)?(glon|lii|l)(deg|rad)?")
_GALACTIC_MOTION = re.compile(r"(pm|mu)(glon|l)(cosb|cosglat)?(masyr)?")
_EQUATORIAL_MOTION = re.compile(r"ra|alpha")
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class _Measured:
    name: str
    factor: float  # to kpc, mas, mas/yr or km/s


@dataclass(frozen=True)
class Astrometry:
    """The columns of a table that ready features are made from."""

    angles: tuple[str, ...]
    is_galactic: bool  # or else equatorial
    motion: tuple[_Measured, ...]
    motion_is_galactic: bool
    distance: _Measured | None
    parallax: _Measured | None
    radial_velocity: _Measured | None

    def with_parallax(self, name: str) -> "Astrometry":
        """With all distances taken from this parallax, in mas."""
        return replace(self, distance=None, parallax=_Measured(name, 1.0))


def astrometry_of(sky: SkyNames, fields: Mapping[str, Field]) -> Astrometry | None:
    """None unless the frame is known. A column in a unit that is not understood is not used."""
    fields = {name: own for name, own in fields.items() if own.numeric and not own.width}
    pair = list(sky.angles)
    if not pair or "1950" in pair[0]:
        return None
    equatorial = pair in guesses.equatorial_pairs(fields)
    named = _GALACTIC.fullmatch(names.plain(pair[0]))
    if not (equatorial or named or pair == ucds.declared("galactic", fields)):
        return None

    def measured(name: str, size: Callable[[str], float | None], usual: str) -> _Measured | None:
        if name not in fields:
            return None
        factor = size(fields[name].unit or name_patterns.unit_in(name) or usual)
        return _Measured(name, factor) if factor else None

    first = names.plain(sky.motion[0]) if sky.motion else ""
    along_galaxy = bool(_GALACTIC_MOTION.fullmatch(first))
    declared = list(sky.motion) == ucds.declared("proper_motion", fields)
    known = along_galaxy or declared or _EQUATORIAL_MOTION.search(first)
    if "proper_motion" in sky.chosen and not known:
        known, along_galaxy = True, not equatorial  # taken to run along the table's angles
    motion = [measured(name, _mas_a_year, "mas/yr") for name in sky.motion if known]
    parallax = measured(sky.parallax, lambda unit: 3.6e6 * (degrees_in(unit) or 0), "mas")
    # A column that is called the distance was put there to be used; a model's estimate was not.
    chosen = [*names.scalar_names("distance", fields), *[sky.distance] * (parallax is None)]
    if "distance" in sky.chosen:
        chosen, parallax = [sky.distance], None if sky.distance else parallax
    elif "parallax" in sky.chosen and parallax:
        chosen = []
    in_kpc, in_km_s = partial(size_in, target="kpc"), partial(size_in, target="km/s")
    distances = (measured(n, in_kpc, name_patterns.distance_unit_in(n)) for n in chosen)
    return Astrometry(
        sky.angles,
        not equatorial,
        tuple(filter(None, motion)) if all(motion) else (),
        along_galaxy,
        next(filter(None, distances), None),
        parallax,
        measured(sky.radial_velocity, in_km_s, "km/s"),
    )


def with_factors_to_mas(sky: SkyNames, columns: Mapping[str, Column]) -> dict[str, Column]:
    """The parallax and the proper motion keep the file's units; a search weighs them in mas."""
    factors = {}
    if sky.motion:
        factors["proper_motion"] = _mas_a_year(columns[sky.motion[0]].unit or "mas/yr")
    if sky.parallax:
        factors["parallax"] = 3.6e6 * (degrees_in(columns[sky.parallax].unit) or 0.0)
    return {
        name: replace(columns[name], to_mas=factor)
        for name, factor in factors.items()
        if factor and not np.isclose(factor, 1)
    }


def _mas_a_year(unit: str) -> float | None:
    # The usual spellings need no astropy, which is slow to import.
    usual = re.search(r"(^|\[)mas[ ./]*(yr|year)(\W*1)?\]?$", unit)
    return 1.0 if usual else size_in(unit, "mas/yr")


class _Stars:
    """Some rows of a table. Vectors are in ICRS unless their names say otherwise."""

    def __init__(self, own: Astrometry, particles: Particles, rows: slice) -> None:
        self._own, self._particles, self._rows = own, particles, rows
        vectors = directions(*(np.radians(self._read(_Measured(n, 1.0))) for n in own.angles))
        self._direction = vectors @ milky_way.TO_GALACTIC if own.is_galactic else vectors

    def _read(self, column: _Measured | None) -> np.ndarray:
        assert column is not None
        values = self._particles[column.name][self._rows].astype(np.float64)
        return np.ma.filled(values, np.nan) * column.factor

    def _distance(self) -> np.ndarray:
        own = self._own
        values = self._read(own.distance) if own.distance else 1 / self._read(own.parallax)
        return np.where((values > 0) & (values < np.inf), values, np.nan)[:, None]

    def _along_sky(self, galactic: bool) -> np.ndarray:
        turn = milky_way.TO_GALACTIC if galactic else np.eye(3)
        return milky_way.east_and_north(*milky_way.angles_of(self._direction @ turn.T)) @ turn

    def _motion(self) -> np.ndarray:
        given = np.stack([*map(self._read, self._own.motion)], axis=1)
        return np.einsum("ni,nij->nj", given, self._along_sky(self._own.motion_is_galactic))

    def galactic_angle(self, which: int) -> np.ndarray:
        return np.degrees(milky_way.angles_of(self._direction @ milky_way.TO_GALACTIC.T)[which])

    def galactic_motion(self) -> np.ndarray:
        return np.einsum("nj,nij->ni", self._motion(), self._along_sky(True))

    def tangential_velocity(self) -> np.ndarray:
        motion = np.einsum("nj,nij->ni", self._motion(), self._along_sky(False))
        return np.asarray(milky_way.KM_S_PER_KPC_MAS_YR * self._distance() * motion)

    def tangential_speed(self) -> np.ndarray:
        return np.hypot(*self.tangential_velocity().T)

    def position(self) -> np.ndarray:
        from_sun = self._distance() * self._direction
        return np.asarray(from_sun @ milky_way.TO_GALACTOCENTRIC.T + milky_way.SUN_POSITION)

    def velocity(self) -> np.ndarray:
        velocity = milky_way.KM_S_PER_KPC_MAS_YR * self._distance() * self._motion()
        velocity += self._read(self._own.radial_velocity)[:, None] * self._direction
        return np.asarray(velocity @ milky_way.TO_GALACTOCENTRIC.T + milky_way.SUN_VELOCITY)

    def energy(self) -> np.ndarray:
        kinetic = 0.5 * (self.velocity() ** 2).sum(axis=1)
        return np.asarray(kinetic + milky_way.potential(self.position()))

    def l_z(self) -> np.ndarray:
        return np.cross(self.position(), self.velocity())[:, 2]

    def l_perp(self) -> np.ndarray:
        return np.hypot(*np.cross(self.position(), self.velocity()).T[:2])


def ready_columns(own: Astrometry | None, columns: Mapping[str, Column]) -> dict[str, Column]:
    """Each is computed when first used. Where the table has its name, it gets `ready_` in front."""
    if own is None:
        return {}
    taken = {n.lower() for name, column in columns.items() for n in (name, *column.components)}
    added = {}

    def add(
        names: str, unit: str, quantity: Callable[[_Stars], np.ndarray], wraps: float = 0.0
    ) -> None:
        name, *parts = ("ready_" * (each.lower() in taken) + each for each in names.split())
        if taken.isdisjoint(each.lower() for each in (name, *parts)):
            computed = Computed(partial(_compute, own, quantity))
            added[name] = Column(computed, unit, tuple(parts), wraps=wraps)

    placed = own.distance or own.parallax
    if not own.is_galactic and not {"l", "b"} <= set(columns):
        add("l", "deg", lambda stars: stars.galactic_angle(0), FULL_CIRCLE)
        add("b", "deg", lambda stars: stars.galactic_angle(1))
    if own.motion and not own.motion_is_galactic:
        add("galactic_motion pm_l pm_b", "mas/yr", _Stars.galactic_motion)
    if own.motion and placed:
        add("tangential_velocity v_ra v_dec", "km/s", _Stars.tangential_velocity)
        add("v_tan", "km/s", _Stars.tangential_speed)
    if placed:
        add("galactocentric_position x_gc y_gc z_gc", "kpc", _Stars.position)
    if own.motion and placed and own.radial_velocity:
        add("galactocentric_velocity vx_gc vy_gc vz_gc", "km/s", _Stars.velocity)
        add("E", "km^2/s^2", _Stars.energy)
        add("Lz", "kpc km/s", _Stars.l_z)
        add("L_perp", "kpc km/s", _Stars.l_perp)
    return added


def _compute(
    own: Astrometry, quantity: Callable[[_Stars], np.ndarray], particles: Particles
) -> np.ndarray:
    starts = range(0, len(particles) or 1, _ROWS_AT_ONCE)
    with np.errstate(all="ignore"):
        parts = (_Stars(own, particles, slice(start, start + _ROWS_AT_ONCE)) for start in starts)
        return np.concatenate([*map(quantity, parts)])
