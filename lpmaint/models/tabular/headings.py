"""What each column of a decision table is for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from lpmaint.errors import InputError, suggest
from lpmaint.tables.cells import column_key
from lpmaint.tables.sheet import Sheet

COLUMNS = ("state", "action", "next_state", "probability", "cost", "reward", "duration")
CRAAM = {"state": "idstatefrom", "action": "idaction", "next_state": "idstateto"}
_RIVALS = {"cost": "reward", "reward": "cost"}


def checked_columns(columns: object) -> dict[str, str]:
    """The key `columns`, with its names as a sheet has them."""
    if not isinstance(columns, Mapping) or not all(isinstance(own, str | int) for own in columns.values()):
        raise InputError(f'columns is {columns!r:.60}; give a heading for each name, as in {{ state = "Grade" }}')
    return {column_key(name): str(heading) for name, heading in columns.items()}


def renamed(sheet: Sheet, columns: Mapping[str, str], warn: Callable[[str], None]) -> Sheet:
    """The sheet with the user's headings, and CRAAM's, under the names that they stand for."""
    names: dict[int, str] = {}
    for name, heading in columns.items():
        at = _position(sheet, name, heading)
        if at in names:
            raise InputError(f'columns: "{heading}" is given for both {names[at]} and {name}; a column has one use')
        names[at] = name
    for at, key in enumerate(sheet.columns):
        if at in names:
            continue
        # Where Grade is the state, next_Grade is the next state.
        implied = [f"next_{name}" for own, name in names.items() if key == f"next_{sheet.columns[own]}"]
        implied += [name for name, heading in CRAAM.items() if key == heading]
        if implied and implied[0] not in (*columns, *sheet.columns):
            names[at] = implied[0]
    taken = {*names.values(), *(_RIVALS[name] for name in columns if name in _RIVALS)}
    kept = []
    for at, key in enumerate(sheet.columns):
        if at in names or key not in taken:
            kept.append(at)
        else:
            warn(f'{sheet.name}: the column "{sheet.headings[at]}" is not used, since another was named in its place')
    return replace(
        sheet,
        columns=tuple(names.get(at, sheet.columns[at]) for at in kept),
        headings=tuple(sheet.headings[at] for at in kept),
        cells=tuple(sheet.cells[at] for at in kept),
    )


def _position(sheet: Sheet, name: str, heading: str) -> int:
    key = column_key(heading)
    found = [at for at, own in enumerate(sheet.headings) if column_key(own) == key]
    found = found or [at for at, own in enumerate(sheet.columns) if own == key]
    if len(found) > 1:
        raise InputError(f'{sheet.name} has {len(found)} columns named "{heading}"; rename all but one')
    if not found:
        backwards = (
            f"write it as {heading}={name}" if name in map(column_key, sheet.headings) and key in COLUMNS else ""
        )
        raise InputError(
            f'{sheet.name} has no column "{heading}" to read as {name}; {backwards or suggest(heading, sheet.headings)}'
        )
    return found[0]


def pairs(sheet: Sheet) -> dict[str, str]:
    """For each column X that has a column next_X (or NextX), that column, in the order of the table."""
    found = {}
    for name in sheet.columns:
        following = [own for own in (f"next_{name}", f"next{name}") if own in sheet.columns]
        if following and (name == "state" or name not in COLUMNS):
            found[name] = following[0]
    return found


def require(sheet: Sheet, name: str) -> None:
    """Refuse a table that lacks a column, and say how to point to one under another heading."""
    if sheet.has(name):
        return
    try:
        sheet.heading(name)
    except InputError as error:
        remedy = f'If it has another heading, give --column {name}=HEADING (columns = {{ {name} = "HEADING" }})'
        if name == "state":
            remedy += "; or give the state as pairs of columns, such as wear and next_wear"
            if not sheet.has("action"):
                remedy += ". If these are records of inspections or failures, make a model of them with lpmaint fit"
        raise InputError(f"{error}{' ' if str(error).endswith('?') else '. '}{remedy}") from None
