"""Models whose policy is read as an age, a limit or a schedule, because nobody would read it state by state."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.formulation import Formulation
from lpmaint.process.process import Process
from lpmaint.text.units import Units

RUN_TO_FAILURE = ("runtofailure", "never", "onlyatfailure")
NO_CHANCE = 1e-12  # what rounding leaves of a probability of 0


@dataclass(frozen=True, eq=False)
class Advice:
    """A policy in the engineer's terms. `figures` are for programs, and in periods; `table` is ready to print.

    `as_given` is the same rule as a user would give it to `evaluate`, unless that takes the whole policy table.
    """

    rule: str
    figures: Mapping[str, float | pd.DataFrame | None]
    limits: pd.DataFrame
    title: str = ""
    table: pd.DataFrame | None = None
    trends: list[tuple[str, bool]] = field(default_factory=list)
    as_given: str | pd.DataFrame | None = None
    randomised: bool = False  # whether the rule leaves a choice to chance
    abridged: bool = False  # whether `rule` and `table` leave some periods to the policy table


@dataclass(frozen=True, eq=False)
class Decisions:
    """A policy: `odds` of each choice of `process`, with a row for each period of a horizon, or else one row."""

    process: Process
    odds: np.ndarray
    timed: bool  # whether there is a horizon

    @property
    def randomised(self) -> bool:
        return bool(((self.odds > 0) & (self.odds < 1)).any())

    def chance(self, action: str, nodes: np.ndarray) -> np.ndarray:
        """The chance that the action is taken, by period and then as `nodes` are laid out. It is 0 in their gaps."""
        choices = self.process.first_where(offers(self.process, action))[nodes]
        return np.where((nodes >= 0) & (choices >= 0), self.odds[:, choices], 0.0)


class Advising(Formulation):
    """A formulation that words its own policies, and reads a user's rule in the same terms."""

    units: Units

    def advice(self, decisions: Decisions) -> Advice:
        raise NotImplementedError

    def remarks(self, advice: Advice) -> list[str]:
        """What else to say of the optimal policy, if no constraint has a price."""
        return []

    def periods_to_simulate(self, advice: Advice) -> int | None:
        """How long a run should be, if the usual number of periods would not suit."""
        return None

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        """The choices that a user's rule leaves open: one of its words, or a table such as `figures` holds.

        A randomised rule gives the probability of each.
        """
        raise NotImplementedError


def offers(process: Process, action: str) -> np.ndarray:
    """Which choices are this action."""
    return process.action.codes == process.action.known.index(action)


def only(process: Process, wanted: Mapping[str, np.ndarray]) -> np.ndarray:
    """The choices left if each action is taken at the nodes given for it. Any other node keeps all of its own."""
    allowed = np.zeros(process.choices, bool)
    for action, nodes in wanted.items():
        allowed |= offers(process, action) & np.isin(process.owner, nodes)
    return allowed | process.spread(process.total(allowed.astype(float)) == 0)


def is_run_to_failure(rule: str) -> bool:
    return re.sub(r"[\W_]", "", rule.lower()) in RUN_TO_FAILURE


def periods_in(text: str, units: Units, expected: str) -> float:
    """A length of time as a user gives it: a bare number of periods, or with a unit, as in "4000 hours"."""
    try:
        periods = float(text)
    except ValueError:
        periods = _converted(text, units, expected)
    if not 0 < periods < np.inf:
        raise InputError(f'the policy is "{text}"; give {expected}, above 0')
    return periods


def _converted(text: str, units: Units, expected: str) -> float:
    if not re.match(r"\s*[\d.]", text):
        raise InputError(f'the policy is "{text}"; give {expected}, or run-to-failure')
    try:
        given = Units.parse(text)
    except InputError:
        unit = f', or with its unit, as in "{units.age(12)}"' if units.unit else ""
        raise InputError(f'the policy is "{text}"; give {expected}, in periods (no commas){unit}') from None
    if given.periods_a_year and units.periods_a_year:
        return units.periods_a_year / given.periods_a_year
    if Units(1, given.unit).same_period(Units(1, units.unit or "period")):
        return given.length / units.length
    if units.unit:
        raise InputError(f'the policy is "{text}", but the period is "{units.period}"; give it in {units.plural}')
    raise InputError(
        f'the policy is "{text}", but the model has no period; say what one is, as in period = "1 {given.unit}", or '
        "give a bare number of periods"
    )
