"""The look that all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lpmaint.errors import InputError
from lpmaint.modelling.units import Units
from lpmaint.process.labels import Label
from lpmaint.solving.solution import Solution
from lpmaint.support.plain_values import figure

BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
)
GREY, INK = "#C9CFD6", "#1B1F24"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW)
MARKERS = "os^Dv<>"
WIDTH, HEIGHT = 6.4, 3.6
LONGEST_LABEL = 26


def axes(ax: Axes | None, title: str, x: str = "", y: str = "") -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(WIDTH, HEIGHT), layout="constrained").add_subplot()
    ax.set_title(textwrap.fill(text(title, 200), 62), loc="left", fontsize=11, fontweight="bold")
    ax.set_xlabel(text(x, 80))
    ax.set_ylabel(textwrap.fill(text(y, 80), 32))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(label: object, longest: int = LONGEST_LABEL) -> str:
    """A user's label, shortened, with nothing that matplotlib would read as mathematics."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return (plain if len(plain) <= longest else f"{plain[: longest - 1]}…").replace("$", r"\$")


def name_ticks(axis: Axis, labels: Sequence[Label], most: int = 12, last: bool = False) -> None:
    """Label the positions 0, 1, 2, ...: all if they are few, and otherwise round ones and perhaps the `last`."""
    places, end = np.arange(len(labels)), len(labels) - 1
    if len(labels) > most:
        shift = int(labels[0]) if isinstance(labels[0], int | np.integer) and labels[-1] == labels[0] + end else 0
        if isinstance(labels[0], Age):
            shift = labels[0].periods
        found = MaxNLocator(min(most, 10), steps=[1, 2, 5, 10], integer=True).tick_values(shift, shift + end)
        places = np.intersect1d(places, np.asarray(found) - shift).astype(int)
        places = np.append(places[places < 0.86 * end], end) if last else places
    names = [text(labels[place]) for place in places.tolist()]
    if getattr(axis, "axis_name", "") == "x":
        wrapped = [textwrap.fill(name, 11, break_long_words=False) for name in names]
        widths = np.array([max(map(len, name.split("\n"))) for name in wrapped])
        if ((widths[1:] + widths[:-1]) / 2 + 1 > 50 * np.diff(places) / len(labels)).any():
            axis.set_ticks(places, names, rotation=40, ha="right", rotation_mode="anchor")
            return
        names = wrapped
    axis.set_ticks(places, names)


def number_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, 8)))
    axis.grid(color="#E8EBEE")
    axis.axes.set_axisbelow(True)


def legend(ax: Axes, handles: Sequence[Artist] | None = None, title: str = "") -> None:
    """Beside the plot, where it hides nothing."""
    handles = list(ax.get_legend_handles_labels()[0] if handles is None else handles)
    names = [textwrap.fill(str(handle.get_label()).strip(), 20) for handle in handles]
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "handlelength": 1.8}
    ax.legend(handles, names, title=textwrap.fill(title, 18), loc="upper left", bbox_to_anchor=(1, 1), **look)


class Age(str):
    """An age as it is shown. Ticks go at round numbers of `periods`."""

    periods: int


def age_axis(units: Units, ages: Iterable[Label]) -> tuple[str, list[Label]]:
    """The heading of an axis of ages, and the labels of those `ages`, which are in periods."""
    labels: list[Label] = []
    for periods in map(int, ages):
        label = Age(units.age_number(periods))
        label.periods = periods
        labels.append(label)
    return f"age ({units.plural})", labels


def expect(result: object, kind: type = Solution, maker: str = "solve") -> None:
    if not isinstance(result, kind):
        raise InputError(f"this plot needs what lpmaint.{maker} returns, but found {result!r:.60}")
