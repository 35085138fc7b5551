"""The columns that the user named, and the layout of records that they imply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import InputError, listing
from lpmaint.fitting.period import Timing
from lpmaint.fitting.records.layout import Layout, long_layout, paired_layout, wide_layout, yearly_layout
from lpmaint.fitting.records.works import Works, read_work_years, read_works
from lpmaint.fitting.scale import items
from lpmaint.tables.cells import column_key
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet


@dataclass(frozen=True)
class Columns:
    """Each is what was given to the option of that name. `condition` is that of --measurement if `is_measurement`."""

    asset: Sequence[str]
    time: str | None
    condition: str | None
    before: str | None = None
    after: str | None = None
    gap: str | None = None
    maintenance: str | None = None
    maintenance_marks: str | None = None
    by: str | None = None
    is_measurement: bool = False

    def __post_init__(self) -> None:
        if self.maintenance_marks and not self.maintenance:
            raise InputError("--maintenance-marks says how to read a column; name that column with --maintenance")
        given = sum(name is not None for name in (self.before, self.after, self.gap))
        if given and (given < 3 or self.time is not None or self.condition is not None):
            raise InputError(
                "a table with a row per pair of readings needs --before, --after and --gap, "
                "in place of --time and --condition"
            )
        if not given and not self.asset:
            raise InputError(
                "name the column that identifies an asset with --asset or, for a table of ages at failure, "
                "the column of ages with --lifetime"
            )
        named = self._named()
        if len(set(map(column_key, named))) < len(named):
            raise InputError(
                f"the columns given are {listing(named)}; the asset, time and condition each need their own"
            )

    def _named(self) -> list[str]:
        names = (*self.asset, self.time, self.condition, self.before, self.after, self.gap, self.maintenance)
        return [str(name) for name in names if name is not None]

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        return self._named() + ([self.by] if self.by else [])

    def layout(self, table: Sheet, timing: Timing, options: ReadOptions) -> Layout:
        if self.before is not None and self.after is not None and self.gap is not None:
            return paired_layout(table, self.before, self.after, self.gap, timing)
        if self.time is None:
            if isinstance(table, JoinedSheet) and self.condition and table.has(self.condition):
                return yearly_layout(table, self.condition, timing)
            taken = [*self.asset, self.by or "", *self._work_columns(table)]
            # A measurement must be named, even where its columns are headed by years alone.
            unheaded = self.is_measurement and not table.has(self.condition or "")
            return wide_layout(table, taken, self.condition, timing, options, or_bare=unheaded)
        if self.condition is None:
            raise InputError(
                "name the column of ratings with --condition, or of a measurement with --measurement; "
                f"{table.name} has {listing(table.headings, 30)}"
            )
        return long_layout(table, self.time, self.condition, timing, options)

    def works(self, layout: Layout, assets: np.ndarray) -> Works | None:
        meaning = self.maintenance_marks
        if not self.maintenance:
            return None
        if layout.headed:
            return read_work_years(layout, self._work_columns(layout.sheet), meaning)
        cells = layout.spread(layout.sheet.text(self.maintenance))
        if not layout.paired:
            return read_works(self.maintenance, cells, assets, layout.times, meaning)
        if meaning:
            raise InputError("with a row per pair, a mark means work between its readings; drop --maintenance-marks")
        works = read_works(self.maintenance, cells, assets, layout.times, "after")
        return replace(works, rule="marks work between that row's readings")

    def _work_columns(self, table: Sheet) -> list[str]:
        return [self.maintenance] if self.maintenance and table.has(self.maintenance) else items(self.maintenance)
