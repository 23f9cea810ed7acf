"""`haloviewer series`: merger trees through a folder of snapshots."""

import argparse
from pathlib import Path

from haloviewer.cli.common import (
    add_finder_arguments,
    add_units_argument,
    print_notices,
    search_from_flags,
    terminal_progress,
)
from haloviewer.cli.dask_options import add_dask_arguments, dask_config_of
from haloviewer.cli.load_options import add_load_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        help="a folder of snapshots with particle ids, or a quoted pattern such as 'output/snap_*'",
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="CATALOGUE",
        help="a .csv, .ecsv, .fits, .hdf5, .parquet or .sqlite file",
    )
    add_units_argument(parser)
    add_finder_arguments(parser)
    group = parser.add_argument_group("merger trees")
    group.add_argument(
        "--min-fraction",
        type=float,
        metavar="F",
        help="a progenitor gives more than this share of a halo's mass; default 0.001",
    )
    group.add_argument(
        "--max-skip",
        type=int,
        metavar="N",
        help="how many snapshots in a row a halo may be lost for; default 2",
    )
    group.add_argument(
        "--resume",
        metavar="FOLDER",
        help="where finished snapshots are kept and looked for; default CATALOGUE.series",
    )
    add_load_arguments(parser)
    add_dask_arguments(parser, domains=False)


def run(args: argparse.Namespace) -> int:
    from haloviewer.batch.series import dask_config_for, list_series, series_catalogue
    from haloviewer.export.catalogue import check_catalogue_path, in_units, write_catalogue

    search = search_from_flags(args)
    notices: list[str] = []
    series = list_series(args.folder, search.load_options, notices)
    print_notices(tuple(notices))
    check_catalogue_path(args.out, [file for snapshot in series for file in snapshot.files])
    limits = {name: getattr(args, name) for name in ("min_fraction", "max_skip")}
    given = {name: value for name, value in limits.items() if value is not None}
    dask_config = dask_config_for(series, dask_config_of(args))
    folder = Path(args.resume or f"{args.out}.series").expanduser()
    with terminal_progress() as progress:
        catalogue = series_catalogue(
            series, search, **given, dask_config=dask_config, progress=progress, folder=folder
        )
        catalogue = in_units(catalogue, args.units)[0]
        written = write_catalogue(catalogue, args.out, progress)
    print_notices(catalogue.provenance["notices"])
    cores = int(catalogue.columns["main_body"].sum())
    print(
        f"{len(catalogue) - cores:,} haloes{f' and {cores:,} of their cores' if cores else ''} "
        f"in {len(series)} snapshots, with "
        f"{len(catalogue.links['main']):,} links: {', '.join(map(str, written))}"
    )
    return 0
