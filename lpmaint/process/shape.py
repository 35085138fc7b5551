"""The shape that a theorem promises for the optimal policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.process.process import Process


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
    second_limit: bool = True  # whether level 2, if there is one, is replacement and has a limit of its own

    @classmethod
    def of(cls, name: str, process: Process, grid: np.ndarray, levels: Mapping[str, int]) -> Shape:
        """The shape in which these actions have these levels, and all others level 0. `grid` has up to three axes."""
        by_action = np.array(
            [levels.get(str(action), 0) for action in process.action.known], process.action.codes.dtype
        )
        return cls(name, np.array(grid, np.intp, ndmin=3), by_action[process.action.codes])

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

    def within(self, shown: np.ndarray) -> Shape:
        """With gaps in place of the nodes that are not shown."""
        weaker = self.weaker and self.weaker.within(shown)
        return replace(self, grid=np.where(shown[self.grid], self.grid, -1), weaker=weaker)
