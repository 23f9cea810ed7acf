"""The idealised tests of Valles-Perez et al. (2022), section 3, in kpc, Msun and km/s.

Each fills a 40 Mpc box to the cosmic mean with `side`^3 equal particles.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.mocks.halo_profiles import NFW, as_snapshot
from haloviewer.base.cosmology import Cosmology
from haloviewer.mocks.spheres import directions
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters

COSMOLOGY = Cosmology(h=0.678, omega_m=0.31, omega_lambda=0.69)
BOX = 40_000.0
SMALLEST = 50
_EXTENT = 1.5
_NOISE, _FAST = 300.0, 3000.0


@dataclass(frozen=True)
class Planted:
    """Particles, and the haloes put into them, heaviest first."""

    particles: Particles
    haloes: list[NFW]
    centres: np.ndarray
    source: np.ndarray  # each particle's halo, or -1

    @property
    def masses(self) -> np.ndarray:
        return np.array([halo.mass for halo in self.haloes])

    @property
    def radii(self) -> np.ndarray:
        return np.array([halo.radius for halo in self.haloes])


class _Builder:
    def __init__(self, side: int, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.particle_mass = COSMOLOGY.mean_density * (BOX / side) ** 3
        self.position, self.velocity = np.empty((2, side**3, 3), np.float32)
        self.source = np.empty(side**3, np.int32)
        self.used = 0

    @property
    def room(self) -> int:
        return len(self.source) - self.used

    def halo(self, mass: float) -> NFW:
        whole = round(mass / self.particle_mass) * self.particle_mass
        return NFW.virial(whole, 9.5 * (whole / 1e12) ** -0.08, COSMOLOGY)

    def population(self, count: int, heaviest: float) -> list[NFW]:
        """Evenly spaced quantiles of dN/dM ~ M^-1.9, the slope of the halo mass function."""
        top, bottom = heaviest**-0.9, (SMALLEST * self.particle_mass) ** -0.9
        return [self.halo(mass) for mass in np.linspace(top, bottom, count) ** (-1 / 0.9)]

    def add(self, position: np.ndarray, velocity: np.ndarray, source: int) -> None:
        rows = slice(self.used, self.used + len(position))
        self.position[rows], self.velocity[rows], self.source[rows] = position, velocity, source
        self.used = rows.stop

    def offsets(self, halo: NFW, extent: float) -> np.ndarray:
        return halo.positions(self.rng, round(halo.mass / self.particle_mass), extent)

    def add_halo(self, halo: NFW, centre: np.ndarray, speed: float, source: int) -> None:
        offsets = self.offsets(halo, _EXTENT)
        velocity = halo.velocities(self.rng, offsets) + self.rng.normal(0.0, speed, 3)
        self.add(centre + offsets, velocity, source)

    def noise(self, count: int) -> np.ndarray:
        return self.rng.normal(0.0, _NOISE, (count, 3))

    def in_ball(self, count: int, radius: float) -> np.ndarray:
        return radius * np.cbrt(self.rng.random((count, 1))) * directions(count, self.rng)

    def fill_around(self, centres: np.ndarray, radii: np.ndarray) -> None:
        from scipy.spatial import KDTree

        while self.room:
            points = self.rng.uniform(0.0, BOX, (min(self.room, 1 << 20), 3))
            if len(radii) > 1:
                inside = np.concatenate(KDTree(points).query_ball_point(centres, radii))
            else:
                inside = np.flatnonzero(np.linalg.norm(points - centres, axis=1) < radii)
            points = np.delete(points, inside.astype(np.int64), axis=0)
            self.add(points, self.noise(len(points)), -1)

    def finish(self, haloes: list[NFW], centres: np.ndarray) -> Planted:
        rows = slice(self.used)
        particles = as_snapshot(
            self.position[rows], self.velocity[rows], self.particle_mass, COSMOLOGY, box_size=BOX
        )
        return Planted(particles, haloes, centres, self.source[rows])


def _apart(radii: np.ndarray, draw: Callable[[float], np.ndarray]) -> np.ndarray:
    """Centres from `draw(radius)` for spheres that do not overlap."""
    centres = np.empty((len(radii), 3))
    for i, radius in enumerate(radii):
        centres[i] = draw(radius)
        while (np.linalg.norm(centres[:i] - centres[i], axis=1) < radii[:i] + radius).any():
            centres[i] = draw(radius)
    return centres


def isolated_haloes(side: int = 128, count: int = 1528, seed: int = 1) -> Planted:
    """Test 1: one halo of 8.2e14 Msun and many smaller, down to 50 particles, none touching."""
    box = _Builder(side, seed)
    haloes = [box.halo(8.2e14), *box.population(count - 1, 5e13)]
    radii = _EXTENT * np.array([halo.radius for halo in haloes])
    centres = _apart(radii, lambda radius: box.rng.uniform(radius, BOX - radius, 3))
    for number, (halo, centre) in enumerate(zip(haloes, centres, strict=True)):
        box.add_halo(halo, centre, _NOISE, number)
    box.fill_around(centres, radii)
    return box.finish(haloes, centres)


def host_with_subhaloes(side: int = 512, count: int = 2000, seed: int = 2) -> Planted:
    """Test 2: subhaloes spread evenly through a host of 1e15 Msun, moving like its particles."""
    box = _Builder(side, seed)
    host, subhaloes = box.halo(1e15), box.population(count, 1.1e13)
    middle = np.full((1, 3), BOX / 2)
    radii = np.array([halo.radius for halo in subhaloes])
    offsets = _apart(radii, lambda _: box.in_ball(1, host.radius)[0])
    box.add_halo(host, middle, 0.0, 0)
    speeds = host.dispersion(np.linalg.norm(offsets, axis=1))
    for number, halo in enumerate(subhaloes):
        box.add_halo(halo, middle + offsets[number], speeds[number], number + 1)
    box.fill_around(middle, np.array([_EXTENT * host.radius]))
    return box.finish([host, *subhaloes], np.vstack([middle, middle + offsets]))


def halo_in_medium(side: int = 128, seed: int = 3) -> Planted:
    """Test 3a: a halo of 5e13 Msun at 3,000 km/s through a medium as dense as its outskirts."""
    box = _Builder(side, seed)
    halo, middle = box.halo(5e13), np.full((1, 3), BOX / 2)
    offsets = box.offsets(halo, 3.0)
    box.add(middle + offsets, box.noise(len(offsets)) + np.array([_FAST, 0.0, 0.0]), 0)
    box.add(middle + box.in_ball(box.room, 6.0 * halo.radius), box.noise(box.room), -1)
    return box.finish([halo], middle)


def halo_with_stream(side: int = 128, seed: int = 4) -> Planted:
    """Test 3b: a curved stream at 3,000 km/s through a halo of 1e15 Msun; the rest is empty."""
    box = _Builder(side, seed)
    halo, middle = box.halo(1e15), np.full((1, 3), BOX / 2)
    offsets = box.offsets(halo, 3.0)[: int(0.98 * box.room)]
    box.add(middle + offsets, box.noise(len(offsets)), 0)

    count, bend = round(1.29e13 / box.particle_mass), 2.0 * halo.radius
    angle = box.rng.uniform(-0.5, 0.5, count) * 8300.0 / bend
    across = 250.0 * np.sqrt(box.rng.random(count)) * np.exp(2j * np.pi * box.rng.random(count))
    arm = bend + across.real
    position = [arm * np.sin(angle), across.imag, 0.5 * halo.radius + bend - arm * np.cos(angle)]
    along = np.column_stack([np.cos(angle), np.zeros(count), np.sin(angle)])
    box.add(middle + np.column_stack(position), _FAST * along + box.noise(count), -1)
    return box.finish([halo], middle)


def match(planted: Planted, clusters: Clusters) -> np.ndarray:
    """For each planted halo, the cluster centred nearest to it, within a quarter radius; or -1."""
    from scipy.spatial import KDTree

    centres = np.column_stack([clusters.columns[axis] for axis in "xyz"])
    distance, nearest = KDTree(centres).query(planted.centres)
    return np.where(distance < 0.25 * planted.radii, nearest, -1)


def unbinding_score(planted: Planted, clusters: Clusters) -> tuple[float, int, int]:
    """Test 3, inside the virial radius: the share of the halo kept; interlopers kept, and all."""
    radius = np.linalg.norm(planted.particles.position - planted.centres[0], axis=1)
    inside = radius < planted.radii[0]
    member = np.zeros(len(inside), bool)
    member[clusters.members(0)] = True
    foreign = planted.source < 0
    kept = float(member[inside & ~foreign].mean())
    return kept, int((member & foreign).sum()), int((inside & foreign).sum())
