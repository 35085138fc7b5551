"""`sweep`: every point at which the policy changes along one input.

Each policy is followed until one of its margins crosses zero, and the next is solved for just beyond, warm-started.
No grid is involved, so a stretch is found however short it is.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.analysis.crossing import Crossing, Probe
from lpmaint.analysis.infeasibility import Shortfall
from lpmaint.analysis.moving import NO_POLICY, MovingSweep
from lpmaint.analysis.parametric import HeldBasis, ParametricModel, optimal, same_in_practice, signature
from lpmaint.errors import (
    Caution,
    InfeasibleError,
    InputError,
    PrecisionError,
    WholeNumberError,
    counted,
    pass_on,
    recording,
)
from lpmaint.lp.basis import Basis
from lpmaint.modelling.base import Model, compiled, truncated
from lpmaint.modelling.values import about
from lpmaint.policy.base import first_of
from lpmaint.policy.grids import StateGrid
from lpmaint.solving.instance import fixing_option, with_criterion
from lpmaint.solving.refinement import afresh, grid_of, reaches_hidden, refinement_of
from lpmaint.solving.result import Result
from lpmaint.solving.review import binding_age_cap, reviewed, uneven_constraints
from lpmaint.solving.solution import Solution
from lpmaint.solving.solve import bounded, solve, solve_instance
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage, watching
from lpmaint.text.figures import Figures
from lpmaint.text.html import block
from lpmaint.text.words import figure

NUDGE = 1e-9  # of the range: how far beyond an edge the next policy is looked for, ten times the edge's own error
NARROW_RANGE = 1e-3  # of the input's size: a narrower range gets this one's nudge, which rounding cannot swallow
TRIAL_POINTS = 9  # at which an unbounded model is settled before the sweep starts
CURVE_POINTS = 60
MOST_WHOLE_VALUES = 5000
MOST_POLICY_ROWS = 500_000


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The optimal policies along the input called `name`, which change at the `breakpoints`.

    `stretches` has a row for each range of the input with one optimal policy: its ends `low` and `high`, the objective
    at each, its `limits`, `structure` verdict and `rule`, and the `change` from the row before. `curve` samples the
    `objective` at each `value`. `notes` say where an unbounded model was cut off.

    For a whole-number input each value is a stretch, and the breakpoints are the values with new limits.

    An age or a limit moves by degrees, and `curve` then has a column for it, and the `rule`. A stretch is a range in
    which there is such a figure, or none; its `limits` are those at its first and last sample.
    """

    name: str
    breakpoints: list[float]
    stretches: pd.DataFrame
    curve: pd.DataFrame
    notes: tuple[str, ...]
    _parametric: ParametricModel
    _policies: list[pd.DataFrame | None]

    def solution(self, stretch: int) -> Solution:
        """The full solution in the middle of a stretch."""
        row = self.stretches.iloc[stretch]
        if grid_of_sweep(self):
            middle = (row.low + row.high) / 2
            value = round(middle) if self._parametric.is_whole(row.low) else middle
            return solve(self._parametric.model.with_values({self.name: value}))
        return Solution(reviewed(solve_instance(self._parametric.at((row.low + row.high) / 2), "highs")))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as strict JSON values: what `lpmaint sweep --json` prints."""
        rows = [
            row | {"policy": plain(policy)} for row, policy in zip(plain(self.stretches), self._policies, strict=True)
        ]
        return {
            "name": self.name,
            "breakpoints": self.breakpoints,
            "stretches": rows,
            "curve": plain(self.curve),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        if grid_of_sweep(self):
            return self.curve.drop(columns="rule").to_string(index=False)
        return self.stretches.drop(columns="rule").to_string(index=False, max_rows=40)

    def _repr_html_(self) -> str:
        if grid_of_sweep(self):
            return block(list(self.stretches.rule), figures_of_sweep(self).table(self.curve))
        return block(
            [f"The policy changes {counted(len(self.breakpoints), 'time')} along {self.name}", *self.notes],
            figures_of_sweep(self).table(self.stretches.drop(columns="rule")),
        )


def figures_of_sweep(result: Sweep) -> Figures:
    """Those of the last model swept, since a sweep of the discount or the horizon may bring in the criterion."""
    return compiled(result._parametric.at(result.stretches.high.iloc[-1]).model).figures


def grid_of_sweep(result: Sweep) -> StateGrid | None:
    return grid_of(result._parametric.model)


def sweep(
    model: Model,
    name: str,
    low: float,
    high: float,
    *,
    discount: float | None = None,
    interest: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    solver: str = "highs",
    time_limit: float | None = None,
) -> Sweep:
    """Follow the optimal policy as `name` (a parameter, key, list entry or constraint) goes from `low` to `high`."""
    if not (math.isfinite(low) and math.isfinite(high)) or low == high:
        raise InputError(f"cannot sweep from {low} to {high}; give two different finite numbers")
    criterion = {"average": average, "discount": discount, "interest": interest}
    option = fixing_option(name, criterion)
    if option not in (None, name) and name not in compiled(model).parameters:
        raise InputError(f"{name} is varied here, so leave out --{option}")
    low, high = sorted((float(low), float(high)))
    with watching(time_limit):
        parametric = ParametricModel(afresh(with_criterion(model, discount, average, horizon, interest)), name)
        whole = parametric.is_whole(low)
        if grid := grid_of(parametric.model):
            moving = MovingSweep(parametric.model, name, solver, whole=whole)
            moving.run(low, high)
            stretches, curve = moving.stretches(), moving.curve(grid.figure)
            return Sweep(name, moving.breakpoints, stretches, curve, (), parametric, [None] * len(stretches))
        size = _size_for(parametric, [low, high] if whole else np.linspace(low, high, TRIAL_POINTS).tolist())
        while True:
            if size:
                with recording(quiet=True):
                    parametric = ParametricModel(truncated(parametric.model, size), name)
            walk = _Walk(parametric, solver, low, high)
            try:
                return walk.by_whole_numbers() if whole else walk.continuously()
            except _CutTooEarly as cut:
                size = cut.size


class _CutTooEarly(Exception):
    """A policy on the way needs an unbounded model to be cut off at `size`, so the sweep starts again."""

    def __init__(self, size: int) -> None:
        self.size = size


def _size_for(parametric: ParametricModel, values: list[float]) -> int:
    """A truncation that is large enough at each of these values; 0 if the model has a size of its own."""
    size = compiled(parametric.model).size or 0
    if not size:
        return 0
    for value in values:
        with about(f"at {parametric.name} = {figure(value)}"), suppress(InfeasibleError):
            size = max(size, compiled(bounded(parametric.at(value).model)).size or 0)
    return size


class _Walk:
    def __init__(self, parametric: ParametricModel, solver: str, low: float, high: float) -> None:
        self.parametric, self.solver, self.low, self.high = parametric, solver, low, high
        self.scale = high - low
        self.rows: list[dict[str, Any]] = []
        self.policies: list[pd.DataFrame | None] = []
        self.curve: dict[float, float] = {}
        self.policy_rows = 0
        self.last: Result | None = None
        self.warnings: dict[str, Caution] = {}  # by code

    def solve(self, value: float, start: Result | None = None) -> Result | None:
        """None where no policy meets the constraints."""
        try:
            return optimal(
                solve_instance(self.parametric.at(value), self.solver, start.lp.chain.choices if start else None)
            )
        except InfeasibleError:
            return None

    def by_whole_numbers(self) -> Sweep:
        if self.high - self.low > MOST_WHOLE_VALUES:
            raise WholeNumberError(
                f"{self.parametric.name} takes whole numbers; sweep at most {MOST_WHOLE_VALUES:,} of them"
            )
        for value in range(round(self.low), round(self.high) + 1):
            with stage(f"sweeping {self.parametric.name}: at {value}"):
                result = self.solve(value)
            self.curve[value] = result.objective if result else math.nan
            self.record(value, value, result)
        pairs = zip(self.rows, self.rows[1:], strict=False)
        told_by = "rule" if self.last and not self.last.form.by_state else "limits"
        return self.finish([float(row["low"]) for before, row in pairs if row[told_by] != before[told_by]])

    def continuously(self) -> Sweep:
        begin = at = self.low
        result = self.solve(at)
        while True:
            with stage(f"sweeping {self.parametric.name}: at {figure(at)}, {counted(len(self.rows), 'change')} so far"):
                end = self.follow(result, begin, at) if result else self.first_feasible(at)
                following, beyond = self.step_over(end, result)
                if beyond >= self.high:
                    end = self.high
                if end - begin > 3 * self.nudge(end) or beyond >= self.high:
                    mixed = result and result.lp.problem.constraints
                    self.record(begin, end, self.solve((at + end) / 2, result) if mixed else result)
                    begin = end
            if beyond >= self.high:
                # Within the last stretch, the unit may come to reach its age cap.
                if compiled(self.parametric.model).process.states.has_age and (last := self.solve(self.high, result)):
                    self.review(last, self.high, self.high)
                return self.finish([row["low"] for row in self.rows[1:]])
            result, at = following, beyond

    def nudge(self, value: float) -> float:
        return NUDGE * max(self.scale, NARROW_RANGE * abs(value))

    def next_edge(self, probe: Probe, at: float) -> float:
        edge = Crossing(probe, at, self.scale).toward(self.high)
        if edge.invalid:
            self.parametric.at(min(edge.value + 100 * self.nudge(edge.value), self.high))  # raises, saying why
        return min(max(edge.value, at), self.high)

    def follow(self, result: Result, begin: float, at: float) -> float:
        """Where the policy of `result`, found at `at`, stops being optimal."""
        held = HeldBasis(self.parametric, result, Basis.of(result.lp))
        end = self.next_edge(held, at)
        for value in np.linspace(begin, end, 2 + int(CURVE_POINTS * (end - begin) / self.scale)).tolist():
            held(value)
            if not math.isnan(objective := held.seen.get(value, math.nan)):
                self.curve[value] = objective
        return end

    def step_over(self, edge: float, result: Result | None) -> tuple[Result | None, float]:
        """The next policy, and the value just beyond `edge` at which it was found."""
        nudge = self.nudge(edge)
        while edge + nudge < self.high:
            try:
                following = self.solve(edge + nudge, result)
            except PrecisionError:  # so close to the edge, a mixture gives one of its policies almost no weight
                if nudge > NARROW_RANGE * self.scale:
                    raise
                following = result
            if (following and signature(following)) != (result and signature(result)):
                return following, edge + nudge
            nudge *= 4
        return None, self.high

    def first_feasible(self, value: float) -> float:
        """Where the constraints can next be met, after a `value` at which they cannot."""
        while True:
            edge = self.next_edge(Shortfall(self.parametric, value), value)
            value = edge + self.nudge(edge)
            if value >= self.high:
                if not self.rows and not self.solve(self.high):
                    solve_instance(self.parametric.at(self.high), self.solver)  # raises, naming the constraint
                return self.high
            if self.solve(value):
                return round(edge, -math.floor(math.log10(self.nudge(edge))) + 1) + 0.0

    def review(self, result: Result, low: float, high: float) -> None:
        """Check what the sweep rests on. Each kind of warning is given for the first stretch that calls for it."""
        if reaches_hidden(result):
            size = _size_for(self.parametric, sorted({low, (low + high) / 2, high}))
            if size > (result.truncation or 0):
                raise _CutTooEarly(size)
        for warning in (*binding_age_cap(result), *uneven_constraints(result)):
            self.warnings.setdefault(warning.code, warning.about(f"first at {self.parametric.name} = {figure(low)}"))

    def record(self, low: float, high: float, result: Result | None) -> None:
        if low != high and result and self.last and same_in_practice(self.last, result):
            self.rows[-1] |= {"high": high, "objective_high": self.curve.get(high, math.nan)}
            return
        ends = {"low": low, "high": high, "objective_low": math.nan, "objective_high": math.nan}
        row: dict[str, Any] = ends | {
            "limits": None,
            "structure": None,
            "change": "",
            "rule": NO_POLICY,
        }
        policy = None
        if result:
            self.review(result, low, high)
            row |= {"objective_low": self.curve.get(low, math.nan), "objective_high": self.curve.get(high, math.nan)}
            row |= {
                "limits": plain(result.policy.limits.limit.tolist()),
                "structure": result.policy.structure.holds,
                "rule": result.rule,
            }
            row["change"] = _change(self.last, result) if self.last and low != high else ""
            row |= {
                f"shadow_price[{name}]": price
                for name, price in result.constraints[["name", "shadow_price"]].to_numpy()
            }
            self.policy_rows += len(result.process.states.nodes)
            if self.policy_rows <= MOST_POLICY_ROWS:
                policy = result.table.loc[:, :"probability"]
        self.rows.append(row)
        self.policies.append(policy)
        self.last = result

    def finish(self, breakpoints: list[float]) -> Sweep:
        curve = pd.DataFrame(sorted(self.curve.items()), columns=["value", "objective"])
        pass_on(self.warnings.values())
        notes = tuple(filter(None, [refinement_of(self.parametric.model).note()]))
        stretches = pd.DataFrame(self.rows)
        return Sweep(self.parametric.name, breakpoints, stretches, curve, notes, self.parametric, self.policies)


def _change(before: Result, after: Result) -> str:
    return first_of(after.policy.changes_from(before.policy)) or "another constraint binds"
