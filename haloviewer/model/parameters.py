"""A finder's parameters, declared once for the window, the command line and saved files."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from haloviewer.base.errors import InputError, unknown_name

Value = int | float | str | None
Values = dict[str, Value]
Json = Value | Sequence["Json"] | Mapping[str, "Json"]

_SWITCH_WORDS = {"true": 1, "on": 1, "yes": 1, "false": 0, "off": 0, "no": 0}


@dataclass(frozen=True)
class Parameter:
    """A slow parameter goes to `find`, a live one to `cut`. A default of None is `unset_word`."""

    name: str  # in scripts and saved files
    label: str  # in the window
    kind: type[int] | type[float] | type[str]
    default: Value
    help: str
    live: bool = False
    low: float = -math.inf
    high: float = math.inf
    choices: Mapping[int | str, str] | None = None  # value -> what the window calls it
    slider: tuple[float, float] | None = None  # the useful part of low..high
    log: bool = False  # the slider is logarithmic
    unset_word: str = "auto"  # or "off"
    on_plot: bool = False  # a line to drag over the plot

    def parse(self, value: object) -> Value:
        """The value, checked, from Python or from text."""
        word = value.strip().lower() if isinstance(value, str) else None
        if value is None or (self.default is None and word in (self.unset_word, "none")):
            return self.default
        if word == "off" and self.default is None and self.low == 0:
            return self.kind(0)
        if self.kind is str:
            parsed: int | float | str = word or str(value)
        else:
            parsed = self._number(
                _SWITCH_WORDS.get(word, value) if word and self.choices else value
            )
        if self.choices is not None and parsed not in self.choices:
            listed = ", ".join(map(str, self.choices))
            raise InputError(f"{self.name} must be one of {listed}, not {value!r}.")
        return parsed

    def _number(self, value: object) -> int | float:
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = math.nan
        if math.isnan(number) or (self.kind is int and not number.is_integer()):
            wanted = "a whole number" if self.kind is int else "a number"
            raise InputError(f"{self.name} must be {wanted}, not {value!r}.")
        if number <= 0 < self.low < 1e-20:
            raise InputError(f"{self.name} must be above 0, not {number:g}.")
        if number < self.low:
            raise InputError(f"{self.name} must be at least {self.low:g}, not {number:g}.")
        if number > self.high:
            raise InputError(f"{self.name} must be at most {self.high:g}, not {number:g}.")
        return int(number) if self.kind is int else number


def as_float(value: Json) -> float:
    """For a parameter or a saved value that is known to be a number."""
    if isinstance(value, Sequence | Mapping | None):
        raise TypeError(f"{value!r} is not a number")
    return float(value)


def as_int(value: Json) -> int:
    return int(as_float(value))


def values_text(values: Values) -> str:
    """As keyword arguments, without those that are left to the finder."""
    shown = {name: f"{v:.4g}" if isinstance(v, float) else repr(v) for name, v in values.items()}
    return ", ".join(f"{name}={text}" for name, text in shown.items() if text != "None")


def parse_values(parameters: Iterable[Parameter], given: Mapping[str, object]) -> Values:
    """A checked value for every parameter, with defaults for those not given."""
    declared = {parameter.name: parameter for parameter in parameters}
    for name in given:
        if name not in declared:
            raise unknown_name("parameter", name, declared)
    return {name: parameter.parse(given.get(name)) for name, parameter in declared.items()}
