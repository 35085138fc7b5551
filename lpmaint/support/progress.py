"""Long work reports here, so that a caller can show progress and set a time limit without every function knowing."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lpmaint.errors import InputError, TimeLimitError

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def watching(time_limit: float | None = None, listener: Callable[[str], None] | None = None) -> Iterator[None]:
    """Within the block, `step` raises once `time_limit` seconds have passed, and passes its message to `listener`."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit is {time_limit}; give a positive number of seconds")
    until = math.inf if time_limit is None else time.monotonic() + time_limit
    deadline = _deadline.set(min(until, _deadline.get()))
    previous = _listener.set(listener or _listener.get())
    try:
        yield
    finally:
        _deadline.reset(deadline)
        _listener.reset(previous)


@contextmanager
def stage(message: str) -> Iterator[None]:
    """Show `message` for the whole block, in place of the smaller steps inside it."""
    step(message)
    previous = _listener.set(None)
    try:
        yield
    finally:
        _listener.reset(previous)


def seconds_left() -> float:
    return _deadline.get() - time.monotonic()


def step(message: str) -> None:
    if seconds_left() <= 0:
        raise TimeLimitError(f"the time limit ran out ({message}); allow more time, or make the model smaller")
    if listener := _listener.get():
        listener(message)
