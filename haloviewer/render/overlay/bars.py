"""What the colour bars and the scale bar say, in the units that the user chose to see."""

import math
from dataclasses import dataclass

import numpy as np

from haloviewer.analysis.properties.quantities import unit_of
from haloviewer.analysis.properties.shown_units import particle_unit, shown_unit
from haloviewer.model.particles import Particles
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.ticks import linear_ruler
from haloviewer.render.axes.wording import (
    label_with_unit,
    power_of_ten,
    split_factor,
    tick_text,
    typeset,
    worded,
)
from haloviewer.render.colour.paint import Paint
from haloviewer.render.colour.palette import FIRST_RAMP, RAMP_STEPS, pack_argb
from haloviewer.render.raster.smooth_picture import SmoothPicture
from haloviewer.render.raster.smooth_shading import density_bar

_FILE_UNITS = "file units"


@dataclass(frozen=True)
class ColourBar:
    title: str
    colours: np.ndarray  # 0xAARRGGBB
    ticks: list[tuple[float, str]]  # how far along the bar each lies, from 0 to 1, and its text


def length_unit(axes: Axes, system: str) -> tuple[float, str]:
    """The factor on a distance in the picture, and the unit that may follow the result."""
    factor, unit = shown_unit(axes.units[0], axes.run.particles, system)
    inner, unit = split_factor(unit)
    return factor * inner, typeset(unit) or _FILE_UNITS


def length_text(length: float, unit: str) -> str:
    if unit == "kpc" and not 1 <= length < 1000:
        length, unit = (length / 1000, "Mpc") if length >= 1000 else (length * 1000, "pc")
    return f"{float(f'{length:.3g}'):,g} {unit}"


def density_unit(particles: Particles, weighed: bool, system: str) -> tuple[float, str]:
    """The factor on a surface density in the file's units, and the unit of the result."""
    parts = []
    for dimension in ("mass", "length"):
        factor, unit = unit_of(dimension, particles, system == "physical")
        inner, unit = split_factor(unit)
        parts.append((factor * inner, unit))
    (mass, above), (length, below) = (
        parts[0] if weighed else (1.0, worded("particles", particles)),
        parts[1],
    )
    if not above and not below:
        return 1.0, _FILE_UNITS
    above, below = (
        unit if unit.isalpha() else f"({unit or 'file unit'})" for unit in (above, below)
    )
    return mass / length**2, typeset(f"{above}/{below}²")


def colour_bars(
    paint: Paint, smooth: SmoothPicture | None, system: str, brief: bool = False
) -> list[ColourBar]:
    particles, legend, bars = paint.clusters.run.particles, paint.legend, []
    if legend is not None and not legend.entries and not (smooth and paint.by_density):
        factor, unit = particle_unit(particles, legend.column, system) if legend.column else (1, "")
        name = legend.title
        if smooth and legend.column:
            name = f"{'mean' if brief else 'mass-weighted'} {name}"
        colours = pack_argb(paint.palette.colours[FIRST_RAMP : FIRST_RAMP + RAMP_STEPS])
        if legend.logarithmic:
            ends = legend.low + math.log10(factor), legend.high + math.log10(factor)
            bars.append(ColourBar(label_with_unit(name, unit), colours, _logarithmic_ticks(*ends)))
        else:
            title, ticks = linear_ruler(name, unit, legend.low * factor, legend.high * factor, 5)
            if legend.low == legend.high:
                ticks = [(0.0, tick_text(legend.low * factor))]
            if isinstance(legend.high, int):
                ticks = [tick for tick in ticks if "." not in tick[1]]
            bars.append(ColourBar(title, colours, ticks))
    # Over a receded host, the subhaloes have a range of light of their own.
    if smooth is not None and not paint.recedes:
        factor, unit = density_unit(particles, smooth.weighed, system)
        ticks = _logarithmic_ticks(
            *(math.log10(end) + math.log10(factor) for end in smooth.density_range)
        )
        title = f"{'Σ' if brief else 'surface density'} [{unit}]"
        bars.append(ColourBar(title, density_bar(paint, RAMP_STEPS), ticks))
    return bars


def _logarithmic_ticks(low: float, high: float) -> list[tuple[float, str]]:
    powers = range(math.ceil(low), math.floor(high) + 1)
    if len(powers) < 2:
        return [
            (share, tick_text(float(f"{10 ** min(end, 307):.3g}")))
            for share, end in ((0.0, low), (1.0, high))
        ]
    return [((power - low) / (high - low), power_of_ten(power)) for power in powers]
