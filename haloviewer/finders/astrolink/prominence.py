"""How far each group stands above its surroundings (Oliver et al. 2024, equation 3)."""

import numpy as np

from haloviewer.finders.shared.aggregation import Aggregation
from haloviewer.spatial.jit import lean_kernel


def prominences(groups: Aggregation, correct_smaller: bool) -> tuple[np.ndarray, np.ndarray]:
    """Of the larger and of the smaller group of every saddle, in dex.

    The paper takes the noise within a group off both; the astrolink package's results show it
    taken off the larger alone. That keeps a small group whose only child is a real cluster.
    """
    saddle = groups.saddle.astype(np.float64)
    larger, smaller = groups.larger_peak - saddle, groups.smaller_peak - saddle
    starts, lists = np.unique(np.concatenate([groups.start, groups.middle]), return_inverse=True)
    noise = np.empty((2, len(saddle)))
    _noise_within(lists.reshape(2, -1), smaller, np.zeros((2, len(starts))), noise)
    if correct_smaller:
        smaller = np.maximum(smaller - noise[1], 0.0)
    return np.maximum(larger - noise[0], 0.0), smaller


@lean_kernel
def _noise_within(lists: np.ndarray, rise: np.ndarray, sums: np.ndarray, noise: np.ndarray) -> None:
    """For both groups of each saddle, the root mean square rise of its direct children."""
    for i in range(len(rise)):
        for side in range(2):
            squares, children = sums[0, lists[side, i]], sums[1, lists[side, i]]
            noise[side, i] = np.sqrt(squares / children) if children else 0.0
        sums[0, lists[0, i]] += rise[i] * rise[i]
        sums[1, lists[0, i]] += 1
