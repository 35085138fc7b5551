"""A fleet's plan, sweep and simulation, printed for a person."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import pandas as pd

from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.result import Plan, planned_of
from lpmaint.fleet.sentences import count
from lpmaint.fleet.simulation.result import FleetSimulation, simulated_fleet
from lpmaint.fleet.sweeps import BUDGET, FleetSweep, swept_fleet
from lpmaint.present.terminal import say, show_table

MOST_PERIODS = 40
MOST_JOBS = 10
MOST_COLUMNS = 8
WHOLE_FROM = 1000  # a column of amounts that reach this is shown without decimals


def show_plan(plan: Plan, details: bool = False) -> None:
    fleet = planned_of(plan).fleet
    _say_summary(plan.summary.values(), plan.notes)
    show_table(_tidy(plan.forecast, fleet), "By period", MOST_PERIODS)
    if fleet.budget is not None:
        say(
            "A shadow price is the change in cost per unit more of that period's budget, for small changes.",
            "dim",
        )
    conditions = plan.conditions
    shown = fleet.labels if details else [fleet.labels[0], fleet.labels[fleet.periods // 2], fleet.labels[-1]]
    _show_shares(conditions[conditions.period.isin(shown)], "period", "Condition, as shares of the fleet")
    actions = plan.actions[lambda table: table.spend != 0]
    if details and fleet.targets:
        show_table(plan.targets, "Targets")
    if details or plan.work is None:
        chosen = actions if details else actions[actions.period == fleet.labels[0]].drop(columns="period")
        if len(chosen):
            title = "Jobs" if details else f"Jobs in {fleet.when(0)}"
            show_table(_tidy(chosen, fleet), title, None if details else MOST_PERIODS)
    work, unfunded = plan.work, plan.unfunded
    if work is not None and len(work):
        totals = work.groupby(["type", "action"], sort=False).agg(
            assets=("asset", "size"), size=("size", "sum"), cost=("cost", "sum")
        )
        if len(work) > MOST_JOBS:
            by_cost = totals.astype({"assets": float}).reset_index().sort_values("cost", ascending=False)
            show_table(_tidy(by_cost, fleet), f"Jobs in {fleet.when(0)}", MOST_PERIODS)
        listed = work.drop(columns="reason") if (work.reason == "planned").all() else work
        show_table(_tidy(listed, fleet), f"Work list, by what a delay of {fleet.units.period} would cost", MOST_JOBS)
    if unfunded is not None and len(unfunded):
        title = f"Worthwhile but unfunded: {count(len(unfunded), 'job')}"
        show_table(_tidy(unfunded, fleet), title, MOST_JOBS // 2)
    say(f"\nCertificate  {plan.certificate}")


def show_sweep(result: FleetSweep) -> None:
    fleet = swept_fleet(result)
    _say_summary(result.summary.values(), ())
    name = BUDGET if result.name == BUDGET else "bound"
    points = result.points.drop(columns="meets_targets") if result.points.meets_targets.all() else result.points
    table = _tidy(points.rename(columns={"value": name, "objective": "cost", "spend": "mean spend"}), fleet)
    show_table(table, most=MOST_PERIODS * 5)
    say(f"The slope is the change in cost for each unit more of the {name}, in every period at once.", "dim")
    _show_shares(
        result.conditions.rename(columns={"value": name}), name, "Condition at the end, as shares of the fleet"
    )


def show_simulation(result: FleetSimulation) -> None:
    fleet, rules = simulated_fleet(result), result.rules
    _say_summary(result.summary.values(), result.notes)
    table = rules[["rule", "cost", "low", "high"]].assign(above_bound=_formatted(rules.gap, "{:.2%}".format))
    if rules.overspend_chance.any():
        table["runs_overspent"] = _formatted(rules.overspend_chance, "{:.0%}".format)
        table["mean_overspend"] = rules.overspend
    title = f"Mean cost in {result.runs:,} runs, with its 95% interval; the bound is {fleet.money(result.bound)}"
    show_table(_tidy(table, fleet), title)
    for target in fleet.targets:
        own = result.targets[lambda table, name=target.name: table.target == name]
        chances = {name: _formatted(own[f"miss_{name}"], "{:.0%}".format) for name in ("chance", "low", "high")}
        table = own[["rule"]].assign(**chances, mean_worst_value=_formatted(own.worst, target.figure))
        show_table(table, f"Missing the target {target}")


def _say_summary(sentences: Iterable[str], notes: Iterable[str]) -> None:
    for number, sentence in enumerate(sentences):
        say(sentence, "" if number else "bold")
    for note in notes:
        say(note)


def _show_shares(conditions: pd.DataFrame, by: str, title: str) -> None:
    """The types are added up. With too many conditions for the page, nothing is shown."""
    named = conditions.assign(condition=conditions.condition.astype(str))
    if not 0 < named.condition.nunique() <= MOST_COLUMNS:
        return
    shares = named.pivot_table("share", by, "condition", "sum")[named.condition.unique()]
    table = shares.apply(_formatted, form="{:.1%}".format)
    labels = _formatted(table.index.to_series(), "{:,.10g}".format) if by != "period" else table.index
    table.insert(0, by, labels, allow_duplicates=by not in table)
    show_table(table, title, MOST_PERIODS * 5)


def _tidy(table: pd.DataFrame, fleet: CompiledFleet) -> pd.DataFrame:
    """Shares as percentages, amounts to a like precision down each column, and no empty columns."""
    table = table.dropna(axis=1, how="all").copy()
    shares = {target.name for target in fleet.targets if target.is_share}
    for name in table:
        if name == "period":
            table[name] = table[name].astype(str)
        elif name in shares:
            table[name] = _formatted(table[name], "{:.1%}".format)
        elif name != "slope" and table[name].dtype.kind == "f" and table[name].abs().max() >= WHOLE_FROM:
            table[name] = table[name].round()
        elif name == "shadow_price":
            table[name] = _formatted(table[name].round(4) + 0.0, "{:.4f}".format)
    return table


def _formatted(column: pd.Series, form: Callable[[float], str]) -> pd.Series:
    """Text that lines up on the right."""
    texts = column.map(lambda value: "" if pd.isna(value) else form(value)).astype(str)
    return texts.str.rjust(max(texts.str.len().max(), len(str(column.name))))
