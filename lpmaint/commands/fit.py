"""`lpmaint fit`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.fit_options import FitCommand
from lpmaint.commands.options import load_model
from lpmaint.commands.outputs import check_outputs, save_plot
from lpmaint.errors import InputError, recording
from lpmaint.support.safe_files import check_writable

if TYPE_CHECKING:
    from lpmaint.analysis.robustness import Robustness
    from lpmaint.fitting import AnyFit
    from lpmaint.modelling.base import Model

_PANELS = {
    "Fit": ("fit", "lifetimes"),
    "LifetimeFit": ("survival", "failure_rate"),
    "MeasurementFit": ("drift", "variogram"),
}


@click.command("fit", cls=FitCommand, short_help="Fit wear to inspection records, measurements or lifetimes.")
@click.argument("records", nargs=-1, required=True, type=click.Path(path_type=Path))
def fit(
    records: tuple[Path, ...],
    out: Path | None,
    plot: str | None,
    missing: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Fit the wear in a model to RECORDS, one or more CSV, TSV or workbook files.

    \b
    lpmaint fit decks.csv --asset bridge --time year --condition deck \\
        --conditions 9,8,7,6,5,1..4 --missing 0 --out deck.toml
    lpmaint fit walls.csv --asset pipe --time date --measurement mm --failure-level 8 --out wall.toml
    lpmaint fit bearings.csv --lifetime hours --failed status --out bearing.toml
    """
    from lpmaint import fitting

    check_outputs(plot=plot)
    _check_out(out, options)
    source, solver = options.pop("model"), options.pop("solver")
    settings = options.pop("settings")
    criterion = [options.pop(key) for key in ("discount", "average", "horizon", "interest")]
    if source is None and (solver or settings or any(value is not None and value is not False for value in criterion)):
        raise InputError(
            "--discount, --interest, --average, --horizon, --set and --solver apply to a model, not to the fit; give "
            "them to solve afterwards, or name it with --model. The file that --out writes takes its costs from "
            "--preventive-cost and --corrective-cost"
        )
    if source is not None and not options["bootstrap"]:
        raise InputError("--model judges the policy on bootstrap samples; give --bootstrap a number above 0")
    model = None if source is None else load_model(source, settings, {}, False, *criterion)
    options["missing"] = ",".join(missing) or None
    if model is not None:
        _suit_model(model, options, writing=bool(out))
        if options["measurement"] and options["period"] is None:
            options["period"] = _period_of_readings(model, records, options)
    result = fitting.fit(records, **options)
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
    save_plot(result, plot, *_PANELS[type(result).__name__])
    if as_json:
        _emit(result, verdicts)
    else:
        _show(result, verdicts, options["by"], list(files))


def _check_out(out: Path | None, options: Mapping[str, Any]) -> None:
    """Refuse a bad name, or costs that would go nowhere, before the work starts."""
    from lpmaint.fitting.conditions.writing import check_fit_path
    from lpmaint.fitting.starter import check_starter_path

    if out and (options["lifetime"] or options["measurement"]):
        check_starter_path(out)
    elif out:
        check_fit_path(out)
    if out and out.suffix.lower() == ".toml":
        return
    # A measurement's fit also uses the costs of replacement, to judge reading error.
    unused = ["operating_cost", "currency"] + ([] if options["measurement"] else ["preventive_cost", "corrective_cost"])
    for name in unused:
        if options[name] is not None:
            raise InputError(
                f"--{name.replace('_', '-')} goes into the model file that fit writes; add --out model.toml or, to "
                "change a --model, use --set"
            )


def _suit_model(model: Model, options: dict[str, Any], writing: bool) -> None:
    """Refuse a model of another kind than the fit, and take from it the options that were not given."""
    from lpmaint.analysis.refitting import check_model, costs_from, options_from
    from lpmaint.fitting import Fit, LifetimeFit, MeasurementFit

    if options["lifetime"]:
        check_model(model, LifetimeFit)
    else:
        check_model(model, MeasurementFit if options["measurement"] else Fit)
    known = options_from(model)
    if options["measurement"] and not writing:
        known |= costs_from(model)  # by which to judge reading error
    options.update({name: value for name, value in known.items() if options[name] is None})


def _period_of_readings(model: Model, records: tuple[Path, ...], options: Mapping[str, Any]) -> str | None:
    """The model's period, if the records' own is another that converts to it, which a quick fit finds out.

    What a fit says of a limit depends on how often readings are taken, so converting it afterwards is not enough.
    """
    from lpmaint import fitting
    from lpmaint.analysis.refitting import period_length
    from lpmaint.modelling.base import compiled

    if not compiled(model).units.unit:
        return None
    with recording(quiet=True):
        quick = fitting.fit(records, **{**options, "bootstrap": 0})
    return None if period_length(model, quick) == 1 else compiled(model).units.period


def _emit(result: AnyFit, verdicts: list[Robustness]) -> None:
    """`verdicts` is empty, or has one for all the records and then one for each group."""
    from lpmaint.present.json_output import emit

    whole = result.to_dict()
    for part, verdict in zip([whole, *whole["groups"].values()], verdicts, strict=False):
        part["robustness"] = verdict.to_dict()
    emit(whole)


def _show(result: AnyFit, verdicts: list[Robustness], by: str | None, written: list[Path]) -> None:
    from lpmaint.present.fit_text import show_fit, show_robustness, show_written

    show_fit(result, by)
    if verdicts:
        show_robustness(verdicts[0], dict(zip(result.groups, verdicts[1:], strict=True)), by)
    show_written(result, written, judged=bool(verdicts))


def _paths(out: Path, groups: Iterable[str]) -> list[Path]:
    """`out`, and beside it a file for each group, with names that differ even where letter case does not count."""
    paths = [out]
    for group in groups:
        stem = out.stem + "-" + (re.sub(r"\W+", "-", group).strip("-")[:60] or "group")
        while any(stem.casefold() == path.stem.casefold() for path in paths):
            stem += "_"
        paths.append(out.with_stem(stem))
    return paths
