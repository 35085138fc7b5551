"""The readings of every asset over time, from the columns that the user named. Ratings and measurements share it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, on_command_line, option, warn
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.clock import is_time
from lpmaint.fitting.records.installed import read_installed
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.layout import Layout, asset_columns, long_layout, paired_layout, wide_layout, yearly_layout
from lpmaint.fitting.records.maintenance import MaintenanceMarks, read_marks, read_years_of_work
from lpmaint.fitting.records.overlooked import check_distinct_times, check_unnamed_assets
from lpmaint.fitting.records.pairs import Pairs, Readings, left_out, used_in_words
from lpmaint.fitting.records.source import Groups, read_counts
from lpmaint.fitting.scale import Listed, items
from lpmaint.tables.cells import cell_text, column_key
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet

LONGEST_GAP = 1e7  # periods; past this, a chance of moving in one period is lost in rounding

_STRAY_SPREADS, _STRAY_GAPS = 3, 30  # a stray time is this many spreads of the others and usual gaps from their middle
_UNWATCHED = 0.25  # the share of all the time fitted that may pass before assets' first readings, without a warning


@dataclass(frozen=True)
class Columns:
    """Each is what was given to the argument of that name. A list of readings' columns is in `listed` too."""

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
    installed: object = None
    count: str | None = None
    listed: Sequence[str] = ()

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
        if given and self.installed is not None:
            raise InputError(f"a row per pair has its own gap, so {option('installed')} does not apply; drop it")
        if not (given or self.asset or self.time or self.count):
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
        return [str(name) for name in (*names, self.count) if name is not None]

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        installed = [self.installed] if isinstance(self.installed, str) and not is_time(self.installed) else []
        return [*self._named(), *filter(None, [self.by]), *installed, *self._listed()]

    def _listed(self) -> Sequence[str]:
        return self.listed or (items(self.reading) if "," in str(self.reading) else [])

    def besides_readings(self, table: Sheet) -> list[str]:
        """The columns that say something else."""
        names = (*self.asset, self.time, self.gap, self.by, self.count, self.installed, *self._work_columns(table))
        return [str(name) for name in names if name is not None]

    def layout(self, table: Sheet, timing: Timing, options: ReadOptions) -> Layout:
        if self.before is not None and self.after is not None and self.gap is not None:
            return paired_layout(table, self.before, self.after, self.gap, timing)
        if self.time is None:
            if isinstance(table, JoinedSheet) and self.reading and table.has(self.reading):
                return yearly_layout(table, self.reading, timing)
            # A measurement must be named, even where its columns are headed by years alone.
            unheaded = self.measurement is not None and not table.has(self.measurement)
            return wide_layout(table, self.besides_readings(table), self.reading, timing, options, or_bare=unheaded)
        if self.reading is None:
            raise InputError(
                f"name the column of ratings with {option('condition')}, or of a measurement with "
                f"{option('measurement')}; {table.name} has {listing(table.headings, 30)}"
            )
        return long_layout(table, self.time, self.reading_columns(table, self.reading), timing, options)

    def reading_columns(self, table: Sheet, reading: str) -> Sequence[str]:
        if table.has(reading):
            return [reading]
        listed = self._listed()
        if len(listed) > 1 and self.asset:
            raise InputError(f"each of the columns {listing(listed)} is taken as an asset; drop {option('asset')}")
        named = [*listed, *self.besides_readings(table)]
        if listed and len(set(map(column_key, named))) < len(named):
            raise InputError(f"the columns given are {listing(named)}; the time and each asset need their own")
        found = [] if self.asset else asset_columns(table, reading, named)
        return listed or (found if len(found) > 1 else [reading])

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
    """`assets` has a number for each reading of the `layout`, or -1 where its asset has no name.

    `installed` and `count` have an entry for each reading too. With `rows_apart`, each row is taken as an asset.
    """

    columns: Columns
    layout: Layout
    groups: Groups
    assets: np.ndarray
    installed: np.ndarray | None
    count: np.ndarray
    rows_apart: bool
    _read: Interpretation

    @classmethod
    def of(
        cls, table: Sheet, columns: Columns, timing: Timing, options: ReadOptions, missing: Listed, ignore: Listed
    ) -> History:
        named = _assets(table, columns.asset)
        layout, groups = columns.layout(table, timing, options), Groups.of(table, columns.by)
        installed = None
        if columns.installed is not None and layout.clock:
            installed = layout.spread(read_installed(table, columns.installed, layout.clock, missing, options))
        rows_apart = not columns.asset and _rows_stand_apart(columns, layout, installed)
        if columns.asset or rows_apart:
            assets = layout.spread(named)
        else:
            assets = np.repeat(np.arange(len(layout.columns)), len(table))
        if installed is not None:  # it may stand on only one of an asset's rows
            installed = np.where(np.isnan(installed), pd.Series(installed).groupby(assets).transform("min"), installed)
        count = layout.spread(read_counts(table, columns.count) if columns.count else np.ones(len(table), np.int64))
        # An asset that changes group starts afresh in it, just as if each group had a file of its own.
        assets = np.where(assets < 0, -1, assets * len(groups.labels) + layout.spread(groups.codes))
        used = [*columns.besides_readings(table), *layout.columns]
        read = Interpretation.of(table, _row_in_words(columns, layout, rows_apart), used, ignore)
        history = cls(columns, layout, groups, assets, installed, count, rows_apart, read)
        if columns.count:
            history._check_counts()
        return history

    def _check_counts(self) -> None:
        batch = pd.Series(self.count).groupby(self.series).transform("first").to_numpy()
        if (differs := (self.count != batch) & (self.series >= 0)).any():
            at = int(differs.argmax())
            raise InputError(
                f"{self.layout.row_place(at)}, {self.columns.count}: the count is {self.count[at]:,}, but "
                f"{batch[at]:,} on an earlier row of the same asset; a count is of assets with the same readings. "
                f"Count pairs with {option('before')}, {option('after')} and {option('gap')}, or single visits with "
                f"{option('installed')} and no {option('asset')}"
            )

    @property
    def suspects(self) -> tuple[str, ...]:
        """The columns that were not used, and might matter."""
        return self._read.suspects

    def asset_name(self, reading: int) -> str:
        """As the records give it, or "" if they do not."""
        column, row = divmod(reading, len(self.layout.sheet))
        if self.layout.by_asset:
            return self.layout.sheet.heading(self.layout.columns[column])
        return " ".join(self.layout.sheet.text(key)[row] for key in self.columns.asset)

    @property
    def series(self) -> np.ndarray:
        """Equal for readings that may be paired: those of one asset or, if each row is a pair, of one row."""
        if not self.layout.paired:
            return self.assets
        return np.where(self.assets < 0, -1, self.layout.spread(np.arange(len(self.layout.sheet))))

    def readings(self, states: np.ndarray, new: int = 0) -> Readings:
        """`states` numbers the readings from the best, with -1 for none. `new` is that of a new asset."""
        layout = self.layout
        if (lost := ((self.assets < 0) | np.isnan(layout.times)) & (states >= 0)).any():
            warn(
                f"{layout.row_place(int(lost.argmax()))}: a reading with no asset or no time is left out "
                f"({lost.sum():,} in all); fill in those cells, unmerging them if they are merged",
                "rows-left-out",
            )
        # Counted pairs of one named asset share its luck. Any other count is of assets, which do not.
        copies = np.ones_like(self.count) if layout.paired and self.columns.asset else self.count
        marks = self.columns.marks(layout, self.assets)
        readings = Readings(
            self.series, layout.times, states, marks, self.assets, self.count, copies, self.installed, new
        )
        if not self.columns.asset and self.columns.time:
            check_distinct_times(layout, self.suspects, readings)
            if not layout.by_asset:
                check_unnamed_assets(layout.sheet, self.suspects, readings, self.groups.codes)
        if self.installed is not None:
            self._check_installed(self.installed, states >= 0)
        return readings

    def _check_installed(self, installed: np.ndarray, rated: np.ndarray) -> None:
        layout = self.layout
        if not (rated & (installed <= layout.times)).any():
            raise InputError(
                f"{layout.sheet.name}: no reading comes after its asset was new; give {option('installed')} on the "
                f"same clock as the times, which for ages is {option('installed', 0)}"
            )
        if (early := rated & (installed > layout.times)).any():
            warn(
                f"{layout.place(int(early.argmax()))}: the reading comes before its asset was new ({early.sum():,} in "
                f"all), so it is taken to be of an earlier asset in its place; if not, check {option('installed')}",
                "read-before-installed",
            )

    def interpretation(self, accounting: pd.DataFrame) -> Interpretation:
        """`accounting` is the table of a tally of all the readings."""
        layout, columns, notes = self.layout, self.columns, []
        if layout.by_asset or layout.headed:
            notes.append(f"The readings are under {listing(map(layout.sheet.heading, layout.columns), 4)}.")
        if self.installed is not None and layout.clock:
            given = cell_text(columns.installed)
            when = f'the time under "{given}"' if layout.sheet.has(given) else given
            year = " A year alone is taken at its middle." if layout.clock.counts == "dates" else ""
            notes.append(f"An asset was new at {when}, which counts as a reading.{year}")
            if unknown := len(np.unique(self.assets[np.isnan(self.installed) & (self.assets >= 0)])):
                notes.append(f"That time is missing for {counted(unknown, 'asset')}.")
        notes.append(used_in_words(accounting))
        return replace(self._read, notes=tuple(notes), left_out=left_out(accounting), item="reading")

    def check_times(self, pairs: Pairs) -> None:
        layout, longest = self.layout, int(np.argmax(pairs.gap))
        if not 1 / LONGEST_GAP < pairs.gap[longest] < LONGEST_GAP:
            reading = int(pairs.reading[longest])
            name = self.asset_name(reading)
            of_asset = f' of "{name}"' if name else ""
            raise InputError(
                f"{layout.row_place(reading)}: the longest gap between readings, which ends at this one{of_asset}, is "
                f"{pairs.gap[longest]:.3g} periods; check the times, or give a {option('period')} nearer to the usual "
                "gap"
            )
        if not layout.paired:
            _warn_of_stray_time(layout.times, np.median(pairs.gap), layout.place if layout.headed else layout.row_place)
        if (share := np.average(pairs.from_new, weights=pairs.count * pairs.gap)) > _UNWATCHED:
            warn(
                f"{share:.0%} of the time that is fitted passed before an asset's first reading. Assets that were "
                "replaced by then are missing from such records, and repairs do not show, so wear looks slower than "
                "it is. Add the replaced assets if you can, or keep to ages at which few had been replaced",
                "replaced-assets-missing",
            )


def _rows_stand_apart(columns: Columns, layout: Layout, installed: np.ndarray | None) -> bool:
    """With no column of assets: whether each row is another asset's. One asset has one age, and its log is in order."""
    if columns.time is None:
        return True
    if installed is None or layout.by_asset:
        return False
    steps = np.diff(layout.times[~np.isnan(layout.times)])
    in_order = (steps > 0).all() or (steps < 0).all()
    return bool(columns.count) or not in_order or pd.Series(installed).nunique() > 1


def _row_in_words(columns: Columns, layout: Layout, rows_apart: bool) -> str:
    if layout.paired:
        row = "a pair of readings"
    elif layout.headed:
        row = "an asset, with a column for each time"
    elif layout.by_asset:
        row = f"a time, with a column for each of {len(layout.columns):,} assets"
    elif columns.asset:
        row = "a reading of an asset"
    else:
        row = "the only reading of an asset" if rows_apart else "a reading of the same asset"
    return f'{row}, standing for as many as "{columns.count}" says' if columns.count else row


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
