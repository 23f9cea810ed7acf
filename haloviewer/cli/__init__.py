"""The command line. A user's mistake exits 2 with a line or two on standard error."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from haloviewer.base.errors import InputError, describe_failure
from haloviewer.base.version import VERSION

# Each is a module of this package with `add_arguments` and `run`.
COMMANDS = {
    "info": "say what a file holds",
    "find": "run a finder, and write a catalogue or a figure",
    "series": "build merger trees through a folder of snapshots",
    "compile": "compile every finder now, as for a shared installation",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None) -> int:
    # The output's encoding may lack the Greek letters of a column's name, as it can on Windows.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in COMMANDS else ""
    try:
        module = importlib.import_module(f"{__name__}.{command or 'window'}")
        parser = _parser(command)
        module.add_arguments(parser)
        return int(module.run(parser.parse_args(words)))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if os.environ.get("HALOVIEWER_DEBUG"):
            raise
        print(f"haloviewer: {describe_failure(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError | OSError | MemoryError) else 1


def _parser(command: str) -> argparse.ArgumentParser:
    others = "\n".join(f"  haloviewer {name:<7} {summary}" for name, summary in COMMANDS.items())
    # Abbreviations are refused: a later flag could make one ambiguous, and break a script.
    parser = _Parser(
        f"haloviewer {command}".strip(),
        description=COMMANDS.get(command, "explore a snapshot or a star catalogue in the window"),
        epilog=None if command else f"other commands:\n{others}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if not command:
        parser.add_argument("--version", action="version", version=f"haloviewer {VERSION}")
    return parser
