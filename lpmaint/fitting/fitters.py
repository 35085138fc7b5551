"""The public fitters. Each checks its arguments, reads the records, and hands them to its kind of fit."""

from __future__ import annotations

import datetime
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, overload

from lpmaint.errors import InputError, listing, option, pass_on, recording
from lpmaint.fitting.base import Settings
from lpmaint.fitting.lifetimes.records import LifeColumns
from lpmaint.fitting.lifetimes.result import LifetimeFit
from lpmaint.fitting.lifetimes.study import Assumption, study_lifetimes
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.fitting.measurements.study import Levels, study_measurements
from lpmaint.fitting.noting import noting
from lpmaint.fitting.ratings.estimate import Moves
from lpmaint.fitting.ratings.result import Fit
from lpmaint.fitting.ratings.study import study_ratings
from lpmaint.fitting.records.history import Columns, History
from lpmaint.fitting.records.source import Column, Data, Records
from lpmaint.fitting.scale import Listed, items, read_scale
from lpmaint.fitting.starter import Costs
from lpmaint.tables.options import READ_KEYS

AnyFit = Fit | LifetimeFit | MeasurementFit


def fit_lifetime(
    lifetime: Column | None = None,
    *,
    data: Records | None = None,
    failed: Column | None = None,
    failed_when: Listed = None,
    mode: Column | None = None,
    entry: Column | float | datetime.date | None = None,
    installed: Column | float | datetime.date | None = None,
    until: Column | float | datetime.date | None = None,
    last_working: Column | float | datetime.date | None = None,
    count: Column | None = None,
    survivors: Column | None = None,
    asset: Column | Sequence[str] | None = None,
    time: Column | None = None,
    planned: Records | None = None,
    distribution: str | None = None,
    shape: float | None = None,
    by: Column | None = None,
    missing: Listed = None,
    ignore: Listed = None,
    period: str | float | None = None,
    time_unit: str | None = None,
    bootstrap: int = 200,
    seed: int = 0,
    **reading: Any,
) -> LifetimeFit:
    """Fit a lifetime distribution to the ages of failures and of survivors, by maximum likelihood.

    Each column is an array, as in `fit_lifetime(ages, failed=flags)`, or with `data` the name of one of its columns.

    Args:
        lifetime: Each unit's age when it failed or was last seen working. "398+" is a survivor's.
        data: A DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        failed: Which of the two, as in True/False, 1/0, yes/no or F/S. Without it, every unit failed.
        failed_when: The values of `failed` that mean failure, where they are not plain.
        mode: How each failure came about. Each mode is fitted with the others as survivors, and the result is for the
            whole part. Without `failed`, its blanks or a word such as "running" mark the survivors.
        entry: Each unit's age when its records began, if that is not 0.
        installed: The date on which each unit was new. `lifetime` and `entry` are then dates too, and `entry` may be
            one date for all.
        until: With `installed` or `time`, when the records end. A unit with no earlier date was working then.
        last_working: For failures found at inspections, the last age at which each unit was seen working, or one for
            all. `lifetime` is the age at which it was found failed, and a unit with none was still working.
        count: The number of units that each row stands for.
        survivors: A second column: the survivors' ages or, with `count`, their number. The first is then of failures.
        asset, time: In place of `lifetime`, a log of events: whose each is, and its date or the reading of a meter.
            Each renews the part. With `data`, `asset` may be a list of columns, such as the machine and the part.
        planned: Beside a log in `data`, another, of replacements that were not failures.
        distribution: "weibull" (the default), "gamma", "gompertz", "loglogistic", "lognormal", "exponential", or
            "best" for the lowest AIC.
        shape: Hold the distribution's `shape`, or the lognormal's `sigma`, where failures are too few to find it.
        by: A column whose groups are also fitted apart, in the result's `groups`.
        missing: The codes that mean "no value", besides blanks and NaN.
        ignore: Columns of `data` that are irrelevant, though they may look like counts, statuses or assets.
        period: The model's step of time: by default "1 year" for dates and years, and 1 for other numbers.
        time_unit: What times that are numbers count, such as "hours"; by default, what their heading says.
        bootstrap: The number of samples of the records; 0 for none.
        seed: Of the bootstrap.
        **reading: `sheet`, `encoding`, `decimal`, `date_order`, `date_format`, `header_row` and `cell_range`, as for
            `fit`.
    """
    arguments = dict(locals())
    settings = Settings.parse(missing, ignore, period, time_unit, bootstrap, seed, reading)
    assumption = Assumption.parse(distribution, shape)
    if planned is not None and (data is None or time is None):
        raise InputError(
            f"{option('planned')} goes with a table of failures that is a log of events; name the columns that both "
            f"have with {option('asset')} and {option('time')}"
        )
    records = Data(
        data,
        lifetime=lifetime,
        failed=failed,
        mode=mode,
        entry=entry,
        installed=installed,
        until=until,
        last_working=last_working,
        count=count,
        survivors=survivors,
        asset=asset,
        time=time,
        by=by,
    )
    names: dict[str, Any] = {**records.names, "asset": tuple(items(records.names["asset"]))}
    if failed is None and survivors is None and planned is None:
        names["failed"] = names["mode"]
    columns = LifeColumns(**names, failed_when=failed_when)
    with recording() as given:
        return noting(arguments, study_lifetimes(records, planned, columns, assumption, settings, given))


