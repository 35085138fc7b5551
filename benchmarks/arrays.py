"""A model as the plain arrays that other tools take: a row for each state and action, and one step length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Arrays:
    first: np.ndarray  # state s owns rows first[s] to first[s + 1] - 1
    cost: np.ndarray
    moves: sparse.csr_array
    start: int
    discount: float | None  # per step
    steps: int  # per period
    horizon: int | None = None

    @property
    def states(self) -> int:
        return len(self.first) - 1

    @property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(self.states), np.diff(self.first))


def arrays_of(model: object, discount: float | None = None, horizon: int | None = None) -> Arrays:
    """Peers discount every step alike, so they can take stages only where each period has the same number of them."""
    from lpmaint.modelling.base import compiled

    process = compiled(model).process
    if model.kind == "partial-repair":
        return _two_stages(process, discount)
    # Replace every step into an internal node by that node's only choice, until none is left.
    inner, visible = process.row < 0, process.row >= 0
    only, rows = process.first[:-1], np.flatnonzero(process.spread(visible))
    onward = sparse.diags_array(inner * 1.0) @ process.successors[only] + sparse.diags_array(visible * 1.0)
    moves, cost = process.successors[rows], process.cost[rows]
    while (moves @ (inner * 1.0)).any():
        cost, moves = cost + moves @ (inner * process.cost[only]), moves @ onward
    moves = moves[:, np.flatnonzero(visible)].tocsr()
    moves.eliminate_zeros()
    moves.sort_indices()
    first = np.append(0, np.cumsum(process.counts[visible]))
    return Arrays(first, cost, moves, int(visible[: process.start].sum()), discount, 1, horizon)


def _two_stages(process: object, discount: float | None) -> Arrays:
    if discount is None:
        # Two alternating stages make every chain periodic, on which value iteration never settles. Idling cures that.
        idle = sparse.csr_array((np.full(process.choices, 0.1), process.owner, np.arange(process.choices + 1)))
        moves = (0.9 * process.successors + idle).tocsr()
        moves.sort_indices()
        return Arrays(process.first, process.cost, moves, process.start, None, 2)
    root = discount**0.5
    return Arrays(process.first, process.cost / root**process.duration, process.successors, process.start, root, 2)
