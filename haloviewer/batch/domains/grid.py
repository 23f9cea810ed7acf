"""A periodic box cut into domains, their padded regions, and the blocks that are read at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import nearest_image


@dataclass(frozen=True, eq=False)
class Domain:
    index: tuple[int, ...]
    low: np.ndarray
    high: np.ndarray
    period: np.ndarray
    padding: float = 0.0

    def __str__(self) -> str:
        return f"domain {self.index} with a padding of {self.padding:g}"

    @property
    def region(self) -> list[float]:
        """The padded region, as `load` takes it."""
        bounds = np.column_stack([self.low - self.padding, self.high + self.padding])
        return [float(bound) for bound in bounds.ravel()]

    @property
    def cut_axes(self) -> np.ndarray:
        """Where the padded region ends, and does not close on itself around the box."""
        return np.asarray((self.high + self.padding) - (self.low - self.padding) < self.period)

    def outside(self, points: np.ndarray) -> np.ndarray:
        """How far beyond the domain's own faces each point lies: 0 or less for one inside."""
        return self._beyond(points, self.high - self.low < self.period)

    def clearance(self, points: np.ndarray) -> np.ndarray:
        """How far each point is from where the padded region ends."""
        return self.padding - self._beyond(points, self.cut_axes)

    def _beyond(self, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
        middle, half = (self.low + self.high) / 2, (self.high - self.low) / 2
        beyond = np.full(len(points), -np.inf)
        for axis in np.flatnonzero(axes):
            offsets = nearest_image(points[:, axis] - middle[axis], self.period[axis : axis + 1])
            np.maximum(beyond, np.abs(offsets) - half[axis], out=beyond)
        return beyond


def split_box(corner: np.ndarray, period: np.ndarray, counts: Sequence[int]) -> list[Domain]:
    return [
        Domain(
            index,
            corner + period * (np.array(index) / counts),
            corner + period * ((np.array(index) + 1) / counts),
            period,
        )
        for index in np.ndindex(*counts)
    ]


@dataclass(frozen=True, eq=False)
class DomainBlock:
    """Neighbours that one task searches in turn, so that the padding they share is read once."""

    domains: list[Domain]

    def __str__(self) -> str:
        others = len(self.domains) - 1
        return str(self.domains[0]) + (f", or one of {others} beside it" if others else "")


def in_blocks(
    domains: Sequence[Domain], counts: Sequence[int], workers: int, held: float, read: float
) -> list[DomainBlock]:
    """The smallest blocks that together read `read` boxes' worth, or else those that read least.

    There is one for every worker, and none with several domains holds more than `held` of the box.
    """
    padding = 2 * max(domain.padding for domain in domains) / domains[0].period
    cuts = np.indices(counts).reshape(3, -1).T + 1  # every choice of blocks along the axes
    tasks = cuts.prod(axis=1)
    largest = np.minimum(np.ceil(counts / cuts) / counts + padding, 1).prod(axis=1)
    total = np.minimum(1 + padding * cuts, cuts).prod(axis=1)
    allowed = (tasks >= workers) & (largest <= held) | (tasks == tasks[-1])
    # Of equals, the one that is whole along the last axis, where cells are adjacent on disk.
    ranking = cuts[:, 1], cuts[:, 2], -tasks, np.maximum(total, read).round(9), ~allowed
    best = cuts[np.lexsort(ranking)[0]]
    blocks: dict[tuple[int, ...], list[Domain]] = {}
    for domain in domains:
        blocks.setdefault(tuple(domain.index * best // counts), []).append(domain)
    return [DomainBlock(members) for members in blocks.values()]
