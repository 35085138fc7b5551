"""The linear system of one policy,  relative = cost - gain * time + Q relative,  and its transpose.

This file chooses the method. Whatever iteration cannot solve is factorised.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.direct import Direct
from lpmaint.lp.algebra.substitution import SweepRows, Sweeps, substitution
from lpmaint.lp.algebra.transitions import Solved, Transitions

FACTORISED_UP_TO = 150  # nodes


def sweeps_pay(transitions: Transitions) -> bool:
    return transitions.size > FACTORISED_UP_TO and substitution() is not None and not transitions.stubborn


class LinearSystem:
    """Q is made of the `picked` rows. Values are measured from `anchor`, which is None under a finite horizon.

    Under average cost, `classes` names each node's recurrent class, or is -1.
    """

    def __init__(
        self,
        transitions: Transitions,
        picked: np.ndarray,
        time: np.ndarray,
        anchor: int | None,
        classes: np.ndarray | None = None,
        careful: bool = False,
    ) -> None:
        self.transitions, self.picked, self.time = transitions, picked, time
        self.anchor, self.classes, self.careful = anchor, classes, careful
        self.several = classes is not None and bool(np.ptp(classes[classes >= 0]))
        self.factorise = careful or self.several or not sweeps_pay(transitions)

    def values(self, cost: np.ndarray, guess: Solved | None = None) -> Solved:
        if not self.factorise:
            if found := self.sweeps.values(cost, guess):
                return found
            self.factorise = self.transitions.stubborn = True
        return self.direct.values(cost)

    def visits(self, inflow: np.ndarray, total_time: float) -> np.ndarray:
        """The visits to each node that balance `inflow` and fill `total_time`. There must be one recurrent class."""
        found = None if self.factorise else self.sweeps.visits(inflow, total_time)
        self.factorise = found is None
        return self.direct.visits(inflow, total_time) if found is None else found

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.transitions.take(self.picked)

    @cached_property
    def sweeps(self) -> Sweeps:
        return Sweeps(self.transitions.prepared(SweepRows.of).take(self.picked), self.time, self.anchor)

    @cached_property
    def direct(self) -> Direct:
        transitions, classes = self.transitions, self.classes
        references = np.array([] if self.anchor is None else [self.anchor], int)
        if classes is not None and self.several:
            references = np.unique(classes[classes >= 0])
        stopping = transitions.stopping[self.picked]
        direct = Direct(self.matrix, self.time, stopping, references, classes, self.careful)
        if classes is not None and not self.several:
            transitions.busy_node = int(direct.references[0])
        return direct
