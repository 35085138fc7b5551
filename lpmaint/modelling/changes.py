"""A model's inputs by name: listing them, and changing some."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, suggest
from lpmaint.modelling.relative import new_rate_or_bound, new_value
from lpmaint.process.labels import Column
from lpmaint.process.process import Process
from lpmaint.tables.arrays import Grid

UNIT_KEYS = ("period", "currency", "interest")
# Format 1 had files before it had these keys, so a parameter or a constraint may have such a name, and comes first.
LATER_KEYS = (*UNIT_KEYS, "columns", "modes", "reading_unit")
# A key and an index. A label may hold brackets, and so may a section's name: treatments.Patch [thin].cost[poor].
_ENTRY = re.compile(r"(\w+\..+?\.\w+|[^\[]+)\[(.+)\]", re.S)
MOST_SHOWN = 100  # a larger table is displayed by its size alone


def with_keys(keys: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """`keys` with `new` ones in their place. Setting either `discount` or `interest` replaces both."""
    cleared = {"discount": None, "interest": None} if new.keys() & {"discount", "interest"} else {}
    return {**keys, **cleared, **new}


def flattened(keys: Mapping[str, Any]) -> dict[str, Any]:
    """`keys`, with each value of a section [key.NAME] under its full name, such as treatments.seal.cost."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        if _holds_sections(value):
            flat |= {f"{key}.{name}.{inner}": entry for name, part in value.items() for inner, entry in part.items()}
        else:
            flat[key] = value
    return flat


