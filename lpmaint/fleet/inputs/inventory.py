"""What a fleet has at the start: the assets in its register, or else each type's `amounts`.

Each row of a register becomes a named asset of some size in some state. No row is dropped in silence.
"""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, suggest, warn
from lpmaint.fitting.scale import Ratings, are_among, binned, codes_apart, folded, items, rating_value
from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.fleet.inputs.keys import FleetKeys, RegisterKeys, Value, as_list
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.values import Scope, about
from lpmaint.process.labels import Points
from lpmaint.support.progress import step
from lpmaint.tables.cells import column_key
from lpmaint.tables.options import READ_KEYS, ReadOptions
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet

MOST_ASSETS = 5_000_000
LARGEST_SIZE = 1e30
YES_AND_NO = {"no": 0, "n": 0, "0": 0, "yes": 1, "y": 1, "1": 1}
LIKELY_HEADINGS = {  # for each optional key: words that give its column away, and what happens without it
    "size": ({"size", "area", "length", "quantity"}, "every asset has size 1"),
    "committed": ({"committed", "promised"}, "no job is promised"),
}
LEFT_OUT, UNKNOWN = -1, -2
FORMS = "give a list by condition, a table such as { good = 60, worn = 40 }, or a list of states with their sizes"


@dataclass(frozen=True, eq=False)
class Register:
    """An entry for each planned asset. States and choices are numbered as in the catalogue."""

    names: np.ndarray
    states: np.ndarray
    sizes: np.ndarray
    promised: np.ndarray  # the choice that is already committed, or -1
    left_out: Mapping[str, int]  # the number of assets of each type that is not planned
    not_rated: tuple[tuple[str, str, str], ...]  # the name, type and code of each asset that `missing` leaves out
    doubted: np.ndarray  # whether an asset's score may be a code for "not rated"
    doubt: str  # that in words, if any is


def read_inventory(keys: FleetKeys, catalogue: Catalogue, scope: Scope) -> tuple[np.ndarray, Register | None]:
    """The size in each state, and the register if there is one."""
    for name, section in keys.types.items():
        if keys.assets and section.amounts is not None:
            raise InputError(f"types.{name}: the register says what there is, so remove amounts")
        if not keys.assets and section.amounts is None:
            raise InputError(f"types.{name}: give its amounts by condition, or give the fleet a [register]")
        if not keys.assets and section.matches is not None:
            raise InputError(f"types.{name}: matches are words in a register; add a [register], or remove them")
    if keys.assets:
        matches = {name: as_list(section.matches) or [name] for name, section in keys.types.items()}
        register = _read_register(keys.assets, catalogue, matches)
        return np.bincount(register.states, register.sizes, catalogue.dynamics.states), register
    parts = []
    for kind in catalogue.types:
        with about(f"types.{kind.name}"):
            parts.append(_read_amounts(kind, keys.types[kind.name].amounts, scope))
    return np.concatenate(parts), None


