"""What solving a problem yields, before it is given labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lpmaint.lp.certificate import Certificate, certify
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.statement.problem import Problem


@dataclass(frozen=True, eq=False)
class LpSolution:
    chain: Chain  # the policy
    flow: np.ndarray
    dual: Evaluation  # under constraints, of the priced costs
    objective: float
    certificate: Certificate
    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))
    find_price_ranges: Callable[[], np.ndarray] | None = None
    attained: bool = True  # whether the policy, followed from the start, yields `flow`

    @property
    def problem(self) -> Problem:
        return self.chain.problem

    @cached_property
    def price_ranges(self) -> np.ndarray:
        """For each constraint, the lowest and highest bound at which its price holds. It takes several solves."""
        return self.find_price_ranges() if self.find_price_ranges else np.full((len(self.prices), 2), np.nan)

    @classmethod
    def of(
        cls, evaluation: Evaluation, chain: Chain | None = None, certificate: Certificate | None = None
    ) -> LpSolution:
        """The solution for an evaluated policy, or for a `chain` that differs from it only among tied choices."""
        chain = chain or evaluation.chain
        count = len(chain.problem.constraints)
        certificate = certificate or certify(chain.flow, evaluation, np.zeros(count), chain.used)
        used = chain.used
        paid = chain.problem.process.cost[used][chain.flow[used] > 0].any()
        objective = evaluation.objective if paid else 0.0  # where nothing is ever paid, the rest is rounding
        return cls(chain, chain.flow, evaluation, objective, certificate, np.full(count, np.nan))
