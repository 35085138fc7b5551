"""Column generation, and its use for the side constraints of one process.

Every feasible flow is a mixture of the flows of deterministic policies. A small master LP mixes the policies found so
far; its duals price the constraints into the costs; and the best policy for those costs is the next column. The prices
are thus exact on the unscaled data, the same whichever solver confirms them, and come with a best choice in every
state, visited or not.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Generic, TypeVar

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.algebra.vectors import decimals
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem, SideConstraint, priced
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, FEASIBLE, IMPROVES

MOST_COLUMNS = 2000
DUAL_SMOOTHING = (0.7, 0.0)  # see ColumnGeneration
RELAXATION = FEASIBLE / 10  # of constraints that leave no room: far above rounding, and well within their tolerance
LARGEST_PRICE = 1e8  # times the cost, for moving a bound by its size: no certificate could hold at higher prices

DIGITS = 80
ZERO = Decimal("1e-45")  # a sum below this share of its terms is 0, but for the rounding of 80 digits
BIG_M = 1e30  # times the cost, for missing a bound by its size: the cost is lost in rounding beside it
MOST_PIVOTS = 20_000
BLAND_AFTER = 200  # pivots, after which the first improving column is taken, so that ties cannot cause cycling


Column = TypeVar("Column")


class ColumnGeneration(ABC, Generic[Column]):
    """The master LP and the subproblem take turns, until the subproblem has no column that lowers the master's cost.

    The master's prices swing from round to round. So the subproblem is first given a weighted mean of them and the
    prices with the best bound so far, which is Wentges's dual smoothing.
    """

    best_prices: np.ndarray
    best_bound = -np.inf
    cutoff = np.inf  # a bound at which to stop early

    @abstractmethod
    def solve_master(self) -> tuple[np.ndarray, Sequence[float]]:
        """Its prices, and the weights to try for `best_prices`: the last is 0, or there are none if it is optimal."""

    @abstractmethod
    def solve_subproblem(self, prices: np.ndarray) -> tuple[float, Column]:
        """The Lagrangian lower bound at these prices, and the column that attains it."""

    @abstractmethod
    def offer(self, column: Column) -> bool:
        """Add the column to the master if its reduced cost is negative, and return whether it was."""

    def run(self, most_rounds: int) -> bool:
        """Return whether it finished within so many rounds."""
        for _ in range(most_rounds):
            prices, weights = self.solve_master()
            if not self._add_column(prices, weights):
                return True
        return False

    def _add_column(self, master_prices: np.ndarray, weights: Sequence[float]) -> bool:
        for weight in weights:
            prices = weight * self.best_prices + (1 - weight) * master_prices
            bound, column = self.solve_subproblem(prices)
            if bound > self.best_bound:
                self.best_bound, self.best_prices = bound, prices
            if bound >= self.cutoff:
                return False
            if self.offer(column):
                return True
        return False


@dataclass(frozen=True, eq=False)
class PolicyColumn:
    """A deterministic policy, and how often it visits each node."""

    choices: np.ndarray
    visits: np.ndarray

    @classmethod
    def of(cls, chain: Chain) -> PolicyColumn:
        return cls(chain.choices, chain.flow[chain.choices])

    def total(self, amounts: np.ndarray) -> float:
        return float((amounts[self.choices] * self.visits).sum())


@dataclass(frozen=True, eq=False)
class Mixture:
    """Unless it is `feasible`, it comes as near to meeting the constraints as can be, at prohibitive prices."""

    objective: float
    columns: list[PolicyColumn]
    weights: np.ndarray
    prices: np.ndarray  # d objective / d bound
    dual: Evaluation  # the best policy for the priced costs
    feasible: bool

    def flow(self) -> np.ndarray:
        flow = np.zeros(self.dual.chain.problem.process.choices)
        for weight, column in zip(self.weights, self.columns, strict=True):
            flow[column.choices] += weight * column.visits
        return flow

    def passing(self) -> np.ndarray:
        """Under average cost, how often each choice is made before the process settles."""
        problem = self.dual.chain.problem
        passing = np.zeros(problem.process.choices)
        for weight, column in zip(self.weights, self.columns, strict=True):
            passing[column.choices] += weight * Chain(problem, column.choices).passing
        return passing


def best_mixture(
    problem: Problem,
    cost: np.ndarray,
    constraints: Sequence[SideConstraint],
    pool: list[PolicyColumn],
    allowed: np.ndarray | None = None,
    cutoff: float = np.inf,
) -> Mixture:
    """Minimise `cost` under `constraints`, from the policies in `pool`, to which new ones are added.

    The work stops early once the prices show that the optimum is at least `cutoff`.
    """
    search = _MixtureSearch(problem, cost, constraints, pool, allowed, cutoff)
    if not search.run(MOST_COLUMNS):
        raise SolverError("the constraints' prices did not settle; try fewer constraints")
    return search.mixture()


class _MixtureSearch(ColumnGeneration[Chain]):
    """The subproblem is policy iteration. The master's rows are all upper bounds, so it sees each times its sense."""

    def __init__(
        self,
        problem: Problem,
        cost: np.ndarray,
        constraints: Sequence[SideConstraint],
        pool: list[PolicyColumn],
        allowed: np.ndarray | None,
        cutoff: float,
    ) -> None:
        self.problem, self.cost, self.constraints = problem, cost, constraints
        self.pool, self.allowed, self.cutoff = pool, allowed, cutoff
        self.senses = np.array([constraint.sense for constraint in constraints], float)
        self.bounds = np.array([constraint.bound for constraint in constraints], float)
        self.sizes = np.array([_size(problem, constraint) for constraint in constraints])
        self.best_prices = np.zeros(len(constraints))
        self.master, self.relaxed = self._new_master(relaxation=0), False

    def _new_master(self, relaxation: float) -> Master:
        penalty = BIG_M * (float(np.abs(self.cost).max()) or 1) * self.problem.criterion.total_time / self.sizes
        bounds = self.senses * self.bounds + relaxation * self.sizes
        master = Master(bounds, FEASIBLE * self.sizes, penalty, self._totals(self.pool[0]))
        for column in self.pool[1:]:
            master.add(self._totals(column))
        return master

    def _totals(self, column: PolicyColumn) -> np.ndarray:
        """The policy's cost, and then its entry in each of the master's rows."""
        totals = [column.total(constraint.amounts) for constraint in self.constraints]
        return np.append(column.total(self.cost), self.senses * totals)

    def solve_master(self) -> tuple[np.ndarray, Sequence[float]]:
        self.duals = self.master.solve()
        if not self.relaxed and self._prices_are_rounding():
            self.master, self.relaxed = self._new_master(RELAXATION), True
            self.duals = self.master.solve()
        self.weights = self.master.weights
        # A single price does not swing, and those of an infeasible master are only its penalties.
        smooth = self.master.feasible and len(self.constraints) > 1 and self.best_bound > -np.inf
        return self.senses * self.duals[:-1] + 0.0, DUAL_SMOOTHING if smooth else (0.0,)

    def _prices_are_rounding(self) -> bool:
        """Constraints that say the same leave no room between them, and then rounding alone gets a huge price."""
        master = self.master
        return master.feasible and np.abs(self.duals[:-1]) @ self.sizes > LARGEST_PRICE * master.largest_cost

    def solve_subproblem(self, prices: np.ndarray) -> tuple[float, Chain]:
        start = None if self.problem.criterion.horizon else self.pool[int(self.weights.argmax())].choices
        cost = priced(self.cost, self.constraints, prices)
        self.prices, self.dual = prices, optimise(self.problem, cost, start=start, allowed=self.allowed)
        terms = np.append(self.dual.objective, prices * self.bounds)
        return terms.sum() - CERTIFIED * np.abs(terms).sum(), self.dual.chain

    def offer(self, chain: Chain) -> bool:
        column = PolicyColumn.of(chain)
        totals = self._totals(column)
        if not self.master.saving(self.duals, totals[:1], np.append(totals[1:], 1)[None]).any():
            return False
        self.pool.append(column)
        self.master.add(totals)
        return True

    def mixture(self) -> Mixture:
        mixed = np.flatnonzero(self.weights)
        columns, weights = [self.pool[at] for at in mixed], self.weights[mixed]
        objective = sum(weight * column.total(self.cost) for weight, column in zip(weights, columns, strict=True))
        return Mixture(float(objective), columns, weights, self.prices, self.dual, self.master.feasible)


