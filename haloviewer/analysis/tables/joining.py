"""Joining a second table: reading it, choosing what to match on, and taking its columns."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from haloviewer.analysis.tables.row_matching import (
    Angles,
    comparable_ids,
    match_by_id,
    match_on_sky,
)
from haloviewer.base.errors import InputError, unknown_name
from haloviewer.base.progress import Muted, Progress
from haloviewer.expressions.syntax import quoted
from haloviewer.model.joins import Join, JoinedColumn, JoinRecipe
from haloviewer.model.particles import Column, Particles
from haloviewer.readers import load, read_header
from haloviewer.readers.columns.name_patterns import sky_pairs
from haloviewer.readers.files.contents import as_strings
from haloviewer.readers.files.unit_text import degrees_in
from haloviewer.readers.loading.described_arrays import without_units

SKY = "sky"
_WIDEST_RADIUS = 36_000.0  # arcsec
# A table of up to so many cells is read at once, so that the join no longer needs its file.
_CELLS_READ_AT_ONCE = 1_000_000
_MOST_ROWS_FOR_ADVICE = 2_000_000


class SecondTable(NamedTuple):
    particles: Particles
    names: list[str]  # of the columns to join, each with one value a row
    id_name: str  # the column of ids, if one is known
    derived: bool = True  # whether `names` include the columns that `load` adds
    tables: tuple[str, ...] = ()  # where its file holds several


def second_table(other: Any, options: Mapping[str, Any], progress: Progress) -> SecondTable:
    """From a path, `Particles`, a table with named columns, or a list of ids."""
    if isinstance(other, str | os.PathLike):
        return _read(other, options, progress)
    if options:
        raise InputError(f"The load option '{next(iter(options))}' applies only to a file.")
    particles = other if isinstance(other, Particles) else _from_memory(other)
    return _with_names(particles, particles.value_names(), "id")


def _with_names(particles: Particles, names: list[str], id_name: str) -> SecondTable:
    lone = names[0] if len(names) == 1 else ""
    return SecondTable(particles, names, id_name if id_name in names else lone)


def _read(
    path: str | os.PathLike[str], options: Mapping[str, Any], progress: Progress
) -> SecondTable:
    try:
        header = read_header(path, **options)
    except InputError as error:
        # A load needs positions. In a plain list, the ids are the only numbers that can serve.
        options = {"ids": "none", "mass": "none", **options}
        try:
            header = read_header(path, **options)
        except InputError:
            raise error from None
    particles = load(path, **options, progress=progress)
    names, id_name = particles.value_names(), "id"
    if header.is_table:
        own = [
            part
            for name, field in header.file_fields.items()
            for part in field.component_names(name) or (name,)
        ]
        # A column that is named like a role, and does not play it, was given a prefix.
        own = [f"file_{name}" if f"file_{name}" in names else name for name in own]
        known = set(names)
        names = [name for name in dict.fromkeys(own) if name in known]
        id_name = next(iter(header.roles.get("id", ())), "")
    return _with_names(particles, names, id_name)._replace(derived=False, tables=header.tables)


def _from_memory(table: Any) -> Particles:
    if hasattr(table, "column_names"):  # pyarrow
        names = table.column_names
    elif hasattr(table, "keys"):  # a dict, astropy or pandas
        names = list(table.keys())
    elif not (names := getattr(getattr(table, "dtype", None), "names", None)):
        names, table = ["id"], {"id": table}
    arrays, units = without_units({str(name): table[name] for name in names})
    columns = {}
    for name, given in arrays.items():
        values = np.ma.array(given) if np.ma.isMaskedArray(given) else np.asarray(given)
        if values.dtype.kind == "f" and "int" in str(getattr(given, "dtype", "")).lower():
            # numpy would round the long integers of a pandas column that has missing values.
            values = np.ma.array(given.fillna(0).to_numpy(), mask=given.isna().to_numpy())
        if values.ndim not in (1, 2):
            raise InputError("Join a path, Particles, a table with named columns or a list of ids.")
        parts = tuple(f"{name}_{i}" for i in range(values.shape[1])) if values.ndim > 1 else ()
        numeric = values.dtype.kind in "biuf"
        values = np.ma.array(np.asarray(values), mask=np.ma.getmask(values))
        columns[name] = Column(values, units.get(name, ""), parts, numeric)
    lengths = {len(each) for each in arrays.values()}
    if len(lengths) != 1:
        raise InputError("The second table needs columns that all have the same length.")
    return Particles(columns, count=lengths.pop())


def default_name(table: SecondTable) -> str:
    source = table.particles.meta.source
    name = re.sub(r"\W+", "_", table.particles.meta.name, flags=re.ASCII).strip("_")
    if not source or not name:
        return "joined"
    return name if quoted(name) == name else f"table_{name}"


def join_table(
    particles: Particles,
    table: SecondTable,
    on: str | Sequence[str],
    name: str | None,
    radius: float,
    progress: Progress,
) -> Join:
    """It changes nothing: `Particles.set_join` adds the result."""
    name = default_name(table) if name is None else name
    other, source = table.particles, table.particles.meta.source
    particles.check_join_names(name, [f"{name}_{column}" for column in table.names])
    progress.stage("Matching the rows")
    if isinstance(on, str) and on == SKY:
        if not isinstance(radius, Real) or not 0 < float(radius) <= _WIDEST_RADIUS:
            raise InputError(
                f"The radius is in arcsec, above 0 and at most {_WIDEST_RADIUS:g}, not {radius!r}."
            )
        keys: tuple[str, ...] = ()
        matches = match_on_sky(*_places(particles, other), float(radius), progress)
    else:
        keys, radius = _id_columns(particles, table, on), 0.0
        ours, theirs = particles[keys[0]], other[keys[1]]
        numbers = any(each.dtype.kind in "biuf" for each in (ours, theirs))
        matches = match_by_id(
            comparable_ids(ours, f"The column '{keys[0]}'", numbers),
            comparable_ids(theirs, f"The second table's column '{keys[1]}'", numbers),
            progress,
        )
    columns = {}
    at_once = len(other) * len(table.names) <= _CELLS_READ_AT_ONCE
    for column in table.names:
        progress.check()
        read: Callable[[], np.ndarray] = partial(_values_at, other, column, matches.theirs)
        own = other.column(column)
        columns[column] = JoinedColumn(read().view if at_once else read, own.unit, own.numeric)
    if matches.separation is not None:
        taken = "separation" in map(str.lower, columns)
        columns["hv_" * taken + "separation"] = JoinedColumn(
            matches.separation.view, "arcsec", True
        )
    path, options = (source.path, dict(source.options)) if source else ("", {})
    recipe = JoinRecipe(name, keys, float(radius), path, options, table.derived)
    return Join(recipe, matches.ours, columns, matches.counts)


def more_on_the_sky(
    particles: Particles, table: SecondTable, join: Join, progress: Progress
) -> int:
    """How many of our rows this join by id misses, though the table has a row within 1 arcsec."""
    if not join.recipe.on or len(particles) + len(table.particles) > _MOST_ROWS_FOR_ADVICE:
        return 0
    try:
        matches = match_on_sky(*_places(particles, table.particles), 1.0, progress)
    except InputError:
        return 0
    return len(np.setdiff1d(matches.ours, join.rows, assume_unique=True))


def join_again(particles: Particles, recipes: Iterable[JoinRecipe], progress: Progress) -> None:
    """Make these joins on other particles. One that fails leaves a notice."""
    for recipe in recipes:
        if recipe in particles.join_recipes:
            continue
        try:
            particles.set_join(recipe.name, _repeated(particles, recipe, progress))
        except InputError as error:
            notice = f"The table '{recipe.name}' is not joined to these rows. {error}"
            if notice not in particles.notices:
                particles.meta = replace(particles.meta, notices=(*particles.notices, notice))


def _repeated(particles: Particles, recipe: JoinRecipe, progress: Progress) -> Join:
    if not recipe.path:
        raise InputError("It came from Python, and not from a file.")
    quiet = Muted(progress)
    table = (
        second_table(load(recipe.path, **recipe.options, progress=quiet), {}, quiet)
        if recipe.derived
        else second_table(recipe.path, recipe.options, quiet)
    )
    return join_table(particles, table, recipe.on or SKY, recipe.name, recipe.radius, progress)


def _values_at(table: Particles, name: str, rows: np.ndarray) -> np.ndarray:
    values = table[name][rows]
    return values if values.dtype.kind in "biuf" else as_strings(values)


def _id_columns(particles: Particles, table: SecondTable, on: object) -> tuple[str, str]:
    pair = (on, on) if isinstance(on, str) else on
    if not isinstance(pair, tuple | list) or [type(each) for each in pair] != [str, str]:
        raise InputError(f'on is a column\'s name, a pair of names or "sky", and not {on!r}.')
    ours, theirs = particles.canonical_name(pair[0]), pair[1]
    if table.particles.lacks(theirs):
        # Our ids are matched with the table's, whatever it calls those.
        if not (isinstance(on, str) and table.id_name and _are_ids(particles, ours, table)):
            raise unknown_name("column in the second table named", theirs, table.names)
        theirs = table.id_name
    return ours, table.particles.canonical_name(theirs)


def _are_ids(particles: Particles, name: str, table: SecondTable) -> bool:
    if len(table.names) == 1:
        return True
    return "id" in particles.columns and np.array_equal(particles[name], particles.ids)


def sky_columns(particles: Particles) -> dict[str, tuple[str, ...]]:
    """The longitude and the latitude in each frame that is known. It reads no column."""
    joined, position = particles.joined_names, particles.columns.get("position")
    names = [*(position.components if position else ()), *particles.scalar_names()]
    names = [name for name in dict.fromkeys(names) if name not in joined]
    galactic = [name for name in names if re.fullmatch(r"_?(g?[lb]|gl(on|at)|[lb]ii)", name, re.I)]
    found = {}
    for frame, pairs in (
        ("equatorial", sky_pairs(names, equatorial=True)),
        ("galactic", sky_pairs(galactic, equatorial=False)),
    ):
        with suppress(ValueError):  # if there is no pair
            found[frame] = tuple(min(pairs, key=lambda pair: names.index(pair[0])))
    return found


def _places(ours: Particles, theirs: Particles) -> tuple[Angles, Angles]:
    """In a frame that both tables have."""
    first, second = sky_columns(ours), sky_columns(theirs)
    frame = next((frame for frame in first if frame in second), None)
    if frame is None:
        lacking = "These data have" if not first else "The second table has"
        wanted = " and ".join(next(iter(first.values()), ("ra", "dec")))
        raise InputError(f"{lacking} no columns such as {wanted}, which a join on the sky needs.")
    return _angles(ours, first[frame]), _angles(theirs, second[frame])


def _angles(particles: Particles, names: tuple[str, ...]) -> Angles:
    def degrees(name: str) -> np.ndarray:
        unit = particles.unit_of(name)
        if not (factor := degrees_in(unit) if unit else 1.0):
            raise InputError(f"The column '{name}' is in {unit}, which is not an angle.")
        values = particles.floats(name)
        return values if factor == 1 else values * np.float64(factor)

    return degrees(names[0]), degrees(names[1])
