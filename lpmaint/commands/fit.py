"""`lpmaint fit`."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpmaint.commands.fit_options import FitCommand
from lpmaint.commands.options import load_model
from lpmaint.commands.outputs import check_outputs, print_result, save_plot
from lpmaint.errors import InputError, option, recording
from lpmaint.support.safe_files import check_writable

if TYPE_CHECKING:
    from lpmaint.analysis.robustness import Robustness
    from lpmaint.fitting import AnyFit
    from lpmaint.modelling.base import Model
    from lpmaint.text.document import Block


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
    from lpmaint.fitting.fitters import kind_asked_for

    kind = kind_asked_for(options)
    check_outputs(plot=plot)
    _check_out(kind, out, options)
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
        _suit_model(kind, model, options, writing=bool(out))
        if kind._judges_rule and options["period"] is None:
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
    save_plot(result, plot, *result._panels)
    if as_json:
        print_result(_as_dict(result, verdicts), as_json)
    else:
        print_result(result, as_json, [*_blocks(result, verdicts), *_next_steps(result, list(files), verdicts)])


def _check_out(kind: type[AnyFit], out: Path | None, options: Mapping[str, Any]) -> None:
    """Refuse a bad name, or costs that would go nowhere, before the work starts."""
    if out:
        kind._check_path(out)
    if out and out.suffix.lower() == ".toml":
        return
    unused = ["operating_cost", "currency"] + ([] if kind._judges_rule else ["preventive_cost", "corrective_cost"])
    for name in unused:
        if options[name] is not None:
            raise InputError(
                f"{option(name)} goes into the model file that fit writes; add --out model.toml or, to "
                "change a --model, use --set"
            )


def _suit_model(kind: type[AnyFit], model: Model, options: dict[str, Any], writing: bool) -> None:
    """Refuse a model of another kind than the fit, and take from it the options that were not given."""
    from lpmaint.analysis.refitting import check_model

    check_model(model, kind)
    known = model._fit_arguments()
    if writing:  # the new file takes only the costs that were asked for
        known = {name: value for name, value in known.items() if not name.endswith("_cost")}
    unset = [name for name in known if options[name] is None or options[name] is False]
    options.update({name: known[name] for name in unset})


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


def _as_dict(result: AnyFit, verdicts: list[Robustness]) -> dict[str, Any]:
    """`verdicts` is empty, or has one for all the records and then one for each group."""
    whole = result.to_dict()
    for part, verdict in zip([whole, *whole["groups"].values()], verdicts, strict=False):
        part["robustness"] = verdict.to_dict()
    return whole


def _blocks(result: AnyFit, verdicts: list[Robustness]) -> Iterator[Block]:
    from lpmaint.text.document import Heading

    yield from result._blocks()
    if verdicts:
        yield Heading("The model's policy with this fit")
        yield from verdicts[0]._blocks()
    for name, verdict in zip(result.groups, verdicts[1:], strict=False):
        yield Heading(f"{result._by} {name}")
        yield from verdict._blocks(with_rules=False)


def _next_steps(result: AnyFit, written: list[Path], verdicts: list[Robustness]) -> Iterator[Block]:
    from lpmaint.models.fit_notes import marked
    from lpmaint.text.document import Heading, Sentence

    if written or not verdicts:
        yield Heading()
    for path in written:
        yield Sentence(f"Wrote {path}")
    if verdicts:
        return
    if not written:
        table = f", or --out {result._as_table}.csv for the {result._as_table} alone" if result._as_table else ""
        yield Sentence(f"Add --out model.toml for a model to solve{table}.", "hint")
        return
    if written[0].suffix.lower() == ".toml":
        placeholders = marked(result._model_text(result._costs, {}), {})
        if placeholders:
            yield Sentence("Its costs are placeholders. Edit them, or give your own:")
        settings = "".join(f" --set {name}=..." for name in placeholders)
        yield Sentence(f"  lpmaint solve {shlex.quote(str(written[0]))}{settings}", "lead")
    else:
        period = f'period = "{result._period}"' if result._period.unit else f"a period of {result._period}"
        yield Sentence(
            f"The {result._as_table} holds only for {period}; give its model that period, and costs for that long."
        )
    yield Sentence(
        "To see how sure a model's policy is, fit again with --model FILE in place of --out and any costs.", "hint"
    )


def _paths(out: Path, groups: Iterable[str]) -> list[Path]:
    """`out`, and beside it a file for each group, with names that differ even where letter case does not count."""
    paths = [out]
    for group in groups:
        stem = out.stem + "-" + (re.sub(r"\W+", "-", group).strip("-")[:60] or "group")
        while any(stem.casefold() == path.stem.casefold() for path in paths):
            stem += "_"
        paths.append(out.with_stem(stem))
    return paths
