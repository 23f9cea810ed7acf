"""How well a run agrees with a reference, against one of its thresholds."""

from typing import NamedTuple

import numpy as np

from haloviewer.model.parameters import Parameter
from haloviewer.plots.chart import Chart, ChartSeries
from haloviewer.plots.context import PlotContext
from haloviewer.view.plot import Plot


class Scores(NamedTuple):
    parameter: Parameter
    values: np.ndarray  # of that parameter
    nrami: np.ndarray


def score(plot: Plot, context: PlotContext) -> Chart:
    """`context.prepared` holds the `Scores`."""
    if context.prepared is None:
        return Chart(why_empty="Choose a run or a column of labels to compare against.")
    parameter, values, nrami = context.prepared
    if not np.isfinite(nrami).any():
        return Chart(why_empty="The reference has one class only, so there is no score.")
    threshold = context.clusters.thresholds[parameter.name]
    return Chart(
        parameter.label,
        "NRAMI",
        (ChartSeries(values, nrami), ChartSeries(values, nrami, "dots", size=4.0)),
        log_x=parameter.log,
        marker=None if threshold is None else float(threshold),
    )
