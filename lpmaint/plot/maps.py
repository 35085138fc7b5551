"""The policy map: the states laid out in two dimensions, with their actions, the limit, and what breaks it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from lpmaint.errors import InputError
from lpmaint.plot import style
from lpmaint.policy.base import positions
from lpmaint.policy.blocks import is_numbered
from lpmaint.process.labels import Group, Label
from lpmaint.solving.result import Result
from lpmaint.text.units import Units

FEW_LINES = 16  # with more, a third state column is held fixed
USUAL_COLOURS = {"keep": style.GREY, "replace": style.BLUE, "maintain": style.BLUE, "repair": style.ORANGE}
MOST_RULED = 40  # cells along an axis, up to which they are drawn apart
MOST_NAMED = 8  # and up to which they name a repair's target
NARROW_STRIPS = 1.6  # inches, for all but the strips themselves
MOST_MARKS = 1500
RANDOM = "choose at random"
CERTAIN = 1 - 1e-12  # a probability above this is 1 but for rounding

Place = TypeVar("Place")  # one position along an axis, or an array of them


@dataclass(frozen=True, eq=False)
class Layout:
    """`table` holds the policy's rows in view, each with its `place` along the first state column and its `line`."""

    table: pd.DataFrame
    name: str  # of the first state column
    heading: str  # and of its axis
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
    states, places, table = result.process.states, result.form.places, result.table
    name, others = states.along, states.others
    table = table.assign(place=positions(table[name]).astype(int))
    table = table[table.place < len(places)]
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
    layout = Layout(
        table, name, states.heading(name), places, lines, across, labels, states.in_words(held, units.time_words)
    )
    return replace(layout, table=layout.locate(table))


def _line_labels(states: Group, lines: pd.DataFrame, counts: list[str], units: Units) -> tuple[str, list[Label]]:
    """What the lines differ in, and a label for each. The columns that are `counts` share one part of it."""
    parts: dict[str, list[Label]] = {}
    for name in lines.columns.drop(counts):
        meaning, heading, labels = states.columns[name].meaning, states.heading(name), lines[name].tolist()
        if meaning.is_time:
            heading, labels = style.time_axis(heading, units, labels)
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
    reserved = {colour: action for action, colour in USUAL_COLOURS.items() if action in used}
    free = [colour for colour in (style.GREY, *style.SERIES) if colour not in (*reserved, style.PINK)]
    colours: dict[Label, str] = {action: colour for colour, action in reserved.items()}
    colours |= dict(zip((action for action in actions if action not in colours), free, strict=False))
    return {action: colours[action] for action in actions} if len(colours) == len(actions) else {}


