"""NFW and Plummer spheres in kpc, Msun and km/s, with the closed forms to check them against."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.cosmology import Cosmology, G
from haloviewer.base.units import PHYSICAL, Units
from haloviewer.mocks.spheres import directions
from haloviewer.model.arrays import axis_names
from haloviewer.model.particles import Column, Metadata, Particles


def _nfw_mass(x: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.log1p(x) - x / (1.0 + x))


@dataclass(frozen=True)
class NFW:
    """A Navarro, Frenk and White halo with `mass` inside `radius`."""

    mass: float
    radius: float
    concentration: float

    @classmethod
    def virial(cls, mass: float, concentration: float, cosmology: Cosmology) -> "NFW":
        radius = (3.0 * mass / (4.0 * np.pi * cosmology.virial_density)) ** (1.0 / 3.0)
        return cls(mass, radius, concentration)

    @property
    def scale_radius(self) -> float:
        return self.radius / self.concentration

    def enclosed(self, r: np.ndarray | float) -> np.ndarray:
        return self.mass * _nfw_mass(r / self.scale_radius) / _nfw_mass(self.concentration)

    def density(self, r: np.ndarray) -> np.ndarray:
        x, scale = r / self.scale_radius, self.mass / _nfw_mass(self.concentration)
        return np.asarray(scale / (4.0 * np.pi * self.scale_radius**3 * x * (1.0 + x) ** 2))

    def potential(self, r: np.ndarray, edge: float) -> np.ndarray:
        """Inside a halo that ends at the radius `edge`."""
        outside = 1.0 / (self.scale_radius + r) - 1.0 / (self.scale_radius + edge)
        return -G * (self.enclosed(r) / r + self.mass / _nfw_mass(self.concentration) * outside)

    def dispersion(self, r: np.ndarray) -> np.ndarray:
        """Along one axis, from the isotropic Jeans equation."""
        grid = self.scale_radius * np.geomspace(1e-5, 1e4, 2000)
        force = self.density(grid) * G * self.enclosed(grid) / grid * np.log(grid[1] / grid[0])
        pressure = np.cumsum(force[::-1])[::-1] - 0.5 * force
        return np.asarray(np.interp(r, grid, np.sqrt(pressure / self.density(grid))))

    def positions(self, rng: np.random.Generator, inside: int, extent: float = 1.0) -> np.ndarray:
        """Exactly `inside` particles within the radius, then the rest out to `extent` radii."""
        beyond = float(self.enclosed(extent * self.radius)) / self.mass
        outside = round(inside * (beyond - 1.0))
        share = np.append(rng.random(inside), 1.0 + (beyond - 1.0) * rng.random(outside))
        grid = self.radius * np.geomspace(1e-5, extent, 1000)
        r = np.interp(np.sqrt(share), np.sqrt(self.enclosed(grid) / self.mass), grid)
        return r[:, None] * directions(len(r), rng)

    def velocities(self, rng: np.random.Generator, position: np.ndarray) -> np.ndarray:
        sigma = self.dispersion(np.linalg.norm(position, axis=1))
        return sigma[:, None] * rng.standard_normal(position.shape)


def plummer(
    rng: np.random.Generator, count: int, mass: float, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities of a Plummer sphere in equilibrium."""
    r = scale / np.sqrt(rng.random(count) ** (-2.0 / 3.0) - 1.0)
    escape = np.sqrt(2.0 * G * mass / np.hypot(r, scale))
    # The distribution function makes (v / v_escape)^2 a Beta variable.
    speed = escape * np.sqrt(rng.beta(1.5, 4.5, count))
    return r[:, None] * directions(count, rng), speed[:, None] * directions(count, rng)


def as_snapshot(
    position: np.ndarray,
    velocity: np.ndarray | None,
    mass: np.ndarray | float,
    cosmology: Cosmology | None = None,
    units: Units = PHYSICAL,
    box_size: float | None = None,
    types: dict[str, int] | None = None,
) -> Particles:
    """Particles given in physical units, as a file in `units` would hold them."""

    def written(values: np.ndarray | float, quantity: str, names: tuple[str, ...] = ()) -> Column:
        unit = getattr(units, quantity)
        return Column(np.asarray(values / unit.to_physical(cosmology)), unit.label, names)

    columns = {
        "position": written(position % box_size if box_size else position, "length", axis_names(3)),
        "mass": written(np.zeros(len(position)) + mass, "mass"),
    }
    if velocity is not None:
        columns["velocity"] = written(velocity, "velocity", axis_names(3, "v"))
    box = float(np.asarray(written(box_size, "length").values)) if box_size else None
    kinds = types or {"dm": len(position)}
    return Particles(columns, Metadata(box_size=box, units=units, cosmology=cosmology, types=kinds))
