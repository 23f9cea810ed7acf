"""Which panel a figure shows, how large, and on what background."""

from dataclasses import dataclass

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.render.colour.palette import THEMES

FIGURE_SUFFIXES = (".pdf", ".png", ".svg")
MOVIE_SUFFIXES = (".gif", ".webp")

# Name: the title, and the height over the width.
PANELS = {
    "composite": ("Scene and plot together", 0.92),
    "scene": ("Scene", 0.8),
    "plot": ("Ordered plot", 0.4),
    "columns": ("2D panel", 0.85),
    "tree": ("Hierarchy", 0.4),
    "histogram": ("Significance histogram", 0.62),
    "mass_function": ("Mass function", 0.7),
    "profiles": ("Profiles of the selection", 0.34),
}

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
class Layout:
    panel: str = "composite"
    width: float = 7.0  # inches
    height: float | None = None  # None suits the panel
    dpi: float = 300.0
    theme: str = "dark"

    def __post_init__(self) -> None:
        if self.panel not in PANELS:
            raise unknown_name("panel", self.panel, PANELS)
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
        stacked = self.panel == "profiles" and self.width < NARROW
        natural = max(self.width * (1.4 if stacked else PANELS[self.panel][1]), 1.7)
        return self.width, natural if self.height is None else self.height
