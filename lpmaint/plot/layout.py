"""A policy table laid out in two dimensions: the condition, and one other thing such as the age."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.plot.style import BLUE, GREY, ORANGE, PINK, SERIES, time_axis
from lpmaint.policy.base import positions
from lpmaint.process.labels import Group, Label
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


def lay_out(result: Result, where: dict[str, Any]) -> Layout:
    """Columns that do not fit are held where the policy breaks its shape or, failing that, where most time is spent."""
    name, places = result.process.states.along, result.form.places
    states = result.process.states
    table = result.table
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
        raise InputError(f"plot: there is no state with {states.in_words(held)}; choose other values")
    free = [column for column in others if column not in held]
    counts = [column for column in free if states.columns[column].meaning.joint_heading]
    if len(free) > 1 and table.groupby(free, observed=True).ngroups > FEW_LINES:
        shown = counts or free[:1]
        if hidden := [column for column in free if column not in shown]:
            broken = table.merge(result.policy.structure.violations[[name, *others]])
            time = (broken if len(broken) else table).groupby(hidden, as_index=False, observed=True).frequency.sum()
            if "period" in hidden and not len(broken):
                time = time[time.period == 0]
            chosen = time.loc[[time.frequency.idxmax()], hidden]
            table, free = table.merge(chosen), shown
            held |= chosen.astype(object).iloc[0].to_dict()
    lines = table[others].drop_duplicates() if others else pd.DataFrame(index=[0])
    if free:
        order = [*(column for column in free if column not in counts), "all counts", *counts]
        lines = lines.assign(**{"all counts": lines[counts].sum(axis=1)}).sort_values(order)[others]
    units = result.figures.units
    across, labels = _line_labels(states, lines[free], counts, units)
    layout = Layout(table, name, places, lines, across, labels, states.in_words(held, units.time_words))
    return replace(layout, table=layout.locate(table))


def _line_labels(states: Group, lines: pd.DataFrame, counts: list[str], units: Units) -> tuple[str, list[Label]]:
    """What the lines differ in, and a label for each. The columns that are `counts` share one part of it."""
    parts: dict[str, list[Label]] = {}
    for name in lines.columns.drop(counts):
        meaning, heading, labels = states.columns[name].meaning, states.heading(name), lines[name].tolist()
        if meaning.is_time:
            heading, labels = time_axis(heading, units, labels)
        parts[heading] = [meaning.words[int(label)] for label in labels] if meaning.words else labels
    if counts:
        parts[states.columns[counts[0]].meaning.joint_heading] = [
            "+".join(map(str, row)) for row in lines[counts].to_numpy()
        ]
    if len(parts) == 1:
        return next(iter(parts.items()))
    return " and ".join(parts), [", ".join(map(str, line)) for line in zip(*parts.values(), strict=True)] or [""]


def action_colours(result: Result) -> dict[Label, str]:
    """A colour for each action in the policy, the same in every plot; empty if there are too many to tell apart."""
    used = set(result.table.action)
    actions = [action for action in result.process.action.known if action in used]
    own = {colour: action for action, colour in OWN_COLOURS.items() if action in used}
    free = [colour for colour in (GREY, *SERIES) if colour not in (*own, PINK)]
    colours: dict[Label, str] = {action: colour for colour, action in own.items()}
    colours |= dict(zip((action for action in actions if action not in colours), free, strict=False))
    return {action: colours[action] for action in actions} if len(colours) == len(actions) else {}
