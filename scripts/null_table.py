"""Measures the noise of AstroLink's groups on uniform random points, and writes its table.

Run it after any change to the density, the aggregation or the excess. It takes about 15 minutes.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from haloviewer.base.atomic import replacing
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import null_model
from haloviewer.finders.astrolink.excess import excesses
from haloviewer.finders.astrolink.null_model import DIMENSIONS, K_DENS, K_LINKS, LOG_SIZES
from haloviewer.finders.shared.aggregation import aggregate
from haloviewer.finders.shared.density import estimate_density

HEADER = """Written by python -m scripts.null_table. Each row: dimensions, k_den, k_link, the log of
the share of unlinked groups, then ln(median), ln(width) and power at each tabulated size."""
_POINTS = {1: 2_000_000, 2: 2_000_000, 3: 2_000_000, 4: 1_200_000, 6: 500_000, 8: 250_000}
_GROUPS_AN_OCTAVE = 6000  # of size; more would only slow the fit


def fit_curves(log_size: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Greatest likelihood, with a penalty on bends that carries the curves over empty sizes."""
    knots = len(LOG_SIZES)
    basis = np.column_stack([np.interp(log_size, LOG_SIZES, unit) for unit in np.eye(knots)])
    slope = np.diff(np.eye(knots), axis=0) / np.diff(LOG_SIZES)[:, None]
    bend = np.diff(slope, axis=0)
    penalties = np.array([100 * bend.T @ bend, 30 * bend.T @ bend, 300 * slope.T @ slope])
    log_excess = np.log(np.maximum(excess, null_model.SMALLEST_EXCESS))

    def cost(guess: np.ndarray) -> tuple[float, np.ndarray]:
        curves = guess.reshape(3, knots)
        log_median, log_width, power = curves @ basis.T
        ratio = log_excess - log_median
        rise = np.exp(power * ratio - log_width)
        z = np.expm1(power * ratio) / power * np.exp(-log_width)
        slopes = np.array([power - z * rise, 1 - z * z, z * (ratio * rise - z) / power - ratio])
        pull = np.einsum("cij,cj->ci", penalties, curves)
        value = (z * z / 2 + log_width - power * ratio).sum() + (curves * pull).sum()
        return float(value), (slopes @ basis + 2 * pull).ravel()

    guess = np.repeat([log_excess.mean(), -0.5, 0.2], knots)
    bounds = np.repeat([(-9, 2), (-4, 1), (0.05, 0.5)], knots, axis=0)
    return optimize.minimize(cost, guess, jac=True, bounds=bounds, options={"maxiter": 600}).x


def rows_of(dimensions: int, k_den: int) -> Iterator[list[float]]:
    # The default k_den gets more points, and the slow large ones fewer.
    count = int(_POINTS.get(dimensions, 60_000) * {20: 2, 150: 0.6}.get(k_den, 1))
    points = np.random.default_rng([dimensions, k_den]).random((count, dimensions))
    most_links, progress = min(K_LINKS[-1], k_den), Progress()
    field = estimate_density(points, np.ones(dimensions), None, None, k_den, most_links, progress)
    measured: dict[int, list[float]] = {}
    for k_link in np.minimum(K_LINKS, k_den).tolist():
        if k_link not in measured:
            groups = aggregate(field._replace(links=field.links[:, : k_link - 1].copy()), progress)
            size, excess = groups.stop - groups.middle, excesses(groups)[1]
            octave = np.log2(size).astype(int)
            draw = np.random.default_rng(0).random(len(size))
            some = draw * np.bincount(octave)[octave] < _GROUPS_AN_OCTAVE
            curves = fit_curves(np.log(size[some] / k_den), excess[some])
            measured[k_link] = [np.log(max(np.mean(~groups.linked), 1e-6)), *curves]
            print(dimensions, k_den, k_link, f"{len(size):,} groups", flush=True)
        yield [dimensions, k_den, k_link, *measured[k_link]]


def main() -> None:
    rows = [row for d in DIMENSIONS for k_den in K_DENS for row in rows_of(d, k_den)]
    with replacing(null_model.TABLE_FILE) as temporary:
        np.savetxt(temporary, np.round(rows, 3), "%g", header=HEADER)


if __name__ == "__main__":
    main()
