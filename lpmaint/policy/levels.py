"""Replacing a unit when a reading reaches a limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.policy.base import ABRIDGED, Decisions, Rule, Words
from lpmaint.policy.given_rules import is_run_to_failure
from lpmaint.policy.grids import LevelGrid
from lpmaint.policy.renewal import LimitReplacement, ReplacementCosts
from lpmaint.policy.threshold import (
    NEAR_BEST,
    Threshold,
    ThresholdForm,
    by_time_left,
    near_best,
    replacement_points,
    saving_in_words,
)
from lpmaint.text.document import Listing
from lpmaint.text.words import percent, rounded_inward
from lpmaint.wear.drift import HAIR, DriftingLevel

JUST_PAST = 1e-5  # a band of readings so narrow that only the present unit is in it


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelForm(ThresholdForm):
    grid: LevelGrid = field()
    costs: ReplacementCosts

    def policy(self, decisions: Decisions) -> LevelLimit:
        return LevelLimit(self, decisions)

    def points_for(self, rule: Rule) -> np.ndarray:
        return self.grid.through(limit_point(self.grid, str(rule)))

    def closed_form(self, wear: DriftingLevel, position: float) -> tuple[float, float, float]:
        wear = replace(self.grid.wear, rate=wear.rate, spread=wear.spread, rate_spread=wear.rate_spread)
        renewal = LimitReplacement(wear.drift, self.costs, self.figures.criterion.discount, self.grid.points)
        best, optimum = renewal.best()
        kept = renewal.cost(wear.share(position) if math.isfinite(position) else 1)
        return float(wear.level(best)) if best < 1 else math.inf, optimum, float(kept)

    def _due(self, rule: str) -> np.ndarray:
        return self.grid.points >= limit_point(self.grid, rule)


class LevelLimit(Threshold[LevelForm]):
    """Many units stand for a point of the grid, so a limit can pass between them; but not through the present one."""

    @cached_property
    def _present(self) -> int | None:
        """The point at which the present unit is, unless it has failed."""
        found = np.flatnonzero(self.form.line == self.process.start)
        return int(found[0]) if found.size else None

    @property
    def randomised(self) -> bool:
        return self._present is not None and bool(0 < self.replacing[0, self._present] < 1)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Leaving aside what is done with the present unit alone."""
        replacing, at = self.replacing.copy(), self._present
        around = replacing[0, at - 1 : at + 2 : 2] if at else np.empty(0)
        if len(around) == 2 and around[0] == around[1]:
            replacing[0, at] = around[0]
        elif self.randomised:
            replacing[0, at] = 0
        return level_limits(self.form.grid, replacing, bool(self.form.periods))

    @property
    def figures(self) -> Mapping[str, Any]:
        return {"limit": first_limit(self.limits)}

    def findings(self, shares: np.ndarray) -> np.ndarray:
        grid, replacing = self.form.grid, self.replacing[0] > 1 / 2
        firsts = np.flatnonzero(replacing[1:] & ~replacing[:-1]) + 1
        if self.position is None or not firsts.size:
            return grid.findings(shares, [], [])
        first = firsts[np.abs(grid.points[firsts] - grid.place(self.position)).argmin()]
        return grid.findings(shares, [grid.in_words(self.position)], [first])

    @cached_property
    def _exception(self) -> tuple[float, float] | None:
        """The present unit's level and its probability of being replaced at once, if the limit does not give that."""
        grid, at = self.form.grid, self._present
        if at is None or not grid.constrained:
            return None
        is_due = self.position is not None and grid.place(grid.labels[at]) >= grid.place(self.position)
        return None if self.replacing[0, at] == is_due else (grid.labels[at], float(self.replacing[0, at]))

    @property
    def _is_steady(self) -> bool:
        return bool(self.limits.limit.nunique(dropna=False) == 1)

    @cached_property
    def rule(self) -> Words:
        grid, also = self.form.grid, ""
        if self._exception:
            level, probability = self._exception
            also = f" But for the present unit, at {grid.in_words(level)}, {_keep_or_replace(probability)}."
        opening = "Replace" if self._is_steady else "In the first period, replace"
        return Words(f"{opening} {at_a_reading(grid, self.position)}.{also}", first_period=not self._is_steady)

    @cached_property
    def listing(self) -> Listing | None:
        if self._is_steady:
            return None
        left, limits = len(self.limits) - self.limits.period, self.limits.limit.fillna(math.inf)
        return by_time_left("The limit as the horizon runs out", self.form, left.to_numpy(), limits.to_numpy())

    @property
    def _is_abridged(self) -> bool:
        return self.listing is not None and len(self.listing.rows) < len(self.limits)

    @property
    def as_given(self) -> str | pd.DataFrame | None:
        if self._is_steady and not self._exception:
            return "run-to-failure" if self.position is None else repr(self.position)
        return None if self._is_abridged else self._as_table()

    def round_rules(self) -> list[Any]:
        if self.position is None or not self._is_steady or self._exception:
            return []
        return list(dict.fromkeys(self.form.grid.round_figures(self.position)))

    def _as_table(self) -> pd.DataFrame:
        """The limits as a policy table, in which a row holds until the next one."""
        grid, exception = self.form.grid, self._exception
        limits = self.limits.limit.fillna(grid.wear.failed).to_numpy()
        present = [exception[0], grid.wear.level(grid.place(exception[0]) + JUST_PAST)] if exception else []
        levels = np.unique([grid.wear.new, grid.wear.failed, *limits, *present])
        replacing = (grid.place(levels) >= grid.place(limits)[:, None]).astype(float)
        if exception:
            replacing[0, levels == exception[0]] = float(f"{exception[1]:.4g}")
        probabilities = np.array([1 - replacing, replacing])
        action, period, level = taken = np.nonzero(probabilities)
        table = pd.DataFrame({"level": levels[level], "period": period, "probability": probabilities[taken]})
        table["action"] = np.array(["keep", "replace"])[action]
        return table if self.form.periods else table.drop(columns="period")

    def remarks(self, optimal: bool) -> list[str]:
        if self.form.periods or not optimal:
            return [ABRIDGED] if self._is_abridged else []
        if self.position is None:
            return ["At these costs, a planned replacement does not pay at any reading."]
        grid, (levels, costs, at_failure) = self.form.grid, self.cost_curve()
        ends = grid.wear.level(np.clip(near_best(grid.place(levels), costs), 0, 1))
        low, high = map(grid.in_words, rounded_inward(*sorted(ends.tolist())))
        return [
            saving_in_words(float(costs.min()), at_failure),
            f"Any limit from {grid.without_unit(low)} to {high} costs within {NEAR_BEST:.0%} of the best.",
        ]

    def cost_curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        form, wear, discount = self.form, self.form.grid.wear, self.form.figures.criterion.discount
        points, costs = LimitReplacement(wear.drift, form.costs, discount, form.grid.points).curve
        return wear.level(points), costs, float(costs[-1])


