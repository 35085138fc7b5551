"""The control limits of a policy, and whether it has the shape that the model's theorem promises."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import counted
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.modelling.meshed import Meshed
from lpmaint.process.labels import Column
from lpmaint.process.lines import Lines
from lpmaint.process.shape import Shape
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy import blocks, monotone
from lpmaint.text.html import block


@dataclass(frozen=True, eq=False)
class Structure:
    """Whether the policy has the expected `shape`. `found` is the strongest shape that it has, if any.

    `violations` lists the states that break the expected shape. `trends` are patterns that the paper does not prove.
    """

    holds: bool
    shape: str
    found: str | None
    violations: pd.DataFrame
    trends: pd.DataFrame

    def __str__(self) -> str:
        if self.holds:
            return f"{self.shape}: holds"
        weaker = f"; the policy is a {self.found}" if self.found else ""
        return f"{self.shape}: broken in {counted(len(self.violations), 'state')}{weaker}"

    def _repr_html_(self) -> str:
        return block([f"Structure: {self}"], self.violations, self.trends)


def break_ties(instance: Instance, best: Evaluation) -> np.ndarray:
    """An optimal policy with the expected shape, if there is one."""
    process, tied, choices = instance.process, best.tied, best.chain.choices
    if np.count_nonzero(tied) == process.nodes:
        return choices
    return (
        monotone.toward(instance.shape, process, tied, choices)
        if instance.shape
        else blocks.toward(process, Lines.of(process), tied, choices)
    )


def judge_structure(instance: Instance, chain: Chain, trends: list[tuple[str, bool]]) -> Structure:
    process, shape = instance.process, instance.shape
    if shape:
        broken = _broken(shape, chain)
        if isinstance(instance.formulation, Meshed):  # a stretch of the mesh counts once, at its first point
            broken = np.setdiff1d(broken, shape.grid[..., 1:][np.isin(shape.grid[..., :-1], broken)])
        weaker = shape.weaker if shape.weaker and not _broken(shape.weaker, chain).size else None
        name, found = shape.name, weaker.name if weaker else None
    else:
        lines = Lines.of(process)
        broken = lines.nodes[blocks.broken(process, lines, chain.choices)]
        name, found = blocks.name(process), None
    violations = process.frame(chain.choices[broken[np.argsort(process.row[broken])]])
    seen = pd.DataFrame(trends, columns=["trend", "holds"])
    return Structure(not broken.size, name, found if broken.size else name, violations, seen)


def _level_range(shape: Shape, chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest level used in each cell. They differ where the policy randomises."""
    if chain.probabilities is None:
        levels = shape.levels(chain.choices)
        return levels, levels
    process, used = chain.problem.process, chain.probabilities > 0
    ends = (sign * process.least(np.where(used, sign * shape.level, shape.top + 1)) for sign in (1, -1))
    low, high = (np.where(shape.grid >= 0, end[shape.grid], -1) for end in ends)
    return low, high


def _broken(shape: Shape, chain: Chain) -> np.ndarray:
    low, high = _level_range(shape, chain)
    top = monotone.running_top(high, shape.across)
    before = np.zeros_like(top)
    before[..., 1:] = top[..., :-1]
    if shape.across:
        before[:, 1:] = np.maximum(before[:, 1:], top[:, :-1])
    return shape.grid[(shape.grid >= 0) & (low < before)]


def limits_table(instance: Instance, chain: Chain, tied: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each line of the shape. With `tied`, a model that asks for it also gets the limits that tie."""
    process, shape = instance.process, instance.shape
    if not shape:
        return blocks.limits(process, chain.choices)
    levels = _level_range(shape.weaker or shape, chain)[1]
    columns = {"limit": monotone.first_at(levels)}
    if shape.top > 1 and shape.second_limit:
        columns["replace_limit"] = monotone.first_at(levels, 2)
    if instance.formulation.reports_ties and tied is not None:
        available = monotone.options(shape.weaker or shape, process, tied) >= 0
        columns["lowest_limit"] = monotone.first_at(monotone.strongest(available, False))
        columns["highest_limit"] = monotone.first_at(monotone.mildest(available, False))
    lines, rows = line_rows(instance)
    labels = condition_labels(instance)
    table = process.states.frame(rows).drop(columns="condition")
    return table.assign(**{name: Column(codes[lines], labels).values() for name, codes in columns.items()})


def line_rows(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """The lines that have any state, in the order of the policy table, and a row of `states` on each."""
    assert instance.shape
    nodes = instance.shape.lines.max(axis=1)
    lines = np.flatnonzero(nodes >= 0)
    lines = lines[np.argsort(instance.process.row[nodes[lines]])]
    return lines, instance.process.row[nodes[lines]]


def condition_labels(instance: Instance) -> tuple[str, ...] | None:
    """The conditions' names, without labels such as "in maintenance"; None if they are just numbered."""
    assert instance.shape
    labels = instance.process.states.columns["condition"].labels
    return tuple(map(str, labels[: instance.shape.grid.shape[-1]])) if labels and isinstance(labels[0], str) else None
