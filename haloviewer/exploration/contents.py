"""What a saved exploration holds."""

from dataclasses import dataclass
from pathlib import Path

from haloviewer.exploration.explored_run import ExploredRun

FORMAT = "haloviewer exploration"
FORMAT_VERSION = 3
SUFFIX = ".hvx"


@dataclass(frozen=True)
class Exploration:
    explored_runs: list[ExploredRun]  # a run comes after the one that it lies inside
    current: int
    layout: str = ""  # the window's docks, as text that only the window reads
    series: Path | None = None  # the folder of snapshots
    # What opening it showed:
    notices: tuple[str, ...] = ()  # what had to be mended or left out
    whole: bool = True  # False if the file holds work that is not here, and so must be kept
    missing: str = ""  # the name of a data file that was not found