def level_limits(grid: LevelGrid, replacing: np.ndarray, timed: bool) -> pd.DataFrame:
    """Each period's limit, from the probability of `replacing` by period and point. NaN is "only at failure"."""
    levels = []
    for in_period in replacing:
        point = replacement_points(grid.points, in_period)[0][0]
        level = float(grid.wear.level(point))
        levels.append(grid.for_programs(level, grid.in_words(level)) if point < 1 else math.nan)
    limits = pd.DataFrame({"limit": levels})
    if timed:
        limits.insert(0, "period", limits.index)
    return limits


def first_limit(limits: pd.DataFrame) -> float | None:
    return None if math.isnan(limits.limit[0]) else float(limits.limit[0])


def at_a_reading(grid: LevelGrid, limit: float | None) -> str:
    if limit is None:
        return "only at failure"
    return f"at a reading of {grid.in_words(limit)} or {'more' if grid.wear.way > 0 else 'less'}"


def limit_point(grid: LevelGrid, rule: str) -> float:
    """Where a user's limit lies on the way to failure."""
    if is_run_to_failure(rule):
        return math.inf
    try:
        point = float(grid.place(float(grid.without_unit(rule))))
    except ValueError:
        raise InputError(f'the policy is "{rule}"; give the reading at which to replace, or run-to-failure') from None
    if not 0 < point <= 1:
        raise InputError(
            f"the limit is {rule}; give one beyond start_level, {grid.wear.new:g}, and no further than failure_level, "
            f"{grid.wear.failed:g}"
        )
    return max(point, 3 * HAIR) if point < 1 - 2 * HAIR else math.inf


def _keep_or_replace(probability: float) -> str:
    if probability in (0, 1):
        return "replace at once" if probability else "keep it for now"
    return f"choose at random: keep {percent(1 - probability, 4)} and replace {percent(probability, 4)} of the time"
