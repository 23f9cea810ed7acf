"""The flags that spread work over Dask workers, and `find --domains`."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.cli.common import search_from_flags
from haloviewer.finders.feature_choice import AUTO
from haloviewer.readers.files.options import flag_of

if TYPE_CHECKING:
    from haloviewer.batch.workers import DaskConfig
    from haloviewer.export.catalogue import Catalogue

_NEED_DOMAINS = ("scheduler", "workers", "worker_memory", "padding", "resume")


def add_dask_arguments(parser: argparse.ArgumentParser, domains: bool = True) -> None:
    group = parser.add_argument_group("several processes or machines (needs Dask)")
    if domains:
        group.add_argument(
            "--domains",
            metavar="2x2x2",
            help="search a periodic box in this many parts",
        )
        group.add_argument(
            "--padding",
            type=float,
            metavar="LENGTH",
            help="how far each domain first reads past its faces, in the file's units",
        )
        group.add_argument(
            "--resume",
            metavar="FOLDER",
            help="where scratch files and finished domains are kept; default CATALOGUE.domains",
        )
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this running Dask scheduler")
    group.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="the number of local workers; default one a core, up to 4",
    )
    group.add_argument("--worker-memory", metavar="SIZE", help="a cap for each, such as 4GB")


def dask_config_of(args: argparse.Namespace) -> "DaskConfig":
    from haloviewer.batch.workers import DaskConfig

    return DaskConfig(args.scheduler, args.workers, args.worker_memory)


def refuse_stray_flags(args: argparse.Namespace) -> None:
    """For `find` without `--domains`, where the other flags of this group would do nothing."""
    for name in _NEED_DOMAINS:
        if getattr(args, name) is not None:
            raise InputError(f"{flag_of(name)} needs --domains, such as --domains 2x2x2.")


def catalogue_in_domains(args: argparse.Namespace, path: str, progress: Progress) -> "Catalogue":
    """What `find --domains` writes to `args.out`."""
    from haloviewer.batch.domains import find_in_domains

    search = search_from_flags(args)
    if not re.fullmatch(r"\d{1,4}(x\d{1,4}){2}", args.domains.lower()):
        raise InputError(f"--domains needs three numbers, such as 2x2x2, not '{args.domains}'.")
    return find_in_domains(
        path,
        search.method,
        search.values,
        search.load_options,
        [int(count) for count in args.domains.lower().split("x")],
        folder=Path(args.resume or f"{args.out}.domains").expanduser(),
        features=("position",) if search.features == (AUTO,) else search.features,
        padding=args.padding,
        dask_config=dask_config_of(args),
        progress=progress,
    )
