"""Telling the heavy particles that surround a zoom from those that were meant to be studied."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from haloviewer.base.periodic import into_box
from haloviewer.readers.loading.sampling import ParticleSample

_HEAVIER = 1.5  # refinement levels differ by 2 or, far more often, by 8
_MOST_LEVELS = 16


@dataclass(frozen=True)
class Boundary:
    types: tuple[str, ...] = ()  # these hold nothing else
    dm_above: float | None = None  # dark matter heavier than this belongs to it too

    def __bool__(self) -> bool:
        return bool(self.types) or self.dm_above is not None


def find_boundary(
    samples: Mapping[str, ParticleSample], period: np.ndarray, cosmological: bool
) -> Boundary:
    dm = samples.get("dm")
    if dm is None or not (cosmological or period.all()) or not (dm.mass > 0).all():
        return Boundary()
    limit = _HEAVIER * float(dm.mass.min())
    light = dm.mass <= limit
    fine = dm.position[light]

    types = []
    for kind, sample in samples.items():
        if kind not in ("disk", "bulge", "bh") or not (sample.mass > limit).all():
            continue
        # A cosmological run has no disk or bulge. Black holes can be heavy too, but sit among
        # the light particles.
        spare_type = cosmological and kind != "bh"
        if spare_type or _surround(fine, sample.position, sample.mass, period):
            types.append(kind)

    levels = np.unique(np.round(np.log(dm.mass), 2))
    mixed = (
        not light.all()
        and len(levels) <= _MOST_LEVELS
        and _surround(fine, dm.position[~light], dm.mass[~light], period)
    )
    return Boundary(tuple(types), limit if mixed else None)


def _surround(fine: np.ndarray, coarse: np.ndarray, mass: np.ndarray, period: np.ndarray) -> bool:
    """Whether the coarse particles spread over the box, most of their mass far from fine ones."""
    both = np.concatenate([fine, coarse])
    if min(len(fine), len(coarse)) < 16 or not np.isfinite(both).all():
        return False
    extent = period if period.all() else 1.001 * np.ptp(both, axis=0)
    if not (np.isfinite(extent) & (extent > 0)).all():
        return False
    axes = both.shape[1]
    side = int(np.clip((len(fine) / 4) ** (1 / axes), 3, 8))
    places = into_box(both - both.min(axis=0) * (not period.all()), extent) / extent
    cells = (places * side).astype(np.int64) @ side ** np.arange(axes)
    fine_cells, coarse_cells = np.unique(cells[: len(fine)]), cells[len(fine) :]
    apart = mass[~np.isin(coarse_cells, fine_cells)].sum() > 0.5 * mass.sum()
    return bool(apart and len(np.unique(coarse_cells)) > len(fine_cells))
