"""Units from the text that people type and from the cgs factors in files, with their labels."""

import math
import re

from haloviewer.base.errors import InputError
from haloviewer.base.units import Unit
from haloviewer.readers.files.unit_text import size_in, taken_apart

QUANTITIES = ("length", "mass", "velocity")
BASE_UNITS = {"length": "kpc", "mass": "Msun", "velocity": "km/s"}
_CGS = {"length": 3.0856775814913673e21, "mass": 1.98841e33, "velocity": 1e5}
# The names that labels are made of.
_SIZES = {
    "length": {
        "kpc": 1.0,
        "Mpc": 1e3,
        "pc": 1e-3,
        "Gpc": 1e6,
        "au": 1.495978707e13 / _CGS["length"],
        "km": 1e5 / _CGS["length"],
        "m": 1e2 / _CGS["length"],
        "cm": 1 / _CGS["length"],
    },
    "mass": {"Msun": 1.0, "kg": 1e3 / _CGS["mass"], "g": 1 / _CGS["mass"]},
    "velocity": {
        "km/s": 1.0,
        "m/s": 1e-3,
        "cm/s": 1e-5,
        "kpc/Gyr": 0.9777922,
        "pc/Myr": 0.9777922,
        "kpc/Myr": 977.7922,
    },
}
_EXAMPLES = {
    "length": "kpc, cMpc/h or 50 pkpc",
    "mass": "Msun or 1e10 Msun/h",
    "velocity": "km/s or km/s sqrt(a)",
}


def make_unit(quantity: str, scale: float, h_power: float = 0.0, a_power: float = 0.0) -> Unit:
    """The unit of `scale` kpc, Msun or km/s, with a label that `parse_unit` reads back."""
    sizes = _SIZES[quantity]
    exact = [name for name, size in sizes.items() if math.isclose(scale, size, rel_tol=1e-7)]
    large = quantity == "length" and scale > 1e3
    name = exact[0] if exact else "Mpc" if large else next(iter(sizes))
    factor = re.sub(r"e\+?(-?)0*", r"e\1", f"{scale / sizes[name]:.5g}")
    comoving = quantity == "length" and a_power == 1 and name.endswith("pc")
    physical = quantity == "length" and not a_power and h_power and name.endswith("pc")
    frame = "c" if comoving else "p" if physical else ""
    label = ("" if factor == "1" else f"{factor} ") + frame + name
    label += {0.0: "", -1.0: "/h"}.get(h_power, f" h^{h_power:g}")
    if not comoving:
        label += {0.0: "", 0.5: " sqrt(a)", 1.0: " a"}.get(a_power, f" a^{a_power:g}")
    return Unit(scale, label, h_power, a_power)


def compound_scale(dimensions: tuple[float, float, float], cgs: float) -> float:
    """A factor to cgs as one to these powers of kpc, Msun and km/s."""
    return cgs / math.prod(_CGS[q] ** power for q, power in zip(_CGS, dimensions, strict=True))


def scale_of(quantity: str, cgs: float) -> float:
    """So many cm, g or cm/s in kpc, Msun or km/s."""
    scale = cgs / _CGS[quantity]
    # Codes differ in the fourth digit of the solar mass and the parsec.
    round_scale = float(f"1e{round(math.log10(scale))}")
    return round_scale if math.isclose(scale, round_scale, rel_tol=1e-3) else scale


def parse_unit(quantity: str, text: str, replaces: Unit | None = None) -> Unit:
    """A length marked neither c nor p is comoving if the unit it replaces was, or else with /h."""
    parsed = taken_apart(text)
    scale = parsed.factor * (size_in(parsed.base, BASE_UNITS[quantity]) or 0.0)
    h_power, a_power = parsed.h_power, parsed.a_power
    if not 0 < scale < math.inf or math.isnan(h_power + (a_power or 0.0)):
        raise InputError(f"'{text}' is not a {quantity} unit such as {_EXAMPLES[quantity]}.")
    if a_power is None and quantity == "length":
        usual = replaces.a_power if replaces else float(h_power == -1)
        a_power = usual if parsed.comoving is None else float(parsed.comoving)
    return make_unit(quantity, scale, h_power, a_power or 0.0)


def known_unit(quantity: str, text: str) -> Unit | None:
    """The unit that a file's own label stands for, if it is one of this quantity."""
    try:
        return parse_unit(quantity, text)
    except InputError:
        return None
