"""The two errors that GridGuard raises, and the argument checks that raise the first."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A file, table or argument cannot be used. The message says where, why and what to do."""


class SolverError(RuntimeError):
    """A solver failed on a problem that has a solution, most often through badly scaled data."""


def quote(value: object) -> str:
    """A user's value as it may stand in a one-line message."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def listing(names: Iterable[object], most: int = 8) -> str:
    shown = [str(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (" and more" if len(shown) > most else "")


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """The remedy for an unknown name."""
    names = [str(name) for name in known]
    if not names:
        return "There are none."
    spelled = {name.lower(): name for name in names[:5000]}
    close = get_close_matches(str(wrong)[:100].lower(), spelled, n=1, cutoff=0.75)
    guess = f"Did you mean {spelled[close[0]]}? " if close else ""
    return f"{guess}Choose from {listing(names)}."


def check_type(value: Any, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise InputError(f"Expected a {wanted}, not {type(value).__name__}. Check the arguments.")


def check_choice(field: str, value: Any, choices: Iterable[str]) -> str:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {field} {quote(value)}. {suggestion(value, options)}")
    return value


def check_amount(field: str, value: Any) -> float:
    """A finite number of at least zero, as an int if it is whole."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{field} must be a finite number, not {quote(value)}.")
    number = float(value)
    if number < 0:
        raise InputError(f"{field} must not be negative, but is {number:g}.")
    return int(number) if number.is_integer() else number


def check_count(field: str, value: Any, least: int = 0) -> int:
    number = check_amount(field, value)
    if not isinstance(number, int) or number < least:
        raise InputError(f"{field} must be a whole number of at least {least}, but is {number}.")
    return number
