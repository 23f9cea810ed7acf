"""Every colour that a particle can have, by number, on a dark or a light background."""

import colorsys
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from haloviewer.view.colour_maps import value_colours

# After Okabe and Ito (2008), lightened for a dark background, with four more between them.
_HUES = (
    "#56b4e9",
    "#f5a623",
    "#22d3a0",
    "#f28ac0",
    "#f0e442",
    "#9b8cff",
    "#ff6f45",
    "#7fe9f0",
    "#b5e05a",
    "#d9a0ff",
)
# For the subhaloes of a framed halo, the largest first. Each was chosen to lie far from grey and
# from those before it, on both backgrounds, and also with protanopia and deuteranopia as simulated
# by Machado, Oliveira and Fernandes (2009).
_DISTINCT = (
    "#ffa51f #4db8ff #26ff93 #ff4d4d #a64dff #ffff26 #26ffe4 #be5ccc #7acc85 #7396ff #c6e667 "
    "#cc5c5c #4de9ff #ff99d9 #ff9673 #8767e6 #7accad #73ffb9 #cc601f #ff73dc #cc857a #ffe94d "
    "#ff7826 #ffc926"
)
FAMILIES, SHADES, RAMP_STEPS = len(_HUES), 13, 128

UNCLUSTERED = 0
FIRST_RAMP = 1
FIRST_HUE = FIRST_RAMP + RAMP_STEPS
FIRST_DISTINCT = FIRST_HUE + FAMILIES * SHADES
RECEDED = FIRST_DISTINCT + len(_DISTINCT.split())  # a framed halo's own particles
FIRST_CUSTOM = RECEDED + 1


@dataclass(frozen=True)
class Theme:
    background: str
    foreground: str
    faint: str
    unclustered: str
    dark: bool


THEMES = {
    "dark": Theme("#0b0e14", "#d7dde8", "#7d879b", "#7583a0", dark=True),
    "light": Theme("#ffffff", "#1a1d24", "#6b7280", "#9298a5", dark=False),
}


@dataclass(frozen=True, eq=False)
class Palette:
    theme: Theme
    colours: np.ndarray  # (codes, 3) in 0..1
    tones: np.ndarray  # (codes, 256) uint32: each colour from no light to full light, as ARGB
    unclustered: float  # how much of its light that colour keeps in the tones

    def hex(self, code: int) -> str:
        return self._names[code]

    def legible(self, colour: str) -> str:
        """For text: moved away from the background, if it is too near to it."""
        far, parts = float(self.theme.dark), rgb(colour)
        distance, most = abs(parts @ (0.3, 0.59, 0.11) - far), 0.38 if self.theme.dark else 0.36
        return f"#{pack_argb(far + (parts - far) * most / max(distance, most)) & 0xFFFFFF:06x}"

    @cached_property
    def _names(self) -> list[str]:
        return [f"#{colour & 0xFFFFFF:06x}" for colour in pack_argb(self.colours).tolist()]


def rgb(colour: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255


def pack_argb(colours: np.ndarray) -> np.ndarray:
    parts = np.rint(255 * np.clip(colours, 0, 1)).astype(np.uint32)
    return np.asarray(
        0xFF000000 | parts[..., 0] << 16 | parts[..., 1] << 8 | parts[..., 2], np.uint32
    )


@lru_cache(maxsize=4)
def palette_for(
    theme: Theme, custom: tuple[str, ...] = (), colour_map: str = "auto", unclustered: float = 1.0
) -> Palette:
    ramp = value_colours(colour_map, RAMP_STEPS)
    hues = [_shade_of(hue, shade) for hue in _HUES for shade in range(SHADES)]
    built_in = np.vstack([ramp, hues, *map(rgb, _DISTINCT.split())])
    if not theme.dark:
        built_in = 0.86 * built_in**1.35
    receded = rgb("#9c9ea3" if theme.dark else "#85878c")
    colours = np.vstack([rgb(theme.unclustered), built_in, receded, *map(rgb, custom)])

    # The colour is full at two thirds of the light; beyond that it pales, or on paper darkens.
    light = np.linspace(0, 1, 256)[None, :, None]
    background, full = rgb(theme.background), colours[:, None, :]
    tones = background + (full - background) * np.minimum(light / 0.66, 1)
    tones += (float(theme.dark) - full) * 0.55 * np.maximum((light - 0.66) / 0.34, 0) ** 1.3
    tones[UNCLUSTERED] = background + unclustered * (tones[UNCLUSTERED] - background)
    tones[RECEDED] = background + (receded - background) * light[0] ** 0.8
    return Palette(theme, colours, pack_argb(tones), unclustered)


def _shade_of(colour: str, shade: int) -> tuple[float, float, float]:
    hue, lightness, saturation = colorsys.rgb_to_hls(*rgb(colour))
    if shade:
        turn, lift = divmod(shade - 1, 3)
        hue += (-0.06, -0.03, 0.03, 0.06)[turn]
        lightness = min(lightness + (-0.1, 0.06, 0.15)[lift], 0.86)
    return colorsys.hls_to_rgb(hue % 1, lightness, saturation)
