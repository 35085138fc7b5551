"""Side constraints by column generation.

Every feasible flow is a mixture of the flows of deterministic policies. A tiny master LP mixes the policies found so
far; its duals price the constraints into the costs; and policy iteration on those costs finds the next policy. The
prices are thus exact on the unscaled data, the same whichever solver confirms them, and come with a best choice in
every state, visited or not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.master import PROHIBITIVE, Master
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem, SideConstraint, priced
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, FEASIBLE

MOST_COLUMNS = 2000
STEADINESS = 0.7  # the weight of the best prices so far in those that are tried next
ROOM = FEASIBLE / 10  # made between constraints that have none: far above rounding, and well within their leeway
ABSURD_PRICE = 1e8  # times the cost, for moving a bound by its own size: no certificate could hold at such prices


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
