"""The lines of a general table: the states that differ only in the first state column, in that column's order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.process.process import Process


@dataclass(frozen=True, eq=False)
class Lines:
    """`nodes` holds the lines one after another, and `number` each one's line. Lines may differ in length."""

    nodes: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, process: Process) -> Lines:
        """A table lists its states in the order of their first column, so a stable sort by the others finds them."""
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

    def only(self, kept: np.ndarray) -> Lines:
        """The same lines with some of their states."""
        return Lines(self.nodes[kept], self.number[kept])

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


def idle_action(process: Process) -> int:
    """The code of the action that stands for doing nothing: on most lines, the cheapest where a choice first arises."""
    lines = Lines.of(process)
    choosing = lines.only(process.counts[lines.nodes] > 1)
    firsts = choosing.nodes[np.diff(choosing.number, prepend=-1) > 0]
    return int(np.bincount(process.action.codes[process.cheapest(process.cost)[firsts]], minlength=1).argmax())
