"""How the answer depends on the inputs: the sensitivity ranking, sweeps, and cost against availability."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lpmaint.analysis.frontier import frontier
from lpmaint.analysis.sensitivity import Sensitivity
from lpmaint.analysis.sweep import Sweep
from lpmaint.modelling.base import compiled
from lpmaint.plot import style
from lpmaint.process.process import SHARES
from lpmaint.solving.solution import ModelLike, as_model, result_of
from lpmaint.text.words import figure

MOST_BARS = 12
MOST_BREAKS = 60
MOST_LINES = 4  # of limits that are drawn one by one


def sensitivity(result: Sensitivity, ax: Axes | None = None) -> Axes:
    """The most influential inputs, by elasticity.

    Args:
        result: What `lpmaint.sensitivity` returns.
        ax: The axes to draw on, by default those of a new figure.
    """
    style.expect(result, Sensitivity, "sensitivity")
    # 1% more of a discount factor is a huge change in the interest, and its bar would dwarf the others.
    aside = (result.parameters.name == "discount") & (len(result.parameters) > 1)
    table = result.parameters[~aside].head(MOST_BARS)[::-1]
    noun = result_of(result.solution).figures.noun
    relative = result.solution.objective != 0
    effect = (table.elasticity if relative else table.derivative * table.value / 100).to_numpy(float)
    ax = style.axes(
        ax,
        "Which inputs matter most, the discount aside" if aside.any() else "Which inputs matter most",
        f"change in {noun}{' (%)' if relative else ''} for 1% more of the input",
    )
    ax.barh(np.arange(len(table)), effect, 0.7, color=np.where(effect < 0, style.ORANGE, style.BLUE))
    for row, value in enumerate(effect):
        ax.annotate(figure(value, 3), (max(value, 0), row), (3, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set_yticks(np.arange(len(table)), [style.text(name, 22 if style.is_narrow(ax) else 34) for name in table.name])
    ax.axvline(0, color=style.INK, linewidth=0.8)
    low, high = effect.min(initial=0), effect.max(initial=0)
    room = (0.45 if style.is_narrow(ax) else 0.2) * (high - low) or 1
    ax.set_xlim(1.05 * low, high + room)
    style.number_ticks(ax.xaxis)
    return ax


def sweep(result: Sweep, ax: Axes | None = None) -> Axes:
    """The objective along a sweep, and the points at which the policy changes.

    Args:
        result: What `lpmaint.sweep` returns.
        ax: The axes to draw on, by default those of a new figure.
    """
    style.expect(result, Sweep, "sweep")
    figures = result._form.figures
    ax = style.axes(ax, f"{figures.noun.capitalize()} as {result.name} varies", result.name, figures.heading)
    whole = result._is_whole
    x, y = result.curve.value.to_numpy(float), result.curve.objective.to_numpy(float) * figures.scale
    handles = list(ax.plot(x, y, "o-" if whole else "-", color=style.BLUE, label="optimum"))
    if 0 < len(result.breakpoints) <= MOST_BREAKS and not whole:
        look: dict[str, Any] = {"color": style.INK, "linewidth": 0.7, "linestyle": ":", "label": "policy changes"}
        lines = [ax.axvline(point, **look) for point in result.breakpoints]
        handles.append(lines[0])
    style.number_ticks(ax.yaxis)
    _finish(ax, result, handles)
    return ax


def sweep_limits(result: Sweep, ax: Axes | None = None) -> Axes:
    """The control limit along a sweep. Where there are many, their lowest, mean and highest.

    Args:
        result: What `lpmaint.sweep` returns.
        ax: The axes to draw on, by default those of a new figure.
    """
    style.expect(result, Sweep, "sweep")
    if grid := result._grid:
        heading, length = grid.axis
        ax = style.axes(ax, f"The best {grid.figure} as {result.name} varies", result.name, heading)
        line = ax.plot(result.curve.value, result.curve[grid.figure] * length, color=style.BLUE, label=grid.figure)
        style.number_ticks(ax.yaxis)
        _finish(ax, result, line)
        return ax
    table = result.stretches.dropna(subset="limits")
    form, states = result._form, result._form.process.states
    name, known = states.along, form.places
    place = {str(label): at for at, label in enumerate(known)}
    ranks = [np.array([place.get(str(limit), len(known)) for limit in limits]) for limits in table.limits]
    title, labels = "The control limit", [*known, "never"]
    if len(known) == 2 and states.has_age:
        name, ages = style.time_axis("age", form.units, range(len(table.limits.iloc[0]) + 1))
        title, labels = "The age of replacement", [*ages, "never"]
        ranks = [np.append(np.flatnonzero(rank == 0), len(rank))[:1] + 1 for rank in ranks]
    ax = style.axes(ax, f"{title} as {result.name} varies", result.name, name)
    half = 0.5 if result._is_whole else 0
    x = np.column_stack([table.low - half, table.high + half]).ravel()
    low, high = (np.repeat([end(rank) for rank in ranks], 2) for end in (np.min, np.max))
    curves = {"limit": low}
    if (low != high).any():
        ax.fill_between(x, low, high, color=style.SKY, alpha=0.15, linewidth=0)
        middle = np.repeat([rank.mean() for rank in ranks], 2)
        curves = {"highest limit": high, "mean limit": middle, "lowest limit": low}
        lines = result._last_limits.filter(states.others)
        if len(lines) <= MOST_LINES and {len(rank) for rank in ranks} == {len(lines.drop_duplicates())}:
            names = map(states.in_words, lines.to_dict("records"))
            curves = dict(zip(names, np.repeat(ranks, 2, axis=0).T, strict=True))
    handles = []
    for (label, curve), colour, dashes in zip(curves.items(), style.SERIES, ("-", "--", "-.", ":"), strict=False):
        handles += ax.plot(x, curve, dashes, color=colour, linewidth=2, label=label)
    top = len(known) - 1 if len(labels) <= 13 and len(known) > 2 else 0
    style.name_ticks(ax.yaxis, labels[: max(high.max(), top) + 1])
    ax.set_ylim(-0.3, max(high.max(), top) * 1.02 + 0.3)
    _finish(ax, result, handles)
    return ax


def _finish(ax: Axes, result: Sweep, handles: Sequence[Artist]) -> None:
    table = result.stretches
    half = 0.5 if result._is_whole else 0
    shaded = [
        (table.structure.isna(), style.GREY, "no policy meets the constraints"),
        (table.structure.isin([False]), "#FBE9C0", "shape broken"),
    ]
    for rows, colour, label in shaded:
        for low, high in table.loc[rows, ["low", "high"]].to_numpy():
            ax.axvspan(low - half, high + half, color=colour, linewidth=0, zorder=0)
        if rows.any():
            handles = [*handles, Patch(color=colour, label=label)]
    ax.set_xlim(table.low.iloc[0] - half, table.high.iloc[-1] + half)
    ax.locator_params("x", nbins=6, integer=bool(half))
    style.legend(ax, handles)


def tradeoff(model: ModelLike, ax: Axes | None = None, *, measure: str = "availability") -> Axes:
    """The least cost of each level of availability, from what the cheapest policy gives to the most that is possible.

    Args:
        model: A model, the path of its file, or a solution whose model is meant.
        ax: The axes to draw on, by default those of a new figure.
        measure: Any other, such as "failures", is pushed down instead of up. A constraint on it is set aside.
    """
    model = as_model(model)
    curve = frontier(model, measure)
    figures, words = compiled(model).figures, measure.replace("_", " ")
    rate = 1 if measure in SHARES else figures.units.rate_scale
    curve = curve.assign(bound=curve.bound * rate, objective=curve.objective * figures.scale)
    x = f"{words} ({'share of time' if measure in SHARES else figures.units.rate_words})"
    ax = style.axes(ax, f"{figures.noun.capitalize()} against {words}", x, figures.heading)
    ax.plot(curve.bound, curve.objective, color=style.BLUE, label="best at each level")
    ax.plot(curve.bound[:1], curve.objective[:1], "o", color=style.ORANGE, label="with no bound")
    ax.plot(curve.bound[-1:], curve.objective[-1:], "s", color=style.INK, label="furthest possible")
    ax.locator_params("x", nbins=6)
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax
