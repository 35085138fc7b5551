"""A fitted drift against the readings that it came from."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from lpmaint.fitting import MeasurementFit
from lpmaint.plot import style

_MOST_PATHS, _POINTS = 150, 200
_MOST_LAGS, _BINS = 8, 10


def drift(result: MeasurementFit, ax: Axes | None = None) -> Axes:
    """Each run of readings, over the fitted mean and the band that holds 90% of the true levels of new units."""
    style.expect(result, MeasurementFit, "fit")
    readings, unit = result.readings, result._period.amount
    ax = style.axes(
        ax, "Fitted drift against the readings", _time_label(result, "since the first reading"), result.measurement
    )
    runs = readings["run"].unique()
    shown = readings[readings["run"].isin(runs[:: len(runs) // _MOST_PATHS + 1])]
    paths = [np.column_stack([unit * run["time"], run["reading"]]) for _, run in shown.groupby("run")]
    label = "readings" if len(paths) == len(runs) else f"readings, {len(paths)} of {len(runs):,} runs"
    ax.add_collection(LineCollection(paths, colors=style.INK, linewidths=0.6, alpha=0.35, label=label))
    times = np.linspace(0, readings["time"].max(), _POINTS)[1:]
    scale = result.spread**2 / result.rate
    low, high = (scale * special.gammaincinv(times * result.rate / scale, share) for share in (0.05, 0.95))
    mean, low, high = (result.start_level + result.direction * moved for moved in (result.rate * times, low, high))
    ax.plot(unit * times, mean, color=style.BLUE, linewidth=2, label="fitted mean")
    ax.fill_between(unit * times, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="90% of new units")
    ax.axhline(result.failure_level, color=style.RED, linestyle="--", label="failure level")
    ax.set_xlim(left=0)
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def variogram(result: MeasurementFit, ax: Axes | None = None) -> Axes:
    """The variance of the change between two readings. Drift makes it grow with time, and reading error lifts it."""
    style.expect(result, MeasurementFit, "fit")
    ax = style.axes(
        ax, "Real drift and reading error", _time_label(result, "between two readings"), "variance of the change"
    )
    runs = result.readings.groupby("run")[["time", "reading"]]
    pairs = pd.concat([runs.diff(lag) for lag in range(1, _MOST_LAGS + 1)], ignore_index=True).dropna()
    pairs["variance"] = (result.direction * pairs["reading"] - result.rate * pairs["time"]) ** 2
    seen = pairs.groupby(np.ceil(_BINS * pairs["time"].rank(pct=True))).mean()
    unit, ends, error = result._period.amount, np.array([0, seen["time"].max()]), 2 * result.noise**2
    ax.plot(unit * seen["time"], seen["variance"], "o", color=style.INK, label="readings")
    ax.plot(unit * ends, error + result.spread**2 * ends, color=style.BLUE, label="fitted")
    if result.noise:
        ax.axhline(error, color=style.ORANGE, linestyle="--", label="reading error alone")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    style.number_ticks(ax.xaxis)
    style.number_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def _time_label(result: MeasurementFit, which: str) -> str:
    return f"{result._period.plural or 'time'} {which}"
