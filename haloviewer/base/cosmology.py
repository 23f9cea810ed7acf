"""The background cosmology at one snapshot, in kpc, solar masses and km/s."""

import math
from dataclasses import dataclass
from functools import lru_cache

G = 4.300917270e-6  # kpc (km/s)^2 / Msun
SPEED_OF_LIGHT = 299_792.458  # km/s
# The spheres that define a halo: virial, or a multiple of the critical or the mean density.
OVERDENSITIES = ("bn98", "200c", "500c", "2500c", "200m", "500m", "2500m")


@dataclass(frozen=True)
class Cosmology:
    """A universe at one redshift. Densities are physical, in Msun / kpc^3.

    Dark energy has the equation of state w0 + wa (1 - a); by default it is a constant.
    """

    h: float
    omega_m: float
    omega_lambda: float
    redshift: float = 0.0
    omega_b: float | None = None
    w0: float = -1.0
    wa: float = 0.0

    @property
    def scale_factor(self) -> float:
        return 1.0 / (1.0 + self.redshift)

    @property
    def hubble_rate(self) -> float:
        """H(z) in km/s/kpc."""
        if (self.w0, self.wa) != (-1, 0):
            return 0.1 * self.h * _expansion_rate(self)
        growth = 1.0 + self.redshift
        curvature = 1.0 - self.omega_m - self.omega_lambda
        e_squared = self.omega_m * growth**3 + curvature * growth**2 + self.omega_lambda
        return 0.1 * self.h * math.sqrt(e_squared)

    @property
    def critical_density(self) -> float:
        return 3.0 * self.hubble_rate**2 / (8.0 * math.pi * G)

    @property
    def mean_density(self) -> float:
        critical_today = 3.0 * (0.1 * self.h) ** 2 / (8.0 * math.pi * G)
        return self.omega_m * critical_today * (1.0 + self.redshift) ** 3

    @property
    def virial_density(self) -> float:
        """The mean density inside the virial radius, after Bryan and Norman (1998)."""
        x = self.mean_density / self.critical_density - 1.0
        linear, square = (82.0, 39.0) if self.omega_lambda > 0 else (60.0, 32.0)
        return (18.0 * math.pi**2 + linear * x - square * x**2) * self.critical_density


@lru_cache(64)
def _expansion_rate(own: Cosmology) -> float:
    """H(z) / H0 under evolving dark energy. The import takes a second, so no other run pays it."""
    from astropy.cosmology import w0waCDM

    universe = w0waCDM(100 * own.h, own.omega_m, own.omega_lambda, w0=own.w0, wa=own.wa)
    return float(universe.efunc(own.redshift))
