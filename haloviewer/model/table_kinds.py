"""Whether the rows of some data are stars, galaxies or particles. Nothing here reads values."""

import re

from haloviewer.model.particles import Particles

RADIAL_VELOCITIES = ("radial_velocity", "rv", "vhelio_avg", "vhelio", "rv_galah", "hrv", "vlos")
_ELEMENTS = (
    "m|me|met|alpha|a|li|c|n|o|na|mg|al|si|p|s|k|ca|sc|ti|v|cr|mn|fe|co|ni|cu|zn|rb|sr|y|zr|mo|ru"
    "|ba|la|ce|nd|sm|eu|yb"
)
# Such as fe_h, [Mg/Fe], FeH, __Fe_H_ (VizieR's) or mh_gspspec.
_ABUNDANCE = re.compile(rf"_*\[?({_ELEMENTS})[_/]?(h|fe|m)\]?_*(gspspec|lasp|cannon|adop|mean)?")
_LOOK_ALIKES = ("pm", "mm", "am", "nm", "cm", "sm", "vm", "km", "ym", "kh", "vh", "yh", "nh", "ah")


def ready_name(particles: Particles, name: str) -> str:
    """What a ready feature is called in these data; empty if they lack it."""
    known = (each for each in (f"ready_{name}", name) if each in particles.columns)
    return next((each for each in known if each not in particles.definitions), "")


def is_galaxy_table(particles: Particles) -> bool:
    return all(ready_name(particles, name) for name in ("redshift_space", "recession_velocity"))


def abundance_columns(particles: Particles) -> dict[tuple[str, str], str]:
    """By the two elements of each ratio, such as ("mg", "fe")."""
    found: dict[tuple[str, str], str] = {}
    for name, column in particles.columns.items():
        ratio = _ABUNDANCE.fullmatch(name.lower())
        scalar = column.numeric and not column.components
        # 2MASS calls its magnitudes h_m and k_m.
        if ratio and scalar and ratio[1] + ratio[2] not in _LOOK_ALIKES:
            found.setdefault((ratio[1], ratio[2]), name)
    return found


def row_noun(particles: Particles) -> str:
    """What one row is: "star", "galaxy", any other "source" on the sky, or else "particle"."""
    columns = particles.columns
    if particles.meta.types or particles.box_size is not None:
        return "particle"
    if is_galaxy_table(particles):
        return "galaxy"
    if "proper_motion" in columns or "parallax" in columns:
        return "star"
    if "sky" not in columns:
        return "particle"
    has_spectra = abundance_columns(particles) or any(n in particles for n in RADIAL_VELOCITIES)
    return "star" if has_spectra else "source"