def _read_register(keys: RegisterKeys, catalogue: Catalogue, matches: Mapping[str, list[str]]) -> Register:
    """`matches` gives the register's words for each type."""
    if not isinstance(keys.file, str | os.PathLike | pd.DataFrame):
        raise InputError(f"register: file is {keys.file!r:.60}; give a file's name in quotes")
    step("reading the register")
    state_columns = keys.columns | ({"age": keys.age} if keys.age else {})
    wanted = [keys.asset, keys.type or "type", keys.condition, keys.size, keys.committed, *state_columns.values()]
    headings = [heading for heading in wanted if heading]
    options = ReadOptions(**{key: value for key, value in keys if key in READ_KEYS})
    sheet = read_table(keys.file, headings, options)
    if not 0 < len(sheet) <= MOST_ASSETS:
        raise InputError(f"{sheet.name} has {len(sheet):,} assets; give from 1 to {MOST_ASSETS:,}")
    for name in state_columns:
        if not any(name in kind.columns for kind in catalogue.types):
            raise InputError(f'register: no type\'s model has a state column "{name}"; remove that key')
    by_type = {kind.name: _state_headings(sheet, keys, state_columns, kind) for kind in catalogue.types}
    in_use = [heading for found in by_type.values() for heading in found.values()]
    if keys.condition != "condition" and column_key(keys.condition) not in map(column_key, in_use):
        name = catalogue.types[0].condition_name
        warn(
            f'register: condition = "{keys.condition}" has no effect, since columns gives the heading of {name}',
            "key-has-no-effect",
        )
    _warn_of_unused(sheet, keys, headings + in_use)

    types, left_out = _types(sheet, keys, matches)
    not_rated: list[tuple[str, str, str]] = []
    for number, kind in enumerate(catalogue.types):
        if keys.missing is not None and (types == number).any():
            ratings = sheet.text(by_type[kind.name][kind.condition_name])
            rows = np.flatnonzero((types == number) & are_among(ratings, keys.missing))
            not_rated += zip(sheet.text(keys.asset)[rows], itertools.repeat(kind.name), ratings[rows])
            types[rows] = LEFT_OUT
    planned = types != LEFT_OUT
    if not_rated and not planned.any():
        raise InputError(f"{sheet.name}: no asset that is planned has a rating; check missing under [register]")
    reader = _Reader(sheet, keys, planned)
    names, sizes = reader.names(), reader.sizes()
    states, promised = np.zeros(len(sheet), int), np.full(len(sheet), -1)
    in_order = np.argsort(types, kind="stable")
    edges = np.searchsorted(types[in_order], np.arange(len(catalogue.types) + 1))
    for number, kind in enumerate(catalogue.types):
        rows = in_order[edges[number] : edges[number + 1]]
        if not rows.size:
            warn(f'{sheet.name} has no asset of the type "{kind.name}"', "type-without-assets")
            continue
        found = reader.states(kind, rows, by_type[kind.name])
        states[rows] = found + catalogue.first_states[number]
        if keys.committed:
            choices = reader.promises(kind, rows, found)
            promised[rows] = np.where(choices < 0, -1, choices + catalogue.first_choices[number])
    names, states, sizes, promised = names[planned], states[planned], sizes[planned], promised[planned]
    return Register(names, states, sizes, promised, left_out, tuple(not_rated), reader.doubted[planned], reader.doubt())


def _state_headings(sheet: Sheet, keys: RegisterKeys, given: Mapping[str, str], kind: AssetType) -> dict[str, str]:
    """The heading for each of a type's state columns that the register has.

    Beside those `given`, a heading that is a state column's name and has no other use stands for that column. Ages
    must be asked for, as a register's are often not in periods.
    """
    found, condition = {name: given[name] for name in given if name in kind.columns}, kind.condition_name
    taken = {column_key(text) for text in (keys.asset, keys.type, keys.size, keys.committed, *found.values()) if text}
    for name in kind.columns:
        if name not in (*found, condition, kind.age_name) and sheet.has(name) and column_key(name) not in taken:
            found[name] = name
    names_another = column_key(keys.condition) in map(column_key, found.values())
    if condition not in found:
        by_own_name = names_another or (keys.condition == "condition" and not sheet.has("condition"))
        found[condition] = condition if by_own_name and sheet.has(condition) else keys.condition
    readers: dict[str, str] = {}
    for name, heading in found.items():
        if (other := readers.setdefault(column_key(heading), name)) != name:
            raise InputError(
                f'register: type "{kind.name}" would take both {other} and {name} from the column "{heading}"; give '
                f'each its own, as in columns = {{ {other} = "...", {name} = "..." }}'
            )
    if (
        names_another
        and column_key(found[condition]) != column_key(keys.condition)
        and (keys.bins is not None or keys.conditions is not None)
    ):
        raise InputError(
            f'register: bins and conditions apply to the {condition} of type "{kind.name}", but condition = '
            f'"{keys.condition}" is another of its state columns; give condition = "{found[condition]}"'
        )
    return found


def _warn_of_unused(sheet: Sheet, keys: RegisterKeys, used: list[str]) -> None:
    """A column that seems to hold sizes or promises would otherwise be passed over in silence."""
    taken = {sheet.heading(heading) for heading in used if sheet.has(heading)}
    unused = [heading for heading in sheet.headings if heading not in taken]
    for key, (words, meanwhile) in LIKELY_HEADINGS.items():
        likely = [text for text in unused if words & set(re.findall("[a-z]+", text.lower()))]
        if likely and getattr(keys, key) is None:
            warn(
                f'{sheet.name}: the column "{likely[0]}" is not used, so {meanwhile}; to use it, add '
                f'{key} = "{likely[0]}" under [register]',
                "unused-column",
            )


