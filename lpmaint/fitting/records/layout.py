"""Tables with a row per reading, a column per year or asset, a file per year or a row per pair, as one list."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpmaint.errors import InputError, listing, option, warn
from lpmaint.fitting.period import Period, Timing, unit_in
from lpmaint.fitting.records.clock import YEAR, Clock, is_time, read_clock, read_spans
from lpmaint.tables.cells import column_key, is_placeholder
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet


@dataclass(frozen=True, eq=False)
class Layout:
    """The readings are the cells of `columns`, one column after another. `times` are in periods.

    `headed` are the times as the headings of a wide table give them. With `paired`, each row stands alone, and
    there is no `clock`. With `by_asset`, each column is an asset.
    """

    sheet: Sheet
    columns: tuple[str, ...]
    times: np.ndarray
    period: Period
    clock: Clock | None = None
    headed: tuple[str, ...] = ()
    paired: bool = False
    by_asset: bool = False

    def cells(self) -> np.ndarray:
        return np.concatenate([self.sheet.text(column) for column in self.columns])

    def measures(self, skip: np.ndarray) -> np.ndarray:
        parts = zip(self.columns, np.split(skip, len(self.columns)), strict=True)
        return np.concatenate([self.sheet.blanked(column, part).numbers(column, np.nan) for column, part in parts])

    def place(self, reading: int) -> str:
        column, row = divmod(reading, len(self.sheet))
        return f"{self.sheet.place(row)}, {self.columns[column]}"

    def row_place(self, reading: int) -> str:
        return self.sheet.place(reading % len(self.sheet))

    def spread(self, per_row: np.ndarray) -> np.ndarray:
        return np.tile(per_row, len(self.columns))


def long_layout(sheet: Sheet, time: str, columns: Sequence[str], timing: Timing, options: ReadOptions) -> Layout:
    """A row for each time. Several `columns` are an asset each."""
    clock = read_clock(
        sheet.text(time).tolist(),
        lambda skip: sheet.blanked(time, skip).numbers(time, np.nan),
        lambda row: f"{sheet.place(row)}, {time}",
        timing,
        options,
        sheet.heading(time),
    )
    times = np.tile(clock.times, len(columns))
    return Layout(sheet, tuple(columns), times, clock.period, clock, by_asset=len(columns) > 1)


def asset_columns(sheet: Sheet, stem: str, taken: Sequence[str]) -> list[str]:
    """The headings that are `stem` with a number or a letter or two, as "Specimen 12" and "pump B" are."""
    stem, others = re.escape(column_key(stem)), set(map(column_key, taken))
    name = r"(?:.*\d.*|(?<![a-z])[a-z]{1,2}(?![a-z]))"
    pattern = re.compile(rf"{stem}(?![a-z])[_.#]*{name}(?:_?[(\[].*)?|{name}[_.]{stem}(?:_?[(\[].*)?")
    headings = zip(sheet.columns, sheet.headings, strict=True)
    return [heading for column, heading in headings if column not in others and pattern.fullmatch(column)]


def paired_layout(sheet: Sheet, before: str, after: str, gap: str, timing: Timing) -> Layout:
    """A row for each pair of readings. The gaps' unit is the one that their heading names, if any."""
    blank = np.array([is_placeholder(text) for text in sheet.text(gap)])
    gaps, unit = read_spans(sheet, gap, blank, timing, unit_in(sheet.heading(gap)))
    if (gaps <= 0).any():
        row = int(np.argmax(gaps <= 0))
        raise InputError(f"{sheet.place(row)}, {gap}: the gap is {gaps[row]:g}; give a time above 0, or leave it blank")
    period, length = timing.of_numbers(unit, f"{sheet.name}, {gap}")
    gaps = gaps / length
    return Layout(sheet, (before, after), np.concatenate([np.where(blank, np.nan, 0), gaps]), period, paired=True)


