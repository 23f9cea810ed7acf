"""The settings that change how particles are drawn, and not where."""

from dataclasses import dataclass

import numpy as np

STYLES = ("auto", "smooth", "points")
TYPE_TITLES = {"dm": "dark matter", "bh": "black holes"}
# The least and the most of each number of a `Look`.
LIMITS = {
    "size": (0.25, 4.0),
    "brightness": (-1.0, 1.0),
    "contrast": (-1.0, 1.0),
    "unclustered": (0.0, 1.0),
}


@dataclass(frozen=True)
class Look:
    """An empty range follows the data. Ranges are in the file's units, and never logarithms."""

    style: str = "auto"
    size: float = 1.0  # a factor on the points' radii, or on the smoothing lengths
    brightness: float = 0.0
    contrast: float = 0.0
    unclustered: float = 1.0  # how much of their light the particles of no cluster keep
    colour_map: str = "auto"
    colour_range: tuple[float, ...] = ()  # of the column that gives the colours
    density_range: tuple[float, ...] = ()  # of a smooth picture: mass over length squared
    hidden_types: tuple[str, ...] = ()

    @property
    def geometry(self) -> tuple[object, ...]:
        """The settings that need the particles drawn again. The others only recolour."""
        return self.style, self.size, self.density_range, self.hidden_types

    def graded(self, light: np.ndarray) -> np.ndarray:
        """Light from 0 to 1 after brightness and contrast. Both ends stay where they are."""
        light, power = light ** (2.5**-self.brightness), 2.5**self.contrast
        return np.asarray(light**power / (light**power + (1 - light) ** power))
