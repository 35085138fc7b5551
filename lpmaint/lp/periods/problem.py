"""The fleet's LP. x[t, c] is the size that is given choice c, an action in a state of a type, in period t.

    minimise    sum_t a^t cost.x[t]  +  a^T end.(later' x[T-1])
    subject to  out(x[0]) - now' x[0]                    = start        balance
                out(x[t]) - now' x[t] - later' x[t-1]    = 0
                rows (tallies x[0], ..., tallies x[T-1]) <= limits      budgets and targets
                x[0] >= promised,  x >= 0

`out` adds up each state's choices. A tally is a total over the fleet, such as a period's spend. Only the `rows` join
one type to another, so once they are priced the LP falls apart into a dynamic program for each type.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.periods.dynamics import Dynamics

SMALLEST_LIMIT = 1e-4  # a limit near 0 is measured against this share of the most that its row could come to


@dataclass(frozen=True, eq=False)
class Problem:
    """The symbols of the LP above.

    With `relief`, a further variable z >= 0 is added to the objective, and the limits become limits + relief z.
    """

    dynamics: Dynamics
    periods: int
    discount: float
    cost: np.ndarray  # by choice
    end: np.ndarray  # by state
    start: np.ndarray  # by state, with what is promised
    promised: np.ndarray  # by choice
    tallies: np.ndarray  # tally by choice
    rows: sparse.csr_array  # row by (period, tally)
    limits: np.ndarray
    relief: np.ndarray | None = None

    @cached_property
    def weights(self) -> np.ndarray:
        """The discount on each period, and last on the end."""
        return self.discount ** np.arange(self.periods + 1.0)

    @cached_property
    def costs(self) -> np.ndarray:
        """The objective's coefficients, by period and choice."""
        costs = np.outer(self.weights[:-1], self.cost)
        costs[-1] += self.weights[-1] * (self.dynamics.later @ self.end)
        return costs

    @cached_property
    def free(self) -> np.ndarray:
        """The size in each state whose first choice is still open."""
        return np.maximum(self.start - self.dynamics.total(self.promised), 0)

    @cached_property
    def type_sizes(self) -> np.ndarray:
        return np.bincount(self.dynamics.type_of, self.start)

    @cached_property
    def state_units(self) -> np.ndarray:
        """By state, the size of its type, against which its flows are measured."""
        return np.where(self.type_sizes > 0, self.type_sizes, 1.0)[self.dynamics.type_of]

    @cached_property
    def row_scales(self) -> np.ndarray:
        """The size of each row, against which a solver's tolerance and an excess over the limit are measured."""
        largest = [self._largest_total(tally) for tally in self.tallies]
        scales = np.maximum(np.abs(self.limits), SMALLEST_LIMIT * (abs(self.rows) @ np.tile(largest, self.periods)))
        return np.where(scales > 0, scales, 1.0)

    def _largest_total(self, per_choice: np.ndarray) -> float:
        largest = np.zeros(len(self.type_sizes))
        np.maximum.at(largest, self.dynamics.type_of[self.dynamics.owner], np.abs(per_choice))
        return float(largest @ self.type_sizes)

    def used(self, flows: np.ndarray) -> np.ndarray:
        """The left side of each row."""
        return self.rows @ (flows @ self.tallies.T).ravel()

    def tally_prices(self, prices: np.ndarray) -> np.ndarray:
        """What the rows' prices charge for a unit of each tally, by period and tally."""
        return (prices @ self.rows).reshape(self.periods, len(self.tallies))

    def only(self, rows: np.ndarray) -> Problem:
        """The same LP with only the rows that this mask marks."""
        relief = None if self.relief is None else self.relief[rows]
        return replace(self, rows=self.rows[np.flatnonzero(rows)], limits=self.limits[rows], relief=relief)

    def costless(self, relief: np.ndarray | None = None) -> Problem:
        """The LP that asks only whether the rows can be met, or for the least `relief` with which they can."""
        return replace(self, cost=np.zeros_like(self.cost), end=np.zeros_like(self.end), relief=relief)


@dataclass(frozen=True, eq=False)
class PrimalDual:
    """A solver's claim: the flows x, the rows' prices (0 or more), and z if the LP has one."""

    flows: np.ndarray
    prices: np.ndarray
    relieved: float = 0.0
