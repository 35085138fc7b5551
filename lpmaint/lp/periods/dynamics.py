"""One period of every asset type, side by side: states, their choices, and where each choice leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

MOST_FILLING = 2  # times the number of choices


@dataclass(frozen=True, eq=False)
class Dynamics:
    """State s owns choices first[s] to first[s + 1] - 1. No choice leads from one type to another.

    A choice leads to a state of the next period, with the probabilities in `later`, or to a further decision in this
    one (as an inspection does), with those in `now`. At most `depth` further decisions follow one another.
    """

    first: np.ndarray
    later: sparse.csr_array
    now: sparse.csr_array
    depth: int
    type_of: np.ndarray  # by state, counting from 0

    @classmethod
    def side_by_side(cls, parts: Sequence[Dynamics]) -> Dynamics:
        counts = np.concatenate([np.diff(part.first) for part in parts])
        return cls(
            first=np.append(0, np.cumsum(counts)),
            later=sparse.csr_array(sparse.block_diag([part.later for part in parts], "csr")),
            now=sparse.csr_array(sparse.block_diag([part.now for part in parts], "csr")),
            depth=max(part.depth for part in parts),
            type_of=np.repeat(np.arange(len(parts)), [part.states for part in parts]),
        )

    @property
    def states(self) -> int:
        return len(self.first) - 1

    @property
    def choices(self) -> int:
        return int(self.first[-1])

    @cached_property
    def owner(self) -> np.ndarray:
        """The state of each choice."""
        return np.repeat(np.arange(self.states), np.diff(self.first))

    @cached_property
    def arriving_later(self) -> sparse.csr_array:
        """Times a period's flows, the size found in each state at the start of the next."""
        return self.later.T.tocsr()

    @cached_property
    def arriving_now(self) -> sparse.csr_array:
        return self.now.T.tocsr()

    @cached_property
    def _table(self) -> np.ndarray | None:
        """A column of choices for each state, filled up with its last. None if that would be mostly filling.

        NumPy reduces such a table three times as fast as it does short segments.
        """
        widest = int(np.diff(self.first).max())
        if widest * self.states > MOST_FILLING * self.choices:
            return None
        return np.minimum(self.first[:-1] + np.arange(widest)[:, None], self.first[1:] - 1)

    # The methods below take a figure for each choice along the last axis, so they serve one period or all at once.

    def least(self, per_choice: np.ndarray) -> np.ndarray:
        if self._table is not None:
            return per_choice.take(self._table, axis=-1).min(axis=-2)
        return np.minimum.reduceat(per_choice, self.first[:-1], axis=-1)

    def total(self, per_choice: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_choice, self.first[:-1], axis=-1)

    def cheapest(self, per_choice: np.ndarray) -> np.ndarray:
        """Each state's cheapest choice; of equals the first, which is the mildest."""
        if self._table is not None:
            return self.first[:-1] + per_choice.take(self._table.T, axis=-1).argmin(axis=-1)
        is_least = per_choice == self.least(per_choice).take(self.owner, axis=-1)
        return self.least(np.where(is_least, np.arange(self.choices), self.choices))
