"""The stretches of a sweep: the ranges of one input in which the optimal policy stays the same.

A policy is followed until one of its margins crosses zero, and the next is solved for just beyond, warm-started. So a
stretch is found however short it is. An age or a limit varies continuously, and would seem to change at every point
of its grid. It is sampled instead, and its stretches are those in which there is such a figure, or none.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lpmaint.analysis.edge_search import EdgeSearch, Probe
from lpmaint.analysis.parametric import HeldBasis, ParametricModel, Shortfall, optimal, same_in_practice, signature
from lpmaint.errors import Caution, InfeasibleError, PrecisionError, WholeNumberError, counted, recording
from lpmaint.lp.basis import Basis
from lpmaint.modelling.base import compiled, truncated
from lpmaint.modelling.values import about
from lpmaint.policy.base import first_of
from lpmaint.policy.grids import StateGrid
from lpmaint.solving.instance import prepare
from lpmaint.solving.refinement import grid_of, reaches_hidden
from lpmaint.solving.result import Result
from lpmaint.solving.review import binding_age_cap, uneven_constraints
from lpmaint.solving.solve import bounded, quick_optimum, solve_instance
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import stage
from lpmaint.text.words import figure

NO_POLICY = "No policy meets the constraints."

# Following a policy.
STEP_OVER = 1e-9  # of the range: how far beyond an edge the next policy is looked for, ten times the edge's own error
NARROW_RANGE = 1e-3  # of the input's size: a narrower range gets this one's step, which rounding cannot swallow
TRIAL_POINTS = 9  # at which an unbounded model is settled before the sweep starts
CURVE_POINTS = 60
MOST_WHOLE_VALUES = 5000
MOST_POLICY_ROWS = 500_000

# Sampling an age or a limit.
SAMPLES, FEW_SAMPLES = 21, 11
QUICK = 100_000  # transitions, up to which a solve is quick enough for the larger number of samples
WIDE = 100  # a range whose ends have a higher ratio is sampled in equal ratios
BISECTIONS = 8  # of the gap between two samples whose rules differ in kind


@dataclass
class Stretch:
    """A row of `Sweep.stretches`. The defaults are for a range in which no policy meets the constraints."""

    low: float
    high: float
    objective_low: float = math.nan
    objective_high: float = math.nan
    limits: list[Any] | None = None
    structure: bool | None = None
    change: str = ""
    rule: str = NO_POLICY
    shadow_prices: dict[str, float] = field(default_factory=dict)
    policy: pd.DataFrame | None = None

    def row(self) -> dict[str, Any]:
        plain_fields = {name: value for name, value in vars(self).items() if name not in ("shadow_prices", "policy")}
        return plain_fields | {f"shadow_price[{name}]": price for name, price in self.shadow_prices.items()}


class Search:
    """What has been found on the way from `low` to `high`."""

    def __init__(self, parametric: ParametricModel, solver: str, low: float, high: float) -> None:
        self.parametric, self.name, self.solver, self.low, self.high = parametric, parametric.name, solver, low, high
        self.stretches: list[Stretch] = []
        self.breakpoints: list[float] = []
        self.warnings: dict[str, Caution] = {}  # by code
        self.last: Result | None = None
        self.limits = pd.DataFrame()  # the last policy's, whose other columns say what each limit is for

    def stage(self, place: str) -> AbstractContextManager[object]:
        return stage(f"sweeping {self.name}: at {place}")

    def keep_warnings(self, warnings: Iterable[Caution], value: float) -> None:
        """Each kind is given for the first value that calls for it."""
        for warning in warnings:
            self.warnings.setdefault(warning.code, warning.about(f"first at {self.name} = {figure(value)}"))

    def curve(self) -> pd.DataFrame:
        raise NotImplementedError


def find_stretches(parametric: ParametricModel, solver: str, low: float, high: float) -> Search:
    whole = parametric.is_whole(low)
    if grid := grid_of(parametric.model):
        sampling = _Sampling(parametric, solver, low, high)
        sampling.run(grid, whole)
        return sampling
    size = _size_for(parametric, [low, high] if whole else np.linspace(low, high, TRIAL_POINTS).tolist())
    while True:
        if size:
            with recording(quiet=True):
                parametric = ParametricModel(truncated(parametric.model, size), parametric.name)
        following = _Following(parametric, solver, low, high)
        run = following.by_whole_numbers if whole else following.continuously
        try:
            run()
            return following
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


class _Following(Search):
    """From each optimal basis to the next."""

    def __init__(self, parametric: ParametricModel, solver: str, low: float, high: float) -> None:
        super().__init__(parametric, solver, low, high)
        self.scale, self.policy_rows = high - low, 0
        self.objectives: dict[float, float] = {}

    def curve(self) -> pd.DataFrame:
        return pd.DataFrame(sorted(self.objectives.items()), columns=["value", "objective"])

    def solve(self, value: float, start: Result | None = None) -> Result | None:
        """None where no policy meets the constraints."""
        try:
            return optimal(
                solve_instance(self.parametric.at(value), self.solver, start.lp.chain.choices if start else None)
            )
        except InfeasibleError:
            return None

    def by_whole_numbers(self) -> None:
        if self.high - self.low > MOST_WHOLE_VALUES:
            raise WholeNumberError(f"{self.name} takes whole numbers; sweep at most {MOST_WHOLE_VALUES:,} of them")
        for value in range(round(self.low), round(self.high) + 1):
            with self.stage(str(value)):
                result = self.solve(value)
            self.objectives[value] = result.objective if result else math.nan
            self.record(value, value, result)
        told_by = "rule" if self.last and not self.last.form.by_state else "limits"
        pairs = itertools.pairwise(self.stretches)
        self.breakpoints = [float(b.low) for a, b in pairs if getattr(a, told_by) != getattr(b, told_by)]

    def continuously(self) -> None:
        begin = at = self.low
        result = self.solve(at)
        while True:
            with self.stage(f"{figure(at)}, {counted(len(self.stretches), 'change')} so far"):
                end = self.follow(result, begin, at) if result else self.first_feasible(at)
                following, beyond = self.step_over(end, result)
                if beyond >= self.high:
                    end = self.high
                if end - begin > 3 * self.step(end) or beyond >= self.high:
                    mixed = result and result.lp.problem.constraints
                    self.record(begin, end, self.solve((at + end) / 2, result) if mixed else result)
                    begin = end
            if beyond >= self.high:
                # Within the last stretch, the unit may come to reach its age cap.
                if compiled(self.parametric.model).process.states.has_age and (last := self.solve(self.high, result)):
                    self.review(last, self.high, self.high)
                self.breakpoints = [stretch.low for stretch in self.stretches[1:]]
                return
            result, at = following, beyond

    def step(self, value: float) -> float:
        """How far beyond an edge at `value` the next policy is looked for."""
        return STEP_OVER * max(self.scale, NARROW_RANGE * abs(value))

    def next_edge(self, probe: Probe, at: float) -> float:
        edge = EdgeSearch(probe, at, self.scale).toward(self.high)
        if edge.invalid:
            self.parametric.at(min(edge.value + 100 * self.step(edge.value), self.high))  # raises, saying why
        return min(max(edge.value, at), self.high)

    def follow(self, result: Result, begin: float, at: float) -> float:
        """Where the policy of `result`, found at `at`, stops being optimal."""
        held = HeldBasis(self.parametric, result, Basis.of(result.lp))
        end = self.next_edge(held, at)
        for value in np.linspace(begin, end, 2 + int(CURVE_POINTS * (end - begin) / self.scale)).tolist():
            held(value)
            if not math.isnan(objective := held.seen.get(value, math.nan)):
                self.objectives[value] = objective
        return end

    def step_over(self, edge: float, result: Result | None) -> tuple[Result | None, float]:
        """The next policy, and the value just beyond `edge` at which it was found."""
        step = self.step(edge)
        while edge + step < self.high:
            try:
                following = self.solve(edge + step, result)
            except PrecisionError:  # so close to the edge, a mixture gives one of its policies almost no weight
                if step > NARROW_RANGE * self.scale:
                    raise
                following = result
            if (following and signature(following)) != (result and signature(result)):
                return following, edge + step
            step *= 4
        return None, self.high

    def first_feasible(self, value: float) -> float:
        """Where the constraints can next be met, after a `value` at which they cannot."""
        while True:
            edge = self.next_edge(Shortfall(self.parametric, value), value)
            value = edge + self.step(edge)
            if value >= self.high:
                if not self.stretches and not self.solve(self.high):
                    solve_instance(self.parametric.at(self.high), self.solver)  # raises, naming the constraint
                return self.high
            if self.solve(value):
                return round(edge, -math.floor(math.log10(self.step(edge))) + 1) + 0.0

    def review(self, result: Result, low: float, high: float) -> None:
        """Check what the sweep rests on."""
        if reaches_hidden(result):
            size = _size_for(self.parametric, sorted({low, (low + high) / 2, high}))
            if size > (result.truncation or 0):
                raise _CutTooEarly(size)
        self.keep_warnings([*binding_age_cap(result), *uneven_constraints(result)], low)

    def record(self, low: float, high: float, result: Result | None) -> None:
        at_low, at_high = (self.objectives.get(end, math.nan) for end in (low, high))
        before = self.last if low != high else None
        if result and before and same_in_practice(before, result):
            self.stretches[-1].high, self.stretches[-1].objective_high = high, at_high
            return
        stretch = Stretch(low, high)
        if result:
            self.review(result, low, high)
            policy, self.limits = result.policy, result.policy.limits
            stretch = Stretch(low, high, at_low, at_high, plain(self.limits.limit.tolist()), policy.structure.holds)
            stretch.rule = result.rule
            stretch.shadow_prices = dict(result.constraints[["name", "shadow_price"]].to_numpy())
            if before:
                stretch.change = first_of(policy.changes_from(before.policy)) or "another constraint binds"
            self.policy_rows += len(result.process.states.nodes)
            if self.policy_rows <= MOST_POLICY_ROWS:
                stretch.policy = result.table.loc[:, :"probability"]
        self.stretches.append(stretch)
        self.last = result


class _Sample(NamedTuple):
    value: float
    objective: float = math.nan
    position: float | None = None
    rule: str = NO_POLICY
    structure: bool | None = None

    @property
    def kind(self) -> tuple[bool, bool]:
        """Whether it is infeasible, and whether it has no age or limit."""
        return math.isnan(self.objective), self.position is None


class _Sampling(Search):
    """Each sample is solved afresh, on a grid that suits it."""

    def run(self, grid: StateGrid, whole: bool) -> None:
        self.grid, low, high = grid, self.low, self.high
        first = self.sample(low)
        count = SAMPLES if not self.last or self.last.process.successors.nnz <= QUICK else FEW_SAMPLES
        values = (np.geomspace if 0 < WIDE * low < high else np.linspace)(low, high, count)
        values = np.unique(values.round()) if whole else values
        self.samples = [first, *map(self.sample, values[1:].tolist())]
        if not self.last:
            quick_optimum(self.parametric.model.with_values({self.name: high}))  # raises, naming the constraint
        groups = [list(group) for _, group in itertools.groupby(self.samples, lambda sample: sample.kind)]
        self.breakpoints = [self.bisect(left[-1], right[0], whole) for left, right in itertools.pairwise(groups)]
        ends = itertools.pairwise([low, *self.breakpoints, self.samples[-1].value])
        self.stretches = [self.stretch(*pair, group) for pair, group in zip(ends, groups, strict=True)]

    def sample(self, value: float) -> _Sample:
        with self.stage(figure(value)), about(f"at {self.name} = {figure(value)}"):
            try:
                with recording(quiet=True):
                    result = quick_optimum(self.parametric.model.with_values({self.name: value}))
            except InfeasibleError:
                return _Sample(value)
            self.keep_warnings(result.warnings, value)
            self.last = result = solve_instance(prepare(result.model), self.solver, result.lp.chain.choices)
        return _Sample(value, result.objective, result.policy.position, result.rule, result.policy.structure.holds)

    def bisect(self, before: _Sample, after: _Sample, whole: bool) -> float:
        """Where the rule changes in kind."""
        low, high = before.value, after.value
        for _ in range(BISECTIONS):
            middle = (low + high) // 2 if whole else (low + high) / 2
            if middle == low:
                break
            low, high = (middle, high) if self.sample(middle).kind == before.kind else (low, middle)
        return high if whole else round((low + high) / 2, -math.floor(math.log10(high - low)))

    def stretch(self, low: float, high: float, samples: list[_Sample]) -> Stretch:
        """The objective at a breakpoint is left blank, since no sample was kept there."""
        first, last = samples[0], samples[-1]
        if first.structure is None:
            return Stretch(low, high)
        rule, start, end = first.rule, self.grid.in_words(first.position), self.grid.in_words(last.position)
        if start != end:
            span = f"from {start} at {figure(first.value)} to {end} at {figure(last.value)}"
            rule = f"The best {self.grid.figure} varies continuously, {span}."
        at_low = first.objective if first.value == low else math.nan
        at_high = last.objective if last.value == high else math.nan
        holds = all(sample.structure for sample in samples)
        return Stretch(low, high, at_low, at_high, [first.position, last.position], holds, rule=rule)

    def curve(self) -> pd.DataFrame:
        table = pd.DataFrame(self.samples).drop(columns="structure")
        return table.astype({"position": float}).rename(columns={"position": self.grid.figure})
