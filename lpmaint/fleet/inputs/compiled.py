"""A fleet worked out: everything that planning needs, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmaint.fleet.inputs.catalogue import Catalogue
from lpmaint.fleet.inputs.register import Register
from lpmaint.fleet.inputs.targets import Target
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.text.units import Units

FIRST_YEAR = 1000  # periods that are numbered from here on are taken for calendar years


@dataclass(frozen=True, eq=False)
class CompiledFleet:
    labels: range  # of the periods, and last of the end
    units: Units
    discount: float  # 1 if there is none
    budget: np.ndarray | None  # by period
    carry_over: bool
    end_value: bool
    catalogue: Catalogue
    start: np.ndarray  # the size in each state
    register: Register | None
    targets: tuple[Target, ...]

    @property
    def periods(self) -> int:
        return len(self.labels) - 1

    @cached_property
    def promised(self) -> np.ndarray:
        """By choice, the size that is committed to it in the first period."""
        promised = np.zeros(self.catalogue.dynamics.choices)
        if self.register:
            committed = self.register.promised >= 0
            np.add.at(promised, self.register.promised[committed], self.register.sizes[committed])
        return promised

    @property
    def missed_today(self) -> Target | None:
        """A share that binds from the first period and is not met as the fleet is found, which no plan can change."""
        due = (own for own in self.targets if own.is_share and 0 in own.periods)
        return next((own for own in due if own.sense * (own.today - own.bound) > CERTIFIED), None)

    def with_flat_budget(self, amount: float) -> CompiledFleet:
        return replace(self, budget=np.full(self.periods, float(amount)))

    def money(self, amount: float) -> str:
        return self.units.money(float(amount))

    def when(self, period: int) -> str:
        """A period, counted from 0, in words: "2027" where the labels look like years, or else "period 3"."""
        return str(self.labels[period]) if self.labels[0] >= FIRST_YEAR else f"period {self.labels[period]}"

    @property
    def each_period(self) -> str:
        """The words after a budget: "a year", "every 6 months" or "a period"."""
        if not self.units.unit:
            return "a period"
        return "a year" if self.units.periods_a_year == 1 else f"every {self.units.period.removeprefix('1 ')}"
