"""From a reader's description and the user's options to the header that a load follows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import DataWarning, InputError, NothingToLoad
from haloviewer.base.periodic import is_centred_on_zero
from haloviewer.base.units import Units
from haloviewer.model.arrays import axis_names, checked_box
from haloviewer.readers.columns import roles, sky
from haloviewer.readers.columns.derived import DerivedColumn, with_derived
from haloviewer.readers.files.contents import ROLE_OF, ROLES, Contents, Field, fits, merged_fields
from haloviewer.readers.files.memory import free_memory
from haloviewer.readers.files.options import ROLE_OPTIONS, Options, as_text
from haloviewer.readers.files.unit_text import degrees_in, under_logarithm
from haloviewer.readers.files.units import QUANTITIES, known_unit, make_unit, parse_unit
from haloviewer.readers.loading import plausibility
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.interpretation import interpret
from haloviewer.readers.loading.registry import describe
from haloviewer.readers.loading.sampling import sample_types
from haloviewer.readers.loading.selection import Space
from haloviewer.readers.loading.zoom import find_boundary


def inspect_file(path: Path, options: Options) -> tuple[Contents, Header]:
    contents = describe(path, options)
    if not contents.blocks or not sum(contents.counts.values()):
        raise NothingToLoad(" ".join([f"{path.name} holds no particles.", *contents.notices[:1]]))
    choice = roles.Choice()
    if contents.is_table:
        choice = interpret(contents, options)
    elif options.given().keys() & {*ROLE_OPTIONS.values(), "roles", "parallax_zero_point"}:
        raise InputError(f"{path.name} is a snapshot; columns can be chosen only in a table.")

    _keep_misfits(contents)
    fields = merged_fields(contents.blocks)
    samples = sample_types(contents)
    box_size, space = _space(contents, fields["position"], choice, options)
    if box_size and options.box_size is None:
        outside = options.release > 1 and plausibility.lies_outside(samples, space.period)
        if outside or plausibility.spills(samples, space.period):
            contents.notices.append(
                DataWarning(
                    f"The particles {'lie' if outside else 'spread'} far beyond the stated box of "
                    f"{as_text(box_size)}, so they are taken as not periodic. If they are, set the "
                    "box size in the load options."
                )
            )
            contents.box_size = None
            box_size, space = _space(contents, fields["position"], choice, options)
    if box_size and options.release > 2 and not contents.box_centred:
        places = np.concatenate([sample.position for sample in samples.values()])
        contents.box_centred = is_centred_on_zero(places, space.period)
        box_size, space = _space(contents, fields["position"], choice, options)
    background = _background(contents, options)
    header = Header(
        path=path,
        format=contents.format,
        files=tuple(dict.fromkeys(contents.files)),
        parts=contents.parts,
        options=options,
        count=sum(contents.counts.values()),
        count_is_exact=contents.count_is_exact,
        types={kind: count for kind, count in contents.counts.items() if kind},
        fields=fields,
        space=space,
        box_size=box_size,
        units=_units(contents, fields, choice, options, bool(background)),
        cosmology=_cosmology(background),
        background=background,
        time=contents.time,
        free_memory=free_memory(),
        notices=list(dict.fromkeys(contents.notices)),
        box_centred=contents.box_centred,
        samples=samples,
        tables=contents.tables,
        file_fields=choice.file_fields,
        roles=choice.columns,
        position_is_known=choice.position_is_known,
        logarithms=tuple(choice.logarithms),
        is_table=contents.is_table,
        is_text=contents.is_text,
        sky=choice.sky,
        neutrinos=contents.neutrinos,
        wind_column=contents.wind_column,
        optional=contents.optional,
        preview=choice.preview,
    )
    if not contents.is_table:
        header.boundary = find_boundary(header.samples, space.period, bool(background))
        plausibility.review(header, contents.units_assumed)
    _name_and_label(header)
    if not contents.is_table:
        header.file_fields = header.fields
    elif options.types and not header.types:
        header.notices.append("A table has no particle types, so all its rows are taken.")
    header.chosen_types(options)
    space.check(options)
    return contents, header


def _keep_misfits(contents: Contents) -> None:
    """Where types differ in a column's width, the later ones get a column of their own for it."""
    fields = merged_fields(contents.blocks)
    for index, block in enumerate(contents.blocks):
        for name, own in block.fields.items():
            if fits(own, fields[name]):
                continue
            apart = f"{name}_{block.kind or own.width or 'other'}"
            same = {apart: DerivedColumn(own, (name,), np.asanyarray)}
            contents.blocks[index] = with_derived(contents.blocks[index], same)
            here, elsewhere = (
                f"{each.width or 1} number{'s' * (each.width > 1)} a row"
                if each.numeric
                else "text"
                for each in (own, fields[name])
            )
            contents.notices.append(
                f"'{name}' holds {here} for {block.kind or 'some of the files'}, and {elsewhere} "
                f"for others. Loaded together, it is missing for the former, whose values are in "
                f"'{apart}'."
            )


