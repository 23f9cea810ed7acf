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
_LINE, _NO_LINE = 0.15, 0.25  # the variance along the second principal axis over the first's
_UNEVEN_LINE = 0.6  # in sigma: the scatter across a stream adds this to the noise along it
_WORTH_A_SHAPE = 2.5  # in sigma; the automatic S is never lower than 3
_FIELD_BELOW = 0.5  # in dex below a group's lowest density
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
        """What adds to each saddle's excess: no link crosses a gap, so it is that much emptier."""
        rare = self._model.unlinked_share(len(self.period)) < _RARELY_UNLINKED
        return np.asarray(~self.groups.linked * rare * math.log(max(self.k_link - 1, 1)))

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

        at = np.flatnonzero((found > _WORTH_A_SHAPE) & matters & (features > 1))
        thin = self._thinness(start[at], stop[at])
        # Across a line that is many kernels wide, the noise of them all must conspire.
        across = excess[at] * dimensions[at] / features
        across -= (1 - thin) * self._model.median(size[at], dimensions[at])
        as_line = self._model.significance(size[at] * thin**2, across / thin, 1) - _UNEVEN_LINE
        found[at] -= self._linearity(start[at], stop[at]) * np.maximum(found[at] - as_line, 0)
        return np.maximum(found, LOWEST_SIGNIFICANCE)

    def noise_factor(self, size: int) -> float:
        """How much twins, unequal masses and thinness add to the noise of the first points."""
        by_mass = 1.0 if self._mass_noise is None else self._mass_noise[size] / size
        filled = np.clip(self._dimensions(np.array(0), np.array(size)), 1, len(self.period))
        return float(by_mass * math.sqrt(self.kernels.multiplicity) * len(self.period) / filled)

    def _part_around(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = np.array([0, len(self.points)]) if self.haloes is None else self.haloes
        part = np.searchsorted(edges, index, "right")
        return edges[part - 1], edges[part]

    def _dimensions(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """In d dimensions the filling is d / (d + 2)."""
        filling = np.minimum(range_means(self._sums["filling"], start, stop) / 255, 0.999)
        return np.asarray(2 * filling / (1 - filling))

    def _linearity(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """From 0 to 1: how far the dense points about each range lie along a line.

        They are drawn from the list on both sides of the range. Only the nearest quarter count,
        so that a ring is a line too.
        """
        first, last = self._part_around(start)
        beyond = 2 * np.maximum(stop - start, _AROUND * self.k_den)
        first, last = np.maximum(start - beyond, first), np.minimum(stop + beyond, last)
        drawn, log_density = evenly_spaced(first, last, 4 * _SAMPLE), self.groups.log_density
        offsets = self._offsets(drawn, start)
        dense = log_density[drawn] >= log_density[stop - 1, None] - _FIELD_BELOW
        squared = np.where(dense, np.einsum("gij,gij->gi", offsets, offsets), np.inf)
        nearest = np.argsort(squared, axis=1)[:, :_SAMPLE, None]
        counted = np.maximum(dense.sum(axis=1) // 4, _SAMPLE // 3)[:, None, None]
        weight = np.arange(_SAMPLE)[:, None] < counted
        offsets = weight * np.take_along_axis(offsets, nearest, axis=1)
        offsets = weight * (offsets - offsets.sum(axis=1, keepdims=True) / counted)
        offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True, initial=np.finfo(float).tiny)
        variances = np.linalg.eigvalsh(offsets.transpose(0, 2, 1) @ offsets)[:, -2:]
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(variances[:, 0] / variances[:, -1], nan=1.0)
        return np.interp(ratio, (_LINE, _NO_LINE), (1.0, 0.0))

    def _thinness(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """1 / sqrt(kernels across each range), if it is a line."""
        drawn = evenly_spaced(start, stop, _SAMPLE)
        log_radius = self.kernels.log_radius[self.groups.order[drawn]]
        with np.errstate(all="ignore"):
            length = np.sqrt(12 * self._offsets(drawn, start).var(axis=1).sum(axis=1))
            diameter = 2 * np.exp(log_radius.mean(axis=1, dtype=np.float64))
            thin = np.sqrt(self.k_den * length / (diameter * (stop - start)))
        return np.nan_to_num(thin).clip(1e-3, 1)

    def _offsets(self, indices: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Of each row of sorted indices from its origin, in the scaled features."""
        rows, first = self.groups.order.take(indices), self.groups.order.take(origin)
        # With the axes outermost in memory, numpy's loops are long, and several times faster.
        offsets = np.empty((len(self.period), *indices.shape))
        points = (
            self.points.take(rows, axis=0) if self.points.flags.c_contiguous else self.points[rows]
        )
        for axis, along in enumerate(offsets):
            np.subtract(points[:, :, axis], self.points[first, axis, None], along, dtype=np.float64)
            if self.period[axis]:
                along[:] = nearest_image(along, self.period[axis])
            along *= self.scale[axis]
        return np.moveaxis(offsets, 0, -1)

    @cached_property
    def _model(self) -> NullModel:
        multiplicity = self.kernels.multiplicity
        return NullModel(self.k_den / multiplicity, self.k_link / multiplicity)

    @property
    def _mass_noise(self) -> np.ndarray | None:
        return self._sums.get("mass_noise")
