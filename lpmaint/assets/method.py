"""What the three ways of following assets share: by state, by age and by reading."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from lpmaint.assets.positions import Positions
from lpmaint.solving.result import Result

LIVES = {"remaining_life": 0.5, "life_low": 0.1, "life_high": 0.9}  # the share of such units that has failed by each
MEASURES = ("replacements", "failures", "spend")
MOST_DISTINCT = 20_000  # positions, for a figure that takes a search to find
FINEST_CELL = 1e-4  # in the logarithm of an age or a distance
CANNOT_WAIT = "No cost of waiting is given for a step that the model does not let wait, as after a failure."

Figures = dict[str, np.ndarray]


class Method(ABC):
    """A subclass's constructor says which assets it has no place for. Its figures are of the others."""

    def __init__(self, result: Result, positions: Positions) -> None:
        self.result, self.positions, self.policy = result, positions, result.policy
        self.formulation, self.units = result.instance.formulation, result.form.units
        self.placed, self.problem = np.ones(len(positions), bool), np.full(len(positions), "", object)
        self.notes: list[str] = []
        if result.criterion.horizon:
            self.note("The model has a horizon. The list and the forecast keep to the rule for its first period.")

    @abstractmethod
    def figures(self, within: float) -> Figures:
        """`action`, `due_in`, `failed`, `failure_chance`, `delay_cost` and the `LIVES`. Infinity is "never"."""

    @abstractmethod
    def forecast(self, edges: np.ndarray) -> np.ndarray:
        """The `MEASURES`, with a row for the time from each of these equally spaced `edges` to the next."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, assets: np.ndarray, why: str) -> None:
        """Each keeps the first reason that it is given."""
        self.problem[assets & self.placed] = why
        self.placed &= ~assets


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row for each combination of values, and for every row the number of its combination."""
    group = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    rows = np.zeros(group.max(initial=-1) + 1, int)
    rows[group] = np.arange(len(group))
    return rows, group


def alike(*columns: np.ndarray, most: int = MOST_DISTINCT) -> tuple[np.ndarray, np.ndarray]:
    """The same; but if there are over `most` combinations, values in one cell of a fine grid count as equal."""
    (rows, group), cell = distinct(*columns), FINEST_CELL
    while len(rows) > most:
        kept, merged = distinct(*(np.round(column[rows] / cell) for column in columns))
        if len(kept) <= most:
            return rows[kept], merged[group]
        cell *= max(2, (len(kept) / most) ** (1 / len(columns)))
    return rows, group
