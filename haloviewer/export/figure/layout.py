"""How large a figure is, and what background it has."""

from dataclasses import dataclass

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.render.colour.palette import THEMES

FIGURE_SUFFIXES = (".pdf", ".png", ".svg")
MOVIE_SUFFIXES = (".gif", ".webp")

# In inches.
WIDTHS = {
    "MNRAS, one column": 3.32,
    "MNRAS, two columns": 6.97,
    "A&A, one column": 3.46,
    "A&A, two columns": 7.09,
    "ApJ, one column": 3.35,
    "ApJ, two columns": 7.1,
    "Slide": 10.0,
}
NARROW = 5.0  # below this width, nothing goes side by side
_MOST_PIXELS = 100e6


@dataclass(frozen=True)
class FigureLayout:
    width: float = 7.0  # inches
    height: float | None = None  # None takes it from the aspect
    dpi: float = 300.0
    theme: str = "dark"
    aspect: float = 0.7  # the height over the width

    def __post_init__(self) -> None:
        if self.theme not in THEMES:
            raise unknown_name("theme", self.theme, THEMES)
        if not (2 <= self.width <= 100 and 1 <= self.size[1] <= 100):
            raise InputError("A figure must be 2 to 100 inches wide, and 1 to 100 inches high.")
        if not 20 <= self.dpi <= 2400:
            raise InputError(f"The dpi must be from 20 to 2400, not {self.dpi:g}.")
        if self.width * self.size[1] * self.dpi**2 > _MOST_PIXELS:
            raise InputError("That is over 100 million pixels. Lower the size or the dpi.")

    @property
    def size(self) -> tuple[float, float]:
        natural = max(self.width * self.aspect, 1.7)
        return self.width, natural if self.height is None else self.height
