"""The shape that a theorem promises for the optimal policy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Shape:
    """Each choice has a level (0 leaves the unit as it is), and the level must never fall as the condition worsens.

    `grid` holds the nodes, with -1 for a gap. Its last axis runs through the conditions, so each row of it is a line
    with one control limit. If `across`, the level must not fall along the middle axis either (with age, say).
    """

    name: str
    grid: np.ndarray
    level: np.ndarray  # -1 for a choice that the shape excludes
    across: bool = False
    weaker: Shape | None = None  # what to look for if no optimal policy has this shape

    @property
    def lines(self) -> np.ndarray:
        return self.grid.reshape(-1, self.grid.shape[-1])

    @property
    def top(self) -> int:
        return max(int(self.level.max()), 1)

    def levels(self, choices: np.ndarray) -> np.ndarray:
        """A policy's level in each cell of the grid; -1 in the gaps."""
        return np.where(self.grid >= 0, self.level[choices[self.grid]], -1)

    def unrolled(self, nodes: int, horizon: int) -> Shape:
        grid = np.concatenate([np.where(self.grid >= 0, self.grid + period * nodes, -1) for period in range(horizon)])
        weaker = self.weaker and self.weaker.unrolled(nodes, horizon)
        return replace(self, grid=grid, level=np.tile(self.level, horizon), weaker=weaker)
