"""The ordered list: of all the points, or of each field halo with one neighbour search for all."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.bridges import with_bridges
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.fof.field_haloes import FieldHaloes
from haloviewer.finders.shared.aggregation import Aggregation, aggregate_basins
from haloviewer.finders.shared.basins import find_basins
from haloviewer.finders.shared.density import estimate_density
from haloviewer.finders.shared.whitening import Transform, transform_regions
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.grouping import group_by, spread


def order_whole(
    points: np.ndarray,
    period: np.ndarray,
    scale: np.ndarray,
    weights: np.ndarray | None,
    neighbours: tuple[int, int],
    bridged: bool,
    progress: Progress,
) -> PoissonTest:
    """`neighbours` are k_den and k_link. Unless it is `bridged`, the list is the paper's."""
    field = estimate_density(points, period, scale, weights, *neighbours, progress, bridged)
    kernels, basins = field.kernels, find_basins(field, progress)
    if bridged:
        basins = with_bridges(basins, field, points, period, scale, progress)
    del field  # its links are the larger part of the memory
    groups = aggregate_basins(basins, progress)
    return PoissonTest(points, period, scale, *neighbours, kernels, groups)


def order_in_haloes(
    points: np.ndarray,
    period: np.ndarray,
    haloes: FieldHaloes,
    transform: Transform | None,
    neighbours: tuple[int, int],
    progress: Progress,
) -> tuple[PoissonTest, np.ndarray, np.ndarray]:
    """The haloes' groups, then the order of all the points and the density along it.

    Points in no halo come last, at the lowest density.
    """
    edges, members = haloes.edges, haloes.order[: haloes.edges[-1]]
    progress.stage("Transforming the features")
    points, period, log_stretch = transform_regions(
        taken(points, members, progress), period, edges, transform, progress
    )
    scale = np.ones(len(period))
    field = estimate_density(points, period, scale, None, *neighbours, progress)
    kernels, basins = field.kernels._replace(multiplicity=1.0), find_basins(field, progress)
    del field
    groups = _by_halo(aggregate_basins(basins, progress), edges, progress)
    test = PoissonTest(points, period, scale, *neighbours, kernels, groups, edges)
    density = groups.log_density + spread(log_stretch.astype(np.float32), edges)
    order = np.append(taken(members, groups.order, progress), haloes.order[edges[-1] :])
    return test, order, np.pad(density, (0, len(order) - len(density)), "minimum")


def _by_halo(groups: Aggregation, edges: np.ndarray, progress: Progress) -> Aggregation:
    """Parts that no link joins come by size, so those of one halo must be brought together."""
    halo = taken(spread(np.arange(len(edges) - 1, dtype=np.int32), edges), groups.order, progress)
    old, _ = group_by(halo, len(edges) - 1, progress)
    new = np.empty(len(old), np.int64)
    new[old] = np.arange(len(old))
    progress.check()
    middle = new[groups.middle]
    start = np.where(groups.linked, new[groups.start], edges[halo[groups.middle]])
    moved = groups._replace(start=start, middle=middle, stop=middle + groups.stop - groups.middle)
    kept = start < middle  # a halo's largest part joins nothing
    return Aggregation(groups.order[old], groups.log_density[old], *(a[kept] for a in moved[2:]))
