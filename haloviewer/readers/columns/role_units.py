"""The units of the columns that play a role: one for all axes, and none that is a logarithm."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import DataWarning
from haloviewer.readers.columns import name_patterns, names
from haloviewer.readers.columns.derived import DerivedColumn, FirstRows, derive, finite, scaled
from haloviewer.readers.files.contents import ROLE_OF, Contents, merged_fields
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.unit_text import under_logarithm
from haloviewer.readers.files.units import known_unit

_LARGEST_LOGARITHM = 50  # of a mass, even in grams
_HALO_LOGARITHMS = (7, 16.5)


def settle(
    contents: Contents, options: Options, roles: Mapping[str, list[str]], first: FirstRows
) -> dict[str, str]:
    """If the mass column holds logarithms: its name, with the unit of ten to their power."""
    for quantity, role in ROLE_OF.items():
        if set(roles.get(role, ())) <= set(merged_fields(contents.blocks)):
            _in_one_unit(contents, quantity, roles.get(role, []))
    name = roles.get("mass", [""])[0]
    field = merged_fields(contents.blocks).get(name)
    if field is None:
        return {}
    values = finite(first[name]) if name in first else np.zeros(0)
    small = not len(values) or values.max() < _LARGEST_LOGARITHM
    heading = name_patterns.heading(name, field)
    label = field.unit if field.unit and heading == name else name_patterns.unit_in(heading)
    if (linear := under_logarithm(options.mass_unit or label)) is not None:
        return {name: linear}
    # The CDS writes [Msun] for a logarithm, and others for any unit.
    bracketed = re.fullmatch(r"\[(.*)\]", field.unit)
    if small and not options.mass_unit and bracketed:
        contents.notices.append(
            DataWarning(
                f"The unit {field.unit} of '{name}' is read as a logarithm, as the CDS means it. "
                "If it is none, set the load option 'mass_unit'."
            )
        )
        return {name: bracketed[1]}
    if small and name_patterns.under_logarithm(name):
        contents.notices.append(f"The masses are ten to the power of '{name}'.")
        return {name: field.unit}
    low, high = _HALO_LOGARITHMS
    of_haloes = name_patterns.is_halo_mass(name) or names.plain(name) == "mass"
    suspect = len(values) > 8 and low < values.min() < values.max() < high
    if of_haloes and suspect and not (options.mass_unit or contents.units.mass or contents.roles):
        contents.notices.append(
            DataWarning(
                f"'{name}' lies between {values.min():.3g} and {values.max():.3g}. If those are "
                "logarithms, set the load option 'mass_unit' to dex(Msun)."
            )
        )
    return {}


def _in_one_unit(contents: Contents, quantity: str, columns: list[str]) -> None:
    """Take a unit from a name such as x_kpc, and bring all axes to the unit of the first."""
    fields = merged_fields(contents.blocks)
    labels = {name: fields[name].unit or name_patterns.unit_in(name) for name in columns}
    units = {name: known_unit(quantity, label) for name, label in labels.items()}
    changed = {}
    for name, unit in units.items():
        lead = units[columns[0]]
        if not (lead and unit and (lead.h_power, lead.a_power) == (unit.h_power, unit.a_power)):
            return
        label = labels[columns[0]]
        if unit.scale != lead.scale:
            changed[name] = scaled(name, fields[name], unit.scale / lead.scale, label)
        elif fields[name].unit != label:
            changed[name] = DerivedColumn(replace(fields[name], unit=label), (name,), np.asanyarray)
    derive(contents, changed)
