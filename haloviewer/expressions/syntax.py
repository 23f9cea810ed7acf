"""From an expression's text to its steps, in the order in which a stack works them out."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError, unknown_name
from haloviewer.expressions import operations
from haloviewer.expressions.operations import BINARY, COMPARISONS, UNARY, Operation, Value

LONGEST, DEEPEST = 1000, 32
WORD = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("and", "or", "not")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(
    rf"{_NUMBER.pattern}|{WORD.pattern}|`[^`]*`|'[^']*'|\"[^\"]*\""
    r"|\*\*|//|<<|>>|<>|[<>=!]=|&&|\|\||.|",
    re.DOTALL,
)
_HINTS = {
    "^": "Write a power as x**2.",
    ".": "An expression has no attributes. A name with a dot in it goes in `backticks`.",
    "[": "An expression has no indices. Use a component's name, such as vx.",
    "?": "Write a choice as where(condition, x, y).",
    ",": "A comma belongs between a function's arguments. The decimal mark is a point.",
    ")": "This bracket closes nothing.",
    "in": "Write this as isin(x, 1, 2).",
    "is": "Test for a missing value with isnan(x).",
    "between": "Write a range as 1 <= x <= 2.",
    **dict.fromkeys("`'\"", "This quote is never closed."),
}


class ExpressionError(InputError):
    """A mistake that lies at the characters `span` of an expression."""

    text = reason = ""
    span = (0, 0)
    lacks_column = False


def mistake(
    text: str, span: tuple[int, int], reason: str, lacks_column: bool = False
) -> ExpressionError:
    start, stop = span
    before, part, after = text[:start], text[start:stop], text[stop:]
    shown = "..." * (start > 40) + f"{before[-40:]}»{part[:40]}«{after[:40]}"
    shown += "..." * (len(after) > 40)
    error = ExpressionError(f"In {shown}: {reason}" if before or after else reason)
    error.text, error.reason, error.span = text, reason, span
    error.lacks_column = lacks_column
    return error


class ExpressionStep(NamedTuple):
    """Puts a column or a constant on the stack, or takes `taken` values off it for an operation."""

    span: tuple[int, int]
    column: str = ""
    constant: Value | None = None
    function: str = ""
    operation: Operation | None = None
    taken: int = 0


def parse(text: str, names: Iterable[str], functions: Mapping[str, str]) -> list[ExpressionStep]:
    """`functions` gives the arguments of each function, as in `Function`."""
    if len(text) > LONGEST:
        reason = f"An expression has at most {LONGEST:,} characters. Give its parts names."
        raise mistake(text, (LONGEST, len(text)), reason)
    return _Parser(text, list(names), functions).whole()


def quoted(name: str) -> str:
    """A column's name as it can stand anywhere in an expression."""
    return name if WORD.fullmatch(name) and name.lower() not in KEYWORDS else f"`{name}`"


def split_list(text: str) -> list[str]:
    """At the commas outside brackets and quotes. A name may hold a stray one of those."""
    # A quote straight after a letter is a prime, as in the magnitude r'.
    marks = re.finditer(r"`[^`]*`|(?<![\w'\"])(['\"]).*?\1|[(),]", text)
    commas: list[int] = []
    opened: list[int] = []
    for mark in marks:
        if mark[0] == ",":
            commas.append(mark.start())
        elif mark[0] == "(":
            opened.append(len(commas))
        elif mark[0] == ")" and opened:
            del commas[opened.pop() :]
    bounds = zip([-1, *commas], [*commas, len(text)], strict=True)
    return [item for start, stop in bounds if (item := text[start + 1 : stop].strip())]


def joined_list(items: Iterable[str]) -> str:
    """The inverse of `split_list`, for names and expressions."""
    return ",".join(item if split_list(item) == [item] else f"`{item}`" for item in items)


