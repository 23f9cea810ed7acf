"""Significances against random points, which no amount of real structure can make noisier.

A sheet or a stream has fewer dimensions than its features, and that makes its density noisier.
Each group is therefore set against random points of the dimensions that it really fills.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.excess import range_means
from haloviewer.finders.astrolink.noise import LOWEST_SIGNIFICANCE
from haloviewer.finders.astrolink.null_model import NullModel
from haloviewer.finders.shared.aggregation import Aggregation
from haloviewer.finders.shared.density import Kernels
from haloviewer.model.segments import running_sum
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.grouping import evenly_spaced

_SAMPLE = 32  # points that give a group's shape
_PEAK_BIAS = 1.1  # a peak seems to have fewer dimensions than it does, by about this factor
_LINE, _NO_LINE = 1.2, 1.5  # participation ratios of a group's principal axes; 1 is a line
_AROUND = 10  # times k_den
_RARELY_UNLINKED = 1e-4


@dataclass(frozen=True)
class PoissonTest:
    """The first five are what the density was estimated from."""

    points: np.ndarray
    period: np.ndarray
    scale: np.ndarray
    k_den: int
    k_link: int
    kernels: Kernels
    groups: Aggregation
    haloes: np.ndarray | None = None  # the edges of parts of the list that were searched apart
    _sums: dict[str, np.ndarray] = field(default_factory=dict)  # running, along the list

    def prepare(self, progress: Progress) -> None:
        """Works out what is kept, before any significance is asked for."""
        for name in ("filling", "mass_noise"):
            if (values := getattr(self.kernels, name)) is not None:
                self._sums[name] = running_sum(taken(values, self.groups.order, progress))
                progress.check()

    @property
    def gap(self) -> np.ndarray:
        """What adds to each merger's excess: no link crosses a gap, so it is that much emptier."""
        rare = self._model.unlinked_share(len(self.period)) < _RARELY_UNLINKED
        return np.asarray(~self.groups.linked * rare * math.log(max(self.k_link - 1, 1)))

    def shift_by_edges(self, start: np.ndarray) -> np.ndarray:
        """How much too high the significances are, where kernels reach the data's edges.

        Fitted to random points in open cubes of 2 to 8 dimensions.
        """
        first, last = self._part_around(start)
        reach = (self.k_den / (last - first)) ** (1 / len(self.period))
        return np.asarray(1.1 * np.maximum(reach - 0.06, 0.0) * np.mean(self.period == 0))

    def significance(
        self,
        start: np.ndarray,
        stop: np.ndarray,
        excess: np.ndarray,
        matters: np.ndarray | bool = True,
    ) -> np.ndarray:
        """Of index ranges with this excess. Shapes are measured only where it `matters`."""
        features, size = len(self.period), (stop - start) / self.kernels.multiplicity
        # A list's second half is far from its peak, and its neighbours in the list are like it.
        own = _PEAK_BIAS * self._dimensions((start + stop) // 2, stop)
        before = np.maximum(start - _AROUND * self.k_den, self._part_around(start)[0])
        around = self._dimensions(before, stop)
        dimensions = np.clip(np.minimum(own, around), 1, features)
        if self._mass_noise is not None:
            excess = excess / range_means(self._mass_noise, start, stop)
        found = self._model.significance(size, excess * dimensions / features, dimensions)

        at = np.flatnonzero((found > 0) & (stop - start >= self.k_den) & matters & (features > 1))
        linear, thin = self._shapes(start[at], stop[at])
        # Across a line that is many kernels wide, the noise of them all must conspire.
        across = excess[at] - (1 - thin) * self._model.median(size[at], dimensions[at])
        across /= thin * features / dimensions[at]
        as_line = self._model.significance(size[at] * thin**2, across, 1)
        found[at] -= linear * np.maximum(found[at] - as_line, 0)
        return np.maximum(found, LOWEST_SIGNIFICANCE)

    def noise_factor(self, size: int) -> float:
        """How much twins and unequal masses add to the noise of the list's first points."""
        by_mass = 1.0 if self._mass_noise is None else self._mass_noise[size] / size
        return float(by_mass * math.sqrt(self.kernels.multiplicity))

    def _part_around(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = np.array([0, len(self.points)]) if self.haloes is None else self.haloes
        part = np.searchsorted(edges, index, "right")
        return edges[part - 1], edges[part]

    def _dimensions(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """In d dimensions the filling is d / (d + 2)."""
        filling = np.minimum(range_means(self._sums["filling"], start, stop) / 255, 0.999)
        return np.asarray(2 * filling / (1 - filling))

    def _shapes(self, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each range is a line, and 1 / sqrt(kernels across it), both from 0 to 1."""
        rows = self.groups.order[evenly_spaced(start, stop, _SAMPLE)]
        points = self.points[rows].astype(np.float64)
        offsets = nearest_image(points - points[:, :1], self.period) * self.scale
        offsets -= offsets.mean(axis=1, keepdims=True)
        reach = np.maximum(np.abs(offsets).max(axis=(1, 2), initial=0), np.finfo(float).tiny)
        offsets /= reach[:, None, None]
        moments = offsets.transpose(0, 2, 1) @ offsets / _SAMPLE
        trace, squares = np.einsum("gii->g", moments), np.einsum("gij,gij->g", moments, moments)
        with np.errstate(all="ignore"):
            linear = (_NO_LINE - trace**2 / squares) / (_NO_LINE - _LINE)
            length = reach * np.sqrt(12 * squares / trace)
            radius = np.exp(self.kernels.log_radius[rows].mean(axis=1, dtype=np.float64))
            thin = np.sqrt(self.k_den * length / (2 * radius * (stop - start)))
        return np.nan_to_num(linear).clip(0, 1), np.nan_to_num(thin).clip(1e-3, 1)

    @cached_property
    def _model(self) -> NullModel:
        multiplicity = self.kernels.multiplicity
        return NullModel(self.k_den / multiplicity, self.k_link / multiplicity)

    @property
    def _mass_noise(self) -> np.ndarray | None:
        return self._sums.get("mass_noise")
