"""Which column says what: as the user named them, or else as the model's fit did, or else by plain headings."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from lpmaint.errors import InputError, listing, option, pass_on, recording
from lpmaint.fitting.lifetimes.events import with_planned
from lpmaint.fitting.lifetimes.records import LifeColumns
from lpmaint.fitting.lifetimes.times import is_one_time
from lpmaint.fitting.records.clock import is_time
from lpmaint.fitting.records.source import Data, Records
from lpmaint.fitting.scale import Listed, items
from lpmaint.modelling.base import Model, compiled
from lpmaint.tables.cells import BRACKETED, column_key
from lpmaint.tables.options import READ_KEYS, ReadOptions
from lpmaint.tables.sheet import Sheet

_OUTCOMES = ("failed", "mode", "last_working", "survivors")
_OF_LIVES = ("lifetime", *_OUTCOMES, "failed_when", "planned")
_OF_READINGS = ("maintenance", "maintenance_marks")
_OF_RATINGS = ("condition", "conditions", "bins", "state")
_REFUSED = {
    "lifetime": (*_OF_READINGS, *_OF_RATINGS, "measurement"),
    "measurement": (*_OF_LIVES, *_OF_RATINGS),
    "condition": (*_OF_LIVES, "measurement"),
}
_TIMES = ("time", "lifetime", "installed")
_COLUMNS = ("asset", *_TIMES, "age", "condition", "measurement", *_OUTCOMES, "until", "count", "maintenance", "by")
# By argument, those of the fit's that it outdates, whether it is given anew or is missing from the file.
_OUTDATES = {
    "time": ("last_working", "survivors"),
    "failed": ("failed_when",),
    "maintenance": ("maintenance_marks",),
    "bins": ("conditions",),
    "by": ("group",),
}
_PLAIN_HEADINGS = {
    "asset": ("asset", "asset_id", "tag"),
    "condition": ("condition", "rating"),
    "measurement": ("measurement", "reading", "level"),
    "age": ("age",),
    "installed": ("installed",),
    "time": ("date", "time", "inspected"),
}


@dataclass(frozen=True)
class Request:
    """Each is the argument of that name. Those after `options` are a fit's: see `fitting/noting.py`."""

    asset: Sequence[str] = ()
    time: str | None = None
    age: str | None = None
    installed: Any = None
    until: Any = None
    count: str | None = None
    missing: Listed = None
    time_unit: str | None = None
    condition: Any = None
    conditions: Listed = None
    bins: Listed = None
    state: Mapping[str, str] = field(default_factory=dict)
    measurement: Any = None
    maintenance: Any = None
    maintenance_marks: str | None = None
    lifetime: str | None = None
    failed: str | None = None
    failed_when: Listed = None
    mode: str | None = None
    last_working: Any = None
    survivors: str | None = None
    planned: Any = None
    options: ReadOptions = ReadOptions()
    by: str | None = None
    group: str | None = None
    unit: str | None = None
    period: float | None = None
    fitted_times: bool = False  # whether the times are in the columns that the model was fitted to
    one_asset: bool = False  # whether the fit took all the rows for one asset's


_NOTED = {entry.name for entry in fields(Request)} - {"options", "state", "fitted_times", "one_asset"} | set(READ_KEYS)


def open_assets(
    source: Records, model: Model, kind: str, given: Mapping[str, Any]
) -> tuple[Sheet, Request, int, list[str]]:
    """The table, how to read it, how many of its rows come before those of `planned`, and what was assumed.

    `kind` is the argument that says where an asset stands: "lifetime", "measurement" or "condition".
    """
    for name in given:
        if name in _REFUSED[kind]:
            wanted = option("age") if kind == "lifetime" else option(kind)
            raise InputError(f"{option(name)} does not apply to this model, which takes {wanted}; drop it")
    noted = _still_noted(compiled(model).origin.read_with, given, kind)
    table, noted = _read(source, noted, given)
    absent = [name for name in _COLUMNS if name in noted and not _is_there(table, name, noted[name])]
    notes = []
    if lacking := [text for name in absent for text in items(noted[name])]:
        notes.append(f"The file lacks {listing(lacking)}, which the fit's records had.")
    if "failed" in absent and "lifetime" not in absent and "lifetime" in noted and "installed" not in noted:
        noted["age"] = noted.pop("lifetime")
    for name in absent:
        for outdated in (name, *_OUTDATES.get(name, ())):
            noted.pop(outdated, None)
    is_wide = "unit" in noted or "period" in noted
    is_wide &= kind != "lifetime" and not absent and not _is_column(table, given.get(kind) or noted.get(kind, ""))
    fitted_times = is_wide or not noted.keys().isdisjoint((*_TIMES, "age"))
    if not fitted_times:
        for name in ("time_unit", "unit", "period", "date_order", "date_format", "planned"):
            noted.pop(name, None)
    if "time" in noted and {*compiled(model).origin.read_with, *given}.isdisjoint(("asset", "installed")):
        noted["one_asset"] = True
    values = _with_plain_headings(table, noted | dict(given), model, kind, with_time=kind not in given)
    options = ReadOptions(**{name: values.pop(name) for name in READ_KEYS if name in values})
    asset = values.get("asset")
    values["asset"] = [asset] if isinstance(asset, str) and table.has(asset) else items(asset)
    request, rows = Request(**values, options=options, fitted_times=fitted_times), len(table)
    if request.planned is not None:
        if request.time is None:
            raise InputError(f"{option('planned')} goes with a log of events; name its times with {option('time')}")
        path = request.planned if "planned" in given else _beside(source, request.planned)
        columns = LifeColumns(asset=tuple(request.asset), time=request.time, by=request.by)
        table = with_planned(table, path, columns, replace(options, sheet=None, header_row=None, cell_range=None))
    return table, request, rows, notes


