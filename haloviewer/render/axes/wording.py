"""Units and names as they are printed, in the window and in figures."""

import math
import re

import numpy as np

from haloviewer.model.particles import Particles
from haloviewer.model.run import Finder
from haloviewer.model.table_kinds import row_noun

_FACTOR = re.compile(r"([1-9]\d*(?:\.\d+)?(?:e[-+]?\d+)?|0\.0*[1-9]\d*) ([A-Za-z].*)")
_POWER = re.compile(r"(\b[A-Za-z]+|\)(?=\^))(?:\^|\*\*)?(-?\d)(?![\w.])")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Of a cluster's columns. ASOHF's spheres differ from the properties "M vir", "M 200c" and so on.
_TITLES = {
    "n": "Particles",
    "n_loose": "Loose particles",
    "parent": "Host",
    "tree_root": "Top host",
    "last_sub": "Last subcluster",
    "peak_delta": "Peak density",
    "r_vir": "Virial radius",
    "m_vir": "Virial mass",
    "r_jacobi": "Jacobi radius",
    "m_jacobi": "Jacobi mass",
    "r_galaxy": "Galaxy radius",
    "m_galaxy": "Galaxy mass",
    "r_half_stars": "Stellar half-mass radius",
    "m_half_stars": "Stellar half mass",
    **{axis: f"Finder's centre {axis}" for axis in "xyz"},
}


def title_of(column: str) -> str:
    """What the window calls a column that every cluster has, or that a finder gives."""
    return _TITLES.get(column) or column.replace("_", " ").capitalize()


def split_factor(unit: str) -> tuple[float, str]:
    """A unit such as "50 cMpc" cannot follow a number, so its factor goes into that number."""
    found = _FACTOR.fullmatch(unit)
    return (float(found[1]), found[2]) if found else (1.0, unit)


def typeset(unit: str) -> str:
    """Makes "M☉/kpc³" of "Msun/kpc^3", and "mas yr⁻¹" of "mas yr-1"."""
    if unit == "sigma":
        return "σ"
    raised = _POWER.sub(lambda found: found[1] + found[2].translate(_RAISED), unit)
    return raised.replace("Msun", "M☉")


def power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def number_text(value: object, digits: int = 4) -> str:
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, int | np.integer):
        return f"{value:,}" if abs(int(value)) < 10**10 else str(value)
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        if 10**digits <= abs(float(value)) < 1e6:
            return f"{value:,.0f}"
        return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def tick_text(value: float) -> str:
    """With a real minus sign, and with a raised power of ten in place of "e13"."""
    digits = f"{value + 0.0:.8g}"
    if value and not 1e-3 <= abs(value) < 1e5:
        digits, _, power = f"{value:.6e}".partition("e")
        digits = digits.rstrip("0").rstrip(".")
        factor = {"1": "", "-1": "-"}.get(digits, f"{digits}×")
        digits = factor + power_of_ten(int(power))
    return digits.replace("-", "−")


def quantity_text(value: object, unit: str, digits: int = 4) -> str:
    """Empty if there is no value."""
    text = number_text(value, digits)
    return text and with_unit(text, typeset(unit))


def with_unit(number: str, unit: str) -> str:
    return f"{number} {'× ' if unit[:1].isdigit() else ''}{unit}".strip()


def label_with_unit(name: str, unit: str) -> str:
    return f"{name} [{typeset(unit)}]" if unit else name


def with_labels(text: str, finder: Finder) -> str:
    """A finder's message, with its parameters called as on screen. One-word names are in labels."""
    labels = {p.name: f"“{p.label}”" for p in finder.parameters if "_" in p.name}
    return re.sub(r"\w+", lambda word: labels.get(word[0], word[0]), text)


def shortened(name: str, letters: int) -> str:
    return name if len(name) <= letters else name[: max(letters - 1, 1)].rstrip() + "…"


def fitted_label(label: str, letters: float) -> str:
    """In two lines if one has no room, broken before a bracket if possible."""
    label = typeset(label)
    breaks = [at for at, letter in enumerate(label) if letter == " "]
    if len(label) <= letters or not breaks:
        return label
    at = min(breaks, key=lambda at: (label[at + 1] not in "[(", abs(2 * at - len(label))))
    first, second = label[:at], label[at + 1 :]
    # No unit is better than a part of one.
    too_long = second.startswith("[") and len(second) > max(1.2 * letters, 24)
    return first if too_long else f"{first}\n{second}"


def cluster_counts(parent: np.ndarray, main_body: np.ndarray) -> str:
    """Such as "12 clusters, including 3 subclusters and 1 core". A core is a main body."""
    cores = np.count_nonzero(main_body)
    inner = {"subcluster": np.count_nonzero(parent >= 0) - cores, "core": cores}
    parts = " and ".join(counted(int(number), noun) for noun, number in inner.items() if number)
    return counted(len(parent), "cluster") + (f", including {parts}" if parts else "")


def plural(noun: str) -> str:
    return "galaxies" if noun == "galaxy" else f"{noun}s"


def worded(text: str, particles: Particles) -> str:
    """One of our own texts, with its "particles" called stars or galaxies if they are."""

    def replacement(found: re.Match[str]) -> str:
        word = plural(row_noun(particles)) if found[2] else row_noun(particles)
        return word.capitalize() if found[1] == "P" else word

    return re.sub(r"\b([Pp])article(s)?\b", replacement, text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun if number == 1 else plural(noun)}"
