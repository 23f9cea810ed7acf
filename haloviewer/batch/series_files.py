"""Which files of a folder are the snapshots of one run, and their order in time."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.base.errors import DataWarning, InputError, NothingToLoad
from haloviewer.export.catalogue.files import is_catalogue_part
from haloviewer.readers import read_header, snapshots_in
from haloviewer.readers.files.compression import without_packing
from haloviewer.readers.files.parts import without_part_number

_NUMBER = re.compile(r"(\d+(?:[.p]\d+)?(?:e[-+]\d+)?)")
_BEFORE_A_REDSHIFT = re.compile(r"(?<![a-z])(z|redshift)[-_=]?$", re.IGNORECASE)
_NO_STEP = re.compile(
    r"(?<![a-z])(bak|backup|copy)(?![a-z])|mostboundonly|\.old$|~$", re.IGNORECASE
)
_CLOCKS = (("redshift", -1), ("time", 1))
_LISTED = 4


@dataclass(frozen=True)
class Snapshot:
    path: Path
    files: tuple[Path, ...]
    time: float | None  # the file's own clock
    redshift: float | None
    rows: int  # about how many are loaded

    def __str__(self) -> str:
        return self.path.name


def list_series(
    folder: str | os.PathLike[str],
    load_options: Mapping[str, Any] | None = None,
    notices: list[str] | None = None,
) -> list[Snapshot]:
    """Earliest first: by redshift, else by time, else by the numbers in the files' names.

    `folder` may end in a pattern of names, as in `output/warm_*`. `notices` is told which files
    are taken and which are left out.
    """
    notices = [] if notices is None else notices
    directory, pattern = Path(os.path.abspath(Path(folder).expanduser())), "*"
    if not directory.exists() and re.search(r"[*?[]", directory.name):
        directory, pattern = directory.parent, directory.name
    if not directory.is_dir():
        raise InputError(f"{directory} is not a folder. A series is a folder of snapshots.")
    paths = [
        path
        for path in snapshots_in(directory)
        if any(fnmatch(part, pattern) for part in path.relative_to(directory).parts)
        and not is_catalogue_part(path)
    ]
    if not paths:
        raise InputError(f"There are no snapshots in {directory / pattern.strip('*')}.")

    def leave_out(some: Sequence[Path], why: str) -> None:
        if some:
            notices.append(DataWarning(f"Left out {why}: {_listed(some, directory)}."))

    copies = [path for path in paths if _NO_STEP.search(str(path.relative_to(directory)))]
    copies = copies if len(copies) < len(paths) else []
    leave_out(copies, "as backups or extracts of snapshots")
    names, empty = _read_headers([p for p in paths if p not in copies], directory, load_options)
    leave_out(empty, "since they hold none of the particles to be loaded")
    series = _of_one_run(names)
    leave_out(
        [snapshot.path for snapshot in names if snapshot not in series],
        "since they seem to be of another run or another kind of output (a pattern such as "
        "'FOLDER/name_*' chooses the files of `haloviewer series`)",
    )
    series, order = _in_order(series, names)
    listed = _listed([snapshot.path for snapshot in series], directory)
    taken = f"The series has {len(series):,} snapshots, earliest first by {order}: {listed}."
    notices.append(taken if order in dict(_CLOCKS) else DataWarning(taken))
    return series


def _read_headers(
    paths: list[Path], directory: Path, load_options: Mapping[str, Any] | None
) -> tuple[dict[Snapshot, str], list[Path]]:
    """Each snapshot with its name within the folder, and the files with nothing to load."""
    names, empty = {}, {}
    for path in paths:
        try:
            header = read_header(path, **(load_options or {}))
        except NothingToLoad as error:
            empty[path] = error
            continue
        snapshot = Snapshot(path, header.files, header.time, header.redshift, header.estimate()[0])
        name = without_part_number(path) if header.parts > 1 else path.name
        names[snapshot] = str(path.relative_to(directory).with_name(without_packing(name)))
    if not names:
        raise empty[paths[-1]]
    return names, list(empty)


def _of_one_run(names: Mapping[Snapshot, str]) -> list[Snapshot]:
    """The largest family of like names, and any others that carry it on in time."""
    families = sorted(
        _families(names), key=lambda family: (-len(family), -sum(each.rows for each in family))
    )
    if len(families[0]) == 1:
        return list(names)
    kept = families[0]
    for family in families[1:]:
        if clock := _clock([*kept, *family]):
            ours, theirs = clock[1][: len(kept)], clock[1][len(kept) :]
            if theirs.max() < ours.min() or theirs.min() > ours.max():
                kept = [*kept, *family]
    return [snapshot for snapshot in names if snapshot in kept]


def _families(names: Mapping[Snapshot, str]) -> list[list[Snapshot]]:
    """Groups of snapshots whose names differ only in the number of the step."""
    by_words: dict[tuple[str, ...], dict[Snapshot, list[str]]] = {}
    for snapshot, name in names.items():
        pieces = _NUMBER.split(name)
        by_words.setdefault(tuple(pieces[::2]), {})[snapshot] = pieces[1::2]
    families: dict[object, list[Snapshot]] = {}
    for words, numbers in by_words.items():
        counts = [len(set(place)) for place in zip(*numbers.values(), strict=True)]
        steps = max(counts, default=1)
        # Where every step comes several times, as in run1_007 and run2_007, the rest names a run.
        clock = _clock(list(numbers))
        repeats = steps < len(numbers) and (not clock or len(set(clock[1])) < len(numbers))
        step = len(counts) - 1 - counts[::-1].index(steps) if counts else 0
        for snapshot, own in numbers.items():
            run = tuple(n for place, n in enumerate(own) if repeats and place != step)
            families.setdefault((words, run), []).append(snapshot)
    return list(families.values())


def _clock(series: Sequence[Snapshot]) -> tuple[str, np.ndarray] | None:
    """The first that all snapshots have and that runs, with readings that grow with time."""
    for name, sign in _CLOCKS:
        readings = np.array([getattr(snapshot, name) for snapshot in series], float)
        if np.isfinite(readings).all() and np.ptp(readings) > 0:
            return name, sign * readings
    return None


def _in_order(series: list[Snapshot], names: Mapping[Snapshot, str]) -> tuple[list[Snapshot], str]:
    """With the words for what gave the order."""
    order, readings = _clock(series) or _clock_in_names([names[each] for each in series])
    return [series[i] for i in np.argsort(readings, kind="stable")], order


def _clock_in_names(names: list[str]) -> tuple[str, np.ndarray]:
    """A redshift in the names, or else the first number that differs between all of them."""
    pieces = [_NUMBER.split(name) for name in names]
    found = []
    for place in range(1, min(map(len, pieces)), 2):
        texts = [own[place].replace("p", ".") for own in pieces]
        values = np.array(texts, float)
        if len(set(values)) < len(names):
            continue  # also 1.1 and 1.10, which are a run's number and a step's
        if all(_BEFORE_A_REDSHIFT.search(own[place - 1]) for own in pieces):
            return "the redshift in their names", -values
        found.append(values)
    return "the order of the numbers in their names", found[0] if found else np.arange(len(names))


def _listed(paths: Sequence[Path], directory: Path) -> str:
    names = [str(path.relative_to(directory)) for path in paths]
    if len(names) > _LISTED + 1:
        names[_LISTED - 1 : -1] = [f"{len(names) - _LISTED:,} more"]
    return ", ".join(names)
