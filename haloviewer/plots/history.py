"""The selected halo through a series: its mass history and its merger tree.

`context.prepared` holds the `MergerTrees`. A point's key is its halo's number in the series.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from haloviewer.analysis.properties.shown_units import cluster_mass_unit
from haloviewer.analysis.trees.merger_trees import MergerTrees
from haloviewer.plots.chart import GREY, ORANGE, Chart, ChartSeries
from haloviewer.plots.context import PlotContext
from haloviewer.render.axes.wording import label_with_unit, quantity_text, shortened, worded
from haloviewer.render.colour.paint import colour_of_cluster
from haloviewer.view.plot import Plot


def history(plot: Plot, context: PlotContext) -> Chart:
    return _through_time(context, _mass_history)


def merger_tree(plot: Plot, context: PlotContext) -> Chart:
    """Time runs to the right, and the main branch lies lowest."""
    return _through_time(context, _branches)


def _through_time(
    context: PlotContext, draw: Callable[[PlotContext, int, np.ndarray, str], Chart]
) -> Chart:
    """`draw` gets the selected cluster, the time of each snapshot, and the cluster's colour."""
    clusters, clock = context.clusters, context.clock
    if clock is None:
        return Chart(why_empty="Open a folder of snapshots to see merger trees.")
    if context.prepared is None:
        return Chart(why_empty="Run a finder first.")
    cluster = context.view.selection.only_cluster(clusters)
    if cluster is None or clusters.provisional:
        return Chart(why_empty="Select one halo to see its merger tree.")
    colour = colour_of_cluster(clusters, context.view, context.theme, cluster)
    return replace(
        draw(context, cluster, clock.positions, colour),
        x_label=label_with_unit(clock.name, clock.unit),
        marker=float(clock.positions[context.snapshot]),
        whole_x=clock.name == "Snapshot",
        redshift_x=clock.name == "Redshift",
    )


def _mass_history(context: PlotContext, cluster: int, times: np.ndarray, colour: str) -> Chart:
    trees: MergerTrees = context.prepared
    clusters, particles = context.clusters, context.clusters.run.particles
    tree = trees.tree(trees.latest(trees.number(context.snapshot, cluster)))
    factor, unit = 1.0, worded("particles", particles)
    if "mass" in particles.columns:
        factor, unit = cluster_mass_unit(particles, context.view.units)
    snapshots, mass = tree.mass_history()
    when, mass = times[snapshots], mass * factor
    name = shortened(context.view.name_of(clusters, cluster), 20)
    label = f"{name}: {quantity_text(clusters.mass[cluster] * factor, unit)}"
    series = (
        ChartSeries(when, mass, "line", colour, label),
        ChartSeries(when, mass, "dots", colour, size=6.0, keys=tree.number[tree.main_branch]),
        *_followed_dots(when, mass, tree.cluster[tree.main_branch] < 0),
    )
    return Chart(y_label=label_with_unit("Mass", unit), series=series)


def _branches(context: PlotContext, cluster: int, times: np.ndarray, colour: str) -> Chart:
    """A halo on a side branch is shown in the tree that it ends in, with its branch in colour."""
    trees: MergerTrees = context.prepared
    number = trees.number(context.snapshot, cluster)
    tree = trees.tree(trees.latest(number, through_mergers=True))
    merging, when = np.flatnonzero(tree.descendant >= 0), times[tree.snapshot]
    ends = np.column_stack([merging, tree.descendant[merging], merging]).ravel()
    x, y = when[ends], tree.branch[ends].astype(float)
    x[2::3] = np.nan
    size = 4 + 11 * np.cbrt(tree.mass / tree.mass.max())
    own = tree.branch == tree.branch[tree.number == trees.latest(number)][0]

    def dots(nodes: np.ndarray, fill: str) -> ChartSeries:
        return ChartSeries(
            when[nodes], tree.branch[nodes], "dots", fill, "", size[nodes], tree.number[nodes]
        )

    series = (
        ChartSeries(x, y, "line", GREY),
        dots(~own, GREY),
        dots(own, colour),
        *_followed_dots(when, tree.branch, tree.cluster < 0),
    )
    return Chart(y_label="Branch", series=series, y_ticks=False)


def _followed_dots(x: np.ndarray, y: np.ndarray, followed: np.ndarray) -> list[ChartSeries]:
    dots = ChartSeries(x[followed], y[followed], "dots", ORANGE, "followed", 4.0)
    return [dots] if followed.any() else []
