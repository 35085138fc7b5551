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
from lpmaint.fleet.results import AS_WHOLE, shown
from lpmaint.fleet.simulation.simulate import PLAN, extra_cost, final_share, reservations
from lpmaint.fleet.tables import band_shares
from lpmaint.modelling.base import compiled
from lpmaint.modelling.changes import input_table
from lpmaint.present.report.appendix import HEIGHT, certificate, quoted_comment
from lpmaint.present.report.fleet_findings import FleetFindings
from lpmaint.present.report.html_pieces import picture
from lpmaint.present.report.inputs import inputs
from lpmaint.present.report.page_layout import FirstPage, Tile
from lpmaint.present.report.wording import about_the_file, subject
from lpmaint.text.document import Block, Formats, Listing, Sentence
from lpmaint.text.html import aside, folded, group, rendered, table, tag
from lpmaint.text.words import capital, figure, percent, shortened

TOP_JOBS = 5
MOST_JOBS = 2000  # in the appendix, where no other table is longer
LONGEST_NAME = 30
NOTABLE = 0.01  # of the fleet: a smaller difference in a share is not worth a place in the headline
WELL_BEYOND = 0.2  # of the nearer end's share: a peak or a dip must also pass it by this much
CONDITION_HEIGHT = 2.1  # inches
BODY_HEIGHT = 35  # em: the picture, and the jobs with room for some long names
NARROW_TILES_HEIGHT = 3  # em more, as the words in four tiles take more lines than in three
NO_SAVING = 1e-6  # of the cost: less is the solver's rounding
MONEY_COLUMNS = (
    *("spend", "budget", "carried_over", "operating_cost"),  # of the forecast
    *("cost", "extra_cost", "delay_cost"),  # of jobs
    *("low", "high", "mean_overspend"),  # of simulated rules
)


def first_page(found: FleetFindings, title: str | None) -> FirstPage:
    source = keys_of(found.plan.fleet)[1]
    image = picture(found.plan, plot.fleet_condition, "The share of the fleet in each condition", CONDITION_HEIGHT)
    headline, caveats = _headline(found)
    return FirstPage(
        title=title or subject("Maintenance plan", source),
        headline=headline,
        about=about_the_file(source),
        warnings=[warning.replace(source, Path(source).name) for warning in found.warnings],
        tiles=list(_tiles(found)),
        body=[group("low", image), group("pair", group("", *_first_jobs(found)), group("", *_more_money(found)))],
        body_height=BODY_HEIGHT + (NARROW_TILES_HEIGHT if len(found.rivals) > 1 else 0),
        points={},
        caveats=[*caveats, *_caveats(found)],
    )


def _headline(found: FleetFindings) -> tuple[str, list[str]]:
    """What the budget does to the share in the worst condition, or in the best if that is always empty; and caveats.

    The share is the forecast's, unless simulation shows that whole assets end up clearly elsewhere.
    """
    fleet, shares = found.fleet, band_shares(found.fleet, found.plan.conditions)
    if shares.empty:
        return f"{_budget_words(fleet)}, the best plan costs {fleet.units.money(found.plan.objective, rough=True)}.", []
    band = shares.shape[1] - 1 if shares.iloc[:, -1].round(3).any() else 0
    path, label = shares.iloc[:, band], shortened(str(shares.columns[band]), LONGEST_NAME)
    subject, end = f"{_budget_words(fleet)}, the share of the fleet rated “{label}”", fleet.when(fleet.periods)
    now, forecast = path.iloc[0], path.iloc[-1]
    simulated, low, high = final_share(found.simulation, band)
    if low - NOTABLE <= forecast <= high + NOTABLE:
        return f"{subject} {_change(now, forecast)} by {end}{_on_the_way(fleet, path)}.", []
    caveat = (
        f"The headline is the mean of the simulated runs. The chart ends at {forecast:.1%} instead, because its "
        "forecast may split assets and keeps to the budget only on average."
    )
    return f"{subject} {_change(now, simulated)} by {end}.", [caveat]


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


