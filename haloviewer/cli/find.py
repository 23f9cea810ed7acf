"""`haloviewer find`: a catalogue or a figure, with no window."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.cli.common import (
    add_finder_arguments,
    add_units_argument,
    print_notices,
    search_from_flags,
    terminal_progress,
)
from haloviewer.cli.dask_options import (
    add_dask_arguments,
    catalogue_in_domains,
    refuse_stray_flags,
)
from haloviewer.cli.load_options import add_load_arguments
from haloviewer.exploration.membership import repeat_membership
from haloviewer.export.catalogue import (
    catalogue_of,
    check_catalogue_path,
    in_units,
    write_catalogue,
)
from haloviewer.export.figure import Figure, FigureLayout, check_figure_path
from haloviewer.finders.feature_choice import is_star_table
from haloviewer.model.results import Advice
from haloviewer.model.table_kinds import is_galaxy_table
from haloviewer.plots.context import context_of
from haloviewer.plots.kinds import PRESETS
from haloviewer.render.axes.wording import cluster_counts
from haloviewer.search.advice import advise
from haloviewer.search.search_json import against_of, within_from_json
from haloviewer.view.view_json import view_from_json

_GALAXY_TABLE_HINT = (
    "These galaxies were searched in position alone. --features auto uses their redshifts."
)
_STAR_TABLE_HINT = (
    "This star table was searched in position alone. --features auto uses its proper motions."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a snapshot, any one of its parts, or a table")
    parser.add_argument(
        "--out", metavar="CATALOGUE", help="ends in .csv, .ecsv, .fits, .hdf5, .parquet or .sqlite"
    )
    add_units_argument(parser)
    add_finder_arguments(parser)
    group = parser.add_argument_group("figure")
    group.add_argument(
        "--figure", metavar="OUT", help="ends in .pdf, .png or .svg; a turntable in .gif or .webp"
    )
    group.add_argument("--panel", default="composite", metavar="P", help=", ".join(PRESETS))
    group.add_argument("--width", type=float, default=FigureLayout.width, metavar="INCHES")
    group.add_argument("--height", type=float, metavar="INCHES")
    group.add_argument("--dpi", type=float, default=FigureLayout.dpi)
    group.add_argument("--theme", default=FigureLayout.theme, metavar="T", help="dark or light")
    group = parser.add_argument_group(
        "as written by the window's Copy as command; JSON, or a file of it"
    )
    group.add_argument("--view", metavar="JSON", help="camera, colours, names and selection")
    group.add_argument(
        "--inside", metavar="JSON", help="search only another run's selection, or a filter"
    )
    add_load_arguments(parser)
    add_dask_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.out and not args.figure:
        raise InputError(
            "Say where the result goes: --out clusters.csv, --figure figure.pdf, or both."
        )
    if args.out:
        check_catalogue_path(args.out, [args.file])
    with terminal_progress() as progress:
        counts, notices, written = (_in_domains if args.domains else _at_once)(args, progress)
    print_notices(notices)
    print(f"Found {counts}.")
    for path in written:
        print(f"Wrote {path}")
    return 0


def _at_once(
    args: argparse.Namespace, progress: Progress
) -> tuple[str, tuple[str, ...], list[Path]]:
    refuse_stray_flags(args)
    search = search_from_flags(args)
    figure = Figure.named(args.panel, args.width, args.height, args.dpi, args.theme)
    given_view, inside = _json("--view", args.view), _json("--inside", args.inside)
    if args.figure:
        check_figure_path(args.figure)

    particles = search.load(args.file, progress)
    search = replace(search, within=within_from_json(inside, particles))
    clusters = search.clusters(particles, progress)
    found = clusters.run
    repeat_membership(found, given_view, progress)
    view, written = view_from_json(given_view, found), []
    notices = particles.meta.notices + found.notices
    if args.out:
        catalogue = catalogue_of(clusters, names=view.names_by_id(clusters), progress=progress)
        catalogue, about_units = in_units(catalogue, args.units)
        notices += tuple(about_units)
        written += write_catalogue(catalogue, args.out, progress)
    if args.figure:
        context = context_of(clusters, view, against_of(given_view, particles, progress), progress)
        figure.save(args.figure, context, progress)
        written.append(Path(args.figure))
    if not args.features and is_galaxy_table(particles):
        notices += (_GALAXY_TABLE_HINT,)
    elif not args.features and is_star_table(particles):
        notices += (_STAR_TABLE_HINT,)
    if advice := advise(clusters, progress):
        notices += (" ".join([advice.text, *_flags_to_try(advice)]),)
    return cluster_counts(clusters.parent, clusters.main_body), notices, written


def _flags_to_try(advice: Advice) -> list[str]:
    tries = [
        " ".join(
            [f"--method {step.method}"] * bool(step.method)
            + [f"--features {','.join(step.features)}"] * bool(step.features)
            + [f"--set {name}={'auto' if to is None else to}" for name, to in step.values.items()]
        )
        for step in advice.steps
    ]
    return [f"Try {', or '.join(tries)}."] if tries else []


def _in_domains(
    args: argparse.Namespace, progress: Progress
) -> tuple[str, tuple[str, ...], list[Path]]:
    if args.figure or args.view or args.inside:
        raise InputError("--domains writes a catalogue only. Open that in the window for figures.")
    catalogue = in_units(catalogue_in_domains(args, args.file, progress), args.units)[0]
    written = write_catalogue(catalogue, args.out, progress)
    counts = cluster_counts(catalogue.columns["parent"], catalogue.columns["main_body"])
    return counts, tuple(catalogue.provenance["notices"]), written


def _json(flag: str, text: str | None) -> dict[str, Any]:
    try:
        if text and not text.lstrip().startswith("{"):
            text = Path(text).expanduser().read_text(encoding="utf-8-sig")
        value = json.loads(text or "{}")
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            f"{flag} needs a JSON object, or a file that holds one ({error})."
        ) from None
    if not isinstance(value, dict):
        raise InputError(f"{flag} needs a JSON object, in curly brackets.")
    return value
