"""Runs of the true unit, where its condition is hidden.

The LP charges what a period costs on average, given what has been seen. That gives the right mean, but hides how much
the cost varies, so the spread of a simulation comes from here.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lpmaint.process.hidden import TrueUnit
from lpmaint.process.sampling import Sampler
from lpmaint.solving.result import Result
from lpmaint.support.progress import step


def true_totals(result: Result, unit: TrueUnit, periods: int, runs: int, random: np.random.Generator) -> np.ndarray:
    """Each run's cost, discounted if the model is."""
    chain, one_period, criterion = result.lp.chain, result.instance.formulation.process, result.criterion
    odds = np.ones(len(chain.used)) if chain.probabilities is None else chain.probabilities[chain.used]
    policy = Sampler(sparse.csr_array((odds, (result.process.owner[chain.used], chain.used % one_period.choices))))
    nodes, totals = np.full(runs, result.process.start), np.zeros(runs)
    true = unit.start(nodes, random.random(runs))
    for period in range(periods):
        step(f"simulating the true unit, period {period:,} of {periods:,}")
        first_node = period * one_period.nodes if criterion.horizon else 0
        weight = 1 if criterion.discount is None else criterion.discount**period
        deciding = np.arange(runs)
        while deciding.size:
            choices = policy.draw(first_node + nodes[deciding], random)
            outcome = unit.take(choices, true[deciding], unit.shocks(random, deciding.size))
            nodes[deciding], true[deciding] = outcome.nodes, outcome.true
            totals[deciding] += weight * outcome.cost
            deciding = deciding[~outcome.elapsed]
    return totals
