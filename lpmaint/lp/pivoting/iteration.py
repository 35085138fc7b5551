"""Policy iteration, which is the simplex method with a pivot at every node at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.errors import PrecisionError, SolverError
from lpmaint.lp.algebra.linear import sweeps_pay
from lpmaint.lp.algebra.substitution import Sweeps
from lpmaint.lp.pivoting.chain import Chain, Values
from lpmaint.lp.statement.horizon import backward_induction
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.process import Process
from lpmaint.support.progress import step

IMPROVES = 1e-13
TIED = 1e-11
ROUGH = 0.01  # the share of its residual that a rough evaluation leaves
MOST_ROUGH_STEPS = 40
MOST_SETBACKS = 3
BLURRED = 1e-4  # the share of the largest cost that rounding may hide
FEW_CHANGES = 1e-3  # the share of nodes changing at which the next policy may well be the last


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy with its values, and each choice's advantage: positive where the choice is worse."""

    chain: Chain
    values: Values
    advantage: np.ndarray

    @cached_property
    def noise(self) -> np.ndarray:
        """For each choice, the advantage below which it counts as tied."""
        return self.chain.problem.process.spread(TIED * self.values.scale)

    @property
    def tied(self) -> np.ndarray:
        tied = self.advantage <= self.noise
        tied[self.chain.used] = True
        return tied

    @property
    def blurred(self) -> bool:
        """Whether some choice looks tied only because the values dwarf every cost."""
        process, used = self.chain.problem.process, self.chain.used
        coarse = BLURRED * np.abs(process.cost[used]).max()
        if not 0 < coarse < TIED * self.values.scale.max():
            return False
        doubtful = (self.advantage <= self.noise) & (self.noise > coarse)
        doubtful[used] = False
        return bool(doubtful.any())

    @property
    def objective(self) -> float:
        return self.values.objective(self.chain.problem)


def too_slow() -> PrecisionError:
    return PrecisionError(
        "some part of the process takes so long to leave that its actions cannot be compared in double precision; use "
        "a discount factor such as 0.999999, or set probabilities below 1e-10 to 0"
    )


def evaluate(chain: Chain, cost: np.ndarray | None = None, guess: Values | None = None) -> Evaluation:
    cost = chain.problem.process.cost if cost is None else cost
    values = chain.values(cost, guess)
    advantage = values.advantage(chain.problem, cost)
    if chain.several and chain.odds is None:
        advantage[chain.choices] = values.reduced(chain.problem, cost)[chain.choices]
    return Evaluation(chain, values, advantage)


def optimise(
    problem: Problem,
    cost: np.ndarray | None = None,
    *,
    start: np.ndarray | None = None,
    allowed: np.ndarray | None = None,
    record: Callable[[Evaluation], None] | None = None,
) -> Evaluation:
    """The policy that is best from every node, among the allowed choices. Side constraints are not looked at."""
    process = problem.process
    cost = process.cost if cost is None else cost
    offered = cost if allowed is None else np.where(allowed, cost, np.inf)
    if start is None:
        start = backward_induction(problem, offered) if problem.criterion.horizon else process.cheapest(offered)
    values, tolerance, seen = None, IMPROVES, set[int]()
    if sweeps_pay(process.nodes) and not (
        record or problem.careful or problem.criterion.horizon or problem.rows.stubborn
    ):
        start, values = _approach(problem, offered, start)
    chain, setbacks = Chain(problem, start), 0
    for number in range(1, 100 + 10 * process.nodes):
        step(f"policy iteration, exact step {number}")
        current = evaluate(chain, cost, values)
        # In exact arithmetic the gain never rises.
        if number > 1 and values and problem.criterion.average:
            setbacks += bool((current.values.gains - values.gains).max() > 1e-6 * np.abs(cost[chain.choices]).max())
            if setbacks > MOST_SETBACKS:
                raise too_slow()
        values = current.values
        if record:
            record(current)
        advantage = current.advantage if allowed is None else np.where(allowed, current.advantage, np.inf)
        choices = _improved(process, chain.choices, advantage, tolerance * values.scale)
        if choices is chain.choices:
            return current
        # Rounding among tied choices can lead in a circle; a policy met twice shows it.
        fingerprint = hash(chain.choices.tobytes())
        if fingerprint in seen:
            tolerance, seen = tolerance * 10, set()
        elif (advantage[chain.choices] - advantage[choices] < TIED * values.scale).all():
            tolerance *= 3
        seen.add(fingerprint)
        chain = Chain(problem, choices)
    raise SolverError("policy iteration did not settle; look for costs or probabilities of wildly different sizes")


def _approach(problem: Problem, cost: np.ndarray, choices: np.ndarray) -> tuple[np.ndarray, Values | None]:
    """A nearly optimal policy, from a few sweeps for each evaluation and no look at the chain's classes.

    It only gives exact iteration its start, so it may stop at the first sign of trouble.
    """
    process, values, rough, fewest = problem.process, None, ROUGH, np.inf
    anchor = process.start if problem.anchor is None else problem.anchor
    for number in range(1, MOST_ROUGH_STEPS):
        step(f"policy iteration, step {number}")
        own = cost[choices]
        with np.errstate(all="ignore"):
            found = Sweeps(problem.rows, choices).solve(
                own, problem.time[choices], anchor, values.guess if values else None, rough
            )
        if not found or not np.abs(found.y).max() < 1e12 * np.abs(own).max():
            return choices, None
        values = Values.of(found.y, found.anchored, own, found.memory)
        before, choices = choices, _improved(process, choices, values.reduced(problem, cost), 1e-9 * values.scale)
        changes = int(np.count_nonzero(choices != before))
        if changes >= fewest:  # the values may be too rough to steer by
            rough /= 10
        fewest = min(fewest, changes)
        if changes <= FEW_CHANGES * process.nodes or rough < 1e-8:
            break
    return choices, values


def _improved(process: Process, choices: np.ndarray, advantage: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Each node's best choice where that saves more than `least`; the same array if there is no such node."""
    better = np.flatnonzero(advantage < process.spread(advantage[choices] - least))
    if not better.size:
        return choices
    owner, advantage, best = process.owner[better], advantage[better], np.full(process.nodes, np.inf)
    np.minimum.at(best, owner, advantage)
    winners = np.flatnonzero(advantage == best[owner])[::-1]
    choices = choices.copy()
    choices[owner[winners]] = better[winners]
    return choices
