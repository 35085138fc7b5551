"""What an age and a limit share: one figure along a grid at which to replace, and its cost against that figure."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.policy.base import NO_CHANCE, SLIGHT, Form, Instructions, Policy, Rule
from lpmaint.policy.given_rules import from_actions, read_short_rule, spread_on_grid
from lpmaint.policy.grids import EVEN_ROWS, StateGrid
from lpmaint.tables.sheet import Sheet
from lpmaint.text.document import Listing

NEAR_BEST = 0.01  # the share of extra cost for which a range of ages or limits is quoted
MOST_ROWS = 12  # of a table by the time left


@dataclass(frozen=True, eq=False, kw_only=True)
class ThresholdForm(Form):
    """`line` has the node at each point of the grid. `running_cost` is the cost that no rule can change."""

    grid: StateGrid = field()
    line: np.ndarray
    running_cost: float
    by_state = False

    def read(self, given: object) -> Rule:
        rule = read_short_rule(self, given)
        if isinstance(rule, Sheet) and rule.has("after"):
            raise InputError(
                f"{rule.name}: a schedule needs a model with inspection_cost and max_interval; give the "
                f"{self.grid.figure} at which to replace"
            )
        return rule

    def instructions(self, rule: Rule) -> Instructions:
        if isinstance(rule, Sheet):
            return from_actions(self.process, spread_on_grid(self, rule))
        due = self._due(rule)
        return self.leaving_open(self.only({"keep": self.line[~due], "replace": self.line[due]}))

    @abstractmethod
    def _due(self, rule: str) -> np.ndarray:
        """The points at which a user's rule replaces the unit."""


T = TypeVar("T", bound=ThresholdForm)


class Threshold(Policy[T]):
    @abstractmethod
    def cost_curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Values of the figure, the objective for a new unit at each, and that of running to failure."""

    @cached_property
    def replacing(self) -> np.ndarray:
        """The probability of replacing, by period and point."""
        return self.chance("replace", self.form.line)

    def finer_points(self) -> np.ndarray | None:
        return self.form.grid.zoomed(self.replacing[0])


def replacement_points(points: np.ndarray, chances: np.ndarray) -> list[tuple[float, float]]:
    """Where a unit that passes along `points` is replaced, each with its probability. Infinity is "only at failure".

    `chances` is that of replacing at each point. A threshold that is randomised between neighbours is interpolated.
    """
    reaching = np.cumprod(np.append(1, 1 - chances))
    shares = reaching[:-1] * chances
    used = np.flatnonzero(shares > NO_CHANCE)
    groups = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1) if used.size else []
    found = [(float(np.average(points[group], weights=shares[group])), float(shares[group].sum())) for group in groups]
    return [*found, (math.inf, float(reaching[-1]))] if reaching[-1] > NO_CHANCE else found


def near_best(values: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """The ends of the stretch around the cheapest of some rising values, in which the cost is NEAR_BEST.

    An end is infinite if the stretch goes on beyond the values.
    """
    best = int(costs.argmin())
    excess = costs - costs[best] - NEAR_BEST * abs(costs[best])

    def end(step: int) -> float:
        outward = np.arange(best, -1, -1) if step < 0 else np.arange(best, len(values))
        costly = outward[excess[outward] > 0]
        if not costly.size:
            return step * math.inf
        pair = [costly[0] - step, costly[0]]
        return float(np.interp(0, excess[pair], values[pair]))

    return end(-1), end(1)


def saving_in_words(cost: float, at_failure: float) -> str:
    share = (at_failure - cost) / abs(at_failure) if at_failure else 0.0
    if share < SLIGHT:
        return f"The rule saves less than {SLIGHT:.1%} over replacing only at failure, which is as good in practice."
    saving = f"{share:.1%}" if share < 1 - SLIGHT else f"over {1 - SLIGHT:.1%}"
    return f"The rule saves {saving} over replacing only at failure."


def by_time_left(
    title: str, form: ThresholdForm, left: np.ndarray, values: np.ndarray, *, even: bool = False
) -> Listing:
    """A few rows of a rule that changes as a horizon runs out. Unless `even`, they are denser toward the end."""
    places = np.arange(len(left))
    if len(left) > MOST_ROWS:
        toward_end = len(left) - np.geomspace(1, len(left), MOST_ROWS).round().astype(int)
        places = np.arange(EVEN_ROWS) * len(left) // EVEN_ROWS if even else np.unique(toward_end)
    rows = {"time left": map(form.units.age, left[places]), "replace at": map(form.grid.in_words, values[places])}
    return Listing(pd.DataFrame(rows), title)
