"""The whole LP as a sparse matrix, in the user's units, and the proof of optimality or infeasibility on that matrix.

Columns: x by period and choice, then z if there is one.
Rows: a balance for each period and state, then the budgets and targets, then one for each promised choice.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.certificate import Certificate
from lpmaint.lp.periods.induction import Values, backward
from lpmaint.lp.periods.problem import PrimalDual, Problem
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, NEGLIGIBLE
from lpmaint.support.progress import step

MOST_IN_ONE_PIECE = 30_000_000  # transitions
TRANSITIONS_AT_ONCE = 2_000_000

ROUNDING = 8 * EPSILON  # allowed for in each sum, as a share of the size of its terms
CLEAR_EXCESS = 1e-10  # rows conflict if no plan comes this near to them, measured against their sizes


def transitions(problem: Problem) -> int:
    return problem.periods * int(problem.dynamics.later.nnz + problem.dynamics.now.nnz)


def check_fits_in_one_piece(problem: Problem) -> None:
    if transitions(problem) > MOST_IN_ONE_PIECE:
        raise InputError(
            f"the fleet's LP has {transitions(problem):,} transitions, and the limit for holding it in one piece is "
            f"{MOST_IN_ONE_PIECE:,}; plan it with the default solver, or use fewer periods"
        )


def whole_program(problem: Problem) -> LinearProgram:
    check_fits_in_one_piece(problem)
    parts = list(column_blocks(problem))
    matrix = parts[0] if len(parts) == 1 else sparse.hstack(parts, "csc")
    return LinearProgram(objective(problem), matrix, *row_bounds(problem))


def objective(problem: Problem) -> np.ndarray:
    return problem.costs.ravel() if problem.relief is None else np.append(problem.costs, 1.0)


def row_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    arriving = np.zeros(problem.periods * problem.dynamics.states)
    arriving[: problem.dynamics.states] = problem.start
    promised = problem.promised[problem.promised != 0]
    lower = np.concatenate([arriving, np.full(len(problem.limits), -np.inf), promised])
    return lower, np.concatenate([arriving, problem.limits, np.full(len(promised), np.inf)])


def column_blocks(problem: Problem) -> Iterator[sparse.csc_array]:
    """The matrix from left to right, some periods at a time, so that a large one need never be held whole."""
    dynamics, periods, promised = problem.dynamics, problem.periods, np.flatnonzero(problem.promised)
    out = sparse.csr_array((np.ones(dynamics.choices), (dynamics.owner, np.arange(dynamics.choices))))
    at_once = max(TRANSITIONS_AT_ONCE * periods // transitions(problem), 1)
    for first in range(0, periods, at_once):
        step("going through the fleet's LP")
        count = min(at_once, periods - first)
        this_period, next_period = (_diagonal(periods, count, first + later) for later in (0, 1))
        balance = _kron(this_period, out - dynamics.arriving_now) - _kron(next_period, dynamics.arriving_later)
        joining = problem.rows @ _kron(this_period, sparse.csr_array(problem.tallies))
        promises = sparse.csr_array((len(promised), count * dynamics.choices))
        if first == 0:
            promises = sparse.eye_array(dynamics.choices, promises.shape[1], format="csr")[promised]
        yield sparse.csc_array(sparse.vstack([balance, joining, promises], "csr"))
    if problem.relief is not None:
        column = np.concatenate([np.zeros(periods * dynamics.states), -problem.relief, np.zeros(len(promised))])
        yield sparse.csc_array(column[:, None])


def _diagonal(rows: int, columns: int, down: int) -> sparse.csr_array:
    return sparse.csr_array(np.eye(rows, columns, -down))


def _kron(pattern: sparse.csr_array, block: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(pattern, block, "csr"), dtype=float)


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
