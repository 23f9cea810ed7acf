"""Notices for data that do not suit a finder which cuts at a fixed density or contrast."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.model.features import FeatureSpace
from haloviewer.model.masses import known_masses
from haloviewer.model.parameters import Values
from haloviewer.model.results import Advice, NextStep, SearchResult
from haloviewer.model.run import Clusters, Finder, Run


def default_clusters(
    finder: Finder, space: FeatureSpace, settings: Values, result: SearchResult, progress: Progress
) -> Clusters:
    """What a user who moves no slider will see."""
    run = Run(space.particles, finder, space.features, settings, result)
    progress.check()
    clusters = finder.quick_cut(run, run.reachable_defaults())
    progress.check()
    return clusters


def mixed_units(space: FeatureSpace) -> list[str]:
    units = dict.fromkeys(space.particles.unit_of(name) or "none" for name in space.features)
    if len(units) == 1:
        return []
    return [
        f"The features have different units ({', '.join(units)}), and this finder does not "
        "rescale them, so the widest decides. AstroLink and CluSTAR-ND rescale."
    ]


def undivided(clusters: Clusters, remedy: str) -> Advice | None:
    """If one cluster with no children holds most particles, and dwarfs the rest."""
    leaves = clusters.n[clusters.last_sub == np.arange(len(clusters))]
    second, largest = np.sort(np.append([0, 0], leaves))[-2:]
    share = largest / len(clusters.run.result.order)
    if share <= 0.5 or largest < 4 * second:
        return None
    return Advice(
        f"One cluster holds {share:.0%} of the particles. To look inside it, {remedy}.",
        (NextStep("Try AstroLink", method="astrolink"),),
    )


def arbitrary_contour(clusters: Clusters) -> list[str]:
    """For a finder whose default is a multiple of the cosmic mean, on data that have none."""
    if not len(clusters):
        return []
    return [
        "The default thresholds are meant for a cosmological volume. Here they mark an arbitrary "
        "density, and small clusters may be chance. AstroLink tests each one against noise."
    ]


def heavy_particles(clusters: Clusters, space: FeatureSpace) -> list[str]:
    """In a density that is weighted by mass, one heavy particle makes a peak."""
    if space.weights is None or not len(clusters):
        return []
    mass, half = known_masses(space.particles), np.append(0.5 * clusters.mass, np.inf)
    heavy = np.flatnonzero(mass > half.min())
    count = np.count_nonzero(mass[heavy] > half[clusters.labels[heavy]]) if len(heavy) else 0
    if not count:
        return []
    return [
        f"In {count:,} of the {len(clusters):,} clusters at the default thresholds, one particle "
        "has most of the mass, so they may be no real clusters. Raise min_size, or choose "
        "AstroLink, or Halo-OPTICS, which counts particles."
    ]
