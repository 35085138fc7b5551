"""A policy's equations solved on an embedded set of nodes only (Tijms's embedding technique)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.direct import Direct
from lpmaint.lp.algebra.linear import LinearSystem
from lpmaint.lp.algebra.transitions import Solved


class EmbeddedSystem(LinearSystem):
    """The other nodes are replaced by the cost, time and place of the next return to the `embedded` ones."""

    def __init__(self, embedded: np.ndarray, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.embedded = embedded | (np.arange(len(embedded)) == self.anchor)

    def values(self, cost: np.ndarray, guess: Solved | None = None) -> Solved:
        from scipy.sparse.linalg import splu

        if self.several or self.anchor is None:
            return super().values(cost, guess)
        inner, outer = np.flatnonzero(self.embedded), np.flatnonzero(~self.embedded)
        from_inner, from_outer = self.matrix[inner], self.matrix[outer]
        returning = from_outer[:, inner]
        entries = np.unique(returning.indices)
        amounts = np.column_stack([cost, self.time, self.transitions.stopping[self.picked]])
        excursion = splu((sparse.eye_array(len(outer)) - from_outer[:, outer]).tocsc())
        until_return = excursion.solve(np.column_stack([amounts[outer], returning[:, entries].toarray()]))
        detour = from_inner[:, outer] @ until_return
        places = sparse.csr_array(detour[:, 3:]) @ sparse.eye_array(len(inner), format="csr")[entries]
        costs, times, stopping = (amounts[inner] + detour[:, :3]).T
        reference = np.searchsorted(inner, [self.anchor])
        solved = Direct(from_inner[:, inner] + places, times, stopping, reference).values(costs)
        relative = np.empty(len(cost))
        relative[inner] = solved.relative
        relative[outer] = until_return @ np.concatenate([[1, -solved.gain, 0], solved.relative[entries]])
        return Solved(relative, solved.gain)
