"""Pictures of a fleet's plan, sweep and simulation."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lpmaint.fleet.comparing import WhatIf
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.planning import Plan
from lpmaint.fleet.results import compiled_fleet
from lpmaint.fleet.simulation.simulate import FleetSimulation
from lpmaint.fleet.sweeps import BUDGET, FleetSweep
from lpmaint.fleet.tables import band_shares
from lpmaint.plot.style import BLUE, GREY, INK, RED, SERIES, axes, expect, is_narrow, legend, share_ticks, text

MOST_BARS = 60
SUFFIXES = {0: "", 3: "k", 6: "M", 9: "bn", 12: "tn"}


def fleet_condition(result: Plan | FleetSweep | WhatIf, ax: Axes | None = None) -> Axes:
    """The share of the fleet in each condition.

    Args:
        result: A plan, for the shares over time; a sweep, for those at the end against its input; or a what-if, for
            those after the changes, with dashed lines where they lay before.
        ax: The axes to draw on. By default a new figure is made.
    """
    if isinstance(result, WhatIf):
        ax = fleet_condition(result.after, ax)
        axes(ax, "Condition after the change; dashed, before it", ax.get_xlabel(), ax.get_ylabel())
        before = band_shares(compiled_fleet(result.before), result.before.conditions)
        ax.plot(before.index, 1 - before.to_numpy().cumsum(axis=1)[:, :-1], "--", color=INK, linewidth=1)
        return ax
    if isinstance(result, FleetSweep):
        fleet, by = compiled_fleet(result), "value"
        ax = axes(
            ax, f"Condition at the start of {fleet.when(fleet.periods)}", _input_label(result), "share of the fleet"
        )
        _input_ticks(ax, result)
    else:
        expect(result, Plan, "plan")
        fleet, by = compiled_fleet(result), "period"
        ax = axes(ax, "Condition over time", _period_label(fleet), "share of the fleet")
        _period_ticks(ax)
    shares = band_shares(fleet, result.conditions, by)
    if shares.size:
        colours = colormaps["RdYlBu_r"](np.linspace(0.1, 0.95, shares.shape[1]))
        labels = [f" {text(name)}" for name in shares]
        areas = ax.stackplot(shares.index, shares.to_numpy().T[::-1], labels=labels[::-1], colors=colours[::-1])
        legend(ax, areas[::-1])
    share_ticks(ax.yaxis)
    ax.margins(0)
    return ax


def fleet_spend(plan: Plan, ax: Axes | None = None) -> Axes:
    """Each period's spend by job, against the budget.

    Args:
        plan: From `lpmaint.plan`.
        ax: The axes to draw on. By default a new figure is made.
    """
    expect(plan, Plan, "plan")
    fleet, actions = compiled_fleet(plan), plan.actions
    ax = axes(ax, "Spend by job", _period_label(fleet), fleet.units.money_heading("spend"))
    periods, actions = np.array(fleet.labels[:-1]), actions[actions.spend != 0]
    spend = actions.pivot_table("spend", "period", "action", "sum").reindex(periods).fillna(0)
    spend = spend[spend.sum().sort_values(ascending=False).index]
    names, layers = [text(name) for name in spend], list(spend.to_numpy().T)
    if len(layers) > len(SERIES):
        named = len(SERIES) - 1
        names, layers = [*names[:named], "other jobs"], [*layers[:named], np.sum(layers[named:], axis=0)]
    edges, below = np.append(periods, periods[-1] + 1) - 0.5, np.zeros(len(periods))
    handles: list[Artist] = []
    for name, layer, colour in zip(names, layers, SERIES, strict=False):
        width = 0.8 if len(periods) <= MOST_BARS else 1
        ax.bar(periods, layer, width, bottom=below, color=colour)
        handles.append(Patch(color=colour, label=name))
        below = below + layer
    if fleet.budget is not None:
        handles.append(ax.stairs(fleet.budget, edges, baseline=None, color=INK, linewidth=1.5, label="budget"))
        if fleet.carry_over:
            available = fleet.budget + plan.forecast.carried_over.to_numpy()[:-1]
            label = "with carry-over"
            handles.append(ax.stairs(available, edges, baseline=None, color=INK, linestyle=":", label=label))
    if handles:
        legend(ax, handles[::-1])
    _period_ticks(ax)
    ax.yaxis.set_major_formatter(_short_numbers())
    ax.use_sticky_edges = False
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylim(bottom=min(below.min(), 0))
    return ax


def fleet_cost(result: FleetSweep, ax: Axes | None = None) -> Axes:
    """The plan's cost or mean score against the budget, or against a target's bound.

    Args:
        result: From `lpmaint.fleet.sweep`.
        ax: The axes to draw on. By default a new figure is made.
    """
    expect(result, FleetSweep, "fleet.sweep")
    fleet, points = compiled_fleet(result), result.points
    against = "budget" if result.name == BUDGET else f"the bound on {result.name}"
    label = "mean score" if fleet.maximises else fleet.units.money_heading("whole cost of the plan")
    ax = axes(ax, f"{'Score' if fleet.maximises else 'Cost'} against {against}", _input_label(result), label)
    met, missed = points[points.meets_targets], points[~points.meets_targets].dropna(subset="objective")
    if len(met):
        ax.plot(met.value, met.objective, "o-", color=BLUE, markersize=4, label="best plan")
    if len(missed):
        ax.plot(missed.value, missed.objective, "o--", color=RED, markersize=4, mfc="white", label="targets given up")
    marks = [(result.least_budget, "least budget", ":")]
    if result.name == BUDGET and fleet.budget is not None and np.ptp(fleet.budget) == 0:
        marks.append((fleet.budget[0], "present budget", "-"))
    for value, label, dashes in marks:
        if value and points.value.min() <= value <= points.value.max():
            ax.axvline(value, color=INK, linestyle=dashes, linewidth=0.9, label=label)
    if ax.lines:
        legend(ax)
    _input_ticks(ax, result)
    ax.yaxis.set_major_formatter(_short_numbers())
    return ax


def fleet_rules(result: FleetSimulation, ax: Axes | None = None) -> Axes:
    """Each simulated rule's mean cost or score, and the range of nine runs in ten, beside the LP's bound.

    Args:
        result: From `lpmaint.fleet.simulate`.
        ax: The axes to draw on. By default a new figure is made.
    """
    expect(result, FleetSimulation, "fleet.simulate")
    rules, fleet = result.rules, compiled_fleet(result)
    label = "mean score" if fleet.maximises else fleet.units.money_heading("cost")
    ax = axes(ax, "The plan and its rivals, simulated", label)
    rows = np.arange(len(rules))
    ax.hlines(rows, rules.run_low, rules.run_high, GREY, linewidth=9, label="nine runs in ten")
    ax.plot(rules.score if fleet.maximises else rules.cost, rows, "o", color=BLUE, label="mean")
    ax.axvline(result.bound, color=INK, linewidth=0.9, label="bound")
    gaps = fleet.sign * rules.gap
    names = [rule if np.isnan(gap) else f"{rule}\n{gap:+.1%}" for rule, gap in zip(rules.rule, gaps, strict=True)]
    ax.set_yticks(rows, names)
    ax.set_ylim(len(rules) - 0.5, -0.5)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(_short_numbers())
    legend(ax)
    return ax


def _period_label(fleet: CompiledFleet) -> str:
    if fleet.units.periods_a_year == 1:
        return "year"
    return f"period ({fleet.units.period} each)" if fleet.units.unit else "period"


def _period_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5 if is_narrow(ax) else 8, integer=True, steps=[1, 2, 5, 10]))


def _input_label(result: FleetSweep) -> str:
    fleet = compiled_fleet(result)
    if result.name == BUDGET:
        return fleet.units.money_heading(f"budget {fleet.each_period}")
    return f"bound on {result.name}"


def _input_ticks(ax: Axes, result: FleetSweep) -> None:
    is_share = any(target.is_share for target in compiled_fleet(result).targets if target.name == result.name)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    if is_share:
        share_ticks(ax.xaxis)
    else:
        ax.xaxis.set_major_formatter(_short_numbers())


def _short_numbers() -> FuncFormatter:
    """40k, 1.5M, 3.9bn."""

    def short(value: float, _: int) -> str:
        power = max(power for power in SUFFIXES if abs(value) >= 10**power or not power)
        return f"{value / 10**power + 0.0:.6g}{SUFFIXES[power]}"

    return FuncFormatter(short)
