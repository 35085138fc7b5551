"""A fleet's report: what the budget achieves, what more would buy, and what to do first; then the evidence."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lpmaint import plot
from lpmaint.errors import counted
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import keys_of
from lpmaint.fleet.sentences import SHADOW_PRICE, share_of_runs
from lpmaint.fleet.simulation.result import PLAN, extra_cost, unfairness
from lpmaint.modelling.base import compiled
from lpmaint.modelling.changes import input_table
from lpmaint.plot.fleet import condition_shares
from lpmaint.present.report.appendix import HEIGHT, certificate, quoted_comment
from lpmaint.present.report.fleet_findings import FleetFindings
from lpmaint.present.report.fleet_headline import LONGEST_NAME, headline
from lpmaint.present.report.html_pieces import picture
from lpmaint.present.report.inputs import inputs
from lpmaint.present.report.page_layout import FirstPage, Tile
from lpmaint.present.report.wording import about_the_file, subject
from lpmaint.text.document import Formats
from lpmaint.text.html import aside, folded, group, table, tag
from lpmaint.text.words import capital, figure, percent, shortened

TOP_JOBS = 5
MOST_JOBS = 2000  # in the appendix
MOST_UNFUNDED = 15
CONDITION_HEIGHT = 2.1  # inches
BODY_HEIGHT = 35  # em: the picture, and the jobs with room for some long names
NARROW_TILES_HEIGHT = 3  # em more, as the words in four tiles take more lines than in three
NO_SAVING = 1e-6  # of the cost: less is the solver's rounding
MONEY = [
    "spend",
    "budget",
    "carried_over",
    "operating_cost",
    "cost",
    "low",
    "high",
    "extra_cost",
    "delay_cost",
    "overspend",
]


def first_page(found: FleetFindings, title: str | None) -> FirstPage:
    source = keys_of(found.plan.fleet)[1]
    image = picture(found.plan, plot.fleet_condition, "The share of the fleet in each condition", CONDITION_HEIGHT)
    outcome = headline(found)
    return FirstPage(
        title=title or subject("Maintenance plan", source),
        headline=outcome.sentence,
        about=about_the_file(source),
        warnings=[warning.replace(source, Path(source).name) for warning in found.warnings],
        tiles=list(_tiles(found)),
        body=[group("low", image), group("pair", group("", *_first_jobs(found)), group("", *_more_money(found)))],
        body_height=BODY_HEIGHT + (NARROW_TILES_HEIGHT if len(found.rivals) > 1 else 0),
        points={},
        caveats=[*outcome.caveats, *_caveats(found)],
    )


def _tiles(found: FleetFindings) -> Iterator[Tile]:
    plan, fleet, units = found.plan, found.fleet, found.fleet.units
    backlog = f"the backlog is {units.money(plan.backlog, rough=True)}"
    if plan.work is None or plan.work_cost is None:
        yield Tile(f"Work in {fleet.when(0)}", units.money(plan.forecast.spend.iloc[0], rough=True), backlog)
    else:
        jobs = counted(len(plan.work), "job")
        yield Tile(f"Work in {fleet.when(0)}", units.money(plan.work_cost, rough=True), f"{jobs}; {backlog}")
    own = found.simulation.rules.set_index("rule").cost[PLAN]
    after = " and after" if fleet.end_value else ""
    note = f"work and running, over {units.age(fleet.periods)}{after}{'' if fleet.discount == 1 else ', discounted'}"
    yield Tile("Cost of the plan" if own >= 0 else "Net gain of the plan", units.money(abs(own), rough=True), note)
    yield from (_saving(found, rival) for rival in found.rivals)


def _saving(found: FleetFindings, rival: str) -> Tile:
    costs = found.simulation.rules.set_index("rule").cost
    own, other = costs[PLAN], costs[rival]
    name = f"{rival}, the nearest rival" if rival != found.rival else rival
    if not extra_cost(found.simulation, rival):
        return Tile(f"Saving over {name}", "None", "as far as simulation can tell")
    notes = [f"{percent(abs(1 - own / other))} of what that would cost"] if min(own, other) > 0 else []
    unfair = unfairness(found.simulation, rival)
    if "targets" in unfair:
        notes.append(f"{'the plan' if other > own else 'that'} misses targets more often")
    if "spend" in unfair:
        notes.append("not at equal spend")
    heading = f"{'Saving' if other > own else 'Extra cost'} over {name}"
    return Tile(heading, found.fleet.units.money(abs(other - own), rough=True), "; ".join(notes))


def _first_jobs(found: FleetFindings) -> Iterator[str]:
    plan, fleet = found.plan, found.fleet
    if plan.work is None:
        actions = plan.actions
        jobs = actions[(actions.period == fleet.labels[0]) & (actions.spend > 0)].sort_values("spend", ascending=False)
        rows = jobs[["type", "action", "size", "spend"]].rename(columns={"spend": "cost"})
        yield tag("h2", f"The main work in {fleet.when(0)}")
    else:
        rows = plan.work[["asset", "action", "cost"]]
        yield tag("h2", "The top of the work list")
    if rows.empty:
        yield tag("p", f"No work is planned for {fleet.when(0)}.")
        return
    formats: Formats = {"cost": fleet.money, "size": lambda size: _number(size, 3)}
    top = rows.head(TOP_JOBS).map(lambda own: shortened(own, LONGEST_NAME) if isinstance(own, str) else own)
    yield table(top.rename(columns={"action": "job"}), formats=formats)
    if len(rows) > MOST_JOBS:
        yield aside(f"The appendix lists {MOST_JOBS:,} of the {len(rows):,} jobs; the plan's workbook has all.")
    elif len(rows) > TOP_JOBS:
        yield aside(f"The appendix lists all {len(rows):,} jobs.")


def _more_money(found: FleetFindings) -> Iterator[str]:
    fleet, objective = found.fleet, found.plan.objective
    yield tag("h2", "What more money buys")
    if fleet.budget is None or found.budgets.empty:
        yield tag("p", found.plan.summary["budget"])
        return

    def effect(saving: float) -> str:
        if np.isnan(saving):
            return "misses a target" if fleet.targets else "is too little"
        if abs(saving) <= NO_SAVING * abs(objective):
            return "changes nothing"
        return f"{'saves' if saving > 0 else 'costs'} {fleet.units.money(abs(saving), rough=True)}"

    amounts = [fleet.units.money(fleet.budget.mean() * (1 + change), rough=True) for change in found.budgets.change]
    changes = [f"{change:+.0%}".replace("-", "−") for change in found.budgets.change]
    rows = {"budget": changes, fleet.each_period: amounts, "effect": map(effect, objective - found.budgets.objective)}
    yield table(pd.DataFrame(rows))
    yield aside("A saving is in the plan's whole cost, after paying for the extra work.")


def _caveats(found: FleetFindings) -> Iterator[str]:
    simulation, fleet = found.simulation, found.fleet
    for rival in found.rivals:
        if "spend" in (unfair := unfairness(simulation, rival)):
            side = "more" if extra_cost(simulation, rival) > 0 else "less"
            yield f"{capital(rival)} costs {side} than the plan, but {unfair['spend']}."
    misses = simulation.targets.set_index(["rule", "target"])
    for target in fleet.targets:
        own, *others = (misses.loc[rule, target.name] for rule in (PLAN, *found.rivals))
        sentence = f"The plan meets the target {target} on average from {fleet.when(target.periods[0])}"
        if own.miss_chance:
            sentence += f", but misses it at some time in {share_of_runs(own.miss_chance)} of simulated runs"
        fares = [
            f"{rival} misses it in {share_of_runs(other.miss_chance)} of runs"
            if other.miss_chance
            else f"{rival} meets it in every run"
            for rival, other in zip(found.rivals, others, strict=True)
        ]
        yield f"{sentence}; {', and '.join(fares)}."
    if overspend := simulation.summary.get("overspend"):
        yield overspend
    yield from found.plan.notes
    yield (
        f"The plan's cost and the comparisons with other rules are means of {simulation.runs:,} simulated runs, with "
        "whole assets and random wear. The chart and the budget table are expected values, in today's prices."
    )
    yield "Plan again each period, from the condition found. The answer is as good as the inputs in the appendix."


def appendix(found: FleetFindings) -> Iterator[str]:
    plan, fleet, simulation = found.plan, found.fleet, found.simulation
    shares: Formats = {target.name: target.figure for target in fleet.targets}
    yield tag("h2", "The plan")
    yield from (tag("p", sentence) for sentence in plan.summary.values())
    yield picture(plan, plot.fleet_spend, "Each period's spend by job, against the budget", HEIGHT)
    yield _table(fleet, plan.forecast, shares | {"shadow_price": lambda price: f"{price:z,.3f}"})
    if fleet.budget is not None:
        yield aside(SHADOW_PRICE)
    by_condition = condition_shares(plan)
    if by_condition.size:
        yield tag("h3", "Condition, as shares of the fleet")
        percentages: Formats = dict.fromkeys(by_condition, "{:z.1%}".format)
        yield _table(fleet, by_condition.reset_index(allow_duplicates=True), percentages)
    yield from _work(found)
    yield tag("h2", "The plan and its rivals, simulated")
    yield tag(
        "p", " ".join([*simulation.summary.values(), *(own for own in simulation.notes if own not in plan.notes)])
    )
    yield picture(simulation, plot.fleet_rules, "Each rule's simulated cost", HEIGHT)
    yield _table(fleet, simulation.rules[["rule", "cost", "low", "high", "spend", "overspend"]])
    yield aside(
        f"The mean cost in {simulation.runs:,} runs with seed {simulation.seed}, and its 95% interval; the mean total "
        "spent on work, and the part of it that was beyond the budget."
    )
    yield from _inputs(found)
    yield from certificate(plan.certificate)


def _work(found: FleetFindings) -> Iterator[str]:
    plan, fleet = found.plan, found.fleet
    yield tag("h2", f"The work in {fleet.when(0)}")
    if plan.work is None or plan.unfunded is None:
        actions = plan.actions
        yield _table(fleet, actions[(actions.period == fleet.labels[0]) & (actions.spend != 0)].drop(columns="period"))
        return
    yield _table(fleet, plan.work.head(MOST_JOBS), fold=False)
    rest = f" These are the first {MOST_JOBS:,}; lpmaint plan --out writes all." if len(plan.work) > MOST_JOBS else ""
    yield aside(f"Delay cost: what putting the job off by {fleet.units.period} would add to the plan's cost.{rest}")
    if len(plan.unfunded):
        yield tag("h3", f"Worthwhile but unfunded: the first of {counted(len(plan.unfunded), 'job')}")
        yield _table(fleet, plan.unfunded.head(MOST_UNFUNDED))


def _table(fleet: CompiledFleet, rows: pd.DataFrame, formats: Formats | None = None, fold: bool = True) -> str:
    if rows.empty:
        return tag("p", "None.")
    rows = rows.dropna(axis=1, how="all")
    html = table(rows, len(rows), dict.fromkeys(MONEY, fleet.money) | {"size": _number} | (formats or {}))
    return folded(rows, html) if fold else html


def _number(value: float, digits: int = 4) -> str:
    return figure(value, digits)


def _inputs(found: FleetFindings) -> Iterator[str]:
    (keys, source), fleet = keys_of(found.plan.fleet), found.fleet
    yield tag("h2", "The inputs")
    yield from quoted_comment(source)
    flat = {name: value for name, value in keys.items() if name not in ("types", "register", "targets")}
    sections = {"register": keys["register"] or {}, **{f"types.{name}": own for name, own in keys["types"].items()}}
    sections |= {f"targets[{number}]": own for number, own in enumerate(keys["targets"])}
    flat |= {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
    texts = {name: _text(value) for name, value in flat.items() if name != "parameters"}
    rows = input_table(texts | {"parameters": keys["parameters"]})
    yield table(rows[rows.value != ""], len(rows))
    today = found.plan.conditions
    yield tag("h3", f"The fleet as found in {fleet.when(0)}")
    yield _table(fleet, today.loc[today.period == fleet.labels[0], ["type", "condition", "size"]])
    for kind in fleet.catalogue.types:
        yield tag("h3", f"The type “{kind.name}”")
        yield from quoted_comment(compiled(kind.model).source)
        yield from inputs(kind.model)


def _text(value: object) -> object:
    """A key of the fleet as `input_table` can show it. A file is named without its folders."""
    if isinstance(value, pd.DataFrame):
        return f"a table of {counted(len(value), 'row')}"
    if isinstance(value, pd.Series | dict):
        return ", ".join(f"{key}: {entry}" for key, entry in value.items())
    if isinstance(value, Path) or (isinstance(value, str) and Path(value).is_absolute()):
        return Path(value).name
    return tuple(value) if isinstance(value, list) else value
