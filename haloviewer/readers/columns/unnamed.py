"""The position, where no column is named or declared as one."""

from collections.abc import Mapping

import numpy as np

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.readers.columns.derived import FirstRows, finite
from haloviewer.readers.files.contents import Contents, Field
from haloviewer.readers.files.unit_text import degrees_in, is_unit_of

_UNNAMED = ("col", "arr", "data")
_UNLIKE = 10  # the ratio of two spreads beyond which they are of different quantities


def is_unnamed(name: str) -> bool:
    return name.rstrip("0123456789_") in _UNNAMED


def by_units(fields: Mapping[str, Field]) -> list[str]:
    """The first three lengths, or else the first two angles."""
    scalars = [name for name, own in fields.items() if own.numeric and own.unit and not own.width]
    lengths = [name for name in scalars if is_unit_of(fields[name].unit, "kpc")]
    angles = [name for name in scalars if (degrees_in(fields[name].unit) or 0) >= 1]
    return lengths[:3] if len(lengths) >= 3 else angles[:2] if len(angles) >= 2 else []


def n_body_order(fields: Mapping[str, Field], first: FirstRows) -> dict[str, list[str]]:
    """The roles in `[id] m x y z [vx vy vz]`, if the values are like that; else none."""
    columns = list(fields)
    if not all(is_unnamed(n) and own.numeric and not own.width for n, own in fields.items()):
        return {}
    values = [finite(first[name]) for name in columns[:8]]
    if min(map(len, values)) < 8:
        return {}
    counts = (values[0] == np.rint(values[0])).all() and len(np.unique(values[0])) == len(values[0])
    ids, columns, values = columns[: int(counts)], columns[int(counts) :], values[int(counts) :]
    moving = len(values) >= 7 and all(map(_has_both_signs, values[4:7]))
    # In a box the first four are positive, and only then come the velocities.
    in_a_box = moving and values[0].min() > 0 and all(0 <= a.min() < a.max() for a in values[1:4])
    if len(values) < 4 or not (in_a_box or _is_a_mass(values[0], values[1:4])):
        return {}
    velocity = columns[4:7] if moving else []
    return {"position": columns[1:4], "velocity": velocity, "mass": columns[:1], "id": ids}


def _is_a_mass(values: np.ndarray, axes: list[np.ndarray]) -> bool:
    spreads = np.array([axis.std() for axis in axes])
    if values.min() <= 0 or not spreads[:2].all() or all((a == np.rint(a)).all() for a in axes):
        return False
    ratios = values.std() / spreads[:2]
    unlike = (ratios > _UNLIKE).all() or (ratios < 1 / _UNLIKE).all()
    alike = spreads.max() < _UNLIKE * spreads.min()
    return bool(unlike or (alike and all(map(_has_both_signs, axes))))


def _has_both_signs(values: np.ndarray) -> bool:
    return bool(values.min() < 0 < values.max())


def first_numbers(
    contents: Contents, fields: Mapping[str, Field], taken: set[str]
) -> tuple[list[str], bool]:
    """The first columns of numbers, and whether there is no other choice."""
    free = {n: f for n, f in fields.items() if (f.numeric or f.fault) and n not in taken}
    fractional = {n: f for n, f in free.items() if f.dtype.kind == "f" or f.fault}
    scalars = [part for n, f in free.items() for part in f.component_names(n) or (n,)]
    if not scalars:
        raise InputError(f"{contents.files[0].name} has no column of numbers for the positions.")
    vectors = [name for name, own in free.items() if own.width in (2, 3)]
    likely = [part for n, f in fractional.items() for part in f.component_names(n) or (n,)]
    if len(likely) < 2 or (len(scalars) <= 3 and all(map(is_unnamed, scalars))):
        likely = scalars
    return vectors[:1] or likely[:3], len(scalars) <= 3 and bool(vectors or likely == scalars)


def doubt(columns: Mapping[str, list[str]]) -> DataWarning:
    others = [
        f"{', '.join(chosen)} as the {role}"
        for role, chosen in columns.items()
        if chosen and role != "position"
    ]
    rest = f" (and {'; '.join(others)})" if others else ""
    return DataWarning(
        f"No column is named like a position, so these serve: {', '.join(columns['position'])}"
        f"{rest}. The load option 'position' chooses others."
    )
