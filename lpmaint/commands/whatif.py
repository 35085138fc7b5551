"""lpmaint evaluate and simulate: how a given rule fares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.fleet import or_fleet, simulate_fleet
from lpmaint.commands.options import executor_options, plot_option, takes_model
from lpmaint.commands.outputs import check_outputs, print_result, save_table

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model


def given_rule(policy: str | None) -> Any:
    """A policy file, with the reading options that were given; or else the word as it is."""
    from lpmaint.tables.options import file_reference

    return {"file": policy, **click.get_current_context().obj} if file_reference(policy) else policy


@click.command()
@takes_model
@click.argument("policy")
@click.option("--out", metavar="FILE", help="Write the given rule's policy table: .csv or .xlsx.")
def evaluate(model: Model, solver: str, as_json: bool, policy: str, out: str | None) -> None:
    """Cost your present rule, beside the optimum.

    POLICY is a CSV file or workbook with a policy table or a limits table, one condition as the limit, or
    run-to-failure.
    """
    from lpmaint.analysis import evaluation

    check_outputs(table=out)
    result = evaluation.evaluate(model, given_rule(policy), solver=solver)
    save_table(result.policy, out)
    print_result(result, as_json)


@click.command()
@or_fleet(simulate_fleet, fleet_only=("jobs", "scheduler", "out", "plot"))
@takes_model
@click.option("--policy", metavar="POLICY", help="Simulate this rule, as evaluate takes it, not the optimum.")
@click.option("--periods", type=int, metavar="N", help="The length of each run; at most 1,000 by default.")
@click.option("--runs", type=int, default=2000, metavar="N", help="The number of runs: 2,000, or 100 for a fleet.")
@click.option(
    "--seed", type=int, default=0, show_default=True, metavar="N", help="The same seed gives the same result."
)
@executor_options
@click.option("--out", metavar="FILE", help="Write a fleet's tables: .xlsx, or .csv for the rules' costs.")
@plot_option
def simulate(model: Model, solver: str, as_json: bool, policy: str | None, **sizes: Any) -> None:
    """Simulate a policy, for the spread of its cost.

    Given a fleet file, run its plan with whole assets and a hard budget, beside simpler rules. --jobs, --scheduler,
    --out and --plot are for fleets.
    """
    from lpmaint.analysis import simulation

    result = simulation.simulate(model, given_rule(policy), solver=solver, **sizes)
    print_result(result, as_json)
