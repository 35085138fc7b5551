"""Replacing a part at an age, or at failure if that comes first."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.policy.base import ABRIDGED, NO_CHANCE, Decisions, Rule, Words
from lpmaint.policy.given_rules import is_run_to_failure, periods_in
from lpmaint.policy.grids import YOUNGEST, AgeGrid
from lpmaint.policy.renewal import AgePlan
from lpmaint.policy.threshold import (
    NEAR_BEST,
    Threshold,
    ThresholdForm,
    by_time_left,
    near_best,
    replacement_points,
    saving_in_words,
)
from lpmaint.process.points import merged
from lpmaint.text.document import Listing
from lpmaint.text.words import percent, rounded_inward, runs
from lpmaint.wear.lifetime import Distribution

CURVE_POINTS = 600
LIVES_SIMULATED = 20  # by default, in each run

Planned = list[tuple[float, float]]  # the ages at which a part is to be replaced, each with its probability


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeForm(ThresholdForm):
    grid: AgeGrid = field()

    def policy(self, decisions: Decisions) -> AgeLimit:
        return AgeByTimeLeft(self, decisions) if self.periods else AgeLimit(self, decisions)

    def points_for(self, rule: Rule) -> np.ndarray:
        return self.grid.through(self._ages(str(rule)))

    def closed_form(self, wear: Distribution, position: float) -> tuple[float, float, float]:
        renewal = replace(self.grid.renewal, life=wear)
        return *renewal.best(), float(renewal.cost([position])[0])

    def _due(self, rule: str) -> np.ndarray:
        points, ages = self.grid.points, self._ages(rule)
        first, last = (np.abs(points - min(age, points[-1])).argmin() for age in ages)
        return (first <= np.arange(len(points))) & (np.arange(len(points)) <= last) & (ages[0] <= points[-1])

    def _ages(self, rule: str) -> tuple[float, float]:
        """The youngest and the oldest age at which a user's rule replaces a part: "4 years", or "4 to 8 years"."""
        if is_run_to_failure(rule):
            return math.inf, math.inf
        if not (span := re.fullmatch(r"(.+?) to (\S+)(.*)", rule)):
            return periods_in(rule, self.units, "the age at which to replace"), math.inf
        first = span[1] if re.search(r"[^\W\d]\s*$", span[1]) else span[1] + span[3]
        low, high = (periods_in(age, self.units, "the age at which to replace") for age in (first, span[2] + span[3]))
        if high < low:
            raise InputError(f'the policy is "{rule}"; give the younger age first')
        return low, high


