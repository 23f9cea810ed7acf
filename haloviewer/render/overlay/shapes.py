"""Plain shapes that Qt and matplotlib both can draw, in logical pixels from the top left."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

TEXT_HEIGHT, LETTER_WIDTH = 12.0, 7.0
PATCH_OPACITY = 0.85  # of the background behind a text


class Line(NamedTuple):
    x0: float
    y0: float
    x1: float
    y1: float
    colour: str
    width: float = 1.0
    opacity: float = 1.0


class Curve(NamedTuple):
    points: np.ndarray  # (n, 2)
    colour: str
    opacity: float


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    colour: str
    dashed: bool = False


class Gradient(NamedTuple):
    left: float
    top: float
    width: float
    height: float
    colours: np.ndarray  # 0xAARRGGBB, from left to right


class Text(NamedTuple):
    x: float
    y: float  # of the text's middle
    text: str
    colour: str
    align: str = "center"  # or "left", "right"


@dataclass
class Overlay:
    curves: list[Curve] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    gradients: list[Gradient] = field(default_factory=list)
    circles: list[Circle] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    below_legend: float = 0.0  # from this height down, the right side is free
