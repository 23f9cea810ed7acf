"""A smooth picture in colour: the density gives the light, and clusters or a column the tint."""

from functools import lru_cache

import numpy as np

from haloviewer.render.colour.colouring import ramp_codes
from haloviewer.render.colour.paint import SELECTED, Paint
from haloviewer.render.colour.palette import RECEDED, UNCLUSTERED, Theme, pack_argb, rgb
from haloviewer.render.raster.pyramid import MARGIN
from haloviewer.render.raster.smooth_picture import LIGHT_STEPS, SmoothPicture, on_tint_grid
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks
from haloviewer.view.colour_maps import between, density_colours
from haloviewer.view.look import Look

# From no light to full light, for matter in no cluster; on a dark background and on a light one.
_WEB = {
    True: "0b0e14 171c40 2b3474 4a57a2 7382c6 a2b0e0 d2dbf4 ffffff",
    False: "ffffff e0e5f3 b4bfe0 8694c6 5d6ba5 3d487d 232a54 0b0e24",
}
# By the two flags: neither, selected, hovered, both.
_GAINS = {False: (1.0, 1.0, 1.35, 1.35), True: (0.36, 1.0, 1.1, 1.3)}
f32, u32, u64 = np.float32, np.uint32, np.uint64


def shade_smooth(picture: SmoothPicture, chosen: SmoothPicture | None, paint: Paint) -> np.ndarray:
    """As 0xAARRGGBB pixels. `chosen` holds `paint.on_top` alone, which shows through the rest."""
    theme, pixels = paint.palette.theme, _pixels(picture, paint)
    if chosen is not None and paint.recedes:
        background = int(pack_argb(rgb(theme.background)))
        layers = chosen.light.ravel(), _pixels(chosen, paint).ravel(), pixels.ravel()
        _cover(*layers, _opacities(theme, paint.look), background)
    elif chosen is not None:
        channels, on_top = pixels.view(np.uint8), _pixels(chosen, paint).view(np.uint8)
        (np.maximum if theme.dark else np.minimum)(channels, on_top, out=channels)
    return pixels


def density_bar(paint: Paint, steps: int) -> np.ndarray:
    """The colours of untinted matter, from the low end of the density range to the high."""
    theme = paint.palette.theme
    tones = _tones(theme, paint.look, paint.by_density)
    colours = tones[np.linspace(0, LIGHT_STEPS - 1, steps).astype(int), :3] / 255
    return pack_argb(rgb(theme.background) + colours)


@lru_cache(maxsize=4)
def _tones(theme: Theme, look: Look, by_density: bool, averaged: bool = False) -> np.ndarray:
    """For each step of light: the untinted colour, the tint's strength, and how far it pales."""
    light, background = look.graded(np.linspace(0, 1, LIGHT_STEPS)), rgb(theme.background)
    if by_density:
        fade = np.minimum(light / 0.12, 1)[:, None]
        plain = (density_colours(look.colour_map, light, theme.dark) - background) * fade
    else:
        plain = between(_WEB[theme.dark], light) - background
    paling = (0.5 if theme.dark else 0.4) * np.clip((light - 0.55) / 0.45, 0, 1) ** 1.5
    strength = np.sin(np.pi / 2 * np.minimum(light / 0.85, 1)) ** 1.5
    if averaged:  # the colour is then a measurement, also in the densest places
        paling, strength = 0 * light, np.sin(np.pi / 2 * light) ** 1.2
    return np.asarray(255 * np.column_stack([plain, strength - paling, paling]), f32)


def _opacities(theme: Theme, look: Look) -> np.ndarray:
    """For each step of a subhalo's light, how much of its host it hides."""
    return np.asarray(_tones(theme, look, False)[:, 3:].sum(axis=1) / 255, f32)


def _evened(colours: np.ndarray, theme: Theme) -> np.ndarray:
    """None much nearer to the background than the rest, or a subhalo would look like a hole."""
    far, most = float(theme.dark), 0.36 if theme.dark else 0.5
    distance = np.abs(colours @ (0.3, 0.59, 0.11) - far)[:, None]
    return np.asarray(far + (colours - far) * most / distance.clip(most))


