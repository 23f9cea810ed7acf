"""The user's own arrays, given units and a cosmology in the words that `load` takes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.units import Units
from haloviewer.model.particles import Particles
from haloviewer.readers.files.contents import ROLE_OF
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.unit_text import is_unit_of
from haloviewer.readers.files.units import known_unit, parse_unit

MEANINGS = (
    "length_unit",
    "mass_unit",
    "velocity_unit",
    "hubble",
    "omega_m",
    "omega_lambda",
    "redshift",
)
_UNYT_DIMENSIONS = {"kpc": "(length)", "Msun": "(mass)", "km/s": "(length)/(time)"}


def without_units(arrays: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The arguments of `from_arrays` as plain arrays, and the units of those that carried one."""
    plain, labels = dict(arrays), {}
    for name, values in arrays.items():
        values = values.physical if hasattr(values, "physical") else values  # a logarithm
        # astropy has `unit`; unyt and pynbody have `units`.
        unit = getattr(values, "unit", None) or getattr(values, "units", None)
        if unit is not None and isinstance(values, np.ndarray):
            bare, mask = np.array(values, copy=None, subok=False), getattr(values, "mask", None)
            plain[name] = bare if mask is None else np.ma.array(bare, mask=mask)
            labels[name] = _label_of(unit)
    box, length = (known_unit("length", labels.get(name, "")) for name in ("box_size", "position"))
    if box and length and (box.h_power, box.a_power) == (length.h_power, length.a_power):
        plain["box_size"] = plain["box_size"] * (box.scale / length.scale)
    elif box and length:
        raise InputError("Give box_size in the same unit as position.")
    return plain, labels


def _label_of(unit: Any) -> str:
    label = re.sub(r"^(dimensionless|NoUnit\(\))$", "", str(unit))
    if hasattr(unit, "ratio"):  # pynbody prints three digits of a factor, and a root as a**1/2
        if rounded := re.match(r"\d\S* (.+)", label):
            label = f"{unit.ratio(rounded[1]):.12g} {rounded[1]}"
        label = re.sub(r"\*\*(-?\d+/\d+)", r"**(\1)", label)
    if hasattr(unit, "registry") and not any(known_unit(q, label) for q in ROLE_OF):
        # Only the registry that comes with a unyt array knows the size of yt's code_length.
        for base, dimensions in _UNYT_DIMENSIONS.items():
            if str(unit.dimensions) == dimensions:
                return f"{float((1.0 * unit).to(base)):.12g} {base}"
    return label


def described(
    particles: Particles, meanings: Mapping[str, Any], labels: Mapping[str, str]
) -> Particles:
    """`labels` are the arrays' own units, which those among the `meanings` overrule."""
    options, columns, units = Options.checked(meanings), dict(particles.columns), {}
    notices = list(particles.notices)
    columns |= {
        name: replace(columns[name], unit=labels[name]) for name in labels if name in columns
    }
    for quantity, role in ROLE_OF.items():
        text = getattr(options, f"{quantity}_unit")
        if (
            unit := parse_unit(quantity, text)
            if text
            else known_unit(quantity, labels.get(role, ""))
        ):
            units[quantity] = unit
            if role in columns:
                columns[role] = replace(columns[role], unit=unit.label)
        elif labels.get(role) and not any(is_unit_of(labels[role], u) for u in ("deg", "pix")):
            notices.append(
                DataWarning(
                    f"The unit of the {role}, {labels[role]}, is not understood, so nothing is "
                    f"given in physical units that depends on it. Give {quantity}_unit."
                )
            )
    cosmology = None
    if options.hubble is not None and options.omega_m is not None:
        dark_energy = 1 - options.omega_m if options.omega_lambda is None else options.omega_lambda
        cosmology = Cosmology(options.hubble, options.omega_m, dark_energy, options.redshift or 0.0)
    elif any(getattr(options, name) is not None for name in MEANINGS[3:]):
        raise InputError("A cosmology needs both hubble and omega_m.")
    meta = replace(particles.meta, units=Units(**units), cosmology=cosmology)
    return Particles(columns, replace(meta, notices=tuple(notices)))
