"""The picture of what is coming for a list of assets."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from lpmaint.assets.due_list import DueList
from lpmaint.plot import style
from lpmaint.solving.solution import result_of

MOST_DATES, MOST_IF_NARROW = 6, 3  # along the axis
BAR, INNER_BAR = 0.86, 0.4  # widths, as shares of a stretch of time


def due(result: DueList, ax: Axes | None = None) -> Axes:
    """The expected replacements and failures in each coming stretch of time; or, if those are few, the spend.

    Args:
        result: What `lpmaint.due` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(result, DueList, "due")
    table, units = result.forecast, result_of(result.solution).form.units
    has_dates = table.start_date.notna().all()
    counts = 2 * np.count_nonzero(table.replacements) > np.count_nonzero(table.spend)
    ax = style.axes(
        ax,
        "What is coming, with overdue work in the first bar" if result.assets.overdue.any() else "What is coming",
        "" if has_dates else f"{units.plural} from now",
        "expected number" if counts else units.money_heading("expected spend"),
    )
    middles, width = (table.start + table.end) / 2 * units.length, table.end[0] * units.length
    if counts:
        ax.bar(middles, table.replacements, BAR * width, color=style.BLUE, label="replacements")
        if table.failures.any():
            ax.bar(middles, table.failures, INNER_BAR * width, color=style.ORANGE, label="failures")
        style.legend(ax)
    else:
        ax.bar(middles, table.spend, BAR * width, color=style.BLUE)
    narrow = style.is_narrow(ax)
    ticks = table.iloc[:: math.ceil(len(table) / (MOST_IF_NARROW if narrow else MOST_DATES))]
    if has_dates:
        labels = np.datetime_as_string(ticks.start_date.to_numpy(), "D")
    else:
        labels = np.array([units.age_number(start) for start in ticks.start])
    ax.set_xticks(ticks.start * units.length, labels.tolist(), fontsize=9)
    ax.set_xlim(0, len(table) * width)
    ax.set_ylim(bottom=0)
    style.number_ticks(ax.yaxis)
    return ax
