"""Policy iteration, which is the simplex method with a pivot at every node at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lpmaint.errors import SolverError
from lpmaint.lp.algebra.linear import MOST_STAGES, LinearSystem, iterative_methods, row_block
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, evaluate_once, refined, too_slow
from lpmaint.lp.pivoting.values import Values
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED, IMPROVES, SOLVER_TOLERANCE, TIED
from lpmaint.process.process import Process
from lpmaint.support.progress import step

ROUGH = 0.01  # the share of its residual that a rough evaluation leaves
FINEST = 1e-8  # at a smaller share, an exact evaluation costs little more
RUNAWAY = 1e12  # rough values so many times the costs show a policy with several recurrent classes
MOST_ROUGH_STEPS = 40
MOST_LOOKING_AHEAD = 100
MOST_SETBACKS = 3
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
    process = problem.process
    cost = process.cost if cost is None else cost
    offered = cost if allowed is None else np.where(allowed, cost, np.inf)
    if start is None:
        start = backward_induction(problem, offered) if problem.criterion.horizon else process.cheapest(offered)
    values = None
    if not (record or problem.careful or problem.criterion.horizon) and problem.transitions.prepared(iterative_methods):
        start, values = _approach(problem, offered, start)

    tolerance = 0.0 if problem.extended else IMPROVES  # in extended precision, no saving is mere rounding
    chain, seen, setbacks, refining = Chain(problem, start), set[int](), 0, False
    for number in range(1, 100 + 10 * process.nodes):
        step(f"policy iteration, exact step {number}")
        current = evaluate_once(chain, cost, values)
        choices = chain.choices if refining else _improved(current, allowed, tolerance)
        # Values are refined only once they seem to have nothing more to show, and from then on.
        if refining or (choices is chain.choices and current.needs_refining):
            current, refining = refined(current), True
            choices = _improved(current, allowed, tolerance)
        if record:
            record(current)
        if choices is chain.choices:
            return current
        if number > 1 and values and problem.criterion.average and _gain_rose(values, current.values):
            setbacks, refining = setbacks + 1, True
            if setbacks > MOST_SETBACKS:
                raise too_slow()
        # Rounding among tied choices can lead in a circle; a policy met twice shows it.
        fingerprint = hash(chain.choices.tobytes())
        if fingerprint in seen:
            if not 0 < tolerance < 1:  # then the circle is in the average costs, where no tolerance can break it
                raise too_slow()
            tolerance, seen = tolerance * 10, set()
        elif number > FEW_STEPS and _improved(current, allowed, TIED) is chain.choices:
            tolerance *= 3
        seen.add(fingerprint)
        if FEW_STEPS // 2 < number < MOST_ROUGH_STEPS and chain.system.costly and not (record or refining):
            choices = _look_ahead(problem, offered, choices, current.values)
        chain, values = Chain(current.chain.problem, choices), current.values
    raise SolverError("policy iteration did not settle; look for costs or probabilities of wildly different sizes")


def _gain_rose(before: Values, after: Values) -> bool:
    """In exact arithmetic it never does."""
    return bool((after.gains - before.gains).max() > SOLVER_TOLERANCE * np.abs(after.own_cost).max())


def _approach(problem: Problem, cost: np.ndarray, choices: np.ndarray) -> tuple[np.ndarray, Values | None]:
    """A nearly optimal policy, from rough evaluations and no look at the chain's classes.

    It only gives exact iteration its start, so it may stop at the first sign of trouble.
    """
    process, values, rough, fewest = problem.process, None, ROUGH, np.inf
    for number in range(1, MOST_ROUGH_STEPS):
        step(f"policy iteration, step {number}")
        own, system = cost[choices], LinearSystem(problem.transitions, choices, problem.time[choices], process.start)
        found = system.rough_values(own, values, rough)
        values = Values.of(found, own) if found else None
        if values is None or not values.largest < RUNAWAY * np.abs(own).max():
            return choices, None
        before, choices = choices, _best(process, choices, values.outlook(problem, cost), CERTIFIED * values.scale)
        changes = int(np.count_nonzero(choices != before))
        if changes >= fewest:  # the values may be too rough to steer by
            rough = max(rough / 10, FINEST)
        fewest = min(fewest, changes)
        if changes <= FEW_CHANGES * process.nodes:
            break
    return choices, values


def _look_ahead(problem: Problem, cost: np.ndarray, choices: np.ndarray, values: Values) -> np.ndarray:
    """Value iteration from a policy's values, for as long as it changes the policy.

    Where each improvement only makes the next state's worthwhile, it moves that front a state for every cheap product,
    where policy iteration would move it a state for every factorisation.
    """
    process, least, idle = problem.process, CERTIFIED * values.scale, 0
    for _ in range(MOST_LOOKING_AHEAD):
        outlook = values.outlook(problem, cost)
        before, choices = choices, _best(process, choices, outlook, least)
        idle = idle + 1 if choices is before else 0
        if idle > FEW_STEPS:
            break
        values = replace(values, relative=outlook[choices] - (values.gain if problem.unit_steps else 0))
    return choices


def _improved(current: Evaluation, allowed: np.ndarray | None, tolerance: float) -> np.ndarray:
    process, choices, advantage = current.chain.problem.process, current.chain.choices, current.advantage
    if allowed is not None:
        advantage = np.where(allowed, advantage, np.inf)
    if current.drift is not None and advantage.min() == -np.inf:
        # Lowering the average cost goes first and by itself. Made along with other changes, it could close a circle.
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
    """The best choice at every node, from the last period to the first."""
    process, horizon = problem.process, problem.criterion.horizon or 1
    nodes, choices = process.nodes // horizon, process.choices // horizon
    values, best = np.zeros(process.nodes), np.empty(process.nodes, int)
    owner, passes = process.owner[:choices], 1 if process.duration[:choices].all() else MOST_STAGES
    for period in reversed(range(horizon)):
        rows, here = slice(period * choices, (period + 1) * choices), slice(period * nodes, (period + 1) * nodes)
        successors = row_block(process.successors, rows.start, rows.stop)
        for _ in range(passes):
            outlook = cost[rows] + problem.factor[rows] * (successors @ values)
            least = np.full(nodes, np.inf)
            np.minimum.at(least, owner, outlook)
            if np.array_equal(least, values[here]):
                break
            values[here] = least
        winners = np.flatnonzero(outlook == least.take(owner))[::-1]
        best[here][owner[winners]] = rows.start + winners
    return best
