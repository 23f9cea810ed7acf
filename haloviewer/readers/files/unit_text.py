"""Units as files and people spell them. astropy parses all but the powers of h and a."""

import math
import re
import warnings
from functools import lru_cache
from typing import NamedTuple

_POWER = r"(?:\s*\^?\s*(?:\(\s*(?P<inner>[-+]?[\d.]+(?:/\d)?)\s*\)|(?P<bare>[-+]?\d+(?:\.\d+)?)))?"
_H = re.compile(
    rf"(?P<per>/\s*)?(?<![a-z_])(?:(?:little|small)_?h|h(?:_?100|_?(?P<h70>70))?)(?![a-z_]){_POWER}",
    re.IGNORECASE,
)
_A = re.compile(
    rf"(?P<per>/\s*)?(?:(?P<root>sqrt\s*\(\s*a\s*\))|(?<![a-z_])(?:small_|scale_factor_)?a(?![a-z_])"
    rf"{_POWER})",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(r"(?:dex|lg|log_?(?:10)?)\s*[(\[]?\s*(?:M\s*/\s*(?=M))?(.*?)[)\]]?", re.I)
_RESPELLINGS = tuple(
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"[${}\\]|mathrm|rm\b", ""),  # LaTeX
        (r"^[a-z ]+\[(.*)\]$", r"\1"),  # the Gaia archive's Angle[deg]
        (r"^\[([^\[\]]*)\]$|^\(([^()]*)\)$", r"\1\2"),
        (r"\*\*", "^"),
        (r"[−⁻]", "-"),
        (r"¹", "1"),
        (r"(?<![\d.])(?:([\d.]+)\s*[x×*]\s*)?10\^\(?([-+]?\d+)\)?", r"\1@\2 "),
        (r"(?<![\d.])@", "1e"),
        (r"@", "e"),
        (r"[*×·]", " "),
        (r"m[_ ]?(?:sol(?:ar)?|sun|odot|☉|⊙)|sol(?:ar)?[_ ]?mass(?:es)?", "Msun"),
        (r"(pc|Msun|/ ?s|s\^?-1|yr|au|[ck]m|kg)(?=[ha](?![b-z]))|([mg])(?=h\^?-\d)", r"\1\2 "),
        (r"/\s*h(?=a|sqrt)", "/h "),
        (r"(?<=m)[ .]*s\^?-1|(?<=m)\s*/\s*sec\b|(?<=^km)s$", "/s"),
        (r"([kmg]?pc)cm\b", r"comoving \1"),  # yt
        (r"(?<![a-z])c\s*(?=[kmg]?pc)", "comoving "),
        (r"(?<![a-z])p\s*(?=[kmg]?pc)|proper", "physical "),
    )
)
# The commonest spellings, in any case, which are worth knowing without importing astropy.
# Each has a unit of its kind, and its size in that unit.
_COMMON = {
    **{
        name: ("kpc", size) for name, size in {"pc": 1e-3, "kpc": 1, "mpc": 1e3, "gpc": 1e6}.items()
    },
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1.0)),
    **dict.fromkeys(("rad", "radian", "radians"), ("deg", 180 / math.pi)),
    **dict.fromkeys(("pix", "pixel", "pixels", "px"), ("pix", 1.0)),
    **dict.fromkeys(("mag", "mags", "magnitude", "abmag"), ("mag", 1.0)),
    "mas": ("deg", 1 / 3.6e6),
    "msun": ("Msun", 1.0),
    "km/s": ("km/s", 1.0),
}
_LOWER_CASE = ("au", "km", "m", "cm", "kg", "g", "m/s", "cm/s")


class Spelling(NamedTuple):
    """A unit's text, taken apart."""

    base: str
    factor: float
    h_power: float
    a_power: float | None  # None unless it is written out
    comoving: bool | None


def taken_apart(text: str) -> Spelling:
    rest, factor = text.strip(), 1.0
    for pattern, replacement in _RESPELLINGS:
        rest = pattern.sub(replacement, rest)
    frame = re.search(r"\(?(comoving|physical)\)?", rest, re.IGNORECASE)
    if frame:
        rest = rest.replace(frame[0], " ")
    if number := re.match(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?)(?![-+\d.])", rest, re.IGNORECASE):
        factor, rest = float(number[1]), rest[number.end() :]
    h_power, a_power = 0.0, None
    if h := _H.search(rest):
        h_power, rest = _power(h), rest[: h.start()] + " " + rest[h.end() :]
        factor *= 0.7**-h_power if h["h70"] else 1.0
    if a := _A.search(rest):
        a_power = _power(a) * (0.5 if a["root"] else 1.0)
        rest = rest[: a.start()] + " " + rest[a.end() :]
    comoving = frame[1].lower() == "comoving" if frame else None
    return Spelling(rest.strip(" .,"), factor, h_power, a_power, comoving)


def _power(match: re.Match[str]) -> float:
    above, _, below = (match["inner"] or match["bare"] or "1").partition("/")
    try:
        return float(above) / float(below or 1) * (-1 if match["per"] else 1)
    except (ValueError, ZeroDivisionError):
        return math.nan


@lru_cache(1024)
def size_in(text: str, target: str) -> float | None:
    """How many of `target` (kpc, Msun, km/s, deg, mag or pix) make this unit; None if none do."""
    squeezed = text.replace(" ", "").lower()
    if not squeezed or len(text) > 200:
        return None
    if squeezed in _COMMON:
        kind, size = _COMMON[squeezed]
        return float(size) if kind == target else None
    from astropy import units

    if squeezed in _LOWER_CASE:
        text = squeezed
    elif squeezed.endswith("yr") and squeezed.partition("/")[0] in ("pc", "kpc"):
        text = squeezed.replace("myr", "Myr").replace("gyr", "Gyr")
    for style in ("generic", "cds"):
        try:
            with warnings.catch_warnings(action="ignore"):
                unit = units.Unit(text, format=style)
                return float(unit.to(target)) if isinstance(unit, units.UnitBase) else None
        except (ValueError, TypeError, ArithmeticError):
            continue
    return None


def is_unit_of(text: str, target: str) -> bool:
    """Whether this is a unit of the same kind, whatever its powers of h and a."""
    return size_in(taken_apart(text).base, target) is not None


def degrees_in(text: str) -> float | None:
    """The size of an angle's unit, in which an hour is 15 degrees."""
    if re.fullmatch(r"\[?(h|hrs?|hours?|hourangle)\]?", text.strip().lower()):
        return 15.0
    parsed = taken_apart(text)
    size = None if parsed.h_power else size_in(parsed.base, "deg")
    return size and size * parsed.factor


def under_logarithm(text: str) -> str | None:
    """`Msun` for `dex(Msun)` or `log10 Msun`, "" for a bare `dex`, None for a linear unit."""
    match = _LOGARITHM.fullmatch(text.strip())
    return match[1] if match else None
