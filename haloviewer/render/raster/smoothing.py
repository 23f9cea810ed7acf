"""How far each particle is spread in a smooth picture, and how much it weighs."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.model.features import feature_values
from haloviewer.model.masses import has_masses, is_known, known_masses
from haloviewer.model.particles import Particles
from haloviewer.model.run import Run
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.kdtree import KDTree, build_tree
from haloviewer.spatial.neighbours import visit_neighbours
from haloviewer.spatial.simd import LEAF_SIZE
from haloviewer.spatial.threads import map_chunks

NEIGHBOURS = 12
# The kernel's standard deviation along one axis, over the distance to the last neighbour.
WIDTH_PER_DISTANCE = 0.44
# Beyond this many particles of a type, only a sample's neighbours are searched.
MOST_SEARCHED = 1_500_000
_SEARCHED_AT_ONCE = 400_000
_STEPS_PER_OCTAVE, _CHUNK = 8, 1 << 17
_by_row: WeakKeyDictionary[Particles, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Smoothing:
    """A run's particles by sorted index: one byte each, and four more if their masses differ."""

    sizes: np.ndarray  # uint8: a place in `widths`
    widths: np.ndarray  # 256 standard deviations, in the unit of position
    masses: np.ndarray  # float32, in `mass_unit`; a single one if all are equal
    mass_unit: float  # in the file's unit, scaled up if only a fraction was loaded
    weighed: bool  # otherwise every particle counts as 1


@dataclass(frozen=True, eq=False)
class WeightedColumn:
    """Its mass-weighted mean is `offset + scale * sum(products) / sum(masses)`."""

    name: str
    products: np.ndarray  # float32 by sorted index
    masses: np.ndarray  # 0 in the column's gaps
    offset: float
    scale: float


def known_smoothing(run: Run) -> Smoothing | None:
    found = run.cache.get(Smoothing)
    return found if isinstance(found, Smoothing) else None


def is_quick_to_smooth(particles: Particles) -> bool:
    """Sooner done than a picture of points in between would be seen."""
    return len(particles) <= _SEARCHED_AT_ONCE or particles in _by_row


def smoothing_of(run: Run, progress: Progress) -> Smoothing:
    """The first call for some particles searches their neighbours; later runs share the result."""
    particles, order = run.particles, run.result.order

    def make() -> Smoothing:
        if particles not in _by_row:
            _by_row[particles] = _sizes_and_widths(particles, progress)
        by_row, widths = _by_row[particles]
        sizes = np.empty(len(order), np.uint8)
        for start in range(0, len(order), _CHUNK):
            sizes[start : start + _CHUNK] = by_row[order[start : start + _CHUNK]]
        return Smoothing(sizes, widths, *_masses(particles, order))

    return run.cached(Smoothing, make)


