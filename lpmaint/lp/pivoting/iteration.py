"""Policy iteration, which is the simplex method with a pivot at every node at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.algebra.linear import MOST_STAGES, LinearSystem, iterative_methods, row_block
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, evaluate_once, mixes_too_slowly, refined
from lpmaint.lp.pivoting.values import Values
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED, IMPROVES, SOLVER_TOLERANCE, TIED
from lpmaint.process.process import Process
from lpmaint.support.progress import step

ROUGH = 0.01  # the share of its residual that a rough evaluation leaves
FINEST = 1e-8  # at a smaller share, an exact evaluation costs little more
DIVERGED = 1e12  # rough values so many times the costs show a policy with several recurrent classes
MOST_ROUGH_STEPS = 40
MOST_VALUE_ITERATIONS = 100
MOST_SETBACKS = 3  # rises in the average cost, after which double precision is given up
FEW_STEPS = 5  # after so many, changes among tied choices are discouraged
FEW_CHANGES = 1e-3  # the share of nodes changing at which the next policy may well be the last


def optimise(
    problem: Problem,
    cost: np.ndarray | None = None,
    *,
    start: np.ndarray | None = None,
    allowed: np.ndarray | None = None,
    record: Callable[[Evaluation], None] | None = None,
) -> Evaluation:
    """The policy that is best from every node, among the allowed choices. Side constraints are not looked at."""
    cost = problem.process.cost if cost is None else cost
    offered = cost if allowed is None else np.where(allowed, cost, np.inf)
    if start is None:
        start = backward_induction(problem, offered) if problem.criterion.horizon else problem.process.cheapest(offered)
    values = None
    if not (record or problem.careful or problem.criterion.horizon) and problem.transitions.prepared(iterative_methods):
        start, values = _modified_policy_iteration(problem, offered, start)

    chain, pivots = Chain(problem, start), _PivotRule(problem, allowed)
    for number in range(1, 100 + 10 * problem.process.nodes):
        step(f"policy iteration, exact step {number}")
        current, choices = pivots.improve(evaluate_once(chain, cost, values))
        if record:
            record(current)
        if choices is chain.choices:
            return current
        if number > 1 and values and problem.criterion.average:
            pivots.watch_gain(values, current.values)
        pivots.prevent_cycling(current, number)
        if FEW_STEPS // 2 < number < MOST_ROUGH_STEPS and chain.system.costly and not (record or pivots.refining):
            choices = _value_iteration(problem, offered, choices, current.values)
        chain, values = Chain(current.chain.problem, choices), current.values
    raise SolverError("policy iteration did not settle; look for costs or probabilities of wildly different sizes")


class _PivotRule:
    """The improvement step, with its safeguards against rounding. A choice must save more than `tolerance` to enter."""

    def __init__(self, problem: Problem, allowed: np.ndarray | None) -> None:
        self.allowed = allowed
        self.tolerance = 0.0 if problem.extended else IMPROVES  # in extended precision, no saving is mere rounding
        self.refining, self.setbacks = False, 0
        self.seen: set[int] = set()

    def improve(self, current: Evaluation) -> tuple[Evaluation, np.ndarray]:
        """The evaluation that was used, and the next policy, which is the same array if it cannot be improved.

        Values are refined only once they seem to have nothing more to show, and from then on.
        """
        if not self.refining:
            choices = _improved(current, self.allowed, self.tolerance)
            if choices is not current.chain.choices or not current.needs_refining:
                return current, choices
        current, self.refining = refined(current), True
        return current, _improved(current, self.allowed, self.tolerance)

    def watch_gain(self, before: Values, after: Values) -> None:
        """In exact arithmetic the average cost never rises, so a rise shows that the values need refining."""
        if (after.gains - before.gains).max() > SOLVER_TOLERANCE * np.abs(after.policy_cost).max():
            self.setbacks, self.refining = self.setbacks + 1, True
            if self.setbacks > MOST_SETBACKS:
                raise mixes_too_slowly()

    def prevent_cycling(self, current: Evaluation, number: int) -> None:
        """Raise the tolerance if step `number` meets a policy again, or only exchanges tied choices."""
        fingerprint = hash(current.chain.choices.tobytes())
        if fingerprint in self.seen:
            if not 0 < self.tolerance < 1:  # then the cycle is in the average costs, where no tolerance can break it
                raise mixes_too_slowly()
            self.tolerance, self.seen = self.tolerance * 10, set()
        elif number > FEW_STEPS and _improved(current, self.allowed, TIED) is current.chain.choices:
            self.tolerance *= 3
        self.seen.add(fingerprint)


def _modified_policy_iteration(
    problem: Problem, cost: np.ndarray, choices: np.ndarray
) -> tuple[np.ndarray, Values | None]:
    """A nearly optimal policy, from rough evaluations and no look at the chain's classes.

    It only gives exact iteration its start, so it may stop at the first sign of trouble.
    """
    process, values, rough, fewest = problem.process, None, ROUGH, np.inf
    for number in range(1, MOST_ROUGH_STEPS):
        step(f"policy iteration, step {number}")
        policy_cost = cost[choices]
        system = LinearSystem(problem.transitions, choices, problem.time[choices], process.start)
        found = system.rough_values(policy_cost, values, rough)
        values = Values.of(found, policy_cost) if found else None
        if values is None or not values.largest < DIVERGED * np.abs(policy_cost).max():
            return choices, None
        before, choices = (
            choices,
            _best(process, choices, values.action_values(problem, cost), CERTIFIED * values.scale),
        )
        changes = int(np.count_nonzero(choices != before))
        if changes >= fewest:  # the values may be too rough to steer by
            rough = max(rough / 10, FINEST)
        fewest = min(fewest, changes)
        if changes <= FEW_CHANGES * process.nodes:
            break
    return choices, values


def _value_iteration(problem: Problem, cost: np.ndarray, choices: np.ndarray, values: Values) -> np.ndarray:
    """Value iteration from a policy's values, for as long as it changes the policy.

    Where each improvement only makes the next state's worthwhile, it moves that front a state for every cheap product,
    where policy iteration would move it a state for every factorisation.
    """
    process, least, idle = problem.process, CERTIFIED * values.scale, 0
    for _ in range(MOST_VALUE_ITERATIONS):
        action_values = values.action_values(problem, cost)
        before, choices = choices, _best(process, choices, action_values, least)
        idle = idle + 1 if choices is before else 0
        if idle > FEW_STEPS:
            break
        values = replace(values, relative=action_values[choices] - (values.gain if problem.unit_steps else 0))
    return choices


def _improved(current: Evaluation, allowed: np.ndarray | None, tolerance: float) -> np.ndarray:
    process, choices, advantage = current.chain.problem.process, current.chain.choices, current.advantage
    if allowed is not None:
        advantage = np.where(allowed, advantage, np.inf)
    if current.drift is not None and advantage.min() == -np.inf:
        # Lowering the average cost goes first and by itself. Made along with other changes, it could start a cycle.
        return _best(process, choices, np.where(advantage == -np.inf, -1.0, 0), 0)
    if current.terms is None:
        return _best(process, choices, advantage, tolerance * current.values.scale)
    clear = advantage + tolerance * current.size
    clear[choices] = advantage[choices]
    return _best(process, choices, clear, 0)


def _best(process: Process, choices: np.ndarray, cost: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """Each node's cheapest choice where that saves more than `least`; the same array if there is no such node."""
    better = np.flatnonzero(cost < process.spread(cost[choices] - least))
    if not better.size:
        return choices
    owner, cost, best = process.owner[better], cost[better], np.full(process.nodes, np.inf)
    np.minimum.at(best, owner, cost)
    winners = np.flatnonzero(cost == best[owner])[::-1]
    choices = choices.copy()
    choices[owner[winners]] = better[winners]
    return choices


def backward_induction(problem: Problem, cost: np.ndarray) -> np.ndarray:
    """Under a finite horizon, the best choice at every node. Policy iteration seldom has to change it."""
    process, horizon = problem.process, problem.criterion.horizon or 1
    nodes, choices = process.nodes // horizon, process.choices // horizon
    values, best = np.zeros(process.nodes), np.empty(process.nodes, int)
    owner, passes = process.owner[:choices], 1 if process.duration[:choices].all() else MOST_STAGES
    for period in reversed(range(horizon)):
        rows, here = slice(period * choices, (period + 1) * choices), slice(period * nodes, (period + 1) * nodes)
        successors = row_block(process.successors, rows.start, rows.stop)
        for _ in range(passes):
            action_values = cost[rows] + problem.factor[rows] * (successors @ values)
            least = np.full(nodes, np.inf)
            np.minimum.at(least, owner, action_values)
            if np.array_equal(least, values[here]):
                break
            values[here] = least
        winners = np.flatnonzero(action_values == least.take(owner))[::-1]
        best[here][owner[winners]] = rows.start + winners
    return best
