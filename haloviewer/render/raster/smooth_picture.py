"""Projected density as light, and the few particles that give it its colours."""

from dataclasses import dataclass, replace

import numpy as np

from haloviewer.render.raster.pyramid import LEVELS, MARGIN, Deposit, Pyramid

LIGHT_STEPS = 1024
_FEWEST_DECADES, _MOST_DECADES = 1.5, 5.0
# Of the mass in view, these shares lie in pixels below the range's two ends.
_MASS_BELOW = 0.003, 0.998
_FRONT_WEIGHT = 25.0  # a subhalo has a few percent of the light of the halo that it lies in


@dataclass(frozen=True, eq=False)
class SmoothPicture:
    """Like a `Picture` it holds no colours, so recolouring does not go through the particles."""

    pyramid: Pyramid
    light: np.ndarray  # (height, width) uint16 below LIGHT_STEPS
    density_range: tuple[float, float]  # of no light and of full light, in the file's units
    weighed: bool  # the density is one of mass, not of number
    cells: np.ndarray  # the tint's cells that hold a particle, ascending
    owners: np.ndarray  # the sorted index of one in each
    claims: np.ndarray
    total_claim: np.ndarray  # the claims, collapsed
    averaged: str = ""  # a column, and its mass-weighted mean on the tint's grid
    mean: np.ndarray | None = None

    def behind(self, front: "SmoothPicture") -> "SmoothPicture":
        """The same light, tinted mostly by the particles of `front` wherever there are any."""
        cells = np.append(front.cells, self.cells)
        order = np.argsort(cells, kind="stable")
        return replace(
            self,
            cells=cells[order],
            owners=np.append(front.owners, self.owners)[order],
            claims=np.append(_FRONT_WEIGHT * front.claims, self.claims)[order],
            total_claim=self.total_claim + _FRONT_WEIGHT * front.total_claim,
        )

    def around(self, across: int, down: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The sorted indices that colour the pixels within `reach` of one, and their distances."""
        pyramid, (height, width) = self.pyramid, self.light.shape
        y, x = np.mgrid[down - reach : down + reach + 1, across - reach : across + reach + 1]
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        y, x = y[inside], x[inside]
        if not len(self.cells):
            return self.owners, np.empty(0)
        level = np.arange(pyramid.tint_level, LEVELS)[:, None]
        cells = pyramid.starts[level] - pyramid.starts[pyramid.tint_level]
        cells = cells + ((y >> level) + MARGIN) * pyramid.shapes[level, 1] + (x >> level) + MARGIN
        at = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
        claims = np.where(self.cells[at] == cells, self.claims[at], 0)
        seen = claims.any(axis=0) & (self.light[y, x] > 0)
        strongest = at[claims.argmax(axis=0), np.arange(len(x))]
        return self.owners[strongest[seen]], np.hypot(x - across, y - down)[seen]


def projected(deposit: Deposit, pyramid: Pyramid) -> np.ndarray:
    """The weight in each pixel. It uses up the deposit's density."""
    grid = pyramid.collapse(deposit.density)
    pyramid.soften(
        deposit.density, range(1), 0.12
    )  # or the smallest particles show as single pixels
    return grid[MARGIN:-MARGIN, MARGIN:-MARGIN]


def on_tint_grid(channels: np.ndarray, pyramid: Pyramid) -> np.ndarray:
    """Each row, a pyramid from the tint's level on, is collapsed in place. The last is returned."""
    finest = pyramid.tint_level
    for flat in channels:
        # A cell has one particle's colour, which would look mottled unless many cells are mixed.
        pyramid.soften(flat, range(finest + 1, LEVELS), 1 / 3, finest)
        grid = pyramid.collapse(flat, finest)
        pyramid.soften(flat, range(finest, finest + 1), 0.3, finest)
    return grid


def coarsened(density: np.ndarray, pyramid: Pyramid) -> np.ndarray:
    """Pixels summed into the cells of the tint's grid."""
    side, (rows, columns) = 2**pyramid.tint_level, pyramid.shapes[pyramid.tint_level]
    grid = np.zeros((rows, columns), np.float32)
    for y, x in np.ndindex(side, side):
        part = density[y::side, x::side]
        grid[MARGIN : MARGIN + part.shape[0], MARGIN : MARGIN + part.shape[1]] += part
    return grid


def natural_range(density: np.ndarray) -> tuple[float, float]:
    """By shares of the mass, which change little as the camera turns or a subset is drawn."""
    step = max(round(density.size**0.5 / 250), 1)
    values = np.sort(density[::step, ::step], axis=None)
    below = np.cumsum(values, dtype=np.float64)
    if not below[-1] > 0:
        return 1.0, 100.0
    low, high = values[np.searchsorted(below, below[-1] * np.array(_MASS_BELOW))].tolist()
    low, high = 0.8 * low, min(max(high, 0.7 * float(density.max())), 3 * high)
    return min(max(low, high / 10**_MOST_DECADES), high / 10**_FEWEST_DECADES), high


def smooth_picture(
    deposit: Deposit,
    pyramid: Pyramid,
    density: np.ndarray,
    unit: float,
    limits: tuple[float, ...],
    weighed: bool,
) -> SmoothPicture:
    """`unit` is the surface density of a pixel that holds 1. `limits` may be empty."""
    ends = [end / unit for end in limits] or natural_range(density)
    low, high = np.clip(ends, (1e-30, 2e-30), (1e30, 2e30)).tolist()
    light = np.log(np.maximum(density, low))
    light -= np.log(np.float32(low))
    light *= np.float32(LIGHT_STEPS / max(np.log(high / low), 1e-4))
    # A kernel indexes with these unchecked.
    steps = np.fmin(light, LIGHT_STEPS - 1, out=light).clip(0, out=light).astype(np.uint16)
    cells = np.flatnonzero(deposit.claim > 0)
    owners, claims = deposit.owner[cells], deposit.claim[cells]
    return SmoothPicture(
        pyramid,
        steps,
        (limits[0], limits[1]) if limits else (low * unit, high * unit),
        weighed,
        cells,
        owners,
        claims,
        on_tint_grid(deposit.claim[None], pyramid),
    )
