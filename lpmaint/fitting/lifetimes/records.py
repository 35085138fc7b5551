"""Lives from a table with a row for each unit, or for several alike: their ages or dates, and whether they failed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpmaint.errors import InputError, counted, listing, option, warn
from lpmaint.fitting.base import Settings
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.times import Times, and_more, is_one_time, read_ages, read_moments
from lpmaint.fitting.period import Period
from lpmaint.fitting.records.clock import is_time
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.outcomes import codes_of, read_outcomes, sounds_inexact
from lpmaint.fitting.records.source import read_counts
from lpmaint.fitting.scale import Listed, rating_value
from lpmaint.tables.cells import cell_text, column_key
from lpmaint.tables.sheet import Sheet


@dataclass(frozen=True)
class LifeColumns:
    """Each is what was given to the argument of that name. With `time`, the records are a log of events."""

    lifetime: str | None = None
    failed: str | None = None
    failed_when: Listed = None
    mode: str | None = None
    entry: Any = None
    installed: Any = None
    until: Any = None
    last_working: Any = None
    count: str | None = None
    survivors: str | None = None
    asset: tuple[str, ...] = ()
    time: str | None = None
    by: str | None = None

    def __post_init__(self) -> None:
        if (self.lifetime is None) == (self.time is None) or (self.lifetime and self.asset):
            raise InputError(
                f"give either {option('lifetime')}, where each row is a life of its own, or {option('asset')} and "
                f"{option('time')}, where each is an event in a log"
            )
        if self.failed_when is not None and not self.failed:
            raise InputError(
                f"{option('failed_when')} says how to read a column; name that column with {option('failed')}"
            )
        if self.until is not None and self.installed is None and self.lifetime:
            raise InputError(
                f"{option('until')} is for records of dates; name the column of each unit's first with "
                f"{option('installed')}"
            )
        for name in ("count", "survivors", "last_working"):
            if self.time and getattr(self, name) is not None:
                raise InputError(f"{option(name)} does not apply to a log of events; use it with {option('lifetime')}")
        if self.survivors and (self.failed or self.installed is not None or (self.entry and not self.count)):
            raise InputError(
                f"{option('survivors')} is for a column beside the failures' ages or counts; with {option('failed')}, "
                f"{option('installed')} or each unit's {option('entry')}, give the survivors rows of their own"
            )
        named = self._named()
        if len(set(map(column_key, named))) < len(named):
            raise InputError(f"the columns given are {listing(named)}; each option needs its own")

    def _named(self) -> list[str]:
        times = [name for name in (self.entry, self.installed, self.last_working) if isinstance(name, str)]
        names = (self.lifetime, *self.asset, self.time, self.failed, self.count, self.survivors)
        return [str(name) for name in names if name] + [name for name in times if not is_time(name)]

    def expected(self) -> list[str]:
        """The names by which to recognise the row of headings."""
        return self._named() + [name for name in (self.mode, self.by) if name]

    @property
    def outcomes_are_modes(self) -> bool:
        """Whether one column says both if a unit failed and how."""
        return bool(self.mode and self.failed and column_key(self.mode) == column_key(self.failed))

    def used(self) -> list[str]:
        """Those, and the arguments that may name a column or give one time."""
        return [*self.expected(), *map(str, filter(None, (self.entry, self.installed, self.last_working, self.until)))]


@dataclass(frozen=True, eq=False)
class LifeRecords:
    """`rows` gives each of the `lives` its row in the table. `left_out` marks the rows that were of no use."""

    lives: Lives
    rows: np.ndarray
    left_out: np.ndarray
    period: Period
    interpretation: Interpretation


def refuse(table: Sheet, wrong: np.ndarray, fault: str, remedy: str, column: str | None = None) -> None:
    """Raise an error about the first of the rows that are `wrong`, if any is."""
    if wrong.any():
        place = table.place(int(wrong.argmax())) + (f", {column}" if column else "")
        raise InputError(f"{place}: {fault}{and_more(wrong)}; {remedy}")


def read_units(table: Sheet, columns: LifeColumns, settings: Settings) -> LifeRecords:
    times, marked = _read_ages(table, columns, settings)
    ended, seen, until = times.of["lifetime"], times.of["last_working"], times.of["until"]
    entry, notes = np.nan_to_num(times.of["entry"]), list(times.notes)
    flagged = _failures(table, columns, ~np.isnan(ended), marked)
    if columns.installed is not None or columns.last_working is not None:
        fault = f"the unit failed ({columns.failed}), but {columns.lifetime} is blank"
        refuse(table, flagged & np.isnan(ended) & ~np.isnan(times.of["entry"]), fault, "enter when")
    if marked.any():
        notes.append(f"An age such as {table.text(str(columns.lifetime))[marked.argmax()]} is a survivor's.")

    # A unit with no end was working when it was last seen or, if nothing says when, when the records end.
    exit = np.where(np.isnan(ended), until, ended)
    if columns.last_working is not None:
        refuse(
            table,
            (seen > ended) & (flagged | (not is_one_time(table, columns.last_working))),
            f"the unit was last seen working ({columns.last_working}) after it was found failed ({columns.lifetime})",
            f"check it, or if the two columns are separate lists, give {option('survivors')} in place of "
            f"{option('last_working')}",
        )
        if not is_one_time(table, columns.last_working):
            exit = np.where(np.isnan(ended), seen, ended)
        seen = _with_never_seen(table, columns, seen, flagged & ~np.isnan(ended))
        notes.append(_interval_in_words(table, columns))
    failed = flagged & ~np.isnan(ended)
    _check_ages(table, columns, entry, exit, failed, times.period)

    too_new = entry > until
    if (later := (exit > until) & ~too_new).any():
        notes.append(
            f"A life that ends after {option('until')} is a survivor's up to then ({counted(int(later.sum()), 'row')})."
        )
        exit = np.where(later, np.fmin(until, np.where(failed, seen, np.nan)), exit)
        exit, failed = np.where(later, np.maximum(exit, entry), exit), failed & ~later

    count = read_counts(table, columns.count) if columns.count else np.ones(len(table), np.int64)
    unknown = np.isnan(exit)
    lives, rows = Lives(entry, exit, failed, count, seen), np.arange(len(table))
    if columns.survivors:
        ages = exit if columns.count else times.of["survivors"]
        number = read_counts(table, columns.survivors) if columns.count else count
        lives, rows, unknown = with_survivors(lives, entry, ages, number), np.tile(rows, 2), unknown & np.isnan(ages)
    _check_unknown(table, columns, unknown)

    kept = ~np.isnan(lives.exit) & (lives.count > 0) & ~too_new[rows]
    left_out = unknown | too_new
    interpretation = Interpretation.of(
        table,
        _row_in_words(columns),
        columns.used(),
        settings.ignore,
        codes=codes_of(table, columns.failed, flagged, ~left_out),
        notes=(
            *notes,
            *([] if columns.failed or not failed[~left_out].all() or columns.survivors else ["All failed."]),
        ),
        left_out={"no age": unknown.sum(), f"not on record by {option('until')}": (too_new & ~unknown).sum()},
    )
    return LifeRecords(lives.take(kept), rows[kept], left_out, times.period, interpretation)


def with_survivors(lives: Lives, entry: np.ndarray, ages: np.ndarray, count: np.ndarray) -> Lives:
    """With more rows, of units that were still working at these `ages`."""
    return Lives(
        np.append(lives.entry, entry),
        np.append(lives.exit, ages),
        np.append(lives.failed, np.zeros(len(ages), bool)),
        np.append(lives.count, count),
        np.append(lives.last_working, ages),
    )


def _row_in_words(columns: LifeColumns) -> str:
    if columns.count and columns.survivors:
        return f"the failures ({columns.count}) and the survivors ({columns.survivors}) of one age"
    if columns.survivors:
        return f"a failure's age ({columns.lifetime}), a survivor's ({columns.survivors}), or one of each"
    return f"as many units as {columns.count} says" if columns.count else "a unit's life"


def _interval_in_words(table: Sheet, columns: LifeColumns) -> str:
    if not is_one_time(table, columns.last_working):
        seen = f'last seen working ("{columns.last_working}")'
    elif rating_value(cell_text(columns.last_working)) == 0:
        seen = "new"
    else:
        seen = f"last seen working, at {cell_text(columns.last_working)}"
    return f'A failure came before it was found ("{columns.lifetime}"), at any time since the unit was {seen}.'


def _read_ages(table: Sheet, columns: LifeColumns, settings: Settings) -> tuple[Times, np.ndarray]:
    """As `read_ages`, from ages or from dates. `entry` is NaN only where it is not known when the unit was new."""
    given = {name: getattr(columns, name) for name in ("lifetime", "entry", "last_working", "until")}
    if columns.installed is None:
        times, marked = read_ages(table, given | {"survivors": None if columns.count else columns.survivors}, settings)
        return replace(times, of=times.of | {"entry": np.nan_to_num(times.of["entry"])}), marked
    when_new = rating_value(cell_text(columns.last_working)) == 0  # an age, even among dates
    given |= {"installed": columns.installed} | ({"last_working": None} if when_new else {})
    times = read_moments(table, given, settings)
    ages = {name: moments - times.of["installed"] for name, moments in times.of.items()}
    ages["entry"] = np.fmax(ages["entry"], ages["installed"])
    if when_new:
        ages["last_working"] = ages["installed"]
    if is_one_time(table, columns.last_working):  # or none
        refuse(
            table,
            np.isnan(ages["lifetime"]) & np.isnan(ages["until"]) & ~np.isnan(ages["installed"]),
            "there is no date",
            "for units still in service, give the date on which the records end, as in "
            f"{option('until', '2024-12-31')}",
            columns.lifetime,
        )
    remedy = f"check it, or name a code for no date with {option('missing')}"
    last = (
        ages["lifetime"]
        if is_one_time(table, columns.last_working)
        else np.fmax(ages["lifetime"], ages["last_working"])
    )
    refuse(table, last < 0, f"the unit's life ends before it begins ({columns.installed})", remedy)
    return replace(times, of=ages), np.zeros(len(table), bool)


def _failures(table: Sheet, columns: LifeColumns, ended: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """The rows that are said to be failures. Those `marked` have a survivor's plus."""
    if not columns.failed:
        return ended & ~marked
    flagged = read_outcomes(table, columns.failed, columns.failed_when, ended & ~marked, columns.outcomes_are_modes)
    fault = f"the age is marked as a survivor's, but {columns.failed} says that the unit failed"
    refuse(table, flagged & marked, fault, "correct one of them", columns.lifetime)
    inexact = [text for text in table.labels(columns.failed).distinct if sounds_inexact(text)]
    if inexact and columns.last_working is None:
        warn(
            f'{table.name}, {columns.failed}: "{inexact[0]}" may mark a failure that was found at an inspection, and '
            f"came earlier; if so, give {option('last_working')} a column, or 0 if each unit was inspected once",
            "doubtful-code",
        )
    return flagged


