"""Side constraints by column generation.

Every feasible flow is a mixture of the flows of deterministic policies. A tiny master LP mixes the policies found so
far; its duals price the constraints into the costs; and policy iteration on those costs finds the next policy. The
prices are thus exact on the unscaled data, the same whichever solver confirms them, and come with a best choice in
every state, visited or not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem, SideConstraint, priced
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, FEASIBLE, IMPROVES

MOST_COLUMNS = 2000
STEADINESS = 0.7  # the weight of the best prices so far in those that are tried next
ROOM = FEASIBLE / 10  # made between constraints that have none: far above rounding, and well within their leeway
ABSURD_PRICE = 1e8  # times the cost, for moving a bound by its own size: no certificate could hold at such prices

DIGITS = 80
ZERO = Decimal("1e-45")  # a sum below this share of its terms is 0, but for the rounding of 80 digits
PROHIBITIVE = 1e30  # times the cost, for missing a bound by its own size: the cost is lost in rounding beside it
MOST_PIVOTS = 20_000
BLAND_AFTER = 200  # pivots, after which the first improving column is taken, so that ties cannot lead in a circle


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
    senses = np.array([constraint.sense for constraint in constraints], float)
    bounds = np.array([constraint.bound for constraint in constraints], float)
    vectors = [cost, *(constraint.amounts for constraint in constraints)]

    def totals(column: PolicyColumn) -> np.ndarray:
        return np.array([column.total(vector) for vector in vectors]) * np.append(1, senses)

    sizes = np.array([_size(problem, constraint) for constraint in constraints])
    penalty = PROHIBITIVE * (float(np.abs(cost).max()) or 1) * problem.criterion.total_time / sizes

    def master_within(margin: float) -> Master:
        master = Master(senses * bounds + margin * sizes, FEASIBLE * sizes, penalty, totals(pool[0]))
        for column in pool[1:]:
            master.add(totals(column))
        return master

    master, loosened = master_within(0), False
    best_bound, best_prices = -np.inf, None
    for _ in range(MOST_COLUMNS):
        duals = master.solve()
        if master.feasible and not loosened and np.abs(duals[:-1]) @ sizes > ABSURD_PRICE * master.largest_cost:
            # Constraints that say the same leave no room between them, and then rounding alone has been priced.
            master, loosened = master_within(ROOM), True
            duals = master.solve()
        prices, weights = senses * duals[:-1] + 0.0, master.weights
        start = None if problem.criterion.horizon else pool[int(weights.argmax())].choices
        # Several prices swing widely from one round to the next, so a point near the best so far is tried first.
        trials = [prices]
        if master.feasible and len(constraints) > 1 and best_prices is not None:
            trials.insert(0, STEADINESS * best_prices + (1 - STEADINESS) * prices)
        for prices in trials:
            dual = optimise(problem, priced(cost, constraints, prices), start=start, allowed=allowed)
            terms = np.append(dual.objective, prices * bounds)
            if (bound := terms.sum() - CERTIFIED * np.abs(terms).sum()) > best_bound:
                best_bound, best_prices = bound, prices
            column = PolicyColumn.of(dual.chain)
            own = totals(column)
            improves = bound < cutoff and master.saving(duals, own[:1], np.append(own[1:], 1)[None]).any()
            if improves or bound >= cutoff:
                break
        if not improves:
            break
        pool.append(column)
        master.add(own)
    else:
        raise SolverError("the constraints' prices did not settle; try fewer constraints")
    mixed = np.flatnonzero(weights)
    objective = float(sum(weights[at] * pool[at].total(cost) for at in mixed))
    return Mixture(objective, [pool[at] for at in mixed], weights[mixed], prices, dual, master.feasible)


def _size(problem: Problem, constraint: SideConstraint) -> float:
    """What a miss is measured against: the bound or, if that is 0, so much that the largest total's rounding passes."""
    largest = float(np.abs(constraint.amounts).max()) * problem.criterion.total_time
    return abs(constraint.bound) or EPSILON / FEASIBLE * largest or 1.0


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
