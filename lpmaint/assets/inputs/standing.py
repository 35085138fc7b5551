"""Where each asset in a file stands, in the terms that a solved model needs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.assets.inputs.lives import NO_AGE, read_lives, refuse_unordered
from lpmaint.assets.inputs.readings import Latest, Timeline, find_latest, read_timeline
from lpmaint.assets.inputs.request import Request, headed, open_assets
from lpmaint.assets.inputs.roster import Roster
from lpmaint.assets.inputs.today import Today
from lpmaint.assets.positions import Need, Positions, Readings, needs
from lpmaint.errors import InputError, listing, option, suggest
from lpmaint.fitting.records.outcomes import are_yes_or_no, plain_meanings
from lpmaint.fitting.records.source import Records
from lpmaint.fitting.scale import Ratings, are_among, binned, items, placeholder_codes, rating_value
from lpmaint.process.labels import Column
from lpmaint.solving.result import Result
from lpmaint.tables.cells import is_placeholder
from lpmaint.tables.sheet import Sheet
from lpmaint.wear.drift import DriftingLevel

_KINDS = {"age": "lifetime", "reading": "measurement", "label": "condition"}
_DECIMALS = 12  # of a mean of readings; the rest is rounding error
_UNKNOWN = -1.0  # in place of the code of a label that the model lacks


@dataclass(frozen=True, eq=False)
class Standing:
    """For each asset of the `roster`, placed or not: its position, the units that it stands for, and what to show."""

    roster: Roster
    today: Today
    positions: Positions
    counts: np.ndarray
    shown: Mapping[str, Any]


def read_standing(source: Records, result: Result, now: object, usage: object, given: Mapping[str, Any]) -> Standing:
    """`given` has the arguments that say how to read the file. `now` and `usage` are as the user gave them."""
    wanted = needs(result)
    first = next(need for need in wanted if not need.optional or (need.sort == "label" and "condition" in given))
    kind, units = _KINDS[first.sort], result.form.units
    table, request, unplanned, notes = open_assets(source, result.model, kind, given)
    if kind == "lifetime":
        is_one_log = request.time and not request.age and not request.asset
        roster = _one_asset(table, request) if is_one_log else Roster.of(table, request)
        today = Today(roster, units, now, usage)
        ages, counts = read_lives(roster, today, unplanned)
        positions = Positions({first.name: ages}, np.zeros(len(roster)), np.zeros(len(roster), bool))
        standing = Standing(roster, today, positions, counts, {"age": ages})
    else:
        timeline = read_timeline(table, request, kind, units, now, usage)
        standing = _from_readings(timeline, result, first, [need for need in wanted if need is not first])
    roster = standing.roster
    if request.by:
        labels = table.text(request.by)[roster.rows]
        roster.pass_over(np.where(labels == "", "(blank)", labels) != request.group, f"asset of another {request.by}")
    roster.notes[:0] = notes
    return standing


def _one_asset(table: Sheet, request: Request) -> Roster:
    said = f"All the rows are of one asset; if not, give {option('asset')}."
    return Roster(table, request, np.zeros(len(table), np.int64), np.array([table.name], object), [said])


def _from_readings(timeline: Timeline, result: Result, first: Need, others: Sequence[Need]) -> Standing:
    roster, request, earlier = timeline.roster, timeline.roster.request, None
    if first.column:
        values = np.concatenate([_conditions(roster, column, first.column) for column in timeline.layout.columns])
        fault = f"is not one of the model's: {listing(first.column.known, 8)}"
        # Of several ratings at one time, one that is unknown may be the worst.
        latest = find_latest(timeline, np.where(values == _UNKNOWN, np.inf, values), values == _UNKNOWN, fault, 1)
        seen = np.where(latest.entry < 0, 0, np.nan_to_num(values[latest.entry])).astype(int)
        shown: dict[str, Any] = {first.name: _labels(first.column, seen)}
    else:
        wear = result.instance.formulation.drifting_level
        values, wrong = map(np.concatenate, zip(*map(roster.numbers, timeline.layout.columns), strict=True))
        placeholder_codes(np.where(values == wear.new, np.nan, values), timeline.layout.place)
        latest = find_latest(timeline, values, wrong, "is not a number", 1 if wear.way > 0 else -1)
        seen, earlier = _levels(roster, latest, values, wear.new)
        _note_unlikely(roster, seen, wear)
        shown = {"reading": seen}
    if not timeline.timed:
        refuse_unordered(roster, values)
    state = {first.name: seen} | _other_columns(timeline, latest, first, others)
    for need in others:
        if need.column and need.name in state and not need.optional:
            shown[need.name] = _labels(need.column, state[need.name])
    if "age" in state and first.column:
        shown["age"] = state["age"] + latest.since
    counts = roster.counts(request.count)[roster.rows]
    roster.refuse_cells(np.where(np.isnan(counts), roster.rows, -1), str(request.count), "is not a whole number")
    positions = Positions(state, latest.since, np.zeros(len(roster), bool), earlier)
    return Standing(
        roster, timeline.today, positions, counts, shown | ({"as_of": -latest.since} if timeline.timed else {})
    )


def _labels(column: Column, codes: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(column.known, dtype=object), ordered=True)


def _levels(roster: Roster, latest: Latest, values: np.ndarray, new: float) -> tuple[np.ndarray, Readings]:
    """Each asset's last reading, and those before it. As in a fit, readings at one time count by their mean."""
    owner, last = roster.owner, latest.in_life & (latest.ago == latest.since[roster.owner])
    number, total = (np.bincount(owner[last], weights, len(roster)) for weights in (None, values[last]))
    if (several := (number > 1) & roster.placed).any():
        roster.notes.append(f"Readings at one time count by their mean, as for {listing(roster.names[several], 3)}.")
    before = latest.in_life & ~last
    means = pd.Series(values[before]).groupby([owner[before], latest.ago[before]]).mean()
    assets, ago = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    return np.where(
        number > 0, np.where(number > 1, (total / np.maximum(number, 1)).round(_DECIMALS), total), new
    ), Readings(assets, ago, means.to_numpy())


