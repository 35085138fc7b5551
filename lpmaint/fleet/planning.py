"""`plan` and `Plan`: from a fleet to its certified plan and its work list, as figures, tables and sentences."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InfeasibleError, counted, pass_on
from lpmaint.fleet import feasibility, sentences, tables
from lpmaint.fleet.ending import end_effect
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, as_fleet
from lpmaint.fleet.inputs.scores import SCORE
from lpmaint.fleet.results import (
    AS_WHOLE,
    FleetResult,
    compiled_fleet,
    free_to_neglect,
    input_notes,
    least_budget_sentence,
    no_operating_cost,
    shown,
    shown_by_band,
    unpriced_condition,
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
from lpmaint.text.document import Block, Formats, Sentence
from lpmaint.text.words import LEAST_SHARE, capital, figure, in_full, percent

MONEY_DIGITS = 12  # a sum of jobs' costs is rounded to so many, so that three at 0.1 do not exceed a budget of 0.3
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
                "So near the least budget, what more money is worth may be steep, and hold only for very small sums."
            )
        if outside:
            optimum = confirmed_by(solver, outside, optimum)
        if compiled.maximises and (ending := end_effect(compiled, optimum)):
            notes.append(ending)
        return replace(plan_from(given, compiled, optimum, notes), least_budget=least, _budget_raised=raised)


def plan_from(given: Fleet, fleet: CompiledFleet, optimum: Optimum, notes: Sequence[str] = ()) -> Plan:
    """An optimum with its work list and all that there is to say of them. A note that is a Caution is warned of."""
    listed = work_list(fleet, fleet.register, optimum) if fleet.register else None
    said = [*notes, *_doubts(fleet, listed)]
    if listed and not listed.then.certificate.holds and not _is_eased(fleet, optimum):
        said.append(Caution(shortfall(listed), "work-list-falls-short"))
    cautions = [text for text in said if isinstance(text, Caution)]
    pass_on(cautions)
    if unaffordable := feasibility.unaffordable_jobs(fleet, optimum):
        said.append(unaffordable)
    said += [*input_notes(fleet), *(listed.notes() if listed else ())]
    of_models = [caution for kind in fleet.catalogue.types for caution in compiled_model(kind.model).warnings]
    return Plan(given, fleet, optimum, listed, tuple(map(str, said)), warnings=(*of_models, *cautions))


def _is_eased(fleet: CompiledFleet, optimum: Optimum) -> bool:
    """Whether it is only the nearest plan, which misses some limit."""
    return not np.array_equal(optimum.problem.limits, fleet.problem.limits)


def _doubts(fleet: CompiledFleet, listed: WorkList | None = None) -> list[Caution]:
    """Types that no job can pay for; and ratings that may mean "not rated", with their part in any work list."""
    found, register = [], fleet.register
    if isinstance(unpriced := unpriced_condition(fleet), Caution):
        found.append(unpriced)
    if register and register.doubt:
        text = register.doubt
        if listed:
            spend = listed.costs
            part, whole = fleet.money(spend[register.doubted].sum()), fleet.money(spend.sum())
            text += f". Those assets make up {part} of the work list's {whole}"
        found.append(Caution(text, "possible-missing-code"))
    return found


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
        """The LP's optimum: a cost or a mean score. It meets budgets on average, so no real programme does better."""
        return self._compiled.sign * self._optimum.objective

    @property
    def certificate(self) -> Certificate:
        """The proof of optimality, on the whole LP."""
        return self._optimum.certificate

    @cached_property
    def backlog(self) -> float:
        """The first period's spend with no budget and no targets."""
        problem = self._optimum.problem.perturbed()
        free = problem.only(np.zeros(len(problem.limits), bool))
        flows = forward(free, best_policy(free, backward(free, np.zeros(0))))
        return float(flows[0] @ self._compiled.catalogue.spend)

    @property
    def forecast(self) -> pd.DataFrame:
        """For each period: spend, budget, shadow_price (d objective / d budget), operating_cost, each target's value.

        A last row gives the targets' values at the end. With carry-over, `carried_over` is what earlier periods left.
        Where the condition is maximised, `score` is the fleet's mean score as each period starts, and at the end.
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

        That is what a period's delay would add to the objective, if the money were not put to other use. Where the
        condition is maximised, `score_gain` stands in its place: what that delay would take from the mean score.
        The register's own columns come last.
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
        fleet, listed = self._compiled, self._work_list
        if not listed or not listed.then.certificate.holds:
            return None
        return fleet.sign * float(np.vdot(fleet.problem.costs, listed.then.answer.flows))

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
        """The plan in sentences, by subject. A subject on which there is nothing to say is left out.

        They are least_budget, targets, score, condition, spend, work, backlog, budget, easing, cost and bound.
        """
        fleet, optimum, found = self._compiled, self._optimum, {}
        if self.least_budget is not None:
            found["least_budget"] = least_budget_sentence(fleet, self.least_budget)
            if self._budget_raised:
                found["least_budget"] += " The fleet's own budget is too small, so this plan has that one in its place."
        for number, (subject, outcome) in enumerate(self._outcomes()):
            text = f"{capital(outcome)}." if number else sentences.with_budget(fleet, outcome)
            found[subject] = f"{found[subject]} {text}" if subject in found else text
        found["spend"] = sentences.spend_sentence(fleet, optimum)
        if self._work_list:
            found["work"] = self._work_sentence(self._work_list)
        found["backlog"] = self._backlog_sentence()
        if not self._is_nearest:  # whose prices are those of limits that it only just keeps
            found["budget"] = sentences.budget_sentence(fleet, optimum)
            if fleet.targets:
                found["easing"] = " ".join(sentences.easing_sentence(fleet, x, self.targets) for x in fleet.targets)
        if not fleet.maximises:
            found["cost"] = sentences.cost_sentence(fleet, optimum)
        if len(fleet.side_constraints.limits):
            found["bound"] = (
                f"The {'mean score' if fleet.maximises else 'whole cost'} is a bound: the plan meets its limits on "
                "average and may split an asset, so no real programme that keeps to them does better."
            )
        return found

    @property
    def _is_nearest(self) -> bool:
        return _is_eased(self._compiled, self._optimum)

    def _outcomes(self) -> list[tuple[str, str]]:
        """Clauses with their subjects. The targets lead if one of them is on a share, and else the whole fleet."""
        fleet, flows = self._compiled, self._optimum.answer.flows
        paths, shares_first = tables.target_values(fleet, flows), sorted(fleet.targets, key=lambda x: not x.is_share)
        targets = [("targets", sentences.target_outcome(fleet, target, paths[target.name])) for target in shares_first]
        whole = [("condition", sentences.condition_outcome(fleet, tables.band_shares(fleet, self.conditions)))]
        if fleet.maximises:
            whole.insert(
                0, (SCORE, sentences.score_outcome(fleet, self.objective, tables.mean_scores(fleet, flows)[-1]))
            )
        return targets + whole if targets and shares_first[0].is_share else whole + targets

    def _work_sentence(self, listed: WorkList) -> str:
        fleet, jobs = self._compiled, int(self._compiled.catalogue.is_work[listed.chosen].sum())
        text = f"The work list for {fleet.when(0)} has {counted(jobs, 'job')}, for {fleet.money(self.work_cost or 0)}."
        loss = 0 if self.work_objective is None else fleet.sign * (self.work_objective - self.objective)
        if not self.objective or loss < LEAST_SHARE * abs(self.objective):
            return text
        if fleet.maximises:
            return f"{text} Keeping to whole assets in it takes {fleet.difference(loss)} from the mean score."
        return f"{text} Keeping to whole assets in it adds {percent(loss / abs(self.objective))} to the whole cost."

    @property
    def _has_backlog(self) -> bool:
        """Whether there is one to state. Where poor condition has no price, a small one would read as good news."""
        return self.backlog > 0 and not free_to_neglect(self._compiled)

    def _backlog_sentence(self) -> str:
        fleet, first = self._compiled, self._compiled.when(0)
        worthwhile = "raise the score" if fleet.maximises else "pay"
        if not self._has_backlog:
            if free_to_neglect(fleet) or (no_operating_cost(fleet) and not fleet.maximises):
                return "No backlog can be stated, since poor condition is given no cost."
            return f"With no budget and no targets, no spending in {first} would {worthwhile}."
        return (
            f"The backlog is {fleet.rough(self.backlog)}: all the work in {first}, funded or not, that is forced or "
            f"would {worthwhile} if money were never short."
        )

    def _blocks(self, details: bool = False, most_jobs: int = MOST_JOBS) -> Iterator[Block]:
        """With `details`, every period is shown."""
        fleet, forecast = self._compiled, self.forecast
        yield from self._opening()
        formats: Formats = {"shadow_price": "{:z,.4f}".format}
        meaning = "the change in cost per unit more"
        if fleet.maximises:
            forecast["shadow_price"] *= sentences.quoted_sum(fleet)
            formats[SCORE] = lambda score: figure(score, 4)
            meaning = f"the points of mean score for each {fleet.money(sentences.quoted_sum(fleet))} more"
        if no_operating_cost(fleet):
            forecast = forecast.drop(columns="operating_cost")
        yield from shown(forecast, "By period", None if details else MOST_ROWS, formats | self._share_targets)
        if fleet.budget is not None:
            yield Sentence(f"A shadow price is {meaning} of that period's budget, for small changes.", "aside")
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
        objective = figure(self.objective) if fleet.maximises else fleet.money(self.objective)
        yield Sentence(objective, label="Mean score" if fleet.maximises else "Whole cost")
        yield Sentence(str(self.certificate), label="Certificate")


def _work_blocks(listed: WorkList, most_jobs: int) -> Iterator[Block]:
    fleet, work, unfunded = listed.fleet, listed.funded(), listed.unfunded()
    if len(work) > MOST_JOBS:
        by_job = work.groupby(["type", "action"], as_index=False)
        totals = by_job.agg(assets=("asset", "size"), size=("size", "sum"), cost=("cost", "sum"))
        totals = totals.sort_values("cost", ascending=False)
        yield from shown(totals, f"Jobs in {fleet.when(0)}", MOST_ROWS, {"assets": AS_WHOLE})
    planned = work.reason == "planned"
    order = "what a delay of {} would " + ("take from the mean score" if fleet.maximises else "cost")
    title = f"Work list, by {order.format(fleet.units.period)}" if planned.any() else "Work list"
    formats: Formats = {"score_gain": lambda gain: in_full(round(gain, 12), 2)}
    yield from shown(work.drop(columns="reason") if planned.all() else work, title, most_jobs, formats)
    title = "Next in line, by score for the money: " if fleet.maximises else "Next in line: "
    yield from shown(unfunded, title + counted(len(unfunded), "job"), min(most_jobs // 2, MOST_UNFUNDED), formats)
    if len(unfunded):
        yield Sentence(
            f"These are what more money in {fleet.when(0)} would buy, with later budgets as they are. They do not add "
            "up to the backlog, which supposes that money is never short.",
            "aside",
        )
