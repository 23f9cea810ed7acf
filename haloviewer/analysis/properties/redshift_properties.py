"""The mean redshift and the velocity dispersion of a cluster of galaxies."""

import numpy as np

from haloviewer.analysis.properties.group_statistics import (
    Estimate,
    biweight_estimate,
    group_medians,
)
from haloviewer.base.cosmology import SPEED_OF_LIGHT
from haloviewer.base.periodic import directions
from haloviewer.physics.walks import points_in_spheres
from haloviewer.spatial.grouping import edges_of, spread

_FEWEST_INNER = 15  # galaxies, for a dispersion of their own
_CLIP, _ROUNDS = 3.0, 5  # in dispersions, as in Yahil & Vidal (1977)


def redshift_properties(
    speeds: np.ndarray, places: np.ndarray, rows: np.ndarray, edges: np.ndarray, centres: np.ndarray
) -> dict[str, np.ndarray]:
    """`speeds` in km/s and `places` in degrees are those of all the loaded galaxies.

    A finder cuts the tails off a cluster's velocities. So the galaxies that are no members count
    too, if they lie within the members' half-number radius on the sky and within three dispersions.
    """
    count, points, middles = (
        len(centres),
        *(directions(*np.radians(p.T)) for p in (places, centres)),
    )
    group = spread(np.arange(count), edges)
    away = np.linalg.norm(points[rows] - middles[group], axis=1)
    radius = group_medians(away, edges)
    own = speeds[rows]
    inner = np.where(away > radius[group], np.nan, own)
    of_all, of_inner = biweight_estimate(own, edges), biweight_estimate(inner, edges)
    # Where galaxies of the field widen the outer half, the inner half alone counts.
    widened = (of_all.dispersion > of_inner.dispersion + of_inner.error) & (
        of_inner.n >= _FEWEST_INNER
    )
    own = np.where(widened[group], inner, own)
    found = Estimate(*(np.where(widened, *both) for both in zip(of_inner, of_all, strict=True)))

    known = np.flatnonzero(np.isfinite(points).all(axis=1) & np.isfinite(speeds))
    placed = np.flatnonzero(np.isfinite(radius))
    near, beside, _ = points_in_spheres(points[known], np.zeros(3), middles[placed], radius[placed])
    near, beside = known[near], placed[beside]
    others = ~np.isin(beside * len(speeds) + near, group * len(speeds) + rows)
    near, beside = near[others], beside[others]
    order = np.argsort(np.append(group, beside), kind="stable")
    with_others = edges + edges_of(np.bincount(beside, minlength=count))
    for _ in range(_ROUNDS):
        within = np.abs(speeds[near] - found.mean[beside]) < _CLIP * found.dispersion[beside]
        values = np.append(own, np.where(within, speeds[near], np.nan))
        found = biweight_estimate(values[order], with_others)

    redshift = found.mean / SPEED_OF_LIGHT
    dispersion = found.dispersion / (1 + redshift)
    return {
        "redshift": redshift,
        "redshift_error": found.error / SPEED_OF_LIGHT,
        "sigma_los": dispersion,
        # The biweight scatters 8% more than the standard deviation of a Gaussian sample.
        "sigma_los_error": 1.08 * dispersion / np.sqrt(2 * (found.n - 1)),
    }
