"""lpmaint solve, report and export: a model's answer, for a person, for handing over or for another solver."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.due import asset_arguments, asset_options
from lpmaint.commands.fleet import or_fleet, refuse_given, what_if_changes, what_if_option
from lpmaint.commands.options import plot_option, restriction_options, takes_model
from lpmaint.commands.outputs import check_outputs, print_result, save_plot, save_table, wrote
from lpmaint.commands.whatif import given_rule

if TYPE_CHECKING:
    from lpmaint.fleet import Fleet, FleetProgram
    from lpmaint.modelling.base import Model
    from lpmaint.solving.program import Program


@click.command()
@takes_model
@click.option("--out", metavar="FILE", help="Write the whole policy table: .csv or .xlsx.")
@click.option(
    "--details", is_flag=True, help="Add costs by kind and the theorem's conditions; in a picture, three more panels."
)
@plot_option
@restriction_options
@click.option("--trace", is_flag=True, help="Show each policy tried and its cost.")
def solve(
    model: Model, solver: str, as_json: bool, out: str | None, plot: str | None, details: bool, **restrictions: bool
) -> None:
    """Find the best policy, its cost and its control limits.

    MODEL is a TOML model file, or a CSV file or workbook with a decision table.
    """
    from lpmaint.solving import solve as solving
    from lpmaint.solving.solution import result_of
    from lpmaint.solving.statement import statement

    check_outputs(out, plot)
    solution = solving.solve(model, solver=solver, **restrictions)
    save_table(solution.policy, out)
    by_state = details and result_of(solution).form.by_state
    panels = ["policy", "frequencies", "values", "margins"] if by_state else ["policy"]
    save_plot(solution, plot, *panels)
    print_result(solution, as_json, statement(result_of(solution), details, out))


def _report_fleet(
    fleet: Fleet,
    as_json: bool,
    out: str,
    title: str | None,
    policy: str | None,
    runs: int | None,
    what_if: tuple[str, ...],
) -> None:
    from lpmaint.present import report as reports

    plan = reports.report(fleet, out, title=title, against=policy, runs=runs, what_if=what_if_changes(what_if))
    wrote(out)
    print_result({"file": out, "objective": plan.objective, "summary": plan.summary}, as_json, repr(plan))


@click.command()
@or_fleet(_report_fleet, fleet_only=("runs", "what_if"))
@takes_model
@click.argument("out", metavar="OUT.html")
@click.option(
    "--against",
    "policy",
    metavar="RULE",
    help="Your present rule, as evaluate takes it; run-to-failure by default. "
    "For a fleet: worst-first (the default), benefit-cost or do-nothing.",
)
@click.option("--title", metavar="TEXT", help="The heading, in place of the model file's name.")
@click.option(
    "--runs", type=int, metavar="N", help="Simulate a fleet N times: by default 100, or fewer if it is large."
)
@what_if_option
@restriction_options
@click.option(
    "--assets",
    multiple=True,
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Lead with what is due for these assets. Repeatable. The options below are those of due.",
)
@asset_options
def report(
    model: Model,
    as_json: bool,
    out: str,
    policy: str | None,
    title: str | None,
    assets: tuple[Path, ...],
    **options: Any,
) -> None:
    """Write a report to hand over: one page with the decision, and an appendix.

    MODEL may be a fleet file. The report is one HTML file, which works offline and prints.
    """
    from lpmaint.present import report as reports

    shared = {name: options.pop(name) for name in ("solver", "control_limit", "deterministic")}
    shared |= {"title": title, "against": given_rule(policy)}
    listed = None
    if assets:
        listed = reports.report(model, out, assets=assets, **shared, **asset_arguments(options))
    else:
        refuse_given(options, "says how to read a file of assets; name that file with --assets")
    solution = listed.solution if listed else reports.report(model, out, **shared)
    wrote(out)
    keys = {"file": out, "objective": solution.objective, "rule": solution.rule}
    print_result(keys | ({"summary": listed.summary} if listed else {}), as_json, repr(listed or solution))


def _export_fleet(fleet: Fleet, out: str, names: str | None, as_json: bool) -> None:
    from lpmaint.fleet import formulate

    _write(lambda: formulate(fleet), out, names, as_json)


@click.command()
@or_fleet(_export_fleet)
@takes_model
@click.argument("out")
@click.option("--names", metavar="FILE", help="Write each variable's name beside its state and action: .csv or .xlsx.")
@click.option("--every-state", is_flag=True, help="Start from all states equally, so that the LP decides each.")
def export(model: Model, solver: str, as_json: bool, out: str, names: str | None, every_state: bool) -> None:
    """Write the linear program of a model or a fleet for another solver.

    OUT ends in .lp or .mps, with .gz added to compress it. The file is the same whatever --solver says.
    """
    from lpmaint.solving.program import formulate

    _write(lambda: formulate(model, every_state=every_state), out, names, as_json)


def _write(make: Callable[[], Program | FleetProgram], out: str, names: str | None, as_json: bool) -> None:
    from lpmaint.lp.statement.export import writer_for
    from lpmaint.tables.writer import write_table

    writer_for(out)
    check_outputs(table=names)
    program = make()
    program.write(out)
    if names:
        write_table(program.variables, names)
    size = ", ".join(f"{count:,} {name}" for name, count in program.size.items())
    print_result({"file": out, **program.size}, as_json, f"Wrote {out}: {size}")
