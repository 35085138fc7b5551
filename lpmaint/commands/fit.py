"""`lpmaint fit`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.common import check_outputs, load_model, plot_option, save_plot
from lpmaint.errors import InputError
from lpmaint.support.safe_files import check_writable

if TYPE_CHECKING:
    from lpmaint.analysis.robustness import Robustness
    from lpmaint.fitting import Fit
    from lpmaint.modelling.base import Model


@click.command("fit", short_help="Fit a transition matrix to inspection records.")
@click.argument("records", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--asset", metavar="COL[,COL]", help="The columns that identify an asset.")
@click.option("--time", metavar="COL", help="The column of dates or numbers. Omit it if each year has a column.")
@click.option("--condition", metavar="COL", help="The column of ratings or measurements.")
@click.option("--before", metavar="COL", help="With a row per pair of readings: the column of the first.")
@click.option("--after", metavar="COL", help="The column of the second.")
@click.option("--gap", metavar="COL", help="The column of the time between them.")
@click.option(
    "--conditions",
    metavar="LIST",
    help="Ratings from best to worst: 9,8,...,5,1..4. A range or poor+bad is one condition.",
)
@click.option("--bins", metavar="LIST", help="Cuts in a measurement, from best to worst: 1,1.5,2.5 or 85,70,55.")
@click.option("--missing", metavar="LIST", multiple=True, help="Codes that mean no rating, such as 0,N.")
@click.option(
    "--period", metavar="LENGTH", help='One step of the matrix.  [default: "1 year" for dates and years, else 1]'
)
@click.option(
    "--maintenance", metavar="COL", help="A flag, counter or years of work; pairs that span work are left out."
)
@click.option(
    "--maintenance-marks",
    type=click.Choice(["after", "before", "change"]),
    help="Work was done after a marked reading, before it, or where the value changes.  "
    "[default: change for a counter, else after]",
)
@click.option("--allow-improvement", is_flag=True, help="Fit the pairs that improve, instead of leaving them out.")
@click.option("--by", metavar="COL", help="Also fit each group in this column apart.")
@click.option("--bootstrap", default=200, show_default=True, metavar="N", help="Samples for intervals; 0 for none.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Seed of the bootstrap.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write the matrix (.csv, .tsv, .xlsx) or a starter model (.toml).",
)
@plot_option
@click.option(
    "--model", metavar="FILE", help="Solve this model with the fitted matrix, and show how sure its policy is."
)
@click.option("--discount", type=float, metavar="A", help="With --model: the discount factor per period.")
@click.option("--average", is_flag=True, help="With --model: long-run average cost per period.")
@click.option("--horizon", type=int, metavar="N", help="With --model: count N periods only.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="With --model: change a parameter or key.")
@click.option("--solver", metavar="NAME", help="With --model: the solver, as for solve.")
@click.option("--sheet", metavar="NAME", help="The workbook's sheet, if several could be meant.")
@click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250.")
@click.option("--decimal", type=click.Choice([".", ","]), metavar="MARK", help='"." or ",", if 1,234 is in doubt.')
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="If 03/04/2020 is in doubt.")
@click.option("--date-format", metavar="PATTERN", help="For dates that look like numbers: %m%y, %d%m%Y, or excel.")
@click.option("--header-row", metavar="N", help="The line or row of the headings, or several, as in 3-4.")
@click.option("--cell-range", metavar="RANGE", help="The cells to read, as in B3:F40.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def fit(
    records: tuple[Path, ...],
    out: Path | None,
    plot: str | None,
    missing: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Fit a transition matrix to the inspections in RECORDS, one or more CSV, TSV or workbook files.

    \b
    lpmaint fit decks.csv --asset bridge --time year --condition deck \\
        --conditions 9,8,7,6,5,1..4 --missing 0 --out deck.toml
    """
    from lpmaint import fitting
    from lpmaint.fitting.export import check_fit_path

    check_outputs(plot=plot)
    if out:
        check_fit_path(out)
    source, solver = options.pop("model"), options.pop("solver")
    changes = {key: options.pop(key) for key in ("settings", "discount", "average", "horizon")}
    if source is None and (solver or any(value not in ((), None) and value is not False for value in changes.values())):
        raise InputError("--discount, --average, --horizon, --set and --solver apply to a model; name it with --model")
    if source is not None and not options["bootstrap"]:
        raise InputError("--model judges the policy on bootstrap samples; give --bootstrap a number above 0")
    model = None if source is None else _load(source, **changes)
    result = fitting.fit(records, missing=",".join(missing) or None, **options)
    parts = [result, *result.groups.values()]
    files = dict(zip(_paths(out, result.groups), parts, strict=True)) if out else {}
    for path in files:
        check_writable(path)
    verdicts = []
    if model is not None:
        from lpmaint.analysis.robustness import robustness

        verdicts = [robustness(model, part, solver=solver or "highs") for part in parts]
    for path, part in files.items():
        part.write(path)
    if as_json:
        _emit(result, verdicts)
    else:
        _show(result, verdicts, options["by"], list(files))
    save_plot(result, plot, "fit", "lifetimes")


def _load(path: str, settings: Iterable[str], discount: float | None, average: bool, horizon: int | None) -> Model:
    from lpmaint.analysis.robustness import check_model

    return check_model(load_model(path, settings, {}, False, discount, average, horizon))


def _emit(result: Fit, verdicts: list[Robustness]) -> None:
    """`verdicts` is empty, or has one for all the records and then one for each group."""
    from lpmaint.present.jsonout import emit

    whole = result.to_dict()
    for part, verdict in zip([whole, *whole["groups"].values()], verdicts, strict=False):
        part["robustness"] = verdict.to_dict()
    emit(whole)


def _show(result: Fit, verdicts: list[Robustness], by: str | None, written: list[Path]) -> None:
    from lpmaint.present.fit_text import show_fit, show_robustness, show_written

    show_fit(result, by)
    if verdicts:
        show_robustness(verdicts[0], dict(zip(result.groups, verdicts[1:], strict=True)), by)
    show_written(written, judged=bool(verdicts))


def _paths(out: Path, groups: Iterable[str]) -> list[Path]:
    """`out`, and beside it a file for each group, with names that differ even where letter case does not count."""
    paths = [out]
    for group in groups:
        stem = out.stem + "-" + (re.sub(r"\W+", "-", group).strip("-")[:60] or "group")
        while any(stem.casefold() == path.stem.casefold() for path in paths):
            stem += "_"
        paths.append(out.with_stem(stem))
    return paths
