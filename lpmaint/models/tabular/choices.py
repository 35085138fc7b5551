"""What rows and arrays are both read into, and the process that it makes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.process.graph import traps
from lpmaint.process.labels import Column, Group
from lpmaint.process.process import Ledger, Process

COLUMNS = ("state", "action", "next_state", "probability", "cost", "reward", "duration")


@dataclass(frozen=True, eq=False)
class Waits:
    """Where a choice's duration depends on its outcome, each outcome passes through a node that takes that time.

    For each such node: its row of the table, its choice, its time, and the state that follows.
    """

    rows: np.ndarray
    choice: np.ndarray
    time: np.ndarray
    following: np.ndarray


NO_WAITS = Waits(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, int))


@dataclass(frozen=True, eq=False)
class Choices:
    """The pairs of a state and an action, in the order of their states. Waits are numbered after the states.

    `amounts` has the `money` ("cost" or "reward") and the measures, and `describe` names a choice for a message.
    """

    states: Group
    owner: np.ndarray
    action: Column
    successors: sparse.csr_array
    time: np.ndarray
    money: str
    amounts: Mapping[str, np.ndarray]
    describe: Callable[[int], str] = field(compare=False)
    start: int = 0
    waits: Waits = NO_WAITS

    def process(self, new_amounts: Mapping[int, float]) -> Process:
        """`new_amounts` replaces the cost or reward of some choices."""
        waits, count, choices = self.waits, len(self.states.nodes), np.arange(len(self.owner))
        wait_nodes, sign = count + np.arange(len(waits.rows)), 1 if self.money == "cost" else -1
        money = self.amounts[self.money].copy()
        money[list(new_amounts)] = list(new_amounts.values())
        entries = {name: ((choices, amounts),) for name, amounts in {**self.amounts, self.money: money}.items()}

        successors, owner = self.successors, np.concatenate([self.owner, wait_nodes])
        if wait_nodes.size:
            pointers = np.arange(len(wait_nodes) + 1, dtype=np.int32)
            shape = len(wait_nodes), successors.shape[1]
            onward = sparse.csr_array((np.ones(len(wait_nodes)), waits.following, pointers), shape)
            successors = sparse.vstack([successors, onward], format="csr")
        time = np.concatenate([self.time, waits.time])
        rank = next(iter(self.states.columns.values())).codes
        stay = np.concatenate([self.owner, np.full(len(wait_nodes), -1)])
        stay[waits.choice] = -1
        process = Process(
            first=np.append(0, np.cumsum(np.bincount(owner))),
            cost=np.concatenate([sign * money, np.zeros(len(wait_nodes))]),
            duration=time,
            span=time,
            successors=successors,
            action=self.action.take(np.concatenate([choices, waits.choice])),
            target=Column(np.full(len(owner), -1)),
            states=self.states,
            stages=(Group("wait", wait_nodes, {"row": Column(waits.rows)}),),
            start=self.start,
            ledger=Ledger(len(owner), entries, (self.money,)),
            rank=np.concatenate([rank, rank[waits.following]]),
            stay=stay,
            sign=sign,
        )
        if (endless := traps(process, time == 0)).size:
            raise InputError(
                f"{self.describe(endless[0])} can be repeated for ever while no time passes; give it a duration"
            )
        return process
