"""Derivatives of the objective: with respect to one input, and to the speed of deterioration.

At an optimum, the objective changes with an input only through the LP's data (the envelope theorem), so its
derivative is that of the Lagrangian with the flows and duals held fixed. The data are differentiated numerically,
which reaches into any formula or function. Nothing is solved again.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from lpmaint.analysis.parametric import ParametricModel
from lpmaint.errors import InputError, WholeNumberError
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.statement.problem import Problem, priced
from lpmaint.process.labels import Column, beside
from lpmaint.solving.result import Result

STEP = 1e-5  # of the input's size: near the cube root of rounding, which is best for a central difference
BACK = -0.618  # of the step: with unequal steps, a narrow S-shaped curve cannot pass for a straight line
SHORTER, LONGER, MOST_LENGTHENINGS = 30, 1e4, 2  # the factors by which a step that does not suit is changed
SHORTEST = 1e-14  # of the input: a shorter step is lost in its own rounding
# A step is short enough if two slopes differ by less than all of these together.
STRAIGHT = 1e-5  # of the slopes themselves; at an inflection, the derivative's error is about as large
CURVATURE = 1e-3  # of the objective per unit of the input's size, since a smooth curve bends a little within the step
NO_SLOPE = 1e-9  # absolute, for an objective of 0
CORNER = 0.01  # of the slopes: if they differ by more however short the step, there is a corner
# Changes in the objective, as shares of it.
CLEAR = 1e-10  # a smaller one has fewer than six digits
ROUNDING = 1e-16  # a smaller one is none


def _lagrangian(lp: LpSolution, problem: Problem) -> float:
    """The Lagrangian for `problem`'s data at `lp`'s flows and duals, less a constant."""
    values, process = lp.dual.values, problem.process
    cost = priced(problem.process.cost, problem.constraints, lp.prices)
    total = (lp.flow * values.reduced(problem, cost)).sum()
    total += sum(price * constraint.bound for price, constraint in zip(lp.prices, problem.constraints, strict=True))
    if isinstance(values.gain, np.ndarray):
        return total + lp.chain.scatter(lp.chain.passing) @ (process.successors @ values.gain)
    return total + values.gain * (problem.criterion.total_time - lp.problem.criterion.total_time)


class _Difference(NamedTuple):
    """Two slopes of the Lagrangian over about one `step`, and the `derivative` that they give."""

    step: float
    one: float
    other: float
    derivative: float

    @property
    def gap(self) -> float:
        return abs(self.one - self.other)

    @property
    def size(self) -> float:
        return abs(self.one) + abs(self.other)

    @property
    def change(self) -> float:
        return self.size * self.step / 2


def differentiate(parametric: ParametricModel, lp: LpSolution, value: float, scale: float) -> tuple[float, float] | str:
    """The derivative and the scale on which the input matters, or the reason why there is no derivative.

    `scale` is a first guess. It is too large for a level of 120 that fails at 119.95, and may be too small for an
    input near 0, so the step is shortened until the curve is straight, or lengthened until the change is clear.
    """
    differences = _Differences(parametric, lp, value, scale)
    try:
        found = differences.shortened()
    except WholeNumberError:
        return "a whole number"
    if isinstance(found, str):
        return found
    found = differences.lengthened(found)
    is_zero = abs(found.derivative) * found.step < ROUNDING * abs(lp.objective)
    return 0.0 if is_zero else float(found.derivative), found.step / STEP


class _Differences:
    def __init__(self, parametric: ParametricModel, lp: LpSolution, value: float, scale: float) -> None:
        self.parametric, self.lp, self.value, self.scale = parametric, lp, value, scale
        self.base, self.clear = _lagrangian(lp, lp.problem), CLEAR * abs(lp.objective)

    def slope(self, step: float) -> float | None:
        try:
            problem = self.parametric.at(self.value + step).problem
        except WholeNumberError:
            raise
        except InputError:
            return None
        if problem.process.choices != self.lp.problem.process.choices:
            raise WholeNumberError
        return (_lagrangian(self.lp, problem) - self.base) / (self.value + step - self.value)

    def over(self, step: float) -> _Difference | None:
        """From both sides, or else from two points on the side that is valid."""
        slopes: dict[float, float] = {}
        for share in (1, BACK, 2, 2 * BACK):
            if (slope := self.slope(share * step)) is not None:
                slopes[share] = slope
            if len(slopes) == 2:
                (a, one), (b, other) = slopes.items()
                return _Difference(step, one, other, (a * other - b * one) / (a - b))
        return None

    def is_straight(self, found: _Difference, share: float = STRAIGHT) -> bool:
        return found.gap <= share * found.size + CURVATURE * abs(self.lp.objective) / self.scale + NO_SLOPE

    def shortened(self) -> _Difference | str:
        """On a smooth curve the gap between the slopes closes with the step. At a corner it stays."""
        step, seen = STEP * self.scale, list[_Difference]()
        while step > SHORTEST * (abs(self.value) or self.scale):
            if found := self.over(step):
                if seen and found.change <= self.clear:
                    if found.change and found.gap < seen[-1].gap / math.sqrt(SHORTER):
                        return found
                    break
                if self.is_straight(found):
                    return found
                seen.append(found)
            step /= SHORTER
        if not seen:
            return "no nearby value is valid"
        return seen[0] if self.is_straight(seen[0], CORNER) else "a formula has a step or a corner at this value"

    def lengthened(self, found: _Difference) -> _Difference:
        """A longer step is taken only if it shows a clear and straight change that the short one could miss."""
        if found.change >= self.clear or found.step < STEP * self.scale:
            return found
        with suppress(WholeNumberError):
            for step in found.step * LONGER ** np.arange(1, MOST_LENGTHENINGS + 1):
                slope = self.slope(step)
                if slope is None or abs(slope - found.one) * found.step > self.clear / LONGER:
                    break
                if abs(slope) * step > self.clear:
                    longer = self.over(step)
                    return longer if longer and longer.gap <= CORNER * longer.size else found
        return found


def slowing(result: Result) -> pd.DataFrame:
    """For each condition, the saving per unit of probability moved from getting worse to staying.

    The probability is taken from the worse conditions in proportion. In a table, that is along the first column.
    """
    instance, lp = result.instance, result.lp
    if not result.form.by_state:  # its states are not conditions that wear leads to
        return pd.DataFrame({"condition": [], "saving": []})
    process, problem, values = instance.process, lp.problem, lp.dual.values
    used = lp.chain.used[process.stay[lp.chain.used] >= 0]
    rows, stay = process.successors[used].tocoo(), process.stay[used]
    worse = rows.data * (process.rank[rows.col] > process.rank[stay][rows.row])
    probability = np.bincount(rows.row, worse, len(used))
    per_unit = np.divide(1, probability, out=np.zeros(len(used)), where=probability > 0)

    def loss(per_node: np.ndarray) -> np.ndarray:
        return np.bincount(rows.row, worse * (per_node[rows.col] - per_node[stay][rows.row]), len(used)) * per_unit

    saving = lp.flow[used] * problem.factor[used] * loss(values.relative)
    if lp.chain.several:
        saving += lp.chain.scatter(lp.chain.passing)[used] * loss(values.gains)
    for stated, constraint, price in zip(instance.model.constraints, problem.constraints, lp.prices, strict=True):
        if stated.measure in instance.formulation.counted_on_worsening:
            saving -= price * lp.flow[used] * constraint.amounts[used] * per_unit
    ranks = np.unique(process.rank[process.stay[process.stay >= 0]])
    if result.truncation and not process.states.has_age:
        ranks = ranks[ranks < result.truncation // 2]
    total = np.bincount(process.rank[stay], saving, int(process.rank.max()) + 1)[ranks]
    name, places = process.states.along, result.form.places
    labels = process.states.columns[name].labels
    if result.form.shape:
        labels = tuple(places) if isinstance(places[0], str) else None
    return beside(pd.DataFrame({name: Column(ranks, labels).values()}), saving=total + 0.0)
