"""The whole LP as one sparse matrix, in the user's own units. It is what is exported, and what is certified."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lpmaint.fleet.lp.problem import Problem
from lpmaint.lp.statement.matrix import LinearProgram


def whole_program(problem: Problem) -> LinearProgram:
    """Columns: x by period and choice, then z if there is one.

    Rows: a balance for each period and state, then the budgets and targets, then one for each promised choice.
    """
    dynamics, periods = problem.dynamics, problem.periods
    each_choice = np.arange(dynamics.choices)
    out = sparse.csr_array((np.ones(dynamics.choices), (dynamics.owner, each_choice)))
    this_period, last_period = sparse.eye_array(periods), sparse.eye_array(periods, k=-1)
    balance = _kron(this_period, out - dynamics.arriving_now) - _kron(last_period, dynamics.arriving_later)
    joining = problem.rows @ _kron(this_period, sparse.csr_array(problem.tallies))
    promised = np.flatnonzero(problem.promised)
    promises = sparse.eye_array(dynamics.choices, balance.shape[1], format="csr")[promised]
    matrix, cost = sparse.vstack([balance, joining, promises], "csr").tocsc(), problem.costs.ravel()
    if problem.relief is not None:
        column = np.concatenate([np.zeros(balance.shape[0]), -problem.relief, np.zeros(len(promised))])
        matrix, cost = sparse.hstack([matrix, sparse.csc_array(column[:, None])], "csc"), np.append(cost, 1.0)

    arriving = np.zeros(balance.shape[0])
    arriving[: dynamics.states] = problem.start
    lower = np.concatenate([arriving, np.full(len(problem.limits), -np.inf), problem.promised[promised]])
    upper = np.concatenate([arriving, problem.limits, np.full(len(promised), np.inf)])
    return LinearProgram(cost, sparse.csc_array(matrix), lower, upper)


def _kron(pattern: sparse.sparray, block: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(pattern, block, "csr"))
