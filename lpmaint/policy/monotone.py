"""The control-limit structure: policies as arrays of levels on a shape's grid, which must never fall."""

from __future__ import annotations

import numpy as np

from lpmaint.process.process import Process
from lpmaint.process.shape import Shape


def running_top(levels: np.ndarray, across: bool) -> np.ndarray:
    """In each cell, the highest level at that cell or before it."""
    levels = np.maximum.accumulate(levels, axis=-1)
    return np.maximum.accumulate(levels, axis=-2) if across else levels


def options(shape: Shape, process: Process, allowed: np.ndarray, cost: np.ndarray | None = None) -> np.ndarray:
    """For each level and cell, the cheapest (or else the first) allowed choice with that level; -1 if there is none."""
    found = []
    for level in range(shape.top + 1):
        wanted = allowed & (shape.level == level)
        if cost is not None:
            wanted &= cost == process.spread(process.least(np.where(wanted, cost, np.inf)))
        found.append(np.where(shape.grid >= 0, process.first_where(wanted)[shape.grid], -1))
    return np.array(found)


def mildest(available: np.ndarray, across: bool, floor: np.ndarray | None = None) -> np.ndarray:
    """The lowest available levels that never fall. Where that cannot be done, a cell takes its highest level."""
    count = len(available)
    highest = np.where(available.any(axis=0), count - 1 - available[::-1].argmax(axis=0), -1)
    needed = np.zeros(available.shape[1:], int) if floor is None else floor
    while True:
        enough = available & (np.arange(count)[:, None, None, None] >= needed)
        levels = np.where(enough.any(axis=0), enough.argmax(axis=0), highest)
        raised = np.maximum(needed, running_top(levels, across))
        if np.array_equal(raised, needed):
            return levels
        needed = raised


def strongest(available: np.ndarray, across: bool) -> np.ndarray:
    """The highest available levels that never fall: `mildest`, with everything turned round."""
    levels = mildest(available[::-1, :, ::-1, ::-1], across)[:, ::-1, ::-1]
    return np.where(levels >= 0, len(available) - 1 - levels, -1)


def breaks(shape: Shape, levels: np.ndarray) -> np.ndarray:
    """The cells whose level is outside the shape, or below an earlier one."""
    return (shape.grid >= 0) & ((levels < 0) | (levels < running_top(levels, shape.across)))


def level_range(
    shape: Shape, process: Process, choices: np.ndarray, probabilities: np.ndarray | None
) -> list[np.ndarray]:
    """The lowest and highest level used in each cell. They differ where the policy is randomised."""
    if probabilities is None:
        return [shape.levels(choices)] * 2
    used = probabilities > 0
    ends = (sign * process.least(np.where(used, sign * shape.level, shape.top + 1)) for sign in (1, -1))
    return [np.where(shape.grid >= 0, end[shape.grid], -1) for end in ends]


