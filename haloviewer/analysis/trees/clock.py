"""How a series tells its snapshots apart: by redshift, else by time, else by number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haloviewer.analysis.properties.quantities import unit_of
from haloviewer.model.particles import Particles

_GYR = 0.977792  # in 1 kpc / (km/s)


@dataclass(frozen=True)
class Clock:
    name: str  # "Redshift", "Time" or "Snapshot"
    unit: str
    readings: np.ndarray  # one for each snapshot, earliest first

    @property
    def positions(self) -> np.ndarray:
        """Along an axis on which time runs to the right: for redshifts, the scale factor."""
        return 1 / (1 + self.readings) if self.name == "Redshift" else self.readings

    def text(self, index: int) -> str:
        """With the fewest decimals that tell all snapshots apart, and the same for each."""
        if self.name == "Snapshot":
            return f"snapshot {index}"
        symbol, decimals = ("z", 2) if self.name == "Redshift" else ("t", 0)
        if self.name == "Time":
            decimals = max(2 - int(np.floor(np.log10(np.abs(self.readings).max()))), 0)
        distinct = len(np.unique(self.readings))
        while decimals < 12 and len(np.unique(self.readings.round(decimals))) < distinct:
            decimals += 1
        reading = self.readings[index].round(decimals) + 0.0
        return f"{symbol} = {reading:.{decimals}f} {self.unit}".strip()


def clock_of(
    redshifts: Sequence[float | None],
    times: Sequence[float | None],
    particles: Particles,
    system: str,
) -> Clock:
    """A simulation's unit of time is that of its lengths over that of its velocities."""
    redshift, time = np.array(redshifts, float), np.array(times, float)
    if _advances(redshift) and (redshift > -1).all():
        return Clock("Redshift", "", redshift)
    if not _advances(time):
        return Clock("Snapshot", "", np.arange(len(time), dtype=float))
    length, speed = particles.physical_factor("length"), particles.physical_factor("velocity")
    if system == "physical" and length and speed:
        return Clock("Time", "Gyr", time * _GYR * length / speed)
    units = [unit_of(dimension, particles, False)[1] for dimension in ("length", "velocity")]
    above, below = (f"({unit})" if {"/", " "} & set(unit) else unit for unit in units)
    return Clock("Time", f"{above}/{below}" if all(units) else "file units", time)


def _advances(readings: np.ndarray) -> bool:
    return bool(len(readings) and np.isfinite(readings).all() and np.ptp(readings) > 0)