def yearly_layout(sheet: JoinedSheet, condition: str, timing: Timing) -> Layout:
    """A file for each year, which only its name gives."""
    years = []
    for part in sheet.parts:
        if len(found := set(re.findall(YEAR, part.name))) != 1:
            raise InputError(
                f"{part.name}: the file's name does not give one year; name the column of times with "
                f"{option('time')}, or name each file as in survey-2019.csv"
            )
        years.append(found.pop())
    clock = read_clock(years, lambda _: np.array(years, float), lambda at: sheet.parts[at].name, timing, ReadOptions())
    warn(
        f"{option('time')} is not given, so each file's name gives the year of its readings: {listing(years)}",
        "assumed-times",
    )
    return Layout(sheet, (condition,), np.repeat(clock.times, [len(part) for part in sheet.parts]), clock.period, clock)


def wide_layout(
    sheet: Sheet, taken: Sequence[str], stem: str | None, timing: Timing, options: ReadOptions, or_bare: bool
) -> Layout:
    """Columns named by a time alone (2019), or by `stem` and a time (deck_2019). With `or_bare`, the first will do."""
    family = _family(sheet, taken, stem, or_bare)
    texts = list(family.values())

    def place(at: int) -> str:
        return f"{sheet.name}, heading of column {list(family)[at]}"

    clock = read_clock(texts, lambda _: sheet.notation.parse(texts, place), place, timing, options)
    return Layout(sheet, tuple(family), np.repeat(clock.times, len(sheet)), clock.period, clock, tuple(texts))


def _family(sheet: Sheet, taken: Sequence[str], stem: str | None, or_bare: bool) -> dict[str, str]:
    """The columns that hold the readings, each with the time in its heading."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for column, heading in zip(sheet.columns, sheet.headings, strict=True):
        if column not in map(column_key, taken) and (parts := _stem_and_time(heading)):
            found[parts[0]][column] = parts[1]
    families = {name: family for name, family in found.items() if len(family) > 1}
    if stem is None and len(families) > 1 and "" not in families:
        raise InputError(
            f"{sheet.name} has a column per time for each of {listing(families)}; choose one with {option('condition')}"
        )
    family = families.get(column_key(stem)) if stem else families.get("", next(iter(families.values()), None))
    if stem and not family:  # as in "Roughness" above "year 1"
        longer = [columns for name, columns in families.items() if name.startswith(f"{column_key(stem)}_")]
        family = longer[0] if len(longer) == 1 else None
    if not family and or_bare:
        family = families.get("")
    if not family:
        bare = f"leave out {option('condition')} if the headings are years alone, and " if "" in families else ""
        raise InputError(
            f"{sheet.name} has no column per year or date, such as {column_key(stem or 'rating')}_2019; {bare}if it "
            f"has a row per reading, give {option('time')} and its column. Its columns are "
            f"{listing(sheet.headings, 30)}"
        )
    if stem is None and "" not in families and not any(re.search(YEAR, time) for time in family.values()):
        warn(
            f"{option('time')} is not given, so {listing(family, 5)} are taken as readings at successive times",
            "assumed-times",
        )
    lone = [item for name, times in found.items() if name not in families for item in times.items()]
    if strays := [column for column, time in lone if re.search(YEAR, time) and time not in family.values()]:
        warn(
            f"{sheet.name}: {listing(strays)} was left out; if it holds readings, name it like {next(iter(family))}",
            "unused-column",
        )
    return family


def _stem_and_time(heading: str) -> tuple[str, str] | None:
    if is_time(heading := heading.rstrip("* ")):
        return "", heading
    for pattern in (r"(\D*?)[\s_(\[-]*(\d(?:[\d./-]*\d)?)[\s_)\]-]*(\D*)", rf"(.*?)[\s_(\[-]*({YEAR})[\s_)\]-]*(.*)"):
        if (parts := re.fullmatch(pattern, heading)) and is_time(parts[2]):
            return column_key(f"{parts[1]} {parts[3]}"), parts[2]
    return None
