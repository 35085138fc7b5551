"""A fleet's report: what the budget achieves, what more would buy, and what to do first; then the evidence."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint import plot
from lpmaint.errors import InputError, counted, recording, suggest
from lpmaint.fleet import Fleet, Plan, comparing, plan, sentences, simulate
from lpmaint.fleet.feasibility import nearest_plan
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import keys_of
from lpmaint.fleet.inputs.keys import FleetKeys, RegisterKeys
from lpmaint.fleet.results import AS_WHOLE, POINTER, compiled_fleet, shown
from lpmaint.fleet.simulation.rules import RULES, WorstFirst
from lpmaint.fleet.simulation.simulate import PLAN, compared, extra_cost, final_shares, reservations, target_path
from lpmaint.fleet.tables import band_shares, mean_scores, target_values
from lpmaint.lp.periods.engine import Optimum
from lpmaint.lp.tolerances import SOLVER_TOLERANCE
from lpmaint.modelling.changes import input_table
from lpmaint.present.report.layout import FirstPage, Picture, Tile
from lpmaint.present.report.sections import certificate_checks, inputs, quoted_comment
from lpmaint.present.report.unit import without_options
from lpmaint.support.progress import stage
from lpmaint.text.document import Block, Formats, Heading, Listing, Sentence
from lpmaint.text.words import capital, figure, percent, shortened

BUDGET_CHANGES = (-0.1, 0.1, 0.25, 0.5)
# The default number of runs falls with the fleet's size, as a large fleet's runs are slow and differ little.
MOST_RUNS, FEWEST_RUNS, ASSETS_IN_ALL_RUNS = 100, 10, 100_000
TOP_JOBS = 5
MOST_JOBS = 2000  # in the appendix, where no other table is longer
CONDITION_HEIGHT = 2.1  # inches
MONEY_COLUMNS = (
    *("spend", "budget", "carried_over", "operating_cost"),  # of the forecast
    *("cost", "extra_cost", "delay_cost", "cost_before", "cost_after"),  # of jobs
    *("low", "high", "mean_overspend"),  # of simulated rules
)


class FleetReport:
    """`rivals` has the `rival` that was asked for, after the best of all if that is another."""

    def __init__(
        self,
        given: Fleet | Plan | str | os.PathLike[str],
        against: object,
        runs: int | None = None,
        what_if: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.rival = _rival_named(against)
        with recording() as warnings:
            self.answer = given if isinstance(given, Plan) and not options else plan(given, **options)
            self.fleet = fleet = compiled_fleet(self.answer)
            self.what_if = comparing.what_if(self.answer, **what_if) if what_if else None
            assets = len(fleet.register.names) if fleet.register else fleet.start.sum()
            if runs is None:
                runs = int(np.clip(ASSETS_IN_ALL_RUNS / assets, FEWEST_RUNS, MOST_RUNS))
            self.simulation = simulate(self.answer, runs=runs)
        self.warnings = [*self.answer.warnings, *warnings]
        rules = self.simulation.rules.set_index("rule")
        self.costs = -rules.score if fleet.maximises else rules.cost
        others = self.costs.drop(PLAN)
        self.rivals = [self.rival] if others[self.rival] == others.min() else [str(others.idxmin()), self.rival]

    def first_page(self) -> FirstPage:
        (lead, *others), caveats = self._outcomes()
        description, points = "The share of the fleet in each condition", {}
        if self.what_if:
            said = self.what_if.summary.items()
            points["What the change would do"] = [
                text for key, text in said if key not in ("condition", "alternatives")
            ]
        points["What else to expect of the plan"] = [f"{capital(outcome)}." for outcome in others]
        return FirstPage(
            subject="Maintenance plan",
            source=keys_of(self.answer.fleet)[1],
            headline=sentences.with_budget(self.fleet, lead),
            warnings=list(map(_for_owners, self.warnings)),
            tiles=list(self._tiles()),
            picture=Picture(plot.fleet_condition, self.answer, description, CONDITION_HEIGHT),
            tables=[
                list(self._first_jobs()),
                list(self._compared(self.what_if) if self.what_if else self._more_money()),
            ],
            caveats=[*caveats, *self._caveats()],
            points=points,
        )

    def _outcomes(self) -> tuple[list[str], list[str]]:
        """The first target on a share, the score and the condition, as far as the fleet has them; and caveats.

        Each is the forecast's, unless simulation shows that whole assets end up clearly elsewhere.
        """
        fleet, flows, found, simulated = self.fleet, self.answer._optimum.answer.flows, [], False
        number = next((number for number, target in enumerate(fleet.targets) if target.is_share), None)
        if number is not None:
            target, runs = fleet.targets[number], target_path(self.simulation, number)
            path = target_values(fleet, flows)[target.name]
            simulated = _clearly_apart(path[target.periods], runs[target.periods])
            found.append(sentences.target_outcome(fleet, target, runs[:, 0] if simulated else path))
        shares, runs = band_shares(fleet, self.answer.conditions), final_shares(self.simulation)
        if ends_apart := _clearly_apart(shares.iloc[-1].to_numpy(), runs):
            shares = pd.DataFrame([shares.iloc[0].to_numpy(), runs[:, 0]], columns=shares.columns)
        if fleet.maximises and ends_apart:
            found.append(sentences.score_outcome(fleet, -self.costs[PLAN]))
        elif fleet.maximises:
            found.append(sentences.score_outcome(fleet, self.answer.objective, mean_scores(fleet, flows)[-1]))
        caveat = (
            "Some shares in words are means of the simulated runs, and differ from the chart, whose forecast may split "
            "assets and keeps to the budget only on average."
        )
        return [*found, sentences.condition_outcome(fleet, shares)], [caveat] if simulated or ends_apart else []

    def _tiles(self) -> Iterator[Tile]:
        plan, fleet, spend = self.answer, self.fleet, self.answer.forecast.spend
        jobs = "" if plan.work is None else f"on {counted(len(plan.work), 'job')}; "
        first = spend.iloc[0] if plan.work_cost is None else plan.work_cost
        note = f"{jobs}{fleet.rough(spend.sum())} over {fleet.units.age(fleet.periods)}"
        yield Tile(f"Spend in {fleet.when(0)}", fleet.rough(first), note)
        if plan._has_backlog:
            worthwhile = "raise the score" if fleet.maximises else "pay"
            yield Tile("Backlog", fleet.rough(plan.backlog), f"all work that would {worthwhile} now, funded or not")
        yield from (self._saving(rival) for rival in self.rivals)

    def _saving(self, rival: str) -> Tile:
        cost, other = self.costs[PLAN], self.costs[rival]
        name = f"{rival}, the nearest rival" if rival != self.rival else rival
        better, worse = ("Gain over", "Loss against") if self.fleet.maximises else ("Saving over", "Extra cost over")
        if not extra_cost(self.simulation, rival):
            return Tile(f"{better} {name}", "None", "as far as simulation can tell")
        if self.fleet.maximises:
            notes = [f"a mean score of {sentences.score_in_words(-cost)} against {sentences.score_in_words(-other)}"]
        else:
            notes = [f"{percent(abs(1 - cost / other))} of that rule's whole cost"] if min(cost, other) > 0 else []
        doubts = reservations(self.simulation, rival)
        if "targets" in doubts:
            notes.append(f"{'the plan' if other > cost else 'that'} misses targets more often")
        if "spend" in doubts:
            notes.append("not at equal spend")
        return Tile(
            f"{better if other > cost else worse} {name}", self.fleet.difference(other - cost), "; ".join(notes)
        )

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
        formats: Formats = {
            "cost": fleet.rough if plan.work is None else fleet.money,
            "size": lambda size: figure(size, 3),
        }
        top = rows.head(TOP_JOBS).map(
            lambda cell: shortened(cell, sentences.LONGEST_NAME) if isinstance(cell, str) else cell
        )
        yield Listing(top.rename(columns={"action": "job"}), formats=formats)
        if len(rows) > MOST_JOBS:
            yield Sentence(
                f"The appendix lists {MOST_JOBS:,} of the {len(rows):,} jobs; the plan's workbook has all.", "aside"
            )
        elif len(rows) > TOP_JOBS:
            yield Sentence(f"The appendix lists all {len(rows):,} jobs.", "aside")

    def _more_money(self) -> Iterator[Block]:
        fleet = self.fleet
        yield Heading("What another budget would do")
        if fleet.budget is None or not fleet.budget.any():
            yield Sentence(self.answer.summary["budget"])
            return
        rows = []
        for change in BUDGET_CHANGES:
            other = replace(fleet, budget=fleet.budget * (1 + change))
            with stage(f"planning with a budget changed by {change:+.0%}"):
                optimum = nearest_plan(other)
            amount = fleet.rough(fleet.budget.mean() * (1 + change))
            effect = _effect(other, optimum, self.answer.objective)
            rows.append((f"{change:+.0%}".replace("-", "−"), amount, effect))
        heading = "mean score" if fleet.maximises else "effect"
        yield Listing(pd.DataFrame(rows, columns=["budget", fleet.each_period, heading]))
        if not fleet.maximises:
            yield Sentence("A saving is in the plan's whole cost, after paying for the extra work.", "aside")

    def _compared(self, both: comparing.WhatIf) -> Iterator[Block]:
        """The budget, the first target, the best and the worst condition, and the objective."""
        table = both._side_by_side()
        bands, targets = (table.index[table.figure.str.startswith(start)] for start in ("rated", '"'))
        yield Heading("Before and after the change")
        yield Listing(table.loc[sorted({0, *targets[:1], *bands[:1], *bands[-1:], table.index[-1]})])

    def _caveats(self) -> Iterator[str]:
        simulation, fleet = self.simulation, self.fleet
        if not fleet.maximises:
            yield self.answer.summary["cost"]
        for rival in self.rivals:
            if "spend" in (doubts := reservations(simulation, rival)):
                fares = compared(fleet, extra_cost(simulation, rival))
                yield f"{capital(rival)} {fares} than the plan, but {doubts['spend']}."
        misses = simulation.targets.set_index(["rule", "target"])
        for target in fleet.targets:
            planned, *others = (misses.loc[rule, target.name] for rule in (PLAN, *self.rivals))
            sentence = f'The plan meets "{target.name}" in every simulated run'
            if planned.miss_chance:
                often = percent(planned.miss_chance)
                worst = sentences.value_in_words(target, planned.worst)
                sentence = f'By chance, "{target.name}" is missed at some time in {often} of simulated runs of the plan'
                sentence += f", and averages {worst} at its worst"
            rivals = [
                f"{rival} misses it in {percent(other.miss_chance)} of runs"
                if other.miss_chance
                else f"{rival} meets it in every run"
                for rival, other in zip(self.rivals, others, strict=True)
            ]
            yield f"{sentence}; {', and '.join(rivals)}."
        if overspend := simulation.summary.get("overspend"):
            yield overspend
        yield from (_for_owners(note) for note in self.answer.notes if note not in self.warnings)
        yield (
            f"The comparisons with other rules are means of {simulation.runs:,} simulated runs with whole assets. The "
            "rest are expected values, in today's prices. Plan again each period, from the condition found."
        )

    def appendix(self) -> Iterator[Block | Picture]:
        plan, simulation = self.answer, self.simulation
        yield from (Sentence(f"Warning: {x}") for x in dict.fromkeys(self.warnings) if _for_owners(x) != x)
        yield Heading("The plan")
        yield Picture(plot.fleet_spend, plan, "Each period's spend by job, against the budget")
        yield from _with_currency(self.fleet, plan._blocks(details=True, most_jobs=MOST_JOBS))
        yield from certificate_checks(plan.certificate)
        if self.what_if:
            yield Heading("Before and after the change")
            yield Picture(plot.fleet_condition, self.what_if, "The share in each condition, before and after")
            yield from _with_currency(self.fleet, self.what_if._blocks(MOST_JOBS))
        yield Heading("The plan and its rivals, simulated")
        yield Picture(plot.fleet_rules, simulation, "Each rule's simulated result")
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


def _clearly_apart(forecast: np.ndarray, simulated: np.ndarray) -> bool:
    """Whether some share lies over a percentage point outside its interval. A row has the mean, then the interval."""
    _, low, high = simulated.T
    return bool(((forecast < low - sentences.POINT) | (forecast > high + sentences.POINT)).any())


def _effect(fleet: CompiledFleet, optimum: Optimum, before: float) -> str:
    """What a plan with another budget comes to, in a few words."""
    paths, after = target_values(fleet, optimum.answer.flows), fleet.sign * optimum.objective
    if sentences.overspend(fleet, optimum).any():
        return "too little for forced work"
    for target in fleet.targets:
        if (missed := sentences.misses(target, paths[target.name])).any():
            return f"misses a target, at {sentences.value_in_words(target, target.bound + target.sense * missed.max())}"
    if fleet.maximises:
        return sentences.score_in_words(after)
    if abs(after - before) <= SOLVER_TOLERANCE * abs(before):
        return "no change"
    return f"{'saves' if after < before else 'costs'} {fleet.difference(after - before)}"


def _for_owners(text: str) -> str:
    """The keys of a file are for the appendix."""
    text = text.replace(POINTER, "The appendix says how to plan for the best condition instead.")
    return without_options(text, (*FleetKeys.model_fields, *RegisterKeys.model_fields))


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
