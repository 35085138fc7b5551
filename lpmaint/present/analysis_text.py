"""Sensitivities, sweeps, comparisons and simulations, printed for a person."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from lpmaint.analysis.simulation import Simulation, spread_in_units
from lpmaint.analysis.sweep import Sweep, figures_of_sweep, grid_of_sweep
from lpmaint.errors import counted
from lpmaint.present.moving_text import show_moving_inputs, show_moving_sweep
from lpmaint.present.terminal import say, show, show_table
from lpmaint.solving.solution import result_of
from lpmaint.solving.statement import breakdown, constraints
from lpmaint.text.document import cell
from lpmaint.text.words import figure

if TYPE_CHECKING:
    from lpmaint.analysis.evaluation import Comparison
    from lpmaint.analysis.sensitivity import Sensitivity

MOST = 25


def show_sensitivity(result: Sensitivity, lp: bool) -> None:
    solution, table = result.solution, result.parameters
    figures = result_of(solution).figures
    say(solution.rule, "bold")
    say(result_of(solution).cost_line)
    if len(table) and "at_less" in table:
        show_moving_inputs(result)
    elif len(table):
        numbers = table.drop(columns=["change_at_low", "change_at_high"])
        show_table(
            figures.table(numbers.assign(elasticity=table.elasticity.round(4))),
            "What each input is worth, the most influential first",
            MOST,
        )
        say("Elasticity: the change in the objective, in per cent, for 1% more of the input.", "dim")
        say("Low, high: between these the policy stays optimal in every state, if that input alone moves.", "dim")
        ends = [
            (row["name"], f"{word} {figure(row[end])}", row[f"change_at_{end}"])
            for _, row in table.head(MOST).iterrows()
            for word, end in (("below", "low"), ("above", "high"))
            if row[f"change_at_{end}"] and "valid range" not in row[f"change_at_{end}"]
            if row[end] >= 0 or row.value <= 0  # nobody needs to be told what to do if a price fell below 0
        ]
        if ends:
            show_table(pd.DataFrame(ends, columns=["input", "when", "what changes first"]))
    if len(result.not_differentiable):
        say(
            "\nNot differentiable: "
            + "; ".join(f"{name} ({reason})" for name, _, reason in result.not_differentiable.to_numpy())
        )
    show(constraints(result_of(solution)))
    slowing = result.slowing[result.slowing.saving != 0].sort_values("saving", ascending=False, key=abs)
    if len(slowing):
        show_table(
            figures.table(slowing),
            "Slowing deterioration: the saving per unit of probability moved from worsening to staying",
            10,
        )
    if lp:
        from lpmaint.analysis.ranging import MEANING

        tables = {"LP rows": result.lp_rows, "LP variables": result.lp_variables}
        for (title, report), meaning in zip(tables.items(), MEANING, strict=True):
            show_table(report, title, 200)
            say(meaning, "dim")
    for note in result.notes:
        say(note)


def show_sweep(result: Sweep) -> None:
    if grid_of_sweep(result):
        show_moving_sweep(result)
        return
    figures, table = figures_of_sweep(result), result.stretches
    table = table.assign(**table.filter(like="objective") * figures.scale)
    say(
        f"The policy changes {counted(len(result.breakpoints), 'time')} as {result.name} goes from "
        f"{figure(table.low.iloc[0])} to {figure(table.high.iloc[-1])}.",
        "bold",
    )
    limits = [cell(own) if own else "infeasible" for own in table.limits]
    if (table.low == table.high).all():
        shown = pd.DataFrame({result.name: table.low, figures.heading: table.objective_low, "limits": limits})
    else:
        ends = {"from": [figure(value, 8) for value in table.low], "to": [figure(value, 8) for value in table.high]}
        objective = [
            " to ".join(filter(None, map(figure, pair)))
            for pair in table[["objective_low", "objective_high"]].to_numpy()
        ]
        shown = pd.DataFrame(ends | {figures.heading: objective, "limits": limits})
    shown["structure"] = table.structure.map({True: "holds", False: "broken"})
    shown = pd.concat([shown, figures.table(table.filter(like="shadow_price"))], axis=1)
    show_table(shown.assign(change=table.change) if table.change.any() else shown, most=200)
    for note in result.notes:
        say(note)


def show_comparison(result: Comparison) -> None:
    best, figures = result.best, result_of(result).figures
    say(f"Given rule:    {result.rule}")
    say(f"Optimal rule:  {best.rule}")
    given, optimal = figures.pair(result.objective, best.objective)
    say(f"\n{figures.noun.capitalize()}: {given} against {optimal} {figures.basis}")
    if result.saving > 0:
        share = f" ({result.saving / abs(result.objective):.1%})" if result.objective else ""
        say(f"Switching {'saves' if figures.sign > 0 else 'gains'} {figures.objective(result.saving)}{share}.", "bold")
        if longer := figures.over_longer(result.saving):
            say(longer)
    elif result.saving == 0:
        say("From the start state, the given rule is as good as the optimum.", "bold")
    for note in result.notes:
        say(note)
    show_table(breakdown({"given": result_of(result), "optimal": result_of(best)}))


def show_simulation(result: Simulation) -> None:
    say(repr(result), "bold")
    say(
        "That is the model's objective, over all the time that it counts. The table is for the periods simulated.",
        "dim",
    )
    title, table = spread_in_units(result)
    show_table(table, title)
