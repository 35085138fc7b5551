"""What a model compiles to: its process, the form of its policies, and what is known of them."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from lpmaint.errors import Caution
from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.policy.base import Form, Policy
from lpmaint.policy.renewal import ReplacementCosts
from lpmaint.policy.tables import TableForm
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import Process
from lpmaint.wear.chain import ConditionChain
from lpmaint.wear.drift import DriftingLevel

# Which of the papers' searches the control-limit solver runs. See `solving/search.py`.
Search = Literal["blocks", "blocks, then any", "embedded", "scan", "shifts"]


class Truth(Protocol):
    """The unit as the model states it, where the process only approximates that. It is known by simulation."""

    subject: str  # what is simulated, in the plural
    code: str  # of the warning that the process's cost is not the true one

    def totals(
        self, policy: Policy, criterion: Criterion, periods: int, runs: int, random: np.random.Generator
    ) -> np.ndarray:
        """The cost of each run from the start."""

    def objective(
        self, policy: Policy, criterion: Criterion, work: int, random: np.random.Generator
    ) -> tuple[float, float] | None:
        """An estimate from about `work` periods in all, and its standard error. None if that would take too long."""

    def counts(
        self, policy: Policy, units: tuple[np.ndarray, ...], periods: int, random: np.random.Generator
    ) -> np.ndarray:
        """Each period's replacements, failures and spend, if these units follow the rule for the first period."""


class Formulation:
    """A subclass's constructor reads the model's keys and sets `process`. The rest is optional."""

    process: Process
    suits_any_criterion: ClassVar[bool] = True  # false if the process depends on the criterion
    steps: int | None = None  # how many of the process's periods make up the horizon, if they are not the model's
    truth: Truth | None = None
    # How a unit wears along the first state column if it is left alone. Without a chain, it is followed through the
    # process, and has failed where it may not be kept. A model with a grid of levels sets the other two.
    chain: ConditionChain | None = None
    drifting_level: DriftingLevel
    replacement_costs: ReplacementCosts
    search: Search = "blocks"
    searched: ClassVar[str] = "control-limit"  # what that search calls the policies that it looks at
    counted_on_worsening: ClassVar[tuple[str, ...]] = ()  # measures in proportion to the chance of getting worse
    choice_costs_are_inputs: ClassVar[bool] = False  # true if the user gave each choice's cost, as in a table
    standard_measures: ClassVar[bool] = True  # false if `downtime` and the like mean whatever the user likes

    def __init__(self, model: Any, scope: Scope) -> None:
        raise NotImplementedError

    @cached_property
    def form(self) -> Form:
        """The kind of policy that suits the model. Unless the constructor sets another, it is a table by state."""
        return TableForm(self.process)

    @property
    def starts(self) -> Group:
        """The nodes among which the key `start` chooses."""
        return self.process.states

    def check_criterion(self, criterion: Criterion) -> None:
        """Refuse to be solved under a criterion that has no meaning. The model may still be solved under another."""

    def total_time(self, criterion: Criterion) -> float:
        """A total divided by this is an amount per period."""
        return criterion.total_time

    def cautions(self) -> list[Caution]:
        """Warnings that take too long to work out for every copy of a model, and so come with its solution."""
        return []

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        """`values` has a row for each period of a horizon, or else one row. Few conditions look at it."""
        return judge("no theorem applies to this model", [])
