"""From counts in pixels to light, and from light to colour.

A `Picture` depends on the camera but not on the colours, so recolouring and picking cost the
same for any number of particles.
"""

import math
from typing import NamedTuple

import numpy as np

from haloviewer.render.colour.paint import SELECTED, Paint
from haloviewer.render.colour.palette import RECEDED
from haloviewer.render.raster.raster import Raster
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks

u32 = np.uint32
_LEVELS = 4096
# The largest radius of a selected particle, so that its surroundings still show.
SELECTION_DOT = 1.0
# The light at which a subhalo's particle hides its host, and the tone of its full colour.
_OPAQUE, _FULL_COLOUR = 110, 168


class Picture(NamedTuple):
    light: np.ndarray  # (height, width) uint8; 0 where there is no particle
    owner: np.ndarray  # int32: the sorted index that colours each lit pixel; elsewhere any

    def around(self, across: int, down: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The sorted indices drawn within `reach` of a pixel, and their distances from it."""
        top, left = max(down - reach, 0), max(across - reach, 0)
        patch = np.s_[top : max(down + reach + 1, 0), left : max(across + reach + 1, 0)]
        rows, columns = np.nonzero(self.light[patch])
        return self.owner[patch][rows, columns], np.hypot(
            rows + top - down, columns + left - across
        )


def tone_map(
    raster: Raster,
    pixel_ratio: float = 1.0,
    stride: int = 1,
    largest: float = 2.2,
    size: float = 1.0,
) -> Picture:
    """Give each particle a size, larger when there are few, and compress the range of light."""
    count, owner = raster
    drawn = float(count.sum()) * stride
    if not drawn:
        return Picture(np.zeros(count.shape, np.uint8), owner)
    crowding = drawn * pixel_ratio**2 / count.size
    radius = size * pixel_ratio * min(0.42 * crowding**-0.25, largest)
    if radius > 0.38:
        reach = max(round(1.7 * radius), 1)
        steps = np.arange(-reach, reach + 1) ** 2
        squared = (steps[:, None] + steps) / (2 * radius**2)
        # Large dots get a firmer edge than a Gaussian's, or they look out of focus.
        weights = np.exp(-(squared ** min(max(radius, 1.0), 2.0))).astype(np.float32)
        spread, claim, owner = np.zeros_like(count), np.zeros_like(count), owner.copy()
        _spread(count, raster.owner, weights, spread, claim, owner)
        count = spread

    peak = max(float(count.max()), 1.0)
    # One particle alone is clearly seen, and the densest pixel is the only one that is white.
    lone = min(max(0.3 * crowding**-0.13, 0.17), 0.8)
    amount = peak * np.linspace(0, 1, _LEVELS) ** 4
    rise = np.log(np.maximum(amount, 1)) / math.log(max(peak, 12.0))
    curve = lone * np.minimum(amount, 1) ** 0.8 + (1 - lone) * rise**0.95
    light = np.empty(count.shape, np.uint8)
    _apply_curve(count.ravel(), 1 / peak, (255 * curve).astype(np.uint8), light.ravel())
    return Picture(light, owner)


def shade_points(picture: Picture, chosen: Picture | None, paint: Paint) -> np.ndarray:
    pixels = np.empty(picture.light.shape, u32)
    tones, curves, flat = paint.palette.tones, paint.tone_of_flags, pixels.ravel()
    light, owner = picture.light.ravel(), picture.owner.ravel()

    def shade_part(start: int, stop: int) -> None:
        part = slice(start, stop)
        _shade(light[part], owner[part], paint.codes, tones, curves, flat[part])

    map_chunks(shade_part, len(flat), max(len(flat) // 8, 1 << 16))
    if chosen is not None:
        layers = (part.ravel() for part in (*picture, *chosen))
        _shade_on_top(tuple(layers), paint.codes, tones, curves, paint.recedes, flat)
    return pixels


def as_rgba(pixels: np.ndarray) -> np.ndarray:
    swapped = pixels & 0xFF00FF00 | pixels >> 16 & 0xFF | (pixels & 0xFF) << 16
    return swapped.astype("<u4", copy=False).view(np.uint8).reshape(*pixels.shape, 4)


@lean_kernel
def _spread(
    count: np.ndarray,
    owner: np.ndarray,
    weights: np.ndarray,
    spread: np.ndarray,
    claim: np.ndarray,
    new_owner: np.ndarray,
) -> None:
    height, width = count.shape
    reach = len(weights) // 2
    for y in range(height):
        for x in range(width):
            amount = count[y, x]
            if amount == 0:
                continue
            for row in range(max(y - reach, 0), min(y + reach + 1, height)):
                for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                    r, c = u32(row), u32(column)
                    weight = weights[u32(row - y + reach), u32(column - x + reach)]
                    spread[r, c] += amount * weight
                    new_owner[r, c] ^= (new_owner[r, c] ^ owner[y, x]) & -np.int32(
                        weight > claim[r, c]
                    )
                    claim[r, c] = max(claim[r, c], weight)


@lean_kernel
def _apply_curve(count: np.ndarray, per_peak: float, curve: np.ndarray, light: np.ndarray) -> None:
    for i in range(len(count)):
        level = np.sqrt(np.sqrt(count[i] * np.float32(per_peak))) * np.float32(_LEVELS - 1)
        light[i] = curve[min(u32(level), u32(_LEVELS - 1))]


@lean_kernel
def _shade(
    light: np.ndarray,
    owner: np.ndarray,
    codes: np.ndarray,
    tones: np.ndarray,
    curves: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """Without light every colour is the background, so an empty pixel needs no branch."""
    for i in range(len(pixels)):
        code = u32(codes[u32(owner[i])])
        pixels[i] = tones[u32(code & (SELECTED - 1)), curves[u32(code // u32(SELECTED)), light[i]]]


@lean_kernel
def _shade_on_top(
    layers: tuple[np.ndarray, ...],
    codes: np.ndarray,
    tones: np.ndarray,
    curves: np.ndarray,
    blend: bool,
    pixels: np.ndarray,
) -> None:
    """With `blend` the top layer has its full colours, however bright the picture under it is."""
    light, owner, top_light, top_owner = layers
    for i in range(len(pixels)):
        if top_light[i]:
            code, top_code = codes[u32(owner[i])], codes[u32(top_owner[i])]
            tone = curves[u32(top_code // SELECTED), top_light[i]]
            covers = code & SELECTED or tone >= curves[u32(code // SELECTED), light[i]]
            colour = u32(top_code & (SELECTED - 1))
            # The picture on top may be one step behind the selection.
            if blend and colour != RECEDED:
                top, under = tones[colour, max(tone, _FULL_COLOUR)], pixels[i]
                share, mixed = min(int(top_light[i]), _OPAQUE), 255
                for shift in (16, 8, 0):
                    below, above = int(under >> shift & 255), int(top >> shift & 255)
                    mixed = mixed << 8 | below + (above - below) * share // _OPAQUE
                pixels[i] = mixed
            elif covers and top_code & SELECTED:
                pixels[i] = tones[colour, tone]
