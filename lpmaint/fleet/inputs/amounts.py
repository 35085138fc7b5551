"""What a fleet with no register has at the start: each type's `amounts`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, suggest, warn
from lpmaint.fleet.inputs.asset_types import AssetType
from lpmaint.fleet.inputs.keys import Value
from lpmaint.fleet.inputs.lives import Life, completed
from lpmaint.modelling.read_only import frozen
from lpmaint.modelling.values import Scope

FORMS = "give a list by condition, a table such as { good = 60, worn = 40 }, or a list of states with their sizes"


def read_amounts(kind: AssetType, amounts: Value, scope: Scope) -> np.ndarray:
    """By state, from a list or a table by condition, or from rows such as { condition = 2, age = 5, size = 9 }."""
    start = np.zeros(kind.dynamics.states)
    rows = _amount_rows(kind, amounts)
    if kind.life:
        rows = [(_in_whole_periods(kind, kind.life, labels, scope), size) for labels, size in rows]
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
        renamed = {} if "condition" in kind.columns or any(name in row for row in amounts) else {"condition": name}
        return [({renamed.get(key, key): row[key] for key in row if key != "size"}, row["size"]) for row in amounts]
    if len(amounts) != len(kind.conditions):
        raise InputError(
            f"amounts: found {len(amounts)} entries; give {len(kind.conditions)}, one for each condition "
            f"({listing(kind.conditions)})"
        )
    return [({name: label}, size) for label, size in zip(kind.conditions, amounts, strict=True)]


def _in_whole_periods(kind: AssetType, life: Life, labels: dict[str, object], scope: Scope) -> dict[str, object]:
    """For a type with a life, a table's labels may be ages, and a unit is working unless it is said to have failed."""
    name = kind.condition_name
    if list(labels) == [name] and kind.condition.find(labels[name]) is None and str(labels[name])[:1].isdigit():
        labels = {"age": labels[name]}
    labels = {name: kind.conditions[0]} | labels
    if "age" not in labels:
        return labels
    given = scope.number("amounts, age", frozen(labels["age"]))
    if given < 0:
        raise InputError(f"amounts: the age is {given:g}; give 0 or more")
    age, oldest = int(completed(life.in_periods(np.array(given)))), len(kind.columns["age"].known) - 1
    if age > oldest:
        warn(f'type "{kind.name}": hardly any unit lives to {given:g}, so {oldest} periods is taken', "age-moved")
    has_failed = bool(kind.condition.find(labels[name]))  # and so has run for a period at least
    return labels | {"age": min(max(age, int(has_failed)), oldest)}
