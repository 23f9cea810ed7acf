"""Colours that are given particle by particle: by density, by a column, by a comparison."""

from dataclasses import dataclass

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.model.features import feature_values
from haloviewer.model.run import Run
from haloviewer.render.colour.palette import (
    FAMILIES,
    FIRST_HUE,
    FIRST_RAMP,
    RAMP_STEPS,
    SHADES,
    UNCLUSTERED,
)
from haloviewer.spatial.threads import map_chunks
from haloviewer.view.colour_by import ColourBy

_LOGARITHMIC_SPAN = 100
_BALANCED = 1 / 3  # a column that reaches this far to the other side of zero is a signed one
_MOST_CATEGORIES = 200


@dataclass(frozen=True)
class Legend:
    """A colour bar from `low` to `high`, or a list of named colours."""

    title: str
    low: float = 0.0
    high: float = 0.0
    entries: tuple[tuple[str, int], ...] = ()
    column: str = ""  # whose values the bar shows, in the file's unit; the title then has no unit
    logarithmic: bool = False  # `low` and `high` are logarithms of those values

    @property
    def is_signed(self) -> bool:
        """Whether zero is the middle of the bar, which then suits a diverging map."""
        return bool(self.column) and not self.logarithmic and self.low == -self.high != 0


@dataclass(frozen=True, eq=False)
class Colouring:
    codes: np.ndarray  # uint16, at each sorted index
    legend: Legend | None


def ramp_codes(values: np.ndarray, low: float, high: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        steps = np.clip((values - low) / (high - low or 1.0), 0, 1) * (RAMP_STEPS - 1)
        return np.where(np.isfinite(values), FIRST_RAMP + steps + 0.5, UNCLUSTERED).astype(
            np.uint16
        )


def colouring_by(run: Run, colour_by: ColourBy, limits: tuple[float, ...] = ()) -> Colouring:
    """By density or by a column. This may read the column from the file.

    `limits` are the values at the two ends of the colour map; without them it follows the data.
    """
    if colour_by.kind == "density":
        return _ramp(run.result.height, None, run.result.height_label, 0.0, limits)
    name = colour_by.column
    particles = run.particles
    if not particles.column(name).numeric:
        return _categories(name, *np.unique(particles[name][run.result.order], return_inverse=True))
    values = feature_values(particles, name)
    if values.shape[1] != 1:
        raise InputError(f"'{name}' has several numbers a row. Colour by one of its components.")
    if particles[name].dtype.kind in "biu":
        kinds = np.unique(values[:: max(len(values) // 5000, 1)])
        if len(kinds) <= _MOST_CATEGORIES:
            kinds, index = np.unique(values[run.result.order, 0], return_inverse=True)
            return _categories(name, kinds, np.where(kinds[index] >= 0, index, -1))
    return _ramp(values[:, 0], run.result.order, name, 0.01, limits)


def comparison_colouring(run: Run, categories: np.ndarray, a: str, b: str) -> Colouring:
    """`categories` has, for each input row: 0 in neither, 1 only in A, 2 only in B, 3 in both."""
    codes = [UNCLUSTERED, FIRST_HUE + SHADES, FIRST_HUE + 5 * SHADES, FIRST_HUE + 2 * SHADES]
    entries = tuple(zip((f"only A: {a}", f"only B: {b}", "both"), codes[1:], strict=True))
    return Colouring(
        np.array(codes, np.uint16)[categories[run.result.order]], Legend("", entries=entries)
    )


def _categories(title: str, kinds: np.ndarray, index: np.ndarray) -> Colouring:
    turn, family = np.divmod(np.arange(len(kinds)), FAMILIES)
    codes = np.append(FIRST_HUE + family * SHADES + turn * 5 % SHADES, UNCLUSTERED)
    names = [f"{kind:g}" if kinds.dtype.kind == "f" else str(kind) for kind in kinds[:13]]
    if kinds.dtype.kind == "f":
        codes[:-1][~(kinds >= 0)] = UNCLUSTERED
    entries = tuple(zip(names, codes.tolist(), strict=False))
    legend = Legend(title, entries=entries) if len(kinds) <= 12 else None
    return Colouring(codes.astype(np.uint16)[index], legend)


def _ramp(
    values: np.ndarray, order: np.ndarray | None, title: str, clip: float, limits: tuple[float, ...]
) -> Colouring:
    count = len(values if order is None else order)

    def in_order(part: slice) -> np.ndarray:
        return values[part] if order is None else values[order[part]]

    sample = in_order(slice(None, None, max(count // 50_000, 1))).astype(np.float64)
    sample = sample[np.isfinite(sample)]
    low, high = np.quantile(sample, [clip, 1 - clip]) if len(sample) else (0.0, 1.0)
    logarithmic = order is not None and low > 0 and high > _LOGARITHMIC_SPAN * low
    if order is not None and min(-low, high) > _BALANCED * max(-low, high):
        low, high = -max(-low, high), max(-low, high)
    if limits:
        low, high = limits
        logarithmic = (
            order is not None and low > 0 and (logarithmic or high > _LOGARITHMIC_SPAN * low)
        )
    if logarithmic:
        low, high = np.log10(low), np.log10(high)
    codes = np.empty(count, np.uint16)

    def fill(start: int, stop: int) -> None:
        part = in_order(slice(start, stop))
        with np.errstate(all="ignore"):
            codes[start:stop] = ramp_codes(np.log10(part) if logarithmic else part, low, high)

    map_chunks(fill, count, 1 << 17)
    column = "" if order is None else title
    return Colouring(codes, Legend(title, float(low), float(high), (), column, bool(logarithmic)))
