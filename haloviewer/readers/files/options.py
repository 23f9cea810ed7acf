"""The options of `load`, checked, and their spelling on the command line."""

# ruff: noqa: RUF009  (`_option` returns a dataclass field)

import codecs
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from haloviewer.base.errors import InputError, unknown_name

# The number of the way in which files are read today. See `Options.of_release`.
RELEASE = 3
OPTIONAL = ("neutrinos", "wind", "epochs", "stand-ins")
# The roles that have an option of their own, and the number of columns of each of the others.
ROLE_OPTIONS = {"position": "position", "velocity": "velocity", "mass": "mass", "id": "ids"}
SKY_ROLES = {"proper_motion": 2, "parallax": 1, "distance": 1, "radial_velocity": 1, "redshift": 1}
TYPE_ALIASES = {"star": "stars", "dark": "dm", "halo": "dm"}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _number(low: float = -math.inf, high: float = math.inf) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        number = float(value)
        if not (math.isfinite(number) and low < number <= high):
            raise ValueError
        return number

    return convert


def _numbers(value: Any) -> list[float]:
    return [_number()(item) for item in _items(value)]


def _names(value: Any) -> list[str]:
    names = [str(item) for item in _items(value)]
    return [] if names == ["none"] else names


def _name(value: Any) -> str:
    return "" if value == "none" else str(value)


def _types(value: Any) -> list[str]:
    names = [name.lower() for name in _names(value)]
    if not names:
        raise ValueError
    return [TYPE_ALIASES.get(name, name) for name in names]


def _optional(value: Any) -> list[str]:
    names = [name.lower().replace("_", "-") for name in _names(value)]
    if not set(names) <= set(OPTIONAL):
        raise ValueError
    return names


def _seed(value: Any) -> int:
    if not 0 <= int(value) < 2**64:
        raise ValueError
    return int(value)


def _sphere(value: Any) -> list[float]:
    numbers = _numbers(value)
    if len(numbers) < 2 or numbers[-1] <= 0:
        raise ValueError
    return numbers


def _region(value: Any) -> list[float]:
    bounds = _numbers(value)
    if not bounds or any(low >= high for low, high in zip(bounds[::2], bounds[1::2], strict=True)):
        raise ValueError
    return bounds


def _filter(value: Any) -> str | None:
    return str.strip(value) or None


def _by_name(value: Any) -> dict[str, Any]:
    """From a mapping, or from texts of the form NAME=VALUE."""
    if not isinstance(value, Mapping):
        value = dict(item.split("=", 1) for item in ([value] if isinstance(value, str) else value))
    return {str.strip(name): each for name, each in value.items()}


def _definitions(value: Any) -> dict[str, str] | None:
    return {name: str.strip(text) for name, text in _by_name(value).items()} or None


def _roles(value: Any) -> dict[str, list[str]]:
    roles = {}
    for name, columns in _by_name(value).items():
        role = {"ids": "id"}.get(name.lower(), name.lower().replace("-", "_").replace(" ", "_"))
        if role not in ROLE_OPTIONS | SKY_ROLES:
            raise unknown_name("role", name, ROLE_OPTIONS | SKY_ROLES)
        count = (SKY_ROLES | {"mass": 1, "id": 1}).get(role)
        whole = count == 1 and isinstance(columns, str)  # one name, which may hold a comma
        roles[role] = _names([columns.strip() or "none"] if whole else columns or [])
        if count and len(roles[role]) not in (0, count):
            needed = "two columns" if count == 2 else "one column"
            raise InputError(f"The role {role} takes {needed}, or none, and not {columns!r}.")
    return roles


def _number_or_expression(value: Any) -> float | str | None:
    try:
        number = float(value)
    except ValueError:
        return _filter(value)
    return _number()(number)


def _box(value: Any) -> float | list[float]:
    sides = _numbers(value)
    if min(sides) < 0:
        raise ValueError
    return sides[0] if len(sides) == 1 else sides


def _delimiter(value: Any) -> str:
    mark = _DELIMITERS.get(value, value)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n':
        raise ValueError
    return str(mark)


def _decimal(value: Any) -> str:
    return {".": ".", ",": ",", "point": ".", "comma": ","}[value]


def _encoding(value: Any) -> str:
    "".encode(value)  # refuses codecs such as hex, which are not for text
    return codecs.lookup(value).name


def _option(convert: Callable[[Any], Any], shape: str, meaning: str) -> Any:
    return field(default=None, metadata={"convert": convert, "shape": shape, "meaning": meaning})


