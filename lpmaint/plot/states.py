"""A solution's figures by state: where time is spent, what each state is worth, and how clear each decision is."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpmaint.plot import style
from lpmaint.plot.maps import action_colours, lay_out
from lpmaint.policy.base import positions
from lpmaint.process.hidden import Hidden
from lpmaint.process.labels import Label, Points
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.text.words import figure

MOST_BARS = 60
BANDS = 16  # of a continuous level or age; a power of two, as the steps of a grid are
ON_THE_EDGE = 1e-9  # of a band: a point that falls short of one only by rounding is in it
MOST_LINES = 4
INVISIBLE = 1e-5  # of the tallest bar: the axis ends where the rest are lower than this


def frequencies(solution: Solution, ax: Axes | None = None) -> Axes:
    """The share of time in each true condition, by action. For a unit that only works or fails, by age.

    Args:
        solution: What `solve` or `evaluate` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(solution)
    result = result_of(solution)
    table, name, places = result.table, result.process.states.along, result.form.places
    heading, stopped = result.process.states.heading(name), None
    if result.process.hidden:
        table, heading = _by_true_condition(result, result.process.hidden), f"true {heading}"
    table = table[table.frequency > 0]
    if isinstance(result.process.states.columns[name].labels, Points):
        table, places = _in_bands(table, name, float(places[0]))
    elif len(places) == 2 and result.process.states.has_age:
        name, (heading, places) = "age", style.time_axis("age", result.figures.units, range(table.age.max() + 1))
    table = table.assign(place=np.minimum(positions(table[name]), len(places)).astype(int))
    if table.place.max() == len(places):  # maintenance in progress, or the system down
        stopped = result.process.states.columns[name].meaning.beyond or str(table[name][table.place.idxmax()])
        places = [*places, stopped]
    elif len(places) > MOST_BARS:
        places = places[: table.place[table.frequency > INVISIBLE * table.frequency.max()].max() + 2]
    discounted = "" if result.criterion.discount is None else " (discounted)"
    ax = style.axes(ax, "Where the time is spent", heading, f"share of time{discounted}")
    colours, below = action_colours(result), np.zeros(len(places))
    for action, colour in (colours or {"": style.BLUE}).items():
        rows = table[table.action == action] if colours else table
        share = np.bincount(rows.place, rows.frequency, len(places))[: len(places)]
        look: dict[str, Any] = {"color": colour, "label": f" {style.text(action)}"}
        if len(places) <= MOST_BARS:
            ax.bar(np.arange(len(places)), share, bottom=below, **look)
        else:
            ax.stairs(below + share, np.arange(len(places) + 1) - 0.5, baseline=below, fill=True, **look)
        below = below + share
    style.name_ticks(ax.xaxis, places, last=bool(stopped))
    style.number_ticks(ax.yaxis)
    style.share_ticks(ax.yaxis)
    ax.set_ylim(0, 1.05 * below.max() or 1)
    if colours:
        style.legend(ax)
    return ax


def _in_bands(table: pd.DataFrame, name: str, first: float) -> tuple[pd.DataFrame, list[Label]]:
    """Levels or ages as the numbers of equal bands, and where each band starts. The furthest has a band to itself."""
    offsets = table[name] - first
    visible = offsets[table.frequency > INVISIBLE * table.frequency.max()]
    width = visible[visible.abs().idxmax()] / BANDS or 1.0
    bands = (offsets / width + ON_THE_EDGE).clip(upper=BANDS).astype(int)
    return table.assign(**{name: bands}), [figure(first + width * band, 4) for band in range(BANDS + 1)]


def _by_true_condition(result: Result, hidden: Hidden) -> pd.DataFrame:
    """The `frequency` of each `action` in each true condition."""
    process, time = result.process, result.lp.flow * result.lp.problem.share
    conditions = replace(process.states.columns[hidden.column], codes=np.arange(hidden.belief.shape[1])).values()
    tables = []
    for code, action in enumerate(process.action.known):
        by_node = process.total(time * (process.action.codes == code)).reshape(-1, hidden.belief.shape[0]).sum(axis=0)
        tables.append(pd.DataFrame({hidden.column: conditions, "action": action, "frequency": by_node @ hidden.belief}))
    return pd.concat(tables, ignore_index=True)


def values(solution: Solution, ax: Axes | None = None, **where: Any) -> Axes:
    """The LP's duals: the expected cost from each state.

    Args:
        solution: What `solve` or `evaluate` returns.
        ax: The axes to draw on. By default a new figure is made.
        **where: The values at which to fix some state columns, as for `policy`.
    """
    style.expect(solution)
    result = result_of(solution)
    figures, unit = result.figures, result.figures.heading
    if result.criterion.average:
        unit = figures.units.money_heading(f"{figures.noun} relative to the start")
    return _curves(result, ax, where, "value", f"The expected {figures.noun} from each state", unit)


def margins(solution: Solution, ax: Axes | None = None, **where: Any) -> Axes:
    """What the next best action would cost extra, taken once. Near 0, the decision is a close one.

    Args:
        solution: What `solve` or `evaluate` returns.
        ax: The axes to draw on. By default a new figure is made.
        **where: The values at which to fix some state columns, as for `policy`.
    """
    style.expect(solution)
    result = result_of(solution)
    unit = result.figures.units.money_heading("loss from the next best action")
    ax = _curves(result, ax, where, "margin", "How clear each decision is", unit)
    ax.set_ylim(bottom=0)
    return ax


def _curves(result: Result, ax: Axes | None, where: dict[str, Any], column: str, title: str, unit: str) -> Axes:
    layout = lay_out(result, where)
    table = layout.table.drop_duplicates(["line", "place"])
    table = table[np.isfinite(table[column])]
    x, series = ("place", layout.heading, layout.places), ("line", layout.across, layout.line_labels)
    if len(layout.places) == 2 and len(layout.lines) > 2:
        x, series = series, x
    ax = style.axes(ax, title + (f", at {layout.caption}" if layout.caption else ""), x[1], unit)
    counts = table[series[0]].value_counts()
    full = np.sort(counts.index[counts > min(1, counts.max() - 1)]) if len(table) else np.zeros(0, int)
    picked = full[np.unique(np.linspace(0, len(full) - 1, min(len(full), MOST_LINES)).round().astype(int))]
    for number, colour, marker in zip(picked, style.SERIES, style.MARKERS, strict=False):
        rows = table[table[series[0]] == number].sort_values(x[0])
        look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5, "markevery": len(rows) // 25 + 1}
        ax.plot(rows[x[0]], rows[column], label=f" {style.text(series[2][number])}", **look)
    style.name_ticks(ax.xaxis, x[2])
    style.number_ticks(ax.yaxis)
    if len(series[2]) > 1 and len(picked):
        style.legend(ax, title=series[1])
    return ax
