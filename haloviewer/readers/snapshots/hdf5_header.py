"""Box, cosmology and units, from wherever each code of the Gadget family keeps them in HDF5."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.units import GADGET, CompoundUnit, Unit, Units
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.hdf5 import as_text, is_dataset
from haloviewer.readers.files.units import QUANTITIES, compound_scale, make_unit, scale_of
from haloviewer.readers.snapshots import gadget_conventions as gadget

if TYPE_CHECKING:
    import h5py

_GROUPS = ("Cosmology", "Header", "Parameters", "Units", "RuntimePars")
_SWIFT_FACTOR = "Conversion factor to CGS (not including cosmological corrections)"
_EARLY_SWIFT_FACTOR = "CGS conversion factor"
_CGS_FACTOR = ("CGSConversionFactor", _SWIFT_FACTOR, _EARLY_SWIFT_FACTOR, "to_cgs")
_H_POWER = ("h-scale-exponent", "h-scale exponent", "h_scaling")
_A_POWER = ("aexp-scale-exponent", "a-scale exponent", "a_scaling")
_UNIT_NAMES = {
    "length": ("UnitLength_in_cm", "Unit length in cgs (U_L)"),
    "mass": ("UnitMass_in_g", "Unit mass in cgs (U_M)"),
    "velocity": ("UnitVelocity_in_cm_per_s",),
}


class Attributes:
    """Numbers by name in any letter case, from the first of several groups that has them."""

    def __init__(self, *nodes: h5py.HLObject | None) -> None:
        self._places = {
            str(name).lower(): (node, name)
            for node in reversed(nodes)
            if node is not None
            for name in node.attrs
        }

    @classmethod
    def of_file(cls, file: h5py.File) -> Attributes:
        # Early SOAP catalogues keep the snapshot's groups under SWIFT.
        copies = [f"SWIFT/{name}" for name in _GROUPS] if "SWIFT" in file else []
        return cls(*(file.get(name) for name in (*_GROUPS, *copies)), file)

    def _raw(self, name: str) -> object:
        node, stored_name = self._places.get(name.lower(), (None, ""))
        return None if node is None else node.attrs[stored_name]

    def array(self, *names: str) -> np.ndarray:
        """Empty if none of the names holds finite numbers."""
        for name in names:
            try:
                values = np.asarray(self._raw(name), np.float64).ravel()
            except (TypeError, ValueError):
                continue
            if len(values) and np.isfinite(values).all():
                return values
        return np.zeros(0)

    def number(self, *names: str) -> float | None:
        values = self.array(*names)
        return float(values[0]) if len(values) else None

    def entry(self, name: str, index: int) -> float:
        values = self.array(name)
        return float(values[index]) if index < len(values) else 0.0

    def text(self, name: str) -> str:
        return as_text(self._raw(name))

    def has(self, *names: str) -> bool:
        return any(name.lower() in self._places for name in names)


def code_name(file: h5py.File, header: Attributes) -> str:
    if header.has("Unit length in cgs (U_L)", "Omega_r") or "swift" in header.text("Code").lower():
        return "SWIFT"
    if header.has("GIZMO_version", "UnitLength_In_CGS"):
        return "GIZMO"
    if header.has("ExpansionFactor", "E(z)"):
        return "EAGLE"
    if header.has("Composition_vector_length", "CutoutID") or Attributes(file.get("Config")).has(
        "VORONOI"
    ):
        return "Arepo"
    return "Gadget"


def read_conventions(
    contents: Contents, file: h5py.File, datasets: Mapping[str, list[h5py.Dataset]]
) -> None:
    """Fill in box, time, cosmology and units. `datasets` are those of each quantity."""
    header = Attributes.of_file(file)
    swift = code_name(file, header) == "SWIFT"
    sides = header.array("BoxSize")
    periodic = header.number("PeriodicBoundariesOn", "InitialConditions:periodic") != 0
    if periodic and len(sides) and (sides >= 0).all():
        contents.box_size = tuple(map(float, sides)) if len(sides) > 1 else float(sides[0])
    contents.time = header.number("Time")
    contents.background = _background(header, swift)

    h_is_in_units = not swift and _settle_hubble(header, contents.background)

    stated = {}
    for quantity in QUANTITIES:
        described = [Attributes(node) for node in datasets.get(quantity, []) if is_dataset(node)]
        own = next((each for each in described if each.has(*_CGS_FACTOR)), Attributes())
        cgs = _cgs_factor(quantity, header, own, contents.background.get("h", 1.0))
        contents.units_assumed |= quantity == "length" and cgs is None
        scale = scale_of(quantity, cgs) if cgs else getattr(GADGET, quantity).scale
        h_power, a_power = _powers(quantity, own, swift)
        stated[quantity] = make_unit(quantity, scale, h_power if h_is_in_units else 0.0, a_power)
    contents.units = Units(**stated)
    # The cut-outs of Illustris and TNG are cosmological, however little their header says.
    contents.powers_need_cosmology = not header.has("CutoutID", "CutoutType")


def _background(header: Attributes, swift: bool) -> dict[str, float]:
    omega_b = header.number("OmegaBaryon", "Omega_b", "Omega_Baryon")
    omega_m = header.number("Omega0", "Omega_m", "Omega_Matter", "OmegaMatter")
    if omega_m is None and (cold := header.number("Omega_cdm")):
        omega_m = cold + (omega_b or 0.0)
    scale_factor = header.number("Scale-factor", "ExpansionFactor", *(() if swift else ("Time",)))
    redshift = header.number("Redshift")
    flag = header.number("Cosmological run", "ComovingIntegrationOn")
    if flag is None:
        redshift = gadget.cosmic_redshift(scale_factor, redshift, omega_m)
    elif not flag:
        redshift = None
    elif redshift is None or redshift <= -1:
        redshift = 1 / scale_factor - 1 if scale_factor and scale_factor > 0 else 0.0
    return gadget.background(
        redshift,
        h=header.number("HubbleParam", "h"),
        omega_m=omega_m,
        omega_lambda=header.number("OmegaLambda", "Omega_lambda"),
        omega_b=omega_b,
        w0=header.number("w_0", "w0", "DarkEnergyParam", "DarkEnergyConstantW"),
        wa=header.number("w_a", "wa"),
    )


def _settle_hubble(header: Attributes, background: dict[str, float]) -> bool:
    """Whether h is in the units. Gadget-4 may set it to 1, and give the true rate as Hubble."""
    rate, length, speed = map(
        header.number, ("Hubble", "UnitLength_in_cm", "UnitVelocity_in_cm_per_s")
    )
    if background.get("h") != 1 or not (rate and length and speed) or min(rate, length, speed) < 0:
        return True
    background["h"] = 10 * rate * scale_of("velocity", speed) / scale_of("length", length)
    return False


def _cgs_factor(quantity: str, header: Attributes, own: Attributes, h: float) -> float | None:
    cgs = own.number(*_CGS_FACTOR) or header.number(*_UNIT_NAMES[quantity])
    if not cgs and quantity == "velocity" and (tick := header.number("Unit time in cgs (U_t)")):
        cgs = (header.number(*_UNIT_NAMES["length"]) or 0.0) / tick
    if not cgs and (cgs := header.number(f"Unit{quantity}_In_CGS")):
        # GIZMO has divided by h already, unless another program wrote the header.
        is_round = math.log10(scale_of(quantity, abs(cgs))).is_integer()
        cgs *= 1.0 if is_round else h ** -getattr(GADGET, quantity).h_power
    return cgs if cgs and cgs > 0 else None


def _powers(quantity: str, own: Attributes, swift: bool) -> tuple[float, float]:
    """Of h and of a. Early SWIFT files carry Gadget's exponents, which never applied to them."""
    if swift:
        stated = own.number(*_A_POWER) if own.has(_SWIFT_FACTOR) else None
        power = float(quantity == "length") if stated is None else stated
        return 0.0, 0.0 if own.number("Value stored as physical") else power
    usual = getattr(GADGET, quantity)
    h_power, a_power = own.number(*_H_POWER), own.number(*_A_POWER)
    return (
        usual.h_power if h_power is None else h_power,
        usual.a_power if a_power is None else a_power,
    )


def compound_unit(dataset: h5py.Dataset) -> CompoundUnit | None:
    """The unit of any array, if its attributes give it in full."""
    own = Attributes(dataset)
    cgs = None if own.has(_EARLY_SWIFT_FACTOR) else own.number(*_CGS_FACTOR)
    # By their exact names, in which only the case tells time from temperature.
    time, *others = (float(np.ravel(dataset.attrs.get(f"U_{n} exponent", 0))[0]) for n in "tTI")
    if not cgs or any(others):
        return None
    length = own.number("length_scaling", "U_L exponent") or 0.0
    mass = own.number("mass_scaling", "U_M exponent") or 0.0
    dimensions = (length + time, mass, (own.number("velocity_scaling") or 0.0) - time)
    if not any(dimensions):
        dimensions, _ = gadget.usual_dimensions(dataset.name.rpartition("/")[2])
    if not any(dimensions) or max(map(abs, dimensions)) > 6:
        return None
    a_power = 0.0 if own.number("Value stored as physical") else own.number(*_A_POWER)
    unit = Unit(compound_scale(dimensions, cgs), "", own.number(*_H_POWER) or 0.0, a_power or 0.0)
    return CompoundUnit(unit, dimensions)
