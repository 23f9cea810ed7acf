"""Numbers such as -9999.9 and 99.99, which catalogues write where they have no value."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from haloviewer.base.errors import DataWarning
from haloviewer.readers.columns.derived import DerivedColumn, FirstRows, derive
from haloviewer.readers.columns.names import plain
from haloviewer.readers.files.contents import Contents, Field, merged_fields
from haloviewer.readers.files.options import Options, way_to_keep

_NINES = [
    float("9" * whole + "." + "9" * fraction)
    for whole in range(1, 11)
    for fraction in range(7)
    if whole > 1 or fraction > 1
]
_HUGE = [1e10, 1e20, 1e30, 1e31, 1e32, 1e38, 1e99, 9.999e9, 9.99e9, 9.999e19, 9.969209968386869e36]
_CANDIDATES = np.array([*_NINES, *_HUGE, *np.negative([*_NINES, *_HUGE, 888.0, 9e9])])
_SURE = -999.0  # from here down, one is believed even where the first rows have none
_FEWEST_OTHERS = 8
_MOST_ROWS = 1 << 14
_LISTED = 6


def mask_placeholders(contents: Contents, options: Options, first: FirstRows) -> None:
    """They are masked in `first` too. Each value is judged by its column in those rows."""
    fields, masked, seen = merged_fields(contents.blocks), {}, {}
    for name, values in first.items():
        if values.dtype.kind not in "if" or not fields[name].numeric:
            continue
        known = np.ma.compressed(values[:: len(values) // _MOST_ROWS + 1])
        found, unseen = _placeholders(known[np.isfinite(known)])
        if found:
            seen[name] = found
        if found or len(unseen):
            mask = partial(_masked, np.array([*found, *unseen], values.dtype))
            masked[name] = DerivedColumn(fields[name], (name,), mask)
    unmeasured = _unmeasured_zeros(fields) if options.release > 2 else {}
    for name, own in unmeasured.items():
        if set(own.sources) <= set(first) and _are_zero(first[name], first[own.sources[1]]).any():
            seen[name] = [*seen.get(name, []), 0.0]
    if seen:
        contents.optional.append("stand-ins")
    if options.keeps("stand-ins"):
        return
    derive(contents, masked)
    derive(contents, unmeasured)
    first |= {name: masked[name].make(first[name]) for name in seen if name in masked}
    if seen:
        listed = [f"{' and '.join(f'{v:g}' for v in own)} in {name}" for name, own in seen.items()]
        more = f", and others in {len(seen) - _LISTED} columns" if len(seen) > _LISTED else ""
        contents.notices.append(
            DataWarning(
                "These placeholders are read as missing values: "
                f"{', '.join(listed[:_LISTED])}{more}. {way_to_keep('stand-ins')}"
            )
        )


def _unmeasured_zeros(fields: Mapping[str, Field]) -> dict[str, DerivedColumn]:
    """A zero is no measurement if its inverse variance, or a motion's error, is zero as well."""
    floats = [name for name, own in fields.items() if own.dtype.kind == "f" and not own.width]
    by_plain_name = {plain(name): name for name in floats}
    found = {}
    for bare, name in by_plain_name.items():
        forms = ["{}ivar", "ivar{}", "{}invvar"]
        if re.search("pm(ra|de)|parallax|plx|radialvelocity", bare):
            forms += ["{}error", "{}err", "e{}"]
        if weight := next(
            filter(None, (by_plain_name.get(form.format(bare)) for form in forms)), ""
        ):
            found[name] = DerivedColumn(fields[name], (name, weight), _without_zeros)
    return found


def _are_zero(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.ma.filled((values == 0) & (weights == 0), False))


def _without_zeros(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    missing = _are_zero(values, weights)
    return np.ma.array(values, mask=missing) if missing.any() else values


def _placeholders(values: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Those among the values, and those that would be if they came later."""
    whole = values.dtype.kind == "i"
    # A count or an id may well be 999.
    candidates = (
        _CANDIDATES[(_CANDIDATES <= -99) & (_CANDIDATES % 1 == 0)] if whole else _CANDIDATES
    )
    limit = np.iinfo(values.dtype).max if whole else np.finfo(values.dtype).max
    candidates = np.unique(candidates[np.abs(candidates) < float(limit)].astype(values.dtype))
    suspect = np.isin(values, candidates)
    others = values[~suspect].astype(np.float64)
    if not len(others):
        return [float(value) for value in np.unique(values) if value <= _SURE], candidates[:0]
    distinct = len(np.unique(others))
    reach = -min(others.min(), 0) if whole else np.abs(others).max()
    found = []
    for value, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        size = abs(float(value))
        if whole or distinct < _FEWEST_OTHERS:
            believed = value <= -99 and size > 10 * reach and len(values) > _FEWEST_OTHERS
        else:
            apart = size > (1.5 if count > 2 else 10) * reach
            heaped = count > max(0.01 * len(values), 4) and distinct > 0.9 * len(others)
            below = value < 0 < others.min() and count > 2
            believed = apart or below or (heaped and size >= 99)
        if believed:
            found.append(float(value))
    later = (candidates <= _SURE) & (np.abs(candidates.astype(np.float64)) > 10 * reach)
    return found, candidates[later & (not whole) & (distinct >= _FEWEST_OTHERS)]


def _masked(placeholders: np.ndarray, values: np.ndarray) -> np.ndarray:
    data = np.ma.getdata(values)
    missing = np.abs(data) >= np.abs(placeholders).min()
    missing[missing] = np.isin(data[missing], placeholders)
    return np.ma.array(values, mask=missing) if missing.any() else values
