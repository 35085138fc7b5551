"""The whole LP as a sparse matrix, in the user's own units. It is what is exported, and what is certified.

Columns: x by period and choice, then z if there is one.
Rows: a balance for each period and state, then the budgets and targets, then one for each promised choice.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.periods.problem import Problem
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.support.progress import step

MOST_IN_ONE_PIECE = 30_000_000  # transitions
TRANSITIONS_AT_ONCE = 2_000_000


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
