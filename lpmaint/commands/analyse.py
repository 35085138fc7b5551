"""lpmaint sensitivity, sweep and grid: how the answer depends on the inputs."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import click

from lpmaint.commands.fleet import or_fleet, sweep_fleet
from lpmaint.commands.options import (
    check_varied,
    executor_options,
    number_or_percentage,
    parse_setting,
    plot_option,
    takes_model,
)
from lpmaint.commands.outputs import check_outputs, print_result, save_plot, save_table
from lpmaint.errors import InputError

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model

out_option = click.option("--out", metavar="FILE", help="Write the whole table: .csv or .xlsx.")

MOST_POINTS = 200  # of a grid, that are printed
LONGEST_IN_A_CELL = 80  # characters; longer rules are numbered, and written out under the table


@click.command()
@takes_model
@click.option("--only", multiple=True, metavar="NAME", help="Look at this input only. Repeatable.")
@click.option("--lp", is_flag=True, help="Add the plain LP report: duals, reduced costs and ranges.")
@out_option
@plot_option
def sensitivity(
    model: Model, solver: str, as_json: bool, only: tuple[str, ...], lp: bool, out: str | None, plot: str | None
) -> None:
    """Show what each input is worth, and how far it may move."""
    from lpmaint.analysis import sensitivity as parameters

    check_outputs(out, plot)
    result = parameters.sensitivity(model, only=only, solver=solver)
    save_table(result.parameters, out)
    save_plot(result, plot, "sensitivity")
    print_result(result.to_dict(lp) if as_json else result, as_json, result._blocks(lp))


@click.command(context_settings={"ignore_unknown_options": True})  # so that FROM may be negative
@or_fleet(sweep_fleet, fleet_only=("points",))
@takes_model
@click.argument("name")
@click.argument("low", metavar="FROM", type=number_or_percentage)
@click.argument("high", metavar="TO", type=number_or_percentage)
@click.option("--points", type=int, default=11, show_default=True, metavar="N", help="For a fleet, plan at N values.")
@out_option
@plot_option
def sweep(
    model: Model, solver: str, as_json: bool, name: str, low: float, high: float, out: str | None, plot: str | None
) -> None:
    """Find every point at which the policy changes along one input.

    NAME is a parameter, a key such as discount, a list entry such as operating_cost[1], or a constraint. For a
    fleet file it is budget or a target, and the plan's cost and final condition are shown at several values.
    """
    from lpmaint.analysis import sweep as sweeping

    check_outputs(out, plot)
    check_varied([name])
    result = sweeping.sweep(model, name, low, high, solver=solver)
    save_table(result.stretches, out)
    save_plot(result, plot, "sweep", "sweep_limits")
    print_result(result, as_json)


@click.command()
@takes_model
@click.option("--vary", multiple=True, required=True, metavar="NAME=A,B,C", help="An input and its values. Repeatable.")
@executor_options
@out_option
def grid(
    model: Model, solver: str, as_json: bool, vary: tuple[str, ...], jobs: int, scheduler: str | None, out: str | None
) -> None:
    """Solve at every combination of several inputs."""
    import pandas as pd

    from lpmaint.analysis import parameter_grid
    from lpmaint.modelling.base import CRITERION_KEYS, compiled
    from lpmaint.modelling.changes import UNIT_KEYS
    from lpmaint.support.executors import open_executor
    from lpmaint.text.document import Listing, Sentence

    check_outputs(table=out)
    values = {}
    for text in vary:
        name, _, listed = text.partition("=")
        if re.search(r"\d,0\d\d(,|$)", listed):
            raise InputError(f'--vary "{text}": commas separate the values, so write 1000 and not 1,000')
        if name.strip() in values:
            raise InputError(f"--vary gives {name.strip()} twice; list all its values in one")
        values[name.strip()] = [parse_setting(f"{name}={value}")[1] for value in listed.split(",")]
    check_varied(values)
    with open_executor(jobs, scheduler) as executor:
        table = parameter_grid.grid(model, values, executor=executor, solver=solver)
    save_table(table, out)
    shown = table.drop(columns="limits")
    # If the criterion or the units vary, no one heading suits all the objectives.
    if not values.keys() & {*CRITERION_KEYS, *UNIT_KEYS} - model.parameters.keys():
        shown = pd.concat(
            [shown[list(values)], compiled(model).figures.table(shown.drop(columns=list(values)))], axis=1
        )
    rules = []
    if table.rule.str.len().max() > LONGEST_IN_A_CELL:
        codes, distinct = pd.factorize(table.rule)
        shown.isetitem(-1, codes + 1)
        rules = [Sentence(distinct[code], label=f"Rule {code + 1}") for code in range(codes[:MOST_POINTS].max() + 1)]
    print_result({"points": table}, as_json, [Listing(shown, most=MOST_POINTS, keys=len(values)), *rules])
