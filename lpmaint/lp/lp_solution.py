"""What solving a problem yields, before it is given labels."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lpmaint.lp.certificate import Certificate, certify
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.iteration import Evaluation
from lpmaint.lp.statement.problem import Problem


@dataclass(frozen=True, eq=False)
class LpSolution:
    chain: Chain  # the policy
    flow: np.ndarray
    dual: Evaluation  # under constraints, of the priced costs
    objective: float
    certificate: Certificate
    prices: np.ndarray = field(default_factory=lambda: np.zeros(0))
    price_ranges: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    attained: bool = True  # whether the policy, followed from the start, yields `flow`

    @property
    def problem(self) -> Problem:
        return self.chain.problem

    @classmethod
    def of(cls, evaluation: Evaluation, chain: Chain | None = None) -> LpSolution:
        """The answer for an evaluated policy, or for a `chain` that differs from it only among tied choices."""
        chain = chain or evaluation.chain
        constraints = len(chain.problem.constraints)
        certificate = certify(chain.flow, evaluation, np.zeros(constraints), chain.used)
        unknown = np.full((constraints, 2), np.nan)
        free = not chain.problem.process.cost[chain.choices][chain.flow[chain.choices] > 0].any() and chain.odds is None
        objective = 0.0 if free else evaluation.objective  # where nothing is ever paid, the rest is rounding
        return cls(chain, chain.flow, evaluation, objective, certificate, unknown[:, 0], unknown)
