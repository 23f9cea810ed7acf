"""Which rows a load keeps. The answer for a row never depends on the chunk it came in."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import into_box, nearest_image
from haloviewer.readers.files.options import Options


@dataclass(frozen=True)
class Space:
    period: np.ndarray  # per axis; 0 where open
    corner: np.ndarray

    def check(self, options: Options) -> None:
        axes = len(self.period)
        for name, needed in (("sphere", axes + 1), ("region", 2 * axes)):
            given = getattr(options, name)
            if given is not None and len(given) != needed:
                raise InputError(
                    f"The positions have {axes} axes, so {name} takes {needed} numbers, "
                    f"not {len(given)}."
                )

    def inside(self, position: np.ndarray, options: Options) -> np.ndarray:
        """The rows in both the sphere and the region, as ascending indices."""
        bounds = [] if options.region is None else [np.reshape(options.region, (-1, 2))]
        if options.sphere is not None:
            centre, radius = np.array(options.sphere[:-1]), options.sphere[-1]
            margin = 1.001 * radius + 1e-12 * (np.abs(centre) + self.period)
            bounds.append(np.stack([centre - margin, centre + margin], axis=1))
        rows = np.arange(len(position))
        with np.errstate(invalid="ignore"):
            # Axis by axis, so that most rows are looked at only once.
            for box in bounds:
                for axis, (low, high) in enumerate(box):
                    values = position[:, axis]
                    values = values if len(rows) == len(position) else values[rows]
                    rows = rows[self._between(values.astype(np.float64), axis, low, high)]
            if options.sphere is not None:
                offsets = nearest_image(position[rows] - centre, self.period)
                rows = rows[np.einsum("ij,ij->i", offsets, offsets) <= radius * radius]
        return rows

    def _between(self, values: np.ndarray, axis: int, low: float, high: float) -> np.ndarray:
        period, corner = self.period[axis : axis + 1], self.corner[axis]
        if not period[0]:
            return np.asarray((values >= low) & (values < high))
        if high - low >= period[0]:
            return np.asarray(np.isfinite(values))
        stray = np.flatnonzero((values < corner) | (values >= corner + period[0]))
        values[stray] = into_box(values[stray, None], period, corner)[:, 0]
        shift = np.floor((low - corner) / period[0]) * period[0]
        low, high = low - shift, high - shift
        return np.asarray((values >= low) & (values < high) | (values < high - period[0]))


def drawn(rows: np.ndarray, stream: int, fraction: float, seed: int) -> np.ndarray:
    """Whether each row number is in the random fraction. A smaller fraction is within a larger."""
    key = _scrambled(_scrambled(np.array([seed], np.uint64)) + np.uint64(stream))
    draws = _scrambled(rows.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + key)
    return np.asarray(draws >> np.uint64(11) < np.uint64(fraction * 2**53))


def _scrambled(values: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser of Steele, Lea and Flood (2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return values
