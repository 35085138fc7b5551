"""`plan` and `Plan`: from a fleet to its certified plan and its work list, as figures, tables and sentences."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InfeasibleError, counted, pass_on
from lpmaint.fleet import feasibility, tables
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, as_fleet
from lpmaint.fleet.inputs.targets import Target
from lpmaint.fleet.results import (
    AS_WHOLE,
    FleetResult,
    compiled_fleet,
    input_notes,
    least_budget_sentence,
    shown,
    shown_by_band,
)
from lpmaint.fleet.work_list import WorkList, shortfall, work_list
from lpmaint.lp.certificate import Certificate
from lpmaint.lp.confirming import cold_solver
from lpmaint.lp.periods.engine import METHOD_NAMES, Optimum, can_be_met, confirmed_by, priced_for_more
from lpmaint.lp.periods.induction import backward, best_policy, forward
from lpmaint.lp.periods.matrix import check_fits_in_one_piece
from lpmaint.lp.periods.methods import Direct
from lpmaint.modelling.base import compiled as compiled_model
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import watching
from lpmaint.text.document import Block, Sentence
from lpmaint.text.words import LEAST_SHARE, percent

MONEY_DIGITS = 12  # a sum of jobs' costs is rounded to so many, so that three at 0.1 do not exceed a budget of 0.3
UNITS_OF_MONEY = {"$": "dollar", "USD": "dollar", "€": "euro", "EUR": "euro", "£": "pound", "GBP": "pound"}
NEGLIGIBLE_PRICE = 5e-7  # of a unit of money
POINT = 0.01  # a share's price is quoted for one percentage point
MOST_ROWS, MOST_JOBS, MOST_UNFUNDED = 40, 10, 15  # that are shown


def plan(
    fleet: Fleet | Plan | str | os.PathLike[str],
    /,
    *,
    least_budget: bool = False,
    solver: str = "auto",
    time_limit: float | None = None,
    **changes: Any,
) -> Plan:
    """Find the best use of a fleet's budget in every period, certify it, and list the first period's work.

    Args:
        fleet: A Fleet, the path of its file, or a Plan of it.
        least_budget: Also find the smallest flat budget that works, and plan with that if the fleet's is too small.
        solver: "auto", "highs" (the LP in one piece), "decomposition", or one that solves the exported LP unaided, as
            a check: "highs-cold" or a name that PuLP knows.
        time_limit: In seconds.
        **changes: As for `lpmaint.fleet.load`.
    """
    with watching(time_limit):
        outside = None if solver.lower() in METHOD_NAMES else cold_solver(solver, METHOD_NAMES)
        given = as_fleet(fleet.fleet if isinstance(fleet, Plan) else fleet, changes)
        compiled = compiled_fleet(fleet if isinstance(fleet, Plan) and not changes else given)
        if outside or solver.lower() == Direct.name:
            check_fits_in_one_piece(compiled.problem)
        least, raised, notes = None, False, []
        warnings = [caution for kind in compiled.catalogue.types for caution in compiled_model(kind.model).warnings]
        if least_budget:
            least = _least_budget(compiled)
            if raised := not can_be_met(compiled.problem):
                compiled = compiled.with_flat_budget(feasibility.rounded_up(least))
        try:
            optimum = priced_for_more(feasibility.best_plan(compiled, solver))
        except InfeasibleError:  # assets that are wrongly taken as failed may be the cause
            pass_on(_doubts(compiled))
            raise
        if raised and optimum.answer.prices[compiled.side_constraints.is_budget].any():
            notes.append(
                "So near the least budget, prices may be steep and hold only for very small changes; `sweep` shows "
                "larger ones."
            )
        if outside:
            optimum = confirmed_by(solver, outside, optimum)
        listed = work_list(compiled, compiled.register, optimum) if compiled.register else None
        cautions = _doubts(compiled, listed)
        if listed and not listed.then.certificate.holds:
            cautions.append(Caution(shortfall(listed), "work-list-falls-short"))
        pass_on(cautions)
        notes += map(str, cautions)
        if unaffordable := feasibility.unaffordable_jobs(compiled, optimum):
            notes.append(unaffordable)
    notes += [*input_notes(compiled), *(listed.notes() if listed else ())]
    return Plan(given, compiled, optimum, listed, tuple(notes), least, raised, (*warnings, *cautions))


def _doubts(fleet: CompiledFleet, listed: WorkList | None = None) -> list[Caution]:
    """The warning of scores that may mean "not rated", with their part in the work list if there is one."""
    register = fleet.register
    if not register or not register.doubt:
        return []
    text = register.doubt
    if listed:
        spend = listed.costs
        part, whole = fleet.money(spend[register.doubted].sum()), fleet.money(spend.sum())
        text += f". Those assets make up {part} of the work list's {whole}"
    return [Caution(text, "possible-missing-code")]


def fleet_of(given: Fleet | Plan | str | os.PathLike[str], changes: dict[str, Any]) -> CompiledFleet:
    """A fleet, its file, or the fleet of a plan with the budget that it was planned with."""
    if isinstance(given, Plan) and not changes:
        return compiled_fleet(given)
    fleet = compiled_fleet(as_fleet(given.fleet if isinstance(given, Plan) else given, changes))
    pass_on(_doubts(fleet))
    return fleet


def _least_budget(fleet: CompiledFleet) -> float:
    feasibility.check_today(fleet)
    least = feasibility.least_budget(fleet)
    if least is None:
        raise InfeasibleError(feasibility.explain_conflict(replace(fleet, budget=None)))
    return least


@dataclass(frozen=True, eq=False, repr=False)
class Plan(FleetResult):
    """The best use of a fleet's budget. Sizes are in the register's unit, and money is in today's prices.

    Attributes:
        fleet: The fleet that was planned.
        notes: What a reader should know beside the `summary`.
        least_budget: The smallest flat budget that meets the targets and all forced work, if it was asked for.
        warnings: Those of the types' models, with any from their fits, and those of the work list. Each has a `code`.
    """

    fleet: Fleet
    _compiled: CompiledFleet
    _optimum: Optimum
    _work_list: WorkList | None
    notes: tuple[str, ...]
    least_budget: float | None = None
    _budget_raised: bool = False  # to the least that works
    warnings: tuple[Caution, ...] = ()

    @property
    def objective(self) -> float:
        """The LP's optimum. It meets budgets on average, so no real programme can do better."""
        return self._optimum.objective

    @property
    def certificate(self) -> Certificate:
        """The proof of optimality, on the whole LP."""
        return self._optimum.certificate

    @cached_property
    def backlog(self) -> float:
        """The first period's spend with no budget and no targets."""
        problem = self._optimum.problem
        free = problem.only(np.zeros(len(problem.limits), bool))
        flows = forward(free, best_policy(free, backward(free, np.zeros(0))))
        return float(flows[0] @ self._compiled.catalogue.spend)

    @property
    def forecast(self) -> pd.DataFrame:
        """For each period: spend, budget, shadow_price (d objective / d budget), operating_cost, each target's value.

        A last row gives the targets' values at the end. With carry-over, `carried_over` is what earlier periods left.
        """
        return tables.forecast(self._compiled, self._optimum)

    @property
    def targets(self) -> pd.DataFrame:
        """For each target and period in which it binds: bound, value and shadow_price (d objective / d bound)."""
        return tables.targets(self._compiled, self._optimum)

    @property
    def conditions(self) -> pd.DataFrame:
        """Each type's size and share of the fleet by true condition, as each period starts and at the end."""
        return tables.conditions(self._compiled, self._optimum.answer.flows)

    @property
    def actions(self) -> pd.DataFrame:
        """The size and the spend of each action, by period and type."""
        return tables.actions(self._compiled, self._optimum)

    @property
    def policy(self) -> pd.DataFrame:
        """The LP's variables that are not 0: by period, type and state, the size and the share given each action."""
        return tables.policy(self._compiled, self._optimum)

    @property
    def work(self) -> pd.DataFrame | None:
        """The assets to treat in the first period, ranked by `delay_cost`. None without a register.

        That is what a period's delay would add to the objective, if the money were not put to other use. The
        register's own columns come last.
        """
        return self._work_list.register.with_columns(self._work_list.funded()) if self._work_list else None

    @property
    def unfunded(self) -> pd.DataFrame | None:
        """The worthwhile jobs that the first period has no room for, ranked likewise. None without a register."""
        return self._work_list.register.with_columns(self._work_list.unfunded()) if self._work_list else None

    @property
    def not_rated(self) -> pd.DataFrame | None:
        """The assets that the register's `missing` leaves out, each with its type and code. None if there are none."""
        register = self._compiled.register
        if not register or not register.not_rated:
            return None
        return pd.DataFrame(register.not_rated, columns=["asset", "type", "code"])

    @property
    def work_cost(self) -> float | None:
        """What the work list spends."""
        if self._work_list is None:
            return None
        return float(f"{self._work_list.costs.sum():.{MONEY_DIGITS}g}")

    @property
    def work_objective(self) -> float | None:
        """The objective with the work list as the first period. None if a later limit is then out of reach."""
        listed = self._work_list
        return listed.then.objective if listed and listed.then.certificate.holds else None

    def _tables(self, with_policy: bool = True) -> dict[str, pd.DataFrame]:
        lists = {"work": self._work_list.funded(), "unfunded": self._work_list.unfunded()} if self._work_list else {}
        names = ["not_rated", "forecast", "targets", "conditions", "actions"]
        if with_policy:
            names.append("policy")
        return lists | {name: table for name in names if (table := getattr(self, name)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint plan --json` prints."""
        found: dict[str, Any] = {"model": "fleet", "objective": self.objective, "certificate": self.certificate}
        found |= {"backlog": self.backlog, "summary": self.summary, "notes": self.notes}
        found |= {"warnings": self.warnings, "warning_codes": [caution.code for caution in self.warnings]}
        if self.least_budget is not None:
            found["least_budget"] = self.least_budget
        if self._work_list:
            found |= {"work_cost": self.work_cost, "work_objective": self.work_objective}
        return plain(found | self._tables(with_policy=False))

    @property
    def summary(self) -> dict[str, str]:
        """The plan in sentences, by subject: least_budget, cost, bound, budget, targets, backlog, work.

        A subject on which there is nothing to say is left out.
        """
        fleet, found = self._compiled, {}
        if self.least_budget is not None:
            found["least_budget"] = least_budget_sentence(fleet, self.least_budget)
            if self._budget_raised:
                found["least_budget"] += " The fleet's own budget is too small, so this plan has that one in its place."
        found["cost"] = _cost_sentence(fleet, self.objective)
        if len(fleet.side_constraints.limits):
            found["bound"] = (
                "This is a bound: the plan meets its limits on average and may split an asset, so no real programme "
                "that keeps to them does better."
            )
        found["budget"] = _budget_sentence(fleet, tables.budget_prices(self._optimum))
        if fleet.targets:
            prices = self.targets
            found["targets"] = " ".join(_target_sentence(fleet, target, prices) for target in fleet.targets)
        meaning = f"what {fleet.when(0)} would spend with no budget and no targets"
        found["backlog"] = f"The backlog is {fleet.money(self.backlog)}: {meaning}."
        if self._work_list:
            jobs, spend = int(fleet.catalogue.is_work[self._work_list.chosen].sum()), fleet.money(self.work_cost or 0)
            found["work"] = f"The work list for {fleet.when(0)} has {counted(jobs, 'job')}, for {spend}."
            if self.work_objective is not None and self.objective:
                gap = (self.work_objective - self.objective) / abs(self.objective)
                if jobs or gap >= LEAST_SHARE:
                    found["work"] += f" Keeping to whole assets in it adds {percent(gap)} to the plan's cost."
        return found

    def _blocks(self, details: bool = False, most_jobs: int = MOST_JOBS) -> Iterator[Block]:
        """With `details`, every period is shown."""
        fleet = self._compiled
        yield from self._opening()
        formats = self._share_targets | {"shadow_price": "{:z,.4f}".format}
        yield from shown(self.forecast, "By period", None if details else MOST_ROWS, formats)
        if fleet.budget is not None:
            meaning = "the change in cost per unit more of that period's budget, for small changes"
            yield Sentence(f"A shadow price is {meaning}.", "aside")
        periods = fleet.labels if details else [fleet.labels[0], fleet.labels[fleet.periods // 2], fleet.labels[-1]]
        conditions, actions = self.conditions, self.actions.query("spend != 0")
        yield from shown_by_band(fleet, conditions[conditions.period.isin(periods)], "period", "Condition")
        if details:
            yield from shown(self.targets, "Targets")
            yield from shown(actions, "Jobs")
        if self._work_list:
            yield from _work_blocks(self._work_list, most_jobs)
        else:
            first = actions[actions.period == fleet.labels[0]].drop(columns="period")
            yield from shown(first, f"Jobs in {fleet.when(0)}", max(most_jobs, MOST_ROWS))
        yield Sentence(str(self.certificate), label="Certificate")


def _work_blocks(listed: WorkList, most_jobs: int) -> Iterator[Block]:
    fleet, work, unfunded = listed.fleet, listed.funded(), listed.unfunded()
    if len(work) > MOST_JOBS:
        by_job = work.groupby(["type", "action"], as_index=False)
        totals = by_job.agg(assets=("asset", "size"), size=("size", "sum"), cost=("cost", "sum"))
        totals = totals.sort_values("cost", ascending=False)
        yield from shown(totals, f"Jobs in {fleet.when(0)}", MOST_ROWS, {"assets": AS_WHOLE})
    planned = work.reason == "planned"
    ranking = f", by what a delay of {fleet.units.period} would cost" if planned.any() else ""
    yield from shown(work.drop(columns="reason") if planned.all() else work, f"Work list{ranking}", most_jobs)
    title = f"Worthwhile but unfunded: {counted(len(unfunded), 'job')}"
    yield from shown(unfunded, title, min(most_jobs // 2, MOST_UNFUNDED))


def _cost_sentence(fleet: CompiledFleet, objective: float) -> str:
    parts = "operating and maintenance cost"
    if fleet.end_value:
        parts += ", with what the fleet's final condition will cost after that"
    discounted = "not discounted" if fleet.discount == 1 else f"discounted to {fleet.when(0)}"
    return f"The best plan for {fleet.units.age(fleet.periods)} costs {fleet.money(objective)}: {parts}, {discounted}."


def _budget_sentence(fleet: CompiledFleet, prices: np.ndarray) -> str:
    """What the first period's budget is worth, and where more money would do most if that is another period."""
    if fleet.budget is None:
        return "There is no budget, so every job that pays is done."
    savings, currency = -prices, fleet.units.currency
    name = UNITS_OF_MONEY.get(currency) if currency else "unit of money"
    one_more = f"One more {name}" if name else f"Another {fleet.money(1)}"
    if savings.max() < NEGLIGIBLE_PRICE:
        return "This budget is enough: more money would save nothing in any period."
    first = fleet.money(savings[0]) if savings[0] >= NEGLIGIBLE_PRICE else "nothing"
    sentence = f"{one_more} in {fleet.when(0)} saves {first}"
    if savings[0] >= NEGLIGIBLE_PRICE:
        sentence += ", after paying for itself"
    best = int(savings.argmax())
    if savings[best] > savings[0] and fleet.money(savings[best]) != first:
        sentence += f"; it does most in {fleet.when(best)}, where it saves {fleet.money(savings[best])}"
    return f"{sentence}."


def _target_sentence(fleet: CompiledFleet, target: Target, prices: pd.DataFrame) -> str:
    step, unit = (POINT, "percentage point") if target.is_share else (1, "unit")
    saving = step * float(prices.shadow_price[prices.target == target.name].abs().sum())
    met = f"The target {target} is met on average from {fleet.when(target.periods[0])}"
    if saving < NEGLIGIBLE_PRICE:
        return f"{met}, at no extra cost."
    return f"{met}; easing it saves at the rate of {fleet.money(saving)} a {unit}."
