"""Which columns of a table hold the astrometry, the photometry, and any column's errors."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from haloviewer.model.particles import Particles
from haloviewer.readers.columns.name_patterns import motion_pairs, radial_velocities, sky_pairs
from haloviewer.readers.columns.names import plain
from haloviewer.readers.files.unit_text import degrees_in, size_in

# In the form that `plain` gives, the likeliest first.
_ERRORS = ("{}error", "e{}", "{}err", "err{}", "error{}", "{}uncertainty", "{}unc")
_MAGNITUDES = ("photgmeanmag", "gmag")
_COLOUR_MAGNITUDE = (
    # A colour's own column, the two magnitudes that make it, and the magnitudes to plot against.
    ("bprp", "photbpmeanmag", "photrpmeanmag", _MAGNITUDES),
    ("bprp", "bpmag", "rpmag", _MAGNITUDES),
    ("grp", "photgmeanmag", "photrpmeanmag", _MAGNITUDES),
    ("bv", "bmag", "vmag", ("vmag",)),
    ("vi", "vmag", "imag", ("vmag",)),
    ("gr", "gmag", "rmag", ("rmag", "gmag")),
    ("gi", "gmag", "imag", ("imag", "gmag")),
    ("jk", "jmag", "kmag", ("kmag", "jmag")),
    ("jks", "jmag", "ksmag", ("ksmag", "jmag")),
)


@dataclass(frozen=True)
class StarColumns:
    """The table's own names; empty where it has no such column."""

    angles: tuple[str, ...] = ()  # longitude and latitude, in degrees
    motion: tuple[str, ...] = ()  # the first includes the cosine of the latitude
    parallax: str = ""
    radial_velocity: str = ""

    @property
    def in_one_frame(self) -> bool:
        """Whether the proper motions run along these very angles."""
        frames = {_frame(pair[0]) for pair in (self.angles, self.motion) if pair}
        return bool(self.angles and self.motion) and len(frames) == 1


def star_columns(particles: Particles) -> StarColumns:
    """It reads no values."""
    if particles.meta.types or particles.box_size is not None:
        return StarColumns()
    columns, names = particles.columns, scalar_columns(particles)
    roles = particles.meta.roles
    if "proper_motion" in roles:
        motion = tuple(roles["proper_motion"])
    elif "proper_motion" in columns and set(columns["proper_motion"].components) <= set(names):
        motion = columns["proper_motion"].components
    else:
        motion = tuple(next(motion_pairs(names), ()))
    by_plain_name, angles = _by_plain_name(names), _angles(particles, names)
    parallax = by_plain_name.get("parallax") or by_plain_name.get("plx", "")
    if parallax:
        parallax = same_columns(particles, parallax)[0]
    parallax = next(iter(roles.get("parallax", [parallax])), "")
    speed = next(iter(roles.get("radial_velocity", radial_velocities(names))), "")
    return StarColumns(angles, motion, parallax, speed if angles or motion else "")


def scalar_columns(particles: Particles) -> list[str]:
    return [name for name, c in particles.columns.items() if c.numeric and not c.components]


def same_columns(particles: Particles, name: str) -> list[str]:
    """A column's names, the file's own first: the reader calls Plx `parallax` too."""
    values = particles.columns[name].values
    return [other for other, column in particles.columns.items() if column.values is values]


def error_columns(particles: Particles) -> dict[str, tuple[str, float]]:
    """For each column that has errors: their column, and the factor to the values' unit."""
    by_plain_name = _by_plain_name(scalar_columns(particles))
    found: dict[str, tuple[str, float]] = {}
    for bare, name in by_plain_name.items():
        # A cross-match puts its suffix last: the error of parallax_2 is parallax_error_2.
        stem, _, suffix = name.rpartition("_")
        spellings = [form.format(bare) for form in _ERRORS]
        spellings += [plain(f"{stem}error{suffix}"), plain(f"{stem}err{suffix}")] * bool(stem)
        for error in filter(None, map(by_plain_name.get, spellings)):
            # Without a separator, ex and ez are no errors of x and z.
            unclear = len(bare) < 2 and error.isalnum() and len(error) < 3
            factor = unit_ratio(particles.unit_of(error), particles.unit_of(name))
            if factor and not unclear:
                found.setdefault(name, (error, factor))
    return found


def errors_of(particles: Particles, column: str, factor: float) -> np.ndarray:
    """A missing or negative error counts as the median of the others."""
    errors = particles.floats(column).astype(np.float64) * factor
    known = np.isfinite(errors) & (errors >= 0)
    return np.where(known, errors, np.median(errors[known]) if known.any() else 0.0)


def correlation_columns(particles: Particles, names: Iterable[str]) -> dict[tuple[str, str], str]:
    """As the Gaia archive names them, parallax_pmra_corr, or VizieR, PlxpmRAcor."""
    by_plain_name, bare = _by_plain_name(scalar_columns(particles)), _by_plain_name(names)
    found = {}
    for key, column in by_plain_name.items():
        if both := re.fullmatch(r"(.+)corr?", key):
            for first, name in bare.items():
                second = bare.get(both[1].removeprefix(first))
                if both[1].startswith(first) and second not in (None, name):
                    found[name, second] = column
    return found


def unit_ratio(unit: str, wanted: str) -> float | None:
    """How many of `wanted` make `unit`: 1 if either is not stated, None if they differ in kind."""
    if not unit or not wanted or unit == wanted:
        return 1.0
    if (have := degrees_in(unit)) and (want := degrees_in(wanted)):
        return have / want
    if (have := size_in(unit, "kpc")) and (want := size_in(wanted, "kpc")):
        return have / want
    for base in ("km/s", "mas/yr", "mag", "Msun"):
        if (have := size_in(unit, base)) and (want := size_in(wanted, base)):
            return have / want
    return None


def colour_and_magnitude(particles: Particles) -> tuple[str, ...]:
    """The axes of a colour-magnitude diagram, of which the first may be an expression; or none."""
    by_plain_name = _by_plain_name(scalar_columns(particles))
    for colour, blue, red, magnitudes in _COLOUR_MAGNITUDE:
        magnitude = next((by_plain_name[name] for name in magnitudes if name in by_plain_name), "")
        # A column named grp holds groups.
        if magnitude and not by_plain_name.get(colour, "a").isalpha():
            return by_plain_name[colour], magnitude
        if magnitude and blue in by_plain_name and red in by_plain_name:
            return f"{by_plain_name[blue]} - {by_plain_name[red]}", magnitude
    return ()


def _by_plain_name(names: Iterable[str]) -> dict[str, str]:
    return {plain(name): name for name in reversed(list(names))}


def _angles(particles: Particles, names: list[str]) -> tuple[str, ...]:
    axes, columns = particles.columns["position"].components, particles.columns
    longitude = next((name for name in names if columns[name].wraps), "")
    if longitude and axes[0] == longitude and len(axes) > 1:
        return axes[:2]
    in_degrees = [name for name in names if columns[name].unit in ("deg", "")]
    for equatorial in (True, False):
        for pair in sky_pairs(in_degrees, equatorial):
            # Where the reader has marked no longitude, only RA and Dec are beyond doubt.
            if pair[0] == longitude or (not longitude and plain(pair[0]) == "ra"):
                return tuple(pair)
    return ()


def _frame(name: str) -> str:
    bare = re.sub(r"rad(ians?)?$", "", plain(name))
    if re.search(r"ra|alpha|rightasc", bare):
        return "equatorial"
    return "stream" if "phi" in bare else "galactic"
