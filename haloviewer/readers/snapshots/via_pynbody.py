"""Snapshots that are folders (RAMSES, NChilada, GrafIC), read by the optional pynbody."""

import inspect
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.units import Unit, Units
from haloviewer.readers.files.contents import Block, Contents, Field, stateless_block
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.snapshots.gadget_conventions import background

_SIGNS = {"RAMSES": "info_[0-9]*.txt", "NChilada": "description.xml", "GrafIC": "ic_velcx"}
_FAMILIES = {"gas": "gas", "dm": "dm", "star": "stars", "bh": "bh"}
_ROLES = {"pos": "position", "vel": "velocity", "mass": "mass", "iord": "id"}
_VECTORS = ("pos", "vel", "accg", "acc")


def _format(path: Path) -> str | None:
    """Given the folder, or the file in it that marks the format."""
    for name, sign in _SIGNS.items():
        if path.is_dir() and any(path.glob(sign)):
            return name
        if path.match(sign) and (name != "RAMSES" or any(path.parent.glob("*_*.out*"))):
            return name
    return None


def recognises(probe: Probe) -> bool:
    return _format(probe.path) is not None


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pynbody")
        yield


def describe(probe: Probe, options: Options) -> Contents:
    name = _format(probe.path)
    try:
        import pynbody
    except ImportError:
        raise InputError(
            f"{probe.path.name} is a {name} snapshot, which needs pynbody: pip install pynbody"
        ) from None
    folder = probe.path if probe.path.is_dir() else probe.path.parent
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    contents = Contents(f"{name} (pynbody)", files, [], sequential=["position"])
    with _quietly():
        _read_in_this_process()
        snapshot = pynbody.load(str(folder))
        families = {family.name: snapshot[family] for family in snapshot.families()}
        kept = {kind: families.pop(own) for own, kind in _FAMILIES.items() if own in families}
        kept = {kind: family for kind, family in kept.items() if len(family)}
        contents.blocks = [_block(kind, family) for kind, family in kept.items()]
        if families:
            contents.notices.append(f"These families are not read: {', '.join(families)}.")
        if contents.blocks:
            _read_conventions(contents, snapshot, kept.get("dm", next(iter(kept.values()))))
            contents.box_centred = name == "NChilada"
    return contents


def _read_in_this_process() -> None:
    """pynbody would fork readers for RAMSES, which neither a window nor a Dask worker may do."""
    from pynbody.snapshot import ramses

    def plain_map(pool: object, work: Any, *arguments: Any) -> list[Any]:
        return list(map(inspect.unwrap(work), *arguments))

    vars(ramses).update(multiprocess=False, remote_map=plain_map)


def _keys(family: Any) -> dict[str, str]:
    """pynbody's name for each of our columns."""
    keys = {_ROLES.get(key, key): key for key in sorted(family.loadable_keys())}
    if {"rho", "smooth"} <= set(keys):
        keys["mass"] = "mass"  # pynbody derives that of a RAMSES cell
    return keys


def _block(kind: str, family: Any) -> Block:
    """pynbody reads an array of a family whole; types are known only then, so the widest serve."""
    keys = _keys(family)
    fields = {
        name: Field(np.dtype(np.int64 if key == "iord" else np.float64), 3 * (key in _VECTORS))
        for name, key in keys.items()
        if key not in ("x", "y", "z", "vx", "vy", "vz")
    }

    def read(name: str, start: int, stop: int) -> np.ndarray:
        with _quietly():
            return np.asarray(family[keys[name]][start:stop])

    return stateless_block(kind, len(family), fields, read)


def _read_conventions(contents: Contents, snapshot: Any, family: Any) -> None:
    properties = snapshot.properties
    scale_factor = float(properties.get("a", 0))
    contents.time = scale_factor or None
    box = properties.get("boxsize")
    if not getattr(snapshot, "is_cosmological", True):
        contents.time = float(properties["time"].ratio("Gyr"))
    elif box is not None and scale_factor > 0 and "omegaM0" in properties:
        contents.background = background(
            1 / scale_factor - 1,
            h=properties.get("h"),
            omega_m=properties["omegaM0"],
            omega_lambda=properties.get("omegaL0"),
        )
    targets = {"length": ("pos", "kpc"), "mass": ("mass", "Msol"), "velocity": ("vel", "km s^-1")}
    contents.units = Units(
        **{
            quantity: _unit(quantity, family[key].units, target)
            for quantity, (key, target) in targets.items()
            if key in _keys(family).values()
        }
    )
    if box is not None and contents.units.length is not None:
        known = {"a": scale_factor or 1.0, "h": properties.get("h", 1.0)}
        has_unit = hasattr(box, "ratio")
        contents.box_size = float(box.ratio(family["pos"].units, **known) if has_unit else box)


def _unit(quantity: str, unit: Any, target: str) -> Unit | None:
    from pynbody.units import UnitsException

    try:
        scale, with_h, with_a = (unit.ratio(target, h=h, a=a) for h, a in ((1, 1), (2, 1), (1, 2)))
    except UnitsException:
        return None
    h_power, a_power = (round(math.log2(doubled / scale), 3) for doubled in (with_h, with_a))
    return make_unit(quantity, float(scale), h_power, a_power)
