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
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.advice import Advice, Advising, Decisions, is_run_to_failure, only, periods_in
from lpmaint.modelling.assembly import Amount, Assembly
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.limit_words import joined
from lpmaint.modelling.nodes import Labels
from lpmaint.modelling.successors import Successors, by_matrix, either
from lpmaint.modelling.true_unit import ACTIONS, ChainWear, GammaWear, InspectedUnit
from lpmaint.process.hidden import Hidden
from lpmaint.process.shape import Shape

SOONER = "the worse the finding, the sooner the next step"
WHOLE = 0.02  # of a period: "52 weeks" is this close to a whole number of months
MOST_DRAWS = 3  # that a sentence names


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

    def _after_a_finding(self, decisions: Decisions) -> np.ndarray:
        """The chance of each action, by periods since and condition, for what is found in the first period."""
        chances = np.array([decisions.chance(action, self.nodes) for action in ACTIONS])
        if not decisions.timed:
            return chances[:, 0]
        since = np.arange(min(chances.shape[1:3]))
        return chances[:, since, since]

    def schedule(self, decisions: Decisions) -> pd.DataFrame:
        """For each condition, the first step that is sure to be taken. Both are blank if none ever comes."""
        keep, inspect, replace = self._after_a_finding(decisions)
        due = (keep == 0) & (inspect + replace > 0)
        after, k = due.argmax(axis=0), np.arange(due.shape[1])
        then = np.where(inspect[after, k] >= replace[after, k], "inspect", "replace")
        comes = due.any(axis=0)
        return pd.DataFrame(
            {
                "after": pd.arrays.IntegerArray(after, ~comes),
                "then": pd.Series(then, dtype=object).where(comes, None),
            }
        )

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

    def step_in_words(self, after: int, then: str | None) -> str:
        if then is None:
            return "do nothing more until a failure is known"
        if after == 0:
            return "replace at once"
        return f"{'inspect' if then == 'inspect' else 'replace without looking'} after {self.units.age(after)}"

    def draws_in_words(self, decisions: Decisions, name: Callable[[int], str | None]) -> str:
        """The states with a random choice, as an exception to a rule. A condition without a `name` is left out."""
        chances = np.array([decisions.chance(action, self.nodes) for action in ACTIONS])
        draws = []
        for period, since, k in np.argwhere((chances > 0).sum(axis=0) > 1).tolist():
            if finding := name(k):
                own = zip(ACTIONS, chances[:, period, since, k], strict=True)
                odds = joined([f"{action} {100 * chance:.4g}%" for action, chance in own if chance])
                when = f"{self.units.age(since)} after finding {finding}" if since else f"on finding {finding}"
                draws.append(
                    f"{f'in period {period}, ' if decisions.timed else ''}{when}, choose at random: {odds} of the time"
                )
        if len(draws) > MOST_DRAWS:
            draws[MOST_DRAWS:] = [f"the policy table has {len(draws) - MOST_DRAWS:,} more draws"]
        return f" But {'; '.join(draws)}." if draws else ""

    def every(self, interval: int) -> np.ndarray:
        """The choices left by inspecting at a fixed interval. Whether to replace on a finding stays open."""
        return only(self.process, {"keep": self.nodes[1:interval], "inspect": self.nodes[interval:]})

    def from_finding(self, limit: int) -> np.ndarray:
        """The choices left by replacing on finding that condition or a worse one, and never without looking."""
        found, later = self.nodes[0], self.nodes[1:]
        wanted = {"keep": np.append(found[:limit], later), "inspect": later, "replace": found[limit:]}
        return only(self.process, wanted)

    def following(self, after: np.ndarray, then: np.ndarray) -> np.ndarray:
        """The choices left by a schedule, which has an entry for each condition."""
        due = np.arange(len(self.nodes))[:, None] >= np.minimum(after, self.looks.longest)
        wanted = {action: self.nodes[due & (then == action)] for action in ACTIONS[1:]}
        return only(self.process, {"keep": self.nodes[~due], **wanted})

    def by_interval(self, rule: str) -> np.ndarray:
        """The choices left by "6", "every 6 months" or run-to-failure, which looks only when it must."""
        if is_run_to_failure(rule):
            count = self.nodes.shape[1]
            return self.following(np.full(count, self.looks.longest), np.full(count, "inspect"))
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


def comes_sooner(schedule: pd.DataFrame) -> list[tuple[str, bool]]:
    waits = schedule.after.dropna().to_numpy(int)
    return [(SOONER, bool((np.diff(waits) <= 0).all()))]