def with_levels(shape: Shape, choices: np.ndarray, offered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`choices`, changed to the offered choice of the given level in every cell that has one."""
    picked = np.take_along_axis(offered, np.maximum(levels, 0)[None], axis=0)[0]
    choices, usable = choices.copy(), (levels >= 0) & (picked >= 0)
    choices[shape.grid[usable]] = picked[usable]
    return choices


def first_at(levels: np.ndarray, level: int = 1) -> np.ndarray:
    """For each line, the first position with at least this level, or -1."""
    reached = levels.reshape(-1, levels.shape[-1]) >= level
    return np.where(reached.any(axis=1), reached.argmax(axis=1), -1)


class Monotone:
    """The level of the action never falls along the shape's lines. It is a `Restriction` for branch and bound too."""

    name = "control-limit"
    meaning = ""  # its title says enough

    def __init__(self, process: Process, shape: Shape) -> None:
        self.process, self.shape, self.present = process, shape, shape.grid >= 0
        self.title = shape.name

    def check(self, choices: np.ndarray, probabilities: np.ndarray | None) -> tuple[np.ndarray, str | None]:
        """The nodes at which a policy breaks the shape, and the name of the strongest shape that it has."""
        broken, weaker = self._broken(self.shape, choices, probabilities), self.shape.weaker
        if not broken.size:
            return broken, self.title
        return broken, weaker.name if weaker and not self._broken(weaker, choices, probabilities).size else None

    def _broken(self, shape: Shape, choices: np.ndarray, probabilities: np.ndarray | None) -> np.ndarray:
        low, high = level_range(shape, self.process, choices, probabilities)
        top = running_top(high, shape.across)
        before = np.zeros_like(top)
        before[..., 1:] = top[..., :-1]
        if shape.across:
            before[:, 1:] = np.maximum(before[:, 1:], top[:, :-1])
        return shape.grid[(shape.grid >= 0) & (low < before)]

    def among(self, tied: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """Among the tied choices, a policy with the shape if there is one; failing that, with the weaker shape."""
        offered = options(self.shape, self.process, tied)
        levels = mildest(offered >= 0, self.shape.across)
        if self.shape.weaker and breaks(self.shape, levels).any():
            return Monotone(self.process, self.shape.weaker).among(tied, choices)
        return with_levels(self.shape, choices, offered, levels)

    def _per_choice(self, per_cell: np.ndarray, elsewhere: int) -> np.ndarray:
        per_node = np.full(self.process.nodes, elsewhere)
        per_node[self.shape.grid[self.present]] = per_cell[self.present]
        return self.process.spread(per_node)

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        shape, allowed = self.shape, allowed & (self.shape.level >= 0)
        available = options(shape, self.process, allowed) >= 0
        lowest, highest = mildest(available, shape.across), strongest(available, shape.across)
        if breaks(shape, lowest).any():
            return np.zeros_like(allowed)
        return (
            allowed
            & (shape.level >= self._per_choice(lowest, 0))
            & (shape.level <= self._per_choice(highest, shape.top))
        )

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        process, shape = self.process, self.shape
        if not breaks(shape, shape.levels(choices)).any():
            return choices
        wished = np.zeros(process.choices, bool)
        wished[choices] = True
        offered = options(shape, process, wished | ~process.spread(fixed), (~wished).astype(float))
        ceiling = strongest(offered >= 0, shape.across)
        levels = mildest(offered >= 0, shape.across, np.clip(shape.levels(choices), 0, ceiling))
        return None if breaks(shape, levels).any() else with_levels(shape, choices, offered, levels)

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        """Either a cell reaches some level, and so all after it, or it does not, nor any before it.

        The cell is chosen at which both are likely to cost the most, so that both bounds rise.
        """
        shape, best = self.shape, (0.0, 0, 0)
        for level in range(1, shape.top + 1):
            high = shape.level >= level
            raising = self._cost_of_moving(weight * ~high, np.where(allowed & high, regret, np.inf))
            lowering = self._cost_of_moving(weight * high, np.where(allowed & ~high, regret, np.inf))
            scores = self._so_far(raising[:, ::-1, ::-1])[:, ::-1, ::-1] * self._so_far(lowering) * self.present
            best = max(best, (float(scores.max()), int(shape.grid.flat[scores.argmax()]), level))
        score, node, level = best
        if not score:
            return []
        elsewhere = self.process.owner != node
        return [allowed & (elsewhere | (shape.level >= level)), allowed & (elsewhere | (shape.level < level))]

    def _cost_of_moving(self, weight: np.ndarray, regret: np.ndarray) -> np.ndarray:
        """For each cell, the root of what it would cost to move its weight to the choice of least regret."""
        least = self.process.least(regret)
        cost = np.sqrt(self.process.total(weight)) * np.sqrt(np.where(np.isfinite(least), least, 0))
        return np.where(self.present, cost[self.shape.grid], 0)

    def _so_far(self, roots: np.ndarray) -> np.ndarray:
        """For each cell, the root of the total cost at that cell and before it."""
        total = np.cumsum(roots**2, axis=-1)
        return np.sqrt(np.cumsum(total, axis=-2) if self.shape.across else total)
