"""Names for the files by which a job resumes."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from haloviewer.base.version import VERSION


def stamp_of(files: Iterable[Path], settings: Iterable[object]) -> str:
    """It differs whenever the release, one of the files or a setting does."""
    states = [
        (str(file.absolute()), file.stat().st_size, file.stat().st_mtime_ns) for file in files
    ]
    inputs = json.dumps([VERSION, states, *settings], sort_keys=True, default=str)
    return hashlib.sha256(inputs.encode()).hexdigest()[:16]
