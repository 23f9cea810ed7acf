"""The kinds of plot, and the ready-made plots that the window and figures know by name."""

from collections.abc import Callable
from typing import NamedTuple

from haloviewer.plots import histograms, history, particles, profile, score
from haloviewer.plots.context import Kind, PlotContext
from haloviewer.view.plot import SCATTER, Plot

# The kinds "ordered" and "hierarchy" are not here: they are drawn straight from the clusters.
KINDS = {
    "scene": Kind(particles.scene),
    "scatter": Kind(particles.scatter),
    "cumulative_histogram": Kind(histograms.cumulative_histogram, uses_selection=False),
    "significance": Kind(histograms.significance, uses_selection=False),
    "profile": Kind(profile.profile, profile.measure_selection),
    "score": Kind(score.score, waiting="Scoring…"),
    "history": Kind(history.history, waiting="Linking the snapshots…"),
    "merger_tree": Kind(history.merger_tree, waiting="Linking the snapshots…"),
}

SCENE, ORDERED = Plot("scene", "scene"), Plot("ordered", "ordered")
SIGNIFICANCE = Plot("significance", "significance", "clusters")
PROFILES = tuple(
    Plot(name, "profile", x="radius", y=name, log_x=True, log_y=name == "density")
    for name in ("density", "circular_velocity", "speeds")
)


def _is_searched(context: PlotContext) -> bool:
    return context.clusters.run.kind != "unsearched"


class Preset(NamedTuple):
    title: str
    plots: tuple[Plot, ...]
    aspect: float = 0.7  # a figure's height over its width
    offered: Callable[[PlotContext], bool] = _is_searched  # by the dialog that exports figures


# Scripts give these names as `panel`, so a name must never change.
PRESETS = {
    "composite": Preset("Scene and plot together", (SCENE, SCATTER, ORDERED), 0.92),
    "scene": Preset("Scene", (SCENE,), 0.8, lambda _: True),
    "plot": Preset("Ordered plot", (ORDERED,), 0.4),
    "columns": Preset(
        "2D panel", (SCATTER,), 0.85, lambda context: bool(context.view.plot(SCATTER).x)
    ),
    "tree": Preset("Hierarchy", (Plot("hierarchy", "hierarchy", "clusters"),), 0.4),
    "histogram": Preset(
        "Significance histogram",
        (SIGNIFICANCE,),
        0.62,
        lambda context: context.clusters.run.finder.histogram(context.clusters.run) is not None,
    ),
    "mass_function": Preset(
        "Mass function",
        (Plot("mass_function", "cumulative_histogram", "clusters", "mass", "", True, True),),
    ),
    "profiles": Preset(
        "Profiles of the selection",
        PROFILES,
        0.34,
        lambda context: len(context.view.selection.ranges(context.clusters)) > 0,
    ),
}
