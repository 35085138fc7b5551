"""The readings of every asset over time, from the columns that the user named. Ratings and measurements share it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, on_command_line, option, warn
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.layout import Layout, long_layout, paired_layout, wide_layout, yearly_layout
from lpmaint.fitting.records.maintenance import MaintenanceMarks, read_marks, read_years_of_work
from lpmaint.fitting.records.pairs import Pairs, Readings
from lpmaint.fitting.records.source import Groups
from lpmaint.fitting.scale import Listed, items
from lpmaint.tables.cells import column_key
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet

LONGEST_GAP = 1e7  # periods; past this, a chance of moving in one period is lost in rounding

_STRAY_SPREADS, _STRAY_GAPS = 3, 30  # a stray time is this many spreads of the others and usual gaps from their middle


@dataclass(frozen=True)
class Columns:
    """Each is what was given to the argument of that name."""

    asset: Sequence[str]
    time: str | None
    condition: str | None = None
    measurement: str | None = None
    before: str | None = None
    after: str | None = None
    gap: str | None = None
    maintenance: str | None = None
    maintenance_marks: str | None = None
    by: str | None = None

    @property
    def reading(self) -> str | None:
        return self.measurement or self.condition

    def __post_init__(self) -> None:
        if self.maintenance_marks and not self.maintenance:
            raise InputError(
                f"{option('maintenance_marks')} says how to read a column; name that column with "
                f"{option('maintenance')}"
            )
        given = sum(name is not None for name in (self.before, self.after, self.gap))
        if given and (given < 3 or self.time is not None or self.reading is not None):
            raise InputError(
                f"a table with a row per pair of readings needs {option('before')}, {option('after')} and "
                f"{option('gap')}, in place of {option('time')} and {option('condition')}"
            )
        if not given and not self.asset:
            lifetimes = f"give {option('lifetime')}" if on_command_line() else "call fit_lifetime"
            raise InputError(
                f"give {option('asset')}, which says whose each reading is; or for a table of ages at failure, "
                f"{lifetimes}"
            )
        named = self._named()
        if len(set(map(column_key, named))) < len(named):
            raise InputError(
                f"the columns given are {listing(named)}; the asset, time and condition each need their own"
            )

    def _named(self) -> list[str]:
        names = (*self.asset, self.time, self.reading, self.before, self.after, self.gap, self.maintenance)
        return [str(name) for name in names if name is not None]

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        return self._named() + ([self.by] if self.by else [])

    def layout(self, table: Sheet, timing: Timing, options: ReadOptions) -> Layout:
        if self.before is not None and self.after is not None and self.gap is not None:
            return paired_layout(table, self.before, self.after, self.gap, timing)
        if self.time is None:
            if isinstance(table, JoinedSheet) and self.reading and table.has(self.reading):
                return yearly_layout(table, self.reading, timing)
            taken = [*self.asset, self.by or "", *self._work_columns(table)]
            # A measurement must be named, even where its columns are headed by years alone.
            unheaded = self.measurement is not None and not table.has(self.measurement)
            return wide_layout(table, taken, self.reading, timing, options, or_bare=unheaded)
        if self.reading is None:
            raise InputError(
                f"name the column of ratings with {option('condition')}, or of a measurement with "
                f"{option('measurement')}; {table.name} has {listing(table.headings, 30)}"
            )
        return long_layout(table, self.time, self.reading, timing, options)

    def marks(self, layout: Layout, assets: np.ndarray) -> MaintenanceMarks | None:
        meaning = self.maintenance_marks
        if not self.maintenance:
            return None
        if layout.headed:
            return read_years_of_work(layout, self._work_columns(layout.sheet), meaning)
        cells = layout.spread(layout.sheet.text(self.maintenance))
        if not layout.paired:
            return read_marks(self.maintenance, cells, assets, layout.times, meaning)
        if meaning:
            raise InputError(
                f"with a row per pair, a mark means work between its readings; drop {option('maintenance_marks')}"
            )
        marks = read_marks(self.maintenance, cells, assets, layout.times, "after")
        return replace(marks, rule="marks work between that row's readings")

    def _work_columns(self, table: Sheet) -> list[str]:
        return [self.maintenance] if self.maintenance and table.has(self.maintenance) else items(self.maintenance)


@dataclass(frozen=True, eq=False)
class History:
    """`assets` has a number for each reading of the `layout`, or -1 where its asset has no name."""

    columns: Columns
    layout: Layout
    groups: Groups
    assets: np.ndarray

    @classmethod
    def of(cls, table: Sheet, columns: Columns, timing: Timing, options: ReadOptions) -> History:
        assets = _assets(table, columns.asset)
        layout, groups = columns.layout(table, timing, options), Groups.of(table, columns.by)
        # An asset that changes group starts afresh in it, just as if each group had a file of its own.
        assets = np.where(assets < 0, -1, assets * len(groups.labels) + groups.codes)
        return cls(columns, layout, groups, layout.spread(assets))

    @property
    def series(self) -> np.ndarray:
        """Equal for readings that may be paired: those of one asset or, if each row is a pair, of one row."""
        if not self.layout.paired:
            return self.assets
        return np.where(self.assets < 0, -1, self.layout.spread(np.arange(len(self.layout.sheet))))

    def readings(self, states: np.ndarray) -> Readings:
        """`states` numbers the readings from the best, with -1 for none."""
        layout = self.layout
        if (lost := ((self.assets < 0) | np.isnan(layout.times)) & (states >= 0)).any():
            warn(
                f"{layout.row_place(int(lost.argmax()))}: a reading with no asset or no time is left out "
                f"({lost.sum():,} in all); fill in those cells, unmerging them if they are merged",
                "rows-left-out",
            )
        return Readings(self.series, layout.times, states, self.columns.marks(layout, self.assets), self.assets)

    def interpretation(self, ignore: Listed) -> Interpretation:
        """What became of each reading is told by the fit's tally."""
        table, used = self.layout.sheet, self.columns.expected()
        if self.layout.headed:
            return Interpretation("an asset, with a column for each time", len(table))
        row = "a pair of readings" if self.layout.paired else "a reading of an asset"
        return Interpretation.of(table, row, used, ignore)

    def check_times(self, pairs: Pairs) -> None:
        layout, keys, longest = self.layout, self.columns.asset, int(np.argmax(pairs.gap))
        if not 1 / LONGEST_GAP < pairs.gap[longest] < LONGEST_GAP:
            reading = int(pairs.reading[longest])
            name = " ".join(layout.sheet.text(key)[reading % len(layout.sheet)] for key in keys)
            of_asset = f' of "{name}"' if keys else ""
            raise InputError(
                f"{layout.row_place(reading)}: the longest gap between readings, which ends at this one{of_asset}, is "
                f"{pairs.gap[longest]:.3g} periods; check the times, or give a {option('period')} nearer to the usual "
                "gap"
            )
        if not layout.paired:
            _warn_of_stray_time(layout.times, np.median(pairs.gap), layout.place if layout.headed else layout.row_place)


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


def _warn_of_stray_time(times: np.ndarray, usual_gap: float, place: Callable[[int], str]) -> None:
    """A mistyped year, or a code such as 0 or 9999, makes a pair whose gap outweighs all the others."""
    low, middle, high = np.nanquantile(times, [0.1, 0.5, 0.9], method="nearest")
    farthest = int(np.nanargmax(np.abs(times - middle)))
    if (distance := abs(times[farthest] - middle)) > _STRAY_SPREADS * (high - low) + _STRAY_GAPS * usual_gap:
        warn(
            f"{place(farthest)}: the time is {distance:,.0f} periods from most others; correct it or blank it",
            "stray-time",
        )