def _note_unlikely(roster: Roster, seen: np.ndarray, wear: DriftingLevel) -> None:
    """A reading that is as far from new as failure is, but the other way, may be a slip that hides a worn unit."""
    unlikely = (wear.share(seen) < -1) & roster.placed
    if unlikely.any():
        named = listing(roster.names[unlikely], 3)
        roster.notes.append(f"Check the reading of {named}, which is far better than a new unit's.")


def _conditions(roster: Roster, heading: str, column: Column) -> np.ndarray:
    """Each row's code, or NaN if it has no rating. Ratings are grouped and cut as they were for the fit."""
    request, labels = roster.request, roster.table.labels(heading)
    cells, entries = np.array(labels.distinct, object), [Ratings.parse(entry) for entry in items(request.conditions)]
    codes = np.array([_UNKNOWN if (code := column.find(text)) is None else code for text in cells], float)
    absent = are_among(cells, request.missing) | (np.array([*map(is_placeholder, cells)]) & (codes == _UNKNOWN))
    if request.bins is not None:
        if (codes[~absent] == _UNKNOWN).any() or request.fitted_times:
            measures, wrong = roster.numbers(heading)
            names, found = binned(measures, items(request.bins), items(request.conditions))
            return np.where(
                np.isnan(measures), np.where(wrong, codes[labels.codes], np.nan), _codes(names, column)[found]
            )
    elif entries:
        listed = _codes([entry.name for entry in entries], column)
        codes = _held(entries, listed, cells, codes)
    elif (codes[~absent] == _UNKNOWN).any():  # a condition may be named for the ratings in it, as "1..4" is
        grouped = {code: name for code, name in enumerate(column.known) if ".." in str(name) or "+" in str(name)}
        held = _held([Ratings.parse(str(name)) for name in grouped.values()], np.array([*grouped]), cells, codes)
        codes = np.where(codes == _UNKNOWN, held, codes)
    return np.where(absent, np.nan, codes)[labels.codes]


