"""What ASOHF's cut relies on in a run that was read from a file."""

import numpy as np

from haloviewer.finders.asohf.layout import structure_sizes
from haloviewer.finders.asohf.structures import KINDS
from haloviewer.model.saved_checks import SavedValues
from haloviewer.model.segments import repeated

_LARGEST = 1e150  # the square of a length must still be finite


def check_structures(saved: SavedValues, count: int) -> None:
    """`count` is the number of particles that were searched."""
    parent = saved.parents("parent")
    structures = len(parent)
    start = saved.array("run_start", np.int64, low=0, high=count - 1)
    lengths = np.diff(start, append=count)
    saved.require(len(start) and start[0] == 0 and lengths.min() > 0, "run_start", "is not sorted")
    owner, fallback = (
        saved.array(name, np.int32, len(start), -1, structures - 1)
        for name in ("run_owner", "run_fallback")
    )
    above = owner.copy()
    while (climbing := above > fallback).any():
        above[climbing] = parent[above[climbing]]
    saved.require(above == fallback, "run_fallback", "names a halo that is no host")

    size = saved.array("size", np.int64, structures)
    _, counted = structure_sizes(parent, repeated(owner, lengths), repeated(fallback, lengths))
    saved.require(size == counted, "size", "does not agree with the haloes' particles")
    anchor = saved.array("anchor", np.int64, structures, 0, count)
    saved.require(anchor[size > 0] < count, "anchor", "holds values that are out of range")
    saved.array("kind", np.integer, structures, 0, len(KINDS) - 1)
    for name in saved.texts("columns"):
        saved.array(name, np.floating, structures, -_LARGEST, _LARGEST, nan=name not in "xyz")
