"""`haloviewer info`: what a file holds."""

import argparse
import json
import textwrap
from dataclasses import asdict

from haloviewer.base.progress import Progress
from haloviewer.cli.load_options import add_load_arguments, load_options
from haloviewer.model.features import filter_notice
from haloviewer.readers import Header, read_header
from haloviewer.readers.files.memory import in_bytes
from haloviewer.readers.files.options import as_text
from haloviewer.readers.loading.loading import count_kept, count_rows

_LABEL_WIDTH = 11
_SHORT_LABELS = {"proper_motion": "motion", "radial_velocity": "radial v"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a snapshot, any one of its parts, or a table")
    parser.add_argument("--json", action="store_true", help="print JSON for other programs")
    add_load_arguments(parser)


def run(args: argparse.Namespace) -> int:
    options = load_options(args)
    header = read_header(args.file, **options)
    if not header.count_is_exact:
        header.count, header.count_is_exact = count_rows(args.file, **options), True
    if header.options.where:
        kept, judged = count_kept(args.file, header.options, Progress())
        header.notices.append(filter_notice(header.options.where, kept, judged))
    print(json.dumps(_as_json(header), indent=2, allow_nan=False) if args.json else _page(header))
    return 0


def _as_json(header: Header) -> dict[str, object]:
    return {
        "format": header.format,
        "count": header.count,
        "types": header.types,
        "box_size": header.box_size,
        "redshift": header.redshift,
        "columns": header.columns,
        "units": {name: unit and unit.label for name, unit in vars(header.units).items()},
        "cosmology": header.cosmology and asdict(header.cosmology),
        "notices": header.notices,
    }


def _page(header: Header) -> str:
    rows, needed = header.estimate()
    types = ", ".join(f"{kind} {count:,}" for kind, count in header.types.items())
    units = [f"{name} in {unit.label}" for name, unit in vars(header.units).items() if unit]
    background = [f"{name} {value:.6g}" for name, value in header.background.items()]
    kept = "" if rows == header.count else f" for about {rows:,} rows"
    roles = header.roles | {
        _SHORT_LABELS.get(role, role): columns or ["none"]
        for role, columns in header.sky.by_role().items()
    }
    lines = [
        ("file", str(header.path)),
        ("format", header.format + (f", {header.parts} files" if header.parts > 1 else "")),
        ("count", f"{header.count:,}" + (f" ({types})" if types else "")),
        ("memory", in_bytes(needed) + kept),
        ("box", as_text(header.box_size) if header.box_size else "not periodic"),
        ("units", ", ".join(units) or "not known"),
        ("cosmology", ", ".join(background) or "none"),
        *((role, ", ".join(columns)) for role, columns in roles.items()),
        ("columns", ", ".join(header.columns)),
        *(("note", notice) for notice in header.notices),
    ]
    return "\n".join(
        textwrap.fill(
            "".join(letter if letter.isprintable() else "?" for letter in text),
            100,
            initial_indent=label.ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for label, text in lines
    )
