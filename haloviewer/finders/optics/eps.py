"""The search radius that encloses an overdensity (Oliver et al. 2021, section 3.1)."""

import math

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import InputError
from haloviewer.base.periodic import mean_spacing
from haloviewer.finders.shared.background import mean_background
from haloviewer.model.domains import WholeBox
from haloviewer.model.features import FeatureSpace


def eps_of_overdensity(space: FeatureSpace, n_min: int, delta: float) -> tuple[float, str]:
    """eps, and what it rests on if that is not plain. It is infinite without a cosmology."""
    cosmology = space.particles.meta.cosmology
    if cosmology is None or cosmology.omega_m <= 0:
        return math.inf, "there is no cosmology"
    background = mean_background(space)
    if not space.positions_only or background.dimensions != 3:
        return math.inf, "the features are not the three positions"
    if not background.cosmic:
        return math.inf, "the units or the masses are not known"
    return _eps_of_spacing(cosmology, background.spacing, n_min, delta), background.assumption


def eps_in_box(box: WholeBox, n_min: int, delta: float) -> float:
    """What `eps_of_overdensity` gives for all the particles of a box."""
    if box.cosmology is None or box.cosmology.omega_m <= 0:
        raise InputError(
            "In domains, eps must be finite, and there is no cosmology to take it from. "
            "Add --set eps=LENGTH, in the file's units."
        )
    return _eps_of_spacing(box.cosmology, mean_spacing(box.period, box.n), n_min, delta)


def _eps_of_spacing(cosmology: Cosmology, spacing: float, n_min: int, delta: float) -> float:
    number_density = delta * cosmology.critical_density / cosmology.mean_density / spacing**3
    return eps_of_halo(4 / 3 * math.pi * number_density, 1.0, n_min)


def eps_of_halo(count: float, radius: float, n_min: int) -> float:
    """For a halo that has `count` particles within `radius`."""
    linking_length = (2 * math.pi / count) ** (1 / 3) * radius
    return linking_length * mean_chain_length(n_min - 1)


def mean_chain_length(steps: int) -> float:
    """The mean end-to-end distance of a random walk of unit steps in three dimensions.

    It is twice the mean distance along one axis, where each step is uniform in -1..1.
    """
    terms = (
        (-1) ** k * math.comb(steps, k) * (steps - 2 * k) ** (steps + 1)
        for k in range(steps // 2 + 1)
    )
    return float(4 * sum(terms) / (2**steps * math.factorial(steps + 1)))
