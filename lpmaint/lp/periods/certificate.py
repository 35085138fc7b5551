"""Proof of optimality, or of infeasibility, on the whole LP in the user's own units. No solver's status is evidence."""

from __future__ import annotations

import numpy as np

from lpmaint.lp.certificate import Certificate
from lpmaint.lp.periods.induction import Values, backward
from lpmaint.lp.periods.matrix import column_blocks, objective, row_bounds
from lpmaint.lp.periods.problem import PrimalDual, Problem
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, NEGLIGIBLE

ROUNDING = 8 * EPSILON  # allowed for in each sum, as a share of the size of its terms
CLEAR_EXCESS = 1e-10  # rows conflict if no plan comes this near to them, measured against their sizes


class PlanCertificate(Certificate):
    """A certificate that speaks of plans."""

    _rival = "plan"


def certify(problem: Problem, answer: PrimalDual, values: Values, scale: float) -> Certificate:
    """Test the flows, with `values` and the prices as duals, against the matrix that would be exported.

    The gap is measured against the objective, or against `scale` if the objective is smaller.
    """
    dynamics, costs, (lower, upper) = problem.dynamics, objective(problem), row_bounds(problem)
    primal = answer.flows.ravel() if problem.relief is None else np.append(answer.flows, answer.relieved)
    promised = np.flatnonzero(problem.promised)
    regrets = values.of_choices[0, promised] - values.of_states[0, dynamics.owner[promised]]
    dual = np.concatenate([values.of_states.ravel(), -answer.prices, regrets])

    activity, charges, sizes, done = np.zeros(len(dual)), [], [], 0
    for block in column_blocks(problem):
        activity += block @ primal[done : done + block.shape[1]]
        charges.append(dual @ block)
        sizes.append(np.abs(dual) @ abs(block))
        done += block.shape[1]
    shortfall = np.maximum(np.concatenate(charges) - costs, 0)  # where a reduced cost is negative
    terms = np.abs(costs) + np.concatenate(sizes)
    infeasibility = float(np.divide(shortfall, terms, out=np.zeros_like(terms), where=terms > 0).max())
    wrong_sign = (answer.prices < 0).any() or (regrets < 0).any()

    cost, right = float(costs @ primal), np.where(np.isfinite(upper), upper, lower)
    gap, size = cost - float(dual @ right), max(abs(cost), scale)
    rounding = ROUNDING * float(np.abs(costs) @ np.abs(primal) + np.abs(dual) @ np.abs(right))
    bound = max(gap, 0) + rounding + _most_gain(problem, shortfall + ROUNDING * terms)

    errors = primal_residual(problem, primal, activity), max(infeasibility, float(wrong_sign)), abs(gap) / size
    holds = all(error <= CERTIFIED for error in errors) and bound <= NEGLIGIBLE * size
    return PlanCertificate(holds, *errors, bound=bound)


def _most_gain(problem: Problem, shortfall: np.ndarray) -> float:
    """What negative reduced costs could gain: in a period, each type passes through at most depth + 1 choices."""
    dynamics = problem.dynamics
    by_choice = shortfall[: problem.costs.size].reshape(problem.costs.shape)
    first_choices = dynamics.first[np.searchsorted(dynamics.type_of, np.arange(len(problem.type_sizes)))]
    worst = np.maximum.reduceat(by_choice, first_choices, axis=1).sum(axis=0)
    return float(worst @ problem.type_sizes) * (dynamics.depth + 1)


def primal_residual(problem: Problem, primal: np.ndarray, activity: np.ndarray) -> float:
    """The worst breach of a row or a sign, against the size of the row or of the type that it concerns."""
    units, owner = problem.state_units, problem.dynamics.owner
    sizes = [np.tile(units, problem.periods), problem.row_scales, units[owner[np.flatnonzero(problem.promised)]]]
    if problem.relief is not None:
        sizes[1] = sizes[1] + problem.relief * abs(primal[-1])
    lower, upper = row_bounds(problem)
    breach = np.maximum(lower - activity, activity - upper) / np.concatenate(sizes)
    negative = -primal[: problem.costs.size] / np.tile(units[owner], problem.periods)
    return float(np.max([breach.max(), negative.max(), 0.0]))


def proves_conflict(problem: Problem, prices: np.ndarray) -> bool:
    """Farkas's lemma: whether the rows, added up with these weights, are more than any plan can meet."""
    return backward(problem.costless(), prices).bound > CLEAR_EXCESS * float(prices @ problem.row_scales)
