"""Clusters as an astropy table, for `Clusters.to_astropy`."""

import re

import numpy as np
from astropy import units
from astropy.cosmology.units import littleh
from astropy.table import Column, MaskedColumn, QTable

from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.base.cosmology import Cosmology
from haloviewer.model.run import Clusters
from haloviewer.readers.files.unit_text import taken_apart

_COUNTS = ("particles", "sigma")  # no unit to astropy


def astropy_table(clusters: Clusters) -> QTable:
    """The columns of `Clusters.table` keep the file's units, and the properties are physical."""
    in_file_units, physical = ClusterTable(clusters, "file"), ClusterTable(clusters, "physical")
    table = QTable(meta={"method": clusters.run.finder.name, **clusters.thresholds})
    for name in physical.own_names + physical.property_names:
        source = in_file_units if name in physical.own_names else physical
        values = source[name]
        unit, note = _unit_of(source.unit_of(name), clusters.run.particles.meta.cosmology)
        kind = MaskedColumn if np.ma.is_masked(values) else Column
        table[name] = kind(values, unit=unit, description=note)
    return table


def _unit_of(label: str, cosmology: Cosmology | None) -> tuple[units.UnitBase | None, str | None]:
    """The unit, and what it cannot say. A label that astropy cannot spell stays in that note."""
    if not label or label in _COUNTS:
        return None, label or None
    parsed = taken_apart(label)
    comoving = bool(parsed.comoving) or (parsed.a_power == 1 and parsed.base.endswith("pc"))
    a_power = 0.0 if comoving else parsed.a_power or 0.0
    # In a product, astropy would take a second h or a for an hour or a year.
    if (a_power and cosmology is None) or re.search(r"\b[ha]\b", parsed.base):
        return None, label
    scale = parsed.factor * (cosmology.scale_factor**a_power if cosmology else 1.0)
    try:
        unit = units.Unit(scale * units.Unit(parsed.base) * littleh**parsed.h_power)
    except (TypeError, ValueError):
        return None, label
    return unit, "comoving" if comoving else None
