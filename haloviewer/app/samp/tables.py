"""Tables that other tools hold too, and which of their lines is which of our rows."""

import weakref
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.export.member_table import file_rows
from haloviewer.model import index_ranges
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters
from haloviewer.model.subset import InClusters, Rows, Subset


@dataclass(eq=False)
class SharedTable(ABC):
    """The methods may read a column. Lines count from 0 in the table that the others hold."""

    names: dict[str, str]  # SAMP's `table-id` and `url`
    # The lines that the others know to be selected, so that nothing is sent twice or sent back.
    known: np.ndarray = field(default_factory=lambda: index_ranges.EMPTY, kw_only=True)

    @abstractmethod
    def is_of(self, clusters: Clusters) -> bool: ...

    @abstractmethod
    def selected_lines(self, clusters: Clusters, selection: Subset) -> np.ndarray: ...

    @abstractmethod
    def selection_of(self, clusters: Clusters, lines: np.ndarray) -> Subset: ...


class ParticleTable(SharedTable):
    """One line a particle."""

    @abstractmethod
    def lines_of(self, particles: Particles, rows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def rows_of(self, particles: Particles, lines: np.ndarray) -> np.ndarray: ...

    def selected_lines(self, clusters: Clusters, selection: Subset) -> np.ndarray:
        return self.lines_of(clusters.run.particles, selection.rows(clusters))

    def selection_of(self, clusters: Clusters, lines: np.ndarray) -> Subset:
        run = clusters.run
        indices = run.sorted_index[self.rows_of(run.particles, lines)]
        count = len(run.result.order)
        return Rows(index_ranges.from_indices(indices[indices >= 0], count))


@dataclass(eq=False)
class SentRows(ParticleTable):
    particles: weakref.ref[Particles]
    rows: np.ndarray  # ascending

    def is_of(self, clusters: Clusters) -> bool:
        return self.particles() is clusters.run.particles

    def lines_of(self, particles: Particles, rows: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.rows, rows))

    def rows_of(self, particles: Particles, lines: np.ndarray) -> np.ndarray:
        return _at(self.rows, lines)


@dataclass(eq=False)
class WholeFile(ParticleTable):
    """A file that both have opened. We may have loaded only some of its rows."""

    path: Path

    def is_of(self, clusters: Clusters) -> bool:
        meta = clusters.run.particles.meta
        return bool(meta.source and not meta.types and Path(meta.source.path) == self.path)

    def lines_of(self, particles: Particles, rows: np.ndarray) -> np.ndarray:
        return np.asarray(file_rows(particles)[rows])

    def rows_of(self, particles: Particles, lines: np.ndarray) -> np.ndarray:
        if "file_row" not in particles.columns:
            return _at(file_rows(particles), lines)
        return np.flatnonzero(np.isin(file_rows(particles), lines))


@dataclass(eq=False)
class SentCatalogue(SharedTable):
    """One line a cluster. It goes by keys, so it outlasts a change of the thresholds."""

    order: weakref.ref[np.ndarray]  # stands for the run
    keys: np.ndarray

    def is_of(self, clusters: Clusters) -> bool:
        return self.order() is clusters.run.result.order

    def selected_lines(self, clusters: Clusters, selection: Subset) -> np.ndarray:
        return np.flatnonzero(np.isin(self.keys, selection.keys))

    def selection_of(self, clusters: Clusters, lines: np.ndarray) -> Subset:
        return InClusters(tuple(_at(self.keys, lines).tolist()))


def parse_lines(given: object) -> np.ndarray:
    """SAMP sends whole numbers as text."""
    try:
        if not isinstance(given, list):
            raise TypeError
        lines = np.unique(np.array([int(line) for line in given], np.int64))
    except (TypeError, ValueError, OverflowError):
        raise InputError("The rows should be a list of whole numbers.") from None
    if len(lines) and lines[0] < 0:
        raise InputError(f"There is no row {lines[0]}.")
    return lines


def _at(values: np.ndarray, lines: np.ndarray) -> np.ndarray:
    if len(lines) and lines[-1] >= len(values):
        raise InputError(f"There is no row {lines[-1]} in a table of {len(values):,}.")
    return np.asarray(values[lines])
