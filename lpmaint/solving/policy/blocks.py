"""The shape of a general table's policy: each action is used in one unbroken run of states."""

from __future__ import annotations

import numpy as np

from lpmaint.process.process import Process

NAME = "contiguous blocks"
MOST_TRIES = 100_000


def lines(process: Process) -> np.ndarray:
    """The states in the user's order, a row for each period."""
    return process.states.nodes.reshape(-1, len(process.states.columns["state"].known))


def breaks(actions: np.ndarray) -> np.ndarray:
    """Along one line, the states whose action was already used in an earlier run."""
    run = np.cumsum(np.diff(actions, prepend=actions[0]) != 0)
    _, first, index = np.unique(actions, return_index=True, return_inverse=True)
    return run != run[first][index]


def toward(process: Process, tied: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Among the tied choices, a policy in blocks if the search finds one."""
    choices = choices.copy()
    for line in lines(process):
        if not breaks(process.action.codes[choices[line]]).any():
            continue
        offered: list[dict[int, int]] = [{} for _ in line]
        for choice in line_choices(process, line)[tied[line_choices(process, line)]].tolist():
            offered[process.owner[choice] - line[0]][process.action.codes[choice]] = choice
        start = 0
        for action, end in _runs(offered):
            choices[line[start:end]] = [own[action] for own in offered[start:end]]
            start = end
    return choices


def line_choices(process: Process, line: np.ndarray) -> np.ndarray:
    return np.arange(process.first[line[0]], process.first[line[-1] + 1])


def _runs(offered: list[dict[int, int]]) -> tuple[tuple[int, int], ...]:
    """(action, end) for runs that cover the line, each with another action. The longest run is never worse."""
    stack: list[tuple[tuple[int, int], ...]] = [()]
    for _ in range(MOST_TRIES):
        if not stack:
            break
        runs = stack.pop()
        start = runs[-1][1] if runs else 0
        if start == len(offered):
            return runs
        ends = []
        for action in offered[start].keys() - {action for action, _ in runs}:
            end = next((at for at in range(start, len(offered)) if action not in offered[at]), len(offered))
            ends.append((end, action))
        stack += [(*runs, (action, end)) for end, action in sorted(ends)]
    return ()
