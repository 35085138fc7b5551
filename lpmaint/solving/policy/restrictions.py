"""Simple policies as linear constraints on the binaries of `lp.integer`."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lpmaint.lp.integer import Restriction
from lpmaint.process.process import Process
from lpmaint.process.shape import Shape
from lpmaint.solving.policy import blocks, monotone


def deterministic(process: Process) -> Restriction:
    return Restriction("deterministic", sparse.csr_array((0, process.choices)), np.zeros(0), lambda choices, _: choices)


def control_limit(process: Process, shape: Shape) -> Restriction:
    """Wherever one state comes just before another, the first reaches each level only if the second does."""
    grid = shape.grid
    pairs = [(grid[..., :-1], grid[..., 1:])] + [(grid[:, :-1], grid[:, 1:])] * shape.across
    before, after = (np.concatenate([pair[end].ravel() for pair in pairs]) for end in (0, 1))
    before, after = before[(before >= 0) & (after >= 0)], after[(before >= 0) & (after >= 0)]
    rows = [sparse.csr_array((shape.level < 0)[None, :] * 1.0)]
    for level in range(1, shape.top + 1):
        reaches = sparse.csr_array(((shape.level >= level) * 1.0, np.arange(process.choices), process.first.copy()))
        rows.append(reaches[before] - reaches[after])
    matrix = sparse.vstack(rows, format="csr")

    def conform(choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        wished = np.zeros(process.choices, bool)
        wished[choices] = True
        offered = monotone.options(shape, process, wished | ~process.spread(fixed), ~wished * 1.0)
        ceiling = monotone.strongest(offered >= 0, shape.across)
        levels = monotone.mildest(offered >= 0, shape.across, np.clip(shape.levels(choices), 0, ceiling))
        return None if monotone.breaks(shape, levels).any() else monotone.with_levels(shape, choices, offered, levels)

    return Restriction("control-limit", matrix, np.zeros(matrix.shape[0]), conform)


def in_blocks(process: Process) -> Restriction:
    """A further variable marks each choice that starts a run of its action, and an action may start only one."""
    lines, count, codes = blocks.lines(process), process.choices, process.action.codes
    choices = np.concatenate([blocks.line_choices(process, line) for line in lines])
    actions, row = len(process.action.known), process.row[process.owner[choices]]
    key = row * actions + codes[choices]
    order = np.argsort(key)
    earlier = order[np.minimum(np.searchsorted(key, key - actions, sorter=order), len(key) - 1)]
    follows = (key[earlier] == key - actions) & (row % lines.shape[1] > 0)
    pick = sparse.eye_array(2 * count, format="csr")
    starts = pick[choices] - sparse.diags_array(follows * 1.0) @ pick[choices[earlier]] - pick[count + choices]
    runs = (np.ones(len(choices)), (row // lines.shape[1] * actions + codes[choices], count + choices))
    matrix = sparse.vstack([starts, sparse.csr_array(runs, (len(lines) * actions, 2 * count))], format="csr")

    def conform(choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        return None if any(blocks.breaks(codes[choices[line]]).any() for line in lines) else choices

    return Restriction(
        "contiguous-block", matrix, np.append(np.zeros(len(choices)), np.ones(len(lines) * actions)), conform
    )
