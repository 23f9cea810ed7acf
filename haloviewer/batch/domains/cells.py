"""The cells by which the scratch files are sorted, so that a region is a few runs of their rows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.batch.domains.grid import Domain
from haloviewer.readers.loading.selection import Space

_ALLOWANCE = 1.03  # for the estimate of the padding
_ROUNDING = 1e-9  # as a share of the box


@dataclass(frozen=True, eq=False)
class ScratchCells:
    """They are numbered in C order."""

    space: Space
    starts: tuple[np.ndarray, ...]  # along each axis, in shares of the box, ascending from 0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.starts))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def of(self, position: np.ndarray) -> np.ndarray:
        """The cell of each finite position, which may lie outside the box."""
        cells = np.zeros(len(position), np.int64)
        for axis, starts in enumerate(self.starts):
            period = self.space.period[axis : axis + 1]
            offsets = position[:, axis].astype(np.float64) - self.space.corner[axis]
            stray = np.flatnonzero((offsets < 0) | (offsets >= period))
            offsets[stray] = into_box(offsets[stray, None], period)[:, 0]
            cells = cells * len(starts) + np.searchsorted(starts[1:] * period, offsets, "right")
        return cells

    def runs(self, domains: Iterable[Domain]) -> np.ndarray:
        """The cells that the padded regions touch, as rows of a first and a stop."""
        touched = np.zeros(self.shape, bool)
        for domain in domains:
            bounds = np.reshape(domain.region, (3, 2)) - self.space.corner[:, None]
            bounds = bounds / self.space.period[:, None] + (-_ROUNDING, _ROUNDING)
            along = [
                ((starts - low) % 1 <= high - low) | ((low - starts) % 1 <= np.diff([*starts, 1]))
                for starts, (low, high) in zip(self.starts, bounds, strict=True)
            ]
            touched[np.ix_(*along)] = True
        return np.flatnonzero(np.diff(touched.ravel(), prepend=False, append=False)).reshape(-1, 2)


def cells_for(space: Space, counts: Sequence[int], padding: float, most: int) -> ScratchCells:
    """They end where the padded regions do; and where doubled ones do, while `most` cells allow."""

    def with_paddings(doublings: int) -> ScratchCells:
        reaches = _ALLOWANCE * padding * np.outer((-1, 1), 2.0 ** np.arange(doublings + 1)).ravel()
        ends = (
            np.add.outer(np.arange(count) / count, reaches / period) % 1
            if count > 1
            else np.zeros(0)
            for count, period in zip(counts, space.period, strict=True)
        )
        return ScratchCells(space, tuple(np.unique(np.append(each, 0.0)) for each in ends))

    choices = map(with_paddings, (3, 2, 1))
    return next((cells for cells in choices if len(cells) <= most), with_paddings(0))
