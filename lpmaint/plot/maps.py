"""The policy map: which action is taken where, the control limit, and the states that break it."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from lpmaint.plot import style
from lpmaint.plot.layout import Layout, action_colours, lay_out
from lpmaint.policy.base import positions
from lpmaint.policy.blocks import is_numbered
from lpmaint.solving.result import Result

MOST_RULED = 40  # cells along an axis, up to which they are drawn apart
MOST_NAMED = 8  # and up to which they name a repair's target
NARROW_STRIPS = 1.6  # inches, for all but the strips themselves
MOST_MARKS = 1500
RANDOM = "choose at random"
CERTAIN = 1 - 1e-12  # a probability above this is 1 but for rounding

Place = TypeVar("Place")  # one position along an axis, or an array of them


def policy_map(result: Result, ax: Axes | None, where: dict[str, Any] | None = None, *, marks: bool = True) -> Axes:
    """With `marks`, the states that break the expected shape are crossed."""
    layout = lay_out(result, where or {})
    title = "What to do in each state" + (f", at {layout.caption}" if layout.caption else "")
    colours = action_colours(result)
    if not colours:
        return _many_actions(result, layout, ax, title)
    targets = layout.table.target.dropna() if "target" in layout.table else pd.Series()
    if len(layout.lines) == 1 and targets.nunique() > 1 and len(layout.places) > MOST_NAMED:
        return _targets(layout, ax, title)
    # A line or two read best as strips, with the conditions running across.
    strips = len(layout.lines) <= 2
    names = (layout.name, layout.across) if strips else (layout.across, layout.name)
    ax = style.axes(ax, title, *names)
    along, up = (ax.xaxis, ax.yaxis) if strips else (ax.yaxis, ax.xaxis)

    def point(line: Place, place: Place) -> tuple[Place, Place]:
        return (place, line) if strips else (line, place)

    table = layout.table
    actions = table.action.astype(object).where(table.probability > CERTAIN, None)
    palette = {style.text(name): colour for name, colour in colours.items() if (actions == name).any()}
    codes = pd.Index(list(colours)).get_indexer(actions)
    image = np.ones((len(layout.places), len(layout.lines), 4))
    image[table.place, table.line] = to_rgba_array([*colours.values(), style.PINK])[codes]
    ax.imshow(image.swapaxes(0, 1) if strips else image, origin="lower", aspect="auto", interpolation="nearest")
    handles: list[Artist] = [Patch(color=colour, label=name) for name, colour in palette.items()]
    if (codes < 0).any():
        handles.append(Patch(color=style.PINK, label=RANDOM))
    for count, rule in zip(point(len(layout.lines), len(layout.places)), (ax.axvline, ax.axhline), strict=True):
        for cell in range(1, count if count <= MOST_RULED else 0):
            rule(cell - 0.5, color="white", linewidth=1 if count > 12 else 2)

    if len(targets) and positions(targets).any() and max(image.shape[:2]) <= MOST_NAMED:
        for row in table.loc[targets.index].itertuples():
            ink = "white" if colours[row.action] == style.BLUE else style.INK
            x, y = point(row.line, row.place)
            ax.text(x, y - 0.3, f"to {style.text(row.target, 9)}", ha="center", va="center", fontsize=8, color=ink)

    if not is_numbered(result.process):
        limits = layout.locate(result.policy.limits).drop_duplicates("line").sort_values("line")
        for column, dashes in (("limit", "-"), ("replace_limit", "--")):
            if column in limits and limits[column].notna().any():
                edge = np.repeat(np.minimum(positions(limits[column]), len(layout.places)) - 0.5, 2)
                line = np.repeat(limits.line.to_numpy(), 2) + np.tile([-0.5, 0.5], len(limits))
                label = column.replace("_", " ")
                handles += ax.plot(*point(line, edge), dashes, color=style.INK, linewidth=2, label=label)
    broken = layout.locate(result.policy.structure.violations)
    if marks and len(broken):
        broken = broken.iloc[:: len(broken) // MOST_MARKS + 1]
        size = 9 if max(image.shape[:2]) <= MOST_RULED else 5
        look: dict[str, Any] = {
            "color": style.INK,
            "markeredgecolor": "white",
            "markersize": size,
            "label": "breaks the shape",
        }
        handles += ax.plot(*point(broken.line, positions(broken[layout.name])), "X", **look)
    style.name_ticks(along, layout.places)
    style.name_ticks(up, layout.line_labels, 21)
    ax.tick_params(length=3 if max(image.shape[:2]) > 12 else 0)
    if len(layout.lines) == 1:
        up.set_ticks([])
    ax.spines[:].set_visible(False)
    if strips:
        ax.set_box_aspect(0.16 * len(layout.lines))
        if style.is_narrow(ax):  # or the title and the legend would be far from the strips
            ax.get_figure().set_figheight(NARROW_STRIPS + 0.4 * len(layout.lines))  # type: ignore[union-attr]
    style.legend(ax, handles)
    return ax


def _targets(layout: Layout, ax: Axes | None, title: str) -> Axes:
    """Repairs of many depths: the condition after each decision."""
    ax, table = style.axes(ax, title, "condition found", "condition afterwards"), layout.table
    for action, rows in table.groupby("action"):
        after = np.where(rows.target.isna(), rows.place, positions(rows.target))
        ax.plot(
            rows.place,
            after,
            "o" if action == "keep" else "s",
            color=style.BLUE if action == "keep" else style.ORANGE,
            markersize=4,
            label=action,
        )
    for axis in (ax.xaxis, ax.yaxis):
        style.name_ticks(axis, layout.places)
    style.legend(ax)
    return ax


def _many_actions(result: Result, layout: Layout, ax: Axes | None, title: str) -> Axes:
    """Too many actions for colours: a dot at each state's action, on the first line."""
    table, known = layout.table[layout.table.line == 0], result.process.action.known
    actions = [action for action in known if action in set(table.action)]
    first = f", at {layout.across} {layout.line_labels[0]}" if len(layout.lines) > 1 else ""
    ax = style.axes(ax, title + first, layout.name, "action")
    ax.plot(table.place, pd.Index(actions).get_indexer(table.action), "o", color=style.BLUE, markersize=4)
    style.name_ticks(ax.xaxis, layout.places)
    style.name_ticks(ax.yaxis, actions, 20)
    return ax
