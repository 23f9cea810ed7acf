"""A group's excess: the mean over its points of ln(density / density at the saddle).

Unlike the height of its peak, this grows more certain with every point, so that a broad, low
clump stands out as well as a sharp one.
"""

import math

import numpy as np

from haloviewer.finders.shared.aggregation import Aggregation
from haloviewer.model.segments import running_sum


def range_means(total: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    return np.asarray((total[stop] - total[start]) / (stop - start))


def excesses(groups: Aggregation) -> tuple[np.ndarray, np.ndarray]:
    """Of the larger and of the smaller group of every saddle.

    A part that no link joins has no saddle, so its own lowest density is used.
    """
    total = running_sum(groups.log_density)
    larger_saddle, smaller_saddle = groups.saddle.copy(), groups.saddle.copy()
    if (apart := ~groups.linked).any():
        # Each list ends at its lowest.
        smaller_saddle[apart] = groups.log_density[groups.stop[apart] - 1]
        larger_saddle[apart] = groups.log_density[groups.middle[apart] - 1]
    return (
        math.log(10) * (range_means(total, groups.start, groups.middle) - larger_saddle),
        math.log(10) * (range_means(total, groups.middle, groups.stop) - smaller_saddle),
    )
