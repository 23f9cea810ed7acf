"""The columns of loaded particles: the file's, the derived ones and the user's named ones."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.expressions.syntax import WORD, mistake
from haloviewer.model.particles import PARTICLE_TYPES, Column, Metadata, Particles, Source
from haloviewer.readers.columns import sky
from haloviewer.readers.files.contents import ROLE_OF, Field
from haloviewer.readers.files.options import TYPE_ALIASES
from haloviewer.readers.loading import zero_point
from haloviewer.readers.loading.galaxy_features import galaxy_columns
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.ready_features import (
    astrometry_of,
    ready_columns,
    with_factors_to_mas,
)
from haloviewer.readers.snapshots.gadget_conventions import type_number

Values = np.ndarray | Callable[[], np.ndarray]
_NEEDS_ALL_ROWS = "This needs all rows, so filter on it after loading."


def columns_of(
    header: Header,
    fields: Mapping[str, Field],
    values: Mapping[str, Values],
    counts: Mapping[str, int],
    all_rows: bool = True,
) -> dict[str, Column]:
    """Unless these are `all_rows`, nothing is derived that depends on the others."""
    columns, options = {}, header.options
    units_given = any(name.endswith("_unit") for name in options.given())
    for name, field in header.fields.items():
        if name in fields:
            field = field if name in ROLE_OF.values() else fields[name]
            columns[name] = Column(
                values[name],
                field.unit,
                field.component_names(name),
                field.numeric,
                compound_unit=None if units_given else field.compound_unit,
            )
    if header.types:
        numbers = np.array([type_number(kind) for kind in counts], np.uint8)
        repeated = partial(np.repeat, numbers, list(counts.values()))
        columns["type"] = Column(repeated, categories=_type_numbers(header))
    if header.is_table:
        for quantity, role in ROLE_OF.items():
            for name in header.roles.get(role, ()) if role in columns else ():
                linear = name in columns and name not in header.logarithms
                if linear and getattr(header.units, quantity):
                    columns[name] = replace(columns[name], unit=columns[role].unit)
                if name in columns and columns[name].components:
                    # One vector plays the whole role, so its parts need no second set of names.
                    columns[name] = replace(columns[name], components=columns[role].components)
        as_stored = header.box_size is not None or not all_rows
        added = sky.sky_columns(
            header.sky, columns, as_stored, options.release == 1 or not all_rows
        )
        columns |= {name: each for name, each in added.items() if all_rows or name != "sky"}
        if options.release > 2:
            columns |= with_factors_to_mas(header.sky, columns)
        astrometry = astrometry_of(header.sky, fields)
        if options.parallax_zero_point is not None:
            columns |= zero_point.corrected_columns(
                header.sky, columns, options.parallax_zero_point
            )
            if astrometry and not header.sky.prefers_distance:
                astrometry = astrometry.with_parallax(zero_point.CORRECTED)
        columns |= ready_columns(astrometry, columns)
        if header.sky.redshift and header.sky.angles:
            parts = [part for column in columns.values() for part in column.components]
            names = [*columns, *parts, *(options.define or ())]
            columns |= galaxy_columns(header.sky, header.cosmology, names)
    if "file_row" in values:
        columns["file_row"] = Column(values["file_row"])
    return columns


def _type_numbers(header: Header) -> dict[str, int]:
    """By every name that the option `types` takes."""
    kinds = {kind: kind for kind in (*PARTICLE_TYPES, *header.types)} | TYPE_ALIASES
    kinds |= {"neutrinos": header.neutrinos} if header.neutrinos else {}
    return {name: type_number(kind) for name, kind in kinds.items()}


def part_of(
    header: Header,
    fields: Mapping[str, Field],
    read: Callable[[str], np.ndarray],
    counts: Mapping[str, int],
) -> Particles:
    """Some rows of a file, on which a filter gives what it would on all of them."""
    read = cache(read)
    values = {name: partial(read, name) for name in (*fields, "file_row")}
    source = Source(str(header.path), header.format, release=header.options.release)
    meta = Metadata(
        source=source, box_size=header.box_size, units=header.units, cosmology=header.cosmology
    )
    particles = Particles(columns_of(header, fields, values, counts, all_rows=False), meta)
    particles.set_definitions(header.options.define or {})
    zero_point.check(particles, header.options.parallax_zero_point)
    return particles


def without_rows(header: Header) -> Particles:
    """The columns that a filter can use, for checking one before anything is read."""

    def read(name: str) -> np.ndarray:
        field = header.fields.get(name, Field(np.dtype(np.int64)))
        return np.empty(field.shape(0), field.dtype)

    return part_of(header, header.fields, read, dict.fromkeys(header.types, 0))


def check_filter(particles: Particles, where: str) -> None:
    """`particles` are those of `without_rows`."""
    if (found := re.search(r"\bsky_[xyz]\b", where)) and found[0] not in particles:
        raise mistake(where, found.span(), _NEEDS_ALL_ROWS)
    particles.passing(where)
    for expression in particles.expressions_in(where):
        if expression.needs_all_rows:
            raise expression.refusal(_NEEDS_ALL_ROWS)


def define_all(particles: Particles, definitions: Mapping[str, str]) -> None:
    """A name whose column is not loaded is only left out, or a saved exploration might not open."""
    for name, error in particles.set_definitions(definitions).items():
        words = set(WORD.findall(definitions[name])) - {name}
        if not getattr(error, "lacks_column", False) and words.isdisjoint(particles.undefined):
            raise InputError(particles.undefined[name])
        notices = (*particles.meta.notices, DataWarning(particles.undefined[name]))
        particles.meta = replace(particles.meta, notices=notices)
