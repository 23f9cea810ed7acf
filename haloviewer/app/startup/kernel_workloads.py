"""Small searches and measurements that, between them, call every kernel as real data do.

Run as a program, it does the workload named on each line of its input, and answers with the name.
Its argument is the id of the process that it works for.
"""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import numpy as np
import psutil

from haloviewer.base.progress import Progress
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters

# The imports are inside the workloads, since the window waits for the first of them.


def neighbours() -> None:
    """On a tree of one point, so that it need not wait for the kernel that builds trees."""
    from haloviewer.spatial.kdtree import KDTree
    from haloviewer.spatial.neighbours import nearest_neighbours
    from haloviewer.spatial.simd import LEAF_SIZE

    start, stop, right = (np.array([index]) for index in (0, 1, -1))
    coords, rows, corner = np.zeros((1, LEAF_SIZE)), np.zeros(1, np.int32), np.zeros((1, 1))
    nearest_neighbours(KDTree(coords, rows, np.zeros(1), start, stop, right, corner, corner), 1)


def ordered_list() -> None:
    """What comes before and after the neighbour search."""
    from haloviewer.finders.shared.aggregation import aggregate
    from haloviewer.finders.shared.density import DensityField, Kernels
    from haloviewer.spatial.kdtree import build_tree

    build_tree(np.zeros((1, 1)))
    rows = np.arange(20, dtype=np.int32)
    density, links = np.sin(rows, dtype=np.float32), np.roll(rows, 1)[:, None].copy()
    kernels = Kernels(density, rows.astype(np.uint8), None, 1.0)
    aggregate(DensityField(rows, density, links, kernels), Progress())


@cache
def _box() -> Particles:
    from haloviewer.mocks.cosmological_box import cosmological_box

    return cosmological_box(side=24)


def _found(method: str, features: tuple[str, ...] = ("position",), **values: object) -> Clusters:
    from haloviewer.finders import run_finder

    clusters = run_finder(_box(), method, features, values).cut()
    _ = clusters.labels, clusters.table()
    return clusters


def _with_each(method: str, *settings: dict[str, object]) -> None:
    for values in ({}, *settings):
        _found(method, **values)  # type: ignore[arg-type]


def points() -> None:
    from haloviewer.render.raster.warm_up import warm_up_drawing

    warm_up_drawing()


def smooth() -> None:
    from haloviewer.render.raster.warm_up import warm_up_smooth_drawing

    warm_up_smooth_drawing()


def search() -> None:
    from haloviewer.finders import run_finder

    run_finder(from_arrays(np.random.default_rng(0).random((100, 2))), "astrolink").cut()


def properties() -> None:
    from haloviewer.analysis.properties.properties import measure_cluster, property_table

    clusters = _found("astrolink")
    measure_cluster(clusters, 0)
    property_table(clusters)


def analyses() -> None:
    from haloviewer.analysis.compare.comparison import compare
    from haloviewer.analysis.properties.properties import measure
    from haloviewer.export.catalogue import catalogue_of
    from haloviewer.render.axes.axes import Axes
    from haloviewer.render.raster.cloud import build_cloud
    from haloviewer.render.raster.raster import ranges_under
    from haloviewer.render.raster.smoothing import MOST_SEARCHED, smoothing_of
    from haloviewer.search.unsearched import unsearched_run

    clusters = _found("astrolink", bound_only=1)
    compare(clusters, "label")
    catalogue_of(clusters)
    members = clusters.members(0)
    measure(_box(), members[members >= _box().rows_of_type("stars").start])
    cloud = build_cloud(Axes(clusters.run), (0.0, 0.0, 0.0))
    ranges_under(cloud, np.eye(3, 4, dtype=np.float32), np.ones((2, 2), bool), np.array([0, 1]))
    many = from_arrays(np.random.default_rng(0).random((MOST_SEARCHED + 1, 2)))
    smoothing_of(unsearched_run(many), Progress())


WORKLOADS: dict[str, Callable[[], object]] = {
    **{each.__name__: each for each in (neighbours, ordered_list, points, smooth, search)},
    **{each.__name__: each for each in (properties, analyses)},
    "astrolink": partial(
        _with_each, "astrolink", {"features": ("position", "velocity")}, {"fit": "wasserstein"}
    ),
    "clustar": partial(_with_each, "clustar", {"features": ("position", "velocity")}),
    "hop": partial(_with_each, "hop", {"kernel": "tophat", "basins": 1}),
    "fof": partial(_with_each, "fof", {"levels": 3}),
    "optics": partial(_with_each, "optics", {"eps_cut": 100.0}),
    "asohf": partial(_with_each, "asohf"),
}


def _end_with(parent: int) -> None:
    """Nobody waits any more once the parent has ended, and a compilation cannot be interrupted."""
    if sys.platform == "win32":
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(0)


def _serve(parent: int) -> None:
    # Only this thread may read the input. On Windows, one that waits for it meanwhile
    # would stall the import of any compiled module for good.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # it would take a quarter of the time
    for name in map(str.strip, sys.stdin):
        try:
            WORKLOADS[name]()
        except Exception as error:
            name = ascii(error)
        print(name, flush=True)
        gc.collect(0)
    os._exit(0)  # there is nothing to tidy up, and the parent waits


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
