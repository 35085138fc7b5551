"""`Plan`: a solved fleet, as figures, tables and sentences."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from lpmaint.fleet import needs, sentences, tables
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, compiled_fleet
from lpmaint.fleet.inputs.loading import as_fleet
from lpmaint.fleet.rows import Rows
from lpmaint.fleet.work_list import WorkList
from lpmaint.fleet.writing import write_result
from lpmaint.lp.certificate import Certificate
from lpmaint.lp.periods.engine import Optimum
from lpmaint.support.plain_values import plain
from lpmaint.text.html import block

MONEY_DIGITS = 12  # a sum of jobs' costs is rounded to so many, so that three at 0.1 do not exceed a budget of 0.3


@dataclass(frozen=True, eq=False)
class Planned:
    """What lies behind a Plan. The compiled fleet has the budget that was planned with."""

    fleet: CompiledFleet
    optimum: Optimum
    rows: Rows
    listed: WorkList | None = None
    notes: tuple[str, ...] = ()
    budget_raised: bool = False  # to the least that works


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The best use of a fleet's budget. Sizes are in the register's unit, and money is in today's prices.

    `least_budget` is the smallest flat budget that meets the targets and all forced work, if it was asked for.
    """

    fleet: Fleet
    _planned: Planned
    least_budget: float | None = None

    @property
    def objective(self) -> float:
        """The LP's optimum. It meets budgets on average, so no real programme can do better."""
        return self._planned.optimum.objective

    @property
    def certificate(self) -> Certificate:
        """The proof of optimality, on the whole LP."""
        return self._planned.optimum.certificate

    @cached_property
    def backlog(self) -> float:
        """The first period's spend with no budget and no targets."""
        return needs.backlog(self._planned.optimum.problem)

    @property
    def forecast(self) -> pd.DataFrame:
        """For each period: spend, budget, shadow_price (d objective / d budget), operating_cost, each target's value.

        A last row gives the targets' values at the end. With carry-over, `carried_over` is what earlier periods left.
        """
        return tables.forecast(self._planned.fleet, self._planned.optimum)

    @property
    def targets(self) -> pd.DataFrame:
        """For each target and period in which it binds: bound, value and shadow_price (d objective / d bound)."""
        return tables.targets(self._planned.fleet, self._planned.optimum, self._planned.rows)

    @property
    def conditions(self) -> pd.DataFrame:
        """Each type's size and share of the fleet by true condition, as each period starts and at the end."""
        return tables.conditions(self._planned.fleet, self._planned.optimum.answer.flows)

    @property
    def actions(self) -> pd.DataFrame:
        """The size and the spend of each action, by period and type."""
        return tables.actions(self._planned.fleet, self._planned.optimum)

    @property
    def policy(self) -> pd.DataFrame:
        """The LP's variables that are not 0: by period, type and state, the size and the share given each action."""
        return tables.policy(self._planned.fleet, self._planned.optimum)

    @property
    def work(self) -> pd.DataFrame | None:
        """The assets to treat in the first period, ranked by `delay_cost`. None without a register.

        That is what a period's delay would add to the objective, if the money were not put to other use.
        """
        fleet, listed = self._planned.fleet, self._planned.listed
        return tables.work(fleet, fleet.register, listed) if fleet.register and listed else None

    @property
    def unfunded(self) -> pd.DataFrame | None:
        """The worthwhile jobs that the first period has no room for, ranked likewise. None without a register."""
        fleet, listed = self._planned.fleet, self._planned.listed
        return tables.unfunded(fleet, fleet.register, listed) if fleet.register and listed else None

    @property
    def work_cost(self) -> float | None:
        """What the work list spends."""
        listed = self._planned.listed
        if listed is None:
            return None
        return float(f"{listed.then.problem.promised @ self._planned.fleet.catalogue.spend:.{MONEY_DIGITS}g}")

    @property
    def work_objective(self) -> float | None:
        """The objective with the work list as the first period. None if a later limit is then out of reach."""
        listed = self._planned.listed
        return listed.then.objective if listed and listed.then.certificate.holds else None

    @property
    def summary(self) -> dict[str, str]:
        """The plan in sentences, by subject: least_budget, cost, bound, budget, targets, backlog, work.

        A subject on which there is nothing to say is left out.
        """
        fleet, optimum, listed = self._planned.fleet, self._planned.optimum, self._planned.listed
        found = {}
        if self.least_budget is not None:
            found["least_budget"] = sentences.least_budget(fleet, self.least_budget)
            if self._planned.budget_raised:
                found["least_budget"] += f" {sentences.BUDGET_RAISED}"
        found["cost"] = sentences.cost(fleet, self.objective)
        if len(optimum.problem.limits):
            found["bound"] = sentences.BOUND
        found["budget"] = sentences.budget_price(fleet, tables.budget_prices(fleet, optimum))
        if fleet.targets:
            found["targets"] = " ".join(sentences.target_prices(fleet, self.targets))
        found["backlog"] = sentences.backlog(fleet, self.backlog)
        if listed:
            gap = None
            if self.work_objective is not None and self.objective:
                gap = (self.work_objective - self.objective) / abs(self.objective)
            jobs = int(fleet.catalogue.is_work[listed.chosen].sum())
            found["work"] = sentences.work(fleet, jobs, self.work_cost or 0.0, gap)
        return found

    @property
    def notes(self) -> tuple[str, ...]:
        """What else a reader should know."""
        return (*self._planned.notes, *sentences.notes(self._planned.fleet))

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("work", "unfunded", "forecast", "targets", "conditions", "actions")
        return {name: table for name in names if (table := getattr(self, name)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint plan --json` prints."""
        found: dict[str, Any] = {"model": "fleet", "objective": self.objective, "certificate": self.certificate}
        found |= {"backlog": self.backlog, "summary": self.summary, "notes": self.notes}
        if self.least_budget is not None:
            found["least_budget"] = self.least_budget
        if self._planned.listed:
            found |= {"work_cost": self.work_cost, "work_objective": self.work_objective}
        return plain(found | self._tables())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each table. A CSV file holds the work list, or else the forecast."""
        lines = [*self.summary.values(), *self.notes, f"Certificate: {self.certificate}"]
        write_result(path, self._planned.fleet, lines, {**self._tables(), "policy": self.policy})

    def __repr__(self) -> str:
        return "\n".join([*self.summary.values(), *self.notes])

    def _repr_html_(self) -> str:
        return block([*self.summary.values(), *self.notes], self.forecast.dropna(axis=1, how="all"))


def planned_of(plan: Plan) -> Planned:
    return plan._planned


def fleet_of(given: Fleet | Plan | str | os.PathLike[str], changes: dict[str, Any]) -> CompiledFleet:
    """A fleet, its file, or the fleet of a plan with the budget that it was planned with."""
    if isinstance(given, Plan) and not changes:
        return planned_of(given).fleet
    return compiled_fleet(as_fleet(given.fleet if isinstance(given, Plan) else given, changes))
