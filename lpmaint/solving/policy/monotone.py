"""Control-limit policies as arrays of levels on a shape's grid, and finding one among tied choices."""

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


def with_levels(shape: Shape, choices: np.ndarray, offered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`choices`, changed to the offered choice of the given level in every cell that has one."""
    picked = np.take_along_axis(offered, np.maximum(levels, 0)[None], axis=0)[0]
    choices, usable = choices.copy(), (levels >= 0) & (picked >= 0)
    choices[shape.grid[usable]] = picked[usable]
    return choices


def toward(shape: Shape, process: Process, tied: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Among the tied choices, a policy with the shape if there is one; failing that, with the weaker shape."""
    offered = options(shape, process, tied)
    levels = mildest(offered >= 0, shape.across)
    if shape.weaker and breaks(shape, levels).any():
        return toward(shape.weaker, process, tied, choices)
    return with_levels(shape, choices, offered, levels)


def first_at(levels: np.ndarray, level: int = 1) -> np.ndarray:
    """For each line, the first position with at least this level, or -1."""
    reached = levels.reshape(-1, levels.shape[-1]) >= level
    return np.where(reached.any(axis=1), reached.argmax(axis=1), -1)
