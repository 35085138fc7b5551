"""The master LP of column generation: the cheapest mixture of a few policies that meets a few constraints.

It has a row for each constraint, and one that makes the weights sum to 1. The policies' totals may differ by a factor
of 1e14, or only in the twelfth digit, and an LP solver's absolute tolerances would lose both. So this is a plain
revised simplex method in 80-digit decimals, which at this size is also quicker than a call to a solver.

A constraint may be broken at a prohibitive price, so there is always a solution and no first phase.
"""

from __future__ import annotations

from decimal import Decimal, localcontext

import numpy as np

from lpmaint.lp.tolerances import IMPROVES

DIGITS = 80
ZERO = Decimal("1e-55")  # a pivot below this share of its terms is the rounding of 80 digits
PROHIBITIVE = 1e30  # times the cost, for missing a bound by its own size: the cost is lost in rounding beside it
BLAND_AFTER = 200  # pivots, after which the first improving column is taken, so that ties cannot lead in a circle


def _exact(numbers: np.ndarray) -> np.ndarray:
    return np.array([Decimal(number) for number in numbers.tolist()], object)


class Master:
    """min cost.w  subject to  totals w <= bounds,  sum w = 1,  w >= 0.  A bound missed by its `leeway` is met.

    The columns are each row's slack, then each row's excess, then the policies.
    """

    def __init__(self, bounds: np.ndarray, leeway: np.ndarray, penalty: np.ndarray, first: np.ndarray) -> None:
        """`first` is the first policy's cost and totals, and `penalty` the price of a unit of each row's excess."""
        count = len(bounds)
        self.count, self.leeway = count, _exact(leeway)
        unit = np.eye(count, count + 1)
        self.cost, self.columns = np.append(np.zeros(count), penalty), np.vstack([unit, -unit])
        self.add(first)
        signs = np.where(first[1:] <= bounds, 1.0, -1.0)
        self.basis = np.append(np.arange(count) + count * (signs < 0), 2 * count)
        inverse = np.diag(np.append(signs, 1))
        inverse[:count, count] = -signs * first[1:]
        self.inverse = np.array([_exact(row) for row in inverse])
        with localcontext(prec=DIGITS):
            self.values = self.inverse @ _exact(np.append(bounds, 1))

    def add(self, policy: np.ndarray) -> None:
        """A policy's cost, followed by its totals."""
        self.cost = np.append(self.cost, policy[0])
        self.columns = np.vstack([self.columns, np.append(policy[1:], 1)])

    def solve(self) -> np.ndarray:
        """The duals: each row's price, which is at most 0, and then that of the weights' sum."""
        with localcontext(prec=DIGITS):
            pivots = 0
            while True:
                self._forgive()
                duals = (_exact(self.cost[self.basis]) @ self.inverse).astype(float)
                duals[self.basis[self.basis < self.count]] = 0
                savings = self.saving(duals, self.cost, self.columns)
                savings[self.basis] = 0
                if not savings.any():
                    return duals
                self._pivot(int(savings.argmax() if pivots < BLAND_AFTER else np.flatnonzero(savings)[0]))
                pivots += 1

    @staticmethod
    def saving(duals: np.ndarray, cost: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """What a unit of each column would save, as a share of its terms; 0 if that is no more than rounding."""
        saving, terms = columns @ duals - cost, np.abs(columns) @ np.abs(duals) + np.abs(cost)
        return np.where(saving > IMPROVES * terms, saving / np.where(terms > 0, terms, 1), 0)

    def _pivot(self, entering: int) -> None:
        column = _exact(self.columns[entering])
        direction = self.inverse @ column
        falling = np.flatnonzero(direction > ZERO * (np.abs(self.inverse) @ np.abs(column)))
        amount, _, row = min((self.values[row] / direction[row], self.basis[row], row) for row in falling)
        scaled = self.inverse[row] / direction[row]
        self.values = np.maximum(self.values - amount * direction, Decimal(0))
        self.inverse = self.inverse - np.outer(direction, scaled)
        self.values[row], self.inverse[row], self.basis[row] = amount, scaled, entering

    def _excesses(self) -> np.ndarray:
        """The places in the basis that an excess holds."""
        return np.flatnonzero((self.basis >= self.count) & (self.basis < 2 * self.count))

    def _forgive(self) -> None:
        """Where a bound is missed within its leeway, move the bound: the excess gives way to a slack of 0."""
        for place in self._excesses():
            row = self.basis[place] - self.count
            if self.values[place] <= self.leeway[row]:
                self.leeway[row] -= self.values[place]
                self.values[place], self.inverse[place], self.basis[place] = Decimal(0), -self.inverse[place], row

    @property
    def feasible(self) -> bool:
        return not self._excesses().size

    @property
    def weights(self) -> np.ndarray:
        weights = np.zeros(len(self.cost))
        weights[self.basis] = self.values.astype(float)
        return weights[2 * self.count :]
