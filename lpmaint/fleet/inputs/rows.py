"""A register's rows as assets: each one's name, size, state and committed job."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, warn
from lpmaint.fitting.scale import Ratings, are_among, binned, codes_apart, folded, items, rating_value
from lpmaint.fleet.inputs.asset_types import AssetType
from lpmaint.fleet.inputs.dates import Calendar
from lpmaint.fleet.inputs.keys import RegisterKeys
from lpmaint.fleet.inputs.lives import completed
from lpmaint.fleet.inputs.old_ratings import MOST_PERIODS_AGO, Carried
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import Sheet

LARGEST_SIZE = 1e30
YES_AND_NO = {"no": 0, "n": 0, "0": 0, "yes": 1, "y": 1, "1": 1}
HAS_FAILED = YES_AND_NO | dict.fromkeys(["", "false", "working", "running", "in service", "active", "ok"], 0)
HAS_FAILED |= dict.fromkeys(["true", "failed", "broken", "x"], 1)


class RowReader:
    """The register's columns, each read once. Only the `planned` rows are checked."""

    def __init__(
        self, sheet: Sheet, keys: RegisterKeys, planned: np.ndarray, calendar: Calendar, options: ReadOptions
    ) -> None:
        self.sheet, self.keys, self.planned, self.calendar, self.options = sheet, keys, planned, calendar, options
        self._has_read_dates = False
        self._numbers: dict[str, np.ndarray | None] = {}  # None for a column that has words too
        self.readings = np.full(len(sheet), np.nan)  # as given, before they are taken to a grid
        self._codes = np.full(len(sheet), np.nan)  # the scores that stand apart from the others of their type

    @property
    def doubted(self) -> np.ndarray:
        return ~np.isnan(self._codes)

    def doubt(self) -> str:
        rows = np.flatnonzero(self.doubted)
        if not rows.size:
            return ""
        codes = listing(f"{code:.12g}" for code in np.unique(self._codes[rows]))
        return (
            f"{self.sheet.place(rows[0])}: the score {codes} stands apart from the others, and is taken as the "
            f'condition of {counted(len(rows), "asset")}; if it means "not rated", add missing = [{codes}] under '
            "[register]"
        )

    def notes(self, periods_ago: np.ndarray) -> tuple[str, ...]:
        notes = [self.calendar.note()] if self._has_read_dates else []
        if old := int((periods_ago > 0).sum()):
            oldest = self.calendar.units.age(np.nanmax(periods_ago))
            notes.append(
                f"Old ratings ({counted(old, 'asset')}, up to {oldest} old) are carried forward by the wear, as if no "
                "work had been done since. The forecast and the simulation take the true condition to be seen when "
                "the plan starts."
            )
        return tuple(notes)

    def _look_for_codes(self, rows: np.ndarray, scores: np.ndarray, conditions: np.ndarray) -> None:
        """A 0 at the best end of the scale is just an asset without wear."""
        apart = np.isin(scores, codes_apart(scores, dense=True)[0]) & ((scores != 0) | (conditions != 0))
        self._codes[rows[apart]] = scores[apart]

    def numbers(self, heading: str, rows: np.ndarray, what: str, may_be_blank: bool = False) -> np.ndarray:
        """Only these rows need hold numbers, since another type may have words in the same column."""
        if heading not in self._numbers:
            try:
                self._numbers[heading] = self._numbers_in(heading, self.planned)
            except InputError:
                self._numbers[heading] = None
        whole = self._numbers[heading]
        if whole is None:
            whole = self._numbers_in(heading, np.isin(np.arange(len(self.sheet)), rows))
        numbers = whole[rows]
        if np.isnan(numbers).any() and not may_be_blank:
            refuse(self.sheet, rows[np.isnan(numbers)], heading, f"the {what} is blank; fill it in, or remove the row")
        return numbers

    def _numbers_in(self, heading: str, wanted: np.ndarray) -> np.ndarray:
        sheet = self.sheet if wanted.all() else self.sheet.blanked(heading, ~wanted)
        return sheet.numbers(heading, blank=np.nan)

    def names(self) -> np.ndarray:
        sheet, heading = self.sheet, self.keys.asset
        names, rows = sheet.text(heading), np.flatnonzero(self.planned)
        if (blank := rows[names[rows] == ""]).size:
            refuse(sheet, blank, heading, "the asset has no name; give each a name of its own")
        if (again := rows[pd.Index(sheet.labels(heading).codes[rows]).duplicated()]).size:
            name = names[again[0]]
            earlier = f"{sheet.unit} {sheet.lines[rows[(names[rows] == name).argmax()]]}"
            refuse(sheet, again, heading, f"the asset {quoted(name)} is repeated from {earlier}; keep one row for each")
        return names

    def sizes(self) -> np.ndarray:
        sizes, rows = np.ones(len(self.sheet)), np.flatnonzero(self.planned)
        if self.keys.size:
            sizes[rows] = self.numbers(self.keys.size, rows, "size")
            if (wrong := np.flatnonzero(~((sizes >= 0) & (sizes < LARGEST_SIZE)))).size:
                kind = "negative" if sizes[wrong[0]] < 0 else "too large"
                refuse(self.sheet, wrong, self.keys.size, f"the size {sizes[wrong[0]]:g} is {kind}; correct it")
        return sizes

    def states(self, kind: AssetType, rows: np.ndarray, headings: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
        """Each row's state when it was rated, in the type's numbering, and how many periods ago that was, or NaN.

        `columns` may name the condition's heading too.
        """
        condition = kind.condition_name
        if kind.life:
            codes = {condition: self._failures(kind, rows, headings[condition])}
        elif condition in self.keys.columns and not kind.has_readings:
            codes = {condition: self._labels(kind, rows, headings[condition], condition)}
        else:
            codes = {condition: self._conditions(kind, rows, headings[condition])}
        ago = self._periods_ago(rows) if self.keys.inspected and not kind.life else np.full(len(rows), np.nan)
        if kind.age_name:
            codes[kind.age_name], ago = self._ages(kind, rows, headings.get(kind.age_name), codes[condition], ago)
        for name, heading in headings.items():
            if name not in (condition, kind.age_name):
                try:
                    codes[name] = self._labels(kind, rows, heading, name)
                except InputError as error:
                    if name in self.keys.columns:
                        raise
                    warn(f"{error}. That column, which the fleet file does not name, is not used", "unused-column")
        # A rating's date says how long the asset has gone unseen.
        unseen = [name for name, column in kind.process.states.columns.items() if column.meaning.is_time]
        unseen = [name for name in unseen if name != kind.age_name and self.keys.inspected]
        if twice := [name for name in unseen if name in codes]:
            raise InputError(f'register: both inspected and "{headings[twice[0]]}" date the ratings; keep one of them')
        kind.warn_of_unnamed(
            [*codes, *unseen], "the register", 'name its column under [register]: columns = {{ {} = "..." }}'
        )
        states = kind.find_states(codes)
        if (absent := np.flatnonzero(states < 0)).size:
            state = ", ".join(f"{name} {kind.columns[name].known[codes[name][absent[0]]]}" for name in codes)
            refuse(
                self.sheet, rows[absent], headings[condition], f'type "{kind.name}" has no state {state}; correct it'
            )
        return states, ago

    def carried(self, kind: AssetType, rows: np.ndarray, states: np.ndarray, periods_ago: np.ndarray) -> Carried:
        carried = Carried.of(kind, states, periods_ago.astype(int))
        halted = kind.is_work[kind.idle] & (kind.condition.codes < len(kind.conditions) - 1)
        if (cut_short := rows[(carried.chances @ halted > 0)[carried.belief]]).size:
            warn(
                f"{_place(self.sheet, cut_short, str(self.keys.inspected))}: since its rating, the asset may have "
                f'reached a state in which type "{kind.name}" forces work, and no wear is counted after that',
                "rating-too-old",
            )
        return carried

    def _periods_since(self, heading: str, rows: np.ndarray) -> np.ndarray:
        self._has_read_dates = True
        return self.calendar.periods_since(self.sheet, heading, rows, self.options)

    def _periods_ago(self, rows: np.ndarray) -> np.ndarray:
        """The age of each rating, to the nearest period."""
        heading = str(self.keys.inspected)
        ago = np.floor(self._periods_since(heading, rows) + 0.5)
        if (ancient := rows[ago > MOST_PERIODS_AGO]).size:
            refuse(self.sheet, ancient, heading, f"the rating is over {MOST_PERIODS_AGO:,} periods old; check the date")
        if (undated := rows[np.isnan(ago)]).size:
            warn(
                f"{_place(self.sheet, undated, heading)}: with no date, the rating of {counted(len(undated), 'asset')} "
                "is taken as today's; fill it in",
                "rating-undated",
            )
        return ago

    def _failures(self, kind: AssetType, rows: np.ndarray, ratings: str) -> np.ndarray:
        """For a type with a life: 1 where a column of marks, or else the column of `ratings`, says "failed"."""
        sheet, keys = self.sheet, self.keys
        if marks := keys.failed or ("failed" if sheet.has("failed") else None):
            texts = sheet.text(marks)[rows]
            found = pd.Series(texts).map({text: HAS_FAILED.get(folded(text), -1) for text in set(texts)}).to_numpy()
            if (found < 0).any():
                problem = f"{quoted(texts[found < 0][0])} does not say whether the asset has failed"
                refuse(sheet, rows[found < 0], marks, f"{problem}; write yes or failed, and no, working or nothing")
            return found
        if ratings == "condition" and not sheet.has(ratings):
            return np.zeros(len(rows), int)
        texts, groups = sheet.text(ratings)[rows], items(keys.conditions)
        working, failed = (
            are_among(texts, [label, *(group for group in groups if Ratings.parse(group).name == label)])
            for label in kind.conditions
        )
        if (others := rows[~working & ~failed & (texts != "")]).size:
            warn(
                f'{_place(sheet, others, ratings)}: type "{kind.name}" goes by age alone, so '
                f"{listing(map(quoted, pd.unique(sheet.text(ratings)[others])), 5)} is taken as working; to mark "
                'failures, write "failed", or add conditions = ["working=...", "failed=..."] under [register]',
                "unused-column",
            )
        return failed.astype(int)

    def _conditions(self, kind: AssetType, rows: np.ndarray, heading: str) -> np.ndarray:
        keys = self.keys
        if kind.has_readings:
            readings = self.readings[rows] = self.numbers(heading, rows, "reading")
            found = _nearest(np.array(kind.condition.labels), readings)
            self._look_for_codes(rows, readings, found)
            return found
        if keys.bins is None:
            return self._labels(kind, rows, heading, kind.condition_name)
        if keys.conditions is not None:
            raise InputError("register: give bins for a measurement or conditions for ratings, not both")
        scores = self.numbers(heading, rows, "rating")
        spans, found = binned(scores, items(keys.bins), [])
        self._look_for_codes(rows, scores, found)
        if len(spans) != len(kind.conditions):
            raise InputError(
                f'register: the bins make {len(spans)} conditions, but type "{kind.name}" has {len(kind.conditions)} '
                f"({listing(kind.conditions)}); give {len(kind.conditions) - 1} cuts, from best to worst"
            )
        return found

    def _labels(self, kind: AssetType, rows: np.ndarray, heading: str, name: str) -> np.ndarray:
        """The codes of one state column. As in `fit`, a label such as 1..4 or poor+bad covers several ratings."""
        known = [str(label) for label in kind.columns[name].known]
        exact = {folded(label): code for code, label in enumerate(known)} | {x: at for at, x in enumerate(known)}
        if isinstance(kind.columns[name].known[0], bool):
            exact |= YES_AND_NO
        groups = [Ratings.parse(label) for label in known]
        renamed = [Ratings.parse(entry) for entry in items(self.keys.conditions)] if name == kind.condition_name else []

        def code_of(text: str) -> int:
            text = next((entry.name for entry in renamed if entry.holds(text, rating_value(text))), text)
            if text in exact or folded(text) in exact:
                return exact[text if text in exact else folded(text)]
            return next((code for code, entry in enumerate(groups) if entry.holds(text, rating_value(text))), -1)

        labels = self.sheet.labels(heading)
        cells, texts = labels.codes, labels.distinct
        codes = np.zeros(len(texts), int)
        for cell in pd.unique(cells[rows]):
            codes[cell] = code_of(texts[cell])
            if codes[cell] < 0:
                problem = f"the rating {quoted(texts[cell])} is unknown" if texts[cell] else "the rating is blank"
                refuse(
                    self.sheet,
                    rows[cells[rows] == cell],
                    heading,
                    f'{problem}; type "{kind.name}" has {listing(known)}. Correct it, or under [register] cut a '
                    'measurement with bins = [85, 70] or group ratings with conditions = ["good=7..9", ...]. '
                    f'If it means "not rated", add missing = [{quoted(texts[cell])}]',
                )
        return codes[cells[rows]]

    def _ages(
        self, kind: AssetType, rows: np.ndarray, heading: str | None, conditions: np.ndarray, ago: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The age when each was rated, within those that the model has for its condition; and `ago` to match."""
        ages = self._ages_today(kind, rows, heading)
        # Ages are rounded down and `ago` to the nearest, so they may be a period apart for a rating of a new asset.
        if (earlier := rows[ago > ages + 1]).size:
            problem = "the rating is older than the asset; correct its date or its age"
            refuse(self.sheet, earlier, str(self.keys.inspected), problem)
        ago = np.minimum(ago, ages)
        ages = np.maximum(ages, conditions) if kind.life else ages - np.nan_to_num(ago)  # failing takes a period
        heading = heading or self.keys.installed
        possible = pd.Series(kind.columns["age"].codes[kind.visible]).groupby(kind.condition.codes[kind.visible])
        within = np.clip(ages, possible.min().to_numpy()[conditions], possible.max().to_numpy()[conditions])
        if (moved := np.flatnonzero(within != ages)).size:
            more = f", and likewise for {counted(len(moved) - 1, 'more asset')}" if len(moved) > 1 else ""
            warn(
                f'{self.sheet.place(rows[moved[0]])}, {heading}: type "{kind.name}" has no age {ages[moved[0]]:g} in '
                f"that condition, so the nearest, {within[moved[0]]:g}, is taken{more}",
                "age-moved",
            )
        return within.astype(int), ago

    def _ages_today(self, kind: AssetType, rows: np.ndarray, heading: str | None) -> np.ndarray:
        """Completed periods. The date of installation serves where no age is given."""
        ages, installed = np.full(len(rows), np.nan), self.keys.installed
        if not heading and not installed:
            raise InputError(
                f'type "{kind.name}" wears with age, so name the column of ages under [register]: age = "...", or that '
                'of dates: installed = "..."'
            )
        if heading:
            ages = self.numbers(heading, rows, "age", may_be_blank=bool(installed))
            if (ages < 0).any():
                refuse(
                    self.sheet,
                    rows[ages < 0],
                    heading,
                    f"the age is {np.floor(ages[ages < 0][0]):g}; give 0 or more periods",
                )
            if kind.life:
                ages = kind.life.in_periods(ages, self.sheet.heading(heading))
        if installed and (blank := np.isnan(ages)).any():
            ages[blank] = self._periods_since(installed, rows[blank])
            if np.isnan(ages).any():
                remedy = 'fill it in, or leave such assets out with missing = [""]' if kind.life else "fill it in"
                refuse(self.sheet, rows[np.isnan(ages)], installed, f"there is no date; {remedy}")
        return completed(ages)

    def promises(self, kind: AssetType, rows: np.ndarray, likely: np.ndarray, rated: np.ndarray) -> np.ndarray:
        """The choice that each row is committed to, in the type's numbering; or -1.

        Where a rating is old, it is a choice of the `likely` state, or failing that of the one that was `rated`.
        """
        heading = str(self.keys.committed)
        labels = self.sheet.labels(heading)
        cells, texts = labels.codes, labels.distinct
        shape, first = (len(texts), kind.dynamics.states, kind.dynamics.states), kind.dynamics.first
        pairs, distinct = pd.factorize(np.ravel_multi_index((cells[rows], likely, rated), shape))
        choices = np.full(len(distinct), -1)
        for pair, (cell, *states) in enumerate(zip(*np.unravel_index(distinct, shape), strict=True)):
            if not texts[cell]:
                continue
            for state in states:
                offered = range(first[state], first[state + 1])
                named = [c for c in offered if folded(texts[cell]) in (folded(kind.jobs[c]), folded(kind.actions[c]))]
                if len(named) == 1:
                    break
            else:
                where = kind.process.describe_node(kind.period.nodes[state])
                refuse(
                    self.sheet,
                    rows[pairs == pair],
                    heading,
                    f'{quoted(texts[cell])} is not one of the jobs that type "{kind.name}" offers in {where}; '
                    f"leave it blank, or choose from {listing(kind.jobs[offered])}",
                )
            choices[pair] = named[0]
        return choices[pairs]


def _nearest(points: np.ndarray, readings: np.ndarray) -> np.ndarray:
    order = np.argsort(points)
    return order[np.searchsorted((points[order[1:]] + points[order[:-1]]) / 2, readings)]


def refuse(sheet: Sheet, rows: np.ndarray, heading: str, problem: str) -> NoReturn:
    raise InputError(f"{_place(sheet, rows, heading)}: {problem}")


def _place(sheet: Sheet, rows: np.ndarray, heading: str) -> str:
    more = listing(np.asarray(sheet.lines)[rows[1:]], 5)
    also = f" (likewise {sheet.unit} {more})" if more else ""
    return f"{sheet.place(rows[0])}{also}, {heading}"


def quoted(text: str) -> str:
    return f'"{text[:60]}"'