def _still_noted(read_with: Mapping[str, Any], given: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """The fit's arguments, less those that the user's own replace or contradict."""
    dropped = {*_REFUSED[kind], *(other for name in given for other in _OUTDATES.get(name, ()))}
    if kind == "lifetime" and "age" in given:
        dropped |= {*_TIMES, "last_working", "survivors", "until"}
    if "lifetime" in given:
        dropped.add("time")
    if "time" in given or ("installed" in given and "installed" not in read_with):
        dropped.add("lifetime")
    same = {name for name in given if items(given[name]) == items(read_with.get(name))}
    return {
        name: value
        for name, value in read_with.items()
        if name in _NOTED and name not in dropped and (name not in given or name in same)
    }


def _read(source: Records, noted: dict[str, Any], given: Mapping[str, Any]) -> tuple[Sheet, dict[str, Any]]:
    """Where the fit found its table is tried first, but this may be another file."""

    def names(values: Mapping[str, Any]) -> list[str]:
        return [text for name in _COLUMNS for text in items(values.get(name)) if not is_time(text)]

    def read(values: Mapping[str, Any]) -> Sheet:
        # The reader takes a column with no heading for an expected name that is missing, so plain ones come last.
        expected = names(values) + list(values.get("state", {}).values())
        options = ReadOptions(**{name: values[name] for name in READ_KEYS if name in values})
        return Data(source).read(expected or ["asset", "age", "condition"], options)

    elsewhere = {name: value for name, value in noted.items() if name not in READ_KEYS or name.startswith("date_")}
    if elsewhere != noted:
        try:
            with recording(quiet=True) as cautions:
                table = read(noted | dict(given))
            if any(map(table.has, names(noted))) and all(caution.code != "sheet-ignored" for caution in cautions):
                pass_on(cautions)
                return table, noted
        except InputError:
            pass
    return read(elsewhere | dict(given)), elsewhere


def _is_column(table: Sheet, value: object) -> bool:
    return table.has(str(value))


def _is_there(table: Sheet, name: str, value: Any) -> bool:
    """A reading's name may be only a part of the headings of a wide table."""
    if name in ("installed", "until", "last_working") and is_one_time(table, value):
        return True
    if name in ("condition", "measurement") and isinstance(value, str) and "," not in value:
        stem = column_key(value)
        return table.has(value) or sum(stem in key or is_time(key) for key in table.columns) > 1
    return _is_column(table, value) or all(map(table.has, items(value)))


def headed(table: Sheet, *names: str) -> str | None:
    """The first heading that is one of the names, but for a unit in brackets."""
    bare: dict[str, str] = {}
    for key, heading in zip(table.columns, table.headings, strict=True):
        bare.setdefault(column_key(BRACKETED.sub("", heading)), heading if table.has(heading) else key)
    return next((bare[key] for key in map(column_key, names) if key in bare), None)


def _with_plain_headings(
    table: Sheet, values: dict[str, Any], model: Model, kind: str, with_time: bool
) -> dict[str, Any]:
    """A user who names the column of readings, and no time, means them as today's."""
    states = compiled(model).process.states
    wanted = [] if values.get("one_asset") else ["asset"]
    if kind != "lifetime":
        wanted += [kind] if "time" in values or not any(map(is_time, table.headings)) else []
    if (kind == "lifetime" and values.keys().isdisjoint(_TIMES)) or (kind == "condition" and states.has_age):
        wanted += [] if values.keys() & {"age", "installed"} else ["age" if headed(table, "age") else "installed"]
    for name in [*wanted, "time"]:
        if name == "time" and not (with_time and kind != "lifetime" and _is_column(table, values.get(kind, ""))):
            break
        taken = {column_key(text) for other in _COLUMNS for text in items(values.get(other))}
        heading = headed(table, *([states.along] if name == "condition" else []), *_PLAIN_HEADINGS[name])
        if name not in values and heading and column_key(heading) not in taken:
            values[name] = heading
    if kind == "lifetime" and values.keys().isdisjoint((*_TIMES, "age")):
        raise InputError(
            f"{table.name}: name the column of ages with {option('age')}, or of the dates on which the units were new "
            f"with {option('installed')}; its columns are {listing(table.headings, 30)}"
        )
    return values


def _beside(source: Records, name: str) -> Path:
    """The log of planned work that the fit read, if it lies beside the records."""
    first = source[0] if isinstance(source, list | tuple) else source
    if name and isinstance(first, str | os.PathLike) and (path := Path(first).parent / Path(name).name).is_file():
        return path
    raise InputError(
        f"the model was fitted with a log of planned work too, without which parts look older than they are; give it "
        f"with {option('planned')}"
    )
