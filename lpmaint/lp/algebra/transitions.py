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
    """A row for each choice, at the node `owner`. Discounted by `factor`, it falls short of 1 by `stopping`.

    Under a finite horizon, the nodes fall into so many `periods`.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        owner: np.ndarray,
        factor: np.ndarray | float | None,
        stopping: np.ndarray,
        periods: int | None = None,
    ) -> None:
        self.matrix, self.owner, self.factor, self.stopping = matrix, owner, factor, stopping
        self.size, self.periods = matrix.shape[1], periods
        self.busy_node: int | None = None  # a node that the last policy visited often
        self._prepared: dict[Any, Any] = {}

    def prepared(self, prepare: Callable[[Transitions], Prepared], sample: Transitions | None = None) -> Prepared:
        """What `prepare` makes of these rows, or of a `sample` of them, worked out once for all policies."""
        if prepare not in self._prepared:
            self._prepared[prepare] = prepare(sample or self)
        return self._prepared[prepare]

    def if_prepared(self, prepare: Callable[[Transitions], Prepared]) -> Prepared | None:
        return self._prepared.get(prepare)

    def take(self, picked: np.ndarray) -> sparse.csr_array:
        """Some rows, discounted."""
        matrix = self.matrix[picked]
        if isinstance(self.factor, np.ndarray):
            matrix.data *= np.repeat(self.factor[picked], np.diff(matrix.indptr))
        elif self.factor is not None:
            matrix.data *= self.factor
        return matrix
