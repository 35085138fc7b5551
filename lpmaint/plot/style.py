"""The look that all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lpmaint.errors import InputError
from lpmaint.process.labels import Label
from lpmaint.solving.solution import Solution
from lpmaint.text.units import Units
from lpmaint.text.words import figure, percent

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW = "#56B4E9", "#D55E00", "#F0E442"
GREY, INK = "#C9CFD6", "#1B1F24"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW)
MARKERS = "os^Dv<>"
WIDTH, HEIGHT = 6.4, 3.6
NARROW = 3.7  # inches: a figure that fills a phone's screen with its text at about its own size
LONGEST_LABEL, LONGEST_IF_NARROW = 26, 14
NARROW_LEGEND = 52  # characters across, of which each entry's mark takes about 6


def axes(ax: Axes | None, title: str, x: str = "", y: str = "") -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(WIDTH, HEIGHT), layout="constrained").add_subplot()
    narrow = is_narrow(ax)
    title = textwrap.fill(text(title, 200), 36 if narrow else 62)
    if narrow:  # the axes may be too short for a title of their own
        ax.figure.suptitle(title, x=0.01, horizontalalignment="left", fontsize=11, fontweight="bold")
    else:
        ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.set_xlabel(textwrap.fill(text(x, 80), 28 if narrow else 90))
    ax.set_ylabel(textwrap.fill(text(y, 80), 32))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def is_narrow(ax: Axes) -> bool:
    """Whether the plot is alone in a figure for a phone, where there is no room beside it."""
    figure = ax.figure
    return isinstance(figure, Figure) and figure.get_figwidth() <= NARROW and len(figure.axes) == 1


def text(label: object, longest: int = LONGEST_LABEL) -> str:
    """A user's label, shortened, with nothing that matplotlib would read as mathematics."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return (plain if len(plain) <= longest else f"{plain[: longest - 1]}…").replace("$", r"\$")


def name_ticks(axis: Axis, labels: Sequence[Label], most: int = 12, last: bool = False) -> None:
    """Label the positions 0, 1, 2, ...: all if they are few, and otherwise round ones and perhaps the `last`."""
    places, end = np.arange(len(labels)), len(labels) - 1
    across, narrow = getattr(axis, "axis_name", "") == "x", is_narrow(axis.axes)
    most = min(most, 6) if across and narrow else most
    if len(labels) > most:
        shift = int(labels[0]) if isinstance(labels[0], int | np.integer) and labels[-1] == labels[0] + end else 0
        if isinstance(labels[0], Age):
            shift = labels[0].periods
        found = MaxNLocator(min(most, 10), steps=[1, 2, 5, 10], integer=True).tick_values(shift, shift + end)
        places = np.intersect1d(places, np.asarray(found) - shift).astype(int)
        places = np.append(places[places < 0.86 * end], end) if last else places
    names = [text(labels[place], LONGEST_IF_NARROW if narrow else LONGEST_LABEL) for place in places.tolist()]
    if across:
        wrapped = [textwrap.fill(name, 11, break_long_words=False) for name in names]
        widths = np.array([max(map(len, name.split("\n"))) for name in wrapped])
        if ((widths[1:] + widths[:-1]) / 2 + 1 > (34 if narrow else 50) * np.diff(places) / len(labels)).any():
            axis.set_ticks(places, names, rotation=40, ha="right", rotation_mode="anchor")
            return
        names = wrapped
    axis.set_ticks(places, names)


def number_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value, 8)))
    if getattr(axis, "axis_name", "") == "x" and is_narrow(axis.axes):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.grid(color="#E8EBEE")
    axis.axes.set_axisbelow(True)


def share_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share, 8)))


def legend(ax: Axes, handles: Sequence[Artist] | None = None, title: str = "") -> None:
    """Beside the plot, or under a narrow one, where it hides nothing."""
    handles = list(ax.get_legend_handles_labels()[0] if handles is None else handles)
    title = text(title, 80)
    names = [textwrap.fill(str(handle.get_label()).strip(), 20) for handle in handles]
    names = [f" {name}" if name.startswith("_") else name for name in names]  # or matplotlib 3.9 would drop them
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "handlelength": 1.8}
    if is_narrow(ax):
        longest = max((len(line) for name in names for line in name.split("\n")), default=0)
        look |= {
            "ncols": max(NARROW_LEGEND // (longest + 6), 1),
            "columnspacing": 1,
            "handlelength": 1.4,
            "handletextpad": 0.5,
        }
        ax.figure.legend(handles, names, title=title, loc="outside lower center", **look)
        return
    ax.legend(handles, names, title=textwrap.fill(title, 18), loc="upper left", bbox_to_anchor=(1, 1), **look)


class Age(str):
    """An age as it is shown. Ticks go at round numbers of `periods`."""

    periods: int


def time_axis(heading: str, units: Units, ages: Iterable[Label]) -> tuple[str, list[Label]]:
    """The heading of an axis of ages, and the labels of those `ages`, which are in periods."""
    labels: list[Label] = []
    for periods in map(int, ages):
        label = Age(units.age_number(periods))
        label.periods = periods
        labels.append(label)
    return f"{heading} ({units.plural})", labels


def expect(result: object, kind: type = Solution, maker: str = "solve") -> None:
    if not isinstance(result, kind):
        raise InputError(f"this plot needs what lpmaint.{maker} returns, but found {result!r:.60}")