def _types(sheet: Sheet, keys: RegisterKeys, matches: Mapping[str, list[str]]) -> tuple[np.ndarray, dict[str, int]]:
    """Each row's type by number, or LEFT_OUT; and how many rows of each word are left out."""
    leave_out = as_list(keys.leave_out)
    if keys.type is None and len(matches) == 1 and not sheet.has("type") and not leave_out:
        return np.zeros(len(sheet), int), {}
    owners: dict[str, int] = {}
    for number, words in [*enumerate(matches.values()), (LEFT_OUT, leave_out)]:
        for word in words:
            if owners.setdefault(folded(word), number) != number:
                raise InputError(f'"{word}" stands twice among the types\' matches and leave_out; keep one')
    heading = keys.type or "type"
    labels = sheet.labels(heading)
    codes, found = labels.codes, np.array(labels.distinct, object)
    numbers = np.array([owners.get(folded(word), UNKNOWN) for word in found])
    if (numbers == UNKNOWN).any():
        strays = found[numbers == UNKNOWN]
        others = f" (nor for {listing(map(_quoted, strays[1:]))})" if len(strays) > 1 else ""
        known = [word for words in matches.values() for word in words]
        _refuse(
            sheet,
            np.flatnonzero(codes == (numbers == UNKNOWN).argmax()),
            heading,
            f"there is no type for {_quoted(strays[0])}{others}; add it to a type's matches or to the register's "
            f"leave_out, or correct it: {suggest(strays[0], known)}",
        )
    counts = np.bincount(codes)
    return numbers[codes], {found[code]: int(counts[code]) for code in np.flatnonzero(numbers == LEFT_OUT)}


