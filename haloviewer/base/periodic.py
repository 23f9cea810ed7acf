"""Arithmetic in a box. A period is an array with one length per axis, 0 where the axis is open."""

import numpy as np


def nearest_image(offsets: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Offsets folded into half a period either way."""
    if not period.any():
        return offsets
    return offsets - period * np.rint(offsets / np.where(period > 0, period, np.inf))


def nearest_offset(offset: float, period: float) -> float:
    """`nearest_image` of one number. Kernels take it from `spatial.periodic`."""
    return offset - period * np.rint(offset / period) if 0 < period < 2 * abs(offset) else offset


def mean_spacing(sides: np.ndarray, count: int) -> float:
    """Of `count` points in a box. Domains must get the very number that one process does."""
    side = sides[0] if (sides == sides[0]).all() else np.exp(np.log(sides).mean())
    return float(side / count ** (1 / len(sides)))


def into_box(
    points: np.ndarray, period: np.ndarray, corner: float | np.ndarray = 0.0
) -> np.ndarray:
    """Points folded into [corner, corner + period)."""
    if not period.any():
        return points
    folded = np.mod(points - corner, np.where(period > 0, period, 1.0))
    # The remainder of a tiny negative number rounds up to the period itself.
    folded[folded >= period] = 0.0
    return np.where(period > 0, folded + corner, points)


def is_centred_on_zero(points: np.ndarray, period: np.ndarray) -> bool:
    """Whether points lie from -L/2 to L/2, and not from 0 to L with a few strays below."""
    shares = points[:: len(points) // 10_000 + 1, period > 0] / period[period > 0]
    shares = shares[np.isfinite(shares).all(axis=1)]
    if not shares.size:
        return False
    return bool((shares < 0).mean(axis=0).max() > 0.05 and (np.abs(shares) > 0.51).mean() < 0.01)


def about_middle(points: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Points as their images nearest to their circular mean, so that a clump is in one piece."""
    if not period.any():
        return points
    to_angle = 2 * np.pi / np.where(period > 0, period, np.inf)
    angle = points * to_angle
    middle = np.arctan2(np.sin(angle).sum(axis=0), np.cos(angle).sum(axis=0)) * period / (2 * np.pi)
    return np.asarray(middle + nearest_image(points - middle, period))


def unwrap(values: np.ndarray, period: float) -> np.ndarray:
    """Angles or coordinates cut at their widest gap, so that a field across 0 is in one piece."""
    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered) < 2:
        return values
    gaps = np.diff(ordered)
    widest = int(gaps.argmax())
    gap_across_zero = period - (ordered[-1] - ordered[0])
    if gaps[widest] <= max(gap_across_zero, 0.05 * period):
        return values
    return np.where(values > ordered[widest], values.astype(np.float64) - period, values)


def directions(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Angles in radians as (n, 3) unit vectors."""
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)
