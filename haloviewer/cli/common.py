"""What the commands that run a finder share: their flags, and a progress bar."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.cli.load_options import load_options
from haloviewer.expressions.syntax import split_list

if TYPE_CHECKING:
    from haloviewer.search.search import Search


def add_units_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--units",
        choices=("file", "physical"),
        default="file",
        help="of the catalogue: the input file's own (the default), or kpc, Msun and km/s",
    )


def add_finder_arguments(parser: argparse.ArgumentParser) -> None:
    from haloviewer.finders import METHODS

    group = parser.add_argument_group("finder")
    group.add_argument("--method", metavar="M", help=f"{', '.join(METHODS)}; default {METHODS[0]}")
    group.add_argument(
        "--features",
        metavar="A,B",
        help="position, velocity, column names or expressions, with commas between, or auto to "
        "choose from the data; the default is auto in the window, else position",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the finder; may be repeated",
    )


def search_from_flags(args: argparse.Namespace) -> "Search":
    """The finder's flags and the load's, checked before any slow work starts."""
    from haloviewer.finders import METHODS, get_finder
    from haloviewer.model.parameters import parse_values
    from haloviewer.search.search import Search

    finder = get_finder(args.method or METHODS[0])
    values = {}
    for setting in args.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set needs NAME=VALUE, such as k_den=30, not '{setting}'.")
        values[name.strip()] = value
    parse_values(finder.parameters, values)
    features = tuple(split_list(args.features or "position"))
    return Search(finder.name, features, values, load_options(args))


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield Progress()
        return
    from tqdm import tqdm

    layout = "{desc:<32} {percentage:3.0f}%|{bar:30}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, miniters=0) as bar:

        def show(stage: str, fraction: float | None) -> None:
            bar.set_description_str(stage, refresh=stage != bar.desc)
            bar.update((fraction or 0.0) - bar.n)

        yield Progress(show)


def print_notices(notices: tuple[str, ...]) -> None:
    for notice in notices:
        print(f"note: {notice}", file=sys.stderr)
