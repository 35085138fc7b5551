"""Drawing the next state at random, for many runs at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse


class Sampler:
    """Draws a column from given rows of a stochastic matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.running = matrix, np.concatenate([[0], np.cumsum(matrix.data)])

    def draw(self, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return self.pick(rows, random.random(len(rows)))

    def pick(self, rows: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The same, for draws from 0 to 1 that have been made already."""
        first, last = self.matrix.indptr[rows], self.matrix.indptr[rows + 1] - 1
        entry = np.searchsorted(self.running, self.running[first] + uniform, "right") - 1
        return self.matrix.indices[np.clip(entry, first, last)].astype(np.intp)
