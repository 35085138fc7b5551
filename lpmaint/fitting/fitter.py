"""`fit`: reads the records, pairs the readings, and fits all of them and each group."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.fitting.assemble import Study
from lpmaint.fitting.cautions import reversed_scale, stray_time
from lpmaint.fitting.clock import parse_period
from lpmaint.fitting.layout import Layout
from lpmaint.fitting.pairs import Pairs, Readings, Tally, make_pairs
from lpmaint.fitting.result import Fit
from lpmaint.fitting.roles import Columns
from lpmaint.fitting.scale import Listed, items, read_scale
from lpmaint.support import progress
from lpmaint.tables.reader import ReadOptions, Sheet, Source, read_tables

_MOST_GROUPS, _MOST_SAMPLES = 200, 100_000
_LONGEST_GAP = 1e7  # periods; past this, a chance of moving in one period is lost in rounding


def fit(
    records: Source | Sequence[Source],
    *,
    asset: str | Sequence[str] | None = None,
    time: str | None = None,
    condition: str | None = None,
    before: str | None = None,
    after: str | None = None,
    gap: str | None = None,
    conditions: Listed = None,
    bins: Listed = None,
    missing: Listed = None,
    period: str | float | None = None,
    maintenance: str | None = None,
    maintenance_marks: str | None = None,
    allow_improvement: bool = False,
    by: str | None = None,
    bootstrap: int = 200,
    seed: int = 0,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    header_row: int | str | None = None,
    cell_range: str | None = None,
) -> Fit:
    """Fit a transition matrix to inspection records by maximum likelihood.

    Args:
        records: a DataFrame, a CSV, TSV or workbook file, or a list of them, which are read as one.
        asset: the column, or columns, that identify an asset.
        time: the column of dates or numbers. Leave it out for a table with a column per year.
        condition: the column of ratings or measurements; in a wide table, the name that its columns share.
        before, after, gap: in place of `time` and `condition`, the columns of a table with a row per pair of readings.
        conditions: the ratings from best to worst, as in "9,8,7,6,5,1..4". With `bins`, the bins' names.
        bins: the cuts in a measurement, from best to worst.
        missing: the codes that mean "no rating".
        period: one step of the matrix: "1 year" by default for dates and years, and 1 for other numbers.
        maintenance: a column that marks work. Pairs of readings with work between them are left out. Beside a
            wide table, one or more columns that give the years of work.
        maintenance_marks: "after" or "before" that row's reading, or "change" for a counter.
        allow_improvement: fit moves to better conditions too, where by default such pairs are left out.
        by: a column whose groups are also fitted apart, in the result's `groups`.
        bootstrap: the number of samples behind the intervals; 0 for none.
        seed: of the bootstrap.
        sheet, encoding, decimal, date_order: for a file that is ambiguous without them.
        date_format: for dates that look like numbers: a pattern such as "%m%y", or "excel".
        header_row, cell_range: where the headings or the table are, as in 4 and "B3:F40", if they are not found.
    """
    for name, number, most in (("bootstrap", bootstrap, _MOST_SAMPLES), ("seed", seed, 2**64)):
        if not isinstance(number, numbers.Integral) or not 0 <= number <= most:
            raise InputError(f"{name} is {number!r}; give a whole number from 0 to {most:,}")
    if maintenance_marks and not maintenance:
        raise InputError("--maintenance-marks says how to read a column; name that column with --maintenance")
    length = None if period is None else parse_period(period)
    options = ReadOptions(sheet, encoding, decimal, date_order, date_format, header_row, cell_range)
    columns = Columns(items(asset), time, condition, before, after, gap, maintenance, by)
    progress.step("reading the records")
    table = read_tables(records, columns.expected(), options)
    assets = _assets(table, columns.asset)
    if not len(table):
        raise InputError(f"{table.name} has a header and no rows; check that it was saved whole")
    layout = columns.layout(table, length, options)
    names, states = read_scale(layout.cells(), layout.measures, layout.place, conditions, bins, missing)
    group, labels = _groups(table, by)
    # An asset that changes group starts afresh in it, just as if each group had a file of its own.
    assets = layout.spread(np.where(assets < 0, -1, assets * len(labels) + group))
    if (lost := np.flatnonzero(((assets < 0) | np.isnan(layout.times)) & (states >= 0))).size:
        warn(
            f"{layout.row_place(int(lost[0]))}: a reading with no asset or no time is left out "
            f"({lost.size:,} in all); fill in those cells, unmerging them if they are merged"
        )
    works = columns.works(layout, assets, maintenance_marks)
    readings = Readings(assets, layout.times, states, works)
    if layout.paired:
        rows = np.where(assets < 0, -1, layout.spread(np.arange(len(table))))
        readings = replace(readings, asset=rows, owner=assets)
    study = Study(names, str(layout.period), works, allow_improvement, bootstrap, seed)
    everything = np.arange(len(assets))
    pairs, tally = make_pairs(readings, everything, allow_improvement)
    if not len(pairs):
        raise _no_pairs(table, study, tally)
    _check_gaps(pairs, layout, columns.asset)
    if not layout.paired:
        stray_time(layout.times, np.median(pairs.gap), layout.place if layout.headed else layout.row_place)
    whole = study.fit(pairs, tally, with_improved=_with_improved(readings, everything, study, tally))
    groups = {}
    for code, label in enumerate(labels if by else ()):
        own = np.flatnonzero(layout.spread(group) == code)
        pairs, tally = make_pairs(readings, own, allow_improvement)
        if len(pairs):
            groups[label] = study.fit(pairs, tally, f"{by} {label}: ", _with_improved(readings, own, study, tally))
        else:
            warn(f"{by} {label}: no pair of readings can be used, so this group has no fit")
    return replace(whole, groups=groups)


def _with_improved(readings: Readings, rows: np.ndarray, study: Study, tally: Tally) -> Pairs | None:
    """The pairs as they would be with improvement allowed, if that is any different."""
    if study.allow_improvement or not tally.improved or reversed_scale(study.conditions, tally):
        return None
    settled = readings.works and replace(readings.works, chosen_by_user=True)  # any doubt has been warned of
    pairs = make_pairs(replace(readings, works=settled), rows, allow_improvement=True)[0]
    return pairs if pairs.gap.max() < _LONGEST_GAP else None


def _check_gaps(pairs: Pairs, layout: Layout, keys: Sequence[str]) -> None:
    longest = int(np.argmax(pairs.gap))
    if 1 / _LONGEST_GAP < pairs.gap[longest] < _LONGEST_GAP:
        return
    reading = int(pairs.reading[longest])
    name = " ".join(layout.sheet.text(key)[reading % len(layout.sheet)] for key in keys)
    of_asset = f' of "{name}"' if keys else ""
    raise InputError(
        f"{layout.row_place(reading)}: the longest gap between readings, which ends at this one{of_asset}, is "
        f"{pairs.gap[longest]:.3g} periods; check the times, or give a --period nearer to the usual gap"
    )


def _assets(table: Sheet, keys: Sequence[str]) -> np.ndarray:
    """A number per asset, or -1 if it has no name. The order of the rows does not change it."""
    if not keys:
        return np.arange(len(table))
    number, named = np.zeros(len(table), np.int64), np.zeros(len(table), bool)
    for key in keys:
        cells = table.text(key)
        codes, distinct = pd.factorize(cells, sort=True)
        table.warn_of_spellings(key)
        number = np.unique(number * len(distinct) + codes, return_inverse=True)[1]
        named |= cells != ""
    return np.where(named, number, -1)


def _groups(table: Sheet, by: str | None) -> tuple[np.ndarray, list[str]]:
    if by is None:
        return np.zeros(len(table), np.int64), [""]
    codes, distinct = pd.factorize(table.text(by), sort=True)
    table.warn_of_spellings(by)
    if len(distinct) > _MOST_GROUPS:
        raise InputError(
            f"{table.name}, {by}: there are {len(distinct):,} groups, and at most {_MOST_GROUPS} can be fitted; "
            "give --by a column with fewer values"
        )
    return codes, [text or "(blank)" for text in distinct]


def _no_pairs(table: Sheet, study: Study, tally: Tally) -> InputError:
    outcomes = "; ".join(
        f"{row.meaning}: {row.readings:,}" for row in study.accounting(tally).itertuples() if row.readings
    )
    remedy = reversed_scale(study.conditions, tally) or "Check --asset and --time: an asset needs two readings"
    return InputError(f"{table.name} has no pair of readings to fit ({outcomes}). {remedy}")
