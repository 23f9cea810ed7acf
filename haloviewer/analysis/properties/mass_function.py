"""The cumulative mass function of a cut, quick enough to follow a slider."""

from dataclasses import dataclass

import numpy as np

from haloviewer.analysis.properties.quantities import unit_of
from haloviewer.model.masses import scaling_note
from haloviewer.model.run import Clusters

_MOST_POINTS = 500


@dataclass(frozen=True)
class MassCurve:
    """`count[i]` clusters have at least `mass[i]`. Masses ascend, and are positive."""

    mass: np.ndarray
    count: np.ndarray


@dataclass(frozen=True)
class MassFunction:
    top_level: MassCurve
    subclusters: MassCurve  # without main bodies
    x_label: str
    y_label: str = "N(≥ M)"


def mass_function(clusters: Clusters, system: str = "physical") -> MassFunction:
    """By the mass of the members, in that system of units; by their number without masses."""
    particles = clusters.run.particles
    factor, unit = unit_of("mass", particles, system == "physical")
    if "mass" in particles.columns:
        mass = clusters.mass * (factor / particles.meta.fraction)
        label = f"M [{unit}]" if unit else "M"
        label += f" ({note.lower()})" if (note := scaling_note(particles)) else ""
    else:
        mass, label = clusters.n.astype(np.float64), "M [particles]"
    top = clusters.parent < 0
    subclusters = ~top & ~clusters.main_body
    return MassFunction(_cumulative(mass[top]), _cumulative(mass[subclusters]), label)


def _cumulative(mass: np.ndarray) -> MassCurve:
    ordered = np.sort(mass[mass > 0])
    points = ordered
    if len(ordered) > _MOST_POINTS:
        points = ordered[-np.rint(np.geomspace(1, len(ordered), _MOST_POINTS)).astype(int)]
    points = np.unique(points)
    return MassCurve(points, len(ordered) - np.searchsorted(ordered, points))