class _Parser:
    def __init__(self, text: str, names: list[str], functions: Mapping[str, str]) -> None:
        self._text, self._names, self._functions = text, names, functions
        self._at = self._depth = 0
        self._steps: list[ExpressionStep] = []
        lowered = text.lower()
        odd = (name for name in names if name.lower() in lowered and not WORD.fullmatch(name))
        self._odd_names = sorted(
            (name for name in odd if WORD.search(name) and not _NUMBER.fullmatch(name)),
            key=len,
            reverse=True,
        )

    def whole(self) -> list[ExpressionStep]:
        self._expression(0)
        if self._peek()[0]:
            raise self._unexpected("An operator such as * or 'and' is missing before this.")
        return self._steps

    def _peek(self) -> tuple[str, tuple[int, int]]:
        """The next token, which is empty at the end."""
        start = len(self._text) - len(self._text[self._at :].lstrip())
        found = _TOKEN.match(self._text, start)
        return (found[0], found.span()) if found else ("", (start, start))

    def _take(self, token: str) -> bool:
        found, span = self._peek()
        if found == token:
            self._at = span[1]
        return found == token

    def _unexpected(self, reason: str) -> ExpressionError:
        token, span = self._peek()
        return mistake(self._text, span, _HINTS.get(token.lower(), reason))

    def _expression(self, weakest: int) -> None:
        """Takes operators that bind at least so tightly."""
        if self._depth > DEEPEST:
            reason = f"An expression is nested at most {DEEPEST} deep. Give its parts names."
            raise mistake(self._text, self._peek()[1], reason)
        self._depth += 1
        self._operand()
        while True:
            token, span = self._peek()
            if token in COMPARISONS and weakest <= operations.COMPARISON:
                self._comparisons(span)
            elif token.lower() in BINARY and BINARY[token.lower()][0] >= weakest:
                strength, operation = BINARY[token.lower()]
                self._at = span[1]
                self._expression(operations.SIGN if token == "**" else strength + 1)
                self._steps.append(ExpressionStep(span, operation=operation, taken=2))
            else:
                self._depth -= 1
                return

    def _comparisons(self, span: tuple[int, int]) -> None:
        signs = []
        while (sign := self._peek()[0]) in COMPARISONS:
            self._take(sign)
            signs.append(sign)
            self._expression(operations.BITS + 1)
            if self._peek()[0] in ("&", "|"):
                # Python would read a < 1 & b > 2 as a < (1 & b) > 2.
                raise self._unexpected("Join conditions with and, or; or put each in brackets.")
        operation = partial(operations.compare_all, signs)
        self._steps.append(ExpressionStep(span, operation=operation, taken=len(signs) + 1))

    def _operand(self) -> None:
        token, span = self._peek()
        if self._odd_name(span[0]):
            return
        quote = len(token) > 1 and token[0] in "`'\""
        word = WORD.fullmatch(token) and token.lower() not in KEYWORDS
        if not (quote or word or _NUMBER.fullmatch(token) or token.lower() in (*UNARY, "(")):
            reason = "A name or a number is missing here."
            raise mistake(self._text, span, reason) if token in ",)" else self._unexpected(reason)
        self._at = span[1]
        if token.lower() in UNARY:
            strength, operation = UNARY[token.lower()]
            self._expression(strength)
            self._steps.append(ExpressionStep(span, operation=operation, taken=1))
        elif token == "(":
            self._expression(0)
            self._close(span)
        elif word and self._peek()[0] == "(":
            self._call(token, span)
        elif word or token[0] == "`":
            self._name(token.strip("`"), span)
        else:
            whole = token.isdigit() and len(token) <= 20 and int(token) < 2**64
            constant = token[1:-1] if quote else int(token) if whole else float(token)
            if constant == np.inf:
                raise mistake(self._text, span, "This number is too large.")
            self._steps.append(ExpressionStep(span, constant=Value(np.asarray(constant))))

    def _close(self, opening: tuple[int, int]) -> None:
        if not self._peek()[0]:
            raise mistake(self._text, opening, "This bracket is never closed.")
        if not self._take(")"):
            raise self._unexpected("An operator or a closing bracket is missing before this.")

    def _call(self, name: str, span: tuple[int, int]) -> None:
        if name.lower() not in self._functions:
            raise mistake(self._text, span, str(unknown_name("function", name, self._functions)))
        name, opening, count = name.lower(), self._peek()[1], 0
        self._take("(")
        while self._peek()[0] != ")" and (not count or self._take(",")):
            self._expression(0)
            count += 1
        self._close(opening)
        arguments = self._functions[name].split(", ")
        if count < len(arguments) - 1 if arguments[-1] == "..." else count != len(arguments):
            raise mistake(self._text, span, f"Write this as {name}({self._functions[name]}).")
        self._steps.append(ExpressionStep((span[0], self._at), function=name, taken=count))

    def _spellings(self, name: str) -> list[str]:
        if name in self._names:
            return [name]
        return [each for each in self._names if each.lower() == name.lower()]

    def _name(self, name: str, span: tuple[int, int]) -> None:
        if len(found := self._spellings(name)) == 1:
            self._steps.append(ExpressionStep(span, column=found[0]))
        elif not found and name.lower() in operations.CONSTANTS:
            constant = np.asarray(operations.CONSTANTS[name.lower()])
            self._steps.append(ExpressionStep(span, constant=Value(constant)))
        else:
            reason = str(unknown_name("column", name, self._names))
            raise mistake(self._text, span, reason, lacks_column=True)

    def _odd_name(self, start: int) -> bool:
        """Takes a name such as BP-RP or T/|U|, if one starts here."""
        text = self._text
        for name in self._odd_names:
            stop = start + len(name)
            typed = text[start:stop]
            if typed.lower() != name.lower() or re.fullmatch(r"\w\w", text[stop - 1 : stop + 1]):
                continue
            beside = text[:start].rstrip()[-1:] + text[stop:].lstrip()[:1]
            if set(beside) & set("-*/%") and all(map(self._spellings, WORD.findall(name))):
                reason = (
                    f"This may be the column, or arithmetic. Write `{name}` in backticks for the "
                    "column, or put spaces in it."
                )
                raise mistake(text, (start, stop), reason)
            self._at = stop
            self._name(typed, (start, stop))
            return True
        return False
