"""What `due` returns: the list and the forecast, for programs, for the terminal and as a workbook."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.assets.inputs.roster import Roster
from lpmaint.assets.inputs.today import Calendar
from lpmaint.errors import counted, listing
from lpmaint.solving.solution import Solution, result_of
from lpmaint.support.plain_values import plain
from lpmaint.tables.user_columns import user_columns, with_user_columns
from lpmaint.tables.writer import write_table, write_tables
from lpmaint.text.document import Block, Formats, Heading, Listing, Sentence
from lpmaint.text.html import Shown
from lpmaint.text.units import Units
from lpmaint.text.words import in_full, joined, percent

MOST_SHOWN, MOST_NAMED = 10, 3  # assets in a table on the screen, and in a sentence
DIGITS = 3  # of a figure that people read
WHOLE_MONEY = 100  # beside so large a spend, parts of a unit of money are noise
LARGEST_WHOLE = 1e15  # a spreadsheet keeps no more digits
LOW, HIGH = "life left, low", "life left, high"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DueList(Shown):
    """What is due for each asset, and what is coming. Times are in the model's periods, counted from today.

    Attributes:
        solution: The solved model, whose rule is applied.
        within: How far ahead `failure_chance` and `delay_cost` look.
        notes: How to read the figures, and why any are blank.
        warnings: Those of the model and of reading the file.
    """

    solution: Solution
    within: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _table: pd.DataFrame  # by place in the roster
    _forecast: pd.DataFrame
    _calendar: Calendar
    _roster: Roster
    _idle: str  # the action that leaves a unit alone
    _today_words: str
    _within_words: str

    @property
    def assets(self) -> pd.DataFrame:
        """A row for each asset, the most urgent first. One that could not be placed comes last, with its `problem`.

        `action` is the next step, `due_in` the time to it, below 0 if it is `overdue`, and `due_date` its day. After
        `keep` they are the median time at which the rule will act. `failure_chance`, and `remaining_life` with its
        10% and 90% points `life_low` and `life_high`, are for a unit that is left alone. `delay_cost` is what putting
        off a due step would add.
        """
        return self._table.reset_index(drop=True)

    @property
    def forecast(self) -> pd.DataFrame:
        """The expected `replacements`, `failures` and `spend` under the rule, from each `start` to before its `end`."""
        return self._forecast.copy()

    @property
    def today(self) -> datetime.date | None:
        """The day from which times count, unless it is known only as a number on the records' clock."""
        return None if self._calendar.date is None else datetime.date.fromisoformat(str(self._calendar.date))

    @property
    def summary(self) -> str:
        """How many assets are due, in a sentence or two."""
        table, steps, total = self._table, self._steps, self._number(self._table.problem == "")
        if not total:
            return "No asset could be placed." if len(table) else "The file has no asset in service."
        now, soon = self._number(steps & (table.due_in <= 0)), self._number(steps & (table.due_in <= self.within))
        overdue, failed = self._number(table.overdue), self._number(table.failed)
        assets, ahead = counted(total, "asset"), f"within {self._within_words}"
        if now:
            late = "" if not overdue else "overdue" if overdue == now else f"due now ({overdue:,} overdue)"
            more = f"{soon - now:,} more {_are(soon - now)}" if soon > now else "no other is"
            others = f", and {more} due {ahead}" if now < total else ""
            said = [f"{now:,} of {assets} {_are(now)} {late or 'due now'}{others}."]
        elif soon:
            said = [f"{soon:,} of {assets} {_are(soon)} due {ahead}, and none is overdue."]
        else:
            said = [f"Nothing is due {ahead} for the {assets.removeprefix('1 ')}."]
        if failed:
            said.append(f"{failed:,} {'has' if failed == 1 else 'have'} already failed.")
        if likely := self._number(~steps & (table.due_in <= self.within)):
            said.append(f"Later readings will probably call for work on {likely:,}{' more' if soon else ''} by then.")
        if unread := self._number(self._unread):
            every = self._units.every()
            said.append(
                f"{unread:,} need{'s' if unread == 1 else ''} a new reading, as the rule counts on one every {every}."
            )
        return " ".join(said)

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint due --json` prints. Dates are as in 2027-01-31."""
        roster = self._roster
        keys = {
            "summary": self.summary,
            "rule": self.solution.rule,
            "today": self.today and self.today.isoformat(),
            "today_number": self._calendar.number,
            "within": self.within,
            "assets": _dates_as_text(self.assets, None),
            "forecast": _dates_as_text(self._forecast, None),
            "records": {
                "rows": len(roster.whole),
                "notes": [*roster.notes, f"Today: {self._today_words}"],
                "passed_over": [{"reason": reason, "count": count} for reason, count in roster.passed_over.items()],
            },
            "notes": self.notes,
            "warnings": self.warnings,
            "warning_codes": [getattr(warning, "code", "") for warning in self.warnings],
        }
        return plain(keys)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the list for people: rounded, in the model's units, and followed by all the columns of their file.

        Args:
            path: A workbook (.xlsx) also gets the forecast, and a sheet that explains it all. A CSV file gets the list,
                with the assets that could not be placed at its end.
        """
        roster, table = self._roster, self._table
        theirs = user_columns(roster.whole, roster.request.asset, roster.request.options.date_order)

        def with_theirs(ours: pd.DataFrame) -> pd.DataFrame:
            return with_user_columns(ours, theirs, roster.rows_to_show[ours.index], "yours")

        placed, rows = table.problem == "", _rounded(self._for_people(table))
        unplaced = table.loc[~placed, ["asset", "problem"]].rename(columns={"problem": "not placed because"})
        if Path(path).suffix.lower() != ".xlsx":
            write_table(with_theirs(rows.join(unplaced.iloc[:, 1:]) if len(unplaced) else rows), path)
            return
        sheets = {"list": with_theirs(rows[placed]), "forecast": _rounded(self._coming())}
        if len(unplaced):
            sheets["not placed"] = with_theirs(unplaced)
        said = [block for block in self._blocks() if isinstance(block, Sentence) and block.style != "hint"]
        lines = [f"{block.label}: {block.text}" if block.label.strip() else block.text for block in said]
        sheets["about"] = pd.DataFrame({"about this list": [*lines, *(f"Warning: {text}" for text in self.warnings)]})
        formats = {"list": _cell_formats(rows), "forecast": _cell_formats(sheets["forecast"])}
        write_tables(sheets, path, formats)

    def __repr__(self) -> str:
        return " ".join(filter(None, [self.summary, self._first]))

    # How it is said.

    @property
    def _units(self) -> Units:
        return result_of(self.solution).form.units

    @property
    def _steps(self) -> pd.Series:
        """The assets with a definite step, and not an estimate of when a reading will call for one."""
        return (self._table.action != self._idle) & self._table.due_in.notna()

    def _number(self, rows: pd.Series) -> int:
        return int(self._table["count"][rows].sum() if "count" in self._table else rows.sum())

    @property
    def _first(self) -> str:
        """Which assets to see to first, or else when the next step comes."""
        steps = self._table[self._steps]
        if len(now := steps[steps.due_in <= 0].head(MOST_NAMED)):
            jobs = [f"{joined(list(names))} ({action})" for action, names in now.groupby("action", sort=False).asset]
            return f"First: {'; '.join(jobs)}."
        ahead = steps if len(steps) else self._table[self._table.due_in.notna()]
        if ahead.empty:
            return ""
        first, units = ahead.iloc[0], self._units
        wait = units.age(_significant(first.due_in * units.length) / units.length)
        if steps.empty:
            when = f"about {first.due_date:%B %Y}" if pd.notna(first.due_date) else f"in about {wait}"
            return f"The first to need work will probably be {first.asset}, {when}."
        when = f"on {first.due_date:%Y-%m-%d}" if pd.notna(first.due_date) else f"in {wait}"
        return f"First: {first.asset} ({first.action}), {when}."

    @property
    def _unread(self) -> pd.Series:
        """The assets that are kept on an old reading, where the rule counts on a new one in every period."""
        table = self._table
        if "as_of" not in table or result_of(self.solution).process.hidden:
            return pd.Series(False, table.index)
        return (table.as_of < -1) & (table.action == self._idle)

    def _for_people(self, table: pd.DataFrame) -> pd.DataFrame:
        """Some rows, in the model's units, which the headings name. A column with nothing in it is left out."""
        units, calendar, steps = self._units, self._calendar, self._steps.loc[table.index]
        unit, ahead, due = units.plural, self._within_words, table.due_in
        statuses = {
            "not placed": table.problem != "",
            "failed": table.failed,
            "overdue": table.overdue,
            "due now": steps & (due == 0),
            f"due within {ahead}": steps & (due <= self.within),
            "needs a reading": self._unread.loc[table.index],
        }
        status = np.array([*statuses, "not due"], object)[np.select([*statuses.values()], range(len(statuses)), -1)]
        columns = {name: table[name] for name in ("asset", "count") if name in table}
        columns |= {"status": pd.Series(status, table.index), "next step": table.action}
        on_clock = (calendar.number or 0) + due * calendar.length
        for name, rows in (("due", steps), ("work likely", ~steps)):
            columns[f"{name} on"] = table.due_date.where(rows)
            if calendar.number is not None:
                columns[f"{name} at ({calendar.heading})"] = on_clock.where(rows).round(1)
            if table.due_date[rows & due.notna()].isna().any() or (name == "due" and not units.is_yearly):
                columns[f"{name} in ({unit})"] = due.where(rows) * units.length
        for name in table.columns[table.columns.get_loc("problem") + 1 :]:
            if name == "as_of":
                columns["as of"] = pd.Series(calendar.dates(self._table.as_of.reindex(self._everyone).to_numpy()))
            elif name == "age":
                columns[f"age ({unit})"] = table.age * units.length
            else:
                reading_unit = getattr(result_of(self.solution).form.grid, "unit", "")
                columns[f"{name} ({reading_unit})" if reading_unit else name] = table[name].astype(object)
        columns[f"chance of failure in {ahead}"] = table.failure_chance
        columns[f"life left ({unit})"] = table.remaining_life * units.length
        columns |= {LOW: table.life_low * units.length, HIGH: table.life_high * units.length}
        columns[units.money_heading(f"cost of waiting {ahead}")] = table.delay_cost
        found = pd.DataFrame(columns, table.index)
        return found.loc[:, found.notna().any() | (found.columns == "asset")]

    @property
    def _everyone(self) -> pd.RangeIndex:
        return pd.RangeIndex(len(self._roster))

    def _coming(self) -> pd.DataFrame:
        """The forecast for people."""
        table, units = self._forecast, self._units
        if table.start_date.notna().all():
            spans = {
                "from": table.start_date,
                "to": np.maximum(table.end_date - pd.Timedelta(days=1), table.start_date),
            }
        else:
            spans = {f"from now ({units.plural})": table.start * units.length, "to": table.end * units.length}
        amounts = {"replacements": table.replacements, "failures": table.failures}
        spend = table.spend.round() if table.spend.max() >= WHOLE_MONEY else table.spend
        return pd.DataFrame(spans | amounts | {units.money_heading("spend"): spend}).dropna(axis=1, how="all")

    def _listing(self, most: int = MOST_SHOWN) -> Listing:
        """The most urgent assets, with the range of a life in one column."""
        rows = self._for_people(self._table[self._table.problem == ""].head(most))
        if LOW in rows:
            ends = rows.reindex(columns=[LOW, HIGH]).to_numpy()
            ranges = ["" if np.isnan(low) or not high else _range(low, high) for low, high in ends]
            rows = rows.assign(**{LOW: ranges}).drop(columns=HIGH, errors="ignore")
        rows = rows.rename(columns={LOW: "low to high"}).drop(columns="as of", errors="ignore")
        if "due on" in rows and rows["due on"].notna().all():
            rows = rows.drop(columns=f"due in ({self._units.plural})", errors="ignore")
        return Listing(_dates_as_text(rows, ""), "The most urgent first", formats=_formats(rows))

    def _blocks(self, most: int = MOST_SHOWN) -> Iterator[Block]:
        roster, table = self._roster, self._table
        yield Sentence(self.summary, "lead")
        if self._first:
            yield Sentence(self._first)
        placed = int((table.problem == "").sum())
        if placed:
            yield (shown := self._listing(most))
            if placed > len(shown.rows):
                yield Sentence(f"... and {placed - len(shown.rows):,} more. Add --out list.xlsx for them all.", "hint")
            coming = self._coming()
            yield Listing(_dates_as_text(coming, ""), "Expected under the rule", formats=_formats(coming))
        if placed < len(table):
            unplaced = table.loc[table.problem != "", ["asset", "problem"]]
            yield Listing(unplaced, f"Not placed: {counted(len(unplaced), 'asset')}", most)
        yield Sentence(self.solution.rule, label="Rule")
        if rounding := result_of(self.solution).rounding:
            yield Sentence(rounding, label=" ")
        yield Sentence(self._today_words, label="Today")
        yield Sentence(
            " ".join([f"{counted(len(roster.whole), 'row')} of {roster.whole.name}.", *roster.notes]), label="Read"
        )
        if roster.passed_over:
            yield Sentence(listing(_counted(*pair) for pair in roster.passed_over.items()), label="Passed over")
        if placed:
            yield Heading()
            yield from (Sentence(text, "aside") for text in (*self._meanings(), *self.notes))

    def _meanings(self) -> Iterator[str]:
        table = self._table
        if table.failure_chance.notna().any():
            yield (
                "The chance of failure and the life left are for a unit that is left alone. Half last longer than the "
                "life left, and 8 in 10 fail between its low and its high figure."
            )
        if table.delay_cost.notna().any():
            yield "The cost of waiting is what putting off a due step for that long is expected to add."
        if (~self._steps & table.due_in.notna()).any():
            yield f'After "{self._idle}", work depends on later readings; half of such units need it by then.'
        yield "The forecast has overdue work in its first row, and counts work on the new units too."


def _are(number: int) -> str:
    return "is" if number == 1 else "are"


def _counted(what: str, number: int) -> str:
    """`what` is a noun, as "ended life" is, and may go on as in "asset of another material"."""
    noun, of, rest = what.partition(" of ")
    return counted(number, noun).replace("lifes", "lives") + of + rest


def _significant(values: Any) -> Any:
    """To `DIGITS` significant digits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.nan_to_num(DIGITS - 1 - np.floor(np.log10(np.abs(values))), posinf=0).clip(-15, 15)
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.round(values * up / down) * down / up


def _number(value: float) -> str:
    return in_full(float(_significant(value)), DIGITS)


def _range(low: float, high: float) -> str:
    return f"{_number(low)} or more" if np.isnan(high) else f"{_number(low)} to {_number(high)}"


def _is_exact(heading: str) -> bool:
    """Whether a column holds the user's own figures, or places on their clock, which are not estimates."""
    return heading.startswith(("age (", "due at", "work likely at", "from now")) or heading == "to"


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    found = table.copy()
    for name in table.select_dtypes(float):
        found[name] = table[name].round(2) if _is_exact(name) else _significant(table[name].round(4))
        if not (found[name] % 1 > 0).any() and found[name].abs().max() < LARGEST_WHOLE and name[:6] != "chance":
            found[name] = found[name].astype("Int64")
    return found


def _formats(table: pd.DataFrame) -> Formats:
    def of(name: str) -> Any:
        if name.startswith("chance"):
            return percent
        if " at (" in name:
            return "{:.10g}".format
        if name.endswith(("replacements", "failures")):
            return "{:,.1f}".format
        return (lambda value: in_full(value, DIGITS)) if _is_exact(name) else _number

    return {name: of(name) for name in table.select_dtypes(float)}


def _cell_formats(table: pd.DataFrame) -> dict[str, str]:
    def of(name: str) -> str:
        return "0.0%" if name.startswith("chance") else "#,##0.0#" if table[name].dtype == float else "#,##0"

    return {name: of(name) for name in table.select_dtypes("number") if " at (" not in name}


def _dates_as_text(table: pd.DataFrame, blank: str | None) -> pd.DataFrame:
    def text(dates: pd.Series) -> pd.Series:
        days = dates.to_numpy().astype("datetime64[D]")
        return pd.Series(np.where(np.isnat(days), blank, days.astype(str).astype(object)), dates.index, object)

    return table.assign(**{name: text(table[name]) for name in table.select_dtypes("datetime")})
