"""The values of a view's settings, written as JSON and read back with checks."""

import base64
import math
import re
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.model.parameters import Json
from haloviewer.model.particles import PARTICLE_TYPES
from haloviewer.model.run import Run
from haloviewer.model.subset import EARLIER_SCOPE, NOTHING, SCOPES, Subset, picked
from haloviewer.view.camera import UPRIGHT, Camera, Viewport2D
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.colour_maps import COLOUR_MAPS
from haloviewer.view.look import LIMITS, STYLES, Look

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


def plain_json(value: Any) -> Json:
    """How a setting is written, unless it declares another way."""
    if isinstance(value, Subset):
        return subset_to_json(value)
    if is_dataclass(value):
        parts = vars(value).items()
        return {key: plain_json(part) for key, part in parts if part != _UNWRITTEN.get(key)}
    if isinstance(value, Mapping):
        return {str(key): plain_json(part) for key, part in value.items()}
    return list(map(plain_json, value)) if isinstance(value, tuple) else value


def read_flag(given: object, _: Run) -> bool:
    return bool(given)


def read_texts(given: Iterable[object], _: Run) -> tuple[str, ...]:
    return tuple(map(str, given))


def read_choice(what: str, known: Collection[str]) -> Callable[[str, Run], str]:
    return lambda given, _: _one_of(what, known, given)


def read_by_key(read: Callable[[Any], str]) -> Callable[[Any, Run], Mapping[int, str]]:
    """A reader of one text for each cluster's key."""
    return lambda given, _: {_key(key): read(text) for key, text in given.items()}


def read_hues(given: Mapping[str, int], _: Run) -> Mapping[str, int]:
    return {str(name): int(hue) for name, hue in given.items()}


def read_colour_by(given: str, _: Run) -> ColourBy:
    return ColourBy.parse(given)


def subset_to_json(selection: Subset) -> dict[str, Json]:
    written: dict[str, Json] = {"keys": list(selection.keys)} if selection.keys else {}
    if selection.scope != NOTHING.scope:
        written["scope"] = selection.scope
    if len(selection.fixed):
        steps = np.diff(selection.fixed, prepend=0).astype("<u4")
        # Byte by byte, the steps' high parts are long runs of zeros.
        planes = steps.view(np.uint8).reshape(-1, 4).T.tobytes()
        written["fixed"] = base64.b64encode(zlib.compress(planes, 3)).decode()
    return written


def read_selection(given: Mapping[str, Any], run: Run) -> Subset:
    return subset_from_json(given, len(run.result.order))


def subset_from_json(given: Mapping[str, Any], count: int) -> Subset:
    """`count` is the number of particles that it may refer to."""
    with malformed("selection"):
        scope, planes = given.get("scope", NOTHING.scope), b""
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
        return picked(tuple(map(_key, given.get("keys", ()))), scope, fixed)


def _key(value: int | str) -> int:
    return int(np.int64(int(value)))


def _numbers(values: Iterable[float], count: int) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"{values} should be {count} finite numbers")
    return numbers


def read_plot_range(values: Iterable[float], _: Run) -> tuple[float, ...]:
    start, stop = _numbers(values, 2)
    if not -(2**40) < start < stop < 2**40:
        raise ValueError("the plot's range should ascend")
    return start, stop


def read_hex_colour(text: str) -> str:
    if not re.fullmatch("#[0-9a-fA-F]{6}", text):
        raise InputError(f"A colour must look like #56b4e9, not '{text}'.")
    return text.lower()


def _one_of(what: str, known: Collection[str], name: str) -> str:
    if name not in known:
        raise unknown_name(what, name, known)
    return name


def read_camera(given: Mapping[str, Any], _: Run) -> Camera:
    span, azimuth, elevation = _numbers([given[key] for key in ("span", "azimuth", "elevation")], 3)
    if span <= 0:
        raise ValueError("the camera's span should be positive")
    pole, (slab,) = _numbers(given.get("pole", UPRIGHT), 3), _numbers([given.get("slab", 0)], 1)
    if slab < 0 or not 0 < math.hypot(*pole) < math.inf:
        raise ValueError("the camera's slab should not be negative, nor its pole zero")
    target, origin = _numbers(given["target"], 3), _numbers(given["origin"], 3)
    return Camera(target, span, origin, azimuth, elevation, pole, slab)


def read_look(given: Mapping[str, Any], run: Run) -> Look:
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


def read_viewport(given: Mapping[str, Any], _: Run) -> Viewport2D:
    size = _numbers(given["size"], 2)
    if not all(size):
        raise ValueError("the window's size should not be zero")
    return Viewport2D(_numbers(given["target"], 3), size, _numbers(given["origin"], 3))
