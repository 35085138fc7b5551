"""The argument and options of every command that takes a model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from lpmaint.errors import InputError, option
from lpmaint.support.progress import watching

if TYPE_CHECKING:
    from lpmaint.modelling.base import Model


def read_discount(_context: click.Context, _option: click.Parameter, text: str | None) -> float | str | None:
    """A number, or arithmetic such as 1 / 1.05. A formula with names in it is left for the model's parameters."""
    if text is None:
        return None
    from lpmaint.modelling.formulas import parse
    from lpmaint.modelling.values import about

    if text.rstrip().endswith("%"):
        raise InputError(f"--discount is a factor, such as 0.95; for a rate, write --interest {text}")
    try:
        return float(text)
    except ValueError:
        with about("--discount"):
            formula = parse(text)
            return text if formula.names else float(formula({}))


def read_horizon(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else int(text)
    except ValueError:
        raise click.BadParameter(
            f'"{text}" is not a whole number; it counts the model\'s periods, so 5 years of 1 month each are 60'
        ) from None


def read_interest(_context: click.Context, _option: click.Parameter, text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def number_or_percentage(text: str) -> float:
    from lpmaint.modelling.formulas import likely_number
    from lpmaint.text.units import read_percentage

    try:
        return float(str(read_percentage(text)))
    except ValueError:
        number = likely_number(text)
        remedy = f"did you mean {number}?" if number else "give one such as 1500.5 or 12%"
        raise click.BadParameter(f'"{text}" is not a plain number; {remedy}') from None


discount_option = click.option(
    "--discount", callback=read_discount, metavar="A", help="Discount factor per period, such as 0.95 or 1/1.05."
)
interest_option = click.option(
    "--interest",
    callback=read_interest,
    metavar="RATE",
    help="Interest, such as 4% or 0.04: a year's if the model's period is a time, else a period's.",
)
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter or key, to a value or by one such as -10%. Repeatable.",
)
time_limit_option = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop with an error after this long."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for programs.")
_LAYOUT_OPTIONS = [
    click.option("--sheet", metavar="NAME", help="The sheet to read, where a file given here is a workbook."),
    click.option(
        "--header-row", metavar="N", help="The line or row of a table's headings; 3-4 for several, 0 for none."
    ),
    click.option("--cell-range", metavar="RANGE", help="The cells to read from a table given here, as in B3:F40."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark in tables given here."),
]
LAYOUT_KEYS = ("sheet", "header_row", "cell_range", "decimal")
_OPTIONS = [
    discount_option,
    interest_option,
    click.option("--average", is_flag=True, help="Long-run average cost per period."),
    click.option("--horizon", callback=read_horizon, metavar="N", help="Count N periods only."),
    set_option,
    click.option(
        "--solver",
        default="highs",
        metavar="NAME",
        help="highs (the default: policy iteration, checked by HiGHS), policy-iteration or control-limit; or, to "
        "solve the LP unaided, highs-cold, cbc, glpk or any other that PuLP finds.",
    ),
    time_limit_option,
    json_option,
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADING",
        help="Read a decision table's column under another name, as in state=Grade. Repeatable.",
    ),
    *_LAYOUT_OPTIONS,
    click.option("--encoding", metavar="NAME", help="The text encoding of files given here, such as cp1252."),
]
_READING = (*LAYOUT_KEYS, "encoding")
plot_option = click.option("--plot", metavar="FILE", help="Draw a picture: .png, .svg or .pdf.")


def layout_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the LAYOUT_KEYS, which say how to read a table."""
    return _with_options(function, _LAYOUT_OPTIONS)


def _with_options(function: Callable[..., None], options: Sequence[Callable[..., Any]]) -> Callable[..., None]:
    for add in reversed(options):
        function = add(function)
    return function


def restriction_options(function: Callable[..., None]) -> Callable[..., None]:
    for name, what in (("control-limit", "only control-limit policies"), ("deterministic", "no randomisation")):
        function = click.option(f"--{name}", is_flag=True, help=f"Allow {what}, and show what that costs.")(function)
    return function


def takes_model(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command MODEL and the shared options. It is called with the loaded `model`, `solver` and `as_json`."""

    @functools.wraps(function)
    def command(
        path: str,
        settings: Iterable[str],
        columns: Sequence[str],
        time_limit: float | None,
        **others: Any,
    ) -> None:
        reading = {key: value for key in _READING if (value := others.pop(key)) is not None}
        criterion = [others.pop(key) for key in ("discount", "average", "horizon", "interest")]
        click.get_current_context().obj = reading
        with watching(time_limit):
            reads_more = "policy" in others or "assets" in others
            function(load_model(path, settings, reading, reads_more, *criterion, columns=columns), **others)

    return _with_options(command, [click.argument("path", metavar="MODEL"), *_OPTIONS])


def parse_columns(texts: Iterable[str], flag: str = "--column") -> dict[str, str]:
    columns: dict[str, str] = {}
    for text in texts:
        name, _, heading = (part.strip() for part in text.partition("="))
        if not (name and heading):
            raise InputError(f'{flag} "{text}": write it as name=heading, as in state=Grade')
        if columns.setdefault(name, heading) != heading:
            raise InputError(f'{flag} gives two headings for "{name}"; keep one')
    return columns


def load_model(
    path: str,
    settings: Iterable[str],
    reading: dict[str, str],
    reads_more: bool,
    *criterion: Any,
    columns: Sequence[str] = (),
) -> Model:
    """`reading` says how to read a table. It may be meant for a second file, if the command `reads_more`."""
    from lpmaint.models.loading import load
    from lpmaint.solving.instance import with_criterion
    from lpmaint.tables.options import TABLE_SUFFIXES

    changes = dict(map(parse_setting, settings))
    if columns:
        changes["columns"] = parse_columns(columns)
    if not path.lower().endswith(TABLE_SUFFIXES):
        for_tables = sorted(reading.keys() - {"encoding"})
        if for_tables and not reads_more:
            key = for_tables[0]
            raise InputError(
                f'{option(key)} is for tables; in {path}, write it beside the file: {{ file = "...", {key} = "..." }}'
            )
        reading = {key: value for key, value in reading.items() if key == "encoding"}
    return with_criterion(load(path, **(changes | reading)), *criterion)


def executor_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command `jobs` and `scheduler`, for `support.executors.open_executor`."""
    jobs = click.option("--jobs", type=click.IntRange(1), default=1, metavar="N", help="Work in N processes.")
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on the running Dask cluster at this address.")
    return jobs(scheduler(function))


def check_varied(names: Iterable[str]) -> None:
    """Refuse an option that fixes what the command is to vary."""
    from lpmaint.solving.instance import fixing_option

    given = click.get_current_context().params
    for name in names:
        if fixing := fixing_option(name, given):
            raise InputError(f"{name} is varied here, so leave out {option(fixing)}")


def parse_setting(text: str, flag: str = "--set") -> tuple[str, object]:
    """The value is read as TOML if it can be, and otherwise as a formula or a name."""
    import tomllib

    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f'{flag} "{text}": write it as name=value')
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name, {"True": True, "False": False}.get(value, value)
