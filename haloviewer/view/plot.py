"""The description of a plot, which is the same for the window and for figures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from haloviewer.model.parameters import Json
from haloviewer.model.run import Run
from haloviewer.view.camera import Viewport2D
from haloviewer.view.json_values import plain_json, read_texts, read_viewport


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
# It is the only plot that the user can set up, and a saved view has it under these keys.
SAVED_KEYS = "flat_axes", "flat_window"


def read_plots(given: Mapping[str, Any], run: Run) -> tuple[Plot, ...]:
    names = read_texts(given.get("flat_axes", ()), run)
    limits = read_viewport(given["flat_window"], run) if "flat_window" in given else None
    return (replace(SCATTER, x=names[0], y=names[1], limits=limits),) if len(names) == 2 else ()


def write_plots(plots: tuple[Plot, ...]) -> dict[str, Json]:
    (plot,) = plots
    limits = {"flat_window": plain_json(plot.limits)} if plot.limits else {}
    return {"flat_axes": [plot.x, plot.y], **limits}


def particle_columns(plots: tuple[Plot, ...]) -> list[str]:
    return [name for plot in plots if plot.of == "particles" for name in (plot.x, plot.y)]


def without_limits(plots: tuple[Plot, ...]) -> tuple[Plot, ...]:
    return tuple(replace(plot, limits=None) for plot in plots)
