"""Where the money goes under each of a few rules."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpmaint.plot import style
from lpmaint.solving.result import Result

OWN_COLOURS = {"operating": style.GREY, "preventive": style.BLUE, "corrective": style.RED}
OTHER_COLOURS = (style.ORANGE, style.GREEN, style.SKY, style.PINK, style.YELLOW)


def cost_rates(results: Mapping[str, Result]) -> pd.DataFrame:
    """A column for each rule and a row for each kind of cost that there is, per period. A total is spread evenly."""
    columns = {
        name: own.account.set_index("measure").value[list(own.process.ledger.cost_kinds)] / own.total_time
        for name, own in results.items()
    }
    table = pd.DataFrame(columns).fillna(0)
    return table[(table != 0).any(axis=1)].rename(lambda kind: kind.removesuffix("_cost").replace("_", " "))


def costs(results: Mapping[str, Result], ax: Axes | None = None) -> Axes:
    """A bar for each rule, divided by kind of cost. None of them may be negative."""
    figures = next(iter(results.values())).figures
    units, table = figures.units, cost_rates(results) * figures.units.rate_scale
    ax = style.axes(ax, "Where the money goes", units.money_heading(f"cost {units.rate_words}"))
    rows, left, spare = np.arange(len(results)), np.zeros(len(results)), cycle(OTHER_COLOURS)
    for kind, amounts in table.iterrows():
        ax.barh(rows, amounts, 0.5, left, color=OWN_COLOURS.get(kind) or next(spare), label=f" {style.text(kind)}")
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
