"""A unit whose condition is known only when somebody looks: the process, and its policy as a schedule.

The state is the condition k that was last known, and the periods s since. b(k, s) is the chance of each true condition
given all that has been seen, and f(k, s) the chance that a failure shows itself in the coming period.

V(k, s) = min of  keep     b R + a [f V(failed, 0) + (1 - f) V(k, s + 1)],   s < the longest interval
                  inspect  I + sum_j b_j V(j, 0),                            s > 0
                  replace  b B + the cost of keeping at (new, 0)

A failure is counted at the start of the first period that begins with the unit failed, whether or not it is seen.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.advice import NO_CHANCE, Advice, Advising, Decisions, is_run_to_failure, offers, only, periods_in
from lpmaint.modelling.assembly import Amount, Assembly
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.nodes import Labels
from lpmaint.modelling.successors import Successors, by_matrix, either
from lpmaint.modelling.true_unit import ACTIONS, ChainWear, GammaWear, InspectedUnit
from lpmaint.process.hidden import Hidden
from lpmaint.process.shape import Shape

SOONER = "the worse the finding, the sooner the next step"
WHOLE = 0.02  # of a period: "52 weeks" is this close to a whole number of months


@dataclass(frozen=True)
class Looks:
    """The three keys. `hidden_cost` is None if a failure shows itself."""

    cost: float
    longest: int
    hidden_cost: float | None

    @classmethod
    def read(cls, keys: Keys, *, hidden: bool) -> Looks:
        cost = keys.number("inspection_cost")
        if cost < 0:
            raise InputError(f"inspection_cost is {cost:g}; give 0 or more")
        return cls(cost, keys.whole("max_interval", least=1), keys.number("hidden_failure_cost") if hidden else None)


@dataclass(frozen=True, eq=False)
class Outlook:
    """b and f for the working conditions. With w of those, b(k, s) is row s w + k of `belief`, and f is `shows[s, k]`.

    `possible[s, k]` is false where a failure is sure to have shown by then.
    """

    belief: sparse.csr_array
    shows: np.ndarray
    possible: np.ndarray


def _amounts(looks: Looks, operating: np.ndarray, replacing: np.ndarray) -> dict[str, dict[str, Amount]]:
    """What each action costs and counts: a number, or one for each true condition."""
    failed = (np.arange(len(replacing)) == len(operating)).astype(float)
    unseen = {} if looks.hidden_cost is None else {"hidden_failure_cost": looks.hidden_cost * failed}
    renewal = {"preventive_cost": replacing * (1 - failed), "corrective_cost": replacing * failed}
    return {
        "keep": {"operating_cost": np.append(operating, 0), "downtime": failed, **unseen},
        "inspect": {"inspection_cost": looks.cost, "inspections": 1},
        "replace": {**renewal, "replacements": 1, "downtime": failed},
    }


def _by_node(outlook: Outlook, nodes: np.ndarray, failure_shows: bool) -> tuple[sparse.csr_array, np.ndarray]:
    """The belief at each node, and the chance that the unit failed in the period before. Both are 0 at a stage."""
    working, count = nodes.shape[1] - 1, nodes.max() + 1
    s, k = np.nonzero(outlook.possible)
    at = np.append(nodes[s, k], nodes[0, working])
    rows = sparse.vstack([outlook.belief[s * working + k], sparse.eye_array(1, working + 1, k=working)], format="csr")
    belief = sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), (count, len(at))) @ rows
    belief.sort_indices()
    failed = belief @ (np.arange(working + 1) == working)
    if failure_shows:
        return belief, failed
    just_failed = np.zeros(count)
    just_failed[nodes[1:, :-1]] = np.maximum(np.diff(failed[nodes[:, :-1]], axis=0), 0)
    return belief, just_failed


class Looking(Advising):
    nodes: np.ndarray  # by periods since, and condition; -1 where there is no such state

    def assemble(
        self,
        column: str,
        labels: Labels,
        wear: ChainWear | GammaWear,
        outlook: Outlook,
        looks: Looks,
        operating: np.ndarray,
        replacing: np.ndarray,
    ) -> None:
        """`operating` has a cost for each working condition, and `replacing` one for failure too."""
        self.looks = looks
        working, longest = len(operating), looks.longest
        present = np.column_stack([outlook.possible, np.arange(longest + 1) == 0])
        assembly = Assembly(ACTIONS)
        new = assembly.stage("new")
        V = assembly.states(since=longest + 1, **{column: labels}, where=present, order=[np.arange(working + 1)])
        assembly.number_nodes()

        amounts, failure_shows = _amounts(looks, operating, replacing), looks.hidden_cost is None
        belief, just_failed = _by_node(outlook, V.numbers, failure_shows)

        def expected(action: str, nodes: np.ndarray) -> dict[str, Any]:
            own = {name: (belief @ of)[nodes] if np.ndim(of) else of for name, of in amounts[action].items()}
            return own | {"failures": just_failed[nodes]}

        def a_period_on(s: np.ndarray, k: np.ndarray) -> Successors:
            return either((outlook.shows[s, k], V[0, working]), (1 - outlook.shows[s, k], V[s + 1, k]))

        s, k = np.nonzero(outlook.possible[:-1])
        assembly.action("keep", V[s, k], a_period_on(s, k), **expected("keep", V[s, k]))
        assembly.step(new[()], a_period_on(s[:1], k[:1]), duration=1, operating_cost=operating[0])

        s, k = V.where(np.arange(longest + 1)[:, None] > 0)
        found = by_matrix(outlook.belief, s * working + k, V.line(0))
        assembly.action("inspect", V[s, k], found, duration=0, span=0, **expected("inspect", V[s, k]))

        s, k = V.where()
        assembly.action("replace", V[s, k], new[()], duration=0, **expected("replace", V[s, k]))

        process, self.nodes = assembly.finish(start=V[0, 0]), V.numbers
        amounts["replace"]["operating_cost"] = operating[0]  # the true unit has no stage for the period that follows
        unit = InspectedUnit.of(process, wear, failure_shows, amounts, V.numbers, belief, just_failed)
        self.process = replace(process, hidden=Hidden(column, belief, unit))
        self.shape = Shape.of("control limit on what is found", self.process, V.numbers[0], {"replace": 1})

    def _chances(self, decisions: Decisions, since: int) -> np.ndarray:
        """The chance of each action, by periods from now and finding, for a finding that is now so many periods old."""
        chances = np.array([decisions.chance(action, self.nodes[since:]) for action in ACTIONS])
        if not decisions.timed:
            return chances[:, 0]
        ahead = np.arange(min(chances.shape[1:3]))
        return chances[:, ahead, ahead]

    def _next_steps(self, decisions: Decisions, since: int) -> pd.DataFrame:
        chances = self._chances(decisions, since)
        waiting = np.cumprod(np.vstack([np.ones(chances.shape[2]), chances[0]]), axis=0)
        taken = (waiting[:-1] * chances[1:]).T
        finding, ahead, action = np.nonzero(taken > NO_CHANCE)
        steps = {"after": pd.array(since + ahead, "Int64"), "then": np.array(ACTIONS[1:], object)[action]}
        table = pd.DataFrame({"finding": finding, **steps, "probability": taken[finding, ahead, action]})
        left = 1 - taken.sum(axis=(1, 2))
        never = np.flatnonzero(left > NO_CHANCE)
        table = table.reindex(range(len(table) + len(never))).astype({"then": object})
        table.loc[len(finding) :, ["finding", "probability"]] = np.column_stack([never, left[never]])
        table = table.assign(
            since=since, finding=table.finding.astype(int), then=table.then.where(table.then.notna(), None)
        )
        return table.sort_values("finding", kind="stable")

    def schedule(self, decisions: Decisions) -> pd.DataFrame:
        """For each `finding`, by its number: `after` how many periods to do what `then`, and with what `probability`.

        Both are blank if no step ever comes. Rows whose `since` is above 0 are for the unit that is there at the start,
        which was last seen so many periods ago. They are given only if the other rows do not cover it.
        """
        table, (since, finding) = self._next_steps(decisions, 0), self.present(decisions)
        overdue = (table.after[table.finding == finding] < since).any()
        if overdue or (since and decisions.timed):
            own = self._next_steps(decisions, since)
            table = pd.concat([table, own[own.finding == finding]])
        return table.reset_index(drop=True)

    def present(self, decisions: Decisions) -> list[int]:
        """The periods since the last finding, and that finding, for the unit that is there at the start."""
        return np.argwhere(self.nodes == decisions.process.start)[0].tolist()

    def in_force(self, decisions: Decisions) -> bytes:
        """The actions in the states that some finding leads to under this policy, for comparing with another's."""
        taken = np.array([decisions.chance(action, self.nodes) > 0 for action in ACTIONS])
        for since in range(1, len(self.nodes)):
            kept = taken[0, :, since - 1]
            if decisions.timed:
                kept = np.vstack([np.zeros_like(kept[:1]), kept[:-1]])
            taken[:, :, since] &= kept
        return np.argwhere(taken).tobytes()

    def remarks(self, advice: Advice) -> list[str]:
        schedule = advice.figures["schedule"]
        assert isinstance(schedule, pd.DataFrame)
        if not (schedule.after == self.looks.longest).any():
            return []
        return [f"The longest wait, {self.units.age(self.looks.longest)}, is max_interval; a longer one may cost less."]

    def steps_in_words(self, schedule: pd.DataFrame) -> np.ndarray:
        """The next step after each finding that some rows of a schedule have, in their order."""
        words: dict[int, list[tuple[str, float]]] = {}
        for row in schedule.itertuples():
            words.setdefault(row.finding, []).append((self._step_in_words(row), row.probability))
        return np.array([_at_random(steps) for steps in words.values()])

    def _step_in_words(self, row: Any) -> str:
        if row.then is None:
            return "do nothing more until a failure is known"
        if row.after == row.since:
            return f"{row.then} at once"
        action = "inspect" if row.then == "inspect" else "replace without looking"
        return f"{action} {'in' if row.since else 'after'} {self.units.age(row.after - row.since)}"

    def exceptions(self, decisions: Decisions, schedule: pd.DataFrame, found: str) -> tuple[str, list[tuple[str, str]]]:
        """What a schedule's sentence and table add for the present unit, last `found` so, and for later periods."""
        words, rows = "", []
        if len(own := schedule[schedule.since > 0]):
            ago, (step,) = f"{self.units.age(own.since.iloc[0])} ago", self.steps_in_words(own)
            words, rows = f" For the present unit, last found {found} {ago}: {step}.", [(f"{found}, {ago}", step)]
        if decisions.timed and decisions.randomised:
            words += " The policy table has all its random choices, period by period."
        return words, rows

    def every(self, interval: int) -> np.ndarray:
        """The choices left by inspecting at a fixed interval. Whether to replace on a finding stays open."""
        return only(self.process, {"keep": self.nodes[1:interval], "inspect": self.nodes[interval:]})

    def from_finding(self, limit: int) -> np.ndarray:
        """The choices left by replacing on finding that condition or a worse one, and never without looking."""
        found, later = self.nodes[0], self.nodes[1:]
        wanted = {"keep": np.append(found[:limit], later), "inspect": later, "replace": found[limit:]}
        return only(self.process, wanted)

    def following(self, schedule: pd.DataFrame) -> np.ndarray:
        """The probability of each choice under a schedule, whose columns are as `schedule` gives them."""
        chances, waits = np.zeros((len(ACTIONS), *self.nodes.shape)), np.arange(len(self.nodes))[:, None]
        for since, rows in schedule.groupby("since"):
            own = self._step_chances(rows)
            chances = np.where((waits >= since) & own.any(axis=0), own, chances)
        weights = np.zeros(self.process.choices)
        for action, own in zip(ACTIONS, chances, strict=True):
            choices = np.where(self.nodes >= 0, self.process.first_where(offers(self.process, action))[self.nodes], -1)
            weights[choices[choices >= 0]] = own[choices >= 0]
        return weights + self.process.spread(self.process.total(weights) == 0)

    def _step_chances(self, rows: pd.DataFrame) -> np.ndarray:
        """The chance of each action, by periods since and finding, given that no step has been taken yet."""
        due = np.zeros((2, *self.nodes.shape))
        after = np.minimum(rows.after.to_numpy(float), self.looks.longest).astype(int)
        np.add.at(due, ((rows.then == "replace").to_numpy(int), after, rows.finding.to_numpy()), rows.probability)
        to_come = np.cumsum(due.sum(axis=0)[::-1], axis=0)[::-1]
        later = np.vstack([to_come[1:], np.zeros(to_come.shape[1])])
        chances = np.array([later, *due]) / np.where(to_come > 0, to_come, 1)
        last = np.maximum(np.count_nonzero(to_come, axis=0) - 1, 0)
        overdue = np.take_along_axis(chances, last[None, None, :], axis=1)
        return np.where(to_come > 0, chances, overdue)

    def by_interval(self, rule: str) -> np.ndarray:
        """The choices left by "6", "every 6 months" or run-to-failure, which looks only when it must."""
        if is_run_to_failure(rule):
            return only(self.process, {"keep": self.nodes[:-1], "inspect": self.nodes[-1]})
        text = re.sub(r"^\W*every\W*", "", rule, flags=re.I)
        if text != rule and text[:1].isalpha():
            text = f"1 {text}"
        periods = periods_in(text, self.units, "the interval between inspections")
        if abs(periods - round(periods)) > WHOLE or round(periods) < 1:
            each = f" of {self.units.period}" if self.units.unit else ""
            raise InputError(
                f'the policy is "{rule}", which is {periods:.4g} periods{each}; give a whole number of them'
            )
        if round(periods) > self.looks.longest:
            raise InputError(
                f'the policy is "{rule}", but max_interval is {self.looks.longest:,}; raise it to {round(periods):,}'
            )
        return self.every(round(periods))


