"""The errors and the warning that lpmaint raises, and the wording they share."""

from __future__ import annotations

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class LpmaintError(Exception):
    """Anything that lpmaint refuses or cannot do. The message says why, and what to do about it."""


class InputError(LpmaintError, ValueError):
    """A model, table or option is wrong."""


class WholeNumberError(InputError):
    """A size was given a fraction. Sensitivity reads this as "not differentiable"."""


class InfeasibleError(InputError):
    """No policy meets the constraints."""


class UnsettledError(InputError):
    """The answer still depends on a truncation or a grid at the largest size that can be tried."""


class SolverError(LpmaintError, RuntimeError):
    """A solver is missing, or no answer passed the certificate."""


class PrecisionError(SolverError):
    """Double precision is not enough for a policy that was met. Another route may avoid that policy."""


class TimeLimitError(SolverError):
    """The time limit ran out."""


class LpmaintWarning(UserWarning):
    """The input was accepted, but something in it or in the result deserves a look."""


_records: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("records", default=())


def warn(message: str) -> None:
    """Raise an LpmaintWarning, and add it to whatever is `recording`."""
    for record, quiet in reversed(_records.get()):
        if message not in record:
            record.append(message)
        if quiet:
            return
    warnings.warn(message, LpmaintWarning, stacklevel=2)


@contextmanager
def recording(quiet: bool = False) -> Iterator[list[str]]:
    """Yield a list that gains each warning given in the block, once. With `quiet`, the warnings go no further.

    Unlike `warnings.catch_warnings`, this is safe among threads and does not depend on the user's filters.
    """
    record: list[str] = []
    token = _records.set((*_records.get(), (record, quiet)))
    try:
        yield record
    finally:
        _records.reset(token)


def counted(number: int, noun: str) -> str:
    """As in "1 failure" and "1,200 failures"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def check_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    """Refuse an argument that is not a whole number in its range."""
    highest = math.inf if most is None else most
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= highest:
        span = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} is {value!r}; give a whole number {span}")


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def suggest(wrong: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = [str(name) for name in known]
    lowered = {name.lower(): name for name in names[:5000]}
    close = difflib.get_close_matches(str(wrong).lower()[:200], lowered, n=1)
    if close:
        return f'did you mean "{lowered[close[0]]}"?'
    return f"choose from {listing(names, 20)}" if names else "there are none to choose from"