class AgeLimit(Threshold[AgeForm]):
    """If the failure rate falls again, a very old part may be best left alone. The rule says so if there is one now."""

    def _planned(self, now: float) -> Planned:
        """For a part that is `now` so old. An age that it will not reach counts as "only at failure"."""
        grid = self.form.grid
        ahead = np.arange(len(grid.points)) >= np.abs(grid.points - now).argmin()
        return replacement_points(grid.points[ahead], (self.replacing[0] * grid.reaches(grid.points, now))[ahead])

    @property
    def age_plan(self) -> AgePlan:
        """What is done at the grid's last age is done at all later ones. A random choice is made once, at one age."""
        points, replacing, spans = self.form.grid.points, self.replacing[0], []
        for first, last in runs(replacing > NO_CHANCE):
            if replacing[first] > NO_CHANCE:
                (age, share), *kept = replacement_points(points[first : last + 1], replacing[first : last + 1])
                end = math.inf if last == len(points) - 1 else float(points[last])
                spans.append((age, age, share) if kept else (age, end, 1.0))
        return AgePlan(self.form.grid.renewal, spans)

    @cached_property
    def _new(self) -> Planned:
        return self._planned(0)

    @cached_property
    def _present(self) -> Planned:
        return self._planned(self.form.grid.start)

    @property
    def _age(self) -> float | None:
        return None if math.isinf(self._new[0][0]) else self._new[0][0]

    @property
    def _last_age(self) -> float | None:
        """The age beyond which a part is kept until it fails, if the present one is beyond it."""
        grid = self.form.grid
        if self._age is None or self.randomised or math.isfinite(self._present[0][0]):
            return None
        return float(grid.points[(self.replacing[0] > 0) & (grid.points < grid.start)][-1])

    @property
    def _present_is_due(self) -> bool:
        """Whether the rule for a new part calls for replacing the present one at once, and the policy does so."""
        start = self.form.grid.start
        return self._age is not None and not self.randomised and self._present[0][0] <= start

    @property
    def figures(self) -> Mapping[str, Any]:
        return {"age": self._age} | ({} if self._last_age is None else {"last_age": self._last_age})

    @property
    def randomised(self) -> bool:
        return max(len(self._new), len(self._present)) > 1

    @cached_property
    def limits(self) -> pd.DataFrame:
        return pd.DataFrame({"limit": [self._age]}, dtype=float)

    @cached_property
    def rule(self) -> Words:
        rule = f"Replace {self._for_a_new_part(self._new)}."
        if self._present == self._new:
            return Words(rule)
        if self._last_age is not None:
            last = self.form.grid.in_words(self._last_age)
            return Words(f"{rule} But keep a part that is over {last} old, as the present one is, until it fails.")
        return Words(f"{rule} {'So' if self._present_is_due else 'But'} replace {self._for_the_present_part()}.")

    @property
    def as_given(self) -> str | None:
        def printed(age: float) -> float:
            units = self.units.suited_to(age)
            return float(units.age_number(age).replace(",", "")) / units.length

        if self.randomised or not (self._present == self._new or self._present_is_due or self._last_age):
            return None
        if self._age is None:
            return "run-to-failure"
        return " to ".join(repr(printed(age)) for age in (self._age, self._last_age) if age)

    def round_rules(self) -> list[Any]:
        if self._age is None or self._last_age or self.as_given is None:
            return []
        return list(dict.fromkeys(self.form.grid.round_figures(self._age)))

    def _when(self, planned: Planned, now: float = 0.0) -> str:
        """When to replace a part that is `now` so old."""

        def words(age: float) -> str:
            if math.isinf(age):
                return "only at failure"
            return "at once" if age <= now else f"at {self.form.grid.in_words(age)}"

        if len(planned) == 1:
            return words(planned[0][0])
        return " or ".join(f"{words(age)} ({percent(share, 4)})" for age, share in planned) + ", chosen at random"

    def _for_a_new_part(self, planned: Planned) -> str:
        when = self._when(planned)
        return when if math.isinf(planned[0][0]) else f"{when}, or at failure if that comes first"

    def _for_the_present_part(self) -> str:
        start = self.form.grid.start
        return f"the present part, which is {self.form.grid.in_words(start)} old, {self._when(self._present, start)}"

    def remarks(self, optimal: bool) -> list[str]:
        grid, age = self.form.grid, self._age
        if not optimal:
            return []
        if age is None:
            return [self._why_only_at_failure() or "The failure rate rises too little for early replacement to pay."]
        ages, curve, at_failure = self.cost_curve()
        low, high = near_best(ages, curve)
        low, units = max(low, ages[0]), self.units.suited_to(age)
        ends = rounded_inward(low * units.length, (high if math.isfinite(high) else age) * units.length)
        first, last = (end / units.length for end in ends)
        span = f"from {units.age(first)} on"
        if math.isfinite(high):
            span = f"from {units.age_number(first)} to {units.age(last)}"
        failing = 100 * float(grid.life.failure_chance(0, age))
        remarks = [
            f"{saving_in_words(float(curve.min()), at_failure)} Under it, {failing:.3g}% of parts fail in service.",
            f"Any age {span} costs within {NEAR_BEST:.0%} of the best.",
        ]
        if grid.start and not self.form.figures.criterion.average:
            remarks.append("These figures are for a new part; the cost above is for the present one.")
        return remarks

    def _why_only_at_failure(self) -> str:
        """A reason that holds under every criterion, if there is one."""
        renewal = self.form.grid.renewal
        if not renewal.life.wears_out:
            return (
                "There is no wear-out: the failure rate does not rise with age, so a new part is no safer than the one "
                "that it replaces."
            )
        if renewal.failure_costs.max() <= renewal.costs.preventive:
            return "A failure costs no more than a planned replacement, so there is nothing to gain by one."
        return ""

    def cost_curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        grid = self.form.grid
        known, middle = grid.renewal.ages, self._age or grid.median
        wide = np.geomspace(YOUNGEST * min(middle, grid.median), known[-1], CURVE_POINTS)
        ages = merged(wide, known[known > wide[0]], middle * np.linspace(0.5, 1.5, CURVE_POINTS // 2 + 1))
        costs = grid.renewal.cost(np.append(ages, math.inf))
        return ages, costs[:-1], float(costs[-1])

    @property
    def usual_run(self) -> int:
        return math.ceil(LIVES_SIMULATED * min(self.form.grid.median, self._age or math.inf))


class AgeByTimeLeft(AgeLimit):
    """Under a horizon, the age depends on the step in which the part is fitted. `age` is for the first."""

    def _from_step(self, step: int, now: float) -> Planned:
        """For a part that is `now` so old in this step."""
        points, replacing = self.form.grid.points, self.replacing[step:]
        first = int(np.abs(points - now).argmin())
        ahead = np.arange(len(replacing) if first else min(replacing.shape))
        ages = now + points[1] * ahead if now else points
        return replacement_points(ages, replacing[ahead, np.minimum(first + ahead, len(points) - 1)])

    def _planned(self, now: float) -> Planned:
        return self._from_step(0, now)

    @cached_property
    def _by_step(self) -> list[Planned]:
        return [self._from_step(step, 0) for step in range(len(self.replacing))]

    @cached_property
    def limits(self) -> pd.DataFrame:
        ages = np.array([planned[0][0] for planned in self._by_step])
        periods = self.form.grid.labels[1] * np.arange(len(ages))
        return pd.DataFrame({"period": periods, "limit": np.where(np.isinf(ages), np.nan, ages)})

    @property
    def figures(self) -> Mapping[str, Any]:
        return {"age": self._age}

    @property
    def randomised(self) -> bool:
        return any(len(planned) > 1 for planned in [self._present, *self._by_step])

    @property
    def as_given(self) -> None:
        return None

    @property
    def _is_steady(self) -> bool:
        return bool(self.limits.limit.isna().all() or (self.replacing == self.replacing[0]).all())

    @cached_property
    def rule(self) -> Words:
        when = self._for_a_new_part(self._new)
        also = f" Replace {self._for_the_present_part()}." if self.form.grid.start else ""
        if self._is_steady:
            return Words(f"Replace {when}.{also}")
        if any(len(planned) > 1 for planned in self._by_step[1:]):
            also += " The policy table has the random choices for later parts."
        return Words(f"Replace a part that is new at the start {when}.{also}")

    @property
    def listing(self) -> Listing | None:
        if self._is_steady:
            return None
        left, ages = self.form.figures.criterion.horizon - self.limits.period, self.limits.limit.fillna(math.inf)
        return by_time_left(
            "By the time left when a part is fitted", self.form, left.to_numpy(), ages.to_numpy(), even=True
        )

    def remarks(self, optimal: bool) -> list[str]:
        remarks = [self._why_only_at_failure() if optimal else "", "" if self._is_steady else ABRIDGED]
        return list(filter(None, remarks))
