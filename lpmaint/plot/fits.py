"""Each kind of fit against the records that it came from."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, NullFormatter

from lpmaint.fitting import Fit, LifetimeFit, MeasurementFit
from lpmaint.plot import style

MOST_BARS = 30
POINTS = 300
MOST_PATHS, TIMES = 150, 200
MOST_LAGS, BINS = 8, 10


def fit(result: Fit, ax: Axes | None = None) -> Axes:
    """The condition in which each run of readings ends, beside what the matrix predicts from its first reading.

    Args:
        result: What `fit_ratings` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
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
    """The expected time from each condition to the last, with its 95% interval.

    Args:
        result: What `fit_ratings` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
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


def survival(result: LifetimeFit, ax: Axes | None = None) -> Axes:
    """The fitted share that survives each age, with its 95% band, beside the Kaplan-Meier or Turnbull estimate.

    Args:
        result: What `fit_lifetime` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(result, LifetimeFit, "fit")
    ax = style.axes(ax, "Fitted survival against the records", _age_label(result), "still working")
    ages, unit = np.linspace(0, result.oldest, POINTS), result._period.amount
    low, high = result._region.limits(lambda life: life.survival(ages))
    ax.plot(unit * ages, result.survival(ages), color=style.BLUE, label=_life_label(result))
    ax.fill_between(unit * ages, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="95% interval")
    # The records say nothing of failures before the youngest entry, so their curve starts on the fitted one there.
    steps, start = result.kaplan_meier, result._youngest
    # Turnbull's falls somewhere within each interval, and is drawn straight across it.
    corners = np.column_stack([steps.get("from", steps["age"]), steps["age"]]).ravel()
    ax.plot(
        unit * np.concatenate([[start], corners, [result.oldest]]),
        result.survival(start) * np.append(1, steps["survival"]).repeat(2),
        color=style.INK,
        linewidth=1,
        label="Turnbull" if result.found_at_inspections else "Kaplan-Meier",
    )
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    style.share_ticks(_finished(ax).yaxis)
    return ax


def failure_rate(result: LifetimeFit, ax: Axes | None = None) -> Axes:
    """The fitted failure rate at each age, with its 95% band, beside the rate seen in each band of age.

    Args:
        result: What `fit_lifetime` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(result, LifetimeFit, "fit")
    period = result._period
    ax = style.axes(ax, "Failure rate by age", _age_label(result), f"failures per {period.unit or 'unit of age'}")
    ages, unit = np.linspace(0, result.oldest, POINTS)[1:], period.amount
    fitted = result._wear.hazard(ages) / unit
    low, high = result._region.limits(lambda life: life.hazard(ages) / unit)
    ax.plot(unit * ages, fitted, color=style.BLUE, label=_life_label(result))
    for (mode, life), color in zip(result._wear.modes.items(), itertools.cycle(style.SERIES[1:])):
        if mode:  # the space keeps a name that begins with _ in the legend
            ax.plot(
                unit * ages, life.hazard(ages) / unit, "--", color=color, linewidth=1.2, label=f" {style.text(mode)}"
            )
    ax.fill_between(unit * ages, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="95% interval")
    bands = result.counts[result.counts["exposure"] > 0]
    seen = bands["observed"] / bands["exposure"] / unit
    ax.hlines(
        seen, unit * bands["from"], unit * bands["to"], style.INK, linewidth=1.5, label="failures over time at risk"
    )
    ax.set_ylim(0, 1.25 * max(seen.max(), np.quantile(fitted, 0.95)))  # a rate may be infinite at age 0
    return _finished(ax)


def _life_label(result: LifetimeFit) -> str:
    return result._wear.title if "" in result._wear.modes else "all modes"


def _age_label(result: LifetimeFit) -> str:
    return f"age in {result._period.plural}" if result._period.unit else "age"


def drift(result: MeasurementFit, ax: Axes | None = None) -> Axes:
    """Each run of readings, over the fitted mean and the band that holds 90% of the true levels of new units.

    Args:
        result: What `fit_measurements` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(result, MeasurementFit, "fit")
    readings, unit = result.readings, result._period.amount
    ax = style.axes(
        ax, "Fitted drift against the readings", _time_label(result, "since the first reading"), result.measurement
    )
    runs = readings["run"].unique()
    shown = readings[readings["run"].isin(runs[:: len(runs) // MOST_PATHS + 1])]
    paths = [np.column_stack([unit * run["time"], run["reading"]]) for _, run in shown.groupby("run")]
    label = "readings" if len(paths) == len(runs) else f"readings, {len(paths)} of {len(runs):,} runs"
    ax.add_collection(LineCollection(paths, colors=style.INK, linewidths=0.6, alpha=0.35, label=label))
    times = np.linspace(0, readings["time"].max(), TIMES)[1:]
    low, high = (result._wear.quantile(times, share) for share in (0.05, 0.95))
    mean = result._wear.level(result._wear.drift.rate * times)
    ax.plot(
        unit * times,
        mean,
        color=style.BLUE,
        linewidth=2,
        label="fitted geometric mean" if result.log_scale else "fitted mean",
    )
    ax.fill_between(unit * times, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="90% of new units")
    ax.axhline(result.failure_level, color=style.RED, linestyle="--", label="failure level")
    if result.log_scale:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    return _finished(ax)


def variogram(result: MeasurementFit, ax: Axes | None = None) -> Axes:
    """The variance of the change between two readings. Drift makes it grow with time, and reading error lifts it.

    Unequal rates bend it upward.

    Args:
        result: What `fit_measurements` returns.
        ax: The axes to draw on. By default a new figure is made.
    """
    style.expect(result, MeasurementFit, "fit")
    ax = style.axes(
        ax, "Real drift and reading error", _time_label(result, "between two readings"), "variance of the change"
    )
    readings = result.readings
    if result.log_scale:
        readings = readings.assign(reading=np.log(readings["reading"]))
        ax.set_ylabel("variance of the change in the logarithm")
    runs = readings.groupby("run")[["time", "reading"]]
    pairs = pd.concat([runs.diff(lag) for lag in range(1, MOST_LAGS + 1)], ignore_index=True).dropna()
    pairs["variance"] = (result.direction * pairs["reading"] - result.rate * pairs["time"]) ** 2
    seen = pairs.groupby(np.ceil(BINS * pairs["time"].rank(pct=True))).mean()
    unit, ends, error = result._period.amount, np.linspace(0, seen["time"].max(), TIMES), 2 * result.noise**2
    ax.plot(unit * seen["time"], seen["variance"], "o", color=style.INK, label="readings")
    fitted = error + result.spread_within**2 * ends + (result.rate_spread * ends) ** 2
    ax.plot(unit * ends, fitted, color=style.BLUE, label="fitted")
    if result.noise:
        ax.axhline(error, color=style.ORANGE, linestyle="--", label="reading error alone")
    ax.set_ylim(bottom=0)
    return _finished(ax)


def _time_label(result: MeasurementFit, which: str) -> str:
    return f"{result._period.plural or 'time'} {which}"


def _finished(ax: Axes) -> Axes:
    """For a plot against age or time."""
    ax.set_xlim(left=0)
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax
