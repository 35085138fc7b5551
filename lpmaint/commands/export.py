"""lpmaint export"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from lpmaint.commands.fleet_files import or_fleet
from lpmaint.commands.options import takes_model
from lpmaint.commands.outputs import check_outputs

if TYPE_CHECKING:
    from lpmaint.fleet import Fleet, FleetProgram
    from lpmaint.modelling.base import Model
    from lpmaint.solving.program import Program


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
    from lpmaint.present.json_output import emit
    from lpmaint.present.terminal import say
    from lpmaint.tables.writer import write_table

    writer_for(out)
    check_outputs(table=names)
    program = make()
    program.write(out)
    if names:
        write_table(program.variables, names)
    if as_json:
        emit({"file": out, **program.size})
    else:
        say(f"Wrote {out}: " + ", ".join(f"{count:,} {name}" for name, count in program.size.items()))
