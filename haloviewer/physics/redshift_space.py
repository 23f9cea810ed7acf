"""Distances from redshifts, and a space in which galaxy clusters are not stretched."""

import numpy as np

from haloviewer.base.cosmology import SPEED_OF_LIGHT, Cosmology

USUAL_COSMOLOGY = Cosmology(h=0.7, omega_m=0.3, omega_lambda=0.7)
# The motions in a cluster make it about this many times longer along the line of sight than wide.
STRETCH = 5.0
_TRUE_AT = 200.0  # Mpc; the distance at which lengths across the line of sight are kept
_NEARBY = 15.0  # Mpc; within this, a redshift is more a galaxy's own motion than its distance
_HIGHEST_REDSHIFT = 30.0
_STEPS = 4096


def comoving_distance(redshift: np.ndarray, cosmology: Cosmology) -> np.ndarray:
    """Along the line of sight, in Mpc. It is negative for a blueshift, and NaN beyond z = 30."""
    # The integral of c dz / H, over equal steps in ln(1 + z).
    edges = np.linspace(0.0, np.log1p(_HIGHEST_REDSHIFT), _STEPS + 1)
    growth = np.exp((edges[1:] + edges[:-1]) / 2)
    matter, dark_energy = cosmology.omega_m, cosmology.omega_lambda
    rate = np.sqrt(matter * growth**3 + (1 - matter - dark_energy) * growth**2 + dark_energy)
    distances = np.append(0.0, np.cumsum(growth / rate)) * edges[1]
    found = np.interp(np.log1p(np.abs(redshift)), edges, distances, right=np.nan)
    return np.asarray(np.sign(redshift) * found * SPEED_OF_LIGHT / (100 * cosmology.h))


def compressed_distance(distance: np.ndarray) -> np.ndarray:
    """The radius, in Mpc, at which to place a galaxy so that clusters are round.

    Dividing the distance by `STRETCH` would shrink the widths too, and change no shape. With a
    power of 1 / `STRETCH`, a step along the line of sight counts that many times less than one
    across it, at any distance and in any direction.
    """
    logarithm = np.arcsinh(distance / _NEARBY) - np.arcsinh(_TRUE_AT / _NEARBY)
    return np.asarray(_TRUE_AT * np.exp(logarithm / STRETCH))
