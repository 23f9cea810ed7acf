"""A catalogue in the units that the user asked for: those of the input file, or physical ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from haloviewer.analysis.properties.quantities import QUANTITIES, unit_of
from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import DataWarning, unknown_name
from haloviewer.base.units import Unit, Units
from haloviewer.export.catalogue.contents import Catalogue
from haloviewer.model.particles import Column, Metadata, Particles

UNIT_SYSTEMS = ("file", "physical")
_CENTRES = ("x", "y", "z", *(n for n, each in QUANTITIES.items() if each.dimension == "position"))
_DIMENSIONS = {"length", *(each.dimension for each in QUANTITIES.values())} - {"", "position"}
_SPEED_NOTICE = (
    "The catalogue's speeds are in the file's unit, {}; v_max_physical is v_max in km/s. "
    "It can also be exported wholly in physical units."
)


def in_units(catalogue: Catalogue, system: str) -> tuple[Catalogue, list[str]]:
    """From a catalogue in the file's units, with the notices that it has gained.

    Centres stay in the file's coordinates, in which a region is loaded. So in physical units
    `x`, `y` and `z` get a physical twin, as `v_max` does in the file's.
    """
    if system not in UNIT_SYSTEMS:
        raise unknown_name("system of units", system, UNIT_SYSTEMS)
    provenance, physical = dict(catalogue.provenance), system == "physical"
    inputs = provenance.get("snapshots") or [provenance["input"]]
    # Each snapshot of a series has its own scale factor.
    input_of_row = catalogue.columns.get("snapshot", np.zeros(len(catalogue), np.int64))
    empty_inputs = [*map(_without_rows, inputs)]
    conversions = [*map(_conversions, empty_inputs)]
    columns, units, notices = {}, dict(catalogue.units), list[str]()
    for name, values in catalogue.columns.items():
        columns[name], label = values, catalogue.units.get(name, "")
        if not all(label in each for each in conversions):
            continue
        twinned = name in ("x", "y", "z") if physical else name == "v_max"
        if twinned or (physical and name not in _CENTRES):
            factors = np.array([each[label][0] for each in conversions])
            converted = f"{name}_physical" if twinned else name
            columns[converted] = values * factors[input_of_row]
            units[converted] = conversions[-1][label][1]
            if not physical and not np.allclose(factors, 1):
                notices.append(_SPEED_NOTICE.format(label))
    if physical:
        notices += _not_converted(catalogue.units, empty_inputs[-1])
        inputs = [
            each | {"length_to_kpc": particles.physical_factor("length") or 1.0}
            for each, particles in zip(inputs, empty_inputs, strict=True)
        ]
        provenance["input"] = provenance["input"] | {"length_to_kpc": inputs[-1]["length_to_kpc"]}
        provenance |= {"snapshots": inputs} if "snapshots" in provenance else {}
        provenance["unit_system"] = system
    provenance["notices"] = [*provenance["notices"], *notices]
    return replace(catalogue, columns=columns, units=units, provenance=provenance), notices


def _without_rows(described: Mapping[str, Any]) -> Particles:
    """Particles with the units and the cosmology of one of a catalogue's inputs."""
    units = Units(**{name: own and Unit(**own) for name, own in described.get("units", {}).items()})
    cosmology = described["cosmology"] and Cosmology(**described["cosmology"])
    columns = dict.fromkeys(("position", "velocity", "mass"), Column(np.zeros((0, 3))))
    return Particles(columns, Metadata(units=units, cosmology=cosmology))


def _conversions(particles: Particles) -> dict[str, tuple[float, str]]:
    """By the label of each of the file's units that is not physical: a factor and a new label."""
    found = {unit_of(d, particles, False)[1]: unit_of(d, particles, True) for d in _DIMENSIONS}
    return {label: new for label, new in found.items() if label != new[1]}


def _not_converted(labels: Mapping[str, str], particles: Particles) -> list[str]:
    """Angles on the sky and counts of particles have no other unit to be given in."""
    quantities = {"length": labels.get("x") != "deg", "mass": labels.get("mass") != "particles"}
    unknown = [q for q, needed in quantities.items() if needed and not particles.physical_factor(q)]
    if not unknown:
        return []
    return [
        DataWarning(
            f"The catalogue keeps the file's own unit of {' and of '.join(unknown)}, since the "
            "physical one is not known. Set the units and the cosmology in the load options."
        )
    ]
