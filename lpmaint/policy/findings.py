"""The two kinds of finding by which a schedule may go: a condition, or a reading."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.policy.base import Change, Decisions, Rule, Words
from lpmaint.policy.given_rules import is_run_to_failure
from lpmaint.policy.grids import SAME_LIMIT, LevelGrid
from lpmaint.policy.levels import at_a_reading, first_limit, level_limits, limit_point
from lpmaint.policy.schedule import Schedule, ScheduleForm
from lpmaint.process.labels import Column
from lpmaint.text.words import capital, condition_in_words, conditions_in_words, runs
from lpmaint.wear.drift import HAIR


@dataclass(frozen=True, eq=False, kw_only=True)
class ConditionScheduleForm(ScheduleForm):
    def policy(self, decisions: Decisions) -> ConditionSchedule:
        return ConditionSchedule(self, decisions)

    @cached_property
    def conditions(self) -> Column:
        states = self.process.states
        return Column(np.arange(self.nodes.shape[1]), states.columns[states.along].labels)

    def _by_finding(self, schedule: pd.DataFrame) -> pd.DataFrame:
        findings = [self.conditions.code(name, "the schedule's condition") for name in schedule.condition]
        usual = schedule.assign(finding=findings)[schedule.since == 0]
        rows = np.bincount(usual.finding, usual.probability, self.nodes.shape[1])[:-1].round()
        if (rows != 1).any():
            wrong = int(np.argmax(rows != 1))
            name = condition_in_words(self.conditions.known[wrong])
            raise InputError(f"the schedule has {rows[wrong]:.0f} rows for {name}; give it one")
        return schedule.assign(finding=findings)

    def _in_words(self, rule: str) -> np.ndarray:
        """Where ratings are numbers, a bare one could be a finding or an interval."""
        if numbered := re.fullmatch(r"condition\s+(\d.*)", rule, re.I):
            return self._from_finding(self.conditions.code(numbered[1], "the policy"))
        if rule.casefold() not in (str(name).casefold() for name in self.conditions.labels or ()):
            return self._by_interval(rule)
        if rule.isdecimal():
            raise InputError(
                f'the policy "{rule}" may be a rating or an interval; write "condition {rule}" to replace on finding '
                f'it or worse, or "every {self.units.age(int(rule))}"'
            )
        return self._from_finding(self.conditions.code(rule, "the policy"))


class ConditionSchedule(Schedule[ConditionScheduleForm]):
    heading = "last found"
    MOST_CLAUSES, MOST_ROWS = 5, 12  # a longer rule is left to the table, and a longer table has a row for each span

    def _finding(self, finding: int) -> str:
        return condition_in_words(self.form.conditions.known[finding])

    @cached_property
    def _spans(self) -> list[tuple[str, int]]:
        labels = self.form.conditions.known
        return [(conditions_in_words(labels, first, last), first) for first, last in runs(self._after_each)]

    @property
    def _rows(self) -> list[tuple[str, int]]:
        if len(self._after_each) > self.MOST_ROWS:
            return [(span.removeprefix("at "), first) for span, first in self._spans]
        return [(self._finding(finding), finding) for finding in range(len(self._after_each))]

    @property
    def _opening(self) -> Words:
        clauses = [f"{span}, {self._after_each[first]}" for span, first in self._spans]
        complete = len(clauses) <= self.MOST_CLAUSES
        text = "; ".join(clauses) if complete else f"{clauses[0]}; at worse findings, follow the schedule"
        return Words(
            f"For what is known in the first period: {text}." if self.form.periods else f"{capital(text)}.", complete
        )

    @cached_property
    def schedule(self) -> pd.DataFrame:
        return self._for_programs(self._steps, self.form.conditions.take(self._steps.finding.to_numpy()).values())

    @cached_property
    def limits(self) -> pd.DataFrame:
        limit = np.argmax(self.chance("replace", self.form.nodes[0]) > 0, axis=1)
        limits = pd.DataFrame({"limit": self.form.conditions.take(limit).values()})
        if self.form.periods:
            limits.insert(0, "period", limits.index)
        return limits

    def changes_from(self, before: Self) -> list[Change]:
        """Where only the wait differs, the action is not said twice."""
        changes = []
        for finding in np.flatnonzero(self._after_each != before._after_each).tolist():
            new, old = (
                steps[(steps.finding == finding) & (steps.since == 0)] for steps in (self._steps, before._steps)
            )
            same_action = len(new) == len(old) == 1 and new.then.item() == old.then.item()
            both_wait = same_action and new.then.item() is not None and new.after.item() > 0 and old.after.item() > 0
            was = self.units.age(old.after.item()) if both_wait else before._after_each[finding]
            where, step = self._finding(finding), self._after_each[finding]
            changes.append(Change(where, step, f"{where}: {step}, not {was}"))
        return changes


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingScheduleForm(ScheduleForm):
    """The findings are the points of the grid, and failure. A schedule's row holds from its reading to the next."""

    grid: LevelGrid = field()

    def policy(self, decisions: Decisions) -> ReadingSchedule:
        return ReadingSchedule(self, decisions)

    def points_for(self, rule: Rule) -> np.ndarray:
        if not isinstance(rule, str):
            return self.grid.including(self._bands(rule))
        return self.grid.points if self._is_interval(rule) else self.grid.through(limit_point(self.grid, rule))

    def _in_words(self, rule: str) -> np.ndarray:
        if self._is_interval(rule):
            return self._by_interval(rule)
        return self._from_finding(int(np.searchsorted(self.grid.points, limit_point(self.grid, rule))))

    def _is_interval(self, rule: str) -> bool:
        """A number, bare or with the reading's unit, is a limit."""
        return is_run_to_failure(rule) or bool(re.search(r"^\W*every|[a-z]$", self.grid.without_unit(rule), re.I))

    def _readings(self, schedule: pd.DataFrame) -> np.ndarray:
        numbers = schedule.condition.astype(str).map(self.grid.without_unit)
        return self.grid.place(pd.to_numeric(numbers, errors="coerce").to_numpy(float))

    def _bands(self, schedule: pd.DataFrame) -> np.ndarray:
        """The points from which the rows of a user's schedule hold."""
        usual = schedule[schedule.since == 0]
        points = self._readings(usual)
        if not (len(points) and points[0] <= HAIR and (np.diff(points) >= 0).all()):
            raise InputError(
                "the schedule's condition must be the reading from which each row holds, in order from start_level, "
                f"{self.grid.wear.new:g}, toward failure"
            )
        return np.unique(points)

    def _by_finding(self, schedule: pd.DataFrame) -> pd.DataFrame:
        bands, points = self._bands(schedule), np.append(self.grid.points, 1)
        schedule = schedule.assign(point=self._readings(schedule))
        findings = pd.DataFrame({"point": bands[np.maximum(np.searchsorted(bands, points, "right") - 1, 0)]})
        usual = findings.reset_index(names="finding").merge(schedule[schedule.since == 0])
        present = schedule[schedule.since > 0]
        nearest = np.abs(points - present.point.to_numpy()[:, None]).argmin(axis=1)
        return pd.concat([usual, present.assign(finding=nearest)]) if len(present) else usual


