"""lpmaint report"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lpmaint.commands.common import restriction_options, takes_model, wrote

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model


@click.command()
@takes_model
@click.argument("out", metavar="OUT.html")
@click.option("--title", metavar="TEXT", help="The heading, in place of the model file's name.")
@restriction_options
def report(model: Model, solver: str, as_json: bool, out: str, title: str | None, **restrictions: bool) -> None:
    """Write a report to hand over: one page that works offline."""
    from lpmaint.present import report as reports
    from lpmaint.present.jsonout import emit
    from lpmaint.present.terminal import say

    solution = reports.report(model, out, title=title, solver=solver, **restrictions)
    wrote(out)
    if as_json:
        emit({"file": out, "objective": solution.objective, "rule": solution.rule})
    else:
        say(repr(solution))