def fit_ratings(
    condition: Column | None = None,
    *,
    data: Records | None = None,
    asset: Column | Sequence[str] | None = None,
    time: Column | None = None,
    installed: Column | float | datetime.date | None = None,
    conditions: Listed = None,
    bins: Listed = None,
    allow_improvement: bool = False,
    moves: Listed = None,
    exact_failure: bool = False,
    before: Column | None = None,
    after: Column | None = None,
    gap: Column | None = None,
    count: Column | None = None,
    maintenance: Column | None = None,
    maintenance_marks: str | None = None,
    by: Column | None = None,
    missing: Listed = None,
    ignore: Listed = None,
    period: str | float | None = None,
    time_unit: str | None = None,
    bootstrap: int = 200,
    seed: int = 0,
    **reading: Any,
) -> Fit:
    """Fit a transition matrix to ratings of assets over time, by maximum likelihood.

    Each column is an array, as in `fit_ratings(ratings, asset=names, time=dates, conditions=["good", "poor"])`, or
    with `data` the name of one of its columns.

    Args:
        condition: Each rating, or each measurement to cut into `bins`. In a table with a column per year, the name
            that those columns share, if any. With a column per asset, the name that they share, or a list of them.
        data: A DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        asset: Whose each reading is. With `data`, it may be a list of columns. Leave it out for one asset, or for a
            column per asset.
        time: Each reading's date, or a number. Leave it out for a table with a column per year.
        installed: When each asset was new, which counts as a reading of the best condition; or one time for all, such
            as 0 where the times are ages.
        conditions: The ratings from best to worst, as a list or as in "9,8,7,6,5,1..4". With `bins`, their names.
        bins: The cuts in a measurement, from best to worst.
        allow_improvement: Fit moves to better conditions too, where by default such pairs are left out.
        moves: The only direct moves, in continuous time: "next", or a list such as "1:2,1:4,2:1".
        exact_failure: A reading of the last condition gives the moment at which it was reached.
        before, after, gap: In place of `condition` and `time`, pairs of ratings and the time between them.
        count: The number of pairs, or of assets, that each row stands for.
        maintenance: A column that marks work. Pairs of readings with work between them are left out. Beside a table
            with a column per year, one or more columns that give the years of work.
        maintenance_marks: Work was done "after" or "before" a marked reading, or at a "change" of a counter.
        by: A column whose groups are also fitted apart, in the result's `groups`.
        missing: The codes that mean "no value", besides blanks and NaN.
        ignore: Columns of `data` that are irrelevant, though they may look like counts, statuses or assets.
        period: The model's step of time: by default "1 year" for dates and years, and 1 for other numbers.
        time_unit: What times that are numbers count, such as "hours"; by default, what their heading says.
        bootstrap: The number of samples of the records; 0 for none.
        seed: Of the bootstrap.
        **reading: `sheet`, `encoding`, `decimal`, `date_order`, `date_format`, `header_row` and `cell_range`, as for
            `fit`.
    """
    arguments = dict(locals())
    settings = Settings.parse(missing, ignore, period, time_unit, bootstrap, seed, reading)
    records = Data(
        data,
        asset=asset,
        time=time,
        condition=condition,
        before=before,
        after=after,
        gap=gap,
        installed=installed,
        count=count,
        maintenance=maintenance,
        by=by,
    )
    with recording() as given:
        history = _history(records, settings, maintenance_marks)
        layout = history.layout
        names, states = read_scale(layout.cells(), layout.measures, layout.place, conditions, bins, missing)
        allowed = Moves.parse(moves, names, allow_improvement, exact_failure)
        return noting(arguments, study_ratings(history, names, states, allowed, settings, given))


