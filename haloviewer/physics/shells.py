"""Groups of particles in order of radius, and the spheres that a density bounds in them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.spatial.chunked import CHUNK, sort_in_place
from haloviewer.spatial.grouping import edges_after
from haloviewer.spatial.jit import inline, kernel
from haloviewer.spatial.threads import in_chunks, map_chunks

# A density that rests on fewer particles is noise.
FEWEST_IN_SPHERE = 5
# Equal masses share the space between them half and half.
WIDEST_JACOBI = 0.5


class Shells(NamedTuple):
    """Group g is the entries `edges[g]..edges[g + 1]`, innermost first."""

    edges: np.ndarray  # int64
    radius: np.ndarray  # float64
    mass: np.ndarray  # float64

    def keep(self, kept: np.ndarray) -> "Shells":
        return Shells(edges_after(self.edges, kept), self.radius[kept], self.mass[kept])

    @property
    def outermost(self) -> np.ndarray:
        """Each group's largest radius; 0 for an empty one."""
        found, filled = np.zeros(len(self.edges) - 1), np.diff(self.edges) > 0
        found[filled] = self.radius[self.edges[1:][filled] - 1]
        return found


def take_vectors(values: np.ndarray, rows: np.ndarray, progress: Progress) -> np.ndarray:
    """Those rows as float64 with three columns: further ones are dropped, missing ones zero."""
    taken = np.zeros((len(rows), 3))
    vectors = values[:, None] if values.ndim == 1 else values

    def take(start: int, stop: int) -> None:
        progress.check()
        chosen = rows[start:stop]
        # np.take is several times faster, but first copies the whole of a strided array.
        block = vectors.take(chosen, axis=0) if vectors.flags.c_contiguous else vectors[chosen]
        taken[start:stop, : block.shape[1]] = block[:, :3]

    map_chunks(take, len(rows), 1 << 18)
    return taken


def order_by_radius(edges: np.ndarray, radius: np.ndarray, progress: Progress) -> np.ndarray:
    """The permutation that sorts each group."""
    # Rounded radii with the index packed below them sort several times faster than argsort.
    keys = np.empty(len(radius), np.int64)
    for part in in_chunks(len(keys), CHUNK, progress):
        with np.errstate(over="ignore"):
            keys[part] = radius[part].astype(np.float32).view(np.int32)
        keys[part] = keys[part] << 32 | np.arange(part.start, part.stop)
    for start, stop in pairwise(edges.tolist()):
        if stop - start > CHUNK:
            sort_in_place(keys[start:stop], progress)
        else:
            keys[start:stop].sort()
    _unpack_order(edges, radius, keys)
    return keys


def overdensity_spheres(shells: Shells, density: float) -> tuple[np.ndarray, np.ndarray]:
    """The radius and mass at which each group's mean density first falls to `density`, or NaN."""
    count = len(shells.edges) - 1
    return _boundaries(shells, np.full(count, 4.0 * np.pi / 3.0 * density), np.full(count, np.inf))


def jacobi_spheres(
    shells: Shells, distance: np.ndarray, tide: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for the Jacobi radius at `distance` from a host; `tide` is 3 M(<D) / D^3."""
    return _boundaries(shells, tide, distance)


@kernel
def half_mass_spheres(shells: Shells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radius, mass and count out to the first particle that passes half a group's mass."""
    edges, radius, mass = shells
    radii, masses = np.full(len(edges) - 1, np.nan), np.zeros(len(edges) - 1)
    counts = np.zeros(len(radii), np.int64)
    for group in range(len(radii)):
        total = 0.0
        for i in range(edges[group], edges[group + 1]):
            total += mass[i]
        for i in range(edges[group], edges[group + 1]):
            # The margin keeps rounding from deciding between equal masses.
            if masses[group] > (0.5 + 1e-9) * total:
                break
            radii[group] = radius[i]
            masses[group] += mass[i]
            counts[group] += 1
    return radii, masses, counts


@kernel
def _unpack_order(edges: np.ndarray, radius: np.ndarray, keys: np.ndarray) -> None:
    """Strip the keys to their indices, after settling radii that differ only beyond float32."""
    for group in range(len(edges) - 1):
        for i in range(edges[group] + 1, edges[group + 1]):
            key, at = keys[i], i
            while (
                at > max(edges[group], i - 64)
                and keys[at - 1] >> 32 == key >> 32
                and radius[keys[at - 1] & 0xFFFFFFFF] > radius[key & 0xFFFFFFFF]
            ):
                keys[at] = keys[at - 1]
                at -= 1
            keys[at] = key
    for i in range(len(keys)):
        keys[i] &= 0xFFFFFFFF


@inline
def _mass_needed(radius: float, scale: float, distance: float) -> float:
    """Equation 3 of Valles-Perez et al. (2022) solved for m; scale * r^3 far from any host."""
    x = radius / distance
    if x == 0.0:
        return scale * radius**3
    if x > WIDEST_JACOBI:
        return np.inf
    return scale * radius**3 * ((2.0 - x) / (1.0 - x) ** 2 + 1.0) / (3.0 * (1.0 - x**3))


@kernel
def _boundaries(
    shells: Shells, scale: np.ndarray, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    edges, radius, mass = shells
    radii, masses = np.full(len(scale), np.nan), np.full(len(scale), np.nan)
    for group in range(len(scale)):
        enclosed, low, dense = 0.0, 0.0, False
        for i in range(edges[group], edges[group + 1]):
            inside = enclosed + mass[i] >= _mass_needed(radius[i], scale[group], distance[group])
            if dense and not inside:
                break
            enclosed += mass[i]
            low = radius[i]
            dense = inside and enclosed > 0.0 and i + 1 - edges[group] >= FEWEST_IN_SPHERE
        if not dense:
            continue
        high = (enclosed / scale[group]) ** (1.0 / 3.0)
        for _ in range(40 if distance[group] < np.inf else 0):
            middle = 0.5 * (low + high)
            if enclosed >= _mass_needed(middle, scale[group], distance[group]):
                low = middle
            else:
                high = middle
        radii[group], masses[group] = max(low, high), enclosed
    return radii, masses