def _tiles(found: FleetFindings) -> Iterator[Tile]:
    plan, fleet, units = found.plan, found.fleet, found.fleet.units
    backlog = f"the backlog is {units.money(plan.backlog, rough=True)}"
    if plan.work is None or plan.work_cost is None:
        yield Tile(f"Work in {fleet.when(0)}", units.money(plan.forecast.spend.iloc[0], rough=True), backlog)
    else:
        jobs = counted(len(plan.work), "job")
        yield Tile(f"Work in {fleet.when(0)}", units.money(plan.work_cost, rough=True), f"{jobs}; {backlog}")
    cost = found.simulation.rules.set_index("rule").cost[PLAN]
    after = " and after" if fleet.end_value else ""
    note = f"work and running, over {units.age(fleet.periods)}{after}{'' if fleet.discount == 1 else ', discounted'}"
    yield Tile("Cost of the plan" if cost >= 0 else "Net gain of the plan", units.money(abs(cost), rough=True), note)
    yield from (_saving(found, rival) for rival in found.rivals)


def _saving(found: FleetFindings, rival: str) -> Tile:
    costs = found.simulation.rules.set_index("rule").cost
    cost, other = costs[PLAN], costs[rival]
    name = f"{rival}, the nearest rival" if rival != found.rival else rival
    if not extra_cost(found.simulation, rival):
        return Tile(f"Saving over {name}", "None", "as far as simulation can tell")
    notes = [f"{percent(abs(1 - cost / other))} of what that would cost"] if min(cost, other) > 0 else []
    doubts = reservations(found.simulation, rival)
    if "targets" in doubts:
        notes.append(f"{'the plan' if other > cost else 'that'} misses targets more often")
    if "spend" in doubts:
        notes.append("not at equal spend")
    heading = f"{'Saving' if other > cost else 'Extra cost'} over {name}"
    return Tile(heading, found.fleet.units.money(abs(other - cost), rough=True), "; ".join(notes))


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
    formats: Formats = {"cost": fleet.money, "size": lambda size: figure(size, 3)}
    top = rows.head(TOP_JOBS).map(lambda cell: shortened(cell, LONGEST_NAME) if isinstance(cell, str) else cell)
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
        if "spend" in (doubts := reservations(simulation, rival)):
            side = "more" if extra_cost(simulation, rival) > 0 else "less"
            yield f"{capital(rival)} costs {side} than the plan, but {doubts['spend']}."
    misses = simulation.targets.set_index(["rule", "target"])
    for target in fleet.targets:
        planned, *others = (misses.loc[rule, target.name] for rule in (PLAN, *found.rivals))
        sentence = f"The plan meets the target {target} on average from {fleet.when(target.periods[0])}"
        if planned.miss_chance:
            sentence += f", but misses it at some time in {percent(planned.miss_chance)} of simulated runs"
        fares = [
            f"{rival} misses it in {percent(other.miss_chance)} of runs"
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
    yield tag("h2", "The plan")
    yield picture(plan, plot.fleet_spend, "Each period's spend by job, against the budget", HEIGHT)
    for block in plan._blocks(details=True, most_jobs=MOST_JOBS):
        if not (isinstance(block, Sentence) and block.label):  # the certificate has a section at the end
            yield _html(fleet, block)
    yield tag("h2", "The plan and its rivals, simulated")
    yield picture(simulation, plot.fleet_rules, "Each rule's simulated cost", HEIGHT)
    already_said = [Sentence(note) for note in plan.notes]
    yield from (_html(fleet, block) for block in simulation._blocks() if block not in already_said)
    yield aside(f"The runs have the seed {simulation.seed}. The spend is the mean total on work, not discounted.")
    yield from _inputs(found)
    yield from certificate(plan.certificate)


def _html(fleet: CompiledFleet, block: Block) -> str:
    """Money is given its currency. A table of every period may be long, and then opens at a click."""
    if not isinstance(block, Listing):
        return "".join(rendered([block]))
    formats = dict(block.formats)
    formats |= {name: fleet.money for name in MONEY_COLUMNS if formats.get(name, AS_WHOLE) is AS_WHOLE}
    html = table(block.rows, block.most or MOST_JOBS, formats)
    return tag("h3", block.title) + (html if block.most else folded(block.rows.head(MOST_JOBS), html))


def _inputs(found: FleetFindings) -> Iterator[str]:
    (keys, source), fleet = keys_of(found.plan.fleet), found.fleet
    yield tag("h2", "The inputs")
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
    yield table(rows[rows.value != ""], len(rows))
    today = found.plan.conditions
    sizes = today.loc[today.period == fleet.labels[0], ["type", "condition", "size"]]
    yield from (_html(fleet, block) for block in shown(sizes, f"The fleet as found in {fleet.when(0)}"))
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
