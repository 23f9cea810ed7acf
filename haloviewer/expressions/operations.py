"""The operators and functions that an expression may use: there are no others."""

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.base.periodic import directions

_LARGEST_WHOLE = 9.2e18  # safely below 2**63
_TRUE, _FALSE = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")
_NEITHER = ("", "null", "none", "nan", "na", "n/a", "--")


class Value(NamedTuple):
    """One entry a row, or no axis at all for a constant."""

    data: np.ndarray
    mask: np.ndarray | np.bool_ = np.False_  # the missing values that no NaN marks
    categories: Mapping[str, int] | None = None  # words that stand for its numbers

    @property
    def is_text(self) -> bool:
        return self.data.dtype.kind == "U"

    @property
    def is_whole(self) -> bool:
        return self.data.dtype.kind in "biu"

    def missing(self) -> np.ndarray:
        unknown = np.isnan(self.data) if self.data.dtype.kind == "f" else False
        return np.broadcast_to(self.mask | unknown, self.data.shape)

    def floats(self) -> np.ndarray:
        if self.is_text:
            raise InputError("This needs numbers, but is given text.")
        data = self.data.astype(np.float64, copy=False)
        return np.where(self.mask, np.nan, data) if self.mask.any() else data

    def truth(self) -> np.ndarray:
        """False where the value is missing."""
        if not self.is_whole:
            raise InputError("This needs a condition, such as x > 0.")
        return np.asarray((self.data != 0) & ~self.mask)


Operation = Callable[..., Value]


def value_of(column: np.ndarray) -> Value:
    data = np.ma.getdata(column, subok=False)
    mask = np.ma.getmaskarray(column) if np.ma.is_masked(column) else np.False_
    return Value(data if data.dtype.kind in "biufU" else data.astype(str), mask)


def as_condition(value: Value) -> Value:
    """A text column of words such as true and false as a condition; anything else as it is."""
    if not (value.is_text and value.data.ndim):
        return value
    words = np.strings.lower(np.strings.strip(value.data))
    true, mask = np.isin(words, _TRUE), np.isin(words, _NEITHER)
    if (other := ~(true | mask | np.isin(words, _FALSE))).any():
        word = value.data[other][0][:40]
        raise InputError(f"This needs a condition, but '{word}' is text and not true or false.")
    return Value(true, mask | value.mask)


def _of_conditions(operation: Operation) -> Operation:
    return lambda *values: operation(*map(as_condition, values))


def _of_floats(function: Callable[..., np.ndarray]) -> Operation:
    return lambda *values: Value(np.asarray(function(*(each.floats() for each in values))))


def _exact(function: Callable[..., np.ndarray]) -> Operation:
    """Whole numbers stay whole while they fit, since a float would round a long id."""

    def apply(*values: Value) -> Value:
        rough = np.asarray(function(*(each.floats() for each in values)))
        mask = ~np.isfinite(rough)
        if not all(each.is_whole for each in values):
            return Value(rough)
        if (~mask & (np.abs(rough) > _LARGEST_WHOLE)).any():
            return Value(rough)
        unsigned = all(each.data.dtype.kind != "i" or (each.data >= 0).all() for each in values)
        huge = unsigned and any((each.floats() > _LARGEST_WHOLE).any() for each in values)
        whole = function(*(each.data.astype(np.uint64 if huge else np.int64) for each in values))
        return Value(np.asarray(whole).astype(np.int64), mask)

    return apply


def _power(base: Value, exponent: Value) -> Value:
    rough = np.asarray(base.floats() ** exponent.floats())
    constant = not rough.ndim and base.is_whole and exponent.is_whole
    if constant and 0 <= exponent.data < 64 and abs(rough) < _LARGEST_WHOLE:
        return Value(np.asarray(int(base.data) ** int(exponent.data)))
    return Value(rough)


@_of_conditions
def _not(value: Value) -> Value:
    return Value(np.asarray(~value.truth()), value.mask)


@_of_conditions
def _and(left: Value, right: Value) -> Value:
    """As in SQL, a missing value is unknown, but one false side decides."""
    false = _not(left).truth() | _not(right).truth()
    return Value(np.asarray(~false), (left.mask | right.mask) & ~false)


@_of_conditions
def _or(left: Value, right: Value) -> Value:
    true = np.asarray(left.truth() | right.truth())
    return Value(true, (left.mask | right.mask) & ~true)


def _bitwise(function: np.ufunc, logical: Operation | None, *values: Value) -> Value:
    values = tuple(map(as_condition, values)) if logical else values
    if not all(each.is_whole for each in values):
        raise InputError("This is for the bits of whole numbers. Join conditions with and, or.")
    if logical and any(each.data.dtype.kind == "b" for each in values):
        return logical(*values)
    unsigned = values[0].data.dtype == np.uint64
    bits = function(*(each.data.astype(np.uint64 if unsigned else np.int64) for each in values))
    return Value(np.asarray(bits), values[0].mask | values[-1].mask)


COMPARISONS: dict[str, Callable[..., np.ndarray]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    **dict.fromkeys(("==", "="), operator.eq),
    **dict.fromkeys(("!=", "<>"), operator.ne),
}


def _comparable(value: Value, other: Value) -> Value:
    """Text as what it stands for beside `other`: a truth value, or the number of a category."""
    if not value.is_text:
        return value
    if other.data.dtype.kind == "b":
        return as_condition(value)
    if other.categories and not value.data.ndim:
        word = str(value.data).strip().lower()
        if word not in other.categories:
            raise unknown_name("particle type", word, other.categories)
        return Value(np.asarray(other.categories[word]))
    # A comparison with '' asks for the empty cells, so here they do not count as missing.
    asks_for_empty = other.is_text and not other.data.ndim and not str(other.data).strip()
    return Value(value.data) if asks_for_empty else value


