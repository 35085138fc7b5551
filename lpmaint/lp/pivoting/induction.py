"""Backward induction, which gives policy iteration under a finite horizon its start, and usually its end."""

from __future__ import annotations

import numpy as np

from lpmaint.lp.algebra.periods import MOST_STAGES, row_block
from lpmaint.lp.statement.problem import Problem


def backward_induction(problem: Problem, cost: np.ndarray) -> np.ndarray:
    """The best choice at every node, from the last period to the first."""
    process, horizon = problem.process, problem.criterion.horizon or 1
    nodes, choices = process.nodes // horizon, process.choices // horizon
    values, best = np.zeros(process.nodes), np.empty(process.nodes, int)
    owner, passes = process.owner[:choices], 1 if process.duration[:choices].all() else MOST_STAGES
    for period in reversed(range(horizon)):
        rows, here = slice(period * choices, (period + 1) * choices), slice(period * nodes, (period + 1) * nodes)
        successors = row_block(process.successors, rows.start, rows.stop)
        for _ in range(passes):
            outlook = cost[rows] + problem.factor[rows] * (successors @ values)
            least = np.full(nodes, np.inf)
            np.minimum.at(least, owner, outlook)
            if np.array_equal(least, values[here]):
                break
            values[here] = least
        winners = np.flatnonzero(outlook == least.take(owner))[::-1]
        best[here][owner[winners]] = rows.start + winners
    return best