def _size(problem: Problem, constraint: SideConstraint) -> float:
    """What a miss is measured against: the bound or, if that is 0, so much that the largest total's rounding passes."""
    largest = float(np.abs(constraint.amounts).max()) * problem.criterion.total_time
    return abs(constraint.bound) or EPSILON / FEASIBLE * largest or 1.0


def _cleaned(sums: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """What has cancelled must be exactly 0, or a later step could pivot on it."""
    return np.where(np.abs(sums) > ZERO * terms, sums, np.array(Decimal(0)))


class Master:
    """min cost.w  subject to  totals w <= bounds,  sum w = 1,  w >= 0.  A bound missed by its `tolerance` is met.

    The policies' totals may differ by a factor of 1e14, or only in the twelfth digit, and an LP solver's absolute
    tolerances would lose both. So this is a plain revised simplex method in 80-digit decimals, which at this size is
    also quicker than a call to a solver.

    The columns are each row's slack, then each row's excess, then the policies. Until all constraints are met they may
    be exceeded at a prohibitive price (the big-M method), which leads toward policies that meet them.
    """

    def __init__(self, bounds: np.ndarray, tolerance: np.ndarray, penalty: np.ndarray, first: np.ndarray) -> None:
        """`first` is the first policy's cost and totals, and `penalty` the price of a unit of each row's excess."""
        count = len(bounds)
        self.count, self.tolerance = count, decimals(tolerance)
        unit = np.eye(count, count + 1)
        self.cost, self.columns = np.append(np.zeros(count), penalty), np.vstack([unit, -unit])
        self.add(first)
        signs = np.where(first[1:] <= bounds, 1.0, -1.0)
        self.basis = np.append(np.arange(count) + count * (signs < 0), 2 * count)
        inverse = np.diag(np.append(signs, 1))
        inverse[:count, count] = -signs * first[1:]
        self.inverse = np.array([decimals(row) for row in inverse])
        with localcontext(prec=DIGITS):
            self.values = self.inverse @ decimals(np.append(bounds, 1))

    def add(self, policy: np.ndarray) -> None:
        """A policy's cost, followed by its totals."""
        self.cost = np.append(self.cost, policy[0])
        self.columns = np.vstack([self.columns, np.append(policy[1:], 1)])

    def solve(self) -> np.ndarray:
        """The duals: each row's price, which is at most 0, and then that of the weights' sum."""
        with localcontext(prec=DIGITS):
            for pivots in range(MOST_PIVOTS):
                self._relax_within_tolerance()
                duals = (decimals(self.cost[self.basis]) @ self.inverse).astype(float)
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
        column = decimals(self.columns[entering])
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

    def _relax_within_tolerance(self) -> None:
        """Once every miss is within its tolerance, move the bounds: each excess gives way to a slack of 0."""
        places = self._excesses()
        rows = self.basis[places] - self.count
        if (self.values[places] <= self.tolerance[rows]).all():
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