def fit_measurements(
    measurement: Column,
    *,
    failure_level: float,
    data: Records | None = None,
    asset: Column | Sequence[str] | None = None,
    time: Column | None = None,
    installed: Column | float | datetime.date | None = None,
    start_level: float | None = None,
    log_scale: bool = False,
    reading_unit: str | None = None,
    maintenance: Column | None = None,
    maintenance_marks: str | None = None,
    by: Column | None = None,
    missing: Listed = None,
    ignore: Listed = None,
    period: str | float | None = None,
    time_unit: str | None = None,
    bootstrap: int = 200,
    seed: int = 0,
    **reading: Any,
) -> MeasurementFit:
    """Fit a gamma process, with any reading error and unequal rates, to a measurement that drifts toward failure.

    Each column is an array, as in `fit_measurements(walls, asset=pipes, time=dates, failure_level=8)`, or with `data`
    the name of one of its columns.

    Args:
        measurement: Each reading. In a table with a column per year, the name that those columns share. With a column
            per asset, that or a list of them.
        failure_level: The reading at which a unit has failed.
        data: A DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        asset: Whose each reading is. With `data`, it may be a list of columns. Leave it out for one asset, or for a
            column per asset.
        time: Each reading's date, or a number. Leave it out for a table with a column per year.
        installed: When each asset was new, which counts as a reading of `start_level`; or one time for all.
        start_level: The reading of a new unit; by default, the median of the assets' first readings.
        log_scale: For drift that grows with the level: it is the reading's natural logarithm that drifts.
        reading_unit: What the readings are in, such as "mm"; by default, what their heading says.
        maintenance: A column that marks work. Pairs of readings with work between them are left out. Beside a table
            with a column per year, one or more columns that give the years of work.
        maintenance_marks: Work was done "after" or "before" a marked reading, or at a "change" of a counter.
        by: A column whose groups are also fitted apart, in the result's `groups`.
        missing: The codes that mean "no value", besides blanks and NaN.
        ignore: Columns of `data` that are irrelevant, though they may look like counts, statuses or assets.
        period: The model's step of time: by default "1 year" for dates and years, and 1 for other numbers.
        time_unit: What times that are numbers count, such as "hours"; by default, what their heading says.
        bootstrap: The number of samples of the records; 0 for none.
        seed: Of the bootstrap.
        **reading: `sheet`, `encoding`, `decimal`, `date_order`, `date_format`, `header_row` and `cell_range`, as for
            `fit`.
    """
    arguments = dict(locals())
    settings = Settings.parse(missing, ignore, period, time_unit, bootstrap, seed, reading)
    levels = Levels.parse(failure_level, start_level, log_scale, reading_unit)
    records = Data(
        data, asset=asset, time=time, measurement=measurement, installed=installed, maintenance=maintenance, by=by
    )
    with recording() as given:
        history = _history(records, settings, maintenance_marks)
        return noting(arguments, study_measurements(history, levels, settings, given))


def _history(records: Data, settings: Settings, maintenance_marks: str | None) -> History:
    names: dict[str, Any] = {**records.names, "asset": items(records.names["asset"])}
    for kind in ("condition", "measurement"):
        if isinstance(names.get(kind), Iterable) and not isinstance(names[kind], str):
            names |= {"listed": items(names[kind]), kind: listing(items(names[kind]), 3)}
    columns = Columns(**names, maintenance_marks=maintenance_marks)
    table = records.read(columns.expected(), settings.reading)
    return History.of(table, columns, settings.timing, settings.reading, settings.missing, settings.ignore)


_FITTERS: dict[type[AnyFit], Callable[..., AnyFit]] = {
    LifetimeFit: fit_lifetime,
    MeasurementFit: fit_measurements,
    Fit: fit_ratings,
}


