"""Colour maps as a few stops each, so that the window needs no matplotlib."""

import numpy as np

# All but the first and the last are samples of matplotlib's maps of the same names.
_STOPS = {
    "auto": "6a4fe0 3a86e8 1fb0c4 3ccf86 a8de48 fde725",
    "magma": "000004 140e36 3b0f70 641a80 8c2981 b73779 de4968 f7705c fe9f6d fecf92 fcfdbf",
    "inferno": "000004 160b39 420a68 6a176e 932667 bc3754 dd513a f37819 fca50a f6d746 fcffa4",
    "viridis": "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725",
    "cividis": "00224e 083370 35456c 4f576c 666970 7d7c78 948e77 aea371 c8b866 e5cf52 fee838",
    "coolwarm": "3b4cc0 5977e3 7b9ff9 9ebeff c0d4f5 dddcdc f2cbb7 f7ac8e ee8468 d65244 b40426",
    "grey": "000000 ffffff",
}
COLOUR_MAPS = tuple(_STOPS)
_FROM_BLACK = ("magma", "inferno", "grey")


def between(stops: str, shares: np.ndarray) -> np.ndarray:
    """(n, 3) colours in 0..1, at shares of the way through evenly spaced hexadecimal stops."""
    colours = np.frombuffer(bytes.fromhex(stops), np.uint8).reshape(-1, 3) / 255
    places = np.linspace(0, 1, len(colours))
    return np.column_stack([np.interp(shares, places, part) for part in colours.T])


def value_colours(name: str, steps: int) -> np.ndarray:
    """For a column. Black is left out, since it could not be told from empty space."""
    return between(_STOPS[name], np.linspace(0.22 * (name in _FROM_BLACK), 1, steps))


def density_colours(name: str, light: np.ndarray, dark: bool) -> np.ndarray:
    """For projected density. On a light background the densest is the darkest."""
    name = "magma" if name == "auto" else name
    return between(_STOPS[name], light if dark or name == "coolwarm" else 1 - light)
