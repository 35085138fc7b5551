"""lpmaint export"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lpmaint.commands.common import check_outputs, takes_model

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model


@click.command()
@takes_model
@click.argument("out")
@click.option("--names", metavar="FILE", help="Write each variable's name beside its state and action: .csv or .xlsx.")
@click.option("--every-state", is_flag=True, help="Start from all states equally, so that the LP decides each.")
def export(model: Model, solver: str, as_json: bool, out: str, names: str | None, every_state: bool) -> None:
    """Write the linear program for another solver.

    OUT ends in .lp or .mps, with .gz added to compress it. The file is the same whatever --solver says.
    """
    from lpmaint.present.jsonout import emit
    from lpmaint.present.terminal import say
    from lpmaint.solving.program import formulate, writer_for
    from lpmaint.tables.writer import write_table

    writer_for(out)
    check_outputs(table=names)
    program = formulate(model, every_state=every_state)
    program.write(out)
    if names:
        write_table(program.variables, names)
    if as_json:
        emit({"file": out, **program.size})
    else:
        say(f"Wrote {out}: " + ", ".join(f"{count:,} {name}" for name, count in program.size.items()))
