"""A policy's equations solved on an embedded set of nodes only (Tijms's embedding technique)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.linear import LinearSystem
from lpmaint.lp.algebra.substitution import Solved, TransitionRows


class EmbeddedSystem(LinearSystem):
    """The other nodes are replaced by the cost, time and place of the next return to the `embedded` ones."""

    def __init__(self, embedded: np.ndarray, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.embedded = embedded | (np.arange(self.size) == self.anchor)

    def solve(self, b: np.ndarray, guess: Solved | None = None) -> Solved:
        from scipy.sparse.linalg import splu

        inner, outer = np.flatnonzero(self.embedded), np.flatnonzero(~self.embedded)
        from_inner, from_outer = self.matrix[inner], self.matrix[outer]
        returning = from_outer[:, inner]
        entries = np.unique(returning.indices)
        excursion = splu((sparse.eye_array(len(outer)) - from_outer[:, outer]).tocsc())
        until_return = excursion.solve(np.column_stack([b[outer], self.weight[outer], returning[:, entries].toarray()]))
        detour = from_inner[:, outer] @ until_return
        places = sparse.csr_array(detour[:, 2:]) @ sparse.eye_array(len(inner), format="csr")[entries]
        anchor = int(np.searchsorted(inner, self.anchor))
        system = LinearSystem(
            TransitionRows(from_inner[:, inner] + places), None, self.weight[inner] + detour[:, 1], anchor
        )
        y = np.empty(self.size)
        solved = system.solve(b[inner] + detour[:, 0])
        y[inner], gain = solved.y, solved.anchored
        y[outer] = until_return @ np.concatenate([[1, -gain], y[inner[entries]]])
        return Solved(y, gain)
