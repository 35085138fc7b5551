"""`lpmaint due`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.options import parse_columns, plot_option, restriction_options, takes_model
from lpmaint.commands.outputs import check_outputs, print_result, save_plot, wrote

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model

_AS_FOR_FIT = {
    "COL": "time condition measurement maintenance lifetime failed mode installed last-working survivors count",
    "LIST": "conditions bins failed-when",
    "WHEN": "until maintenance-marks",
    "FILE": "planned",
    "UNIT": "time-unit",
    "ORDER": "date-order",
    "PATTERN": "date-format",
}
_OPTIONS = [
    click.option(
        "--today",
        metavar="WHEN",
        help="A date, a number on the records' clock, or a column of present meter readings.  [default: today's "
        "date, or for plain numbers where the records end]",
    ),
    click.option("--within", metavar="LENGTH", help='How far to look ahead: "6 months", or a number of periods.'),
    click.option(
        "--usage", metavar="RATE", help='For dates from running hours or km: "16 hours a day", or "COLUMN a year".'
    ),
    click.option("--asset", metavar="COL[,COL]", help="The columns that name an asset. Its latest row counts."),
    click.option("--age", metavar="COL", help="The column of ages."),
    click.option("--state", multiple=True, metavar="NAME=COL", help="The column for another state column. Repeatable."),
    *(
        click.option(f"--{name}", metavar=metavar, help="As for fit.")
        for metavar, names in _AS_FOR_FIT.items()
        for name in names.split()
    ),
    click.option("--missing", multiple=True, metavar="LIST", help="As for fit."),
]


def asset_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say how to read a file of assets. `asset_arguments` passes them on."""
    for add in reversed(_OPTIONS):
        function = add(function)
    return function


def asset_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options as arguments of `lpmaint.due`, with those that say how to read a table."""
    listed = {"missing": ",".join(options["missing"]), "state": parse_columns(options["state"], "--state")}
    return options | {name: value or None for name, value in listed.items()} | click.get_current_context().obj


@click.command(short_help="List what is due for each of your assets, and what is coming.")
@takes_model
@click.argument("assets", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--out", metavar="FILE", help="Write the whole list, with your own columns: .xlsx or .csv.")
@plot_option
@asset_options
@restriction_options
def due(
    model: Model,
    solver: str,
    as_json: bool,
    assets: tuple[Path, ...],
    out: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Apply the best rule to ASSETS, one or more CSV, TSV or workbook files.

    The records that the model was fitted to need no options.

    \b
    lpmaint due culvert.toml ratings.csv --out list.xlsx
    lpmaint due bearing.toml bearings.csv --asset tag --age hours --usage "16 hours a day"
    """
    from lpmaint.assets import due as listing

    check_outputs(out, plot)
    result = listing.due(model, assets, solver=solver, **asset_arguments(options))
    if out:
        result.write(out)
        wrote(out)
    save_plot(result, plot, "due")
    print_result(
        result, as_json, (block for block in result._blocks() if not out or getattr(block, "style", "") != "hint")
    )
