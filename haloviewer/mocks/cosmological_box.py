"""A periodic box at redshift 0: haloes with subhaloes and stars, on the knots of a cosmic web."""

from collections.abc import Iterator

import numpy as np

from haloviewer.base.cosmology import Cosmology, G
from haloviewer.base.periodic import into_box
from haloviewer.base.units import GADGET
from haloviewer.mocks.spheres import directions, hernquist_sphere
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Metadata, Particles

COSMOLOGY = Cosmology(h=0.7, omega_m=0.3, omega_lambda=0.7, omega_b=0.045)
SPACING = 312.5  # ckpc/h between the particles of the initial grid
# Lengths and masses both carry 1/h, so G holds as it is.
PARTICLE_MASS = COSMOLOGY.mean_density / COSMOLOGY.h**2 * SPACING**3
_IN_HALOES = 0.42
_SMALLEST, _LARGEST = 40, 24_000
_STARS_PER_PARTICLE = 0.12
_STAR_WEIGHT = 0.1  # in dark-matter particles

Body = tuple[np.ndarray, np.ndarray]


def cosmological_box(side: int = 64, seed: int = 0) -> Particles:
    """`side` cubed dark-matter particles, then stars. `label` numbers haloes and subhaloes."""
    rng = np.random.default_rng(seed)
    box = side * SPACING
    web, flow, density = _web(side, rng)
    sizes = _halo_sizes(round(_IN_HALOES * side**3), rng)
    sites = _sites(web, density, virial_radius(sizes), box, rng)

    dark: list[Body] = []
    stars: list[Body] = []
    for size, site in zip(sizes, sites, strict=False):
        for matter, galaxy in _halo(int(size), rng):
            dark.append((matter[0] + web[site], matter[1] + flow[site]))
            stars.append((galaxy[0] + web[site], galaxy[1] + flow[site]))
    numbers = list(range(len(dark)))

    # The haloes have drawn their matter mostly from the denser parts of the web.
    in_field = side**3 - sum(len(body[0]) for body in dark)
    field = np.argpartition(density * rng.lognormal(0, 8, len(web)), in_field)[:in_field]
    field.sort()
    bodies = [*dark, (web[field], flow[field]), *stars]
    label = np.repeat(np.array([*numbers, -1, *numbers], np.int32), [len(b[0]) for b in bodies])
    types = {"dm": side**3, "stars": len(label) - side**3}
    dark_mass = PARTICLE_MASS / 1e10 / (1 + _STAR_WEIGHT * types["stars"] / types["dm"])
    position = np.vstack([body[0] for body in bodies], dtype=np.float32)
    position += box / 2 - web[sites[0]]
    made = from_arrays(
        into_box(position, np.full(3, box, np.float32)).astype(np.float32, copy=False),
        np.vstack([body[1] for body in bodies], dtype=np.float32),
        np.repeat(np.array([1, _STAR_WEIGHT], np.float32) * dark_mass, list(types.values())),
        np.arange(1, len(label) + 1, dtype=np.uint32),
        label=label,
    )
    meta = Metadata(
        "cosmological_box", box_size=box, units=GADGET, cosmology=COSMOLOGY, time=1.0, types=types
    )
    return Particles(made.columns, meta)


