"""Working an expression out, on any columns."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.expressions.about_centre import CENTRED_FUNCTIONS, PhaseSpace
from haloviewer.expressions.operations import FUNCTIONS, Value, value_of
from haloviewer.expressions.syntax import ExpressionError, ExpressionStep, mistake, parse

ARGUMENTS = {
    name: each.arguments
    for listed in (FUNCTIONS, CENTRED_FUNCTIONS)
    for name, each in listed.items()
}


class Expression:
    def __init__(
        self,
        text: str,
        names: Iterable[str],
        categories: Mapping[str, Mapping[str, int]] | None = None,
    ) -> None:
        """`names` are those of the columns. It refuses a mistake in the syntax or in a name.

        `categories` has, for some columns, the words that stand for their numbers.
        """
        self._categories = categories or {}
        self.text, self._steps = text, parse(text, names, ARGUMENTS)
        self.columns = {step.column for step in self._steps if step.column}
        self._centred = [CENTRED_FUNCTIONS.get(step.function) for step in self._steps]

    @property
    def lone_column(self) -> str:
        """Its name, if the expression is no more than a column in brackets or backticks."""
        return self._steps[0].column if len(self._steps) == 1 else ""

    @property
    def uses_positions(self) -> bool:
        return any(self._centred)

    @property
    def needs_all_rows(self) -> bool:
        return any(function and function.needs_all_rows for function in self._centred)

    def unit(self, space: PhaseSpace) -> str:
        """Units are not worked through arithmetic, so only a quantity about a centre has one."""
        last = self._centred[-1]
        unit = last.unit if last else ""
        known = (space.to_kpc or "kpc" not in unit) and (space.to_km_s or "km" not in unit)
        return unit if known else ""

    def values(self, read: Callable[[str], np.ndarray], space: PhaseSpace) -> np.ndarray:
        """A missing result is NaN in floats, masked in integers, and false in a condition."""
        stack: list[Value] = []
        for step in self._steps:
            taken = [stack.pop() for _ in range(step.taken)][::-1]
            column = read(step.column) if step.column else None
            try:
                with np.errstate(all="ignore"):
                    value = _apply(step, taken, space) if column is None else _one(column)
                stack.append(value._replace(categories=self._categories.get(step.column)))
            except InputError as error:
                raise mistake(self.text, step.span, str(error)) from None
        result = stack.pop()
        if not result.data.ndim:
            raise self.refusal("This uses no column, so it is the same for every row.")
        if result.is_text:
            raise self.refusal("This is text, where numbers or a condition are needed.")
        if result.data.dtype.kind == "b":
            return result.truth()
        if not result.mask.any():
            return result.data
        return np.ma.array(result.data, mask=np.broadcast_to(result.mask, result.data.shape))

    def refusal(self, reason: str) -> ExpressionError:
        return mistake(self.text, (0, len(self.text)), reason)


def _one(column: np.ndarray) -> Value:
    if column.ndim > 1:
        raise InputError(f"This has {column.shape[1]} numbers a row. Use one of its components.")
    return value_of(column)


def _apply(step: ExpressionStep, taken: list[Value], space: PhaseSpace) -> Value:
    if step.constant is not None:
        return step.constant
    constants = all(not each.data.ndim for each in taken)
    if centred := CENTRED_FUNCTIONS.get(step.function):
        if not constants or not np.isfinite(numbers := np.array([v.floats() for v in taken])).all():
            raise InputError(f"Give plain numbers for {centred.arguments}.")
        return Value(centred.apply(space, numbers))
    result = (step.operation or FUNCTIONS[step.function].apply)(*taken)
    finite = constants and all(each.is_text or np.isfinite(each.floats()) for each in taken)
    if finite and not np.isfinite(result.floats()):
        raise InputError("This gives a number that is too large, or is not defined.")
    return result
