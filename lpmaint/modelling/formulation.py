"""What a model compiles to: its process, and its own ways of judging and describing a policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lpmaint.modelling.limit_words import limits_in_words
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import MOST_NODES, Process
from lpmaint.process.shape import Shape
from lpmaint.text.units import Units

LIMIT_COLUMNS = ("limit", "replace_limit", "lowest_limit", "highest_limit")


class Formulation:
    """A subclass's constructor reads the model's keys, and sets `process` and `shape`. The rest is optional."""

    process: Process
    shape: Shape | None = None
    units = Units()  # the model's, which are set once the formulation is made
    verb: ClassVar[str] = "Replace"
    rule_needs_shape: ClassVar[bool] = True  # false if `rule` is true of any policy, with or without the shape
    suits_any_criterion: ClassVar[bool] = True  # false if the process depends on the criterion
    steps: int | None = None  # how many of the process's periods make up the horizon, if they are not the model's
    open_ended: str = ""  # a state column whose last value stands for all later ones too
    search: str = "blocks"  # which of the papers' searches `--solver control-limit` runs
    reports_ties: ClassVar[bool] = False  # whether `limits` also gives the lowest and highest limit that tie
    counted_on_worsening: ClassVar[tuple[str, ...]] = ()  # measures in proportion to the chance of getting worse

    def __init__(self, model: Any, scope: Scope) -> None:
        raise NotImplementedError

    @property
    def starts(self) -> Group:
        """The nodes among which the key `start` chooses."""
        return self.process.states

    def check_criterion(self, criterion: Criterion) -> None:
        """Refuse to be solved under a criterion that has no meaning. The model may still be solved under another."""

    def total_time(self, criterion: Criterion) -> float:
        """A total divided by this is an amount per period."""
        return criterion.total_time

    def cautions(self) -> list[str]:
        """Warnings that take too long to work out for every copy of a model, and so come with its solution."""
        return []

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        """`values` has a row for each period of a horizon, or else one row. Few conditions look at it."""
        return judge("no theorem applies to this model", [])

    def trends(self, limits: pd.DataFrame) -> list[tuple[str, bool]]:
        """Patterns in the limits that the paper does not prove."""
        return []

    def failure_limits(self) -> np.ndarray:
        """For each line of the shape, the limit that runs the unit to failure."""
        assert self.shape
        return np.full(len(self.shape.lines), self.shape.grid.shape[-1] - 1)

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        """The control limits in one sentence. `policy` has each state's columns, and one action and target for it."""
        return f"{self.verb} {self.when(limits)}."

    def when(self, limits: pd.DataFrame, column: str = "limit") -> str:
        """The words after the verb: "at poor or worse". A blank limit is "never"."""
        assert self.shape
        others = {name: limits[name].to_numpy() for name in limits if name not in LIMIT_COLUMNS}
        return limits_in_words(
            positions(limits[column]),
            self.process.states.columns["condition"].known[: self.shape.grid.shape[-1]],
            {name: values for name, values in others.items() if (values != values[0]).any()},
            self.open_ended,
            self.units,
        )


def positions(limits: pd.Series) -> np.ndarray:
    """Limits as numbers: the place of each among the conditions, and infinity for never."""
    if isinstance(limits.dtype, pd.CategoricalDtype):
        return np.where(limits.cat.codes < 0, np.inf, limits.cat.codes)
    return limits.to_numpy(float, na_value=np.inf)


def moves(limits: pd.DataFrame, along: str, sign: int) -> bool:
    """Whether the limit never moves against `sign` as the column `along` grows, all else being equal."""
    others: Sequence[str] = [name for name in limits if name not in (*LIMIT_COLUMNS, along)]
    ranked = limits.assign(limit=np.minimum(positions(limits.limit), MOST_NODES)).sort_values(along)
    steps = (ranked.groupby(others, observed=True).limit if others else ranked.limit).diff()
    return not (sign * steps < 0).any()
