"""The errors and the warning that lpmaint raises, and the wording they share."""

from __future__ import annotations

import difflib
import itertools
import math
import numbers
import re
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

    @property
    def code(self) -> str:
        """The kind of warning, such as "age-cap-binds". Unlike the wording, it stays the same between releases."""
        return str(getattr(self.args[0], "code", "")) if self.args else ""


class Caution(str):
    """The text of a warning, which also has the `code` of its kind. Programs go by the code, and people by the text."""

    code: str

    def __new__(cls, text: str, code: str) -> Caution:
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def __reduce__(self) -> tuple[type[Caution], tuple[str, str]]:
        return Caution, (str(self), self.code)

    def about(self, subject: str) -> Caution:
        """The same warning, with what it concerns put in front."""
        return Caution(f"{subject}: {self}", self.code)


_records: ContextVar[tuple[tuple[list[Caution], bool], ...]] = ContextVar("records", default=())
_as_flags: ContextVar[bool] = ContextVar("as_flags", default=False)


def warn(message: str, code: str) -> None:
    """Raise an LpmaintWarning, and add it to whatever is `recording`."""
    pass_on([Caution(message, code)])


def pass_on(cautions: Iterable[Caution]) -> None:
    """As `warn`, for warnings that were recorded or made earlier."""
    for caution in cautions:
        for record, quiet in reversed(_records.get()):
            if caution not in record:
                record.append(caution)
            if quiet:
                break
        else:
            warnings.warn(LpmaintWarning(caution), stacklevel=3)


@contextmanager
def recording(quiet: bool = False) -> Iterator[list[Caution]]:
    """Yield a list that gains each warning given in the block, once. With `quiet`, the warnings go no further.

    Unlike `warnings.catch_warnings`, this is safe among threads and does not depend on the user's filters.
    """
    record: list[Caution] = []
    token = _records.set((*_records.get(), (record, quiet)))
    try:
        yield record
    finally:
        _records.reset(token)


@contextmanager
def naming_flags(wanted: bool = True) -> Iterator[None]:
    """Within the block, `option` names the command's flags."""
    token = _as_flags.set(wanted)
    try:
        yield
    finally:
        _as_flags.reset(token)


def on_command_line() -> bool:
    return _as_flags.get()


def option(name: str, value: object = None) -> str:
    """An option as its user would write it: time_unit="hours" in Python, and --time-unit hours in a command."""
    if not on_command_line():
        return name if value is None else f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"
    flag, text = f"--{name.replace('_', '-')}", str(value)
    if value is None or value is True:
        return flag
    return f"{flag} {text}" if re.fullmatch(r"[\w.,:%/=-]+", text) else f'{flag} "{text}"'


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


def nearest_name(wrong: object, known: Iterable[object]) -> str | None:
    """The known name that was probably meant, if any is close enough."""
    lowered = {str(name).lower(): str(name) for name in itertools.islice(known, 5000)}
    close = difflib.get_close_matches(str(wrong).lower()[:200], lowered, n=1)
    return lowered[close[0]] if close else None


def suggest(wrong: object, known: Iterable[object], otherwise: str | None = None) -> str:
    """The end of a message about an unknown name: the nearest known one; or else `otherwise`, or all of them."""
    names = [str(name) for name in known]
    if (nearest := nearest_name(wrong, names)) is not None:
        return f'did you mean "{nearest}"?'
    if otherwise is not None:
        return otherwise
    return f"choose from {listing(names, 20)}" if names else "there are none to choose from"
