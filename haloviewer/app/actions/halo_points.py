"""A catalogue browsed without its particles: each halo is one point."""

import numpy as np

from haloviewer.export.catalogue import Catalogue
from haloviewer.model import index_ranges
from haloviewer.model.arrays import checked_box
from haloviewer.model.particles import Column, Metadata, Particles
from haloviewer.model.subset import NOTHING, Rows, Subset
from haloviewer.search.unsearched import unsearched_run


def halo_points(catalogue: Catalogue, name: str) -> Particles:
    table, source = catalogue.columns, catalogue.provenance["input"]
    axes = tuple(axis for axis in "xyz" if np.isfinite(table[axis]).any()) or ("x",)
    position = np.column_stack([table[axis] for axis in axes])
    columns = {"position": Column(position, catalogue.units.get("x", ""), axes)}
    for title, values in table.items():
        if title not in ("x", "y", "z"):
            columns[title] = Column(
                values, catalogue.units.get(title, ""), numeric=values.dtype.kind in "biuf"
            )
    box = checked_box(source["box_size"], len(axes)) if len(catalogue) else None
    return Particles(columns, Metadata(name, box_size=box, box_centred=source["box_centred"]))


def last_snapshot(points: Particles) -> Subset:
    """The haloes of a series' last snapshot; nothing if there is only one."""
    if "snapshot" not in points.columns or len(np.unique(points["snapshot"])) < 2:
        return NOTHING
    snapshot = points["snapshot"][unsearched_run(points).result.order]
    last = np.flatnonzero(snapshot == snapshot.max(initial=0))
    return Rows(index_ranges.from_indices(last, len(snapshot)))
