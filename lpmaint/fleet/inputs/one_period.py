"""A model's process as whole periods: its internal stages are folded into the choices that lead to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.periods.problem import Dynamics
from lpmaint.process.process import Process

MOST_DECISIONS = 50  # in one period
MOST_TRANSITIONS = 20_000_000
WHY = "a plan moves all its assets on by one period at a time, so each choice must fill exactly one"


@dataclass(frozen=True, eq=False)
class OnePeriod:
    """The states are the process's `nodes` at which something is decided, with their `choices`."""

    dynamics: Dynamics
    nodes: np.ndarray
    choices: np.ndarray
    # How often each choice leads through each of the process's choices, before and after the period's time passes.
    before: sparse.csr_array
    after: sparse.csr_array

    def amounts(self, per_choice: np.ndarray, discount: float = 1.0) -> np.ndarray:
        """What each choice comes to with the stages that follow it."""
        return self.before @ per_choice + discount * (self.after @ per_choice)


def one_period(process: Process) -> OnePeriod:
    odd = np.flatnonzero((process.duration != 0) & (process.duration != 1))
    if odd.size:
        raise InputError(f"{_describe(process, odd[0])} takes {process.duration[odd[0]]:g} periods, but {WHY}")
    decides = (process.row >= 0) | (process.counts > 1)
    nodes, choices = np.flatnonzero(decides), np.flatnonzero(decides[process.owner])
    passed = np.flatnonzero(~decides)
    onward = sparse.csr_array((np.ones(len(passed)), (passed, process.first[passed])), process.successors.T.shape)
    instant = sparse.diags_array((process.duration == 0).astype(float)) @ process.successors
    timed = sparse.diags_array((process.duration == 1).astype(float)) @ process.successors

    early = before = sparse.eye_array(process.choices, format="csr")[choices]
    late = after = sparse.csr_array(before.shape)
    for _ in range(MOST_DECISIONS):
        _check_fill(early, late, process)
        early, late = early @ instant @ onward, (early @ timed + late @ instant) @ onward
        if not early.nnz + late.nnz:
            break
        before, after = before + early, after + late
        twice = np.flatnonzero(late @ process.duration)
        if twice.size:
            raise InputError(f"{_describe(process, choices[twice[0]])} may take two periods or more, but {WHY}")
    else:
        raise InputError(f"a period has over {MOST_DECISIONS} stages, and {WHY}")

    now, later = (before @ instant)[:, nodes], (before @ timed + after @ instant)[:, nodes]
    first = np.append(0, np.cumsum(process.counts[nodes]))
    depth = _depth(now, first, process, choices)
    return OnePeriod(Dynamics(first, later, now, depth, np.zeros(len(nodes), int)), nodes, choices, before, after)


def _depth(now: sparse.csr_array, first: np.ndarray, process: Process, choices: np.ndarray) -> int:
    """The longest run of further decisions within one period."""
    goes_on = np.ones(len(first) - 1)
    for depth in range(MOST_DECISIONS):
        leads_there = now @ goes_on > 0
        if not leads_there.any():
            return depth
        goes_on = np.logical_or.reduceat(leads_there, first[:-1]).astype(float)
    where = _describe(process, choices[leads_there.argmax()])
    raise InputError(f"after {where}, decisions can follow one another without end while no time passes, but {WHY}")


def _check_fill(early: sparse.csr_array, late: sparse.csr_array, process: Process) -> None:
    lengths = np.diff(process.successors.indptr)
    count = int(lengths[early.indices].sum(dtype=np.int64) + lengths[late.indices].sum(dtype=np.int64))
    if count > MOST_TRANSITIONS:
        raise InputError(
            f"the model is too large for a fleet: one period has {count:,} transitions, and the limit is "
            f"{MOST_TRANSITIONS:,}; use fewer conditions or ages"
        )


def _describe(process: Process, choice: int) -> str:
    return f'"{process.describe_action(choice)}" in {process.describe_node(process.owner[choice])}'
