"""The papers' searches, which look only at control-limit policies. A trace keeps every policy that is tried."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lpmaint.lp.algebra.linear import EmbeddedSystem
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, evaluate
from lpmaint.lp.tolerances import TIED
from lpmaint.policy import monotone
from lpmaint.policy.base import Form
from lpmaint.process.labels import Label
from lpmaint.process.shape import Shape
from lpmaint.solving.instance import Instance
from lpmaint.support.progress import step

Record = Callable[[float, np.ndarray], None]  # a policy's cost, and the position of its limit on each line
EXHAUSTIVE_UP_TO = 700


def search_limits(instance: Instance, shape: Shape, record: Record) -> Evaluation:
    process, method = instance.process, instance.formulation.search
    if instance.problem.criterion.horizon or process.start != instance.formulation.process.start:
        method = "blocks"  # the other methods reckon by cycles that begin with a new unit
    offered = monotone.options(shape, process, np.ones(process.choices, bool))
    choices = monotone.with_levels(shape, process.first[:-1], offered, monotone.mildest(offered >= 0, False))

    def policy(limits: np.ndarray) -> np.ndarray:
        acting = np.arange(shape.grid.shape[-1]) >= limits.reshape(*shape.grid.shape[:2], 1)
        return monotone.with_levels(shape, choices, offered, acting.astype(int))

    if method == "shifts":
        choices = policy(_single_shifts(instance, offered, record))
    elif method == "scan":
        choices = policy(_scan(instance, shape, policy, record))
    return _block_shifts(instance, shape, choices, record, method)


def _block_shifts(instance: Instance, shape: Shape, choices: np.ndarray, record: Record, method: str) -> Evaluation:
    """Kyriakidis and Dimitrakos's iteration: move each limit, down or else up, past all states where that improves."""
    process, position = instance.process, np.arange(shape.grid.shape[-1])
    for number in itertools.count():
        step(f"shifting control limits, step {number + 1}")
        levels = shape.levels(choices)
        chain = Chain(instance.problem, choices)
        if method == "embedded":
            embedded = np.zeros(process.nodes, bool)
            embedded[shape.grid[np.cumsum(levels, axis=-1) <= 1]] = True
            chain = Chain(instance.problem, choices, system=partial(EmbeddedSystem, embedded))
        current = evaluate(chain)
        if number or method not in ("shifts", "scan"):
            record(current.objective, monotone.first_at(levels))
        offered = monotone.options(shape, process, current.advantage < -current.noise, current.advantage)
        moved = levels.copy()
        for level in reversed(range(shape.top + 1)):
            gains, gap = offered[level] >= 0, shape.grid < 0
            stops = np.where((moved < level) & ~gains & ~gap, position, -1).max(axis=-1, keepdims=True)
            moved[(moved < level) & (position > stops) & ~gap] = level
            stops = np.where((moved > level) & ~gains, position, len(position)).min(axis=-1, keepdims=True)
            moved[(moved > level) & (position < stops)] = level
        improved = monotone.with_levels(shape, choices, offered, moved)
        if np.array_equal(improved, choices):
            break
        choices = improved
    return current


def _scan(instance: Instance, shape: Shape, policy: Callable[[np.ndarray], np.ndarray], record: Record) -> np.ndarray:
    """The renewal search: work out each policy's cost per cycle over its time per cycle, and take the least.

    Where there are too many pairs (i, I), one limit is scanned at a time until neither moves.
    """
    ranges = [range(int(np.argmax(line >= 0)), len(line) + 1) for line in shape.lines]
    costs: dict[tuple[int, ...], float] = {}
    tried: dict[bytes, float] = {}

    def cost(limits: tuple[int, ...]) -> float:
        if limits not in costs:
            step(f"trying control limits, policy {len(costs) + 1}")
            choices = policy(np.array(limits))
            if (key := np.packbits(shape.levels(choices) > 0).tobytes()) not in tried:
                tried[key] = Chain(instance.problem, choices).values(instance.process.cost).objective(instance.problem)
                record(tried[key], monotone.first_at(shape.levels(choices)))
            costs[limits] = tried[key]
        return costs[limits]

    if np.prod([len(allowed) for allowed in ranges]) <= EXHAUSTIVE_UP_TO:
        return np.array(min(itertools.product(*ranges), key=cost))
    best, before = tuple(allowed[-1] for allowed in ranges), None
    while best != before:
        before = best
        for line, allowed in enumerate(ranges):
            best = min([best, *((*best[:line], limit, *best[line + 1 :]) for limit in allowed)], key=cost)
    return np.array(best)


