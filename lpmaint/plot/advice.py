"""The main picture of a model with terms of its own: cost against the age or the limit, or the schedule."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpmaint.modelling.advice import Advising
from lpmaint.modelling.meshed import NEAR_BEST, Meshed, near_best
from lpmaint.plot import style
from lpmaint.solving.mesh_refinement import meshed
from lpmaint.solving.result import Result
from lpmaint.text.units import Units
from lpmaint.text.words import runs

MARKS = {"inspect": ("inspect", style.BLUE, "o"), "replace": ("replace", style.RED, "s")}
HEADROOM = 2.0  # the cost axis goes up to this many times the least cost, above what running alone costs
LOWEST_SHOWN = 0.12  # of the axis's height: the room below the least cost


def draw(result: Result, ax: Axes | None) -> Axes:
    assert result.advice
    schedule = result.advice.figures.get("schedule")
    if isinstance(schedule, pd.DataFrame):
        by_reading = isinstance(result.instance.formulation, Meshed)
        return (_schedule_by_reading if by_reading else _schedule)(result, schedule, ax)
    return _by_time_left(result, ax) if result.criterion.horizon else _cost_curve(result, ax)


def position_axis(mesh: Meshed) -> tuple[str, float]:
    """The heading of an axis of ages or limits, and what to multiply them by."""
    if mesh.moving == "age":
        return f"age at replacement ({mesh.units.plural})", mesh.units.length
    return "reading at which to replace", 1.0


def _cost_curve(result: Result, ax: Axes | None) -> Axes:
    assert result.advice
    mesh, figures = meshed(result), result.figures
    heading, length = position_axis(mesh)
    from_new = ", from new" if result.model.start is not None and not result.criterion.average else ""
    ax = style.axes(ax, f"Cost against the {mesh.moving} for replacement{from_new}", heading, figures.heading)
    values, costs, at_failure = mesh.cost_curve(result.advice)
    first, last = mesh.view(result.position)
    costs, at_failure = costs * figures.scale, at_failure * figures.scale
    seen = (mesh.place(values) <= mesh.place(np.array(last))) | (np.arange(len(values)) == 0)
    ax.plot(values[seen] * length, costs[seen], color=style.BLUE, linewidth=2, label=f"at this {mesh.moving}")

    least, running = min(costs.min(), at_failure), mesh.running_cost * figures.scale
    chosen = least
    if result.position is not None:
        chosen = float(np.interp(mesh.place(np.array(result.position)), mesh.place(values), costs))
        low, high = np.interp(near_best(mesh.place(values), costs), mesh.place(values), values) * length
        ax.axvspan(low, high, color=style.GREEN, alpha=0.15, linewidth=0, label=f"within {NEAR_BEST:.0%} of the least")
        label = style.text(mesh.in_words(result.position), 40)
        ax.plot([result.position * length], [chosen], "o", color=style.ORANGE, markersize=8, label=label)
    top = running + HEADROOM * (max(chosen, least) - running)
    if at_failure - running < HEADROOM * (top - running):
        top = max(top, running + (1 + LOWEST_SHOWN) * (at_failure - running))
        ax.axhline(at_failure, color=style.INK, linewidth=1, linestyle="--", label="only at failure")
    ax.set_xlim(first * length, last * length)
    ax.set_ylim(least - LOWEST_SHOWN * (top - least), top)
    return _finish(ax)


def _by_time_left(result: Result, ax: Axes | None) -> Axes:
    mesh, limits = meshed(result), result.limits
    heading, length = position_axis(mesh)
    start = "time at which the part is fitted" if mesh.moving == "age" else "time from the start"
    title = f"The {mesh.moving} as the horizon runs out"
    ax = style.axes(ax, title, f"{start} ({mesh.units.plural})", heading)
    horizon = result.criterion.horizon or 0
    edges = np.append(limits.period, horizon) * mesh.units.length
    ax.stairs(limits.limit * length, edges, baseline=None, color=style.BLUE, linewidth=2, label="replace from here")
    never = limits.limit.isna().to_numpy()
    for number, (first, last) in enumerate(run for run in runs(never) if never[run[0]]):
        label = None if number else "only at failure"
        ax.axvspan(edges[first], edges[last + 1], color=style.GREY, linewidth=0, label=label)
    ax.set_xlim(0, edges[-1])
    return _finish(ax)


def _schedule(result: Result, schedule: pd.DataFrame, ax: Axes | None) -> Axes:
    looking = result.instance.formulation
    assert isinstance(looking, Advising)
    units = looking.units
    ax = style.axes(ax, "The next step after each finding", f"time since the finding ({units.plural})", "last found")
    waits, rows = schedule.after.to_numpy(float, na_value=np.nan) * units.length, np.arange(len(schedule))
    ax.hlines(rows, 0, waits, color=style.GREY, linewidth=min(6, 120 / len(rows)))
    for then, (label, colour, marker) in MARKS.items():
        if (own := (schedule.then == then).to_numpy(bool)).any():
            ax.plot(waits[own], rows[own], marker, color=colour, markersize=9, label=label, clip_on=False, zorder=3)
    if result.unhindered and result.fixed_interval:
        fixed = result.fixed_interval[0] * units.length
        ax.axvline(fixed, color=style.INK, linewidth=1, linestyle="--", label="best fixed interval")
    for row in rows[np.isnan(waits)]:
        ax.text(0, row, "  no further step", verticalalignment="center", fontsize=9)
    style.name_ticks(ax.yaxis, [_finding(row, units) for row in schedule.to_dict("records")])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlim(0, 1.05 * max(ax.get_xlim()[1], units.length))
    ax.locator_params("x", integer=units.length.is_integer())
    style.number_ticks(ax.xaxis)
    style.legend(ax)
    return ax


def _finding(row: dict[str, Any], units: Units) -> str:
    ago = f", {units.age(row['since'])} ago" if row.get("since") else ""
    return f"{row['condition']}{ago}" + (f" ({row['probability']:.0%})" if row.get("probability", 1) < 1 else "")


def _schedule_by_reading(result: Result, schedule: pd.DataFrame, ax: Axes | None) -> Axes:
    mesh = meshed(result)
    first, last = mesh.view(result.position)
    ax = style.axes(ax, "The next step after each reading", "last reading", f"time to it ({mesh.units.plural})")
    schedule = schedule[schedule.since == 0] if "since" in schedule else schedule
    starts, (band, edges) = schedule.condition.to_numpy(float), pd.factorize(schedule.condition)
    ends, waits = np.append(edges[1:], last)[band], schedule.after.to_numpy(float, na_value=np.nan) * mesh.units.length
    for then, (label, colour, _) in MARKS.items():
        if (own := (schedule.then == then).to_numpy(bool) & (starts != ends)).any():
            ax.hlines(waits[own], starts[own], ends[own], color=colour, linewidth=4, label=label, clip_on=False)
    if result.unhindered and result.fixed_interval:
        fixed = result.fixed_interval[0] * mesh.units.length
        ax.axhline(fixed, color=style.INK, linewidth=1, linestyle="--", label="best fixed interval")
    ax.set_xlim(first, last)
    ax.set_ylim(0, 1.05 * max(ax.get_ylim()[1], mesh.units.length))
    ax.locator_params("y", integer=mesh.units.length.is_integer())
    return _finish(ax)


def _finish(ax: Axes) -> Axes:
    ax.locator_params("x", nbins=6)
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax)
    return ax
