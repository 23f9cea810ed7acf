"""The points that a finder works on: chosen columns side by side, without the unusable rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import unwrap
from haloviewer.base.progress import Progress
from haloviewer.model.masses import known_masses, weights
from haloviewer.model.particles import Particles

# Beyond this a squared distance overflows.
_SAMPLE, _MANY_COPIES, _CHUNK = 20_000, 20, 1 << 16
_LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class FeatureSpace:
    particles: Particles
    features: tuple[str, ...]
    points: np.ndarray  # (n, d), float32 or float64, finite; may be the user's own array
    period: np.ndarray  # (d,), 0 where open
    rows: np.ndarray | None  # the input row of each point, ascending; None if that is all of them
    weights: np.ndarray | None  # the points' masses, float64 and positive; None if all are equal
    notices: tuple[str, ...]
    is_selection: bool = False  # the user chose these rows, to look inside them

    @property
    def positions_only(self) -> bool:
        position = self.particles.columns["position"]
        return set(self.features) <= {"position", position.searched_as, *position.components}

    def input_rows(self, points: np.ndarray) -> np.ndarray:
        """The input rows of the given indices into `points`."""
        return points if self.rows is None else self.rows[points]


def feature_values(particles: Particles, name: str) -> np.ndarray:
    """One feature as an (n, k) array of floats."""
    column = particles.column(name)
    if not column.numeric:
        raise InputError(f"The column '{name}' holds text, so it cannot be a feature.")
    values = particles.floats(name)
    if column.wraps and values.ndim == 1:
        values = unwrap(values, column.wraps)
    return values[:, None] if values.ndim == 1 else values


def feature_space(
    particles: Particles,
    features: Sequence[str],
    rows: np.ndarray | None = None,
    progress: Progress | None = None,
) -> FeatureSpace:
    """`rows`, ascending, restricts the space to a part of the particles."""
    names = _searched_names(particles, features)
    if not names:
        raise InputError("Choose at least one feature.")
    blocks = [feature_values(particles, name) for name in names]
    if rows is not None:
        blocks = [block[rows] for block in blocks]
    notices = []
    usable = np.ones(len(blocks[0]), bool)
    missing = {name: ~_finite_rows(block) for name, block in zip(names, blocks, strict=True)}
    for unusable in missing.values():
        usable &= ~unusable
    if not usable.all():
        where = ", ".join(name for name, unusable in missing.items() if unusable.any())
        notices.append(
            f"{np.count_nonzero(~usable):,} of {len(usable):,} rows are left out: "
            f"they have NaN, infinite or missing values in {where}."
        )
        if not usable.any():
            raise InputError(f"No row can be used: each has a NaN, infinite or missing {where}.")
        kept = np.flatnonzero(usable).astype(np.int32)
        rows = kept if rows is None else rows[kept]
        blocks = [block[kept] for block in blocks]
    points = blocks[0] if len(blocks) == 1 else _side_by_side(blocks, progress or Progress())
    notices += _repeated_point(points, names)
    return FeatureSpace(
        particles,
        names,
        points,
        np.concatenate([particles.period_of(name) for name in names]),
        rows,
        _weights(particles, rows, notices) if "mass" in particles.columns else None,
        tuple(notices),
    )


def _side_by_side(blocks: Sequence[np.ndarray], progress: Progress) -> np.ndarray:
    """Like `np.hstack`, which takes a second for ten million rows and cannot be cancelled."""
    shape = len(blocks[0]), sum(block.shape[1] for block in blocks)
    points = np.empty(shape, np.result_type(*blocks))
    for start in range(0, len(points), _CHUNK):
        progress.check()
        part = slice(start, start + _CHUNK)
        np.concatenate([block[part] for block in blocks], axis=1, out=points[part])
    return points


def _repeated_point(points: np.ndarray, names: Sequence[str]) -> list[str]:
    """One that is far commoner than any other, as when zeros stand for missing values."""
    sample = points[:: len(points) // _SAMPLE + 1]
    if np.unique(sample[:, 0]).size > len(sample) - _MANY_COPIES + 1:
        return []
    found, copies = np.unique(sample, axis=0, return_counts=True)
    second, most = np.sort(np.append(copies, 1))[-2:]
    if most < max(_MANY_COPIES, 5 * second) or len(found) == 1:
        return []
    point = ", ".join(f"{value:g}" for value in found[copies.argmax()])
    return [
        f"{100 * most / len(sample):.2g}% of the rows have one and the same {', '.join(names)} "
        f"({point}), so they will form a cluster. If that stands for no value, filter them out."
    ]


def filter_notice(where: str, kept: int, judged: int) -> str:
    return f"{kept:,} of {judged:,} rows pass the filter {where}."


def _searched_names(particles: Particles, features: Sequence[str]) -> tuple[str, ...]:
    """Where longitude and latitude would tear or stretch the sky, the sphere stands for them."""
    names, position = [*map(particles.canonical_name, features)], particles.columns["position"]
    if position.searched_as:
        both = set(position.components) <= set(names)
        replaced = {"position", *(position.components if both else ())}
        names = [position.searched_as if name in replaced else name for name in names]
    return tuple(dict.fromkeys(names))


def _finite_rows(block: np.ndarray) -> np.ndarray:
    if not block.size or max(abs(float(block.min())), abs(float(block.max()))) < _LARGEST_VALUE:
        return np.ones(len(block), bool)
    return np.asarray((np.abs(block, dtype=np.float64) < _LARGEST_VALUE).all(axis=1))


def _weights(
    particles: Particles, rows: np.ndarray | None, notices: list[str]
) -> np.ndarray | None:
    mass = weights(particles, rows)
    if unknown := len(mass) - np.count_nonzero(known_masses(particles, rows)):
        notices.append(
            f"{unknown:,} rows have no positive mass; the density weighs them as typical "
            "particles, and they add nothing to a cluster's mass."
        )
    return mass.astype(np.float64) if len(mass) and mass.min() < mass.max() else None
