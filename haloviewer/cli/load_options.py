"""The flags with which every command says what to load."""

import argparse
import re
from dataclasses import fields
from typing import Any

from haloviewer.readers.files.options import Options, flag_of


def add_load_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.13, argparse takes a value such as -1,2,3 or -1e3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    group = parser.add_argument_group("what to load")
    for option in fields(Options):
        flag, shape = flag_of(option.name), option.metadata["shape"]
        if shape:
            action = "append" if "=" in shape else "store"
            meaning = option.metadata["meaning"]
            group.add_argument(flag, action=action, dest=option.name, metavar=shape, help=meaning)
        else:
            group.add_argument(flag, action="store_true", help=option.metadata["meaning"])


def load_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `load` that were given on the command line."""
    return Options.checked({o.name: getattr(args, o.name) for o in fields(Options)}).given()
