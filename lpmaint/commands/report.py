"""lpmaint report"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lpmaint.commands.fleet_files import or_fleet
from lpmaint.commands.options import restriction_options, takes_model
from lpmaint.commands.outputs import wrote
from lpmaint.commands.whatif import given_rule

if TYPE_CHECKING:
    from lpmaint.fleet import Fleet
    from lpmaint.modelling.base import Model


def _report_fleet(
    fleet: Fleet, as_json: bool, out: str, title: str | None, policy: str | None, runs: int | None
) -> None:
    from lpmaint.present import report as reports
    from lpmaint.present.json_output import emit
    from lpmaint.present.terminal import say

    plan = reports.report(fleet, out, title=title, against=policy, runs=runs)
    wrote(out)
    if as_json:
        emit({"file": out, "objective": plan.objective, "summary": plan.summary})
    else:
        say(repr(plan))


@click.command()
@or_fleet(_report_fleet, fleet_only=("runs",))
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
@restriction_options
def report(
    model: Model, solver: str, as_json: bool, out: str, policy: str | None, title: str | None, **restrictions: bool
) -> None:
    """Write a report to hand over: one page with the decision, and an appendix.

    MODEL may be a fleet file. The report is one HTML file, which works offline and prints.
    """
    from lpmaint.present import report as reports
    from lpmaint.present.json_output import emit
    from lpmaint.present.terminal import say

    solution = reports.report(model, out, title=title, against=given_rule(policy), solver=solver, **restrictions)
    wrote(out)
    if as_json:
        emit({"file": out, "objective": solution.objective, "rule": solution.rule})
    else:
        say(repr(solution))
