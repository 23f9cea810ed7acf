"""The files of a snapshot or a catalogue that was written in several."""

import re
from pathlib import Path

from haloviewer.base.errors import DataWarning, InputError

_NUMBERED = re.compile(r"(.*\.)(\d+)((?:\.[A-Za-z]\w*){0,2})")


def part_paths(path: Path, parts: int, notices: list[str]) -> list[Path]:
    """All the files, in order, given any one and the number that its header states."""
    if parts <= 1:
        return [path]
    match = _NUMBERED.fullmatch(path.name)
    if match is None or int(match[2]) >= parts:
        notices.append(
            DataWarning(
                f"The header speaks of {parts:,} files, but {path.name} is not numbered as one "
                "of them, so it is read alone."
            )
        )
        return [path]
    stem, number, ending = match.groups()
    digits = len(number) if number.startswith("0") else 1
    paths, missing = [], []
    for index in range(parts):
        paths.append(path.with_name(f"{stem}{index:0{digits}d}{ending}"))
        if not paths[-1].is_file():
            missing.append(paths[-1].name)
        if len(missing) > 3:
            missing[-1] = "more"
            break
    if missing:
        raise InputError(
            f"{path.name} is one of {parts:,} files, and these are missing: {', '.join(missing)}. "
            "Put them beside it or, to open this part alone, rename it without its number."
        )
    return paths


def numbered_siblings(path: Path, pattern: str) -> list[Path]:
    """For formats that do not state their number of parts: all the files with `path`, in order.

    The group in `pattern` is a part's number; the rest of the name is the same in all of them.
    """
    match = re.search(pattern, path.name)
    if match is None:
        return [path]
    before, after = path.name[: match.start(1)], path.name[match.end(1) :]
    alike = re.compile(rf"{re.escape(before)}(\d+){re.escape(after)}")
    found = {int(m[1]): file for file in path.parent.iterdir() if (m := alike.fullmatch(file.name))}
    missing = next((number for number in range(max(found)) if number not in found), None)
    if missing is not None and len(found) > 1:
        raise InputError(
            f"{path.name} is one of several parts, and {before}{missing:0{len(match[1])}d}{after} "
            "is missing. Put it beside the others, or rename a part to open it alone."
        )
    return [found[number] for number in sorted(found)]


def require_same_time(path: Path, time: float | None, first: Path, expected: float | None) -> None:
    if time != expected:
        raise InputError(
            f"{path.name} is at time {time} and {first.name} at {expected}: "
            "they are not parts of one snapshot."
        )


def natural_order(path: Path) -> list[str]:
    """A key by which snap_9 sorts before snap_10."""
    pieces = re.split(r"(\d+)", f"{path.name}\0{path.parent.name}")
    return [piece.zfill(24) if piece.isdigit() else piece for piece in pieces]


def without_part_number(path: Path) -> str:
    match = _NUMBERED.fullmatch(path.name)
    return match[1][:-1] + match[3] if match else path.name
