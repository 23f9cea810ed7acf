"""The shape of the box, from the switches that Gadget-4 and Arepo were built with.

Both write one BoxSize into the header, whether the box is a cube, stretched or not periodic.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options, as_text
from haloviewer.readers.snapshots.hdf5_header import Attributes, code_name

if TYPE_CHECKING:
    import h5py


def apply_switches(contents: Contents, file: h5py.File, options: Options) -> None:
    side, config = contents.box_size, Attributes(file.get("Config"))
    if options.release < 3 or options.box_size is not None or not isinstance(side, float):
        return
    if not side or "Config" not in file:
        return
    if switch := _why_not_periodic(file, config):
        contents.box_size = None
        contents.notices.append(
            f"The code was built {switch}, so the stated box of {as_text(side)} is not taken as "
            "periodic. If it is, set the load option 'box_size'."
        )
        return
    sides = tuple(side * _stretch(config, axis) for axis in range(3))
    if sides != (side,) * 3:
        contents.box_size = sides
        open_axes = ", where 0 is an axis that is not periodic" * (0 in sides)
        contents.notices.append(
            f"By the switches that the code was built with, the box is "
            f"{' x '.join(map(as_text, sides))}{open_axes}."
        )


def _why_not_periodic(file: h5py.File, config: Attributes) -> str:
    if config.has("GRAVITY_NOT_PERIODIC"):
        return "with GRAVITY_NOT_PERIODIC"
    header = Attributes.of_file(file)
    # Arepo needs no switch for a periodic box, and has a parameter for it that Gadget-4 lacks.
    is_gadget_4 = (
        code_name(file, header) == "Gadget"
        and not header.has("PeriodicBoundariesOn")
        and config.has("SELFGRAVITY", "NSOFTCLASSES", "NTYPES")
    )
    return "without PERIODIC" if is_gadget_4 and not config.has("PERIODIC") else ""


def _stretch(config: Attributes, axis: int) -> float:
    """The box's length along an axis, over BoxSize; 0 if it is not periodic there."""
    letter = "XYZ"[axis]
    if config.has(f"REFLECTIVE_{letter}") or config.number("GRAVITY_TALLBOX") == axis:
        return 0.0
    halvings = min(max(config.number(f"LONG_{letter}_BITS") or 0.0, 0.0), 64.0)
    return max(config.number(f"LONG_{letter}") or 1.0, 0.0) / 2.0**halvings
