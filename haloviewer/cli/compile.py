"""`haloviewer compile`: every kernel, ahead of its first use."""

import argparse

from haloviewer.app.startup.compiling import compile_all
from haloviewer.cli.common import terminal_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The kernels suit this kind of processor. They are kept in NUMBA_CACHE_DIR if set,\n"
        "else in the installation, where all its users find them, else in your own cache."
    )


def run(args: argparse.Namespace) -> int:
    with terminal_progress() as progress:
        folder = compile_all(progress)
    print(f"Every kernel is compiled, under {folder}.")
    return 0
