"""Checks of arrays and values that come from a file.

Kernels index without bounds checks, so one wrong number in a saved run can crash the process.
A checksum does not help against a file that was rewritten. Each finder's `check_saved` therefore
states, with the methods here, everything that its `cut` relies on.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from haloviewer.base.errors import InputError
from haloviewer.model.parameters import Json


class SavedValues:
    """Each method returns the named value, or raises an `InputError` that says what is wrong.

    Bounds are inclusive. Arrays and attrs that nobody asks about are ignored.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], attrs: Mapping[str, Json]) -> None:
        self.arrays, self.attrs = arrays, attrs

    def require(self, condition: object, name: str, fault: str) -> None:
        """`condition` is a truth value, or an array of them that must all hold."""
        if not np.all(np.asarray(condition)):
            raise InputError(f"The exploration is damaged: its saved '{name}' {fault}.")

    def array(
        self,
        name: str,
        dtype: DTypeLike,
        length: int | None = None,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        width: int | None = None,
        nan: bool = False,
    ) -> np.ndarray:
        """An array of shape (length,) or (length, width), which holds no NaN unless `nan`.

        `dtype` is an exact type, such as `np.int32`, or a family, such as `np.floating`.
        """
        self.require(name in self.arrays, name, "is missing")
        values = self.arrays[name]
        shape = values.shape[:1] if length is None else (length,)
        fits = values.ndim and values.shape == shape + (() if width is None else (width,))
        self.require(fits, name, f"has the wrong shape, {values.shape}")
        # Searches that found nothing have saved empty arrays of any numeric type.
        typed = np.issubdtype(values.dtype, dtype) or (not values.size and values.dtype.kind == "i")
        self.require(typed, name, f"has the wrong type, {values.dtype}")
        if values.size and values.dtype.kind in "iuf":
            least, most = (np.fmin, np.fmax) if nan else (np.minimum, np.maximum)
            ends = float(least.reduce(values, axis=None)), float(most.reduce(values, axis=None))
            within = [low <= end <= high or (nan and math.isnan(end)) for end in ends]
            self.require(within, name, "holds values that are out of range")
        return values

    def edges(self, name: str, total: int, *, empty_parts: bool = False) -> np.ndarray:
        """The edges that divide `total` items into consecutive parts."""
        edges = self.array(name, np.int64, low=0, high=total)
        self.require(len(edges) and edges[0] == 0 and edges[-1] == total, name, "has wrong ends")
        self.require(np.diff(edges) >= (0 if empty_parts else 1), name, "does not ascend")
        return edges

    def parents(self, name: str) -> np.ndarray:
        """Each node's parent, or -1, in a forest in which parents come before their children."""
        parent = self.array(name, np.int64, low=-1)
        self.require(parent < np.arange(len(parent)), name, "is not a tree")
        return parent

    def nested(self, name: str, start: np.ndarray, stop: np.ndarray) -> None:
        """No range is empty, and any two either lie apart or one inside the other."""
        self.require(start < stop, name, "gives a range without particles")
        opening = np.lexsort((-stop, start))
        start, stop, number = start[opening], stop[opening], np.arange(len(start))
        closing = np.lexsort((-number, stop))
        # As with brackets, as many ranges must be open just before one as just after it.
        before = number - np.searchsorted(stop[closing], start, "right")
        after = np.searchsorted(start, stop[closing]) - number - 1
        self.require(before[closing] == after, name, "gives ranges that cross each other")

    def ordered_ranges(
        self, dtype: DTypeLike, count: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`start`, `stop` and `anchor` of ranges in the order that `nest_ranges` takes."""
        start = self.array("start", dtype, low=0, high=count)
        stop = self.array("stop", dtype, len(start), 0, count)
        self.nested("stop", start, stop)
        self.require(np.diff((start.astype(np.int64) << 32) - stop) >= 0, "start", "is not sorted")
        return start, stop, self.array("anchor", dtype, len(start), 0, count - 1)

    def number(
        self, name: str, low: float = -1e308, high: float = 1e308, *, optional: bool = False
    ) -> float | None:
        """A number among the attrs. If it is `optional`, it may be absent or None."""
        value = self.attrs.get(name)
        if value is None and optional:
            return None
        if not isinstance(value, int | float) or not low <= value <= high:
            self.require(False, name, "is not a number in the allowed range")
        return float(value)  # type: ignore[arg-type]

    def texts(self, name: str) -> list[str]:
        """A list of strings among the attrs."""
        value = self.attrs.get(name)
        listed = isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)
        self.require(listed, name, "is not a list of names")
        return list(value)  # type: ignore[arg-type]
