"""Pictures of a policy: a map by state, the cost against a threshold, or a schedule; and its costs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import singledispatch
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpmaint.errors import InputError, listing
from lpmaint.plot import style
from lpmaint.plot.maps import policy_map
from lpmaint.policy.base import Policy
from lpmaint.policy.findings import ConditionSchedule, ReadingSchedule
from lpmaint.policy.grids import StateGrid
from lpmaint.policy.threshold import NEAR_BEST, Threshold, near_best
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.text.units import Units
from lpmaint.text.words import runs

MARKS = {"inspect": (style.BLUE, "o"), "replace": (style.RED, "s")}
COST_COLOURS = {"operating": style.GREY, "preventive": style.BLUE, "corrective": style.RED}
OTHER_COLOURS = (style.ORANGE, style.GREEN, style.SKY, style.PINK, style.YELLOW)
HEADROOM = 2.0  # the cost axis goes up to this many times the least cost, above what running alone costs
LOWEST_SHOWN = 0.12  # of the axis's height: the room below the least cost


def policy(solution: Solution, ax: Axes | None = None, **where: Any) -> Axes:
    """The action in every state; or the cost against the age or the limit; or the schedule.

    Args:
        solution: What `solve` or `evaluate` returns.
        ax: The axes to draw on. By default a new figure is made.
        **where: Where there are more than two state columns, the values at which to fix some, as in age=3.
    """
    style.expect(solution)
    result = result_of(solution)
    if where and not result.form.by_state:
        raise InputError(f"this model's picture shows every state; leave out {listing(where)}")
    return policy_map(result, ax, where) if where else _draw(result.shown.policy, result, ax, True)


def unmarked_policy(result: Result, ax: Axes | None) -> Axes:
    """For a first page: without the crosses on states that break the expected structure."""
    return _draw(result.shown.policy, result, ax, False)


@singledispatch
def _draw(policy: Policy, result: Result, ax: Axes | None, marks: bool) -> Axes:
    """Any policy can be drawn as a map of its table. A kind that has a better picture registers it below."""
    return policy_map(result, ax, marks=marks)


@_draw.register(Threshold)
def _cost_curve(policy: Threshold, result: Result, ax: Axes | None, marks: bool) -> Axes:
    if result.criterion.horizon:
        return _by_time_left(result, policy.form.grid, ax)
    grid, figures, position = policy.form.grid, result.figures, policy.position
    heading, length = grid.axis
    from_new = ", from new" if result.model.start is not None and not result.criterion.average else ""
    ax = style.axes(ax, f"Cost against the {grid.figure} for replacement{from_new}", heading, figures.heading)
    values, costs, at_failure = policy.cost_curve()
    first, last = grid.view(position)
    costs, at_failure = costs * figures.scale, at_failure * figures.scale
    seen = (grid.place(values) <= grid.place(last)) | (np.arange(len(values)) == 0)
    ax.plot(values[seen] * length, costs[seen], color=style.BLUE, linewidth=2, label=f"at this {grid.figure}")

    least, running = min(costs.min(), at_failure), policy.form.running_cost * figures.scale
    chosen = least
    if position is not None:
        chosen = float(np.interp(grid.place(np.array(position)), grid.place(values), costs))
        low, high = np.interp(near_best(grid.place(values), costs), grid.place(values), values) * length
        ax.axvspan(low, high, color=style.GREEN, alpha=0.15, linewidth=0, label=f"within {NEAR_BEST:.0%} of the least")
        label = style.text(grid.in_words(position), 40)
        ax.plot([position * length], [chosen], "o", color=style.ORANGE, markersize=8, label=label)
    top = running + HEADROOM * (max(chosen, least) - running)
    if at_failure - running < HEADROOM * (top - running):
        top = max(top, running + (1 + LOWEST_SHOWN) * (at_failure - running))
        ax.axhline(at_failure, color=style.INK, linewidth=1, linestyle="--", label="only at failure")
    ax.set_xlim(first * length, last * length)
    ax.set_ylim(least - LOWEST_SHOWN * (top - least), top)
    return _finish(ax)


def _by_time_left(result: Result, grid: StateGrid, ax: Axes | None) -> Axes:
    limits, units, (heading, length) = result.policy.limits, result.figures.units, grid.axis
    ax = style.axes(ax, f"The {grid.figure} as the horizon runs out", f"{grid.clock} ({units.plural})", heading)
    horizon = result.criterion.horizon or 0
    edges = np.append(limits.period, horizon) * units.length
    ax.stairs(limits.limit * length, edges, baseline=None, color=style.BLUE, linewidth=2, label="replace from here")
    never = limits.limit.isna().to_numpy()
    for number, (first, last) in enumerate(run for run in runs(never) if never[run[0]]):
        label = None if number else "only at failure"
        ax.axvspan(edges[first], edges[last + 1], color=style.GREY, linewidth=0, label=label)
    ax.set_xlim(0, edges[-1])
    return _finish(ax)


@_draw.register(ConditionSchedule)
def _schedule(policy: ConditionSchedule, result: Result, ax: Axes | None, marks: bool) -> Axes:
    schedule, units = policy.schedule, policy.units
    ax = style.axes(ax, "The next step after each finding", f"time since the finding ({units.plural})", "last found")
    waits, rows = schedule.after.to_numpy(float, na_value=np.nan) * units.length, np.arange(len(schedule))
    ax.hlines(rows, 0, waits, color=style.GREY, linewidth=min(6, 120 / len(rows)))
    for then, (colour, marker) in MARKS.items():
        if (at := (schedule.then == then).to_numpy(bool)).any():
            ax.plot(waits[at], rows[at], marker, color=colour, markersize=9, label=then, clip_on=False, zorder=3)
    if result.fixed_interval:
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


@_draw.register(ReadingSchedule)
def _schedule_by_reading(policy: ReadingSchedule, result: Result, ax: Axes | None, marks: bool) -> Axes:
    schedule, grid, units = policy.schedule, policy.form.grid, policy.units
    first, last = grid.view(result.policy.position)
    ax = style.axes(
        ax, "The next step after each reading", grid.heading("last reading"), f"time to it ({units.plural})"
    )
    schedule = schedule[schedule.since == 0] if "since" in schedule else schedule
    starts, (band, edges) = schedule.condition.to_numpy(float), pd.factorize(schedule.condition)
    ends, waits = np.append(edges[1:], last)[band], schedule.after.to_numpy(float, na_value=np.nan) * units.length
    for then, (colour, _) in MARKS.items():
        if (at := (schedule.then == then).to_numpy(bool) & (starts != ends)).any():
            ax.hlines(waits[at], starts[at], ends[at], color=colour, linewidth=4, label=then, clip_on=False)
    if result.fixed_interval:
        fixed = result.fixed_interval[0] * units.length
        ax.axhline(fixed, color=style.INK, linewidth=1, linestyle="--", label="best fixed interval")
    ax.set_xlim(first, last)
    ax.set_ylim(0, 1.05 * max(ax.get_ylim()[1], units.length))
    ax.locator_params("y", integer=units.length.is_integer())
    return _finish(ax)


def _finish(ax: Axes) -> Axes:
    ax.locator_params("x", nbins=6)
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax)
    return ax


def cost_rates(results: Mapping[str, Result]) -> pd.DataFrame:
    """A column for each rule and a row for each kind of cost that there is, per period. A total is spread evenly."""
    columns = {
        name: result.account.set_index("measure").value[list(result.process.ledger.cost_kinds)] / result.total_time
        for name, result in results.items()
    }
    table = pd.DataFrame(columns).fillna(0)
    return table[(table != 0).any(axis=1)].rename(lambda kind: kind.removesuffix("_cost").replace("_", " "))


def cost_bars(results: Mapping[str, Result], ax: Axes | None = None) -> Axes:
    """A bar for each rule, divided by kind of cost. None of them may be negative."""
    figures = next(iter(results.values())).figures
    units, table = figures.units, cost_rates(results) * figures.units.rate_scale
    ax = style.axes(ax, "Where the money goes", units.money_heading(f"cost {units.rate_words}"))
    rows, left, spare = np.arange(len(results)), np.zeros(len(results)), cycle(OTHER_COLOURS)
    for kind, amounts in table.iterrows():
        ax.barh(rows, amounts, 0.5, left, color=COST_COLOURS.get(kind) or next(spare), label=f" {style.text(kind)}")
        left = left + amounts.to_numpy()
    for row, name in enumerate(results):
        ax.annotate(style.text(name, 60), (0, row - 0.25), (0, 3), textcoords="offset points")
    ax.set_ylim(len(rows) - 0.55, -0.7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    style.number_ticks(ax.xaxis)
    ax.grid(False)
    style.legend(ax)
    return ax
