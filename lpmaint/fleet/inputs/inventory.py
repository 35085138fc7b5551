"""What a fleet has at the start: the assets in its register, or else each type's `amounts`.

Each row of a register becomes a named asset of some size in some state. No row is dropped in silence.
"""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest, warn
from lpmaint.fitting.scale import are_among, folded
from lpmaint.fleet.inputs.amounts import read_amounts
from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.fleet.inputs.dates import Calendar
from lpmaint.fleet.inputs.keys import FleetKeys, RegisterKeys, as_list
from lpmaint.fleet.inputs.old_ratings import OR_WORSE, Options
from lpmaint.fleet.inputs.rows import RowReader, quoted, refuse
from lpmaint.modelling.values import Scope, about
from lpmaint.support.progress import step
from lpmaint.tables.cells import column_key
from lpmaint.tables.options import READ_KEYS, ReadOptions
from lpmaint.tables.reader import read_table
from lpmaint.tables.sheet import Sheet
from lpmaint.tables.user_columns import user_columns, with_user_columns

MOST_ASSETS = 5_000_000
LIKELY_HEADINGS = {  # for each optional key: words that give its column away, and what happens without it
    "size": ({"size", "area", "length", "quantity"}, "every asset has size 1"),
    "committed": ({"committed", "promised"}, "no job is promised"),
    "inspected": ({"inspected", "surveyed"}, "every rating is taken as today's"),
    "failed": ({"status", "broken"}, "no asset with a lifetime is marked as failed by it"),
}
LEFT_OUT, UNKNOWN = -1, -2


@dataclass(frozen=True, eq=False)
class Register:
    """An entry for each planned asset. States and choices are numbered as in the catalogue."""

    names: np.ndarray
    states: np.ndarray  # for an asset whose rating is old, the likely one
    sizes: np.ndarray
    promised: np.ndarray  # the choice that is already committed, or -1
    left_out: Mapping[str, int]  # the number of assets of each type that is not planned
    not_rated: tuple[tuple[str, str, str], ...]  # the name, type and code of each asset that `missing` leaves out
    doubted: np.ndarray  # whether an asset's score may be a code for "not rated"
    doubt: str  # that in words, if any is
    options: Options
    ratings: (
        pd.DataFrame
    )  # if they have dates: each one as it was, its age, and the chance of the likely state or worse
    columns: pd.DataFrame  # the user's own
    notes: tuple[str, ...]

    def with_columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """A list of assets, followed by all the register's columns."""
        return with_user_columns(table, self.columns, pd.Index(self.names).get_indexer(table.asset), "register")

    def inputs(self) -> list[object]:
        """What decides a plan, as values that can be compared."""
        arrays = (self.names, self.states, self.sizes, self.promised, self.doubted, self.ratings.astype(str).to_numpy())
        return [*(array.tolist() for array in arrays), self.left_out, self.not_rated, self.doubt]


def read_inventory(
    keys: FleetKeys, catalogue: Catalogue, calendar: Calendar, scope: Scope
) -> tuple[np.ndarray, Register | None]:
    """The size in each state, and the register if there is one."""
    for name, section in keys.types.items():
        if keys.assets and section.amounts is not None:
            raise InputError(f"types.{name}: the register says what there is, so remove amounts")
        if not keys.assets and section.amounts is None:
            raise InputError(f"types.{name}: give its amounts by condition, or give the fleet a [register]")
        if not keys.assets and section.matches is not None:
            raise InputError(f"types.{name}: matches are words in a register; add a [register], or remove them")
    if calendar.is_given and not (keys.assets and (keys.assets.installed or keys.assets.inspected)):
        warn("today has no effect, since the register names no column installed or inspected", "key-has-no-effect")
    if keys.assets:
        matches = {name: as_list(section.matches) or [name] for name, section in keys.types.items()}
        register = _read_register(keys.assets, catalogue, matches, calendar)
        options = register.options
        return catalogue.dynamics.total(options.flows(options.idle[options.position], register.sizes)), register
    parts = []
    for kind in catalogue.types:
        with about(f"types.{kind.name}"):
            parts.append(read_amounts(kind, keys.types[kind.name].amounts, scope))
    return np.concatenate(parts), None


