"""Keeping the camera on what is selected, from one snapshot to the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from haloviewer.base.periodic import about_middle
from haloviewer.exploration.marks import Mark
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.selection import Selection
from haloviewer.view.camera import Point, as_point
from haloviewer.view.view import View

_SAMPLE, _FEWEST, _SHRINKING = 20_000, 30, 0.75


def centred(view: View, centre: Point | None) -> View:
    """A camera on other axes than the positions stays where it is."""
    if view.camera is None or view.axes or centre is None:
        return view
    return replace(view, camera=replace(view.camera, target=centre, origin=centre))


def followed_centre(
    selection: Selection, clusters: Clusters, marks: Sequence[Mark] = ()
) -> Point | None:
    """The core of the first selected halo, or of a lasso's particles; None for nothing or all.

    Where the finder has lost the halo, it is that of the particles that its mark remembers.
    """
    run = clusters.run
    if selection.is_root(clusters):
        return None
    ids = selection.ids(clusters)
    indices = (
        clusters.member_indices(int(ids[0]))
        if len(ids)
        else index_ranges.sample(selection.fixed, _SAMPLE)
    )
    rows = run.result.order[indices]
    lost = [mark.ids for mark in marks if mark.field == "selection"]
    if not len(rows) and lost and "id" in run.particles.columns:
        rows = np.flatnonzero(np.isin(run.particles.ids, lost[0]))
    points = run.particles.position[rows[:: len(rows) // _SAMPLE + 1], :3].astype(np.float64)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return None
    core = _core_of(about_middle(points, run.particles.period[:3]))
    return as_point(np.append(core, np.zeros(3))[:3])


def _core_of(points: np.ndarray) -> np.ndarray:
    """By shrinking spheres (Power et al. 2003), since a finder's anchor may lie at the rim."""
    while len(points) > _FEWEST:
        distance = np.linalg.norm(points - points.mean(axis=0), axis=1)
        kept = int(_SHRINKING * len(points))
        points = points[np.argpartition(distance, kept)[:kept]]
    return np.asarray(points.mean(axis=0))
