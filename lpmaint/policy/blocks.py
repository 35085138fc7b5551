"""Contiguous blocks, the structure that is looked for where a model promises none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.process.process import Process

MOST_TRIES = 100_000


@dataclass(frozen=True, eq=False)
class StateLines:
    """A line is the states that differ only in the first state column, in that column's order.

    `nodes` holds the lines one after another, and `number` each one's line. Lines may differ in length.
    """

    nodes: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, process: Process) -> StateLines:
        """States are listed in the order of their first column, so a stable sort by the others finds them."""
        states = process.states
        others = sorted(list(states.columns)[1:], key=lambda name: name != "period")
        keys = [states.columns[name].codes for name in reversed(others)]
        rows = np.lexsort(keys) if keys else np.arange(len(states.nodes))
        begins = np.zeros(len(rows), bool)
        for codes in keys:
            begins[1:] |= np.diff(codes[rows]) != 0
        return cls(states.nodes[rows], np.cumsum(begins))

    @cached_property
    def bounds(self) -> np.ndarray:
        """Line k is `nodes[bounds[k] : bounds[k + 1]]`."""
        return np.searchsorted(self.number, np.arange(self.number[-1] + 2))

    def only(self, kept: np.ndarray) -> StateLines:
        """The same lines with some of their states."""
        return StateLines(self.nodes[kept], self.number[kept])

    def run_starts(self, actions: np.ndarray) -> np.ndarray:
        """Given an action for each of `nodes`, where a line or another action begins."""
        starts = np.ones(len(actions), bool)
        starts[1:] = (actions[1:] != actions[:-1]) | (self.number[1:] != self.number[:-1])
        return starts

    def breaks(self, actions: np.ndarray) -> np.ndarray:
        """Where the action was already used in an earlier run of the same line."""
        starts = self.run_starts(actions)
        keys = self.number[starts] * (int(actions.max(initial=0)) + 1) + actions[starts]
        again = np.ones(len(keys), bool)
        again[np.unique(keys, return_index=True)[1]] = False
        return again[np.cumsum(starts) - 1]


def is_numbered(process: Process) -> bool:
    """Whether the states have only the one label `state`, and no named variables."""
    return list(process.states.columns) in (["state"], ["state", "period"])


def idle_action(process: Process) -> int:
    """The code of the action that stands for doing nothing: on most lines, the cheapest where a choice first arises."""
    lines = StateLines.of(process)
    choosing = lines.only(process.counts[lines.nodes] > 1)
    firsts = choosing.nodes[np.diff(choosing.number, prepend=-1) > 0]
    return int(np.bincount(process.action.codes[process.cheapest(process.cost)[firsts]], minlength=1).argmax())


class InBlocks:
    """Along each line, every action is used in one unbroken run of states. It is a `Restriction` too."""

    name = "contiguous-block"

    def __init__(self, process: Process) -> None:
        self.process, self.lines = process, StateLines.of(process)
        self.title = "contiguous blocks" + ("" if is_numbered(process) else f" along {process.states.along}")
        self.meaning = (
            ""
            if is_numbered(process)
            else f"that is, as {process.states.along} alone changes, no action stops and later returns"
        )

    @cached_property
    def present(self) -> np.ndarray:
        """A row for each line, with the short ones padded at the end."""
        lengths = np.diff(self.lines.bounds)
        return np.arange(lengths.max()) < lengths[:, None]

    @cached_property
    def grid(self) -> np.ndarray:
        grid = np.zeros(self.present.shape, int)
        grid[self.present] = self.lines.nodes
        return grid

    def check(self, choices: np.ndarray, probabilities: np.ndarray | None) -> tuple[np.ndarray, str | None]:
        """The nodes at which a policy's likeliest choices break the blocks, and the title if there are none."""
        broken = self.lines.nodes[self._broken(self.lines, choices)]
        return broken, None if broken.size else self.title

    def _broken(self, lines: StateLines, choices: np.ndarray) -> np.ndarray:
        return lines.breaks(self.process.action.codes[choices[lines.nodes]])

    def among(self, tied: np.ndarray, choices: np.ndarray) -> np.ndarray:
        """Among the tied choices, a policy in blocks on each line where the search finds one."""
        process, lines = self.process, self.lines
        wrong = self._broken(lines, choices)
        if not wrong.any():
            return choices
        settled = lines.only(np.bincount(process.owner[tied], minlength=process.nodes)[lines.nodes] == 1)
        hopeless = settled.number[self._broken(settled, choices)]
        choices = choices.copy()
        for line in np.setdiff1d(lines.number[wrong], hopeless):
            nodes = lines.nodes[lines.bounds[line] : lines.bounds[line + 1]]
            if (found := _in_blocks(process, nodes, tied)) is not None:
                choices[nodes] = found
        return choices

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        """Between two states that are left with the same one action, it is the only one too."""
        process, lines, codes = self.process, self.lines, self.process.action.codes
        sure = process.total(allowed.astype(float))[lines.nodes] == 1
        settled = lines.only(sure)
        actions = codes[process.first_where(allowed)[settled.nodes]]
        if settled.breaks(actions).any():
            return np.zeros_like(allowed)
        # For each number of settled states passed, the action that the last of them shares with the next one, or -1.
        shared = np.append(np.where(settled.run_starts(actions), -1, actions), -1)
        needed = np.full(process.nodes, -1)
        needed[lines.nodes] = shared[np.cumsum(sure)]
        return allowed & ((process.spread(needed) < 0) | (process.spread(needed) == codes))

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        offered = ~self.process.spread(fixed)
        offered[choices] = True
        choices = self.among(offered, choices)
        return None if self._broken(self.lines, choices).any() else choices

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        """Take an action that is used on both sides of a state that uses another. Its run covers that state, or lies
        wholly before it, or wholly after."""
        process, codes, best = self.process, self.process.action.codes, (0.0, 0, 0, 0)
        for action in np.unique(codes[weight > 0]).tolist():
            this = process.total(weight * (codes == action))[self.grid] * self.present
            other = process.total(weight * (codes != action))[self.grid] * self.present
            before, after = np.zeros((2, *this.shape))
            before[:, 1:], after[:, :-1] = np.cumsum(this, axis=1)[:, :-1], np.cumsum(this[:, ::-1], axis=1)[:, -2::-1]
            scores = np.minimum(np.minimum(before, after), other)
            line, place = divmod(int(scores.argmax()), scores.shape[1])
            best = max(best, (float(scores.max()), action, line, place))
        score, action, line, place = best
        if not score:
            return []

        def without(nodes: np.ndarray, unwanted: np.ndarray) -> np.ndarray:
            return allowed & ~(unwanted & np.isin(process.owner, nodes))

        nodes = self.grid[line, self.present[line]]
        return [
            without(nodes[place : place + 1], codes != action),
            without(nodes[place:], codes == action),
            without(nodes[: place + 1], codes == action),
        ]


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