def _holds_sections(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and all(isinstance(section, dict) for section in value.values())


def split_entry(name: str) -> tuple[str, str]:
    """The key and the index in operating_cost[worn]. The index is empty if the name is not an entry's."""
    entry = _ENTRY.fullmatch(name)
    return (entry[1], entry[2]) if entry else (name, "")


def changed(model: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A `Model`'s keys with `changes` applied. A name is a parameter, a key, an entry of a list, or a constraint."""
    keys = dict(model) | {"parameters": dict(model.parameters)}
    for key, value in keys.items():
        if _holds_sections(value):
            keys[key] = {name: dict(section) for name, section in value.items()}
    constraints = [constraint.name or constraint.measure for constraint in keys["constraints"]]
    keys_set, parameters = [], keys["parameters"]
    for name, value in changes.items():
        whole, index = split_entry(name)
        home, key = _home(keys, whole)
        if name in parameters:
            parameters[name] = new_value(name, parameters[name], value, parameters)
        elif name in keys and not (name in LATER_KEYS and name in constraints):
            keys[name] = (new_rate_or_bound if name == "interest" else new_value)(name, keys[name], value, parameters)
            keys_set.append(name)
        elif name in constraints:
            keys["constraints"] = tuple(
                _rebound(name, constraint, value, parameters) if label == name else constraint
                for label, constraint in zip(constraints, keys["constraints"], strict=True)
            )
        elif not index and home is not keys:
            home[key] = new_value(name, home.get(key), value, parameters)
        elif index and key in home:
            conditions = keys.get(model._conditions_of.get(whole, "conditions"))
            home[key] = _with_entry(model, whole, home[key], index, value, conditions)
        elif new := model._keys_setting(keys, name, value):
            keys |= new
        elif name in model._refused_keys:
            raise InputError(model._refused_keys[name])
        else:
            inputs = flattened(keys).keys() - {"parameters", "constraints"}
            known = sorted([*keys["parameters"], *filter(None, constraints), *inputs])
            raise InputError(f'cannot set "{name}": the model has no such parameter or key; {suggest(whole, known)}')
    return with_keys(keys, {name: keys[name] for name in keys_set})


def _home(keys: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """The dict in which a name belongs, and its key there."""
    if name in keys["parameters"]:
        return keys["parameters"], name
    key, _, rest = name.partition(".")
    section, _, inner = rest.rpartition(".")
    if _holds_sections(keys.get(key)) and section in keys[key]:
        return keys[key][section], inner
    return keys, name


def _rebound(name: str, constraint: Any, bound: Any, parameters: Mapping[str, Any]) -> Any:
    """Made anew, so that the bound is read as one in a file is."""
    keys, side = dict(constraint), "at_least" if constraint.at_most is None else "at_most"
    return type(constraint)(**keys | {side: new_rate_or_bound(name, keys[side], bound, parameters)})


def choice_names(process: Process, choices: np.ndarray) -> list[str]:
    """The costs or rewards of a table's choices, by the names that `with_values` knows: cost[worn, keep]."""
    rows = process.row[process.owner[choices]]
    columns = [(column.known, column.codes[rows]) for column in process.states.columns.values()]
    columns.append((process.action.known, process.action.codes[choices]))
    labels = [np.array(list(map(str, known)), object)[codes] for known, codes in columns]
    return [f"{process.ledger.cost_kinds[0]}[{', '.join(parts)}]" for parts in zip(*labels, strict=True)]


def choice_named(name: str, index: str, process: Process) -> int:
    """The choice that "state, action" names, with a label for each state column."""
    columns = {**process.states.columns, "action": process.action}
    for labels in _splits(index.split(","), list(columns.values())):
        found = process.matches(dict(zip(columns, labels, strict=True)), name)
        if found.any():
            return int(found.argmax())
    form = f"{process.ledger.cost_kinds[0]}[{', '.join(columns)}]"
    raise InputError(f'cannot set "{name}": the table has no such state and action; write {form}')


def _splits(parts: list[str], columns: list[Column]) -> Iterator[tuple[str, ...]]:
    """Each way to make a label of each column from the parts between commas. A label may itself hold commas."""
    if not columns:
        if not parts:
            yield ()
        return
    for count in range(1, len(parts) + 1):
        label = ",".join(parts[:count])
        if columns[0].find(label) is not None:
            yield from ((label, *rest) for rest in _splits(parts[count:], columns[1:]))


def entries(value: object) -> np.ndarray | None:
    """A list or table as an array of what was written in it, or None for anything else."""
    value = value.values if isinstance(value, Grid) else value
    return np.array(value, object) if isinstance(value, tuple | np.ndarray) else None


def entry_labels(model: Any, key: str, value: object, conditions: object = None) -> list[Sequence[str] | None]:
    """For each dimension of a list or table, the names of its entries, or None where they are just numbered.

    `value` is that of the `key` in a `Model`. `conditions` take the place of the model's.
    """
    if conditions is None:
        conditions = getattr(model, model._conditions_of.get(key, "conditions"), None)
    by_condition = model._by_condition.get(key, 2 if "." in key or key in model._conditions_of else 0)
    labels: list[Sequence[str] | None] = [None] * 3
    if isinstance(conditions, tuple) and getattr(entries(value), "ndim", 0) < 3:  # a third dimension comes first
        labels[:by_condition] = [tuple(map(str, conditions))] * by_condition
    return [value.rows or labels[0], value.columns or labels[1]] if isinstance(value, Grid) else labels


def _with_entry(model: Any, key: str, old: object, index: str, value: object, conditions: object) -> Grid | list:
    table, name = entries(old), f"{key}[{index}]"
    parts = [index.strip()] if table is None or table.ndim == 1 else [part.strip() for part in index.split(",")]
    if table is None or len(parts) != table.ndim:
        raise InputError(f'cannot set "{name}": that is not an entry of a list or table; set the whole value instead')
    place = []
    for part, size, labels in zip(parts, table.shape, entry_labels(model, key, old, conditions), strict=False):
        names = (labels or ())[:size]
        if part not in names and part.isdecimal() and isinstance(conditions, tuple) and int(part) < len(conditions):
            # A file may list the conditions in any order, and a number counts them in the model's.
            part = str(conditions[int(part)]) if str(conditions[int(part)]) in names else part
        if part in names:
            place.append(names.index(part))
        elif part.isdecimal() and int(part) < size:
            place.append(int(part))
        else:
            raise InputError(f'cannot set "{name}": there is no entry "{part}"; {suggest(part, names or range(size))}')
    table[tuple(place)] = new_value(name, table[tuple(place)], value, model.parameters)
    return replace(old, values=table) if isinstance(old, Grid) else table.tolist()


def input_table(keys: Mapping[str, Any]) -> pd.DataFrame:
    """The inputs as text, for display."""
    shown = {key: value for key, value in flattened(keys).items() if key not in ("parameters", "constraints")}
    rows = [(name, _text(value)) for name, value in (*shown.items(), *keys["parameters"].items()) if value is not None]
    return pd.DataFrame(rows, columns=["input", "value"])


def _text(value: object) -> str:
    table = entries(value)
    if table is not None and table.size > MOST_SHOWN:
        return f"a table of {' by '.join(map(str, table.shape))} entries"
    if table is not None:
        return ", ".join(map(_text, table)) if table.ndim == 1 else "\n".join(map(_text, table))
    if callable(value):
        return f"the function {getattr(value, '__name__', '')}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