def _compare(sign: str, left: Value, right: Value) -> Value:
    left, right = _comparable(left, right), _comparable(right, left)
    if left.is_text != right.is_text:
        raise InputError("This compares text with a number. Text goes in quotes, as in 'G2V'.")
    sides = [np.strings.strip(each.data) if each.is_text else each.data for each in (left, right)]
    if any(side.ndim and side.dtype == np.float32 for side in sides):
        # A stored 1.4 must equal a typed 1.4.
        sides = [side if side.ndim else side.astype(np.float32) for side in sides]
    return Value(np.asarray(COMPARISONS[sign](*sides)), left.missing() | right.missing())


def compare_all(signs: list[str], *values: Value) -> Value:
    """For a chain such as 1 < x <= 2."""
    pairs = zip(signs, pairwise(values), strict=True)
    return reduce(_and, (_compare(sign, *pair) for sign, pair in pairs))


def _where(condition: Value, yes: Value, no: Value) -> Value:
    condition = as_condition(condition)
    chosen = condition.truth()
    if yes.is_whole and no.is_whole and np.result_type(yes.data, no.data).kind != "f":
        mask = condition.mask | np.where(chosen, yes.mask, no.mask)
        return Value(np.where(chosen, yes.data, no.data), mask)
    return Value(np.where(condition.mask, np.nan, np.where(chosen, yes.floats(), no.floats())))


def _is_missing(value: Value) -> Value:
    blank = value.is_text and np.strings.strip(value.data) == ""
    return Value(np.asarray(value.missing() | blank))


def _is_in(value: Value, *choices: Value) -> Value:
    return reduce(_or, (_compare("==", value, choice) for choice in choices))


def _contains(text: Value, part: Value) -> Value:
    if not (text.is_text and part.is_text):
        raise InputError("This needs text, as in contains(name, 'NGC').")
    return Value(np.asarray(np.strings.find(text.data, part.data) >= 0), text.mask)


def _separation(*degrees: np.ndarray) -> np.ndarray:
    angles = [np.radians(np.atleast_1d(each)) for each in np.broadcast_arrays(*degrees)]
    one, other = directions(*angles[:2]), directions(*angles[2:])
    chords = np.linalg.norm(one - other, axis=1), np.linalg.norm(one + other, axis=1)
    return np.degrees(2 * np.arctan2(*chords)).reshape(np.broadcast(*degrees).shape)


def _across(function: np.ufunc) -> Operation:
    return _of_floats(lambda *values: reduce(function, values))


# How tightly each binds, as in Python.
NOT, COMPARISON, BITS, SUM, SIGN, POWER = 3, 4, 6, 8, 10, 11
BINARY: dict[str, tuple[int, Operation]] = {
    **dict.fromkeys(("or", "||"), (1, _or)),
    **dict.fromkeys(("and", "&&"), (2, _and)),
    "|": (BITS - 1, partial(_bitwise, np.bitwise_or, _or)),
    "&": (BITS, partial(_bitwise, np.bitwise_and, _and)),
    "<<": (BITS + 1, partial(_bitwise, np.left_shift, None)),
    ">>": (BITS + 1, partial(_bitwise, np.right_shift, None)),
    "+": (SUM, _exact(np.add)),
    "-": (SUM, _exact(np.subtract)),
    "*": (SUM + 1, _exact(np.multiply)),
    "/": (SUM + 1, _of_floats(np.divide)),
    "//": (SUM + 1, _exact(np.floor_divide)),
    "%": (SUM + 1, _exact(np.mod)),
    "**": (POWER, _power),
}
UNARY: dict[str, tuple[int, Operation]] = {
    "not": (NOT, _not),
    "!": (SIGN, _not),
    "~": (SIGN, partial(_bitwise, np.invert, _not)),
    "-": (SIGN, _exact(np.negative)),
    "+": (SIGN, _exact(np.positive)),
}
CONSTANTS = {"pi": np.pi, "nan": np.nan, "inf": np.inf, "true": True, "false": False}


class Function(NamedTuple):
    apply: Operation
    arguments: str = "x"  # as the user is shown them; "..." stands for any more


_AS_IN_NUMPY = "sqrt cbrt exp log log2 log10 sin cos tan sinh cosh tanh degrees radians floor ceil"
FUNCTIONS = {
    **{name: Function(_of_floats(getattr(np, name))) for name in _AS_IN_NUMPY.split()},
    **{
        prefix + name: Function(_of_floats(getattr(np, "arc" + name)))
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh")
    },
    **dict.fromkeys(("atan2", "arctan2"), Function(_of_floats(np.arctan2), "y, x")),
    "ln": Function(_of_floats(np.log)),
    "abs": Function(_exact(np.abs)),
    "sign": Function(_of_floats(np.sign)),
    "round": Function(_of_floats(np.rint)),
    "pow": Function(_power, "x, y"),
    "hypot": Function(_across(np.hypot), "x, y, ..."),
    "min": Function(_across(np.minimum), "x, y, ..."),
    "max": Function(_across(np.maximum), "x, y, ..."),
    "where": Function(_where, "condition, x, y"),
    "isnan": Function(_is_missing),
    "isfinite": Function(_of_floats(np.isfinite)),
    "isin": Function(_is_in, "x, a, ..."),
    "contains": Function(_contains, "text, part"),
    "separation": Function(_of_floats(_separation), "ra, dec, ra0, dec0"),
}
