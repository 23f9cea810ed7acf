"""One row for each cluster, with every column that is known or can be measured."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from haloviewer.analysis.properties.properties import PropertyTable, property_table
from haloviewer.analysis.properties.quantities import QUANTITIES, unit_of
from haloviewer.analysis.properties.shown_units import shown_quantity
from haloviewer.analysis.properties.table_properties import TableProperties
from haloviewer.base.progress import Progress
from haloviewer.base.units import Units
from haloviewer.model.particles import Column, Computed, Metadata, Particles
from haloviewer.model.run import Clusters


class ClusterTable(Particles):
    """Clusters in the form of `Particles`, so that it takes any name or expression.

    Making one costs little: a column is worked out when it is first read. Its names and units
    are known before that. Reading one of `property_names` measures all of them, which is slow.

    Parameters
    ----------
    units : {"physical", "file"}
        Centres stay in the file's coordinates either way.
    ids : numpy.ndarray, optional
        The clusters to list; by default all.
    measured : PropertyTable, optional
        Their properties in the file's units, if those have been measured already.
    """

    def __init__(
        self,
        clusters: Clusters,
        units: str = "physical",
        ids: np.ndarray | None = None,
        progress: Progress | None = None,
        measured: PropertyTable | None = None,
    ) -> None:
        particles, rows = clusters.run.particles, slice(None) if ids is None else ids
        columns = {}
        own_units = clusters.table_units()
        for name, values in clusters.table_columns().items():
            factor, unit = 1.0, own_units.get(name, "")
            if units == "physical":
                factor, unit = shown_quantity(name, unit, particles, units)
            numeric = callable(values) or values.dtype.kind in "biuf"
            read = partial(_rows_of, values, rows)
            columns[name] = Column(partial(_scaled, read, factor), unit, numeric=numeric)
        self.own_names = tuple(columns)

        measure = cache(lambda: measured or property_table(clusters, ids, progress, physical=False))
        # A column that the finder gives keeps its name.
        for name, (factor, unit) in _property_units(clusters, units).items():
            read = partial(lambda name: measure().columns[name], name)
            columns.setdefault(name, Column(partial(_scaled, read, factor), unit))
        self.property_names = tuple(columns)[len(self.own_names) :]
        # It follows from `last_sub` and `main_body`, so catalogues do not store it.
        columns["n_sub"] = Column(partial(_rows_of, lambda: clusters.n_sub, rows))

        axes = tuple("xyz"[: len(particles.period)])
        centres = Computed(lambda table: np.column_stack([table[axis] for axis in axes]))
        columns["position"] = replace(
            particles.columns["position"], values=centres, components=axes
        )
        meta = Metadata(
            "clusters",
            box_size=particles.box_size and tuple(particles.period[:3].tolist()),
            box_centred=particles.meta.box_centred,
            units=Units(length=particles.meta.units.length),
            cosmology=particles.meta.cosmology,
        )
        super().__init__(columns, meta, count=len(clusters) if ids is None else len(ids))
        self._at_hand = set(self.own_names).difference("xyz").union(clusters.columns, ["n_sub"])
        self._at_hand.update(measured.columns if measured else ())

    def is_loaded(self, name: str) -> bool:
        """Whether reading it needs no pass over the particles, and so cannot stall the window."""
        return name in self._at_hand or super().is_loaded(name)


def _property_units(clusters: Clusters, units: str) -> dict[str, tuple[float, str]]:
    """For each column of `property_table`: the factor from the file's unit, and the new unit."""
    run = clusters.run
    convert = cache(partial(unit_of, particles=run.particles, physical=units == "physical"))
    found = {name: convert(quantity.dimension) for name, quantity in QUANTITIES.items()}
    own = run.cached(TableProperties, partial(TableProperties, run.particles, run.features))
    found |= {name: (1.0, quantity.unit) for name, quantity in own.quantities.items()}
    if clusters.membership and clusters.membership.samples:
        found["stability"] = 1.0, ""
    return found


def _rows_of(values: np.ndarray | Callable[[], np.ndarray], rows: slice | np.ndarray) -> np.ndarray:
    return (values() if callable(values) else values)[rows]


def _scaled(read: Callable[[], np.ndarray], factor: float) -> np.ndarray:
    """Integers and text have the factor 1, and keep their type."""
    return read() if factor == 1 else read() * factor
