"""The numbers along the side of a picture, for the window and for figures."""

import math
from decimal import Decimal
from typing import NamedTuple

from haloviewer.render.axes.wording import label_with_unit, power_of_ten

_MOST_LETTERS = 6


class Ruler(NamedTuple):
    title: str
    ticks: list[tuple[float, str]]  # how far along the side each lies, from 0 to 1, and its text


def round_step(rough: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is not above `rough`."""
    power = 10.0 ** math.floor(math.log10(rough))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= rough)


def decimal_text(value: Decimal) -> str:
    return f"{value.normalize() + 0:f}".replace("-", "−")


def linear_ruler(name: str, unit: str, first: float, last: float, wanted: float) -> Ruler:
    """Round values between two ends. Where they would be long, the title takes what they share."""
    low, high = sorted(map(Decimal, (float(first), float(last))))
    if low == high:
        return Ruler(label_with_unit(name, unit), [])
    step = Decimal(f"{round_step(2 * float(high - low) / max(wanted, 5)):.0e}")
    values = [step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    shares = [(float(value) - first) / (last - first) for value in values]

    def too_long() -> bool:
        return any(len(decimal_text(value)) > _MOST_LETTERS for value in values)

    if too_long() and min(abs(low), abs(high)) > 10 * (high - low):
        coarse = Decimal(10) ** ((high - low).adjusted() + 1)
        offset = round((low + high) / 2 / coarse) * coarse
        values = [value - offset for value in values]
        size = abs(offset).normalize()
        text = decimal_text(size) if -6 < size.adjusted() < 10 else f"{size:e}".replace("+", "")
        name += f" {'−' if offset > 0 else '+'} {text}"
    if too_long():
        power = max(map(abs, values)).adjusted()
        values = [value.scaleb(-power) for value in values]
        unit = f"{power_of_ten(power)} {'× ' * unit[:1].isdigit()}{unit}".strip()
    return Ruler(
        label_with_unit(name, unit), list(zip(shares, map(decimal_text, values), strict=True))
    )
