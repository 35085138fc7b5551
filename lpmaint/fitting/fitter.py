"""`fit`: reads the records, pairs the readings, and fits all of them and each group."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.assemble import Study
from lpmaint.fitting.cautions import reversed_scale, stray_time
from lpmaint.fitting.clock import parse_period
from lpmaint.fitting.layout import long_layout, wide_layout
from lpmaint.fitting.pairs import Readings, Tally, make_pairs
from lpmaint.fitting.result import Fit
from lpmaint.fitting.scale import Listed, items, read_scale
from lpmaint.fitting.works import read_works
from lpmaint.support import progress
from lpmaint.tables.cells import column_key
from lpmaint.tables.reader import ReadOptions, Sheet, read_table

_MOST_GROUPS, _MOST_SAMPLES, _LONGEST_GAP = 200, 100_000, 1e7


def fit(
    records: str | os.PathLike[str] | pd.DataFrame,
    *,
    asset: str | Sequence[str],
    time: str | None = None,
    condition: str | None = None,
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
) -> Fit:
    """Fit a transition matrix to inspection records by maximum likelihood.

    Args:
        records: a DataFrame, or a CSV, TSV or Excel file.
        asset: the column, or columns, that identify an asset.
        time: the column of dates or numbers. Leave it out for a table with a column per year.
        condition: the column of ratings or measurements; in a wide table, the name that its columns share.
        conditions: the ratings from best to worst, as in "9,8,7,6,5,1..4". With `bins`, the bins' names.
        bins: the cuts in a measurement, from best to worst.
        missing: the codes that mean "no rating".
        period: one step of the matrix: "1 year" by default for dates and years, and 1 for other numbers.
        maintenance: a column that marks work. Pairs of readings with work between them are left out.
        maintenance_marks: "after" or "before" that row's reading, or "change" for a counter.
        allow_improvement: fit moves to better conditions too, where by default such pairs are left out.
        by: a column whose groups are also fitted apart, in the result's `groups`.
        bootstrap: the number of samples behind the intervals; 0 for none.
        seed: of the bootstrap.
        sheet, encoding, decimal, date_order: for a file that is ambiguous without them.
    """
    for name, number, most in (("bootstrap", bootstrap, _MOST_SAMPLES), ("seed", seed, 2**64)):
        if not isinstance(number, numbers.Integral) or not 0 <= number <= most:
            raise InputError(f"{name} is {number!r}; give a whole number from 0 to {most:,}")
    if maintenance_marks and not maintenance:
        raise InputError("--maintenance-marks says how to read a column; name that column with --maintenance")
    length = None if period is None else parse_period(period)
    keys = items(asset)
    named = [str(name) for name in (*keys, time, condition, maintenance) if name is not None]
    if not keys or len(set(map(column_key, named))) < len(named):
        raise InputError(f"the columns given are {listing(named)}; the asset, time and condition each need their own")
    progress.step("reading the records")
    table = read_table(records, named + ([by] if by else []), ReadOptions(sheet, encoding, decimal, date_order))
    assets = _assets(table, keys)
    if not len(table):
        raise InputError(f"{table.name} has a header and no rows; check that it was saved whole")
    if time is None:
        layout = wide_layout(table, [*keys, by or ""], condition, length, date_order)
        if maintenance:
            raise InputError("--maintenance needs a table with a row per reading, and its --time column")
    elif condition is None:
        raise InputError(f"name the column of ratings with --condition; {table.name} has {listing(table.headings, 30)}")
    else:
        layout = long_layout(table, time, condition, length, date_order)
    names, states = read_scale(layout.cells(), layout.measures, layout.place, conditions, bins, missing)
    group, labels = _groups(table, by)
    # An asset that changes group starts afresh in it, just as if each group had a file of its own.
    assets = layout.spread(np.where(assets < 0, -1, assets * len(labels) + group))
    if (lost := np.flatnonzero(((assets < 0) | np.isnan(layout.times)) & (states >= 0))).size:
        warn(
            f"{layout.row_place(int(lost[0]))}: a reading with no asset or no time is left out "
            f"({lost.size:,} in all); fill in those cells, unmerging them if they are merged"
        )
    works = (
        read_works(maintenance, table.text(maintenance), assets, layout.times, maintenance_marks)
        if maintenance
        else None
    )
    readings = Readings(assets, layout.times, states, works)
    study = Study(names, str(layout.period), works, allow_improvement, bootstrap, seed)
    pairs, tally = make_pairs(readings, np.arange(len(assets)), allow_improvement)
    if not len(pairs):
        raise _no_pairs(table, study, tally)
    if not 1 / _LONGEST_GAP < pairs.gap.max() < _LONGEST_GAP:
        raise InputError(
            f"{table.name}: the longest gap between readings is {pairs.gap.max():.3g} periods; "
            "check the times, or give a --period nearer to the usual gap"
        )
    stray_time(layout.times, np.median(pairs.gap), layout.row_place if time else layout.place)
    whole = study.fit(pairs, tally)
    groups = {}
    for code, label in enumerate(labels if by else ()):
        pairs, tally = make_pairs(readings, np.flatnonzero(layout.spread(group) == code), allow_improvement)
        if len(pairs):
            groups[label] = study.fit(pairs, tally, f"{by} {label}: ")
        else:
            warn(f"{by} {label}: no pair of readings can be used, so this group has no fit")
    return replace(whole, groups=groups)


def _assets(table: Sheet, keys: Sequence[str]) -> np.ndarray:
    """A number per asset, or -1 if it has no name. The order of the rows does not change it."""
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
