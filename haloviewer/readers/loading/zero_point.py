"""The parallax without its zero point, from which distances are then worked out."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import directions
from haloviewer.expressions.syntax import quoted
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.readers.columns.sky import CARTESIAN_AXES, SkyNames
from haloviewer.readers.files.unit_text import degrees_in

CORRECTED = "corrected_parallax"
# Of the columns that the reader works out, these do not depend on a distance.
_WITHOUT_DISTANCE = ("l", "b", "ready_l", "ready_b", "galactic_motion")


def corrected_columns(
    names: SkyNames, columns: Mapping[str, Column], zero_point: float | str
) -> dict[str, Column]:
    """The corrected parallax in mas, and the Cartesian position that follows from it."""
    if CORRECTED in columns:
        raise InputError(
            f"The table has a column '{CORRECTED}' already. In place of a zero point, use it "
            f"through the load option 'roles', as in parallax={CORRECTED}."
        )
    to_mas = 3.6e6 * (degrees_in(columns[names.parallax].unit) or 1 / 3.6e6)
    text = f"{quoted(names.parallax)} * {to_mas:.15g} - ({zero_point})"
    added = {CORRECTED: Column(Computed(lambda particles: particles.floats(text)), "mas")}
    if names.angles and not names.prefers_distance:
        added["cartesian"] = Column(Computed(partial(_cartesian, names)), "pc", CARTESIAN_AXES)
    return added


def check(particles: Particles, zero_point: float | str | None) -> None:
    """Refuse a mistake in an expression before any distance is asked for."""
    if not isinstance(zero_point, str):
        return
    try:
        for expression in particles.expressions_in(zero_point):
            if expression.needs_all_rows:
                raise expression.refusal("It must follow from each star's own values.")
            for name in expression.columns:
                values = particles.column(name).values
                derived = isinstance(values, Computed) and not values.expression
                if derived and particles.locate(name)[0] not in _WITHOUT_DISTANCE:
                    raise expression.refusal(f"'{name}' itself depends on the zero point.")
        particles.column(f"parallax - ({zero_point})")
    except InputError as error:
        raise InputError(f"The parallax zero point cannot be used. {error}") from None


def _cartesian(names: SkyNames, particles: Particles) -> np.ndarray:
    angles = (np.radians(particles.floats(name), dtype=np.float64) for name in names.angles)
    parallax = particles.floats(CORRECTED)
    return np.asarray(
        1000 * directions(*angles) / np.where(parallax > 0, parallax, np.nan)[:, None]
    )
