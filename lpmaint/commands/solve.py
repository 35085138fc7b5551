"""lpmaint solve"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lpmaint.commands.options import plot_option, restriction_options, takes_model
from lpmaint.commands.outputs import check_outputs, save_plot, save_table

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model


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
    from lpmaint.present.json_output import emit
    from lpmaint.present.terminal import show
    from lpmaint.solving import solve as solving
    from lpmaint.solving.solution import result_of
    from lpmaint.solving.statement import statement

    check_outputs(out, plot)
    solution = solving.solve(model, solver=solver, **restrictions)
    save_table(solution.policy, out)
    by_state = details and result_of(solution).form.by_state
    panels = ["policy", "frequencies", "values", "margins"] if by_state else ["policy"]
    save_plot(solution, plot, *panels)
    if as_json:
        emit(solution)
    else:
        show(statement(result_of(solution), details, out))
