"""The description of a plot, which is the same for the window and for figures."""

from dataclasses import dataclass
from typing import Literal

from haloviewer.view.camera import Viewport2D


@dataclass(frozen=True)
class Plot:
    """It holds no data. `plots.kinds.KINDS[kind]` computes what it shows."""

    id: str  # tells it from the other plots of a window or a figure, and names its job
    kind: str
    of: Literal["particles", "clusters"] = "particles"
    x: str = ""
    y: str = ""
    log_x: bool = False
    log_y: bool = False
    limits: Viewport2D | None = None  # None fits the data


# The 2D panel beside the scene, before its columns are chosen.
SCATTER = Plot("scatter", "scatter")
