"""The best policy of a simple kind, by branch and bound over the choices that are allowed.

Each branch is the LP with some choices forbidden, solved by pivoting, and is pruned only on a certified bound. Every
candidate is evaluated exactly from the start. A mixed-integer solver is no help here: it takes a probability below its
tolerance for 0, and then reports a wrong optimum, or none, as proved.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

import numpy as np

from lpmaint.errors import InfeasibleError, PrecisionError, SolverError, TimeLimitError, listing
from lpmaint.lp.bound import most_saving
from lpmaint.lp.certificate import (
    Certificate,
    LpSolution,
    dual_objective_terms,
    objective_size,
    primal_residual,
    rounded_up,
)
from lpmaint.lp.column_generation import Mixture, PolicyColumn, best_mixture
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, evaluate
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.pivoting.values import rounding_share
from lpmaint.lp.tolerances import CERTIFIED, FEASIBLE, NEGLIGIBLE, TIED
from lpmaint.support.progress import seconds_left, stage
from lpmaint.text.words import percent

DEFAULT_SECONDS = 60.0  # with no time limit set, the best policy so far is then returned with its gap
SHARE_OF_LIMIT = 0.7  # of a time limit, so that there is time left to show that policy
GAP = NEGLIGIBLE / 2  # a branch that cannot save more than this is pruned; the other half is left for rounding
BOUND_GOAL = NEGLIGIBLE / 10  # how closely a branch's bound is certified, which must be well within that
BALANCED = 10 * FEASIBLE  # a policy's residual: a constraint's tolerance, and the rounding of its flows
LEAST_WEIGHT = 1e-100  # the weight of a choice that is reached but has no flow; its square is still a number


class Restriction(Protocol):
    """A kind of deterministic policy."""

    name: str

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        """The allowed choices, less any that no policy of this kind within them can make."""

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        """A policy of this kind near `choices`, and the same at the `fixed` nodes; None if none is found."""

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        """Parts of `allowed` that between them hold every policy of this kind, but none all the choices with weight.

        `regret` is what one use of each choice would add to the cost. The list is empty if there is no such split.
        """


def best_deterministic(
    relaxed: LpSolution, restriction: Restriction, accuracy: float = 0.0, most_branches: float = math.inf
) -> LpSolution:
    """`relaxed` is the optimum among all policies.

    If the LP approximates its model only to a relative `accuracy`, the search stops at a gap of that size. It also
    stops after `most_branches`, and the certificate then has the gap that is left.
    """
    search, problem = _Search(relaxed, restriction), relaxed.problem
    seconds = DEFAULT_SECONDS if math.isinf(seconds_left()) else SHARE_OF_LIMIT * seconds_left()
    finished = search.run(seconds, accuracy, most_branches)
    if search.incumbent is None:
        if not finished:
            raise TimeLimitError(
                f"no {restriction.name} policy that meets the constraints was found in time; allow more time"
            )
        names = listing(f'"{constraint.name}"' for constraint in problem.constraints)
        raise InfeasibleError(
            f"no {restriction.name} policy meets {names or 'the model'}, though another policy does; loosen the "
            "bounds, or drop the restriction"
        )
    best = evaluate(search.completed(search.incumbent))
    certificate = search.certificate(best, accuracy)
    if finished and not certificate.holds:
        raise SolverError(
            f"the best {restriction.name} policy cannot be told in double precision; look for costs or probabilities "
            "of wildly different sizes"
        )
    return LpSolution.of(best, certificate=certificate)


class _Search:
    """The `incumbent` is the best policy so far, and costs `upper_bound`. No pruned branch is below `lower_bound`."""

    def __init__(self, relaxed: LpSolution, restriction: Restriction) -> None:
        self.relaxed, self.restriction = relaxed, restriction
        self.problem, self.process = relaxed.problem, relaxed.problem.process
        self.incumbent: Chain | None = None
        self.upper_bound = self.lower_bound = math.inf
        self.size = objective_size(self.problem, relaxed.flow)
        # A branch whose bound is above the most that any policy can cost holds none that meets the constraints.
        self.cutoff = 2 * float(np.abs(self.process.cost).max()) * self.problem.most_flow + 1
        self.tried: set[int] = set()

    def run(self, seconds: float, accuracy: float, most_branches: float) -> bool:
        """Take the branches by their bounds, the lowest first. Return whether the gap was closed in time."""

        def is_closed(bound: float) -> bool:
            return bound >= min(self.cutoff, self.upper_bound - accuracy * self.size)

        until, numbers, count = time.monotonic() + seconds, itertools.count(1), self.process.choices
        first = self.relaxed.objective - self.relaxed.certificate.bound
        waiting = [(first, 0, np.packbits(np.ones(count, bool)), [self.relaxed.dual.chain.choices])]
        while waiting and not is_closed(waiting[0][0]):
            bound, _, packed, starts = heapq.heappop(waiting)
            gap = ""
            if self.incumbent and self.size:
                gap = f", with a gap of {percent((self.upper_bound - bound) / self.size)}"
            with stage(f"searching {self.restriction.name} policies, {len(waiting) + 1:,} branches open{gap}"):
                for least, part, policies in self._explore(bound, np.unpackbits(packed, count=count) > 0, starts):
                    heapq.heappush(waiting, (least, -next(numbers), np.packbits(part), policies))
            most_branches -= 1
            if time.monotonic() > until or most_branches <= 0:
                break
        open_bound = waiting[0][0] if waiting else math.inf
        self.lower_bound = min(self.lower_bound, open_bound)
        return is_closed(open_bound)

    def _explore(
        self, bound: float, allowed: np.ndarray, starts: list[np.ndarray]
    ) -> Iterator[tuple[float, np.ndarray, list[np.ndarray]]]:
        """The branches into which one falls, if it cannot be pruned: their bounds, choices and starting policies."""
        problem, process = self.problem, self.process
        allowed = self.restriction.narrowed(allowed)
        if not process.total(allowed.astype(float)).all():
            return
        finite_advantage = np.minimum(self.relaxed.dual.advantage, 1 / LEAST_WEIGHT)
        fallback = process.cheapest(np.where(allowed, finite_advantage, np.inf))
        chains = [Chain(problem, np.where(allowed[choices], choices, fallback)) for choices in starts]
        try:
            pool = [PolicyColumn.of(chain) for chain in chains]
            mixture = best_mixture(problem, process.cost, problem.constraints, pool, allowed, self.cutoff)
        except PrecisionError:
            mixture = None
        if mixture:
            bound = max(bound, self._certified(mixture, allowed))
            if bound < self.cutoff:
                for column in mixture.columns:
                    self._try_near(column)
            chains = [Chain(problem, column.choices) for column in mixture.columns]
        if bound >= self.cutoff:
            self.lower_bound = min(self.lower_bound, bound)
            return

        weight, regret = np.zeros(process.choices), np.zeros(process.choices)
        if mixture:
            weight, regret = mixture.flow(), np.clip(mixture.dual.advantage, 0, 1 / LEAST_WEIGHT)
        for chain in chains:
            weight[chain.choices[chain.reached]] += LEAST_WEIGHT
        parts = self.restriction.split(allowed, weight, regret + TIED * self.size + LEAST_WEIGHT)
        parts = parts or self._split_at_a_node(allowed, weight)
        if not parts:  # one policy is left, as far as can be reached from the start
            self._try(self.restriction.conform(chains[0].choices, chains[0].reached), settles=bound)
        for part in parts:
            yield bound, part, [chain.choices for chain in chains]

    def _certified(self, mixture: Mixture, allowed: np.ndarray) -> float:
        """No allowed policy that meets the constraints costs less, whatever the prices are."""
        terms = dual_objective_terms(mixture.dual, mixture.prices)
        goal = BOUND_GOAL * max(self.size, terms.sum() - self.cutoff)
        rounding = rounding_share(self.problem) * np.abs(terms).sum()
        return float(terms.sum() - rounding - most_saving(mixture.dual, goal, allowed))

    def _split_at_a_node(self, allowed: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
        """With and without one choice: where the most flow is randomised, or else at any node that is still open."""
        process = self.process
        main = process.cheapest(-weight)
        besides = weight.copy()
        besides[main] = 0
        scores = process.total(besides)
        if not scores.any():
            scores = weight[main] * (process.total(allowed.astype(float)) > 1)
        if not scores.any():
            return []
        node = int(scores.argmax())
        only, without = allowed & (process.owner != node), allowed.copy()
        only[main[node]], without[main[node]] = True, False
        return [only, without]

    def _try_near(self, column: PolicyColumn) -> None:
        """A rounding heuristic: try a policy of the right kind that agrees with this one wherever it can."""
        visits = column.visits
        visited, often_visited, none = visits > 0, visits > CERTIFIED * visits.max(), np.zeros(len(visits), bool)
        for fixed in (visited, often_visited, none):
            choices = self.restriction.conform(column.choices, fixed)
            if choices is not None:
                if not np.array_equal(choices, column.choices) or self._promising(column):
                    self._try(choices)
                return

    def _promising(self, column: PolicyColumn) -> bool:
        return column.total(self.process.cost) < self.upper_bound and all(
            row.sense * (column.total(row.amounts) - row.bound) <= CERTIFIED * (abs(row.bound) or 1)
            for row in self.problem.constraints
        )

    def _try(self, choices: np.ndarray | None, settles: float | None = None) -> None:
        """Keep the policy if it is the best so far. `settles` is the bound of a branch that holds no other."""
        if choices is None or (fingerprint := hash(choices.tobytes())) in self.tried:
            return
        chain = Chain(self.problem, choices)
        try:
            cost = PolicyColumn.of(chain).total(self.process.cost)
        except PrecisionError:
            self.lower_bound = self.lower_bound if settles is None else min(self.lower_bound, settles)
            return
        self.tried.add(fingerprint)
        if cost < self.upper_bound and primal_residual(self.problem, chain.flow) <= BALANCED:
            self.incumbent, self.upper_bound, self.size = chain, cost, objective_size(self.problem, chain.flow)
            self.cutoff = cost - GAP * self.size

    def completed(self, best: Chain) -> Chain:
        """The search ignores states that are never reached. Give them their best choice, as far as is allowed."""
        allowed = ~self.process.spread(best.reached)
        allowed[best.choices] = True
        with suppress(PrecisionError):
            filled = optimise(self.problem, self.relaxed.dual.cost, start=best.choices, allowed=allowed).chain.choices
            if (choices := self.restriction.conform(filled, best.reached)) is not None:
                return Chain(self.problem, choices)
        return best

    def certificate(self, best: Evaluation, accuracy: float) -> Certificate:
        """For the completed incumbent. Its bound is the gap that the search left, with rounding."""
        problem, flow = self.problem, best.chain.flow
        size, residual = objective_size(problem, flow), primal_residual(problem, flow)
        rounding = abs(best.objective - self.upper_bound) + rounding_share(problem) * size
        bound = max(best.objective - self.lower_bound, 0) + rounding
        tolerance = NEGLIGIBLE if bound <= NEGLIGIBLE * size else NEGLIGIBLE + accuracy
        holds, gap = bound <= tolerance * size and residual <= CERTIFIED, bound / size if size else 0.0
        note = f"That is among {self.restriction.name} policies, by branch and bound."
        if holds and tolerance > NEGLIGIBLE:
            note += f" It stopped at a gap of {rounded_up(100 * gap)}%, which is within the grid's accuracy."
        return Certificate(holds, residual, 0.0, gap, tolerance, note=note, bound=bound)