def _at_random(steps: list[tuple[str, float]]) -> str:
    if len(steps) == 1:
        return steps[0][0]
    return "choose at random: " + " or ".join(f"{step} ({100 * probability:.4g}%)" for step, probability in steps)


def published(schedule: pd.DataFrame, conditions: Any) -> pd.DataFrame:
    """A schedule as users see it, with its findings as `conditions`, and without the columns that say nothing."""
    columns = ["condition", "since", "after", "then", "probability"]
    if not schedule.since.any():
        columns.remove("since")
    if not schedule.duplicated(["finding", "since"]).any():
        columns.remove("probability")
    return schedule.assign(condition=conditions)[columns].reset_index(drop=True)


def as_given(schedule: pd.DataFrame) -> pd.DataFrame:
    """A published schedule as `allowed` takes it. A row with no step stands for looking as late as is allowed."""
    defaults = {name: value for name, value in (("since", 0), ("probability", 1.0)) if name not in schedule}
    steps = {"after": schedule.after.astype(float).fillna(np.inf), "then": schedule.then.fillna("inspect")}
    return schedule.assign(**defaults, **steps)


def comes_sooner(schedule: pd.DataFrame) -> list[tuple[str, bool]]:
    waits = schedule[schedule.since == 0].dropna(subset="after").groupby("finding").after.min().to_numpy(int)
    return [(SOONER, bool((np.diff(waits) <= 0).all()))]