def _space(
    contents: Contents, position: Field, choice: roles.Choice, options: Options
) -> tuple[float | tuple[float, ...] | None, Space]:
    axes = position.width
    stated = contents.box_size
    if isinstance(stated, tuple):
        stated = (*stated, *[0.0] * axes)[:axes]
    box_size = checked_box(stated if options.box_size is None else options.box_size, axes)
    period = np.zeros(axes) + np.asarray(box_size or 0.0)
    corner = -0.5 * period if contents.box_centred else np.zeros(axes)
    if box_size is None and choice.sky.longitude_first:
        period[0] = sky.FULL_CIRCLE
    return box_size, Space(period, corner)


def _units(
    contents: Contents,
    fields: dict[str, Field],
    choice: roles.Choice,
    options: Options,
    cosmological: bool,
) -> Units:
    units = {}
    for quantity in QUANTITIES:
        unit = getattr(contents.units, quantity)
        if unit and contents.powers_need_cosmology and not cosmological:
            unit = make_unit(quantity, unit.scale)
        if contents.is_table and ROLE_OF[quantity] in fields:
            unit = unit or known_unit(quantity, fields[ROLE_OF[quantity]].unit)
        given = getattr(options, f"{quantity}_unit")
        if given and quantity == "length" and choice.sky.longitude_first and degrees_in(given):
            given = None  # the angles have been converted from it
        if given and quantity == "mass" and choice.logarithms:
            given = under_logarithm(given) or given
        units[quantity] = parse_unit(quantity, given, unit) if given else unit
    return Units(**units)


def _background(contents: Contents, options: Options) -> dict[str, float]:
    given = {
        "h": options.hubble,
        "omega_m": options.omega_m,
        "omega_lambda": options.omega_lambda,
        "redshift": options.redshift,
    }
    stated = {name: value for name, value in given.items() if value is not None}
    background = {**contents.background, **stated}
    missing = [name for name in ("h", "omega_m") if name not in background]
    if stated and missing:
        names = " and ".join("hubble" if name == "h" else name for name in missing)
        raise InputError(f"The file does not complete the cosmology: give {names} too.")
    return background if missing else {"redshift": 0.0, **background}


def _cosmology(background: dict[str, float]) -> Cosmology | None:
    if "h" not in background or "omega_m" not in background:
        return None
    cosmology = Cosmology(**{"omega_lambda": 1 - background["omega_m"], **background})
    if "w0" in background:
        _ = cosmology.hubble_rate  # imports astropy here, rather than on the window's thread
    return cosmology


def _name_and_label(header: Header) -> None:
    """Put the columns with a meaning first, with their components' names and their units."""
    fields = {name: header.fields[name] for name in ROLES if name in header.fields} | header.fields
    for quantity, role in ROLE_OF.items():
        if role in fields:
            own, unit = fields[role], getattr(header.units, quantity)
            names = own.components or axis_names(own.width, "v" if role == "velocity" else "")
            fields[role] = replace(own, components=names, unit=unit.label if unit else own.unit)
    header.fields = fields