def _pixels(picture: SmoothPicture, paint: Paint) -> np.ndarray:
    pyramid, palette = picture.pyramid, paint.palette
    background, legend = rgb(palette.theme.background), paint.legend
    averaged = picture.mean is not None and legend and legend.column == picture.averaged
    # For each code: its colour, and whether it counts as tinted or as untinted.
    parts = np.zeros((len(palette.colours), 5), f32)
    if paint.by_density or averaged:
        parts[:, 4] = 1
    else:
        parts[:, :3], parts[:, 3] = _evened(palette.colours, palette.theme) - background, 1
        parts[UNCLUSTERED] = 0, 0, 0, 0, palette.unclustered
        # Partly untinted light, which keeps its contrast up to the centre and never pales.
        parts[RECEDED] = *(0.36 * (palette.colours[RECEDED] - background)), 0, 0.46
    tint = np.zeros((5, pyramid.size(pyramid.tint_level)), f32)
    gains = np.array(_GAINS[paint.dimmed], f32)
    _scatter(picture.cells, picture.owners, picture.claims, paint.codes, parts, gains, tint)
    on_tint_grid(tint[4:] if paint.by_density or averaged else tint, pyramid)
    if averaged and picture.mean is not None and legend is not None:
        with np.errstate(all="ignore"):
            mean = np.log10(picture.mean.clip(1e-300)) if legend.logarithmic else picture.mean
        codes = ramp_codes(mean.ravel(), legend.low, legend.high)
        finest = tint[:, : len(codes)]
        finest[3] = finest[4] * (codes != UNCLUSTERED)
        finest[4] -= finest[3]
        for channel, part in enumerate((palette.colours - background).T.astype(f32)):
            finest[channel] = part.take(codes) * finest[3]

    pixels = np.empty(picture.light.shape, u32)
    ends = np.array([255 * background + 0.5, palette.theme.dark - background], f32)
    tones, total = (
        _tones(palette.theme, paint.look, paint.by_density, bool(averaged)),
        picture.total_claim,
    )
    cells = tint, total, pyramid.tint_level, gains[0] * parts[UNCLUSTERED, 4]
    empty = int(pack_argb(background))

    def shade_rows(first: int, last: int) -> None:
        row = np.empty((5, total.shape[1]), f32)
        _shade(picture.light, *cells, tones, ends, empty, first, last, row, pixels)

    map_chunks(shade_rows, pyramid.height, max(-(-pyramid.height // 4), 64))
    return pixels


@lean_kernel
def _cover(
    light: np.ndarray, top: np.ndarray, pixels: np.ndarray, opacities: np.ndarray, background: int
) -> None:
    """Lay `top`, which is drawn on the background, over `pixels`."""
    for i in range(len(pixels)):
        if light[i]:
            through, packed = f32(1) - opacities[light[i]], 255
            for shift in (16, 8, 0):
                under = int(pixels[i] >> shift & 255) - (background >> shift & 255)
                value = int(top[i] >> shift & 255) + int(through * under)
                packed = packed << 8 | min(max(value, 0), 255)
            pixels[i] = packed


@lean_kernel
def _scatter(
    cells: np.ndarray,
    owners: np.ndarray,
    claims: np.ndarray,
    codes: np.ndarray,
    parts: np.ndarray,
    gains: np.ndarray,
    tint: np.ndarray,
) -> None:
    for i in range(len(cells)):
        code = u32(codes[u32(owners[i])])
        claim = claims[i] * gains[u32(code // u32(SELECTED))]
        for channel in range(5):
            tint[channel, u64(cells[i])] += claim * parts[u32(code & (SELECTED - 1)), channel]


@lean_kernel
def _shade(
    light: np.ndarray,
    tint: np.ndarray,
    total: np.ndarray,
    level: int,
    unclaimed: float,
    tones: np.ndarray,
    ends: np.ndarray,
    empty: int,
    first: int,
    last: int,
    row: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """`ends` has the background, and the step from it to the colour of the densest places."""
    for y in range(first, last):
        if y == first or y & ((1 << level) - 1) == 0:
            claims = total[(y >> level) + MARGIN]
            for channel in range(5):
                summed = tint[channel, ((y >> level) + MARGIN) * len(claims) :]
                otherwise = f32(unclaimed if channel == 4 else 0)
                for x in range(len(claims)):
                    row[channel, x] = summed[x] / claims[x] if claims[x] > f32(1e-35) else otherwise
        steps, line = light[y], pixels[y]
        for x in range(len(steps)):
            step, cell, packed = steps[x], u64((x >> level) + MARGIN), np.int32(255)
            if step == 0:
                line[x] = empty
                continue
            strength, paling = tones[step, 3], tones[step, 4] * row[3, cell]
            for channel in range(3):
                value = ends[0, channel] + row[4, cell] * tones[step, channel]
                value += row[channel, cell] * strength + paling * ends[1, channel]
                packed = np.int32(packed << 8 | np.int32(min(max(value, f32(0)), f32(255))))
            line[x] = packed
