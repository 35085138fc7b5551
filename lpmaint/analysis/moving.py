"""How an age or a limit moves with one input.

Such a rule changes by degrees, and on a grid it would seem to change at every point. So nothing is followed from basis
to basis here: the model is solved afresh, each time on a grid of its own.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InfeasibleError, InputError, pass_on, recording
from lpmaint.modelling.base import Model
from lpmaint.modelling.values import about
from lpmaint.solving.instance import prepare
from lpmaint.solving.result import Result
from lpmaint.solving.solve import quick_optimum, solve_instance
from lpmaint.support.progress import stage
from lpmaint.text.words import figure

SHIFT = 0.1  # the share by which an input is lowered and raised, to show how the rule moves
MOST_OF_THE_WAY = 0.5  # a level that moves further than this toward failure describes another unit
NUDGE = 1e-6  # of an input, to see how fast it moves the levels
SAMPLES, FEW_SAMPLES = 21, 11
QUICK = 100_000  # transitions, up to which a solve is quick enough for the larger number of samples
WIDE = 100  # a range whose ends have a higher ratio is sampled in equal ratios
HALVINGS = 8  # of the gap between two samples whose rules differ in kind
NO_POLICY = "No policy meets the constraints."


def neighbours(model: Model, name: str, value: float) -> tuple[float, float]:
    """SHIFT less and more of an input, on the scale on which it matters.

    For a discount factor that is the rate of interest, and for a narrow level it is the way to failure.
    """
    if name == "discount" and name not in model.parameters:
        return value ** (1 - SHIFT), value ** (1 + SHIFT)
    share = SHIFT / _leverage(model, name, value) if is_narrow_level(model, name, value) else SHIFT
    return value * (1 - share), value * (1 + share)


def is_narrow_level(model: Model, name: str, value: float) -> bool:
    """Whether SHIFT of an input is much of the way from new to failed, as for a shaft of 120 that fails at 119.95."""
    return SHIFT * _leverage(model, name, value) > MOST_OF_THE_WAY


def _leverage(model: Model, name: str, value: float) -> float:
    """The per cent by which the way to failure changes for one per cent of an input; 0 if the model has no levels."""
    way = model._way_to_failure({})
    if way is None:
        return 0.0
    try:
        return abs((model._way_to_failure({name: value * (1 + NUDGE)}) or 0) / way - 1) / NUDGE
    except InputError:
        return 0.0


def shifted(model: Model, name: str, value: float) -> tuple[float, float]:
    """The age or limit at an input's two `neighbours`: infinite for "only at failure", and NaN if unknown."""

    def position(moved: float) -> float:
        try:
            with recording(quiet=True):
                found = quick_optimum(model.with_values({name: moved})).policy.position
        except (InputError, InfeasibleError):
            return math.nan
        return math.inf if found is None else found

    less, more = neighbours(model, name, value)
    return (position(less), position(more)) if value else (math.nan, math.nan)


@dataclass(frozen=True)
class _Sample:
    value: float
    objective: float = math.nan
    position: float = math.nan
    words: str = ""
    rule: str = NO_POLICY
    structure: bool | None = None

    @property
    def kind(self) -> tuple[bool, bool]:
        return math.isnan(self.objective), math.isnan(self.position)


class MovingSweep:
    """Samples along an input. A stretch is a range in which the rule is of one kind: a figure, or only at failure."""

    def __init__(self, model: Model, name: str, solver: str, *, whole: bool) -> None:
        self.model, self.name, self.solver, self.whole = model, name, solver, whole
        self.samples: list[_Sample] = []
        self.breakpoints: list[float] = []
        self.last: Result | None = None
        self._doubted = False

    def run(self, low: float, high: float) -> None:
        first = self._sample(low)
        count = SAMPLES if not self.last or self.last.process.successors.nnz <= QUICK else FEW_SAMPLES
        values = (np.geomspace if 0 < WIDE * low < high else np.linspace)(low, high, count)
        values = np.unique(values.round()) if self.whole else values
        self.samples = [first, *map(self._sample, values[1:].tolist())]
        if not self.last:
            quick_optimum(self.model.with_values({self.name: high}))  # raises, naming the constraint
        for before, after in list(itertools.pairwise(self.samples)):
            if before.kind != after.kind:
                self.breakpoints.append(self._change(before, after))

    def _sample(self, value: float) -> _Sample:
        with stage(f"sweeping {self.name}: at {figure(value)}"), about(f"at {self.name} = {figure(value)}"):
            try:
                with recording(quiet=True):
                    result = quick_optimum(self.model.with_values({self.name: value}))
            except InfeasibleError:
                return _Sample(value)
            if result.warnings and not self._doubted:
                pass_on([result.warnings[0].about(f"first at {self.name} = {figure(value)}")])
                self._doubted = True
            self.last = result = solve_instance(prepare(result.model), self.solver, result.lp.chain.choices)
        position = math.nan if result.policy.position is None else result.policy.position
        words = result.form.grid.in_words(result.policy.position) if result.form.grid else ""
        return _Sample(value, result.objective, position, words, result.rule, result.policy.structure.holds)

    def _change(self, before: _Sample, after: _Sample) -> float:
        low, high = before.value, after.value
        for _ in range(HALVINGS):
            middle = (low + high) // 2 if self.whole else (low + high) / 2
            if middle == low:
                break
            low, high = (middle, high) if self._sample(middle).kind == before.kind else (low, middle)
        return high if self.whole else round((low + high) / 2, -math.floor(math.log10(high - low)))

    def curve(self, moving: str) -> pd.DataFrame:
        rows = [(own.value, own.objective, own.position, own.rule) for own in self.samples]
        return pd.DataFrame(rows, columns=["value", "objective", moving, "rule"])

    def stretches(self) -> pd.DataFrame:
        """A figure at a breakpoint is left blank, since no sample was kept there."""
        ends = [self.samples[0].value, *self.breakpoints, self.samples[-1].value]
        rows: list[dict[str, Any]] = []
        groups = (list(group) for _, group in itertools.groupby(self.samples, lambda own: own.kind))
        for (low, high), group in zip(itertools.pairwise(ends), groups, strict=True):
            first, last = group[0], group[-1]
            limits = [None if math.isnan(own.position) else own.position for own in (first, last)]
            moves = f"When to replace moves by degrees, from {first.words} at {figure(first.value)} to {last.words} at "
            moves += f"{figure(last.value)}."
            rows.append(
                {
                    "low": low,
                    "high": high,
                    "objective_low": first.objective if first.value == low else math.nan,
                    "objective_high": last.objective if last.value == high else math.nan,
                    "limits": None if first.structure is None else limits,
                    "structure": first.structure and all(own.structure for own in group),
                    "change": "",
                    "rule": first.rule if first.words == last.words else moves,
                }
            )
        return pd.DataFrame(rows)
