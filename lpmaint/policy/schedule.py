"""A schedule of inspections: after each finding, how long to wait, and whether to inspect or to replace then."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted
from lpmaint.policy.base import ABRIDGED, MOST_LISTED, NO_CHANCE, Brief, Form, Instructions, Policy, Rule, Words
from lpmaint.policy.given_rules import (
    ROUNDED_SUM,
    from_actions,
    is_run_to_failure,
    periods_in,
    read_short_rule,
    spread_on_grid,
)
from lpmaint.tables.sheet import Sheet
from lpmaint.text.document import Listing
from lpmaint.text.words import percent, runs

ACTIONS = ("keep", "inspect", "replace")
SOONER = "the worse the finding, the sooner the next step"
WHOLE = 0.02  # of a period: "52 weeks" is this close to a whole number of months
LONGEST_HEADLINE = 160  # characters


@dataclass(frozen=True, eq=False, kw_only=True)
class ScheduleForm(Form):
    """`nodes` has the node for each number of periods since a finding, and each finding; -1 where there is none.

    A schedule is held as a table: for each `finding`, by its number, `after` how many periods to do what `then`, and
    with what `probability`. Rows whose `since` is above 0 are for a unit that is already so far past its finding.
    """

    nodes: np.ndarray
    by_state = False

    @property
    def longest_interval(self) -> int:
        return len(self.nodes) - 1

    def read(self, given: object) -> Rule:
        rule = read_short_rule(self, given)
        return _read_schedule(rule) if isinstance(rule, Sheet) and rule.has("after") else rule

    def instructions(self, rule: Rule) -> Instructions:
        if isinstance(rule, Sheet):
            return from_actions(self.process, spread_on_grid(self, rule))
        if isinstance(rule, str):
            return self.leaving_open(self._in_words(rule.strip()))
        return Instructions(self._following(self._by_finding(rule)), np.zeros(self.process.nodes, bool))

    @abstractmethod
    def _in_words(self, rule: str) -> np.ndarray:
        """The choices left by a finding at which to replace, or by an interval."""

    @abstractmethod
    def _by_finding(self, schedule: pd.DataFrame) -> pd.DataFrame:
        """A user's schedule, with rows for each `finding`."""

    def at_fixed_interval(self, interval: int) -> np.ndarray:
        """Whether to replace on a finding stays open. No later state is reached, unless it is the start."""
        nodes, start = self.nodes, self.process.start
        later = nodes[interval + 1 :]
        inspected = np.append(nodes[interval], later[later == start])
        return self.only({"keep": nodes[1:interval], "inspect": inspected, "replace": later[later != start]})

    def _from_finding(self, limit: int) -> np.ndarray:
        """The choices left by replacing on finding that condition or a worse one, and never without looking."""
        found, later = self.nodes[0], self.nodes[1:]
        return self.only({"keep": np.append(found[:limit], later), "inspect": later, "replace": found[limit:]})

    def _by_interval(self, rule: str) -> np.ndarray:
        """The choices left by "6", "every 6 months" or run-to-failure, which looks only when it must."""
        if is_run_to_failure(rule):
            return self.only({"keep": self.nodes[:-1], "inspect": self.nodes[-1]})
        text = re.sub(r"^\W*every\W*", "", rule, flags=re.I)
        if text != rule and text[:1].isalpha():
            text = f"1 {text}"
        periods = periods_in(text, self.units, "the interval between inspections")
        if abs(periods - round(periods)) > WHOLE or round(periods) < 1:
            each = f" of {self.units.period}" if self.units.unit else ""
            raise InputError(
                f'the policy is "{rule}", which is {periods:.4g} periods{each}; give a whole number of them'
            )
        if round(periods) > self.longest_interval:
            raise InputError(
                f'the policy is "{rule}", but max_interval is {self.longest_interval:,}; raise it to {round(periods):,}'
            )
        return self.only({"keep": self.nodes[1 : round(periods)], "inspect": self.nodes[round(periods) :]})

    def _following(self, schedule: pd.DataFrame) -> np.ndarray:
        """The probability of each choice under a schedule. At a node that it leaves out, there is only one."""
        probabilities, waits = np.zeros((len(ACTIONS), *self.nodes.shape)), np.arange(len(self.nodes))[:, None]
        for since, rows in schedule.groupby("since"):
            given = self._step_probabilities(rows)
            probabilities = np.where((waits >= since) & given.any(axis=0), given, probabilities)
        process, weights = self.process, np.zeros(self.process.choices // (self.periods or 1))
        for action, by_node in zip(ACTIONS, probabilities, strict=True):
            choices = np.where(self.nodes >= 0, process.first_where(process.offers(action))[self.nodes], -1)
            weights[choices[choices >= 0]] = by_node[choices >= 0]
        weights = np.tile(weights, self.periods or 1)
        return weights + process.spread(process.total(weights) == 0)

    def _step_probabilities(self, rows: pd.DataFrame) -> np.ndarray:
        """The probability of each action, by periods since and finding, given that no step has been taken yet."""
        due = np.zeros((2, *self.nodes.shape))
        after = np.minimum(rows.after.to_numpy(float), self.longest_interval).astype(int)
        np.add.at(due, ((rows.then == "replace").to_numpy(int), after, rows.finding.to_numpy()), rows.probability)
        to_come = np.cumsum(due.sum(axis=0)[::-1], axis=0)[::-1]
        later = np.vstack([to_come[1:], np.zeros(to_come.shape[1])])
        probabilities = np.array([later, *due]) / np.where(to_come > 0, to_come, 1)
        last = np.maximum(np.count_nonzero(to_come, axis=0) - 1, 0)
        overdue = np.take_along_axis(probabilities, last[None, None, :], axis=1)
        return np.where(to_come > 0, probabilities, overdue)


S = TypeVar("S", bound=ScheduleForm)


class Schedule(Policy[S]):
    heading: ClassVar[str]  # over the findings in its table

    @property
    @abstractmethod
    def _rows(self) -> list[tuple[str, int]]:
        """The rows of its table: each one's findings in words, and the first of them."""

    @property
    @abstractmethod
    def _opening(self) -> Words:
        """The rule, apart from what is done with the present unit."""

    @property
    @abstractmethod
    def schedule(self) -> pd.DataFrame:
        """The schedule for programs."""

    @abstractmethod
    def _finding(self, finding: int) -> str:
        """As in "last found worn"."""

    @cached_property
    def _present(self) -> list[int]:
        """The periods since the last finding, and that finding, for the unit that is there at the start."""
        return np.argwhere(self.form.nodes == self.process.start)[0].tolist()

    def _next_steps(self, since: int) -> pd.DataFrame:
        """For findings that are now so many periods old. `after` and `then` are blank if no step ever comes."""
        probabilities = np.array([self.chance(action, self.form.nodes[since:]) for action in ACTIONS])
        ahead = np.arange(min(probabilities.shape[1:3]))
        keeping, *acting = probabilities[:, ahead, ahead] if self.form.periods else probabilities[:, 0]
        waiting = np.cumprod(np.vstack([np.ones(keeping.shape[1]), keeping[:-1]]), axis=0)
        taken = (waiting * acting).T
        finding, wait, action = steps = np.nonzero(taken > NO_CHANCE)
        left = 1 - taken.sum(axis=(1, 2))
        never = np.flatnonzero(left > NO_CHANCE)
        table = {
            "finding": np.append(finding, never),
            "since": since,
            "after": pd.array([*(since + wait), *[None] * len(never)], "Int64"),
            "then": pd.Series([*(ACTIONS[1 + code] for code in action), *[None] * len(never)], dtype=object),
            "probability": np.append(taken[steps], left[never]),
        }
        return pd.DataFrame(table).sort_values("finding", kind="stable")

    @cached_property
    def _steps(self) -> pd.DataFrame:
        """The present unit has rows of its own only if the others do not cover it."""
        steps, (since, finding) = self._next_steps(0), self._present
        if (steps.after[steps.finding == finding] < since).any() or (since and self.form.periods):
            present = self._next_steps(since)
            steps = pd.concat([steps, present[present.finding == finding]])
        return self._simplified(steps.reset_index(drop=True))

    def _simplified(self, steps: pd.DataFrame) -> pd.DataFrame:
        return steps

    def _in_words(self, steps: pd.DataFrame) -> np.ndarray:
        """The next step after each finding that these rows have, in their order."""
        options: dict[int, list[tuple[str, float]]] = {}
        for row in steps.itertuples():
            options.setdefault(row.finding, []).append((self._step_in_words(row), row.probability))
        return np.array([_at_random(steps) for steps in options.values()])

    def _step_in_words(self, row: Any) -> str:
        if row.then is None:
            return "do nothing more until a failure is known"
        if row.after == row.since:
            return f"{row.then} at once"
        action = "inspect" if row.then == "inspect" else "replace without looking"
        return f"{action} {'in' if row.since else 'after'} {self.units.age(row.after - row.since)}"

    @cached_property
    def _after_each(self) -> np.ndarray:
        """The next step after each finding, in words."""
        return self._in_words(self._steps[self._steps.since == 0])

    @property
    def _for_the_present_unit(self) -> tuple[str, str] | None:
        """Its finding and its next step, if it has rows of its own."""
        (since, finding), steps = self._present, self._in_words(self._steps[self._steps.since > 0])
        return (f"{self._finding(finding)}, {self.units.age(since)} ago", steps[0]) if len(steps) else None

    @cached_property
    def rule(self) -> Words:
        text = self._opening.text
        if present := self._for_the_present_unit:
            text += f" For the present unit, last found {present[0]}: {present[1]}."
        if self.form.periods and self.decisions.probabilities is not None:
            text += " The policy table has all its random choices, period by period."
        return replace(self._opening, text=text, first_period=bool(self.form.periods))

    def _for_programs(self, steps: pd.DataFrame, conditions: Any) -> pd.DataFrame:
        """With the findings as `conditions`, and without the columns that say nothing."""
        columns = ["condition", "since", "after", "then", "probability"]
        if not steps.since.any():
            columns.remove("since")
        if not steps.duplicated(["finding", "since"]).any():
            columns.remove("probability")
        return steps.assign(condition=conditions)[columns].reset_index(drop=True)

    @property
    def figures(self) -> Mapping[str, Any]:
        return {"schedule": self.schedule}

    @property
    def as_given(self) -> pd.DataFrame | None:
        return None if self.form.periods else self.schedule

    @property
    def trends(self) -> list[tuple[str, bool]]:
        steps = self._steps[self._steps.since == 0].dropna(subset="after")
        return [(SOONER, bool((np.diff(steps.groupby("finding").after.min().to_numpy(int)) <= 0).all()))]

    @cached_property
    def listing(self) -> Listing:
        rows = [(findings, self._after_each[first]) for findings, first in self._rows]
        rows += filter(None, [self._for_the_present_unit])
        return Listing(pd.DataFrame(rows, columns=[self.heading, "next step"]), "Schedule", MOST_LISTED)

    def remarks(self, optimal: bool) -> list[str]:
        remarks, longest = [], self.form.longest_interval
        if optimal and (self.schedule.after == longest).any():
            remarks.append(
                f"The longest wait, {self.units.age(longest)}, is the most that the model allows, and a longer one may "
                "cost less; max_interval sets it."
            )
        return [*remarks, ABRIDGED] if self.form.periods else remarks

    def brief(self, most_rows: int) -> Brief:
        """A long table keeps its ends and every row that says to replace.

        A row marks each gap, since a reader would otherwise take the row above to hold across it.
        """
        headline = self.rule.text if len(self.rule.text) <= LONGEST_HEADLINE else "Follow the table for each finding."
        table = self.listing.rows
        if len(table) <= most_rows:
            return Brief(headline, self.listing.title, table)
        kept = np.ones(len(table), bool)
        replaced = self._steps.finding[(self._steps.then == "replace") & (self._steps.since == 0)]
        kept[1 : len(self._rows) - 1] = np.isin([first for _, first in self._rows[1:-1]], replaced)
        kept[np.flatnonzero(~kept)[: max(most_rows - 1 - kept.sum(), 0)]] = True
        rows = table.to_numpy().tolist()
        shown: list[list[str]] = []
        for first, last in runs(kept):
            gap = [["…", f"{last - first + 1:,} more rows are in the appendix"]]
            shown += rows[first : last + 1] if kept[first] or first == last else gap
        return Brief(headline, self.listing.title, pd.DataFrame(shown, columns=table.columns))

    def same_in_practice(self, other: Self) -> bool:
        """The LP also decides states beyond a schedule, such as ten periods after a finding that calls for three."""
        return np.array_equal(self._in_force, other._in_force)

    @cached_property
    def _in_force(self) -> np.ndarray:
        """The actions in the states that some finding leads to."""
        taken = np.array([self.chance(action, self.form.nodes) > 0 for action in ACTIONS])
        for since in range(1, len(self.form.nodes)):
            kept = taken[0, :, since - 1]
            if self.form.periods:
                kept = np.vstack([np.zeros_like(kept[:1]), kept[:-1]])
            taken[:, :, since] &= kept
        return taken


def _at_random(steps: list[tuple[str, float]]) -> str:
    if len(steps) == 1:
        return steps[0][0]
    return "choose at random: " + " or ".join(f"{step} ({percent(probability, 4)})" for step, probability in steps)


def _read_schedule(sheet: Sheet) -> pd.DataFrame:
    """A row with no step stands for looking as late as is allowed."""
    after, then = sheet.numbers("after", blank=np.inf), np.array([text.lower() for text in sheet.text("then")], object)
    then[np.isinf(after) & (then == "")] = "inspect"
    since = sheet.numbers("since", blank=0) if sheet.has("since") else np.zeros(len(sheet))
    for row, (wait, step) in enumerate(zip(after, then, strict=True)):
        if step not in ACTIONS[1:]:
            raise InputError(f'{sheet.place(row)}: then is "{step}"; give inspect or replace')
        if since[row] < 0 or since[row] % 1:
            raise InputError(f"{sheet.place(row)}: since is {since[row]:g}; give a whole number of periods, 0 or more")
        least = max(int(step == "inspect"), int(since[row]))
        if wait < least or wait != np.round(wait):
            raise InputError(f"{sheet.place(row)}: after is {wait:g}; give a whole number of periods, {least} or more")
    schedule = pd.DataFrame({"condition": sheet.text("condition"), "since": since, "after": after, "then": then})
    schedule["probability"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    groups = schedule.groupby(["condition", "since"]).probability
    totals, counts = groups.transform("sum"), groups.transform("size")
    if (wrong := (totals - 1).abs() > ROUNDED_SUM).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{sheet.place(row)}: the schedule has {counted(counts[row], 'row')} for {schedule.condition[row]}; "
            "give it one, or rows with a probability that sums to 1"
        )
    return schedule
