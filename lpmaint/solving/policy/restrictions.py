"""The simple kinds of policy among which `lp.integer` searches. `Restriction` there says what each method is for."""

from __future__ import annotations

import numpy as np

from lpmaint.process.lines import Lines
from lpmaint.process.process import Process
from lpmaint.process.shape import Shape
from lpmaint.solving.policy import blocks, monotone


class Deterministic:
    """Any policy without randomisation."""

    name = "deterministic"

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        return allowed

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        return choices

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        return []


class ControlLimit:
    """The level of the action never falls along the shape's lines."""

    name = "control-limit"

    def __init__(self, process: Process, shape: Shape) -> None:
        self.process, self.shape, self.present = process, shape, shape.grid >= 0

    def _per_choice(self, per_cell: np.ndarray, elsewhere: int) -> np.ndarray:
        per_node = np.full(self.process.nodes, elsewhere)
        per_node[self.shape.grid[self.present]] = per_cell[self.present]
        return self.process.spread(per_node)

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        shape, allowed = self.shape, allowed & (self.shape.level >= 0)
        available = monotone.options(shape, self.process, allowed) >= 0
        lowest, highest = monotone.mildest(available, shape.across), monotone.strongest(available, shape.across)
        if monotone.breaks(shape, lowest).any():
            return np.zeros_like(allowed)
        return (
            allowed
            & (shape.level >= self._per_choice(lowest, 0))
            & (shape.level <= self._per_choice(highest, shape.top))
        )

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        process, shape = self.process, self.shape
        if not monotone.breaks(shape, shape.levels(choices)).any():
            return choices
        wished = np.zeros(process.choices, bool)
        wished[choices] = True
        offered = monotone.options(shape, process, wished | ~process.spread(fixed), (~wished).astype(float))
        ceiling = monotone.strongest(offered >= 0, shape.across)
        levels = monotone.mildest(offered >= 0, shape.across, np.clip(shape.levels(choices), 0, ceiling))
        return None if monotone.breaks(shape, levels).any() else monotone.with_levels(shape, choices, offered, levels)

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


class InBlocks:
    """Along each line of a general table, every action is used in one unbroken run of states."""

    name = "contiguous-block"

    def __init__(self, process: Process) -> None:
        self.process, self.lines = process, Lines.of(process)
        lengths = np.diff(self.lines.bounds)
        self.present = np.arange(lengths.max()) < lengths[:, None]
        self.grid = np.zeros(self.present.shape, int)  # a row for each line, with the short ones padded at the end
        self.grid[self.present] = self.lines.nodes

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        """Between two states that are left with the same one action, it is the only one too."""
        process, lines, codes = self.process, self.lines, self.process.action.codes
        sure = process.total(allowed.astype(float))[lines.nodes] == 1
        settled = lines.only(sure)
        actions = codes[process.first_where(allowed)[settled.nodes]]
        if settled.breaks(actions).any():
            return np.zeros_like(allowed)
        # For each number of settled states passed, the action that the last of them shares with the next one, or -1.
        shared = np.append(np.where(settled.run_starts(actions), -1, actions), -1)
        needed = np.full(process.nodes, -1)
        needed[lines.nodes] = shared[np.cumsum(sure)]
        return allowed & ((process.spread(needed) < 0) | (process.spread(needed) == codes))

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        process = self.process
        offered = ~process.spread(fixed)
        offered[choices] = True
        choices = blocks.toward(process, self.lines, offered, choices)
        return None if blocks.broken(process, self.lines, choices).any() else choices

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        """Take an action that is used on both sides of a state that uses another. Its run covers that state, or lies
        wholly before it, or wholly after."""
        process, codes, best = self.process, self.process.action.codes, (0.0, 0, 0, 0)
        for action in np.unique(codes[weight > 0]).tolist():
            own = process.total(weight * (codes == action))[self.grid] * self.present
            other = process.total(weight * (codes != action))[self.grid] * self.present
            before, after = np.zeros((2, *own.shape))
            before[:, 1:], after[:, :-1] = np.cumsum(own, axis=1)[:, :-1], np.cumsum(own[:, ::-1], axis=1)[:, -2::-1]
            scores = np.minimum(np.minimum(before, after), other)
            line, place = divmod(int(scores.argmax()), scores.shape[1])
            best = max(best, (float(scores.max()), action, line, place))
        score, action, line, place = best
        if not score:
            return []

        def without(nodes: np.ndarray, unwanted: np.ndarray) -> np.ndarray:
            return allowed & ~(unwanted & np.isin(process.owner, nodes))

        nodes = self.grid[line, self.present[line]]
        return [
            without(nodes[place : place + 1], codes != action),
            without(nodes[place:], codes == action),
            without(nodes[: place + 1], codes == action),
        ]
