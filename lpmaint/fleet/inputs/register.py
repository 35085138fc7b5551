"""The asset register: each row becomes a named asset of some size in some state. No row is dropped in silence."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, suggest, warn
from lpmaint.fitting.scale import Ratings, binned, folded, items, rating_value
from lpmaint.fleet.inputs.asset_types import AssetType
from lpmaint.fleet.inputs.catalogue import Catalogue
from lpmaint.fleet.inputs.keys import RegisterKeys, as_list
from lpmaint.process.labels import Points
from lpmaint.support.progress import step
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


@dataclass(frozen=True, eq=False)
class Register:
    """An entry for each planned asset. States and choices are numbered as in the catalogue."""

    names: np.ndarray
    states: np.ndarray
    sizes: np.ndarray
    promised: np.ndarray  # the choice that is already committed, or -1
    left_out: Mapping[str, int]  # the number of assets of each type that is not planned


def read_register(keys: RegisterKeys, catalogue: Catalogue, matches: Mapping[str, list[str]]) -> Register:
    """`matches` gives the register's words for each type."""
    step("reading the register")
    state_columns = keys.columns | ({"age": keys.age} if keys.age else {})
    headings = [keys.asset, keys.type or "type", keys.condition, keys.size, keys.committed, *state_columns.values()]
    options = ReadOptions(**{key: value for key, value in keys if key in READ_KEYS})
    sheet = read_table(keys.file, [heading for heading in headings if heading], options)
    if not 0 < len(sheet) <= MOST_ASSETS:
        raise InputError(f"{sheet.name} has {len(sheet):,} assets; give from 1 to {MOST_ASSETS:,}")
    _warn_of_unused(sheet, keys, [heading for heading in headings if heading])
    for name in state_columns:
        if not any(name in kind.columns for kind in catalogue.types):
            raise InputError(f'register: no type\'s model has a state column "{name}"; remove that key')

    types, left_out = _types(sheet, keys, matches)
    planned = types != LEFT_OUT
    reader = _Reader(sheet, keys, state_columns, planned)
    names, sizes = reader.names(), reader.sizes()
    states, promised = np.zeros(len(sheet), int), np.full(len(sheet), -1)
    in_order = np.argsort(types, kind="stable")
    edges = np.searchsorted(types[in_order], np.arange(len(catalogue.types) + 1))
    for number, kind in enumerate(catalogue.types):
        rows = in_order[edges[number] : edges[number + 1]]
        if not rows.size:
            warn(f'{sheet.name} has no asset of the type "{kind.name}"')
            continue
        own = reader.states(kind, rows)
        states[rows] = own + catalogue.first_states[number]
        if keys.committed:
            choices = reader.promises(kind, rows, own)
            promised[rows] = np.where(choices < 0, -1, choices + catalogue.first_choices[number])
    return Register(names[planned], states[planned], sizes[planned], promised[planned], left_out)


