"""The one structure that every model compiles to: nodes, and choices with a cost, a duration and successors.

A choice may take no time. A period can therefore be split into stages (decide, then deteriorate) joined by
internal nodes that users never see, which keeps the LP small.

Models number their nodes so that most transitions lead to a higher number. Results never depend on that, but the
linear algebra in `lp/algebra/substitution.py` is fast because of it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.process.hidden import Hidden
from lpmaint.process.labels import Column, Group, TimeWords

MOST_NODES = 5_000_000
MOST_CHOICES = 20_000_000
MOST_TRANSITIONS = 100_000_000
FEW_CHOICES = 4  # up to so many a node, NumPy scatters faster than it reduces by segments
KEEP = "keep"  # the action that leaves a unit as it is
SHARES = ("availability", "downtime")  # the measures that are shares of time

Entries = tuple[tuple[np.ndarray, np.ndarray | float], ...]


def check_size(remedy: str, *, states: int = 0, choices: int = 0, transitions: int = 0) -> None:
    """Refuse a model that is too large. Call it with Python integers, before allocating anything of that size."""
    sizes = [("states", states, MOST_NODES), ("choices", choices, MOST_CHOICES)]
    for name, size, most in [*sizes, ("transitions", transitions, MOST_TRANSITIONS)]:
        if size > most:
            count = f"{size:,}" if size < 10**18 else f"over 10^{int((size.bit_length() - 1) * math.log10(2))}"
            raise InputError(f"the model is too large: it needs {count} {name}, and the limit is {most:,}; {remedy}")


@dataclass(frozen=True, eq=False)
class Ledger:
    """Named amounts per choice, such as downtime. They are kept as (choices, amounts) pieces until asked for."""

    size: int
    entries: Mapping[str, Entries]
    cost_kinds: tuple[str, ...] = ()
    copies: int = 1

    def amounts(self, name: str) -> np.ndarray:
        total = np.zeros(self.size)
        for choices, amount in self.entries[name]:
            total[choices] += amount
        return np.tile(total, self.copies)


@dataclass(frozen=True, eq=False)
class Process:
    """A finite semi-Markov decision process that minimises cost. Node s owns choices first[s] to first[s + 1] - 1."""

    first: np.ndarray
    cost: np.ndarray
    duration: np.ndarray
    span: np.ndarray  # the time that a choice stands for in the policy table: a staged decision opens a whole period
    successors: sparse.csr_array
    action: Column
    target: Column
    states: Group
    start: int
    ledger: Ledger
    rank: np.ndarray  # how worn the unit is, at each node that wear leads to
    stay: np.ndarray  # for a choice under which the unit wears, the successor at which it has not; otherwise -1
    stages: tuple[Group, ...] = field(default=())
    sign: int = 1  # -1 if the costs are negated rewards
    hidden: Hidden | None = None  # None if the condition is always known

    @property
    def nodes(self) -> int:
        return len(self.first) - 1

    @property
    def choices(self) -> int:
        return len(self.cost)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.first)

    @cached_property
    def longest_row(self) -> int:
        """The most successors that a choice has."""
        return int(np.diff(self.successors.indptr).max())

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), self.counts)

    @cached_property
    def row(self) -> np.ndarray:
        """Each node's row in `states`, or -1 for an internal node."""
        row = np.full(self.nodes, -1)
        row[self.states.nodes] = np.arange(len(self.states.nodes))
        return row

    def least(self, per_choice: np.ndarray) -> np.ndarray:
        if self.choices > FEW_CHOICES * self.nodes:
            return np.minimum.reduceat(per_choice, self.first[:-1])
        least = per_choice[self.first[:-1]]
        np.minimum.at(least, self.owner, per_choice)
        return least

    def total(self, per_choice: np.ndarray) -> np.ndarray:
        if self.choices > FEW_CHOICES * self.nodes:
            return np.add.reduceat(per_choice, self.first[:-1], dtype=float)
        return np.bincount(self.owner, per_choice, self.nodes)

    def spread(self, per_node: np.ndarray) -> np.ndarray:
        return (
            per_node.take(self.owner) if self.choices <= FEW_CHOICES * self.nodes else np.repeat(per_node, self.counts)
        )

    def first_where(self, wanted: np.ndarray) -> np.ndarray:
        """Each node's first wanted choice, or -1."""
        found = np.flatnonzero(wanted)[::-1]
        choice = np.full(self.nodes, -1)
        choice[self.owner[found]] = found
        return choice

    def cheapest(self, per_choice: np.ndarray) -> np.ndarray:
        return self.first_where(per_choice == self.spread(self.least(per_choice)))

    def visible_choices(self) -> np.ndarray:
        """The choices of the visible states, in the order of the policy table."""
        row = self.row[self.owner]
        found = np.flatnonzero(row >= 0)
        return found[np.argsort(row[found], kind="stable")]

    def matches(self, wanted: Mapping[str, object], place: str) -> np.ndarray:
        """The choices of visible states whose state columns, action and target hold the wanted labels."""
        of_choices = {"action": self.action, "target": self.target}
        at = np.zeros(self.nodes, bool)
        of_states = {name: labels for name, labels in wanted.items() if name not in of_choices}
        at[self.states.nodes] = self.states.matches(of_states, place)
        found = self.spread(at)
        for name in of_choices.keys() & wanted.keys():
            found &= of_choices[name].matches(wanted[name], f"{place}, {name}")
        return found

    def chance(self, wanted: Mapping[str, object], place: str) -> np.ndarray:
        """For each choice, the probability that the labels are true. It is `matches`, unless one of them is hidden."""
        hidden = self.hidden
        if hidden is None or hidden.column not in wanted:
            return self.matches(wanted, place)
        known = {name: labels for name, labels in wanted.items() if name != hidden.column}
        conditions = replace(self.states.columns[hidden.column], codes=np.arange(hidden.belief.shape[1]))
        by_node = hidden.belief @ conditions.matches(wanted[hidden.column], f"{place}, {hidden.column}")
        return self.matches(known, place) * self.spread(np.resize(by_node, self.nodes))

    def frame(self, choices: np.ndarray) -> pd.DataFrame:
        """State columns, action and target for some choices of visible states."""
        frame = self.states.frame(self.row[self.owner[choices]])
        names = np.array(self.action.known, object if isinstance(self.action.known[0], str) else None)
        frame["action"] = names[self.action.codes[choices]]
        if self.target.codes.max() >= 0:
            frame["target"] = self.target.take(choices).values()
        return frame

    def describe_node(self, node: int, time: TimeWords | None = None) -> str:
        for group in (self.states, *self.stages):
            rows = np.flatnonzero(group.nodes == node)
            if rows.size:
                return f"{group.name} {group.describe(int(rows[0]), time)}".strip()
        raise IndexError(node)

    def offers(self, action: str) -> np.ndarray:
        """Which choices are this action."""
        return self.action.codes == self.action.known.index(action)

    def describe_action(self, choice: int) -> str:
        label = self.action.label(choice)
        action = label if isinstance(label, str) else f"action {label}"
        return action if self.target.codes[choice] < 0 else f"{action} to {self.target.label(choice)}"
