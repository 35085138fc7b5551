"""A policy table laid out in two dimensions: the condition, and one other thing such as age or the shops' loads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.formulation import positions
from lpmaint.plot.style import BLUE, GREY, ORANGE, PINK, SERIES, age_axis
from lpmaint.process.labels import Label, describe
from lpmaint.solving.result import Result
from lpmaint.text.units import Units

FEW_LINES = 16
OWN_COLOURS = {"keep": GREY, "replace": BLUE, "maintain": BLUE, "repair": ORANGE}


@dataclass(frozen=True, eq=False)
class Layout:
    """`table` holds the policy's rows in view, each with its `place` among the conditions and its `line`."""

    table: pd.DataFrame
    name: str  # of the first state column
    places: list[Label]
    lines: pd.DataFrame  # the other state columns, a row for each line
    across: str  # what the lines differ in
    line_labels: list[Label]
    caption: str  # what is held fixed, if anything

    def locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of `rows` that lie on a line in view, with its number."""
        lines = self.lines.assign(line=np.arange(len(self.lines)))
        return rows.merge(lines, on=list(self.lines)) if len(self.lines.columns) else rows.assign(line=0)


def conditions(result: Result) -> tuple[str, list[Label]]:
    """The first state column and its labels, in order, without those such as "in maintenance"."""
    instance = result.instance
    name, column = next(iter(instance.process.states.columns.items()))
    count = instance.shape.grid.shape[-1] if instance.shape else len(column.known)
    if result.truncation and "age" not in instance.process.states.columns:
        count = result.truncation // 2
    return name, list(column.known[:count])


def lay_out(result: Result, where: dict[str, Any]) -> Layout:
    """Columns that do not fit are held where the policy breaks its shape or, failing that, where most time is spent."""
    name, places = conditions(result)
    states = result.process.states
    table = result.policy
    table = table.assign(place=positions(table[name]).astype(int))
    table = table[table.place < len(places)]
    others = [column for column in states.columns if column != name]
    states.matches(where, "plot")
    if name in where:
        raise InputError(f"plot: {name} is one of the axes; fix another state column instead")
    held = {
        column: states.columns[column].known[states.columns[column].code(label, "plot")]
        for column, label in where.items()
    }
    for column, label in held.items():
        table = table[table[column] == label]
    if table.empty:
        raise InputError(f"plot: there is no state with {describe(held)}; choose other values")
    free = [column for column in others if column not in held]
    loads = [] if states.users_own else [column for column in free if column.startswith("shop_")]
    if len(free) > 1 and table.groupby(free, observed=True).ngroups > FEW_LINES:
        shown = loads or free[:1]
        if hidden := [column for column in free if column not in shown]:
            broken = table.merge(result.structure.violations[[name, *others]])
            time = (broken if len(broken) else table).groupby(hidden, as_index=False, observed=True).frequency.sum()
            if "period" in hidden and not len(broken):
                time = time[time.period == 0]
            chosen = time.loc[[time.frequency.idxmax()], hidden]
            table, free = table.merge(chosen), shown
            held |= chosen.astype(object).iloc[0].to_dict()
    lines = table[others].drop_duplicates() if others else pd.DataFrame(index=[0])
    if free:
        order = [*(column for column in free if column not in loads), "all loads", *loads]
        lines = lines.assign(**{"all loads": lines[loads].sum(axis=1)}).sort_values(order)[others]
    units = result.figures.units
    if "age" in held and units.unit and states.has_age:
        held["age"] = units.age(int(held["age"]))
    across, labels = _own_labels(lines, free) if states.users_own else _line_labels(lines, free, loads, units)
    layout = Layout(table, name, places, lines, across, labels, describe(held))
    return Layout(**vars(layout) | {"table": layout.locate(table)})


def _own_labels(lines: pd.DataFrame, free: list[str]) -> tuple[str, list[Label]]:
    across = " and ".join(column.replace("_", " ") for column in free)
    if len(free) == 1:
        return across, lines[free[0]].tolist()
    return across, [", ".join(map(str, own)) for own in lines[free].astype(object).to_numpy()]


def _line_labels(lines: pd.DataFrame, free: list[str], shops: list[str], units: Units) -> tuple[str, list[Label]]:
    if "failed" in free:
        lines = lines.assign(failed=np.where(lines.failed, "failed", "working"))
    if "age" in free:
        heading, ages = age_axis(units, lines.age)
        if free == ["age"]:
            return heading, ages
        lines = lines.assign(age=ages)
    if len(free) == 1 and not shops:
        unit = {"buffer": "buffer level", "failed": ""}.get(free[0], free[0].replace("_", " "))
        return unit, lines[free[0]].tolist()
    rest = [column for column in free if column not in shops]
    short = {column: "" if column == "failed" else f"{column.rpartition('_')[2]} " for column in rest}
    parts = [[f"{short[column]}{label}" for label in lines[column]] for column in rest]
    parts += [["+".join(map(str, loads)) for loads in lines[shops].to_numpy()]] if shops else []
    names = [heading if column == "age" else column.replace("_", " ") for column in rest]
    if shops:
        names.append("machines in each shop")
    return " and ".join(names).removeprefix("failed and "), [", ".join(own) for own in zip(*parts, strict=True)] or [""]


def action_colours(result: Result) -> dict[Label, str]:
    """A colour for each action in the policy, the same in every plot; empty if there are too many to tell apart."""
    used = set(result.policy.action)
    actions = [action for action in result.process.action.known if action in used]
    own = {colour: action for action, colour in OWN_COLOURS.items() if action in used}
    free = [colour for colour in (GREY, *SERIES) if colour not in (*own, PINK)]
    colours: dict[Label, str] = {action: colour for colour, action in own.items()}
    colours |= dict(zip((action for action in actions if action not in colours), free, strict=False))
    return {action: colours[action] for action in actions} if len(colours) == len(actions) else {}