@overload
def fit(records: Records, *, lifetime: str, **options: Any) -> LifetimeFit: ...
@overload
def fit(records: Records, *, time: str, failed: str, **options: Any) -> LifetimeFit: ...
@overload
def fit(records: Records, *, measurement: str | Sequence[str], **options: Any) -> MeasurementFit: ...
@overload
def fit(records: Records, **options: Any) -> Fit: ...
def fit(  # type: ignore[misc]
    records: Records,
    *,
    asset: str | Sequence[str] | None = None,
    time: str | None = None,
    condition: str | Sequence[str] | None = None,
    before: str | None = None,
    after: str | None = None,
    gap: str | None = None,
    count: str | None = None,
    conditions: Listed = None,
    bins: Listed = None,
    allow_improvement: bool = False,
    moves: Listed = None,
    exact_failure: bool = False,
    measurement: str | Sequence[str] | None = None,
    failure_level: float | None = None,
    start_level: float | None = None,
    log_scale: bool = False,
    reading_unit: str | None = None,
    maintenance: str | None = None,
    maintenance_marks: str | None = None,
    lifetime: str | None = None,
    failed: str | None = None,
    failed_when: Listed = None,
    mode: str | None = None,
    entry: str | None = None,
    installed: str | float | datetime.date | None = None,
    until: str | float | datetime.date | None = None,
    last_working: str | float | datetime.date | None = None,
    survivors: str | None = None,
    planned: Records | None = None,
    distribution: str | None = None,
    shape: float | None = None,
    missing: Listed = None,
    ignore: Listed = None,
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

    With `lifetime`, or with `time` and `failed`, the result is a `LifetimeFit`; with `measurement`, a
    `MeasurementFit`; and otherwise a `Fit`, which holds a transition matrix. `fit_lifetime`, `fit_measurements` and
    `fit_ratings` do the work, and take arrays too.

    Args:
        records: A DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        condition, conditions, bins, allow_improvement, moves, exact_failure: As for `fit_ratings`.
        before, after, gap, count: Likewise.
        measurement, failure_level, start_level, log_scale, reading_unit: As for `fit_measurements`.
        asset, time, maintenance, maintenance_marks: As for both of those.
        lifetime, failed, failed_when, mode, entry, installed, until, distribution, shape: As for `fit_lifetime`.
        last_working, survivors, planned: Likewise. It takes `count`, `asset` and `time` too.
        missing, ignore, period, time_unit, by, bootstrap, seed: As for all three.
        preventive_cost, corrective_cost, operating_cost, currency: For the result's `write` and `to_model`.
        sheet, encoding, decimal: For a file that is ambiguous without them.
        date_order: "dmy", "mdy" or "ymd", if 03/04/2020 is in doubt.
        date_format: For dates that look like numbers: a pattern such as "%m%y", or "excel".
        header_row, cell_range: Where the headings or the table are, as in 4 and "B3:F40", if they are not found.
    """
    arguments = dict(locals())
    kind = kind_asked_for(arguments)
    _check_arguments(kind, [name for name, value in arguments.items() if value is not None and value is not False])
    taken = {name: value for name, value in arguments.items() if name in _arguments(kind) or name in READ_KEYS}
    costs = Costs.parse(preventive_cost, corrective_cost, operating_cost, currency)
    pass_on(costs.warnings())
    return _FITTERS[kind](data=records, **taken, _costs=costs)


def kind_asked_for(arguments: Mapping[str, object]) -> type[AnyFit]:
    """The kind of result that `fit` gives for these arguments. Times with no reading may be a log of events."""
    given = {name for name, value in arguments.items() if value is not None}
    of_lives = _arguments(LifetimeFit).keys() - _arguments(Fit).keys() - _arguments(MeasurementFit).keys()
    otherwise = LifetimeFit if given & of_lives and given & {"asset", "time"} else Fit
    return next((kind for kind in _FITTERS if kind._argument in given), otherwise)


def _arguments(kind: type[AnyFit]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(_FITTERS[kind]).parameters


def _check_arguments(kind: type[AnyFit], given: Sequence[str]) -> None:
    """Refuse an argument that this kind of fit would ignore."""
    for name in given:
        takers = [other._argument for other in _FITTERS if name in _arguments(other)]
        if not takers or kind._argument in takers:
            continue
        if name in takers:
            raise InputError(f"{option(kind._argument)} and {option(name)} ask for different fits; give one of them")
        raise InputError(
            f"{option(name)} does not apply to a fit of {kind._argument}s; drop it, or use it with "
            f"{' or '.join(map(option, takers))}"
        )
