"""Where each of many assets stands, and what a solved model needs to know of one. Times are in periods.

`prognosis.py` takes it from there: `prognosis(result, positions, within)` and `forecast(result, positions)`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lpmaint.process.labels import Column
from lpmaint.solving.result import Result

FAILED = "failed"  # a state column of this name, with two labels, says what `Positions.failed` does


@dataclass(frozen=True, eq=False)
class Readings:
    """In any order: the place of each one's `asset` among the positions, how long `ago` it was, and its value."""

    asset: np.ndarray
    ago: np.ndarray
    level: np.ndarray


@dataclass(frozen=True, eq=False)
class Positions:
    """Each array has an entry for each asset.

    Attributes:
        state: For each `Need` by name, what was last seen: a label's code, an age, or a reading. An age is that on
            the day when the rest was seen. Where nothing is known, a code is -1 and a number is NaN.
        ago: How long before today that was, 0 or more.
        failed: Whether it was then known to have failed. A label or a reading that means failure needs no mark here.
        earlier: For a measurement, the readings of the present life before the last one.
    """

    state: Mapping[str, np.ndarray]
    ago: np.ndarray
    failed: np.ndarray
    earlier: Readings | None = None

    def __len__(self) -> int:
        return len(self.ago)


@dataclass(frozen=True, eq=False)
class Need:
    """Something to know of each asset. For a label, `column.find` gives its code, and `column.known` lists them all.

    What is `optional` may be left out of `Positions.state`.
    """

    name: str
    sort: Literal["label", "age", "reading"]
    column: Column | None = None
    optional: bool = False


def needs(result: Result) -> list[Need]:
    """The first is that along which a unit wears. The time since a finding is not among them, as it is `ago`."""
    process, grid = result.instance.formulation.process, result.form.grid
    states = process.states
    if grid and states.has_age:
        return [Need(grid.column, "age")]
    if grid:  # with its age, a unit's drift since it was new counts as a reading
        return [Need(grid.column, "reading"), Need("age", "age", optional=True)]
    found = []
    for name, column in states.columns.items():
        if name == "age" and states.has_age:
            found.append(Need(name, "age"))
        elif not (process.hidden and column.meaning.is_time):
            says_only_if_failed = name == FAILED or (name == states.along and goes_by_age(result))
            found.append(Need(name, "label", column, optional=says_only_if_failed and len(column.known) == 2))
    return found


def goes_by_age(result: Result) -> bool:
    """Whether a state is an age, and whether the unit is working or failed."""
    states = result.instance.formulation.process.states
    return states.has_age and states.others == ["age"] and len(states.columns[states.along].known) == 2