def _read_register(
    keys: RegisterKeys, catalogue: Catalogue, matches: Mapping[str, list[str]], calendar: Calendar
) -> Register:
    """`matches` gives the register's words for each type."""
    if not isinstance(keys.file, str | os.PathLike | pd.DataFrame):
        raise InputError(f"register: file is {keys.file!r:.60}; give a file's name in quotes")
    step("reading the register")
    state_columns = keys.columns | ({"age": keys.age} if keys.age else {})
    wanted = [keys.asset, keys.type or "type", keys.condition, keys.size, keys.committed, *state_columns.values()]
    headings = [heading for heading in (*wanted, keys.installed, keys.failed, keys.inspected) if heading]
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
    idle_keys = _keys_without_use(keys, catalogue)
    _warn_of_unused(sheet, keys, headings + in_use, idle_keys)

    types, left_out = _types(sheet, keys, matches)
    not_rated: list[tuple[str, str, str]] = []
    for number, kind in enumerate(catalogue.types):
        has_ages = "age" in by_type[kind.name] or keys.installed
        if keys.missing is not None and (types == number).any() and (has_ages or not kind.life):
            ratings = _ratings(sheet, keys, kind, by_type[kind.name])
            rows = np.flatnonzero((types == number) & are_among(ratings, keys.missing))
            not_rated += zip(sheet.text(keys.asset)[rows], itertools.repeat(kind.name), ratings[rows])
            types[rows] = LEFT_OUT
    planned = types != LEFT_OUT
    if not_rated and not planned.any():
        raise InputError(f"{sheet.name}: no asset that is planned has a rating; check missing under [register]")
    reader = RowReader(sheet, keys, planned, calendar, options)
    names, sizes = reader.names(), reader.sizes()
    states, promised = np.zeros(len(sheet), int), np.full(len(sheet), -1)
    rated, ago, or_worse = states.copy(), np.full(len(sheet), np.nan), np.ones(len(sheet))
    belief, beliefs = np.full(len(sheet), -1), [sparse.csr_array((0, catalogue.dynamics.states))]
    in_order = np.argsort(types, kind="stable")
    edges = np.searchsorted(types[in_order], np.arange(len(catalogue.types) + 1))
    for number, kind in enumerate(catalogue.types):
        rows = in_order[edges[number] : edges[number + 1]]
        if not rows.size:
            warn(f'{sheet.name} has no asset of the type "{kind.name}"', "type-without-assets")
            continue
        first = catalogue.first_states[number]
        then, ago[rows] = reader.states(kind, rows, by_type[kind.name])
        likely, old = then.copy(), ago[rows] > 0
        if old.any():
            carried = reader.carried(kind, rows[old], then[old], ago[rows[old]])
            likely[old], or_worse[rows[old]] = carried.likely[carried.belief], carried.or_worse[carried.belief]
            belief[rows[old]] = carried.belief + sum(part.shape[0] for part in beliefs)
            beliefs.append(carried.chances @ sparse.eye_array(kind.dynamics.states, catalogue.dynamics.states, k=first))
        states[rows], rated[rows] = likely + first, then + first
        if keys.committed:
            choices = reader.promises(kind, rows, likely, then)
            promised[rows] = np.where(choices < 0, -1, choices + catalogue.first_choices[number])
    names, states, sizes, promised = names[planned], states[planned], sizes[planned], promised[planned]
    has_rating = np.array([not kind.life for kind in catalogue.types])[types]
    ratings = np.where(np.isnan(reader.readings), catalogue.labels.condition.to_numpy()[rated], reader.readings)
    dated = {
        "rated": np.where(has_rating, ratings, np.nan),
        "rating_age": ago,
        OR_WORSE: np.where(has_rating, or_worse, np.nan),
    }
    return Register(
        names,
        states,
        sizes,
        promised,
        left_out,
        tuple(not_rated),
        reader.doubted[planned],
        reader.doubt(),
        Options.of(catalogue, sparse.csr_array(sparse.vstack(beliefs)), belief[planned], states, promised),
        pd.DataFrame(dated if keys.inspected and "inspected" not in idle_keys else {}, range(len(sheet)))[planned],
        user_columns(sheet, [keys.asset], options.date_order)[planned],
        reader.notes(ago),
    )


def _keys_without_use(keys: RegisterKeys, catalogue: Catalogue) -> set[str]:
    """The register's keys that no type of this fleet could use. Any that is given is warned of."""
    rated = [kind for kind in catalogue.types if not kind.has_readings]
    if not rated and (keys.bins is not None or keys.conditions is not None):
        raise InputError(f'register: type "{catalogue.types[0].name}" takes plain readings; remove bins or conditions')
    needs = {
        "bins": ("has conditions to cut a measurement into", any(not kind.life for kind in rated)),
        "installed": ("wears with age", any(kind.age_name for kind in catalogue.types)),
        "failed": ("has a lifetime model", any(kind.life for kind in catalogue.types)),
        "inspected": ("has ratings", any(not kind.life for kind in catalogue.types)),
    }
    without = {key for key, (_, has) in needs.items() if not has}
    for key in sorted(without):
        if getattr(keys, key) is not None:
            warn(f"register: {key} has no effect, since no type {needs[key][0]}", "key-has-no-effect")
    return without


def _ratings(sheet: Sheet, keys: RegisterKeys, kind: AssetType, headings: Mapping[str, str]) -> np.ndarray:
    """The cells in which a code may mean "not rated". For a type with a life, they are those that give its age."""
    if not kind.life:
        return sheet.text(headings[kind.condition_name])
    ages = sheet.text(headings["age"]) if "age" in headings else np.full(len(sheet), "", object)
    return np.where(ages == "", sheet.text(keys.installed), ages) if keys.installed else ages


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


def _warn_of_unused(sheet: Sheet, keys: RegisterKeys, used: list[str], idle_keys: set[str]) -> None:
    """A column that seems to hold sizes, promises or the like would otherwise be passed over in silence."""
    taken = {sheet.heading(heading) for heading in used if sheet.has(heading)}
    unused = [heading for heading in sheet.headings if heading not in taken]
    for key, (words, meanwhile) in LIKELY_HEADINGS.items():
        likely = [text for text in unused if words & set(re.findall("[a-z]+", text.lower()))]
        if likely and getattr(keys, key) is None and key not in idle_keys:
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
        others = f" (nor for {listing(map(quoted, strays[1:]))})" if len(strays) > 1 else ""
        known = [word for words in matches.values() for word in words]
        refuse(
            sheet,
            np.flatnonzero(codes == (numbers == UNKNOWN).argmax()),
            heading,
            f"there is no type for {quoted(strays[0])}{others}; add it to a type's matches or to the register's "
            f"leave_out, or correct it: {suggest(strays[0], known)}",
        )
    counts = np.bincount(codes)
    return numbers[codes], {found[code]: int(counts[code]) for code in np.flatnonzero(numbers == LEFT_OUT)}
