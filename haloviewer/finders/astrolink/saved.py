"""What AstroLink's cut relies on in a run that was read from a file."""

import numpy as np

from haloviewer.model.run import Run
from haloviewer.model.saved_checks import SavedValues


def check_saddles(run: Run, saved: SavedValues) -> None:
    count = len(run.result.order)
    start = saved.array("start", np.int64, low=0, high=count)
    middle, stop = (saved.array(n, np.int64, len(start), 0, count) for n in ("middle", "stop"))
    saved.require(np.diff(middle) >= 0, "middle", "is not sorted")
    # A group with a significance of minus infinity is no cluster, and may have any range.
    larger, smaller = (
        saved.array(name, np.float64, len(start)) > -np.inf
        for name in ("larger_significance", "smaller_significance")
    )
    starts, stops = (start[larger], middle[smaller]), (middle[larger], stop[smaller])
    saved.nested("middle", np.concatenate(starts), np.concatenate(stops))

    saved.number("S", -1e3, 1e3)
    if run.settings["fit"] != "poisson":
        saved.require("lone_peak_foot" in saved.attrs, "lone_peak_foot", "is missing")
        saved.number("lone_peak_foot", 0, middle.max(initial=-1), optional=True)
    if peak := saved.attrs.get("lone_peak"):
        match peak:
            case [int(size), int() | float()] if 0 <= size <= count:
                pass
            case _:
                saved.require(False, "lone_peak", "is not a size and a significance")
