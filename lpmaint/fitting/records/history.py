"""The readings of every asset over time, which the fits to conditions and to measurements share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.columns import Columns
from lpmaint.fitting.records.groups import Groups
from lpmaint.fitting.records.layout import Layout
from lpmaint.fitting.records.pairs import Pairs, Readings
from lpmaint.fitting.records.strays import stray_time
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet

LONGEST_GAP = 1e7  # periods; past this, a chance of moving in one period is lost in rounding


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
                f"({lost.sum():,} in all); fill in those cells, unmerging them if they are merged"
            )
        return Readings(self.series, layout.times, states, self.columns.works(layout, self.assets), self.assets)

    def check_times(self, pairs: Pairs) -> None:
        layout, keys, longest = self.layout, self.columns.asset, int(np.argmax(pairs.gap))
        if not 1 / LONGEST_GAP < pairs.gap[longest] < LONGEST_GAP:
            reading = int(pairs.reading[longest])
            name = " ".join(layout.sheet.text(key)[reading % len(layout.sheet)] for key in keys)
            of_asset = f' of "{name}"' if keys else ""
            raise InputError(
                f"{layout.row_place(reading)}: the longest gap between readings, which ends at this one{of_asset}, is "
                f"{pairs.gap[longest]:.3g} periods; check the times, or give a --period nearer to the usual gap"
            )
        if not layout.paired:
            stray_time(layout.times, np.median(pairs.gap), layout.place if layout.headed else layout.row_place)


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
