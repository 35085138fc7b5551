"""Control limits as the words of a sentence. The words must be true in every state, even if they cannot be exact."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lpmaint.process.labels import Label, describe
from lpmaint.process.process import Process
from lpmaint.text.units import Units
from lpmaint.text.words import joined, runs

MOST_STEPS = 4  # a sentence names each limit only if there are this few
BY_TABLE = "to the target in the policy table"


def limits_in_words(
    limits: np.ndarray, conditions: Sequence[Label], varying: Mapping[str, np.ndarray], open_ended: str, units: Units
) -> str:
    """`limits` has a place among the `conditions` for each line, or infinity. `varying` tells the lines apart."""
    stretches = runs(limits)
    if len(stretches) == 1:
        return _limit(limits[0], conditions)
    if len(varying) > 1 or len(stretches) > MOST_STEPS:
        causes = ("the shops' loads" if name.startswith("shop_") else name.replace("_", " ") for name in varying)
        return f"{_range_of(limits, conditions)}, depending on {joined(list(dict.fromkeys(causes)))}"
    ((name, values),) = varying.items()
    parts = []
    for first, last in stretches:
        endless = name == open_ended and last == len(limits) - 1
        span = span_in_words(values[first], values[last], endless=endless, units=units if name == "age" else None)
        if name.startswith("shop_"):
            span = f"{span} in shop {name.removeprefix('shop_')}"
        else:
            span = f"{name.replace('_', ' ')} {span}"
        parts.append(f"{_limit(limits[first], conditions)} ({span})")
    return joined(parts)


def span_in_words(first: Any, last: Any, *, endless: bool = False, units: Units | None = None) -> str:
    """With `units`, the ends are numbers of periods: "300 to 500 hours"."""
    if units and units.unit:
        first = units.age(first) if endless or first == last else units.age_number(first)
        last = units.age(last)
    if endless:
        return f"{first} or more"
    return f"{first}" if first == last else f"{first} to {last}"


def condition_in_words(label: object) -> str:
    """A name stands alone, but a number needs its noun."""
    return f"condition {label}" if str(label)[0].isdigit() else str(label)


def state_in_words(process: Process, node: int, units: Units) -> str:
    """A node as `Process.describe_node` gives it, but with any age in the model's unit."""
    columns, row = process.states.columns, int(process.row[node])
    if row < 0 or not process.states.has_age or not units.unit:
        return process.describe_node(node)
    labels = {name: column.label(row) for name, column in columns.items()}
    return describe(labels | {"age": units.age(int(labels["age"]))})


def _limit(limit: float, conditions: Sequence[Label]) -> str:
    if np.isinf(limit):
        return "never"
    if limit == 0:
        return "in any condition"
    name = condition_in_words(conditions[int(limit)])
    return f"only at {name}" if limit == len(conditions) - 1 else f"at {name} or worse"


def _range_of(limits: np.ndarray, conditions: Sequence[Label]) -> str:
    finite = limits[np.isfinite(limits)]
    if finite.min() == finite.max():
        words = _limit(finite[0], conditions)
    else:
        low, high = (condition_in_words(conditions[int(limit)]) for limit in (finite.min(), finite.max()))
        words = f"from a limit between {low} and {high}"
    return words if len(finite) == len(limits) else f"{words}, or never"
