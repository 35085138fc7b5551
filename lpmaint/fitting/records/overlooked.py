"""Stops a fit of readings that would be wrong for want of a column of assets or of counts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.errors import InputError, option, warn
from lpmaint.fitting.records.interpretation import as_assets, as_counts
from lpmaint.fitting.records.layout import Layout
from lpmaint.fitting.records.pairs import Pairs, Readings
from lpmaint.tables.sheet import Sheet

_SMALLER_STEPS, _FEWER_REVERSALS = 0.8, 0.25  # what telling assets apart leaves of each, at most
_SHARE_MATTERS = 0.05  # a change in the share of pairs that make some move
_UNLIKELY = 0.1  # of there being no two pairs alike, if each row were one pair
_ROWS_TO_A_CLASS = 4  # at least, for a column to classify rows rather than name them


def _possible_assets(
    table: Sheet, suspects: Iterable[str], rows: np.ndarray, times: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """The columns whose values mostly recur, though never at one time, each with its codes."""
    for column in suspects:
        names = as_assets(table, column)
        if names is not None and 2 * (names.max() + 1) <= len(names) and not _repeats(names[rows], times).any():
            yield column, names


def _repeats(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.asarray(pd.DataFrame({"series": series, "time": times}).duplicated())


def check_distinct_times(layout: Layout, suspects: Iterable[str], readings: Readings) -> None:
    """With no column of assets, two readings at one time are probably of two assets."""
    rated = np.flatnonzero((readings.condition >= 0) & ~np.isnan(readings.time))
    if not (again := _repeats(readings.asset[rated], readings.time[rated])).any():
        return
    possible = () if layout.by_asset else _possible_assets(layout.sheet, suspects, rated, readings.time[rated])
    likely = next((column for column, _ in possible), None)
    raise InputError(
        f"{layout.row_place(int(rated[again.argmax()]))}: an earlier row has the same time ({again.sum():,} such "
        f"readings in all), so the rows are not of one asset; give {option('asset', likely)}, which says whose each "
        "reading is. If they are of one, add a column with its name"
    )


def check_unnamed_assets(table: Sheet, suspects: Iterable[str], readings: Readings, groups: np.ndarray) -> None:
    """A column names assets if the readings run much more steadily within its values than across them."""
    rated = np.flatnonzero((readings.condition >= 0) & ~np.isnan(readings.time))
    time, condition = readings.time[rated], readings.condition[rated]

    def steps(series: np.ndarray) -> tuple[float, float]:
        """The mean change between successive readings, and that against the trend."""
        order = np.lexsort((time, series[rated]))
        change = np.diff(condition[order])[np.diff(series[rated][order]) == 0]
        up, down = change[change > 0].sum(), -change[change < 0].sum()
        return (up + down) / max(len(change), 1), min(up, down) / max(len(change), 1)

    step, reversal = steps(groups)
    if _repeats(groups[rated], time).any():
        step = np.inf  # the rows are not of one asset, so the size of their steps is no evidence
    for column, names in _possible_assets(table, suspects, rated, time):
        step_within, reversal_within = steps(names * (groups.max() + 1) + groups)
        if 0 < step_within < _SMALLER_STEPS * step and reversal_within < _FEWER_REVERSALS * reversal:
            raise InputError(
                f'{table.name}: "{column}" seems to say whose each reading is, as the readings run far more steadily '
                f"within its values; give {option('asset', column)}, or {option('ignore', column)} if it does not"
            )


def check_unused_counts(table: Sheet, suspects: Iterable[str], pairs: Pairs) -> None:
    """Whole numbers are counts, and not sizes or traffic, where the table lists each kind of pair just once."""
    rows = pairs.reading % len(table)
    if len(np.unique(rows)) < len(rows):
        return
    kinds = pd.DataFrame({"gap": pairs.gap, "start": pairs.start, "end": pairs.end})
    if not (suspects := list(suspects)):
        return
    for column in suspects:
        counts = as_counts(table, column)
        if counts is None or not _changes_shares(pairs, counts[rows]):
            continue
        others = (as_assets(table, other) for other in suspects if other != column)
        classes = [codes[rows] for codes in others if codes is not None and _ROWS_TO_A_CLASS * codes.max() < len(rows)]
        chance = min(_chance_of_no_repeat(kinds, []), _chance_of_no_repeat(kinds, classes))
        advice = (
            f'{table.name}: no two rows have the same move, so "{column}" seems to count them, which would change '
            f"the matrix; give {option('count', column)}, or {option('ignore', column)} if each row is one"
        )
        if chance < _UNLIKELY:
            raise InputError(advice)
        if chance < 1:
            warn(advice, "unused-column")


def _changes_shares(pairs: Pairs, counts: np.ndarray) -> bool:
    def shares(weights: np.ndarray) -> pd.Series:
        moves = pd.Series(weights).groupby([pairs.start, pairs.end]).sum()
        return moves / moves.groupby(level=0).transform("sum")

    return bool((shares(counts) - shares(np.ones(len(pairs)))).abs().max() > _SHARE_MATTERS)


def _chance_of_no_repeat(kinds: pd.DataFrame, classes: list[np.ndarray]) -> float:
    """1 if there is a repeat. Else n pairs that start alike end in n ways, with chance at most n! / n^n."""
    kinds = kinds.assign(**{f"class {at}": codes for at, codes in enumerate(classes)})
    if kinds.duplicated().any():
        return 1.0
    sizes = kinds.drop(columns="end").value_counts().to_numpy()
    return float(np.exp((special.gammaln(sizes + 1) - sizes * np.log(sizes)).sum()))
