"""Choosing a table's position, velocity, mass and id, and presenting them as columns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from haloviewer.base.errors import DataWarning, InputError, unknown_name
from haloviewer.readers.columns import guesses, unnamed
from haloviewer.readers.columns.derived import FirstRows, finite
from haloviewer.readers.columns.sky import SkyNames
from haloviewer.readers.files.contents import ROLES, Block, Chunk, Contents, Field, merged_fields
from haloviewer.readers.files.ids import TEXT_IDS, exact_ids
from haloviewer.readers.files.options import Options


@dataclass
class Choice:
    columns: dict[str, list[str]] = field(default_factory=dict)  # by role
    position_is_known: bool = True
    logarithms: dict[str, str] = field(default_factory=dict)  # the mass, if it is one: its unit
    sky: SkyNames = field(default_factory=SkyNames)
    file_fields: dict[str, Field] = field(default_factory=dict)
    preview: dict[str, list[str]] = field(default_factory=dict)


def choose(contents: Contents, options: Options, first: FirstRows) -> Choice:
    """The user's columns, then the format's, and a guess wherever those give none."""
    fields = merged_fields(contents.blocks)
    given = {
        "position": options.position or None,
        "velocity": options.velocity,
        "mass": options.mass and [options.mass],
        "id": options.ids and [options.ids],
    }
    columns = {
        role: [own_spelling(name, fields) for name in chosen]
        for role, chosen in given.items()
        if chosen is not None
    }
    guessed: dict[str, list[str]] = {}
    if options.release == 1:
        columns = guesses.by_name_alone(fields, first) | columns
    else:
        notices = [] if "position" in columns | contents.roles else contents.notices
        fixed = {role: own for role, own in contents.roles.items() if own and own[0] in fields}
        guess = guesses.guess if options.release > 2 else guesses.guess_by_whole_names
        named = guess(fields, first, notices) | fixed
        if not named["position"]:
            guessed = unnamed.n_body_order(fields, first) or {"position": unnamed.by_units(fields)}
            # The order of the other columns means something only beside this position.
            if columns.get("position", guessed["position"]) != guessed["position"]:
                guessed = {}
            guessed = {role: own for role, own in guessed.items() if role not in columns}
        columns = named | guessed | columns
    known = not guessed.get("position")
    if not columns["position"]:
        taken = {name for chosen in columns.values() for name in chosen}
        columns["position"], known = unnamed.first_numbers(contents, fields, taken)
    if not known:
        contents.notices.append(unnamed.doubt(guessed | {"position": columns["position"]}))
    columns = {role: columns[role] for role in ROLES if columns[role]}
    for role, chosen in columns.items():
        _check(role, chosen, fields)
    if options.ids != "":
        contents.notices += _rounded_ids(columns.get("id", []), fields, first)
    return Choice(columns, known)


def _rounded_ids(
    ids: list[str], fields: Mapping[str, Field], first: FirstRows
) -> list[DataWarning]:
    """A notice if the ids, or the column that would have given them, are floats too large."""
    for name in ids or guesses.named_like_ids(fields):
        if name in first and first[name].dtype.kind == "f":
            exact_below = 2.0 ** (np.finfo(first[name].dtype).nmant + 1)
            if (np.abs(finite(first[name])) > exact_below).any():
                outcome = "Its ids may be wrong" if ids else "It does not serve as the ids"
                return [
                    DataWarning(
                        f"'{name}' was saved as floats, which have rounded its last digits. "
                        f"{outcome}, and it cannot be matched with other tables. Save it again "
                        "from its source, as integers or text."
                    )
                ]
    return []


def _places(fields: Mapping[str, Field]) -> dict[str, tuple[str, int | None]]:
    """Every name that can be chosen: its field, and its place there if it is a component."""
    places: dict[str, tuple[str, int | None]] = {name: (name, None) for name in fields}
    for name, own in fields.items():
        for index, component in enumerate(own.component_names(name)):
            places.setdefault(component, (name, index))
    return places


def own_spelling(name: str, fields: Mapping[str, Field]) -> str:
    known = list(_places(fields))
    alike = [name] if name in known else [each for each in known if each.lower() == name.lower()]
    if len(alike) != 1:
        raise unknown_name("column", name, known)
    return alike[0]


def _check(role: str, chosen: list[str], fields: Mapping[str, Field]) -> None:
    places = _places(fields)
    for name in chosen:
        owner, index = places[name]
        own = fields[owner]
        if not own.numeric and (role != "id" or own.fault):
            raise InputError(own.fault or f"The column '{name}' holds text, so it is no {role}.")
        if own.width and index is None and (len(chosen) > 1 or role in ("mass", "id")):
            raise InputError(
                f"The column '{name}' has {own.width} numbers a row. "
                f"Choose one of them, such as {own.component_names(name)[0]}."
            )


def with_roles(block: Block, choice: Choice) -> Block:
    """The block with `position` and the other roles added to its own columns."""
    places = _places(block.fields)
    columns = {role: own for role, own in choice.columns.items() if set(own) <= set(places)}
    if "position" not in columns:
        raise InputError(
            f"The table of {block.kind} particles lacks {', '.join(choice.columns['position'])}. "
            "Choose one table with the load option 'table'."
        )
    # A column named like a role gives way to it, and stays only if it is something else.
    reserved = (*ROLES, "file_row", *["type"] * bool(block.kind))
    displaced = _displaced(block.fields, choice.sky)
    sources = {
        f"file_{name}" if name in reserved or name in displaced else name: name
        for name in block.fields
        if columns.get(name) != [name] or name in choice.logarithms
    }
    fields = {name: block.fields[source] for name, source in sources.items()}
    for role, chosen in columns.items():
        fields[role] = _role_field(role, chosen, block.fields)
    if not fields["position"].unit and tuple(columns["position"]) == choice.sky.angles:
        fields["position"] = replace(fields["position"], unit="deg")
    logarithm = columns.get("mass", [""])[0]
    if logarithm in choice.logarithms:
        fields["mass"] = Field(np.dtype(np.float64), unit=choice.logarithms[logarithm])

    def get(read: Callable[[str], np.ndarray], name: str) -> np.ndarray:
        if name in sources:
            return read(sources[name])
        owners = [places[each] for each in columns[name]]
        parts = [read(owner) if i is None else read(owner)[:, i] for owner, i in owners]
        if name == "id":
            return parts[0] if parts[0].dtype.kind in "biuf" else exact_ids(parts[0])
        parts = [np.ma.filled(p.astype(fields[name].dtype, copy=False), np.nan) for p in parts]
        if name == "mass" and logarithm in choice.logarithms:
            return np.asarray(10.0 ** parts[0])
        return np.stack(parts, axis=1) if fields[name].width and parts[0].ndim == 1 else parts[0]

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        for chunk in block.chunks(size, step):
            yield Chunk(chunk.rows, partial(get, cache(chunk.get)))

    return Block(block.kind, block.count, fields, chunks)


def _displaced(fields: Mapping[str, Field], sky: SkyNames) -> set[str]:
    """The columns that have the name of a feature for which the user chose another column."""
    features = {"parallax", "proper_motion"} & set(sky.chosen)
    in_use = {name for names in sky.by_role().values() for name in names}
    return {name for name in fields if name.lower() in features} - in_use


def _role_field(role: str, chosen: list[str], fields: Mapping[str, Field]) -> Field:
    places = _places(fields)
    owners = [fields[places[name][0]] for name in chosen]
    if role == "id":
        return Field(owners[0].dtype if owners[0].numeric else TEXT_IDS)
    single = all(owner.dtype == np.float32 for owner in owners)
    dtype = np.dtype(np.float32 if single else np.float64)
    unit = owners[0].unit if len({owner.unit for owner in owners}) == 1 else ""
    if role == "mass":
        return Field(dtype, 0, unit)
    if chosen[0] in fields and owners[0].width:
        return Field(dtype, owners[0].width, unit)
    named = not any(unnamed.is_unnamed(name) or name in ROLES for name in chosen)
    return Field(dtype, len(chosen), unit, tuple(chosen) if named else ())
