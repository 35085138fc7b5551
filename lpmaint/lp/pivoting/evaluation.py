"""Evaluating a policy: its values, every choice's advantage, and how far rounding may have moved those.

Ordinarily one solve is enough. Where the values dwarf the cost per period, as with a rare and very costly event, the
advantages are worked out in differences and refined: those of the policy's choices, which should be 0, are taken as
costs and solved for again. The corrections are never added to the values first, which in effect doubles their digits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmaint.errors import PrecisionError
from lpmaint.lp.algebra.transitions import Solved
from lpmaint.lp.algebra.vectors import smallest_size
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.extended import in_extended_precision
from lpmaint.lp.pivoting.values import Values, expected_rise, reduced_in_differences, rounding_share
from lpmaint.lp.tolerances import CERTIFIED, EPSILON, STALLED, TIED, TINY, WIDE_RANGE

# A fall in the average cost must exceed its noise so many times, or undoing a rise that passed for a tie could cycle.
FALL_MARGIN = 4
MOST_REFINEMENTS = 6  # each gains several digits, or else the method is failing


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's values for some `cost`, and each choice's reduced cost."""

    chain: Chain
    cost: np.ndarray
    values: Values
    reduced: np.ndarray
    terms: np.ndarray | None = None  # once refined, the size of the terms in each reduced cost
    drift: np.ndarray | None = None  # with several classes, the sign of each choice's change in the average cost

    @cached_property
    def advantage(self) -> np.ndarray:
        """Positive where a choice is worse: the reduced cost, or infinite if it leads to another average cost."""
        if self.drift is None:
            return self.reduced
        return np.where(self.drift == 0, self.reduced, np.copysign(np.inf, self.drift))

    @cached_property
    def size(self) -> np.ndarray:
        """For each choice, what its advantage is judged against."""
        process = self.chain.problem.process
        if self.terms is None:
            return process.spread(self.values.scale)
        return self.terms + process.spread(self.chain.gather(self.terms) + np.abs(self.values.gain) + TINY)

    @property
    def rounding(self) -> np.ndarray | float:
        """The most by which each reduced cost differs from its exact value for these values."""
        problem, values = self.chain.problem, self.values
        if self.terms is not None:
            return rounding_share(problem) * self.terms
        # Near 0, the cost term of a reduced cost is at most the sum of the others.
        return 2 * rounding_share(problem) * (2 * values.largest + problem.longest_time * abs(values.gains[0]))

    @cached_property
    def noise(self) -> np.ndarray:
        """For each choice, the advantage below which it counts as tied."""
        return TIED * self.size

    @property
    def tied(self) -> np.ndarray:
        tied = self.advantage <= self.noise
        tied[self.chain.used] = True
        return tied

    @property
    def objective(self) -> float:
        return self.values.objective(self.chain.problem)

    @property
    def needs_refining(self) -> bool:
        per_period = abs(self.objective) / self.chain.problem.criterion.total_time
        return self.terms is None and self.values.largest > WIDE_RANGE * per_period


def evaluate(chain: Chain, cost: np.ndarray | None = None, guess: Values | None = None) -> Evaluation:
    """`cost` is the process's by default. `guess` holds the values of a similar policy, or for similar costs."""
    evaluation = evaluate_once(chain, chain.problem.process.cost if cost is None else cost, guess)
    return refined(evaluation) if evaluation.needs_refining else evaluation


def evaluate_once(chain: Chain, cost: np.ndarray, guess: Values | None = None) -> Evaluation:
    if chain.problem.extended:
        values, reduced, drift = in_extended_precision(chain, cost)
        gains = chain.problem.time * chain.problem.process.spread(values.gains)
        return Evaluation(chain, cost, values, reduced, np.abs(cost) + np.abs(gains) + np.abs(reduced), drift)
    values = chain.values(cost, guess)
    evaluation = Evaluation(chain, cost, values, values.reduced(chain.problem, cost))
    return refined(evaluation) if chain.several else evaluation


def refined(evaluation: Evaluation) -> Evaluation:
    if evaluation.terms is not None:
        return evaluation
    chain, values = evaluation.chain, evaluation.values
    problem, drift = chain.problem, _drift(chain, values.gains) if chain.several else None
    reduced, terms = reduced_in_differences(problem, evaluation.cost, values)
    for number in range(MOST_REFINEMENTS + 1):
        residual = chain.gather(reduced)
        size = chain.gather(terms) + np.abs(values.gain)
        if (np.abs(residual) <= STALLED * size).all() or number == MOST_REFINEMENTS:
            break
        correction = chain.system.values(residual, Solved(np.zeros(len(residual)), 0.0, values.preconditioner))
        reduced, more = reduced_in_differences(problem, reduced, correction)
        terms += more
        values = replace(values, relative=values.relative + correction.relative, gain=values.gain + correction.gain)
    # Where nothing is paid and nothing changes, a node's only terms are rounding. It is judged by the smallest cost.
    if (np.abs(residual) <= CERTIFIED * size + EPSILON * smallest_size(evaluation.cost)).all():
        return Evaluation(chain, evaluation.cost, values, reduced, terms, drift)
    if problem.careful:
        raise mixes_too_slowly()
    return refined(
        evaluate_once(Chain(replace(problem, careful=True), chain.choices, chain.probabilities), evaluation.cost)
    )


def _drift(chain: Chain, gains: np.ndarray) -> np.ndarray:
    """Whether each choice raises or lowers the average cost. Refined too, or a rare step to another class is lost."""
    problem, direct = chain.problem, chain.system.direct
    drift, terms = expected_rise(problem, gains)
    correction, more = expected_rise(problem, direct.until_stopped(chain.gather(drift)))
    drift += correction
    # Each gain carries the rounding of every step on its way to a class.
    rounding = rounding_share(problem) * (terms + more)
    carried = chain.gather(rounding)
    noise = rounding + problem.process.spread(carried) + expected_rise(problem, direct.until_stopped(carried))[1]
    sign = np.select([drift > noise, drift < -FALL_MARGIN * noise], [1.0, -1.0], 0.0)
    if chain.probabilities is None:
        sign[chain.choices] = 0
    return sign


def mixes_too_slowly() -> PrecisionError:
    return PrecisionError(
        "some part of the process takes so long to leave that its actions cannot be compared in double precision; use "
        "a discount factor such as 0.999999, or set probabilities below 1e-10 to 0"
    )