def weighted_column(run: Run, name: str, smoothing: Smoothing) -> WeightedColumn:
    column, order = feature_values(run.particles, name)[:, 0], run.result.order
    sample = column[:: len(column) // 20_000 + 1].astype(np.float64)
    sample = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
    # float32 sums need numbers of order one, and would lose a small spread about a large mean.
    scale = float(np.ptp(sample)) or 1.0
    offset = float(sample[0]) if abs(sample[0]) > 10 * scale else 0.0
    products, known = np.empty(len(order), np.float32), np.empty(len(order), bool)
    masses = np.broadcast_to(smoothing.masses, len(order))
    for start in range(0, len(order), _CHUNK):
        part = slice(start, start + _CHUNK)
        values = (column[order[part]].astype(np.float64) - offset) / scale
        known[part] = np.isfinite(values)
        products[part] = np.where(known[part], values, 0).clip(-1e25, 1e25) * masses[part]
    return WeightedColumn(
        name, products, smoothing.masses if known.all() else masses * known, offset, scale
    )


def _masses(particles: Particles, order: np.ndarray) -> tuple[np.ndarray, float, bool]:
    share, one = particles.meta.fraction, np.ones(1, np.float32)
    if not has_masses(particles):
        return one, 1 / share, False
    mass = particles.floats("mass")
    if mass.min() == mass.max():
        return one, float(mass[0]) / share, True
    unit = float(mass.max(where=is_known(mass), initial=0))
    masses = np.empty(len(order), np.float32)
    for start in range(0, len(order), _CHUNK):
        part = slice(start, start + _CHUNK)
        masses[part] = known_masses(particles, order[part]) / unit
    return masses, unit / share, True


def _sizes_and_widths(particles: Particles, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each type is smoothed over its own kind. Black holes stay points."""
    position, period = particles.position[:, :3], particles.period[:3]
    sample = position[:: len(position) // 20_000 + 1]
    sample = sample[_placed(sample)]
    extent = (float(np.ptp(sample, axis=0).max()) if len(sample) else 0.0) or 1.0
    widths = extent * 2.0 ** (np.arange(-255, 1) / _STEPS_PER_OCTAVE)
    sizes = np.zeros(len(position), np.uint8)
    kinds = [particles.rows_of_type(name) for name in particles.meta.types if name != "bh"]
    for rows in kinds if particles.meta.types else [slice(None)]:
        _fill_sizes(position[rows], period, widths[0], sizes[rows], progress)
    return sizes, widths


def _fill_sizes(
    points: np.ndarray, period: np.ndarray, least: float, sizes: np.ndarray, progress: Progress
) -> None:
    sampled, share = len(points) > MOST_SEARCHED, 1.0
    if sampled:
        # At random, since every nth particle of a lattice lies on a few planes.
        step = min(max(len(points) // MOST_SEARCHED, 2), 32)
        rows = np.arange(0, len(points) - step + 1, step)
        rows += np.random.default_rng(0).integers(step, size=len(rows))
        rows, share = rows[_placed(points[rows])], 1 / step
    else:
        rows = np.flatnonzero(_placed(points))
    if len(rows) < 2:
        return
    tree = build_tree(points[rows], period, progress=progress)
    found = np.empty(len(rows), np.uint8)
    factor = WIDTH_PER_DISTANCE * share ** (1 / points.shape[1]) / least

    def keep(start: int, _: np.ndarray, squared: np.ndarray) -> None:
        steps = _STEPS_PER_OCTAVE * np.log2(np.maximum(np.sqrt(squared[:, -1]) * factor, 1))
        found[start : start + len(steps)] = np.minimum(np.rint(steps), 255)

    visit_neighbours(tree, min(NEIGHBOURS, len(rows)), keep, progress)
    if sampled:
        _borrow_sizes(tree, found, points, sizes, progress)
    else:
        sizes[rows[tree.rows]] = found


def _placed(points: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(points) < np.float64(1e150)).all(axis=1))


def _borrow_sizes(
    tree: KDTree, found: np.ndarray, points: np.ndarray, sizes: np.ndarray, progress: Progress
) -> None:
    """Each point takes the size of the nearest sampled one in the leaf that it falls into."""
    # Compact copies, since the time goes on waiting for memory. A leaf is its own child.
    nodes, is_leaf, dimensions = np.arange(len(tree.right)), tree.right < 0, points.shape[1]
    middle = np.median(tree.lower[is_leaf], axis=0)
    scale = 1 / (np.abs(tree.upper[is_leaf] - middle).mean() or 1.0)
    axis = (tree.upper - tree.lower).argmax(axis=1)
    splits = ((tree.lower[tree.right, axis] - middle[axis]) * scale).astype(np.float32)
    children = np.where(is_leaf, nodes, [nodes + 1, tree.right])
    links = np.column_stack([*children, axis, tree.start // LEAF_SIZE]).astype(np.uint32)
    coords = ((tree.coords - middle[:, None]) * scale).astype(np.float32)
    leaves = coords.reshape(dimensions, -1, LEAF_SIZE).transpose(1, 0, 2).copy()
    found = np.pad(found, (0, coords.shape[1] - len(found)), "edge")

    def borrow(start: int, stop: int) -> None:
        block = np.array(points[start:stop], np.float64, order="C")
        with np.errstate(all="ignore"):
            if tree.period.any() and not 0 <= block.min() <= block.max() < tree.period.min():
                block = into_box(block, tree.period)
            block = ((block - middle) * scale).astype(np.float32)
        scratch = np.zeros(stop - start, np.uint32), np.empty(LEAF_SIZE, np.float32)
        depth = len(leaves).bit_length()
        _nearest_sizes(links, splits, depth, leaves, found, block, *scratch, sizes[start:stop])

    map_chunks(borrow, len(points), _CHUNK // 8, progress)


@lean_kernel
def _nearest_sizes(
    links: np.ndarray,
    splits: np.ndarray,
    depth: int,
    leaves: np.ndarray,
    found: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    squared: np.ndarray,
    sizes: np.ndarray,
) -> None:
    # All points go down one level together, so that their waits for memory overlap.
    for _ in range(depth):
        for i in range(len(points)):
            node = nodes[i]
            nodes[i] = links[node, np.uint32(points[i, links[node, 2]] >= splits[node])]
    bits = squared.view(np.int32)
    for i in range(len(points)):
        leaf = links[nodes[i], 3]
        for lane in range(len(squared)):
            squared[lane] = 0
        for axis in range(points.shape[1]):
            here = points[i, axis]
            for lane in range(len(squared)):
                squared[lane] += (leaves[leaf, axis, lane] - here) ** 2
        # A positive float's bits sort as it does, so one minimum keeps distance and lane.
        nearest = np.int64(1 << 31)
        for lane in range(len(squared)):
            nearest = min(nearest, bits[lane] & -LEAF_SIZE | lane)
        sizes[i] = found[leaf * LEAF_SIZE + (nearest & LEAF_SIZE - 1)]
