"""A fitted lifetime distribution against the records that it came from."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lpmaint.fitting import LifetimeFit
from lpmaint.plot import style

_POINTS = 300


def survival(result: LifetimeFit, ax: Axes | None = None) -> Axes:
    """The fitted share that survives each age, with its 95% band, beside the Kaplan-Meier estimate."""
    style.expect(result, LifetimeFit, "fit")
    ax = style.axes(ax, "Fitted survival against the records", _age_label(result), "still working")
    ages, unit = np.linspace(0, result.oldest, _POINTS), result._period.amount
    low, high = result._region.limits(lambda life: life.survival(ages))
    ax.plot(unit * ages, result.survival(ages), color=style.BLUE, label=result._life.title)
    ax.fill_between(unit * ages, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="95% interval")
    # The records say nothing of failures before the youngest entry, so their curve starts on the fitted one there.
    steps, start = result.kaplan_meier, result._youngest
    ax.step(
        unit * np.array([start, *steps["age"], result.oldest]),
        result.survival(start) * np.array([1, *steps["survival"], steps["survival"].iloc[-1]]),
        where="post",
        color=style.INK,
        linewidth=1,
        label="Kaplan-Meier",
    )
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(ax)
    return ax


def failure_rate(result: LifetimeFit, ax: Axes | None = None) -> Axes:
    """The fitted failure rate at each age, with its 95% band, beside the rate seen in each band of age."""
    style.expect(result, LifetimeFit, "fit")
    period = result._period
    ax = style.axes(ax, "Failure rate by age", _age_label(result), f"failures per {period.unit or 'unit of age'}")
    ages, unit = np.linspace(0, result.oldest, _POINTS)[1:], period.amount
    fitted = result._life.hazard(ages) / unit
    low, high = result._region.limits(lambda life: life.hazard(ages) / unit)
    ax.plot(unit * ages, fitted, color=style.BLUE, label=result._life.title)
    ax.fill_between(unit * ages, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="95% interval")
    bands = result.counts[result.counts["exposure"] > 0]
    seen = bands["observed"] / bands["exposure"] / unit
    ax.hlines(
        seen, unit * bands["from"], unit * bands["to"], style.INK, linewidth=1.5, label="failures over time at risk"
    )
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.25 * max(seen.max(), np.quantile(fitted, 0.95)))  # a rate may be infinite at age 0
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def _age_label(result: LifetimeFit) -> str:
    return f"age in {result._period.plural}" if result._period.unit else "age"
