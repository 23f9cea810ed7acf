"""Bringing the selection into view, for the window and for scripts."""

from dataclasses import replace
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.subset import Subset
from haloviewer.render.axes.sky_axes import scene_axes
from haloviewer.render.colour.attention import framed_haloes
from haloviewer.view.view import View


def framing_settings(clusters: Clusters, selection: Subset) -> dict[str, Any]:
    """The settings of a view that frames a selection, apart from the camera."""
    ids = selection.ids(clusters)
    ends = [clusters.start[ids], clusters.stop[ids] - 1]
    if len(fixed := selection.fixed):
        some = np.append(index_ranges.sample(fixed, 20_000), fixed[-1] - 1)
        ends.append(clusters.segments.to_plot_index(some))
    start, stop = int(np.concatenate(ends).min()), int(np.concatenate(ends).max()) + 1
    margin, count = max(0.15 * (stop - start), 5), len(clusters.run.result.order)
    settings = {"plot_range": (float(max(start - margin, 0)), float(min(stop + margin, count)))}
    return {**settings, "framed": framed_haloes(clusters, selection)} if len(ids) else settings


def framed_view(clusters: Clusters, view: View, size: tuple[float, float]) -> View:
    """The view with its selection framed, in a scene of this width and height."""
    selected = view.selection.ranges(clusters)
    if not len(selected):
        raise InputError("There is nothing to frame. Choose a cluster with select=[id].")
    axes = scene_axes(clusters.run, view.axes, view.projection)
    camera = axes.framing(
        selected, view.camera or axes.overview(*size), None, view.look.hidden_types
    )
    return replace(view, camera=camera, **framing_settings(clusters, view.selection))
