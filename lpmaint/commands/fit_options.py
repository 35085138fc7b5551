"""The options of `lpmaint fit`, under the headings of its help."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lpmaint.commands.options import read_discount, read_horizon, read_interest
from lpmaint.errors import InputError


def _column(name: str, text: str) -> click.Option:
    return click.Option([name], metavar="COL", help=text)


def _option(name: str, metavar: str | None, text: str, **settings: Any) -> click.Option:
    return click.Option(name.split(), metavar=metavar, help=text, **settings)


def _flag(name: str, text: str) -> click.Option:
    return click.Option(name.split(), is_flag=True, help=text)


def _number(name: str, text: str) -> click.Option:
    return click.Option([name], metavar="X", help=text, callback=_read_number)


def _read_number(_context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        raise InputError(
            f'{option.opts[0]} is "{text}"; give a plain number, such as 40000 or 7.5, with no comma, currency or unit'
        ) from None


SECTIONS = {
    "Readings over time, of a condition or a measurement": [
        _option("--asset", "COL[,COL]", "The columns that identify an asset. Omit it for one, or a column for each."),
        _column("--time", "The column of dates or numbers. Omit it if each year has a column."),
        _column("--maintenance", "A flag, counter or years of work; pairs that span work are left out."),
        _option(
            "--maintenance-marks",
            "WHEN",
            'Work was done "after" a marked reading, "before" it, or at a "change" of value.  '
            "[default: change for a counter, else after]",
            type=click.Choice(["after", "before", "change"]),
        ),
    ],
    "Conditions, for a transition matrix": [
        _column("--condition", "The column of ratings, or of measurements to cut into bins."),
        _option("--conditions", "LIST", "From best to worst: 9,8,...,5,1..4. A range or poor+bad is one condition."),
        _option("--bins", "LIST", "Cuts in a measurement, from best to worst: 1,1.5,2.5 or 85,70,55."),
        _flag("--allow-improvement", "Fit the pairs that improve, instead of leaving them out."),
        _option("--moves", "LIST", 'The only direct moves, in continuous time: "next", or 1:2,1:4,2:1.'),
        _flag("--exact-failure", "A reading of failure gives the moment at which it happened."),
        _column("--before", "With a row per pair of readings: the column of the first."),
        _column("--after", "The column of the second."),
        _column("--gap", "The column of the time between them."),
    ],
    "A measurement, for its drift": [
        _column("--measurement", "The column of a reading that rises or falls toward failure."),
        _number("--failure-level", "The reading at which a unit has failed."),
        _number("--start-level", "That of a new unit.  [default: the median first reading]"),
        _option("--reading-unit", "UNIT", "What it is measured in, such as mm.  [default: as its heading says]"),
        _flag("--log-scale", "For drift that grows with the level, as a crack's does: the logarithm drifts."),
    ],
    "Lifetimes: a row per unit, or with --asset and --time, a log of events": [
        _column("--lifetime", "Each unit's age when it failed or was last seen working."),
        _column("--failed", "Which of the two: 1/0, yes/no, F/S and the like.  [default: all failed]"),
        _option("--failed-when", "LIST", "The values of that column that mean failure, if they are not plain."),
        _column("--mode", "How each failure came about. The modes are fitted apart, and joined into one life."),
        _column("--entry", "Each unit's age when its records began.  [default: 0]"),
        _column(
            "--installed",
            "When each unit was new; --lifetime and --entry are then dates. Among readings it counts as one, and may "
            "be a number, such as 0.",
        ),
        _option("--until", "DATE", "With --installed, or in a log: when the records end. It may be a column."),
        _column("--last-working", "For failures found at inspections: the last age seen working, or one number."),
        _column("--survivors", "A second column: the survivors' ages or, with --count, their number."),
        _option("--planned", "FILE", "Beside a log of failures, one of planned work.", type=click.Path(path_type=Path)),
        _option(
            "--distribution",
            "NAME",
            "weibull (the default), gamma, gompertz, loglogistic, lognormal, exponential, or best.",
        ),
        _number("--shape", "Hold the shape (the lognormal's sigma), where failures are too few to find it."),
    ],
    "Every fit": [
        _option("--period", "LENGTH", 'The step of the model.  [default: "1 year" for dates and years, else 1]'),
        _option("--time-unit", "UNIT", "What the times count, such as hours or km.  [default: as their heading says]"),
        _option("--missing", "LIST", "Codes that mean no reading, such as 0,N.", multiple=True),
        _option("--ignore", "COL[,COL]", "Columns that are irrelevant, though they look like counts or the like."),
        _column("--count", "How many units, assets or pairs each row stands for."),
        _column("--by", "Also fit each group in this column apart."),
        _option("--bootstrap", "N", "Samples of the records; 0 for none.", default=200, show_default=True),
        _option("--seed", "N", "Seed of the bootstrap.", default=0, show_default=True),
        _option("--plot", "FILE", "Draw the fit against the records: .png, .svg or .pdf."),
        _flag("--json as_json", "Print one JSON object."),
    ],
    "Writing a model": [
        _option(
            "--out", "FILE", "A model (.toml), or a matrix alone (.csv, .tsv, .xlsx).", type=click.Path(path_type=Path)
        ),
        _number("--preventive-cost", "Of replacing a working unit.  [default: a placeholder]"),
        _number("--corrective-cost", "Of a failure, with the new unit.  [default: a placeholder]"),
        _option("--operating-cost", "LIST", "Of a period's running: one cost, or one for each working condition."),
        _option("--currency", "SIGN", "Such as $ or EUR."),
    ],
    "How sure a model's policy is": [
        _option("--model", "FILE", "Solve this model with the fit, and again with each bootstrap sample."),
        _option("--discount", "A", "The discount factor per period.", callback=read_discount),
        _option("--interest", "RATE", "In its place, interest, such as 4%.", callback=read_interest),
        _flag("--average", "Long-run average cost per period."),
        _option("--horizon", "N", "Count N periods only.", callback=read_horizon),
        _option("--set settings", "NAME=VALUE", "Change a parameter or key. Repeatable.", multiple=True),
        _option("--solver", "NAME", "The solver, as for solve."),
    ],
    "Reading the file": [
        _option("--sheet", "NAME", "The workbook's sheet, if several could be meant."),
        _option("--encoding", "NAME", "The file's code page, such as cp1250."),
        _option("--decimal", "MARK", '"." or ",", if 1,234 is in doubt.', type=click.Choice([".", ","])),
        _option("--date-order", None, "If 03/04/2020 is in doubt.", type=click.Choice(["dmy", "mdy", "ymd"])),
        _option("--date-format", "PATTERN", "For dates that look like numbers: %m%y, %d%m%Y, or excel."),
        _option("--header-row", "N", "The line or row of the headings; 3-4 for several, 0 for none."),
        _option("--cell-range", "RANGE", "The cells to read, as in B3:F40."),
    ],
}


class FitCommand(click.Command):
    """A command that takes the options above, and lists them by section."""

    def __init__(
        self, name: str, callback: Callable[..., None], params: list[click.Parameter], **settings: Any
    ) -> None:
        options = [option for section in SECTIONS.values() for option in section]
        super().__init__(name, callback=callback, params=[*params, *options], **settings)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])
