"""NRAMI, the normalised random-adjusted mutual information of Oliver et al. (2024, eq. 6)."""

import numpy as np

from haloviewer.analysis.compare.overlaps import Pairs
from haloviewer.base.progress import Progress
from haloviewer.spatial.jit import kernel
from haloviewer.spatial.threads import map_chunks

# Terms this much less likely than the likeliest are lost in rounding.
_NEGLIGIBLE = 1e-18


def nrami(pairs: Pairs, progress: Progress) -> float:
    """1 if the labels `a` tell all about the labels `b`, 0 if no more than chance would.

    The label -1 counts as one more class. NaN where `b` leaves nothing to be told.
    """
    sizes_a, sizes_b = (np.bincount(labels + 1, pairs.shared) for labels in (pairs.a, pairs.b))
    sizes_a, sizes_b = sizes_a[sizes_a > 0], sizes_b[sizes_b > 0]
    total = float(sizes_a.sum())
    distinct_a, repeats_a = np.unique(sizes_a, return_counts=True)
    distinct_b, repeats_b = np.unique(sizes_b, return_counts=True)

    def expected_in(first: int, stop: int) -> float:
        rows = slice(first, stop)
        return _expected(distinct_a[rows], repeats_a[rows], distinct_b, repeats_b, total)

    # Times the total, each entropy is a constant less a sum of n log n, and the constants cancel.
    chance = sum(map_chunks(expected_in, len(distinct_a), 32, progress))
    perfect = float(sizes_a @ np.log(sizes_a))
    if perfect - chance <= 1e-10 * perfect:
        return float("nan")
    return (float(pairs.shared @ np.log(pairs.shared)) - chance) / (perfect - chance)


@kernel
def _expected(
    sizes_a: np.ndarray,
    repeats_a: np.ndarray,
    sizes_b: np.ndarray,
    repeats_b: np.ndarray,
    total: float,
) -> float:
    """The mean of the sum of n log n over the table's cells, when the labels are shuffled.

    A cell's n is hypergeometric. Its odds follow by recurrence, both ways from the likeliest n.
    """
    expected = 0.0
    for i in range(len(sizes_a)):
        for j in range(len(sizes_b)):
            a, b = sizes_a[i], sizes_b[j]
            rest = total - a - b
            mode = np.floor((a + 1) * (b + 1) / (total + 2))
            all_odds, moment = 1.0, mode * np.log(max(mode, 1.0))
            for step in (1.0, -1.0):
                n, odds = mode, 1.0
                while odds > _NEGLIGIBLE:
                    if step > 0:
                        odds *= (a - n) * (b - n) / ((n + 1) * (rest + n + 1))
                    else:
                        odds *= n * (rest + n) / ((a - n + 1) * (b - n + 1))
                    n += step
                    all_odds += odds
                    moment += odds * n * np.log(max(n, 1.0))
            expected += repeats_a[i] * repeats_b[j] * moment / all_odds
    return expected
