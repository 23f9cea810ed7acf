"""One cluster's density, circular velocity and speeds against radius, ready to plot."""

import math
from dataclasses import dataclass

import numpy as np

from haloviewer.analysis.properties.quantities import unit_of
from haloviewer.model.particles import Particles
from haloviewer.physics.binding import Binding
from haloviewer.physics.centred import Centred
from haloviewer.physics.code_units import BINDING, GRAVITY, SPHERE, CodeUnits
from haloviewer.physics.unbinding import potential

_MOST_SPEEDS = 3000
_MOST_BINS = 40
_FEWEST_IN_BIN = 5
_UNIT_BALL = {1: 2.0, 2: math.pi, 3: SPHERE}


@dataclass(frozen=True)
class ProfileCurve:
    """`y` against the radius `x`. Both are empty, and `reason` says why, if it cannot be had."""

    x: np.ndarray
    y: np.ndarray
    x_unit: str = ""
    y_unit: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Profiles:
    density: ProfileCurve
    circular_velocity: ProfileCurve
    speeds: ProfileCurve  # a sample of the particles, in the frame of the bound ones
    bound: np.ndarray  # for each of `speeds`; all True where that cannot be told
    escape_speed: ProfileCurve


def profiles_of(
    particles: Particles, units: CodeUnits, group: Centred, binding: Binding
) -> Profiles:
    _, radius, mass = group.shells
    bound, frame, outside, velocity = binding
    length, length_unit = unit_of("length", particles, True)
    weight, mass_unit = unit_of("mass", particles, True)
    orbit, orbit_unit = unit_of("orbit", particles, True)
    speed, speed_unit = unit_of("velocity", particles, True)

    def curve(x: np.ndarray, y: np.ndarray, unit: str, needs: tuple[str, ...]) -> ProfileCurve:
        reason = units.reason("few_axes", *needs)
        if not reason and "mass" in needs and np.isnan(group.mass[0]):
            reason = "No particle has a positive mass."
        if not reason and not (len(x) and np.isfinite(y).all()):
            reason = "Too few particles."
        if reason:
            return ProfileCurve(np.zeros(0), np.zeros(0), reason=reason)
        return ProfileCurve(x * length, y, length_unit, unit)

    axes = min(particles.position.shape[1], 3)
    last = _last_of_bins(radius)
    outer, enclosed = radius[last], np.cumsum(mass)[last]
    volume = np.diff(_UNIT_BALL[axes] * (outer * length) ** axes, prepend=0.0)
    middle = 0.5 * (outer + np.append(0.0, outer)[:-1])
    if np.isnan(group.mass[0]):
        weight, mass_unit = 1.0, "particles"
    per_volume = density_unit(mass_unit, length_unit, axes)
    density = np.diff(enclosed, prepend=0.0) * weight / volume

    sample, speeds = _sample_speeds(velocity, frame[0])
    at = np.unique(np.geomspace(1, len(radius), 200).astype(int) - 1) if len(last) else last
    at = at[radius[at] > 0]
    # With nothing bound, the curve that they all exceed is that of the whole set.
    phi = potential(group.shells, bound if bound.any() else ~bound)[at] + outside[at]
    return Profiles(
        curve(middle[density > 0], density[density > 0], per_volume, ()),
        curve(outer, orbit * np.sqrt(units.gravity * enclosed / outer), orbit_unit, GRAVITY),
        curve(radius[sample], speed * speeds, speed_unit, ("velocity",)),
        bound[sample[: 0 if units.reason("few_axes") else None]],
        curve(radius[at], orbit * np.sqrt(2.0 * units.gravity * phi), orbit_unit, BINDING),
    )


def density_unit(mass: str, length: str, axes: int) -> str:
    """Empty unless both units are known."""
    volume = f"({length})^{axes}" if {"/", " "} & set(length) else f"{length}^{axes}"
    return f"{mass}/{volume}" if mass and length else ""


def _last_of_bins(radius: np.ndarray) -> np.ndarray:
    """The outermost particle of each bin: even in log radius, but merged where few lie."""
    first = max(int(np.searchsorted(radius, 0.0, side="right")), _FEWEST_IN_BIN - 1)
    if first >= len(radius):
        return np.zeros(0, np.int64)
    first = max(first, min(len(radius) // 20, 30))
    bins = min(_MOST_BINS, 2 + int(math.sqrt(len(radius))))
    limits = np.geomspace(radius[first], radius[-1], bins)
    last: list[int] = []
    for end in np.searchsorted(radius, limits, side="right") - 1:
        if not last or end - last[-1] >= _FEWEST_IN_BIN:
            last.append(int(end))
    return np.array(last)


def _sample_speeds(velocity: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = np.flatnonzero(~np.isnan(velocity[:, 0]))
    if not len(known):
        return known, np.zeros(0)
    sample = known[:: -(-len(known) // _MOST_SPEEDS)]
    velocity = velocity[sample]
    rest = velocity.mean(axis=0) if np.isnan(frame[0]) else frame
    return sample, np.linalg.norm(velocity - rest, axis=1)
