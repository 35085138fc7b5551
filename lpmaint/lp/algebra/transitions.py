"""The transitions of every choice, from which each policy takes a row per node, and what solving has taught of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.krylov import Memory

Prepared = TypeVar("Prepared")


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution of  relative = cost - gain * time + Q relative.  `memory` speeds up solving a similar system."""

    relative: np.ndarray
    gain: float | np.ndarray  # one per node where there are several recurrent classes
    memory: Memory = ()


class Transitions:
    """A row for each choice, at the node `owner`. Discounted by `factor`, it falls short of 1 by `stopping`."""

    def __init__(
        self, matrix: sparse.csr_array, owner: np.ndarray, factor: np.ndarray | None, stopping: np.ndarray
    ) -> None:
        self.matrix, self.owner, self.factor, self.stopping = matrix, owner, factor, stopping
        self.size = matrix.shape[1]
        self.busy_node: int | None = None  # a node that the last policy visited often
        self.stubborn = False  # set once iteration has failed on these rows, so that it is not tried again
        self._prepared: dict[Any, Any] = {}

    def prepared(self, prepare: Callable[[Transitions], Prepared]) -> Prepared:
        """What `prepare` makes of these rows, worked out once for all policies."""
        if prepare not in self._prepared:
            self._prepared[prepare] = prepare(self)
        return self._prepared[prepare]

    def take(self, picked: np.ndarray) -> sparse.csr_array:
        """Some rows, discounted."""
        matrix = self.matrix[picked]
        if self.factor is not None:
            matrix.data *= np.repeat(self.factor[picked], np.diff(matrix.indptr))
        return matrix
