"""Haloes matched by position and mass, for a catalogue that does not list its members."""

from typing import NamedTuple

import numpy as np
import scipy

from haloviewer.analysis.properties.properties import property_table
from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.base.progress import Progress
from haloviewer.model.parameters import as_float
from haloviewer.model.run import Clusters

FARTHEST = 0.5  # in radii of the sphere
MASS_FACTOR = 3.0


class SphereMatches(NamedTuple):
    """One entry a cluster of A. No cluster of either side is matched twice."""

    match: np.ndarray  # the cluster of B, or -1
    offset: np.ndarray  # between their centres, in radii of the sphere
    mass_ratio: np.ndarray  # A's over B's


def are_spheres(clusters: Clusters) -> bool:
    return "sphere_mass_scale" in clusters.run.result.attrs


def match_spheres(a: Clusters, b: Clusters, progress: Progress) -> SphereMatches:
    """One side or both must be spheres. The closest pairs, in position and mass, go first."""
    found = SphereMatches(np.full(len(a), -1), *np.full((2, len(a)), np.nan))
    if not len(a) or not len(b):
        return found
    spheres, others = (b, a) if are_spheres(b) else (a, b)
    period, radius = a.run.particles.period, spheres.columns["radius"]
    (at, mass), (other_at, other_mass) = (
        _centres_and_masses(c, progress) for c in (spheres, others)
    )
    tree = scipy.spatial.KDTree(
        into_box(other_at, period), boxsize=period if period.any() else None
    )
    near = tree.query_ball_point(into_box(at, period), np.nan_to_num(FARTHEST * radius))
    sphere = np.repeat(np.arange(len(near)), [len(each) for each in near])
    other = np.concatenate([np.zeros(0), *near]).astype(np.int64)
    offset = np.linalg.norm(nearest_image(other_at[other] - at[sphere], period), axis=1)
    offset /= radius[sphere]
    with np.errstate(all="ignore"):
        log_ratio = np.log(other_mass[other] / mass[sphere]) * (1 if spheres is b else -1)
    ours, theirs = (other, sphere) if spheres is b else (sphere, other)
    alike = np.flatnonzero(np.abs(log_ratio) < np.log(MASS_FACTOR))
    cost = np.hypot(offset / FARTHEST, log_ratio / np.log(MASS_FACTOR))
    taken = np.zeros(len(b), bool)
    for pair in alike[np.argsort(cost[alike], kind="stable")].tolist():
        i, j = ours[pair], theirs[pair]
        if found.match[i] < 0 and not taken[j]:
            found.match[i], taken[j] = j, True
            found.offset[i], found.mass_ratio[i] = offset[pair], np.exp(log_ratio[pair])
    return found


def _centres_and_masses(clusters: Clusters, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Masses are on the scale of the loaded particles'."""
    centres, mass = clusters.centres(np.arange(len(clusters))), clusters.mass
    if centres is None:
        columns = property_table(clusters, None, progress, physical=False).columns
        centres = np.column_stack([columns[f"peak_{axis}"] for axis in "xyz"])
    if are_spheres(clusters):
        scale = as_float(clusters.run.result.attrs["sphere_mass_scale"])
        mass = scale * clusters.columns["catalogue_mass"]
    placed = np.isfinite(centres).all(axis=1)
    return np.nan_to_num(centres), np.where(placed, mass, np.nan)