def policy_map(result: Result, ax: Axes | None, where: dict[str, Any] | None = None, *, marks: bool = True) -> Axes:
    """With `marks`, the states that break the expected shape are crossed."""
    layout = lay_out(result, where or {})
    title = "What to do in each state" + (f", at {layout.caption}" if layout.caption else "")
    colours = action_colours(result)
    if not colours:
        return _many_actions(result, layout, ax, title)
    targets = layout.table.target.dropna() if "target" in layout.table else pd.Series()
    if len(layout.lines) == 1 and targets.nunique() > 1 and len(layout.places) > MOST_NAMED:
        return _targets(layout, ax, title)
    # A line or two read best as strips, with the conditions running across.
    strips = len(layout.lines) <= 2
    names = (layout.heading, layout.across) if strips else (layout.across, layout.heading)
    ax = style.axes(ax, title, *names)
    along, up = (ax.xaxis, ax.yaxis) if strips else (ax.yaxis, ax.xaxis)

    def point(line: Place, place: Place) -> tuple[Place, Place]:
        return (place, line) if strips else (line, place)

    table = layout.table
    actions = table.action.astype(object).where(table.probability > CERTAIN, None)
    palette = {style.text(name): colour for name, colour in colours.items() if (actions == name).any()}
    codes = pd.Index(list(colours)).get_indexer(actions)
    image = np.ones((len(layout.places), len(layout.lines), 4))
    image[table.place, table.line] = to_rgba_array([*colours.values(), style.PINK])[codes]
    ax.imshow(image.swapaxes(0, 1) if strips else image, origin="lower", aspect="auto", interpolation="nearest")
    handles: list[Artist] = [Patch(color=colour, label=name) for name, colour in palette.items()]
    if (codes < 0).any():
        handles.append(Patch(color=style.PINK, label=RANDOM))
    for count, rule in zip(point(len(layout.lines), len(layout.places)), (ax.axvline, ax.axhline), strict=True):
        for cell in range(1, count if count <= MOST_RULED else 0):
            rule(cell - 0.5, color="white", linewidth=1 if count > 12 else 2)

    if len(targets) and positions(targets).any() and max(image.shape[:2]) <= MOST_NAMED:
        for row in table.loc[targets.index].itertuples():
            ink = "white" if colours[row.action] == style.BLUE else style.INK
            x, y = point(row.line, row.place)
            ax.text(x, y - 0.3, f"to {style.text(row.target, 9)}", ha="center", va="center", fontsize=8, color=ink)

    if not is_numbered(result.process):
        limits = layout.locate(result.policy.limits).drop_duplicates("line").sort_values("line")
        for column, dashes in (("limit", "-"), ("replace_limit", "--")):
            if column in limits and limits[column].notna().any():
                edge = np.repeat(np.minimum(positions(limits[column]), len(layout.places)) - 0.5, 2)
                line = np.repeat(limits.line.to_numpy(), 2) + np.tile([-0.5, 0.5], len(limits))
                label = column.replace("_", " ")
                handles += ax.plot(*point(line, edge), dashes, color=style.INK, linewidth=2, label=label)
    broken = layout.locate(result.policy.structure.violations)
    if marks and len(broken):
        broken = broken.iloc[:: len(broken) // MOST_MARKS + 1]
        size = 9 if max(image.shape[:2]) <= MOST_RULED else 5
        x, y = point(broken.line, positions(broken[layout.name]))
        handles += ax.plot(
            x, y, "X", color=style.INK, markeredgecolor="white", markersize=size, label="breaks the shape"
        )
    style.name_ticks(along, layout.places)
    style.name_ticks(up, layout.line_labels, 21)
    ax.tick_params(length=3 if max(image.shape[:2]) > 12 else 0)
    if len(layout.lines) == 1:
        up.set_ticks([])
    ax.spines[:].set_visible(False)
    if strips:
        ax.set_box_aspect(0.16 * len(layout.lines))
        if style.is_narrow(ax):  # or the title and the legend would be far from the strips
            ax.get_figure().set_figheight(NARROW_STRIPS + 0.4 * len(layout.lines))  # type: ignore[union-attr]
    style.legend(ax, handles)
    return ax


def _targets(layout: Layout, ax: Axes | None, title: str) -> Axes:
    """Repairs of many depths: the condition after each decision."""
    ax, table = style.axes(ax, title, f"{layout.heading} found", f"{layout.heading} afterwards"), layout.table
    for action, rows in table.groupby("action"):
        after = np.where(rows.target.isna(), rows.place, positions(rows.target))
        marker, colour = ("o", style.BLUE) if action == "keep" else ("s", style.ORANGE)
        ax.plot(rows.place, after, marker, color=colour, markersize=4, label=action)
    for axis in (ax.xaxis, ax.yaxis):
        style.name_ticks(axis, layout.places)
    style.legend(ax)
    return ax


def _many_actions(result: Result, layout: Layout, ax: Axes | None, title: str) -> Axes:
    """Too many actions for colours: a dot at each state's action, on the first line."""
    table, known = layout.table[layout.table.line == 0], result.process.action.known
    actions = [action for action in known if action in set(table.action)]
    first = f", at {layout.across} {layout.line_labels[0]}" if len(layout.lines) > 1 else ""
    ax = style.axes(ax, title + first, layout.heading, "action")
    ax.plot(table.place, pd.Index(actions).get_indexer(table.action), "o", color=style.BLUE, markersize=4)
    style.name_ticks(ax.xaxis, layout.places)
    style.name_ticks(ax.yaxis, actions, 20)
    return ax
