"""Bound spheres of particles about the origin, in kpc, Msun and km/s."""

import numpy as np

from haloviewer.base.cosmology import G

_PLUMMER_EDGE = 4.0


def directions(count: int, rng: np.random.Generator) -> np.ndarray:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def plummer_sphere(
    count: int, mass: float, radius: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and velocities from Plummer's distribution function, cut at four radii."""
    share = rng.random(count) * (1 + _PLUMMER_EDGE**-2) ** -1.5
    distance = radius / np.sqrt(share ** (-2 / 3) - 1)
    escape_speed = np.sqrt(2 * G * mass / np.hypot(distance, radius))
    speed = escape_speed * np.sqrt(rng.beta(1.5, 4.5, count))
    return directions(count, rng) * distance[:, None], directions(count, rng) * speed[:, None]


def hernquist_sphere(
    count: int, mass: float, radius: float, edge: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A cusp of scale `radius` that holds `mass` inside `edge`, with bound, isotropic speeds."""
    inside = edge / (edge + radius)
    root = np.sqrt(rng.random(count)) * inside
    distance = radius * root / (1 - root)
    whole = G * mass / inside**2
    depth = whole * (1 / (distance + radius) - 1 / (edge + radius)) + G * mass / edge
    # The mean square speed is half the depth, as the virial theorem asks.
    speed = np.sqrt(2 * depth * rng.beta(1.5, 4.5, count))
    return directions(count, rng) * distance[:, None], directions(count, rng) * speed[:, None]