@dataclass(frozen=True)
class Options:
    """None is an option that was not given."""

    release: ClassVar[int] = RELEASE

    types: list[str] | None = _option(
        _types, "dm,gas", "one or more of gas, dm, disk, bulge, stars and bh"
    )
    keep_boundary: bool | None = _option(bool, "", "keep a zoom's heavy boundary particles")
    keep: list[str] | None = _option(
        _optional, "WHAT", "any of neutrinos, wind, epochs and stand-ins, which are else left out"
    )
    fraction: float | None = _option(
        _number(0, 1), "F", "the random share of rows to keep, above 0 and at most 1"
    )
    seed: int | None = _option(_seed, "N", "a whole number from 0 up that fixes the random share")
    sphere: list[float] | None = _option(
        _sphere, "X,Y,Z,R", "a centre and a positive radius, in the file's units"
    )
    region: list[float] | None = _option(
        _region, "X0,X1,Y0,Y1,Z0,Z1", "a lower and a higher bound on each axis, in the file's units"
    )
    where: str | None = _option(
        _filter, "FILTER", "a condition that the rows must meet, such as 'ruwe < 1.4'"
    )
    define: dict[str, str] | None = _option(
        _definitions, "NAME=EXPRESSION", "a name for an expression; may be repeated"
    )
    box_size: float | list[float] | None = _option(
        _box, "L", "the periodic box's side, or one for each axis; 0 for no box"
    )
    length_unit: str | None = _option(str, "UNIT", "the file's length unit, such as kpc or cMpc/h")
    mass_unit: str | None = _option(str, "UNIT", "the file's mass unit, such as '1e10 Msun/h'")
    velocity_unit: str | None = _option(
        str, "UNIT", "the file's velocity unit, such as km/s or 'km/s sqrt(a)'"
    )
    hubble: float | None = _option(_number(0, 10), "H", "little h, such as 0.7")
    omega_m: float | None = _option(_number(0, 10), "OM", "the matter density today, such as 0.3")
    omega_lambda: float | None = _option(
        _number(-10, 10), "OL", "the dark energy density today, such as 0.7"
    )
    redshift: float | None = _option(_number(-1, 1e9), "Z", "the redshift, above -1")
    position: list[str] | None = _option(_names, "A,B,C", "a table's position columns")
    velocity: list[str] | None = _option(_names, "A,B,C", "a table's velocity columns, or none")
    mass: str | None = _option(_name, "COLUMN", "a table's mass column, or none")
    ids: str | None = _option(_name, "COLUMN", "a table's id column, or none")
    roles: dict[str, list[str]] | None = _option(
        _roles,
        "ROLE=COLUMN",
        "a table's column for a role such as distance, parallax, proper_motion (two columns), "
        "radial_velocity or redshift, or none; may be repeated",
    )
    parallax_zero_point: float | str | None = _option(
        _number_or_expression,
        "MAS",
        "a number or an expression, in mas, that is taken off the parallax for distances",
    )
    table: str | None = _option(str, "NAME", "the table to read, where a file holds several")
    delimiter: str | None = _option(
        _delimiter, "MARK", "comma, semicolon, tab, space or another mark between a text's columns"
    )
    decimal: str | None = _option(_decimal, "MARK", "point or comma, as a text's decimal mark")
    encoding: str | None = _option(_encoding, "NAME", "a text's encoding, such as utf-8 or cp1252")

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        """From Python values, or from the strings of a command line or a dialog."""
        declared = {option.name: option.metadata for option in fields(cls)}
        values = {}
        for name, value in given.items():
            if name not in declared:
                raise unknown_name("load option", name, declared)
            if value is None or (name == "keep_boundary" and not value):
                continue
            try:
                values[name] = declared[name]["convert"](value)
            except InputError:
                raise
            except (AttributeError, TypeError, ValueError, LookupError, OverflowError):
                meaning = declared[name]["meaning"]
                raise InputError(f"{name} cannot be {value!r}: it is {meaning}.") from None
        roles = values.pop("roles", {})
        for role, name in ROLE_OPTIONS.items():
            if role in roles:
                columns = roles.pop(role)
                columns = "".join(columns) if role in ("mass", "id") else columns
                if values.setdefault(name, columns) != columns:
                    raise InputError(f"The options '{name}' and 'roles' name different columns.")
        return cls(**values, roles=roles or None)

    @staticmethod
    def of_release(number: int) -> type["Options"]:
        """Options with which a file gives the rows and columns that it gave in that release.

        The explorations saved then refer to those. So whatever changes the reading of a file that
        could already be read must ask `release`.
        """
        return type("Options", (Options,), {"release": number})

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def keeps(self, what: str) -> bool:
        return self.release == 1 or what in (self.keep or ())

    @property
    def has_region(self) -> bool:
        return self.sphere is not None or self.region is not None


def way_to_keep(what: str) -> str:
    return f"To keep them, set the load option 'keep' to {what}."


def flag_of(name: str) -> str:
    return "--role" if name == "roles" else "--" + name.replace("_", "-")


def as_text(value: Any) -> str:
    """An option's value as it is typed."""
    if isinstance(value, list | tuple):
        return ",".join(as_text(item) for item in value) or "none"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return {"": "none", "\t": "tab", " ": "space"}.get(value, str(value))


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """The command-line arguments, not yet quoted for a shell, that give these options."""
    flags = []
    for name, value in Options.checked(options).given().items():
        flag = flag_of(name)
        if value is True:
            flags.append(flag)
        elif isinstance(value, dict):
            for key, each in value.items():
                flags += [flag, f"{key}={as_text(each) if name == 'roles' else each}"]
        else:
            text = as_text(value)
            flags += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return flags
