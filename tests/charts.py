"""Charts as the window and the figures compute them."""

from haloviewer.plots.context import PlotContext
from haloviewer.plots.kinds import KINDS, PRESETS
from haloviewer.view.view import View


def mass_function(clusters):
    (plot,) = PRESETS["mass_function"].plots
    return KINDS[plot.kind].compute(plot, PlotContext(clusters, View()))
