"""A fitted transition matrix against the records that it came from."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lpmaint.fitting import Fit
from lpmaint.plot import style

MOST_BARS = 30


def fit(result: Fit, ax: Axes | None = None) -> Axes:
    """The condition in which each run of readings ends, beside what the matrix predicts from its first reading."""
    style.expect(result, Fit, "fit")
    table, places = result.forecast, np.arange(len(result.forecast))
    ax = style.axes(ax, "Fitted deterioration against the records", "condition at the last reading", "runs of readings")
    few = len(table) <= MOST_BARS
    ax.bar(places, table.observed, 0.8 if few else 1, color=style.SKY, label="observed")
    if table.predicted.notna().all():
        ax.plot(places, table.predicted, "D" if few else "-", color=style.INK, label="predicted from the first reading")
    style.name_ticks(ax.xaxis, table.condition.tolist())
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def lifetimes(result: Fit, ax: Axes | None = None) -> Axes:
    """The expected time from each condition to the last, with its 95% interval."""
    style.expect(result, Fit, "fit")
    units = result._period.for_times
    table = result.times.set_index("condition").filter(like="to_failure").replace(np.inf, np.nan) * units.length
    places = np.arange(len(table))
    ax = style.axes(ax, f"Expected time to reach {result.conditions[-1]}", "condition", units.plural)
    ax.plot(places, table.to_failure, "o-", color=style.BLUE, markevery=len(table) // 25 + 1, label="fitted")
    if table.to_failure_high.notna().any():
        ax.vlines(places, table.to_failure_low, table.to_failure_high, style.ORANGE, linewidth=3, label="95% interval")
    ax.set_ylim(bottom=0)
    style.name_ticks(ax.xaxis, table.index.tolist())
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax
