"""What plots are computed from, and what a kind of plot declares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from haloviewer.analysis.compare.comparison import Comparison, compare
from haloviewer.analysis.trees.clock import Clock
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.run import Clusters
from haloviewer.plots.chart import Chart
from haloviewer.render.colour.colouring import Colouring, colouring_by, comparison_colouring
from haloviewer.render.colour.paint import Paint, paint_particles
from haloviewer.render.colour.palette import THEMES, Theme
from haloviewer.render.colour.subset_colouring import colouring_of_subsets
from haloviewer.render.raster.cloud import Cloud
from haloviewer.view.plot import Plot
from haloviewer.view.view import View


@dataclass(frozen=True)
class PlotContext:
    clusters: Clusters
    view: View
    colouring: Colouring | None = None  # None gives each particle its cluster's colour
    theme: Theme = THEMES["dark"]
    clock: Clock | None = None  # of the series that the clusters belong to
    snapshot: int = 0  # their place in that series
    prepared: Any = None  # the result of the plot's slow work, or None while there is none
    progress: Progress = field(default_factory=Progress)

    def paint(self) -> Paint:
        return paint_particles(self.clusters, self.view, self.theme, self.colouring)


# The inputs that a result depends on, and the work that gives it; None if there is nothing to do.
Preparation = tuple[object, Callable[[Progress], Any]] | None


@dataclass(frozen=True)
class Kind:
    """The window computes a chart at every step of a slider, so slow work belongs in `prepare`.

    The window runs that work in the background, and again only when its inputs have changed.
    """

    compute: Callable[[Plot, PlotContext], Chart | Cloud]
    prepare: Callable[[Plot, PlotContext], Preparation] | None = None
    waiting: str = "Measuring…"  # shown during the slow work
    uses_selection: bool = True  # False saves a redraw when the selection or a colour changes


def context_of(
    clusters: Clusters, view: View, against: Clusters | str | None, progress: Progress
) -> PlotContext:
    """With the colours that the view asks for, which may take long to work out."""
    if view.colour_by.per_cluster:
        return PlotContext(clusters, view, None)
    if view.colour_by.kind == "subsets":
        return PlotContext(clusters, view, colouring_of_subsets(clusters.run, view.subsets))
    if view.colour_by.kind != "comparison":
        return PlotContext(
            clusters, view, colouring_by(clusters.run, view.colour_by, view.look.colour_range)
        )
    if against is None:
        raise InputError("To colour by a comparison, say what to compare against.")
    comparison = compare(clusters, against, progress)
    return PlotContext(clusters, view, colouring_of_comparison(clusters, view, against, comparison))


def colouring_of_comparison(
    clusters: Clusters, view: View, against: Clusters | str, comparison: Comparison
) -> Colouring:
    """Of all clusters or, if just one is selected, of that one and its best match."""
    ids = view.selection.ids(clusters)
    one = int(ids[0]) if len(ids) == 1 else None
    ours = clusters.run.finder.title
    theirs = against if isinstance(against, str) else against.run.finder.title
    if one is not None:
        ours += f" {view.name_of(clusters, one)}"
        theirs += f" {comparison.match_name(one) or '(no match)'}"
    return comparison_colouring(clusters.run, comparison.categories(one), ours, theirs)
