"""The occupation-measure LP as a sparse matrix. x[c] is how often choice c is made.

Discounted or finite horizon    min cost.x   out(x) - in(x) = start,  with `in` discounted
Average                         min cost.x   out(x) - in(x) = 0,  duration.x = 1
Average, several classes        min cost.x   out(x) - in(x) = 0,  out(duration * x) + out(y) - in(y) = start

The last form is Hordijk and Kallenberg's; y counts the visits before the process settles in a class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.lp.statement.problem import Problem
from lpmaint.process.graph import communicates

# Solvers meet a row to about 1e-7 whatever its size, and drop coefficients near 1e-9. So some rows are scaled up.
SMALL_BOUND = 0.01
RARELY_ENTERED = 1e-6
MOST_DOUBLINGS = 24  # a larger factor would put a row's other terms beyond a solver's digits


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """min cost.x  subject to  lower <= matrix x <= upper,  x >= 0."""

    cost: np.ndarray
    matrix: sparse.csc_array
    lower: np.ndarray
    upper: np.ndarray

    @property
    def right_side(self) -> np.ndarray:
        """Each row's finite bound."""
        return np.where(np.isinf(self.lower), self.upper, self.lower)


@dataclass(frozen=True, eq=False)
class Occupation(LinearProgram):
    """Rows: a balance for each node; then the time row, or a settling row for each node; then the side constraints."""

    multichain: bool
    lift: np.ndarray  # what each row has been multiplied by


def occupation(problem: Problem, *, multichain: bool | None = None, every_state: bool = False) -> Occupation:
    """With `every_state`, the start is spread evenly over the visible states."""
    process, average = problem.process, problem.criterion.average
    if multichain is None:
        multichain = average and not communicates(process)
    start = np.zeros(process.nodes)
    starts = process.states.nodes if every_state else np.array([process.start])
    start[starts] = 1 / len(starts)

    successors = process.successors
    if problem.criterion.discount is not None:
        data = successors.data * np.repeat(problem.factor, np.diff(successors.indptr))
        successors = sparse.csr_array((data, successors.indices, successors.indptr), successors.shape)
    pointers = np.arange(process.choices + 1, dtype=np.int32)
    owner = sparse.csr_array((np.ones(process.choices), process.owner, pointers), successors.shape)
    blocks, right = [owner - successors], [np.zeros(process.nodes) if average else start]
    if multichain:
        blocks.append(sparse.csr_array((process.duration, process.owner, pointers), successors.shape))
        right.append(start)
    elif average:
        blocks.append(_row(process.duration))
        right.append(np.ones(1))
    blocks += [_row(constraint.amounts) for constraint in problem.constraints]
    columns, cost = blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr"), process.cost
    if multichain:
        balance = blocks[0]
        passing = sparse.csr_array((balance.data, balance.indices + process.nodes, balance.indptr), columns.shape)
        columns, cost = sparse.vstack([columns, passing], format="csr"), np.concatenate([cost, np.zeros(len(cost))])
        columns.eliminate_zeros()

    lower = np.concatenate(
        [*right, [constraint.bound if constraint.sense < 0 else -np.inf for constraint in problem.constraints]]
    )
    upper = np.concatenate(
        [*right, [constraint.bound if constraint.sense > 0 else np.inf for constraint in problem.constraints]]
    )
    lift = np.ones(len(lower))
    lift[: process.nodes] = _lift(np.ones(process.choices) @ successors)
    for row, constraint in enumerate(problem.constraints, len(lower) - len(problem.constraints)):
        if 0 < abs(constraint.bound) < SMALL_BOUND:
            lift[row] = _power_of_two(1 / abs(constraint.bound))
            # The flows that count toward the bound are as small as it is, so their nodes' balances must be as exact.
            counted = -process.least(-np.abs(constraint.amounts))
            lift[: process.nodes] = np.maximum(lift[: process.nodes], _power_of_two(np.maximum(counted * lift[row], 1)))
    if lift.max() > 1:
        columns.data *= lift[columns.indices]
    return Occupation(cost, columns.T, lower * lift, upper * lift, multichain, lift)


def _row(amounts: np.ndarray) -> sparse.csr_array:
    present = amounts != 0
    pointers = np.concatenate([[0], np.cumsum(present)]).astype(np.int32)
    return sparse.csr_array((amounts[present], np.zeros(pointers[-1], np.int32), pointers), (len(amounts), 1))


def _lift(entering: np.ndarray) -> np.ndarray:
    """A factor for each node's row, which brings the probability of entering a rarely entered one halfway to 1."""
    lift = np.ones(len(entering))
    rare = np.flatnonzero((entering > 0) & (entering < RARELY_ENTERED))
    lift[rare] = _power_of_two(entering[rare] ** -0.5)
    return lift


def _power_of_two(near: np.ndarray | float) -> np.ndarray:
    """Multiplying by it rounds nothing."""
    return 2.0 ** np.minimum(np.round(np.log2(near)), MOST_DOUBLINGS)
