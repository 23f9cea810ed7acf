"""A chart of lines and dots, described once for the window and for figures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BLUE, ORANGE, GREY = "#3f9fdc", "#ee9a1c", "#7d879b"


class ChartSeries(NamedTuple):
    x: np.ndarray  # NaN breaks a line
    y: np.ndarray
    style: str = "line"  # or "dashed", "dots", "filled"
    colour: str = BLUE
    label: str = ""
    size: np.ndarray | float = 2.0  # of dots
    keys: np.ndarray | None = None  # the row that each point stands for, if it can be clicked


@dataclass(frozen=True)
class Chart:
    x_label: str = ""
    y_label: str = ""
    series: tuple[ChartSeries, ...] = ()
    log_x: bool = False
    log_y: bool = False
    marker: float | None = None  # a vertical line
    why_empty: str = ""  # shown in place of the chart
    y_ticks: bool = True
    whole_x: bool = False  # x counts something
    redshift_x: bool = False  # x is the scale factor, and its ticks are `redshift_ticks`


def redshift_ticks(low: float, high: float, most: float) -> dict[float, str]:
    """The roundest redshifts that have room between two scale factors, by their scale factor."""
    ticks: dict[float, str] = {}
    probes = 1 / np.linspace(max(high, 1e-4), max(low, 1e-4), 60) - 1
    for step in np.outer(10.0 ** np.arange(2, -7, -1), (1, 0.5)).ravel():
        for redshift in np.unique(np.rint(probes / step)) * step:
            place = 1 / (1 + redshift) if redshift > -1 else np.inf
            crowded = any(abs(place - other) < (high - low) / most for other in ticks)
            # A future redshift is a tick only on an axis that lies mostly there.
            if low <= place <= high and not crowded and (redshift >= 0 or low + high > 2):
                ticks[float(place)] = f"{redshift + 0:.8g}"
        if len(ticks) >= min(most / 2, 4):
            break
    return dict(sorted(ticks.items()))
