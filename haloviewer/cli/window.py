"""`haloviewer [FILE]`: the window."""

import argparse
import gc
import os
from dataclasses import replace
from pathlib import Path

from haloviewer.app.startup.compiling import compile_behind_window
from haloviewer.base.atomic import check_writable
from haloviewer.base.errors import InputError
from haloviewer.cli.common import add_finder_arguments, search_from_flags
from haloviewer.cli.load_options import add_load_arguments
from haloviewer.finders.feature_choice import AUTO
from haloviewer.gui.display import RENDERERS, has_display
from haloviewer.mocks.samples import SAMPLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a snapshot, a table, a folder of snapshots, a catalogue or a saved exploration",
    )
    names = [sample.name for sample in SAMPLES]
    parser.add_argument(
        "--sample", nargs="?", const=names[0], choices=names, help="open a sample instead"
    )
    parser.add_argument(
        "--renderer", choices=RENDERERS, default=RENDERERS[0], help="of the 3D view"
    )
    parser.add_argument(
        "--screenshot",
        metavar="OUT.png",
        help="save the window's picture once it is ready, and exit",
    )
    add_finder_arguments(parser)
    add_load_arguments(parser)


def run(args: argparse.Namespace) -> int:
    compile_behind_window()
    # Collecting slows the imports, and on the thread of an early search it could free a Qt object.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _open_window(args)
    finally:
        if collecting:
            gc.enable()


def _open_window(args: argparse.Namespace) -> int:
    if args.sample and args.file:
        raise InputError("Give a file or --sample, not both.")
    search, path = search_from_flags(args), args.file
    features: tuple[str, ...] = (AUTO,)
    if args.sample:
        sample = next(sample for sample in SAMPLES if sample.name == args.sample)
        path, features = sample.path, sample.features
    if not args.features:
        search = replace(search, features=features)
    if path and not os.path.exists(os.path.expanduser(path)):
        from haloviewer.readers import read_header

        # A snapshot may be named without its part's number; if not, the reader says what is wrong.
        path = read_header(path).path
    if args.screenshot:
        if Path(args.screenshot).suffix.lower() not in (".png", ".jpg", ".jpeg"):
            raise InputError(
                f"--screenshot needs a name that ends in .png or .jpg, not {args.screenshot}."
            )
        check_writable(args.screenshot)
        if not has_display():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"

    from haloviewer.gui.launch import run_command

    return run_command(path and Path(path).expanduser(), search, args.renderer, args.screenshot)