def _web(side: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions and velocities in the Zel'dovich approximation, and the density around each."""
    from scipy import fft, ndimage

    waves = (2 * np.pi * fft.fftfreq(side)).astype(np.float32)
    k = np.meshgrid(waves, waves, np.abs(waves[: side // 2 + 1]), indexing="ij", sparse=True)
    k_squared = sum(component**2 for component in k) + np.float32(1e-12)
    contrast = fft.rfftn(rng.standard_normal((side,) * 3, np.float32))
    contrast *= k_squared**0.5 * (k_squared + 0.02) ** -1 * np.exp(-4.5 * k_squared)
    contrast *= 2.4 / fft.irfftn(contrast, (side,) * 3).std()
    shift = np.stack(
        [fft.irfftn(1j * axis * contrast / k_squared, (side,) * 3).ravel() for axis in k], axis=1
    )
    cells = np.indices((side,) * 3, np.float32).reshape(3, -1).T + shift
    # The jitter hides the grid in the voids.
    cells = (cells + 0.22 * rng.standard_normal(cells.shape, np.float32)) % side
    cell = np.ravel_multi_index(tuple(cells.astype(np.int32).T), (side,) * 3, mode="wrap")
    counts = np.bincount(cell, minlength=side**3).reshape((side,) * 3).astype(np.float32)
    density = ndimage.gaussian_filter(counts, 1.0, mode="wrap").ravel()[cell]
    growth_rate = COSMOLOGY.omega_m**0.55
    return cells * SPACING, shift * (0.1 * growth_rate * SPACING), density


def _halo_sizes(total: int, rng: np.random.Generator) -> np.ndarray:
    """Particle counts from a power-law mass function, descending, that add up to about `total`."""
    largest = max(min(_LARGEST, total // 4), 2 * _SMALLEST)

    def sizes_at(quantiles: np.ndarray) -> np.ndarray:
        return (largest**-0.75 + quantiles * (_SMALLEST**-0.75 - largest**-0.75)) ** (-1 / 0.75)

    count = round(total / sizes_at(np.linspace(0, 1, 100_000)).mean())
    return sizes_at((np.arange(count) + 0.2 * rng.random(count)) / count).astype(int)


def virial_radius(size: np.ndarray | int) -> np.ndarray:
    overdensity = COSMOLOGY.virial_density / COSMOLOGY.mean_density
    return SPACING * np.cbrt(3 * size / (4 * np.pi * overdensity))


def _sites(
    web: np.ndarray, density: np.ndarray, radii: np.ndarray, box: float, rng: np.random.Generator
) -> list[int]:
    """For each halo, the particle on which it sits: dense places first, and none too close."""
    from scipy.spatial import KDTree

    drawn = rng.choice(len(web), min(30 * len(radii), len(web)), replace=False)
    drawn = drawn[np.argsort(-density[drawn] * rng.lognormal(0, 0.7, len(drawn)))]
    tree = KDTree(into_box(web[drawn].astype(np.float64), np.full(3, box)), boxsize=box)
    free = np.ones(len(drawn), bool)
    sites: list[int] = []
    for candidate in range(len(drawn)):
        if free[candidate] and len(sites) < len(radii):
            free[tree.query_ball_point(tree.data[candidate], 2.6 * radii[len(sites)])] = False
            sites.append(int(drawn[candidate]))
    return sites


def _halo(size: int, rng: np.random.Generator) -> Iterator[tuple[Body, Body]]:
    """The dark matter and the stars of a host, then of each of its subhaloes."""
    edge = float(virial_radius(size))
    subhaloes = (0.05 * size * np.arange(1, 15) ** -0.9).astype(int)
    subhaloes = subhaloes[subhaloes >= _SMALLEST]
    yield _galaxy_in_halo(size - int(subhaloes.sum()), size, edge, rng)
    speed = np.sqrt(G * size * PARTICLE_MASS / edge)
    for count in map(int, subhaloes):
        outward, heading = directions(2, rng)
        place, motion = outward * edge * rng.uniform(0.4, 0.9), heading * speed * 0.8
        matter, galaxy = _galaxy_in_halo(count, count, 0.45 * float(virial_radius(count)), rng)
        yield (matter[0] + place, matter[1] + motion), (galaxy[0] + place, galaxy[1] + motion)


def _galaxy_in_halo(
    count: int, weight: int, edge: float, rng: np.random.Generator
) -> tuple[Body, Body]:
    mass = weight * PARTICLE_MASS
    star_count = round(_STARS_PER_PARTICLE * count) if count >= 150 else 0
    return (
        hernquist_sphere(count, mass, 0.25 * edge, edge, rng),
        hernquist_sphere(star_count, 0.1 * mass, 0.03 * edge, 0.15 * edge, rng),
    )