def _warn_of_unused(sheet: Sheet, keys: RegisterKeys, used: list[str]) -> None:
    """A column that seems to hold sizes or promises would otherwise be passed over in silence."""
    taken = {sheet.heading(heading) for heading in used if sheet.has(heading)}
    for key, (words, meanwhile) in LIKELY_HEADINGS.items():
        likely = [own for own in sheet.headings if own not in taken and words & set(re.findall("[a-z]+", own.lower()))]
        if likely and getattr(keys, key) is None:
            warn(
                f'{sheet.name}: the column "{likely[0]}" is not used, so {meanwhile}; to use it, add '
                f'{key} = "{likely[0]}" under [register]'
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

    def __init__(self, sheet: Sheet, keys: RegisterKeys, columns: Mapping[str, str], planned: np.ndarray) -> None:
        self.sheet, self.keys, self.columns, self.planned = sheet, keys, columns, planned
        self._numbers: dict[str, np.ndarray] = {}

    def texts(self, heading: str) -> tuple[np.ndarray, list[str]]:
        """A code for each row, and the text that each code stands for."""
        labels = self.sheet.labels(heading)
        return labels.codes, labels.distinct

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

    def states(self, kind: AssetType, rows: np.ndarray) -> np.ndarray:
        """The type's own state for each of these rows."""
        codes = {kind.condition_name: self._conditions(kind, rows)}
        for name, heading in self.columns.items():
            if name == "age" and kind.has_age:
                codes[name] = self._ages(kind, rows, heading, codes[kind.condition_name])
            elif name in kind.columns:
                codes[name] = self._labels(kind, rows, heading, name)
        if kind.has_age and "age" not in codes:
            raise InputError(
                f'type "{kind.name}" wears with age, so name the column of ages under [register]: age = "..."'
            )
        kind.warn_of_unnamed(codes, "the register", 'name its column under [register]: columns = {{ {} = "..." }}')
        states = kind.find_states(codes)
        if (absent := np.flatnonzero(states < 0)).size:
            state = ", ".join(f"{name} {kind.columns[name].known[own[absent[0]]]}" for name, own in codes.items())
            _refuse(
                self.sheet, rows[absent], self.keys.condition, f'type "{kind.name}" has no state {state}; correct it'
            )
        return states

    def _conditions(self, kind: AssetType, rows: np.ndarray) -> np.ndarray:
        keys = self.keys
        if isinstance(kind.condition.labels, Points):
            if keys.bins is not None or keys.conditions is not None:
                raise InputError(f'register: type "{kind.name}" takes plain readings; remove bins or conditions')
            return _nearest(np.array(kind.condition.labels), self.numbers(keys.condition, rows, "reading"))
        if keys.bins is None:
            return self._labels(kind, rows, keys.condition, kind.condition_name)
        if keys.conditions is not None:
            raise InputError("register: give bins for a measurement or conditions for ratings, not both")
        spans, found = binned(self.numbers(keys.condition, rows, "rating"), items(keys.bins), [])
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
        own = [Ratings.parse(label) for label in known]
        renamed = [Ratings.parse(entry) for entry in items(self.keys.conditions)] if name == kind.condition_name else []

        def code_of(text: str) -> int:
            text = next((entry.name for entry in renamed if entry.holds(text, rating_value(text))), text)
            if text in exact or folded(text) in exact:
                return exact[text if text in exact else folded(text)]
            return next((code for code, entry in enumerate(own) if entry.holds(text, rating_value(text))), -1)

        cells, texts = self.texts(heading)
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
                    'measurement with bins = [85, 70] or group ratings with conditions = ["good=7..9", ...]',
                )
        return codes[cells[rows]]

    def _ages(self, kind: AssetType, rows: np.ndarray, heading: str, conditions: np.ndarray) -> np.ndarray:
        """Completed periods, brought within the ages that the model has for each condition."""
        ages = np.floor(self.numbers(heading, rows, "age"))
        if (ages < 0).any():
            _refuse(self.sheet, rows[ages < 0], heading, f"the age is {ages[ages < 0][0]:g}; give 0 or more periods")
        own = pd.Series(kind.columns["age"].codes[kind.visible]).groupby(kind.condition.codes[kind.visible])
        within = np.clip(ages, own.min().to_numpy()[conditions], own.max().to_numpy()[conditions])
        if (moved := np.flatnonzero(within != ages)).size:
            more = f", and likewise for {counted(len(moved) - 1, 'more asset')}" if len(moved) > 1 else ""
            warn(
                f'{self.sheet.place(rows[moved[0]])}, {heading}: type "{kind.name}" has no age {ages[moved[0]]:g} in '
                f"that condition, so the nearest, {within[moved[0]]:g}, is taken{more}"
            )
        return within.astype(int)

    def promises(self, kind: AssetType, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The type's own choice that each row is committed to, or -1."""
        heading = str(self.keys.committed)
        cells, texts = self.texts(heading)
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
