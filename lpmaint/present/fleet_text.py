"""A fleet's plan, sweep and simulation, printed for a person."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from lpmaint.errors import counted
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.result import Plan, planned_of
from lpmaint.fleet.sentences import SHADOW_PRICE, share_of_runs
from lpmaint.fleet.simulation.result import FleetSimulation, simulated_fleet
from lpmaint.fleet.sweeps import BUDGET, FleetSweep, swept_fleet
from lpmaint.fleet.writing import large_amounts
from lpmaint.present.terminal import say, show_table
from lpmaint.text.document import Formats
from lpmaint.text.words import figure

MOST_PERIODS = 40
MOST_JOBS = 10
MOST_COLUMNS = 8


def show_plan(plan: Plan, details: bool = False) -> None:
    fleet = planned_of(plan).fleet
    _say_summary(plan.summary.values(), plan.notes)
    _show(
        plan.forecast, "By period", None if details else MOST_PERIODS, _target_formats(fleet) | {"shadow_price": _price}
    )
    if fleet.budget is not None:
        say(SHADOW_PRICE, "dim")
    conditions = plan.conditions
    shown = fleet.labels if details else [fleet.labels[0], fleet.labels[fleet.periods // 2], fleet.labels[-1]]
    _show_shares(conditions[conditions.period.isin(shown)], "period", "Condition, as shares of the fleet")
    actions, work, unfunded = plan.actions, plan.work, plan.unfunded
    actions, first_jobs = actions[actions.spend != 0], f"Jobs in {fleet.when(0)}"
    if details:
        _show(plan.targets, "Targets")
        _show(actions, "Jobs")
    elif work is None:
        _show(actions[actions.period == fleet.labels[0]].drop(columns="period"), first_jobs, MOST_PERIODS)
    if work is not None and unfunded is not None:
        if len(work) > MOST_JOBS:
            totals = work.groupby(["type", "action"], as_index=False).agg(
                assets=("asset", "size"), size=("size", "sum"), cost=("cost", "sum")
            )
            _show(totals.sort_values("cost", ascending=False), first_jobs, MOST_PERIODS, {"assets": _whole})
        listed = work.drop(columns="reason") if (work.reason == "planned").all() else work
        ranking = f", by what a delay of {fleet.units.period} would cost" if (work.reason == "planned").any() else ""
        _show(listed, f"Work list{ranking}", MOST_JOBS)
        _show(unfunded, f"Worthwhile but unfunded: {counted(len(unfunded), 'job')}", MOST_JOBS // 2)
    say(f"\nCertificate  {plan.certificate}")


def show_sweep(result: FleetSweep) -> None:
    fleet = swept_fleet(result)
    _say_summary(result.summary.values(), ())
    name = BUDGET if result.name == BUDGET else "bound"
    points = result.points.drop(columns="meets_targets") if result.points.meets_targets.all() else result.points
    table = points.rename(columns={"value": name, "objective": "cost", "spend": "mean spend"})
    _show(table, "", None, _target_formats(fleet) | {"slope": lambda slope: figure(slope, 4)})
    say(f"The slope is the change in cost for each unit more of the {name}, in every period at once.", "dim")
    at_end = result.conditions.rename(columns={"value": name})
    _show_shares(at_end, name, "Condition at the end, as shares of the fleet")


def show_simulation(result: FleetSimulation) -> None:
    fleet, rules, targets = simulated_fleet(result), result.rules, result.targets
    _say_summary(result.summary.values(), result.notes)
    table = rules[["rule", "cost", "low", "high"]].assign(above_bound=rules.gap, spend=rules.spend)
    if rules.overspend_chance.any():
        table = table.assign(runs_overspent=rules.overspend_chance, mean_overspend=rules.overspend)
    title = f"Mean cost in {result.runs:,} runs, with its 95% interval; the bound is {fleet.money(result.bound)}"
    _show(table, title, None, {"above_bound": "{:.2%}".format, "runs_overspent": share_of_runs})
    headings = {"miss_chance": "chance", "miss_low": "low", "miss_high": "high", "worst": "mean worst value"}
    for target in fleet.targets:
        table = targets.loc[targets.target == target.name, ["rule", *headings]].rename(columns=headings)
        formats: Formats = dict.fromkeys(["chance", "low", "high"], share_of_runs)
        formats["mean worst value"] = target.figure
        _show(table, f"Missing the target {target}", None, formats)


def _say_summary(sentences: Iterable[str], notes: Iterable[str]) -> None:
    for number, sentence in enumerate(sentences):
        say(sentence, "" if number else "bold")
    for note in notes:
        say(note)


def _show_shares(conditions: pd.DataFrame, by: str, title: str) -> None:
    """The types are added up. With too many conditions for the page, nothing is shown."""
    named = conditions.assign(condition=conditions.condition.astype(str))
    if 0 < named.condition.nunique() <= MOST_COLUMNS and by not in set(named.condition):
        shares = named.pivot_table("share", by, "condition", "sum")[named.condition.unique()]
        _show(shares.reset_index(), title, None, dict.fromkeys(shares, _share))


def _show(table: pd.DataFrame, title: str, most: int | None = None, formats: Formats | None = None) -> None:
    """A table if it has rows, without its empty columns, and with large amounts in whole numbers."""
    if len(table):
        table = table.dropna(axis=1, how="all")
        whole = dict.fromkeys(large_amounts(table), _whole)
        show_table(table, title, most, formats=whole | (formats or {}))


def _target_formats(fleet: CompiledFleet) -> Formats:
    return {target.name: _share for target in fleet.targets if target.is_share}


def _share(value: float) -> str:
    return f"{value:z.1%}"


def _whole(value: float) -> str:
    return f"{value:z,.0f}"


def _price(value: float) -> str:
    return f"{value:z,.4f}"
