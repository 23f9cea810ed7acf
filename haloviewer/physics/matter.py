"""The loaded particles in a k-d tree, to weigh spheres whatever cluster their matter is in."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from haloviewer.base.progress import Muted, Progress
from haloviewer.model.masses import scaled_masses
from haloviewer.model.particles import Metadata, Particles
from haloviewer.model.segments import running_sum
from haloviewer.physics.centred import blank_unusable
from haloviewer.physics.shells import take_vectors
from haloviewer.spatial.chunked import CHUNK, taken
from haloviewer.spatial.kdtree import KDTree, build_tree
from haloviewer.spatial.threads import in_chunks


class Matter(NamedTuple):
    tree: KDTree  # its rows are those of the input
    running: np.ndarray  # see `walks`


_kept: WeakKeyDictionary[Particles, tuple[Metadata, dict[str, Matter | None]]] = WeakKeyDictionary()
_building = threading.Lock()


def matter_of(particles: Particles, progress: Progress, kind: str = "") -> Matter | None:
    """The particles of one type, or all; None if none has a position.

    It is built when first needed, and kept as long as the particles are.
    """
    with _building:
        if particles not in _kept or _kept[particles][0] is not particles.meta:
            _kept[particles] = particles.meta, {}
        known = _kept[particles][1]
        if kind not in known:
            rows = particles.rows_of_type(kind) if kind else slice(0, len(particles))
            known[kind] = _build(particles, rows, Muted(progress))
        return known[kind]


def _build(particles: Particles, chosen: slice, progress: Progress) -> Matter | None:
    rows = np.arange(chosen.start, chosen.stop, dtype=np.int32)
    points = take_vectors(particles.position, rows, progress)
    placed = blank_unusable(points)
    if not placed.any():
        return None
    if not placed.all():
        rows, points = rows[placed], points[placed]
    tree = build_tree(points, particles.period, progress=progress)
    del points
    tree, mass = tree._replace(rows=taken(rows, tree.rows, progress)), np.empty(len(rows))
    for part in in_chunks(len(rows), CHUNK, progress):
        mass[part] = scaled_masses(particles, tree.rows[part])
    return Matter(tree, running_sum(mass))