def _with_never_seen(table: Sheet, columns: LifeColumns, seen: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """A unit that was never seen working may have failed at any earlier age."""
    if not (never := failed & np.isnan(seen)).any():
        return seen
    if (never == failed).all():
        raise InputError(
            f"{table.name}, {columns.last_working}: no failure has an age at which it was last seen working; if their "
            f"own ages are exact, give {option('survivors')} in place of {option('last_working')}, and if they were "
            "found at a first inspection, enter when they were new"
        )
    warn(
        f"{table.place(int(never.argmax()))}, {columns.last_working}: the cell is blank{and_more(never)}, so the unit "
        f"is taken to have failed at any time since it was new; if {columns.lifetime} is exact, repeat it there",
        "assumed-times",
    )
    return np.where(never, 0, seen)


def _check_ages(
    table: Sheet, columns: LifeColumns, entry: np.ndarray, exit: np.ndarray, failed: np.ndarray, period: Period
) -> None:
    if (late := (entry > exit) & (exit >= 0)).any():
        first, last = (period.span(age[late.argmax()]) for age in (entry, exit))
        fault = f"the entry, {first} ({columns.entry}), is after the exit, {last} ({columns.lifetime})"
        refuse(table, late, fault, "both are ages, counted from when the unit was new")
    remedy = "if the age was rounded down, add half a step, and if the unit never worked, leave its row out"
    refuse(table, failed & (exit == 0), "a failure at age 0", remedy, columns.lifetime)


def _check_unknown(table: Sheet, columns: LifeColumns, unknown: np.ndarray) -> None:
    if unknown.all():
        raise InputError(
            f"{table.name}, {columns.lifetime}: every age is blank or missing; check {option('lifetime')} and "
            f"{option('missing')}"
        )
    if unknown.any():
        warn(
            f"{table.place(int(unknown.argmax()))}, {columns.installed or columns.lifetime}: a row with no age is left "
            f"out ({unknown.sum():,} in all). Fill it in if you can: if survivors are missing, lives look shorter than "
            "they are",
            "rows-left-out",
        )
