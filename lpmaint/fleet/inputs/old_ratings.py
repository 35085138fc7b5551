"""Assets whose rating is old, so that their condition is only probable.

A rating is carried forward as if the asset had been left alone since, which gives a distribution over states. The LP
starts from it, and takes the condition to be seen, as it does in every period. A work list cannot: it names one job
for the asset, which is done in whichever state is found, if that state offers it. Otherwise the least is done. So the
list chooses among `Options`, each of which is a mixture of the LP's choices.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.fleet.inputs.asset_types import AssetType, Catalogue
from lpmaint.lp.periods.problem import Dynamics

MOST_PERIODS_AGO = 10_000
OR_WORSE = "this_or_worse"  # a work list's column for the chance of the likely condition, or a worse one


@dataclass(frozen=True, eq=False)
class Carried:
    """Some assets of one type, in its numbering. Those with the same rating of the same age share a `belief`."""

    belief: np.ndarray  # by asset; this and the rest are by belief
    chances: sparse.csr_array  # of each state
    likely: np.ndarray  # the likeliest state of the likeliest condition, or for a reading of the median
    or_worse: np.ndarray  # the chance of that condition or a worse one

    @classmethod
    def of(cls, kind: AssetType, rated: np.ndarray, periods_ago: np.ndarray) -> Carried:
        count = kind.dynamics.states
        pairs, belief = np.unique(periods_ago * count + rated, return_inverse=True)
        ago, states = np.divmod(pairs, count)
        waiting, step, parts = sparse.eye_array(count, format="csr")[states], _left_alone(kind), []
        for arrived in np.bincount(ago)[1:]:
            waiting = waiting @ step
            if arrived:
                parts.append(waiting[:arrived])
                waiting = waiting[arrived:]
        chances = sparse.csr_array(sparse.vstack(parts))
        chances.eliminate_zeros()

        codes, conditions = kind.condition.codes, len(kind.conditions)
        by_condition = (chances @ sparse.eye_array(conditions, format="csr")[codes]).toarray()
        or_worse = by_condition[:, ::-1].cumsum(axis=1)[:, ::-1].clip(max=1)
        # On a fine grid of readings, the lump at failure would be the likeliest.
        condition = (or_worse > 0.5).sum(axis=1) - 1 if kind.has_readings else by_condition.argmax(axis=1)
        within = chances.copy()
        within.data *= codes[within.indices] == np.repeat(condition, np.diff(within.indptr))
        return cls(belief, chances, np.ravel(within.argmax(axis=1)), or_worse[np.arange(len(pairs)), condition])


def _left_alone(kind: AssetType) -> sparse.csr_array:
    """A period's wear. An asset stays in a state that forces work, as failure does."""
    dynamics, forced = kind.dynamics, kind.is_work[kind.idle].astype(float)
    waits = sparse.diags_array(1 - forced)
    step = direct = waits @ dynamics.later[kind.idle] + sparse.diags_array(forced)
    for _ in range(dynamics.depth):
        step = direct + waits @ dynamics.now[kind.idle] @ step
    return sparse.csr_array(step)


@dataclass(frozen=True, eq=False)
class Options:
    """What a work list chooses among: the catalogue's states and choices, followed by each belief and its jobs."""

    dynamics: Dynamics
    mixture: sparse.csr_array  # by option, the chance that it turns out to be each choice
    named: np.ndarray  # by option, the choice whose job it is listed as
    idle: np.ndarray  # by state or belief, the option of doing the least
    position: np.ndarray  # by asset, its state or belief
    promised: np.ndarray  # by asset, an option or -1

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        beliefs: sparse.csr_array,
        belief: np.ndarray,
        states: np.ndarray,
        promised: np.ndarray,
    ) -> Options:
        """`belief` is each asset's row of `beliefs`, or -1 if it is surely in its entry of `states`."""
        base, unsure = catalogue.dynamics, belief >= 0
        same = sparse.eye_array(base.choices, format="csr")
        if not unsure.any():
            return cls(base, same, np.arange(base.choices), catalogue.idle, states, promised)
        likely = np.zeros(beliefs.shape[0], int)
        likely[belief[unsure]] = states[unsure]
        job = pd.factorize(catalogue.jobs)[0]

        # A belief's jobs are none (-1), those of its likely state, and any that one of its assets is committed to.
        committed = np.flatnonzero(unsure & (promised >= 0))
        offered = sparse.csr_array((np.ones(base.choices), np.arange(base.choices), base.first))[likely].tocoo()
        owner = np.concatenate([np.arange(len(likely)), offered.row, belief[committed]])
        named = np.concatenate([catalogue.idle[likely], offered.col, promised[committed]])
        jobs = np.concatenate([np.full(len(likely), -1), job[named[len(likely) :]]])
        _, first, again = np.unique(owner * (job.max() + 2) + jobs + 1, return_index=True, return_inverse=True)
        owner, named, jobs = owner[first], named[first], jobs[first]

        found = beliefs[owner].tocoo()
        choices = pd.MultiIndex.from_arrays([base.owner, job]).get_indexer(
            pd.MultiIndex.from_arrays([found.col, jobs[found.row]])
        )
        choices = np.where(choices < 0, catalogue.idle[found.col], choices)
        mixed = sparse.csr_array((found.data, (found.row, choices)), (len(owner), base.choices))
        mixture = sparse.csr_array(sparse.vstack([same, mixed]))

        starts = base.choices + np.searchsorted(owner, np.arange(len(likely) + 1))
        type_of = np.append(base.type_of, base.type_of[likely])
        dynamics = Dynamics(
            np.append(base.first, starts[1:]), mixture @ base.later, mixture @ base.now, base.depth, type_of
        )
        promised = promised.copy()
        promised[committed] = base.choices + again[len(again) - len(committed) :]
        named, idle = np.append(np.arange(base.choices), named), np.append(catalogue.idle, starts[:-1])
        return cls(dynamics, mixture, named, idle, np.where(unsure, base.states + belief, states), promised)

    def expected(self, per_choice: np.ndarray) -> np.ndarray:
        """A figure for each choice, along the last axis, as one for each option."""
        return (self.mixture @ per_choice.T).T

    def flows(self, taken: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """By choice, the size that is expected to be given it, if assets of these sizes take these options."""
        return self.mixture.T @ np.bincount(taken, sizes, self.dynamics.choices)