class _Reader:
    """The register's columns, each read once. Only the `planned` rows are checked."""

    def __init__(self, sheet: Sheet, keys: RegisterKeys, planned: np.ndarray) -> None:
        self.sheet, self.keys, self.planned = sheet, keys, planned
        self._numbers: dict[str, np.ndarray] = {}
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

    def _look_for_codes(self, rows: np.ndarray, scores: np.ndarray, conditions: np.ndarray) -> None:
        """A 0 at the best end of the scale is just an asset without wear."""
        apart = np.isin(scores, codes_apart(scores, dense=True)[0]) & ((scores != 0) | (conditions != 0))
        self._codes[rows[apart]] = scores[apart]

    def numbers(self, heading: str, rows: np.ndarray, what: str) -> np.ndarray:
        if heading not in self._numbers:
            sheet = self.sheet if self.planned.all() else self.sheet.blanked(heading, ~self.planned)
            self._numbers[heading] = sheet.numbers(heading, blank=np.nan)
        numbers = self._numbers[heading][rows]
        if np.isnan(numbers).any():
            _refuse(self.sheet, rows[np.isnan(numbers)], heading, f"the {what} is blank; fill it in, or remove the row")
        return numbers

    def names(self) -> np.ndarray:
        sheet, heading = self.sheet, self.keys.asset
        names, rows = sheet.text(heading), np.flatnonzero(self.planned)
        if (blank := rows[names[rows] == ""]).size:
            _refuse(sheet, blank, heading, "the asset has no name; give each a name of its own")
        if (again := rows[pd.Index(sheet.labels(heading).codes[rows]).duplicated()]).size:
            name = names[again[0]]
            earlier = f"{sheet.unit} {sheet.lines[rows[(names[rows] == name).argmax()]]}"
            _refuse(
                sheet, again, heading, f"the asset {_quoted(name)} is repeated from {earlier}; keep one row for each"
            )
        return names

    def sizes(self) -> np.ndarray:
        sizes, rows = np.ones(len(self.sheet)), np.flatnonzero(self.planned)
        if self.keys.size:
            sizes[rows] = self.numbers(self.keys.size, rows, "size")
            if (wrong := np.flatnonzero(~((sizes >= 0) & (sizes < LARGEST_SIZE)))).size:
                kind = "negative" if sizes[wrong[0]] < 0 else "too large"
                _refuse(self.sheet, wrong, self.keys.size, f"the size {sizes[wrong[0]]:g} is {kind}; correct it")
        return sizes

    def states(self, kind: AssetType, rows: np.ndarray, headings: Mapping[str, str]) -> np.ndarray:
        """The state of each of these rows, in the type's numbering. `columns` may name the condition's heading too."""
        condition = kind.condition_name
        if condition in self.keys.columns:
            codes = {condition: self._labels(kind, rows, headings[condition], condition)}
        else:
            codes = {condition: self._conditions(kind, rows, headings[condition])}
        for name, heading in headings.items():
            if name == kind.age_name:
                codes[name] = self._ages(kind, rows, heading, name, codes[condition])
            elif name != condition:
                try:
                    codes[name] = self._labels(kind, rows, heading, name)
                except InputError as error:
                    if name in self.keys.columns:
                        raise
                    warn(f"{error}. That column, which the fleet file does not name, is not used", "unused-column")
        if kind.age_name and kind.age_name not in codes:
            raise InputError(
                f'type "{kind.name}" wears with age, so name the column of ages under [register]: age = "..."'
            )
        kind.warn_of_unnamed(codes, "the register", 'name its column under [register]: columns = {{ {} = "..." }}')
        states = kind.find_states(codes)
        if (absent := np.flatnonzero(states < 0)).size:
            state = ", ".join(f"{name} {kind.columns[name].known[codes[name][absent[0]]]}" for name in codes)
            _refuse(
                self.sheet, rows[absent], headings[condition], f'type "{kind.name}" has no state {state}; correct it'
            )
        return states

    def _conditions(self, kind: AssetType, rows: np.ndarray, heading: str) -> np.ndarray:
        keys = self.keys
        if isinstance(kind.condition.labels, Points):
            if keys.bins is not None or keys.conditions is not None:
                raise InputError(f'register: type "{kind.name}" takes plain readings; remove bins or conditions')
            readings = self.numbers(heading, rows, "reading")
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
                problem = f"the rating {_quoted(texts[cell])} is unknown" if texts[cell] else "the rating is blank"
                _refuse(
                    self.sheet,
                    rows[cells[rows] == cell],
                    heading,
                    f'{problem}; type "{kind.name}" has {listing(known)}. Correct it, or under [register] cut a '
                    'measurement with bins = [85, 70] or group ratings with conditions = ["good=7..9", ...]. '
                    f'If it means "not rated", add missing = [{_quoted(texts[cell])}]',
                )
        return codes[cells[rows]]

    def _ages(self, kind: AssetType, rows: np.ndarray, heading: str, name: str, conditions: np.ndarray) -> np.ndarray:
        """Completed periods, brought within the ages that the model has for each condition."""
        ages = np.floor(self.numbers(heading, rows, "age"))
        if (ages < 0).any():
            _refuse(self.sheet, rows[ages < 0], heading, f"the age is {ages[ages < 0][0]:g}; give 0 or more periods")
        possible = pd.Series(kind.columns[name].codes[kind.visible]).groupby(kind.condition.codes[kind.visible])
        within = np.clip(ages, possible.min().to_numpy()[conditions], possible.max().to_numpy()[conditions])
        if (moved := np.flatnonzero(within != ages)).size:
            more = f", and likewise for {counted(len(moved) - 1, 'more asset')}" if len(moved) > 1 else ""
            warn(
                f'{self.sheet.place(rows[moved[0]])}, {heading}: type "{kind.name}" has no age {ages[moved[0]]:g} in '
                f"that condition, so the nearest, {within[moved[0]]:g}, is taken{more}",
                "age-moved",
            )
        return within.astype(int)

    def promises(self, kind: AssetType, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The choice that each row is committed to, in the type's numbering; or -1."""
        heading = str(self.keys.committed)
        labels = self.sheet.labels(heading)
        cells, texts = labels.codes, labels.distinct
        pairs, distinct = pd.factorize(cells[rows] * kind.dynamics.states + states)
        choices = np.full(len(distinct), -1)
        for pair, (cell, state) in enumerate(zip(*np.divmod(distinct, kind.dynamics.states), strict=True)):
            if not texts[cell]:
                continue
            offered = range(kind.dynamics.first[state], kind.dynamics.first[state + 1])
            named = [c for c in offered if folded(texts[cell]) in (folded(kind.jobs[c]), folded(kind.actions[c]))]
            if len(named) != 1:
                where = kind.process.describe_node(kind.period.nodes[state])
                _refuse(
                    self.sheet,
                    rows[pairs == pair],
                    heading,
                    f'{_quoted(texts[cell])} is not one of the jobs that type "{kind.name}" offers in {where}; '
                    f"leave it blank, or choose from {listing(kind.jobs[offered])}",
                )
            choices[pair] = named[0]
        return choices[pairs]


def _nearest(points: np.ndarray, readings: np.ndarray) -> np.ndarray:
    order = np.argsort(points)
    return order[np.searchsorted((points[order[1:]] + points[order[:-1]]) / 2, readings)]


def _refuse(sheet: Sheet, rows: np.ndarray, heading: str, problem: str) -> NoReturn:
    more = listing(np.asarray(sheet.lines)[rows[1:]], 5)
    also = f" (likewise {sheet.unit} {more})" if more else ""
    raise InputError(f"{sheet.place(rows[0])}{also}, {heading}: {problem}")


def _quoted(text: str) -> str:
    return f'"{text[:60]}"'


def _read_amounts(kind: AssetType, amounts: Value, scope: Scope) -> np.ndarray:
    """By state, from a list or a table by condition, or from rows such as { condition = 2, age = 5, size = 9 }."""
    start = np.zeros(kind.dynamics.states)
    rows = _amount_rows(kind, amounts)
    codes = {name: np.zeros(len(rows), int) for name in rows[0][0]}
    sizes = np.zeros(len(rows))
    for number, (labels, size) in enumerate(rows):
        if labels.keys() != codes.keys():
            raise InputError(f"amounts: row {number + 1} names {listing(labels)}; name {listing(codes)} in every row")
        for name, label in labels.items():
            if name not in kind.columns:
                raise InputError(f'amounts: "{name}" is not a state column; {suggest(name, kind.columns)}')
            codes[name][number] = kind.columns[name].code(label, "amounts")
        sizes[number] = scope.number(f"amounts, {listing(labels.values())}", frozen(size))
        if sizes[number] < 0:
            raise InputError(f"amounts: the size for {listing(labels.values())} is {sizes[number]:g}; give 0 or more")
    states = kind.find_states(codes)
    absent = np.flatnonzero((states < 0) & (sizes > 0))
    if absent.size:
        raise InputError(f"amounts: the model has no state {rows[absent[0]][0]}; correct or remove it")
    named = list(codes)
    if kind.age_name and kind.age_name not in codes:
        named.append(kind.age_name)
        example = f"{{ {kind.condition_name} = ..., {kind.age_name} = ..., size = ... }}"
        warn(
            f'type "{kind.name}": its amounts give no ages, so every asset is taken to be as young as its condition '
            f"allows; give rows such as {example}",
            "state-assumed",
        )
    kind.warn_of_unnamed(named, "its amounts", "give rows such as {{ ..., {} = ..., size = ... }}")
    np.add.at(start, states, sizes)
    return start


def _amount_rows(kind: AssetType, amounts: Value) -> list[tuple[dict[str, object], Value]]:
    """Each amount, with the labels of its state."""
    name = kind.condition_name
    if isinstance(amounts, Mapping | pd.Series) and len(amounts):
        return [({name: label}, size) for label, size in amounts.items()]
    if isinstance(amounts, pd.DataFrame):
        amounts = amounts.to_dict("records")
    if not isinstance(amounts, list | tuple | np.ndarray) or not len(amounts):
        raise InputError(f"amounts is {amounts!r:.40}; {FORMS}")
    if all(isinstance(row, Mapping) for row in amounts):
        if not all("size" in row and len(row) > 1 for row in amounts):
            raise InputError(f"amounts: give each row its {name} and its size")
        return [({key: label for key, label in row.items() if key != "size"}, row["size"]) for row in amounts]
    if len(amounts) != len(kind.conditions):
        raise InputError(
            f"amounts: found {len(amounts)} entries; give {len(kind.conditions)}, one for each condition "
            f"({listing(kind.conditions)})"
        )
    return [({name: label}, size) for label, size in zip(kind.conditions, amounts, strict=True)]
