"""Particles made from the user's own arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import is_centred_on_zero
from haloviewer.model.particles import Column, Metadata, Particles


def from_arrays(
    position: ArrayLike,
    velocity: ArrayLike | None = None,
    mass: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    box_size: float | Sequence[float] | None = None,
    **columns: ArrayLike,
) -> Particles:
    """Particles from an (n, d) array of positions. Each further keyword is a column's name."""
    points = _vectors("position", position)
    count, dimensions = points.shape
    made = {"position": Column(points, components=axis_names(dimensions))}
    if velocity is not None:
        speeds = _vectors("velocity", velocity)
        made["velocity"] = Column(speeds, components=axis_names(speeds.shape[1], "v"))
    if mass is not None:
        masses = _floats("mass", mass)
        made["mass"] = Column(np.full(count, masses) if masses.ndim == 0 else masses)
    if ids is not None:
        columns = {**columns, "id": ids}
    for name, values in columns.items():
        array = np.asanyarray(values)
        parts = tuple(f"{name}_{i}" for i in range(array.shape[1])) if array.ndim == 2 else ()
        made[name] = Column(array, components=parts, numeric=array.dtype.kind in "biuf")
    for name, column in made.items():
        shape = np.shape(column.values)  # type: ignore[arg-type]
        if shape[:1] != (count,) or len(shape) > (1 if name in ("mass", "id") else 2):
            raise InputError(f"{name} has the shape {shape}, but there are {count:,} positions.")
    box = checked_box(box_size, dimensions)
    centred = is_centred_on_zero(points, np.zeros(dimensions) + np.asarray(box or 0.0))
    return Particles(made, Metadata(box_size=box, box_centred=centred))


def axis_names(dimensions: int, prefix: str = "") -> tuple[str, ...]:
    names = "xyz"[:dimensions] if dimensions <= 3 else [f"x{i}" for i in range(dimensions)]
    return tuple(prefix + name for name in names)


def checked_box(box_size: ArrayLike | None, dimensions: int) -> float | tuple[float, ...] | None:
    """A box in its one spelling: None (also for zero), one length for a cube, or one per axis."""
    if box_size is None:
        return None
    sides = _floats("box_size", box_size).astype(np.float64).ravel()
    if len(sides) not in (1, dimensions) or not (np.isfinite(sides) & (sides >= 0)).all():
        raise InputError(f"box_size must be 1 or {dimensions} positive lengths, not {box_size}.")
    if (sides == sides[0]).all():
        return float(sides[0]) or None
    return tuple(float(side) for side in sides)


def _floats(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError
        return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None


def _vectors(name: str, values: ArrayLike) -> np.ndarray:
    array = _floats(name, values)
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"{name} must have the shape (particles, dimensions), not {array.shape}.")
    if len(array) in (2, 3) and array.shape[1] > 16:
        raise InputError(f"{name} has the shape {array.shape}; transpose it to one row a particle.")
    return array