def _single_shifts(instance: Instance, offered: np.ndarray, record: Record) -> np.ndarray:
    """Benyamini and Yechiali's algorithm: from "replace always", shift one age's limit by one step at a time.

    As in their section 5, no policy is evaluated anew. Each state's cost and time until the next replacement are
    kept, and a shift changes those of the whole cycle by that state's change times the chance of reaching it.
    """
    problem, process = instance.problem, instance.process
    keep, replace = offered[:, 0]
    nodes, direct = process.owner[replace], np.column_stack([process.cost, problem.time])
    new = process.first[process.start]
    onward = [process.successors[np.maximum(at_age, 0)] * problem.factor[new] for at_age in keep]
    from_new = process.successors[[new]] * problem.factor[new]
    limits, most = np.zeros(len(keep), int), (keep >= 0).sum(axis=1)
    ahead, kept = np.zeros((process.nodes, 2)), np.zeros((*keep.shape, 2))
    changed, first = True, True
    while changed:
        step("shifting control limits, one at a time")
        for age in reversed(range(len(keep))):
            kept[age] = direct[keep[age]] + onward[age] @ ahead
            ahead[nodes[age]] = np.where(
                np.arange(keep.shape[1])[:, None] < limits[age], kept[age], direct[replace[age]]
            )
        cycle, reach = direct[new] + (from_new @ ahead)[0], from_new.toarray()[0]
        if first:
            record(cycle[0] / cycle[1] * problem.criterion.total_time, limits)
        changed = first = False
        for age in range(len(keep)):
            change = kept[age] - direct[replace[age]]
            for direction in (1, -1):
                while 0 <= (at := limits[age] - (direction < 0)) < most[age]:
                    extra = direction * change[at] * [1, -cycle[0] / cycle[1]]
                    if extra.sum() >= -TIED * np.abs(kept[age, at] * [1, cycle[0] / cycle[1]]).sum():
                        break
                    cycle += direction * reach[nodes[age, at]] * change[at]
                    limits[age] += direction
                    changed = True
                    record(cycle[0] / cycle[1] * problem.criterion.total_time, limits)
            reach = (reach[nodes[age]] * (np.arange(keep.shape[1]) < limits[age])) @ onward[age]
    return limits


class Trace:
    """The policies tried, if they are `wanted`: each one's cost, and its limits in the order of the limits table."""

    MOST_LIMITS = 2_000_000

    def __init__(self, form: Form, wanted: bool) -> None:
        self.form, self.wanted = form, wanted
        self.rows: list[tuple[int, float, list[Label | None] | None]] = []

    def add(self, cost: float, limits: np.ndarray | None) -> None:
        if not self.wanted:
            return
        named = None
        if limits is not None and len(self.rows) * len(limits) < self.MOST_LIMITS:
            named = self.form.limit_labels(limits)
        self.rows.append((len(self.rows), self.form.process.sign * cost, named))

    def evaluated(self, policy: Evaluation) -> None:
        if self.wanted:
            self.add(policy.objective, self.form.limit_positions(policy.chain.choices))

    def table(self) -> pd.DataFrame | None:
        return pd.DataFrame(self.rows, columns=["step", "objective", "limits"]) if self.wanted else None
