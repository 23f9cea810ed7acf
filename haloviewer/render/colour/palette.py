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
FAMILIES, SHADES, RAMP_STEPS = len(_HUES), 13, 128

UNCLUSTERED = 0
FIRST_RAMP = 1
FIRST_HUE = FIRST_RAMP + RAMP_STEPS
FIRST_CUSTOM = FIRST_HUE + FAMILIES * SHADES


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
        distance, most = abs(parts @ (0.3, 0.59, 0.11) - far), 0.55 if self.theme.dark else 0.42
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
    built_in = np.vstack([ramp, hues])
    if not theme.dark:
        built_in = 0.86 * built_in**1.35
    colours = np.vstack([rgb(theme.unclustered), built_in, *(rgb(colour) for colour in custom)])

    # The colour is full at two thirds of the light; beyond that it pales, or on paper darkens.
    light = np.linspace(0, 1, 256)[None, :, None]
    background, full = rgb(theme.background), colours[:, None, :]
    tones = background + (full - background) * np.minimum(light / 0.66, 1)
    tones += (float(theme.dark) - full) * 0.85 * np.maximum((light - 0.66) / 0.34, 0) ** 1.3
    tones[UNCLUSTERED] = background + unclustered * (tones[UNCLUSTERED] - background)
    return Palette(theme, colours, pack_argb(tones), unclustered)


def _shade_of(colour: str, shade: int) -> tuple[float, float, float]:
    hue, lightness, saturation = colorsys.rgb_to_hls(*rgb(colour))
    if shade:
        turn, lift = divmod(shade - 1, 3)
        hue += (-0.06, -0.03, 0.03, 0.06)[turn]
        lightness = min(lightness + (-0.1, 0.06, 0.15)[lift], 0.86)
    return colorsys.hls_to_rgb(hue % 1, lightness, saturation)