class ReadingSchedule(Schedule[ReadingScheduleForm]):
    heading = "last reading, from"

    def _simplified(self, steps: pd.DataFrame) -> pd.DataFrame:
        """Many units stand for any point but the new unit's and the present one's, so the likelier step serves."""
        likeliest = steps.groupby(["finding", "since"]).probability.idxmax()
        single = steps.finding.isin([0, self._present[1]])
        return steps.assign(probability=steps.probability.where(single, 1.0))[single | steps.index.isin(likeliest)]

    def _finding(self, finding: int) -> str:
        return f"at {self.form.grid.in_words(self.form.grid.labels[finding])}"

    @cached_property
    def _replacing(self) -> np.ndarray:
        return self.chance("replace", self.form.nodes[0, :-1])

    def finer_points(self) -> np.ndarray | None:
        return self.form.grid.zoomed(self._replacing[0])

    @cached_property
    def limits(self) -> pd.DataFrame:
        return level_limits(self.form.grid, self._replacing, bool(self.form.periods))

    @property
    def figures(self) -> Mapping[str, Any]:
        return {"limit": self.position, "schedule": self.schedule}

    @property
    def position(self) -> float | None:
        return first_limit(self.limits)

    @property
    def randomised(self) -> bool:
        return "probability" in self.schedule

    @cached_property
    def _bands(self) -> pd.DataFrame:
        """Each run of findings with one step: its first `finding`, and its first `level`, also in `words`."""
        grid, firsts = self.form.grid, np.array([first for first, _ in runs(self._after_each)])
        points = np.append(grid.points, 1)
        levels = grid.wear.level((points[firsts] + points[np.maximum(firsts - 1, 0)]) / 2)
        levels[-1] = grid.wear.failed if self.position is None else self.position
        words = [*(grid.rounded(level, SAME_LIMIT) for level in levels[:-1]), grid.in_words(levels[-1])]
        words[0] = grid.in_words(grid.wear.new)
        levels[1:] = list(map(grid.for_programs, levels[1:], words[1:]))
        return pd.DataFrame({"finding": firsts, "level": levels, "words": words})

    def findings(self, shares: np.ndarray) -> np.ndarray:
        bands = self._bands[self._bands.finding.between(1, len(self.form.grid.points) - 1)]
        return self.form.grid.findings(shares, list(bands.words), list(bands.finding))

    @property
    def _rows(self) -> list[tuple[str, int]]:
        return list(zip(self._bands.words, self._bands.finding, strict=True))

    @cached_property
    def schedule(self) -> pd.DataFrame:
        steps = self._steps[self._steps.finding.isin(self._bands.finding) | (self._steps.since > 0)]
        levels = self._bands.level.to_numpy()[np.searchsorted(self._bands.finding, steps.finding, "right") - 1]
        return self._for_programs(steps, np.where(steps.since > 0, self.form.grid.labels[self._present[1]], levels))

    def round_rules(self) -> list[Any]:
        """A row is left out if rounding leaves it no readings."""
        grid, schedule = self.form.grid, self.schedule
        if self.as_given is None or self.randomised:
            return []
        usual = (schedule.since == 0).to_numpy() if "since" in schedule else np.ones(len(schedule), bool)
        inner = usual & (schedule.index > 0) & (schedule.condition != grid.wear.failed).to_numpy()
        rules = []
        for figures in zip(*map(grid.round_figures, schedule.condition[inner]), strict=True):
            levels = schedule.condition.to_numpy(float, copy=True)
            levels[inner] = figures
            points = np.append(np.where(usual, grid.place(levels), np.inf), np.inf)
            next_start = np.minimum.accumulate(points[::-1])[::-1][1:]
            rules.append(schedule.assign(condition=levels)[~usual | (points[:-1] < next_start)])
        return rules

    @property
    def _opening(self) -> Words:
        when_new, first = self._steps[(self._steps.finding == 0) & (self._steps.since == 0)], self._after_each[0]
        text = f"replace {at_a_reading(self.form.grid, self.position)}. When new, {first}"
        complete = len(self._bands) <= 2
        if (when_new.then == "replace").all():
            text, complete = f"when new, {first}. If a reading is taken even so, follow the schedule", False
        elif not complete:
            text += "; after a reading, follow the schedule"
        elif list(when_new.then) == ["inspect"]:
            text += ", and as long after each reading"
        return Words(f"In the first period, {text}." if self.form.periods else f"{capital(text)}.", complete)
