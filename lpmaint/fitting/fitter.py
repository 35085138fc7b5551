"""`fit`: checks the options, reads the records, and hands them to the kind of fit that the options ask for."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar, overload

from lpmaint.errors import InputError, recording
from lpmaint.fitting.conditions.moves import Moves
from lpmaint.fitting.conditions.result import Fit
from lpmaint.fitting.conditions.study import fit_conditions
from lpmaint.fitting.lifetimes.ages import LifeColumns, read_ages
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.lifetimes.study import chosen_family, fit_lifetimes
from lpmaint.fitting.measurements.levels import Levels
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.fitting.measurements.study import fit_measurement
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.columns import Columns
from lpmaint.fitting.records.history import History
from lpmaint.fitting.resampling import Resampling
from lpmaint.fitting.scale import Listed, items, read_scale
from lpmaint.fitting.starter import Costs
from lpmaint.support import progress
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.reader import Source, read_tables
from lpmaint.tables.sheet import Sheet

AnyFit = Fit | LifetimeFit | MeasurementFit
OneFit = TypeVar("OneFit", Fit, LifetimeFit, MeasurementFit)
Texts = tuple[str, ...]
Records = Source | Sequence[Source]

_OF_READINGS = ("asset", "time", "maintenance", "maintenance_marks")
_OF_RATINGS = (
    "condition",
    "before",
    "after",
    "gap",
    "conditions",
    "bins",
    "allow_improvement",
    "moves",
    "exact_failure",
)
# The options that only some kinds of fit take, under the one that asks for each kind.
_OPTIONS = {
    "lifetime": ("lifetime", "failed", "failed_when", "entry", "installed", "until", "distribution"),
    "measurement": ("measurement", "failure_level", "start_level", *_OF_READINGS),
    "condition": (*_OF_RATINGS, *_OF_READINGS),
}


@overload
def fit(records: Records, *, lifetime: str, **options: Any) -> LifetimeFit: ...
@overload
def fit(records: Records, *, measurement: str, **options: Any) -> MeasurementFit: ...
@overload
def fit(records: Records, **options: Any) -> Fit: ...
def fit(  # type: ignore[misc]
    records: Records,
    *,
    asset: str | Sequence[str] | None = None,
    time: str | None = None,
    condition: str | None = None,
    before: str | None = None,
    after: str | None = None,
    gap: str | None = None,
    conditions: Listed = None,
    bins: Listed = None,
    allow_improvement: bool = False,
    moves: Listed = None,
    exact_failure: bool = False,
    measurement: str | None = None,
    failure_level: float | None = None,
    start_level: float | None = None,
    maintenance: str | None = None,
    maintenance_marks: str | None = None,
    lifetime: str | None = None,
    failed: str | None = None,
    failed_when: Listed = None,
    entry: str | None = None,
    installed: str | None = None,
    until: str | float | datetime.date | None = None,
    distribution: str | None = None,
    missing: Listed = None,
    period: str | float | None = None,
    time_unit: str | None = None,
    by: str | None = None,
    bootstrap: int = 200,
    seed: int = 0,
    preventive_cost: float | None = None,
    corrective_cost: float | None = None,
    operating_cost: Listed = None,
    currency: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    header_row: int | str | None = None,
    cell_range: str | None = None,
) -> AnyFit:
    """Fit the wear in a model to records, by maximum likelihood.

    With `lifetime` the result is a `LifetimeFit`, with `measurement` a `MeasurementFit`, and otherwise a `Fit`, which
    holds a transition matrix.

    Args:
        records: a DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        asset: the column, or columns, that identify an asset.
        time: the column of dates or numbers. Leave it out for a table with a column per year.
        condition: the column of ratings or measurements; in a wide table, the name that its columns share.
        before, after, gap: in place of `time` and `condition`, the columns of a table with a row per pair of readings.
        conditions: the ratings from best to worst, as in "9,8,7,6,5,1..4". With `bins`, the bins' names.
        bins: the cuts in a measurement, from best to worst.
        allow_improvement: fit moves to better conditions too, where by default such pairs are left out.
        moves: the only direct moves, in continuous time: "next", or a list such as "1:2,1:4,2:1".
        exact_failure: a reading of the last condition gives the moment at which it was reached.
        measurement: in place of `condition`, a column that drifts toward `failure_level`.
        failure_level: the reading at which a unit has failed.
        start_level: the reading of a new unit; by default, the median of the assets' first readings.
        maintenance: a column that marks work. Pairs of readings with work between them are left out. Beside a
            wide table, one or more columns that give the years of work.
        maintenance_marks: "after" or "before" that row's reading, or "change" for a counter.
        lifetime: with a row per unit, the column of its age when it failed or was last seen working.
        failed: the column that says which, as in 1/0, yes/no or F/S. Without it, every unit failed.
        failed_when: the values of `failed` that mean failure, where they are not plain.
        entry: the column of each unit's age when its records began, if that is not 0.
        installed: the column of dates on which the units were new. `lifetime` and `entry` are then dates too, and
            `entry` may be one date for all.
        until: with `installed`, the date on which the records end. A unit with no other date was working then.
        distribution: "weibull" (the default), "gamma", "gompertz", "loglogistic", "lognormal", "exponential", or
            "best" for the lowest AIC.
        missing: the codes that mean "no reading".
        period: the model's step of time: "1 year" by default for dates and years, and 1 for other numbers.
        time_unit: what times that are numbers count, such as "hours"; by default, what their heading says.
        by: a column whose groups are also fitted apart, in the result's `groups`.
        bootstrap: the number of samples of the records; 0 for none.
        seed: of the bootstrap.
        preventive_cost, corrective_cost: of replacing a working and a failed unit, for the result's `write`.
        operating_cost, currency: likewise. The cost is a period's, and may be one for each working condition.
        sheet, encoding, decimal, date_order: for a file that is ambiguous without them.
        date_format: for dates that look like numbers: a pattern such as "%m%y", or "excel".
        header_row, cell_range: where the headings or the table are, as in 4 and "B3:F40", if they are not found.
    """
    _check_kind([name for name, value in locals().items() if value is not None and value is not False])
    resampling, timing = Resampling(bootstrap, seed), Timing.parse(period, time_unit)
    costs = Costs.parse(preventive_cost, corrective_cost, operating_cost, currency)
    options = ReadOptions(sheet, encoding, decimal, date_order, date_format, header_row, cell_range)
    with recording() as warnings:
        if lifetime is not None:
            family = chosen_family(distribution)
            lives = LifeColumns(lifetime, failed, failed_when, entry, installed, until, missing, by)
            table = _read(records, lives.expected(), options)
            ages = read_ages(table, lives, timing, options)
            return _keeping(fit_lifetimes(table, lives, ages, family, costs, resampling), warnings, by)
        levels = None if measurement is None else Levels.parse(failure_level, start_level)
        columns = Columns(
            items(asset),
            time,
            measurement or condition,
            before,
            after,
            gap,
            maintenance,
            maintenance_marks,
            by,
            levels is not None,
        )
        history = History.of(_read(records, columns.expected(), options), columns, timing, options)
        if levels is not None:
            return _keeping(fit_measurement(history, levels, missing, costs, resampling), warnings, by)
        layout = history.layout
        names, states = read_scale(layout.cells(), layout.measures, layout.place, conditions, bins, missing)
        allowed = Moves.parse(moves, names, allow_improvement, exact_failure)
        return _keeping(fit_conditions(history, names, states, allowed, costs, resampling), warnings, by)


def _keeping(whole: OneFit, warnings: Sequence[str], by: str | None) -> OneFit:
    """The fit with its warnings, for the file that it writes."""
    shared, own = _by_group(warnings, by, list(whole.groups))
    groups = {name: replace(group, _warnings=own[name]) for name, group in whole.groups.items()}
    return replace(whole, _warnings=shared, groups=groups)


def _by_group(warnings: Sequence[str], by: str | None, names: Sequence[str]) -> tuple[Texts, dict[str, Texts]]:
    """The warnings about all the records; and for each group, its own followed by those."""
    own = {name: [text for text in warnings if text.startswith(f"{by} {name}: ")] for name in names}
    shared = tuple(text for text in warnings if not any(text in texts for texts in own.values()))
    of_all = [f"in the records as a whole, {text}" for text in shared]
    return shared, {name: (*texts, *of_all) for name, texts in own.items()}


def _check_kind(given: Sequence[str]) -> None:
    """Refuse an option that this kind of fit would ignore."""
    kind = next((name for name in _OPTIONS if name in given), "condition")
    for name in given:
        takers = [f"--{other}" for other, names in _OPTIONS.items() if name in names]
        if takers and name not in _OPTIONS[kind]:
            flag = f"--{name.replace('_', '-')}"
            if name in _OPTIONS:
                raise InputError(f"--{kind} and {flag} ask for different fits; give one of them")
            raise InputError(
                f"{flag} does not apply to a fit of {kind}s; drop it, or use it with {' or '.join(takers)}"
            )


def _read(records: Records, expected: Sequence[str], options: ReadOptions) -> Sheet:
    progress.step("reading the records")
    table = read_tables(records, expected, options)
    if not len(table):
        raise InputError(f"{table.name} has a header and no rows; check that it was saved whole")
    return table
