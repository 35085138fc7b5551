"""lpmaint plan"""

from __future__ import annotations

import click

from lpmaint.commands.fleet_files import finish, load_fleet
from lpmaint.commands.options import (
    discount_option,
    interest_option,
    json_option,
    layout_options,
    plot_option,
    set_option,
    time_limit_option,
)
from lpmaint.commands.outputs import check_outputs
from lpmaint.support.progress import watching


@click.command()
@click.argument("path", metavar="FLEET")
@click.option("--least-budget", is_flag=True, help="Find the smallest flat budget that meets targets and forced work.")
@set_option
@discount_option
@interest_option
@click.option(
    "--out", metavar="FILE", help="Write every table to .xlsx, or the work list (or else the forecast) to .csv."
)
@plot_option
@click.option("--details", is_flag=True, help="Show the conditions, jobs and targets of every period.")
@click.option(
    "--solver",
    default="auto",
    metavar="NAME",
    help="auto (the default), highs, decomposition, or highs-cold, cbc, glpk or any other that PuLP finds.",
)
@time_limit_option
@json_option
@click.option("--encoding", metavar="NAME", help="The text encoding of the fleet file, such as cp1252.")
@layout_options
def plan(
    path: str,
    least_budget: bool,
    settings: tuple[str, ...],
    discount: float | str | None,
    interest: float | str | None,
    out: str | None,
    plot: str | None,
    details: bool,
    solver: str,
    time_limit: float | None,
    as_json: bool,
    **reading: str | None,
) -> None:
    """Plan a fleet under a budget, and list the assets to treat first.

    FLEET is a TOML file with model = "fleet"; `lpmaint example town --into town` writes one to start from. The
    commands simulate, sweep and export take it too. --sheet, --header-row, --cell-range and --decimal are for its
    register.
    """
    from lpmaint.fleet import planning
    from lpmaint.present.fleet_text import show_plan

    with watching(time_limit):
        fleet = load_fleet(path, settings, discount=discount, interest=interest, **reading)
        check_outputs(out, plot)
        result = planning.plan(fleet, least_budget=least_budget, solver=solver)
        finish(result, lambda: show_plan(result, details), as_json, out, plot, "fleet_condition", "fleet_spend")
