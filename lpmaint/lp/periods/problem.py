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

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

MOST_FILLING = 2  # the size of a padded table of choices, over their number

SMALLEST_LIMIT = 1e-4  # a limit near 0 is measured against this share of the most that its row could come to
# The first is clear of the solvers' tolerances and seldom outweighs a real difference. The last is too small to.
TIE_BREAK_SHARES = (1e-5, 1e-7, 1e-9)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """One period of every type, side by side. No choice leads from one type to another.

    State s owns choices first[s] to first[s + 1] - 1. A choice leads to a state of the next period, with the
    probabilities in `later`, or to a further decision in this one (as an inspection does), with those in `now`. At
    most `depth` further decisions follow one another.
    """

    first: np.ndarray
    later: sparse.csr_array
    now: sparse.csr_array
    depth: int
    type_of: np.ndarray  # by state, counting from 0

    @classmethod
    def side_by_side(cls, parts: Sequence[Dynamics]) -> Dynamics:
        counts = np.concatenate([np.diff(part.first) for part in parts])
        return cls(
            first=np.append(0, np.cumsum(counts)),
            later=sparse.csr_array(sparse.block_diag([part.later for part in parts], "csr")),
            now=sparse.csr_array(sparse.block_diag([part.now for part in parts], "csr")),
            depth=max(part.depth for part in parts),
            type_of=np.repeat(np.arange(len(parts)), [part.states for part in parts]),
        )

    @property
    def states(self) -> int:
        return len(self.first) - 1

    @property
    def choices(self) -> int:
        return int(self.first[-1])

    @cached_property
    def owner(self) -> np.ndarray:
        """The state of each choice."""
        return np.repeat(np.arange(self.states), np.diff(self.first))

    @cached_property
    def arriving_later(self) -> sparse.csr_array:
        """Times a period's flows, the size found in each state at the start of the next."""
        return self.later.T.tocsr()

    @cached_property
    def arriving_now(self) -> sparse.csr_array:
        return self.now.T.tocsr()

    @cached_property
    def _table(self) -> np.ndarray | None:
        """A column of choices for each state, filled up with its last. None if that would be mostly filling.

        NumPy reduces such a table three times as fast as it does short segments.
        """
        widest = int(np.diff(self.first).max())
        if widest * self.states > MOST_FILLING * self.choices:
            return None
        return np.minimum(self.first[:-1] + np.arange(widest)[:, None], self.first[1:] - 1)

    # The methods below take a figure for each choice along the last axis, so they serve one period or all at once.

    def least(self, per_choice: np.ndarray) -> np.ndarray:
        if self._table is not None:
            return per_choice.take(self._table, axis=-1).min(axis=-2)
        return np.minimum.reduceat(per_choice, self.first[:-1], axis=-1)

    def total(self, per_choice: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_choice, self.first[:-1], axis=-1)

    def cheapest(self, per_choice: np.ndarray) -> np.ndarray:
        """Each state's cheapest choice; of equals the first, which is the mildest."""
        if self._table is not None:
            return self.first[:-1] + per_choice.take(self._table.T, axis=-1).argmin(axis=-1)
        is_least = per_choice == self.least(per_choice).take(self.owner, axis=-1)
        return self.least(np.where(is_least, np.arange(self.choices), self.choices))


@dataclass(frozen=True, eq=False)
class Problem:
    """The symbols of the LP above.

    With `relief`, a further variable z >= 0 is added to the objective, and the limits become limits + relief z.
    With `tie_break`, a second cost by choice, the optimal plan with the least of that is wanted.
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
    tie_break: np.ndarray | None = None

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
        return replace(self, cost=np.zeros_like(self.cost), end=np.zeros_like(self.end), relief=relief, tie_break=None)

    def perturbed(self, share: float = TIE_BREAK_SHARES[0]) -> Problem:
        """The LP with its `tie_break` added to its costs, scaled so that the largest is this share of theirs."""
        if self.tie_break is None or not self.tie_break.any():
            return self
        weight = share * (np.abs(self.cost).max() or 1.0) / np.abs(self.tie_break).max()
        return replace(self, cost=self.cost + weight * self.tie_break, tie_break=None)


@dataclass(frozen=True, eq=False)
class PrimalDual:
    """A solver's claim: the flows x, the rows' prices (0 or more), and z if the LP has one."""

    flows: np.ndarray
    prices: np.ndarray
    relieved: float = 0.0
