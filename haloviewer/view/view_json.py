"""A view as JSON values: in saved explorations, and in copied scripts and commands."""

import base64
import math
import re
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.model.parameters import Json
from haloviewer.model.particles import PARTICLE_TYPES
from haloviewer.model.run import Run
from haloviewer.model.selection import EARLIER_SCOPE, SCOPES, Selection
from haloviewer.view.camera import UPRIGHT, Camera, Viewport2D
from haloviewer.view.colour_maps import COLOUR_MAPS
from haloviewer.view.look import LIMITS, STYLES, Look
from haloviewer.view.sky_map import PROJECTIONS
from haloviewer.view.view import COLUMN, UNIT_SYSTEMS, View

COLOUR_MODES = ("cluster", "level", "density", "comparison")
_UNWRITTEN = {"pole": UPRIGHT, "slab": 0.0, **asdict(Look())}


@contextmanager
def malformed(what: str) -> Iterator[None]:
    """Turn whatever JSON of the wrong shape raises into one message."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"This {what} is malformed ({type(error).__name__}: {error}).") from None


def view_to_json(view: View) -> dict[str, Json]:
    """Only what differs from the default."""
    default, written = View(), {}
    for name in (field.name for field in fields(View)):
        value = getattr(view, name)
        if value == getattr(default, name):
            continue
        if isinstance(value, Selection):
            value = selection_to_json(value)
        elif isinstance(value, Camera | Viewport2D | Look):
            parts = asdict(value).items()
            value = {key: _listed(part) for key, part in parts if part != _UNWRITTEN.get(key)}
        elif isinstance(value, Mapping):
            value = {str(key): text for key, text in value.items()}
        written[name] = _listed(value)
    return written


def view_from_json(given: Mapping[str, Any], run: Run) -> View:
    readers: dict[str, Any] = {
        **dict.fromkeys(("selection", "hidden", "isolated"), lambda v: selection_from_json(v, run)),
        "names": lambda names: {_key(key): str(name) for key, name in names.items()},
        "colours": lambda colours: {_key(key): _colour(text) for key, text in colours.items()},
        "colour_by": _colour_mode,
        **dict.fromkeys(
            ("axes", "flat_axes", "tree_columns"), lambda names: tuple(map(str, names))
        ),
        "camera": _camera,
        "look": partial(_look, run),
        "projection": partial(_one_of, "projection", PROJECTIONS),
        "units": partial(_one_of, "system of units", UNIT_SYSTEMS),
        "flat_window": _viewport,
        "plot_range": _range,
        **dict.fromkeys(("spheres", "labels"), bool),
    }
    with malformed("view"):
        for name in given:
            if name not in readers and name not in ("against", "membership"):
                raise unknown_name("view setting", name, readers)
        return View(**{name: read(given[name]) for name, read in readers.items() if name in given})


def selection_to_json(selection: Selection) -> dict[str, Json]:
    written: dict[str, Json] = {"keys": list(selection.keys)} if selection.keys else {}
    if selection.scope != Selection().scope:
        written["scope"] = selection.scope
    if len(selection.fixed):
        steps = np.diff(selection.fixed, prepend=0).astype("<u4")
        # Byte by byte, the steps' high parts are long runs of zeros.
        planes = steps.view(np.uint8).reshape(-1, 4).T.tobytes()
        written["fixed"] = base64.b64encode(zlib.compress(planes, 3)).decode()
    return written


def selection_from_json(given: Mapping[str, Any], run: Run) -> Selection:
    count = len(run.result.order)
    with malformed("selection"):
        scope, planes = given.get("scope", Selection().scope), b""
        if scope not in SCOPES and scope != EARLIER_SCOPE:
            raise unknown_name("scope", scope, SCOPES)
        if "fixed" in given:
            planes = zlib.decompressobj().decompress(
                base64.b64decode(given["fixed"]), 4 * count + 4
            )
        steps = np.frombuffer(planes, np.uint8).reshape(4, len(planes) // 4).T.copy().view("<u4")
        fixed = np.cumsum(steps, dtype=np.int64)
        if len(fixed) % 2 or fixed.max(initial=0) > count:
            raise InputError("The selection does not fit these particles.")
        return Selection(tuple(map(_key, given.get("keys", ()))), scope, fixed)


def _listed(value: Json) -> Json:
    return list(value) if isinstance(value, tuple) else value


def _key(value: int | str) -> int:
    return int(np.int64(int(value)))


def _numbers(values: Iterable[float], count: int) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"{values} should be {count} finite numbers")
    return numbers


def _range(values: Iterable[float]) -> tuple[float, ...]:
    start, stop = _numbers(values, 2)
    if not -(2**40) < start < stop < 2**40:
        raise ValueError("the plot's range should ascend")
    return start, stop


def _colour(text: str) -> str:
    if not re.fullmatch("#[0-9a-fA-F]{6}", text):
        raise InputError(f"A colour must look like #56b4e9, not '{text}'.")
    return text.lower()


def _colour_mode(mode: str) -> str:
    return mode if mode in COLOUR_MODES or mode.startswith(COLUMN) else COLUMN + mode


def _one_of(what: str, known: Collection[str], name: str) -> str:
    if name not in known:
        raise unknown_name(what, name, known)
    return name


def _camera(given: Mapping[str, Any]) -> Camera:
    span, azimuth, elevation = _numbers([given[key] for key in ("span", "azimuth", "elevation")], 3)
    if span <= 0:
        raise ValueError("the camera's span should be positive")
    pole, (slab,) = _numbers(given.get("pole", UPRIGHT), 3), _numbers([given.get("slab", 0)], 1)
    if slab < 0 or not 0 < math.hypot(*pole) < math.inf:
        raise ValueError("the camera's slab should not be negative, nor its pole zero")
    target, origin = _numbers(given["target"], 3), _numbers(given["origin"], 3)
    return Camera(target, span, origin, azimuth, elevation, pole, slab)


def _look(run: Run, given: Mapping[str, Any]) -> Look:
    types = dict.fromkeys([*PARTICLE_TYPES, *run.particles.meta.types])
    readers: dict[str, Any] = {
        "style": partial(_one_of, "style", STYLES),
        "colour_map": partial(_one_of, "colour map", COLOUR_MAPS),
        **{name: partial(_within_limits, name) for name in LIMITS},
        "colour_range": partial(_ascending, "colour_range", -math.inf),
        "density_range": partial(_ascending, "density_range", 0.0),
        "hidden_types": lambda names: tuple(
            _one_of("particle type", types, name)
            for name in ([names] if isinstance(names, str) else names)
        ),
    }
    return Look(
        **{
            name: readers[_one_of("setting of the look", readers, name)](value)
            for name, value in given.items()
        }
    )


def _within_limits(name: str, value: float) -> float:
    least, most = LIMITS[name]
    if not least <= float(value) <= most:
        raise InputError(f"The look's {name} must be from {least:g} to {most:g}, not {value}.")
    return float(value)


def _ascending(name: str, floor: float, values: Collection[float]) -> tuple[float, ...]:
    ends = _numbers(values, 2) if len(values) else ()
    if ends and not floor < ends[0] < ends[1]:
        kind = "numbers" if floor else "positive numbers"
        raise InputError(f"The look's {name} must be two {kind} that ascend, not {list(ends)}.")
    return ends


def _viewport(given: Mapping[str, Any]) -> Viewport2D:
    size = _numbers(given["size"], 2)
    if not all(size):
        raise ValueError("the window's size should not be zero")
    return Viewport2D(_numbers(given["target"], 3), size, _numbers(given["origin"], 3))
