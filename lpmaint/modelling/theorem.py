"""Checking a theorem's sufficient conditions, with a counterexample for each that fails."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.html import Shown

Place = Callable[..., str]

# A condition that fails only by rounding holds.
RELATIVE_NOISE, ABSOLUTE_NOISE = 1e-12, 1e-14  # in a figure worked out by a formula
STEP_NOISE = 100  # times that, in a step between figures that may themselves be small differences of large ones
TAIL_NOISE = 1e-11  # in a running sum of probabilities


@dataclass(frozen=True)
class Condition:
    name: str
    statement: str
    counterexample: str | None
    needed: bool = True  # false for a condition that is only reported, or that another can stand in for
    judged_on: str = "inputs"


@dataclass(frozen=True, eq=False)
class Theorem(Shown):
    """Whether a paper's sufficient conditions hold, and what they promise. `holds` is None where no theorem applies.

    `conditions` has a row for each: its name, statement, whether it holds and is needed, and any counterexample.
    """

    holds: bool | None
    promise: str
    conditions: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.holds is None:
            return self.promise
        if self.holds:
            return f"its conditions hold, so {self.promise}"
        failing = self.conditions[~self.conditions.holds & self.conditions.needed]
        others = f"; also failing: {', '.join(failing.name.iloc[1:])}" if len(failing) > 1 else ""
        name = failing.name.iloc[0]
        name = f"its assumption {name}" if name[0].isdigit() else name
        return f"not guaranteed: {name} fails ({failing.counterexample.iloc[0]}){others}"

    def _blocks(self) -> Iterator[Block]:
        yield Sentence(str(self), label="Theorem")
        yield from map(Sentence, self.notes)
        if len(self.conditions):
            yield Listing(self.conditions)


def judge(promise: str, conditions: Sequence[Condition], notes: Iterable[str] = ()) -> Theorem:
    table = pd.DataFrame(map(asdict, conditions), columns=[field.name for field in fields(Condition)])
    table.insert(2, "holds", table.counterexample.isna())
    holds = (
        all(condition.counterexample is None for condition in conditions if condition.needed) if conditions else None
    )
    return Theorem(holds, promise, table, tuple(notes))


def first(*counterexamples: str | None) -> str | None:
    return next(filter(None, counterexamples), None)


def _noise(*arrays: np.ndarray) -> float:
    return RELATIVE_NOISE * max(float(np.abs(np.nan_to_num(array)).max(initial=0)) for array in arrays) + ABSOLUTE_NOISE


def falls(what: str, values: np.ndarray, place: Place, axes: Iterable[int] = (-1,), sign: int = 1) -> str | None:
    """A step along one of `axes` at which `values` fall. NaN marks values that the model does not use."""
    for axis in axes:
        found = np.argwhere(sign * np.diff(values, axis=axis) < -STEP_NOISE * _noise(values))
        if len(found):
            at = found[0]
            after = at.copy()
            after[axis] += 1
            return (
                f"{what} {'falls' if sign > 0 else 'rises'} from {values[tuple(at)]:.6g} at {place(*at)} to "
                f"{values[tuple(after)]:.6g} at {place(*after)}"
            )
    return None


def rises(what: str, values: np.ndarray, place: Place, axes: Iterable[int] = (-1,)) -> str | None:
    return falls(what, values, place, axes, -1)


def exceeds(what: str, values: np.ndarray | float, other: str, bound: np.ndarray | float, place: Place) -> str | None:
    """A place at which `values` exceed `bound`."""
    values, bound = np.broadcast_arrays(np.atleast_1d(values), bound)
    found = np.argwhere(values > bound + _noise(values, bound))
    if len(found):
        at = tuple(found[0])
        where = place(*at)
        return f"{what}, {values[at]:.6g}, exceeds {other}, {bound[at]:.6g}" + (f", at {where}" if where else "")
    return None


def negative_tail(difference: sparse.csr_array) -> tuple[int, int] | None:
    """A row of differences between distributions, and a column, from which on the row sums to less than 0."""
    difference.sort_indices()
    running = np.concatenate([[0], np.cumsum(difference.data)])
    head = running[1:] - np.repeat(running[difference.indptr[:-1]], np.diff(difference.indptr))
    if (short := head > TAIL_NOISE).any():
        entry = short.argmax()
        return int(np.searchsorted(difference.indptr, entry, "right")) - 1, int(difference.indices[entry]) + 1
    return None
