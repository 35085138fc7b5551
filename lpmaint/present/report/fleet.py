"""A fleet's report: what the budget achieves, what more would buy, and what to do first; then the evidence."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint import plot
from lpmaint.errors import InputError, counted, recording, suggest
from lpmaint.fleet import Fleet, Plan, plan, simulate
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import keys_of
from lpmaint.fleet.results import AS_WHOLE, compiled_fleet, shown
from lpmaint.fleet.simulation.rules import RULES, WorstFirst
from lpmaint.fleet.simulation.simulate import PLAN, extra_cost, final_share, reservations
from lpmaint.fleet.tables import band_shares
from lpmaint.lp.periods.engine import optimise
from lpmaint.modelling.base import compiled
from lpmaint.modelling.changes import input_table
from lpmaint.present.report.layout import FirstPage, Picture, Tile
from lpmaint.present.report.sections import certificate_checks, inputs, quoted_comment
from lpmaint.support.progress import stage
from lpmaint.text.document import Block, Formats, Heading, Listing, Sentence
from lpmaint.text.words import capital, figure, percent, shortened

BUDGET_CHANGES = (-0.1, 0.1, 0.25, 0.5)
# The default number of runs falls with the fleet's size, as a large fleet's runs are slow and differ little.
MOST_RUNS, FEWEST_RUNS, ASSETS_IN_ALL_RUNS = 100, 10, 100_000
TOP_JOBS = 5
MOST_JOBS = 2000  # in the appendix, where no other table is longer
LONGEST_NAME = 30
NOTABLE = 0.01  # of the fleet: a smaller difference in a share is not worth a place in the headline
WELL_BEYOND = 0.2  # of the nearer end's share: a peak or a dip must also pass it by this much
CONDITION_HEIGHT = 2.1  # inches
NO_SAVING = 1e-6  # of the cost: less is the solver's rounding
MONEY_COLUMNS = (
    *("spend", "budget", "carried_over", "operating_cost"),  # of the forecast
    *("cost", "extra_cost", "delay_cost"),  # of jobs
    *("low", "high", "mean_overspend"),  # of simulated rules
)


class FleetReport:
    """`rivals` has the `rival` that was asked for, after the cheapest of all if that is another."""

    def __init__(
        self, given: Fleet | Plan | str | os.PathLike[str], against: object, runs: int | None = None, **options: Any
    ) -> None:
        self.rival = _rival_named(against)
        with recording() as warnings:
            self.answer = given if isinstance(given, Plan) and not options else plan(given, **options)
            self.fleet = fleet = compiled_fleet(self.answer)
            assets = len(fleet.register.names) if fleet.register else fleet.start.sum()
            if runs is None:
                runs = int(np.clip(ASSETS_IN_ALL_RUNS / assets, FEWEST_RUNS, MOST_RUNS))
            self.simulation = simulate(self.answer, runs=runs)
        self.warnings = [*(text for kind in fleet.catalogue.types for text in compiled(kind.model).warnings), *warnings]
        self.costs = self.simulation.rules.set_index("rule").cost
        others = self.costs.drop(PLAN)
        self.rivals = [self.rival] if others[self.rival] == others.min() else [str(others.idxmin()), self.rival]

    def first_page(self) -> FirstPage:
        headline, caveats = self._headline()
        description = "The share of the fleet in each condition"
        return FirstPage(
            subject="Maintenance plan",
            source=keys_of(self.answer.fleet)[1],
            headline=headline,
            warnings=self.warnings,
            tiles=list(self._tiles()),
            picture=Picture(plot.fleet_condition, self.answer, description, CONDITION_HEIGHT),
            tables=[list(self._first_jobs()), list(self._more_money())],
            caveats=[*caveats, *self._caveats()],
        )

    def _headline(self) -> tuple[str, list[str]]:
        """The change in the share in the worst condition, or in the best if that is always empty; and caveats.

        The share is the forecast's, unless simulation shows that whole assets end up clearly elsewhere.
        """
        fleet, shares = self.fleet, band_shares(self.fleet, self.answer.conditions)
        if shares.empty:
            cost = fleet.units.money(self.answer.objective, rough=True)
            return f"{_budget_words(fleet)}, the best plan costs {cost}.", []
        band = shares.shape[1] - 1 if shares.iloc[:, -1].round(3).any() else 0
        path, label = shares.iloc[:, band], shortened(str(shares.columns[band]), LONGEST_NAME)
        subject, end = f"{_budget_words(fleet)}, the share of the fleet rated “{label}”", fleet.when(fleet.periods)
        now, forecast = path.iloc[0], path.iloc[-1]
        simulated, low, high = final_share(self.simulation, band)
        if low - NOTABLE <= forecast <= high + NOTABLE:
            return f"{subject} {_change(now, forecast)} by {end}{_on_the_way(fleet, path)}.", []
        caveat = (
            f"The headline is the mean of the simulated runs. The chart ends at {forecast:.1%} instead, because its "
            "forecast may split assets and keeps to the budget only on average."
        )
        return f"{subject} {_change(now, simulated)} by {end}.", [caveat]

    def _tiles(self) -> Iterator[Tile]:
        plan, fleet, units = self.answer, self.fleet, self.fleet.units
        backlog = f"the backlog is {units.money(plan.backlog, rough=True)}"
        if plan.work is None or plan.work_cost is None:
            yield Tile(f"Work in {fleet.when(0)}", units.money(plan.forecast.spend.iloc[0], rough=True), backlog)
        else:
            jobs = counted(len(plan.work), "job")
            yield Tile(f"Work in {fleet.when(0)}", units.money(plan.work_cost, rough=True), f"{jobs}; {backlog}")
        cost = self.costs[PLAN]
        after = " and after" if fleet.end_value else ""
        discounted = "" if fleet.discount == 1 else ", discounted"
        note = f"work and running, over {units.age(fleet.periods)}{after}{discounted}"
        name = "Cost of the plan" if cost >= 0 else "Net gain of the plan"
        yield Tile(name, units.money(abs(cost), rough=True), note)
        yield from (self._saving(rival) for rival in self.rivals)

    def _saving(self, rival: str) -> Tile:
        cost, other = self.costs[PLAN], self.costs[rival]
        name = f"{rival}, the nearest rival" if rival != self.rival else rival
        if not extra_cost(self.simulation, rival):
            return Tile(f"Saving over {name}", "None", "as far as simulation can tell")
        notes = [f"{percent(abs(1 - cost / other))} of what that would cost"] if min(cost, other) > 0 else []
        doubts = reservations(self.simulation, rival)
        if "targets" in doubts:
            notes.append(f"{'the plan' if other > cost else 'that'} misses targets more often")
        if "spend" in doubts:
            notes.append("not at equal spend")
        heading = f"{'Saving' if other > cost else 'Extra cost'} over {name}"
        return Tile(heading, self.fleet.units.money(abs(other - cost), rough=True), "; ".join(notes))

    def _first_jobs(self) -> Iterator[Block]:
        plan, fleet = self.answer, self.fleet
        if plan.work is None:
            jobs = plan.actions.sort_values("spend", ascending=False, kind="stable")
            jobs = jobs[(jobs.period == fleet.labels[0]) & (jobs.spend > 0)]
            rows = jobs[["type", "action", "size", "spend"]].rename(columns={"spend": "cost"})
            yield Heading(f"The main work in {fleet.when(0)}")
        else:
            rows = plan.work[["asset", "action", "cost"]]
            yield Heading("The top of the work list")
        if rows.empty:
            yield Sentence(f"No work is planned for {fleet.when(0)}.")
            return
        formats: Formats = {"cost": fleet.money, "size": lambda size: figure(size, 3)}
        top = rows.head(TOP_JOBS).map(lambda cell: shortened(cell, LONGEST_NAME) if isinstance(cell, str) else cell)
        yield Listing(top.rename(columns={"action": "job"}), formats=formats)
        if len(rows) > MOST_JOBS:
            yield Sentence(
                f"The appendix lists {MOST_JOBS:,} of the {len(rows):,} jobs; the plan's workbook has all.", "aside"
            )
        elif len(rows) > TOP_JOBS:
            yield Sentence(f"The appendix lists all {len(rows):,} jobs.", "aside")

    def _more_money(self) -> Iterator[Block]:
        fleet, objective = self.fleet, self.answer.objective
        yield Heading("What more money buys")
        if fleet.budget is None or not fleet.budget.any():
            yield Sentence(self.answer.summary["budget"])
            return
        rows = []
        for change in BUDGET_CHANGES:
            with stage(f"planning with a budget changed by {change:+.0%}"):
                other = optimise(replace(fleet, budget=fleet.budget * (1 + change)).problem)
            if other is None:
                effect = "misses a target" if fleet.targets else "is too little"
            elif abs(saving := objective - other.objective) <= NO_SAVING * abs(objective):
                effect = "changes nothing"
            else:
                effect = f"{'saves' if saving > 0 else 'costs'} {fleet.units.money(abs(saving), rough=True)}"
            amount = fleet.units.money(fleet.budget.mean() * (1 + change), rough=True)
            rows.append((f"{change:+.0%}".replace("-", "−"), amount, effect))
        yield Listing(pd.DataFrame(rows, columns=["budget", fleet.each_period, "effect"]))
        yield Sentence("A saving is in the plan's whole cost, after paying for the extra work.", "aside")

    def _caveats(self) -> Iterator[str]:
        simulation, fleet = self.simulation, self.fleet
        for rival in self.rivals:
            if "spend" in (doubts := reservations(simulation, rival)):
                side = "more" if extra_cost(simulation, rival) > 0 else "less"
                yield f"{capital(rival)} costs {side} than the plan, but {doubts['spend']}."
        misses = simulation.targets.set_index(["rule", "target"])
        for target in fleet.targets:
            planned, *others = (misses.loc[rule, target.name] for rule in (PLAN, *self.rivals))
            sentence = f"The plan meets the target {target} on average from {fleet.when(target.periods[0])}"
            if planned.miss_chance:
                sentence += f", but misses it at some time in {percent(planned.miss_chance)} of simulated runs"
            fares = [
                f"{rival} misses it in {percent(other.miss_chance)} of runs"
                if other.miss_chance
                else f"{rival} meets it in every run"
                for rival, other in zip(self.rivals, others, strict=True)
            ]
            yield f"{sentence}; {', and '.join(fares)}."
        if overspend := simulation.summary.get("overspend"):
            yield overspend
        yield from self.answer.notes
        yield (
            f"The plan's cost and the comparisons with other rules are means of {simulation.runs:,} simulated runs, "
            "with whole assets and random wear. The chart and the budget table are expected values, in today's prices."
        )
        yield "Plan again each period, from the condition found. The answer is as good as the inputs in the appendix."

    def appendix(self) -> Iterator[Block | Picture]:
        plan, simulation = self.answer, self.simulation
        yield Heading("The plan")
        yield Picture(plot.fleet_spend, plan, "Each period's spend by job, against the budget")
        yield from _with_currency(self.fleet, plan._blocks(details=True, most_jobs=MOST_JOBS))
        yield from certificate_checks(plan.certificate)
        yield Heading("The plan and its rivals, simulated")
        yield Picture(plot.fleet_rules, simulation, "Each rule's simulated cost")
        yield from _with_currency(self.fleet, simulation._blocks())
        yield Sentence(
            f"The runs have the seed {simulation.seed}. The spend is the mean total on work, not discounted.", "aside"
        )
        yield from self._inputs()

    def _inputs(self) -> Iterator[Block]:
        (keys, source), fleet = keys_of(self.answer.fleet), self.fleet
        yield Heading("The inputs")
        yield from quoted_comment(source)
        flat = {name: value for name, value in keys.items() if name not in ("types", "register", "targets")}
        sections = {
            "register": keys["register"] or {},
            **{f"types.{name}": section for name, section in keys["types"].items()},
        }
        sections |= {f"targets[{number}]": target for number, target in enumerate(keys["targets"])}
        flat |= {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
        texts = {name: _text(value) for name, value in flat.items() if name != "parameters"}
        rows = input_table(texts | {"parameters": keys["parameters"]})
        yield Listing(rows[rows.value != ""])
        today = self.answer.conditions
        sizes = today.loc[today.period == fleet.labels[0], ["type", "condition", "size"]]
        yield from shown(sizes, f"The fleet as found in {fleet.when(0)}")
        for kind in fleet.catalogue.types:
            yield Heading(f"The inputs of the type “{kind.name}”")
            yield from inputs(kind.model)


def _rival_named(against: object) -> str:
    names = {rule.name.replace("-", " "): rule.name for rule in RULES if rule.name != PLAN}
    asked = WorstFirst.name if against is None else str(against).replace("-", " ").replace("_", " ").lower()
    if asked not in names:
        raise InputError(f'a fleet cannot be compared with "{against}"; {suggest(against, names.values())}')
    return names[asked]


def _budget_words(fleet: CompiledFleet) -> str:
    if fleet.budget is None:
        return "With no limit on spending"
    average = "a budget" if np.ptp(fleet.budget) == 0 else "an average budget"
    return f"With {average} of {fleet.money(round(fleet.budget.mean(), 2))} {fleet.each_period}"


def _change(now: float, then: float) -> str:
    if f"{now:.1%}" == f"{then:.1%}":
        return f"ends at today's {now:.1%}"
    return f"{'falls' if then < now else 'rises'} from {now:.1%} to {then:.1%}"


def _on_the_way(fleet: CompiledFleet, path: pd.Series) -> str:
    """A peak, or else a dip, that the two ends would hide."""
    ends = path.iloc[[0, -1]]
    for word, period, nearer in (("peak", path.argmax(), ends.max()), ("low", path.argmin(), ends.min())):
        share = path.iloc[period]
        if abs(share - nearer) > max(NOTABLE, WELL_BEYOND * nearer):
            return f", after a {word} of {share:.1%} in {fleet.when(int(period))}"
    return ""


def _with_currency(fleet: CompiledFleet, blocks: Iterable[Block]) -> Iterator[Block]:
    """Also, no table is longer than the list of jobs may be."""
    for block in blocks:
        if isinstance(block, Listing):
            money = {name: fleet.money for name in MONEY_COLUMNS if block.formats.get(name, AS_WHOLE) is AS_WHOLE}
            most, folded = block.most or MOST_JOBS, block.most is None
            block = replace(block, formats={**block.formats, **money}, most=most, folded=folded)
        yield block


def _text(value: object) -> object:
    """A key of the fleet as `input_table` can show it. A file is named without its folders."""
    if isinstance(value, pd.DataFrame):
        return f"a table of {counted(len(value), 'row')}"
    if isinstance(value, pd.Series | dict):
        return ", ".join(f"{key}: {entry}" for key, entry in value.items())
    if isinstance(value, Path) or (isinstance(value, str) and Path(value).is_absolute()):
        return Path(value).name
    return tuple(value) if isinstance(value, list) else value
