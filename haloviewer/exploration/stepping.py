"""A step from one snapshot of a series to another, for the time slider and for films."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from haloviewer.base.periodic import about_middle
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.following import follow_view
from haloviewer.exploration.tracking import TrackedItem
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.subset import Subset
from haloviewer.physics.peaks import density_peaks
from haloviewer.physics.shells import take_vectors
from haloviewer.view.camera import Point, as_point
from haloviewer.view.view import View

_SAMPLE = 20_000


class Stepped(NamedTuple):
    explored: ExploredRun
    centre: Point | None  # of what is selected, for the camera
    trouble: str  # what could not be followed, for the user


def step(explored: ExploredRun, before: Clusters, after: Clusters, progress: Progress) -> Stepped:
    """The user's work on the clusters `before`, followed to those `after` by the particles' ids."""
    followed = follow_view(before, explored.view, explored.tracking.items, after, progress)
    view = replace(stepped_view(explored.view), **followed.fields)
    # Another run is of one snapshot only, but a column is of all.
    against = explored.against if isinstance(explored.against, str) else None
    tracking = replace(explored.tracking, items=followed.items)
    arrived = ExploredRun(after.run, explored.thresholds, view, tracking=tracking).changed(
        against=against
    )
    return Stepped(
        arrived, followed_centre(view.selection, after, tracking.items), followed.trouble
    )


def stepped_view(view: View) -> View:
    return view.reset(*view.values(lambda setting: not setting.stepped))


def centred(view: View, centre: Point | None) -> View:
    """A camera on other axes than the positions stays where it is."""
    if view.camera is None or view.axes or centre is None:
        return view
    return replace(view, camera=replace(view.camera, target=centre, origin=centre))


def followed_centre(
    selection: Subset, clusters: Clusters, items: Sequence[TrackedItem] = ()
) -> Point | None:
    """The core of the first selected halo, or of a lasso's particles; None for nothing or all.

    Where the finder has lost the halo, it is that of the particles that its item remembers.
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
    lost = [item.ids for item in items if item.field == "selection"]
    if not len(rows) and lost and "id" in run.particles.columns:
        rows = np.flatnonzero(np.isin(run.particles.ids, lost[0]))
    points = take_vectors(run.particles.position, rows[:: len(rows) // _SAMPLE + 1], Progress())
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return None
    # A finder's anchor would not do, since it may lie at the rim.
    points = about_middle(points, np.append(run.particles.period, [0.0, 0.0])[:3])
    return as_point(density_peaks(np.array([0, len(points)]), points, np.ones(len(points)))[0])
