"""The shape of a general table's policy: along each line, each action is used in one unbroken run of states."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.process.lines import Lines, idle_action
from lpmaint.process.process import Process

MOST_TRIES = 100_000


def name(process: Process) -> str:
    along = f" along {next(iter(process.states.columns))}" if process.states.users_own else ""
    return f"contiguous blocks{along}"


def broken(process: Process, lines: Lines, choices: np.ndarray) -> np.ndarray:
    """For each of the lines' nodes, whether the policy breaks the shape there."""
    return lines.breaks(process.action.codes[choices[lines.nodes]])


def limits(process: Process, choices: np.ndarray) -> pd.DataFrame:
    """A row for each change of action along a line, and one for a line that has none.

    With state columns, `before` is the action below the limit. A line with one action throughout has a blank limit,
    for "never", if that action is the idle one, and otherwise its first state.
    """
    lines, (first, *others) = Lines.of(process), process.states.columns
    chosen, begins = choices[lines.nodes], lines.bounds[:-1]
    actions = process.action.codes[chosen]
    changes = lines.run_starts(actions)
    changes[begins] = np.add.reduceat(changes, begins, dtype=int) == 1
    at = np.flatnonzero(changes)
    throughout = np.isin(at, begins)
    table = process.frame(chosen[at])[[*others, "action"]]
    limit = process.states.columns[first].take(process.row[lines.nodes[at]])
    if not process.states.users_own:
        return table.assign(limit=limit.blanked(throughout).values())[[*others, "limit", "action"]]
    table.insert(len(others), "limit", limit.blanked(throughout & (actions[at] == idle_action(process))).values())
    before = np.array(process.action.known, object)[actions[at - 1]]
    return table.assign(before=pd.Series(np.where(throughout, None, before), dtype=object))


def toward(process: Process, lines: Lines, tied: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Among the tied choices, a policy in blocks on each line where the search finds one."""
    wrong = broken(process, lines, choices)
    if not wrong.any():
        return choices
    settled = lines.only(np.bincount(process.owner[tied], minlength=process.nodes)[lines.nodes] == 1)
    hopeless = settled.number[broken(process, settled, choices)]
    choices = choices.copy()
    for line in np.setdiff1d(lines.number[wrong], hopeless):
        nodes = lines.nodes[lines.bounds[line] : lines.bounds[line + 1]]
        if (found := _in_blocks(process, nodes, tied)) is not None:
            choices[nodes] = found
    return choices


def _in_blocks(process: Process, nodes: np.ndarray, tied: np.ndarray) -> np.ndarray | None:
    """A tied choice for each node of one line, such that no action has two runs. The longest run is never worse."""
    counts = process.counts[nodes]
    place = np.repeat(np.arange(len(nodes)), counts)
    offered = np.arange(len(place)) + np.repeat(process.first[nodes] - (np.cumsum(counts) - counts), counts)
    offered, place = offered[tied[offered]], place[tied[offered]]
    actions, bounds = process.action.codes[offered], np.searchsorted(place, np.arange(len(nodes) + 1))

    # For each offer, the first later place at which its action is not on offer.
    order = np.argsort(actions, kind="stable")
    last = np.append((np.diff(actions[order]) != 0) | (np.diff(place[order]) != 1), True)
    ends = np.empty(len(offered), int)
    ends[order] = place[order][last][np.cumsum(last) - last] + 1

    stack: list[dict[int, int]] = [{}]  # each is the runs so far, as the end of each action's
    for _ in range(MOST_TRIES):
        if not stack:
            break
        runs = stack.pop()
        start = max(runs.values(), default=0)
        if start == len(nodes):
            wanted = np.repeat(list(runs), np.diff([0, *runs.values()]))
            return offered[actions == wanted[place]]
        here = slice(bounds[start], bounds[start + 1])
        onward = sorted(zip(ends[here].tolist(), actions[here].tolist(), strict=True))
        stack += [runs | {action: end} for end, action in onward if action not in runs]
    return None
