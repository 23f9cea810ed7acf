"""The errors that end work early, and the warnings with which it goes on."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause, for the user to read.

    Examples
    --------
    >>> import haloviewer as hv
    >>> try:
    ...     hv.from_arrays([[0, 0, 0]], mass=[1, 2])
    ... except hv.InputError as error:
    ...     print(error)
    mass has the shape (2,), but there are 1 positions.
    """


class MissingCosmology(InputError):
    """The work needs units or a cosmology that the data lack; the window then asks for them."""


class NothingToLoad(InputError):
    """A file is sound but has none of what is asked for, as is usual early in a simulation."""


class DataWarning(str):
    """The text of a notice about a guess that may be wrong. Scripts get it as a `UserWarning`."""


class Cancelled(Exception):
    """The user stopped the work."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest spelling or the choices."""
    choices = list(known)
    # RA_ICRS is likelier meant by ra than v_ra is.
    close = [each for each in choices if each.lower().startswith(f"{name}_".lower())]
    close += difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return InputError(f"There is no {what} '{name}'.{hint} Choose from: {listed or 'none'}.")


def describe_failure(error: BaseException) -> str:
    """One or two lines about any exception, fit to show in place of a traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Load fewer types, a region or a random fraction."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}"
