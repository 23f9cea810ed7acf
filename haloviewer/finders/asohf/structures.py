"""The haloes, subhaloes and galaxies found so far, as one table."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from haloviewer.physics.code_units import SPHERE
from haloviewer.physics.shells import FEWEST_IN_SPHERE, Shells
from haloviewer.spatial.jit import kernel

KINDS = ("halo", "subhalo", "galaxy")
HALO, SUBHALO, GALAXY = range(3)
SPHERE_DENSITIES = ("200c", "500c", "2500c", "200m", "500m", "2500m")

# Enclosed masses are kept at these shares of a structure's radius.
_PROFILE_AT = np.geomspace(1e-3, 1.0, 64)


@dataclass(frozen=True)
class BoundMembers:
    """A structure's bound particles, innermost first."""

    index: np.ndarray  # int32, in the cloud that they came from
    radius: np.ndarray  # float32, as a share of the structure's radius
    height: np.ndarray  # float32: log10 of the mean density inside, over the cosmic mean


@dataclass(frozen=True)
class Structures:
    """One row each, parents before their children."""

    kind: np.ndarray
    parent: np.ndarray
    depth: np.ndarray
    distance: np.ndarray  # from the parent's centre
    centre: np.ndarray
    radius: np.ndarray  # virial, Jacobi, or the galaxy's edge
    mass: np.ndarray
    profile: np.ndarray
    inner: np.ndarray  # (radius, mass) at each of SPHERE_DENSITIES; first, a galaxy's half
    members: np.ndarray  # of Members

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: np.ndarray) -> "Structures":
        return Structures(*(getattr(self, field.name)[rows] for field in fields(self)))

    def enclosed(self, which: np.ndarray, radius: np.ndarray) -> np.ndarray:
        """The bound mass of structures `which` inside `radius`; a cusp's where none is kept."""
        share = radius / self.radius[which]
        at = np.interp(np.log(share), np.log(_PROFILE_AT), np.arange(len(_PROFILE_AT)))
        low = np.minimum(at.astype(np.int64), len(_PROFILE_AT) - 2)
        below, above = self.profile[which, low], self.profile[which, low + 1]
        cusp = np.minimum(share / _PROFILE_AT[0], 1.0) ** 2
        return (below + (above - below) * (at - low)) * cusp * self.mass[which]


def no_structures() -> Structures:
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    shells = Shells(np.zeros(1, np.int64), real, real)
    return describe(HALO, whole, whole, real, np.zeros((0, 3)), real, shells, whole, 1.0)


def join(parts: Sequence[Structures]) -> Structures:
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Structures))
    return Structures(*map(np.concatenate, columns))


def describe(
    kind: int,
    parent: np.ndarray,
    depth: np.ndarray,
    distance: np.ndarray,
    centre: np.ndarray,
    radius: np.ndarray,
    shells: Shells,
    index: np.ndarray,
    mean_density: float,
) -> Structures:
    """Structures whose members are `shells`. The caller fills in `inner`."""
    mass, profile, share, height = _profiles(shells, radius, _PROFILE_AT, SPHERE * mean_density)
    members = np.empty(len(radius), object)
    members[:] = [
        BoundMembers(index[part], share[part], height[part])
        for part in map(slice, shells.edges[:-1].tolist(), shells.edges[1:].tolist())
    ]
    inner = np.full((len(radius), len(SPHERE_DENSITIES), 2), np.nan)
    kinds = np.full(len(radius), kind, np.int8)
    return Structures(kinds, parent, depth, distance, centre, radius, mass, profile, inner, members)


@kernel
def _profiles(
    shells: Shells, outer: np.ndarray, at: np.ndarray, mean_scale: float
) -> tuple[np.ndarray, ...]:
    edges, radius, mass = shells
    total, profile = np.zeros(len(outer)), np.empty((len(outer), len(at)), np.float32)
    share, height = np.empty(len(mass), np.float32), np.empty(len(mass), np.float32)
    for group in range(len(outer)):
        start, stop = edges[group], edges[group + 1]
        for i in range(start, stop):
            total[group] += mass[i]
        core = min(start + FEWEST_IN_SPHERE, stop) - 1
        enclosed, filled = 0.0, 0
        for i in range(start, stop):
            share[i] = radius[i] / outer[group]
            while filled < len(at) and at[filled] < share[i]:
                profile[group, filled] = enclosed / total[group]
                filled += 1
            enclosed += mass[i]
            volume = mean_scale * max(radius[i], 1e-4 * outer[group]) ** 3
            height[i] = np.log10(enclosed / volume)
        for k in range(filled, len(at)):
            profile[group, k] = 1.0
        for i in range(start, core):
            height[i] = height[core]
    return total, profile, share, height