def _held(entries: Sequence[Ratings], listed: np.ndarray, cells: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """The code of the first of the `entries` that holds each cell."""
    found = otherwise.copy()
    for at, text in enumerate(cells):
        holding = (code for entry, code in zip(entries, listed, strict=True) if entry.holds(text, rating_value(text)))
        found[at] = next(holding, otherwise[at])
    return found


def _codes(names: Sequence[str], column: Column) -> np.ndarray:
    """The model's codes for conditions from best to worst: by name if it has them all, and otherwise in order."""
    codes = [column.find(name) for name in names]
    if None not in codes and codes == sorted(codes):  # type: ignore[type-var]
        return np.array(codes, float)
    if len(names) != len(column.known):
        raise InputError(
            f"the ratings make {len(names)} conditions ({listing(names)}), but the model has {listing(column.known)}; "
            f"give {option('conditions')} the model's names, as in {column.known[0]}=9..7"
        )
    return np.arange(len(names), dtype=float)


def _other_columns(timeline: Timeline, latest: Latest, first: Need, others: Sequence[Need]) -> dict[str, np.ndarray]:
    """The rest of each asset's state, from the row of its latest reading."""
    roster, request, state = timeline.roster, timeline.roster.request, {}
    names = [need.name for need in others if need.sort == "label"]
    for name in request.state:
        if name not in names:
            remedy = f"{option('condition')} gives {first.name}, and {option('age')} an age"
            raise InputError(f'{option("state")}: "{name}" is no other state column; {remedy}; {suggest(name, names)}')
    if request.age and all(need.sort != "age" for need in others):
        raise InputError(f"this model does not go by age, so {option('age')} does not apply; drop it")
    for need in others:
        if need.column is None:
            if (ages := _ages(timeline, latest, need)) is not None:
                state[need.name] = ages
        elif heading := request.state.get(need.name) or headed(roster.table, need.name):
            labels = roster.table.labels(heading)
            codes = np.array([_code(need.column, text) for text in labels.distinct])[labels.codes][roster.rows]
            fault = f"is not one of the model's: {listing(need.column.known, 8)}"
            roster.refuse_cells(np.where(codes < 0, roster.rows, -1), heading, fault)
            state[need.name] = codes
        elif not need.optional:
            raise InputError(
                f'{roster.table.name} has no column "{need.name}", on which the rule depends too; add one, or name it '
                f"with {option('state', f'{need.name}=COLUMN')}"
            )
        else:
            roster.notes.append(f'There is no column "{need.name}", so every unit is taken to be working.')
    return state


def _code(column: Column, text: str) -> int:
    code = column.find(text)
    if code is None and column.known == (False, True) and are_yes_or_no([text]):
        code = int(bool(plain_meanings([text])[0]))
    return -1 if code is None else code


def _ages(timeline: Timeline, latest: Latest, need: Need) -> np.ndarray | None:
    """Each asset's age at its latest reading, or None if the file has none and the model can do without."""
    roster, request = timeline.roster, timeline.roster.request
    if request.age:
        ages = np.where(latest.entry < 0, 0, timeline.today.read_ages(request.age)[0][roster.rows])
        if not need.optional:
            roster.refuse_cells(np.where(np.isnan(ages), roster.rows, -1), request.age, NO_AGE)
        return ages
    if need.optional:
        return np.asarray(latest.run - latest.since)
    if request.installed is None:
        raise InputError(
            f"{roster.table.name}: the rule depends on age too; name the column of ages with {option('age')}, or of "
            f"the dates on which the assets were new with {option('installed')}"
        )
    roster.refuse(np.isnan(latest.age), f"{request.installed} is blank")
    return np.asarray(latest.age - latest.since)
