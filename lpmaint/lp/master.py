"""The master LP of column generation: the cheapest mixture of a few policies that meets a few constraints.

It has a row for each constraint, and one that makes the weights sum to 1. The policies' totals may differ by a factor
of 1e14, or only in the twelfth digit, and an LP solver's absolute tolerances would lose both. So this is a plain
revised simplex method in 80-digit decimals, which at this size is also quicker than a call to a solver.

Until all constraints are met they may be broken at a prohibitive price, which leads toward policies that meet them.
"""

from __future__ import annotations

from decimal import Decimal, localcontext

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.tolerances import IMPROVES

DIGITS = 80
ZERO = Decimal("1e-45")  # a sum below this share of its terms is 0, but for the rounding of 80 digits
PROHIBITIVE = 1e30  # times the cost, for missing a bound by its own size: the cost is lost in rounding beside it
MOST_PIVOTS = 20_000
BLAND_AFTER = 200  # pivots, after which the first improving column is taken, so that ties cannot lead in a circle


def _exact(numbers: np.ndarray) -> np.ndarray:
    return np.array([Decimal(number) for number in numbers.tolist()], object)


def _cleaned(sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """What has cancelled must be exactly 0, or a later step could pivot on it."""
    return np.where(np.abs(sums) > ZERO * terms, sums, np.array(Decimal(0)))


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
            for pivots in range(MOST_PIVOTS):
                self._forgive()
                duals = (_exact(self.cost[self.basis]) @ self.inverse).astype(float)
                duals[self.basis[self.basis < self.count]] = 0
                savings = self.saving(duals, self.cost, self.columns)
                savings[self.basis] = 0
                if self.feasible:  # then it stays so
                    savings[self.count : 2 * self.count] = 0
                if not savings.any():
                    return duals
                self._pivot(int(savings.argmax() if pivots < BLAND_AFTER else np.flatnonzero(savings)[0]))
        raise SolverError("the constraints could not be priced; loosen them slightly, or try fewer")

    @staticmethod
    def saving(duals: np.ndarray, cost: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """What a unit of each column would save, as a share of its terms; 0 if that is no more than rounding."""
        saving, terms = columns @ duals - cost, np.abs(columns) @ np.abs(duals) + np.abs(cost)
        return np.where(saving > IMPROVES * terms, saving / np.where(terms > 0, terms, 1), 0)

    def _pivot(self, entering: int) -> None:
        column = _exact(self.columns[entering])
        direction = _cleaned(self.inverse @ column, np.abs(self.inverse) @ np.abs(column))
        falling = np.flatnonzero(direction > 0)
        amount, _, row = min((self.values[row] / direction[row], self.basis[row], row) for row in falling)
        scaled = self.inverse[row] / direction[row]
        self.values = _cleaned(self.values - amount * direction, self.values)
        self.inverse = _cleaned(self.inverse - np.outer(direction, scaled), np.abs(self.inverse))
        self.values[row], self.inverse[row], self.basis[row] = amount, scaled, entering

    def _excesses(self) -> np.ndarray:
        """The places in the basis that an excess holds."""
        return np.flatnonzero((self.basis >= self.count) & (self.basis < 2 * self.count))

    def _forgive(self) -> None:
        """Once no bound is missed by more than its leeway, move the bounds: each excess gives way to a slack of 0."""
        places = self._excesses()
        rows = self.basis[places] - self.count
        if (self.values[places] <= self.leeway[rows]).all():
            self.values[places], self.inverse[places], self.basis[places] = Decimal(0), -self.inverse[places], rows

    @property
    def feasible(self) -> bool:
        return not self._excesses().size

    @property
    def largest_cost(self) -> float:
        """Of the policies that are mixed, in size."""
        return float(np.abs(self.cost[self.basis[self.basis >= 2 * self.count]]).max())

    @property
    def weights(self) -> np.ndarray:
        weights = np.zeros(len(self.cost))
        weights[self.basis] = self.values.astype(float)
        return weights[2 * self.count :]
