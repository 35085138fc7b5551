"""The report on a list of assets: what is due, which first and what is coming; then the rule and its cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from lpmaint import plot
from lpmaint.analysis.evaluation import GivenPolicy
from lpmaint.assets.due_list import DueList
from lpmaint.errors import counted
from lpmaint.present.report.layout import FirstPage, Picture, Tile
from lpmaint.present.report.unit import MAP_HEIGHT, UnitReport, events
from lpmaint.text.document import Block, Heading, Listing, Sentence
from lpmaint.text.words import capital, percent

MOST_FIRST, MOST_LISTED = 8, 500  # assets on the first page, and in each table of the appendix
LONGEST_NAME = 24  # characters of an asset or a job, on the first page
A_YEAR = pd.Timedelta(days=366)


class AssetsReport:
    def __init__(self, listed: DueList, against: GivenPolicy | None) -> None:
        self.answer, self.unit = listed, UnitReport(listed.solution, against)
        self.unit.warnings = list(dict.fromkeys([*listed.warnings, *self.unit.warnings]))
        self.of_rule, self.units = self.unit.first_page(), self.unit.units
        self.placed = listed._table[listed._table.problem == ""]

    def first_page(self) -> FirstPage:
        listed, page = self.answer, self.of_rule
        rule = [page.headline, "The table is in the appendix." if page.tables else "", self.unit.result.rounding]
        costs = [f"{tile.name}: {tile.figure} {tile.note}." for tile in self.unit.money_tiles()]
        return replace(
            page,
            subject="What is due",
            headline=listed.summary,
            tiles=list(self._tiles()),
            picture=Picture(plot.due, listed, "What is expected in each coming stretch of time", MAP_HEIGHT),
            tables=[list(self._most_urgent())] if len(self.placed) else [],
            points={"The rule": list(filter(None, rule)), "What it costs": costs},
            caveats=[f"Today: {self.unit.plain(listed._today_words)}", *page.caveats],
        )

    def _tiles(self) -> Iterator[Tile]:
        """The forecast's figures are for a year, if it has dates, and otherwise for all of it."""
        listed, units, coming = self.answer, self.units, self.answer.forecast
        now = listed._number(listed._steps & (listed._table.due_in <= 0))
        yield Tile("Due now", f"{now:,}", f"of {counted(listed._number(listed._table.problem == ''), 'asset')}")
        span = f"in the next {units.every(coming.end.iloc[-1])}"
        if coming.end_date.notna().all():
            coming = coming.head(max((coming.end_date - coming.start_date[0] <= A_YEAR).sum(), 1))
            span = f"before {coming.end_date.iloc[-1]:%Y-%m-%d}"
        replacements, failures, spend = coming[["replacements", "failures", "spend"]].sum()
        if replacements:
            note = f"{span}; failures: {events(failures)}" if failures else span
            yield Tile("Expected replacements", capital(events(replacements)), note)
        yield Tile("Expected spend", units.money(spend, rough=True), f"{span}, on all the assets")

    def _most_urgent(self) -> Iterator[Block]:
        first = self.placed.head(MOST_FIRST)
        columns = {"asset": first.asset, "count": first.get("count"), "next step": first.action}
        rows = pd.DataFrame({name: column for name, column in columns.items() if column is not None})
        rows = rows.map(lambda cell: _both_ends(cell) if isinstance(cell, str) else cell)
        rows["when"] = list(map(self._when, first.itertuples()))
        note = "" if len(first) == len(self.placed) else f"The appendix goes on from these {len(first)}."
        if first.failure_chance.notna().any():
            rows["risk"] = first.failure_chance
            note = f"Risk is the chance of failure within {self.answer._within_words}, if left alone. {note}"
        yield Heading("The most urgent first")
        yield Listing(rows, formats={"risk": lambda chance: percent(chance).replace("less than ", "<")})
        yield Sentence(note.strip(), "aside")

    def _when(self, row: Any) -> str:
        """For an asset that is kept, it is when later readings will probably call for work."""
        if row.failed or pd.isna(row.due_in):
            return "has failed" if row.failed else ""
        is_kept = row.action == self.answer._idle
        if row.due_in <= 0:
            return "may need work now" if is_kept else "overdue" if row.overdue else "now"
        if pd.notna(row.due_date):
            return f"until about {row.due_date:%Y-%m}" if is_kept else f"{row.due_date:%Y-%m-%d}"
        wait = self.units.age(float(f"{row.due_in * self.units.length:.2g}") / self.units.length)
        return f"for about {wait}" if is_kept else f"in {wait}"

    def appendix(self) -> Iterator[Block | Picture]:
        yield Heading("The assets")
        for block in self.answer._blocks(MOST_LISTED):
            if isinstance(block, Listing):
                yield replace(block, folded=True)
            elif isinstance(block, Sentence) and block.style == "hint":
                whole = f"{MOST_LISTED:,} of {len(self.placed):,} rows; lpmaint due --out list.xlsx writes them all"
                yield Sentence(f"The list has the first {whole}.", "aside")
            else:
                yield block
        yield Heading("The rule at a glance")
        if self.unit.result.form.by_state:  # any other table follows in full
            yield from (block for table in self.of_rule.tables for block in table if not isinstance(block, Heading))
        yield self.of_rule.picture
        yield from map(Sentence, self.of_rule.points["The closest call"])
        yield from self.unit.appendix()


def _both_ends(name: str) -> str:
    """Long names often differ only at their end."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
