"""A limit, rounding included, on how much better than an evaluated policy any other can be.

For any values at all, every policy's objective is the values' objective plus the sum of its flows times the reduced
costs. So the least that each reduced cost can be, times the most flow that there can be, bounds the saving. Where that
is too coarse, because the largest errors lie where no policy goes often, the least reduced costs are taken as the costs
of a new problem. Its optimum is the bound, and is itself bounded in the same way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lpmaint.errors import PrecisionError
from lpmaint.lp.pivoting.evaluation import Evaluation, mixes_too_slowly, refined
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import EPSILON
from lpmaint.process.graph import traps

MOST_ROUNDS = 8  # each shrinks the errors some 1e14 times, and no cost is above 1e100


def most_saving(dual: Evaluation, goal: float, allowed: np.ndarray | None = None, rounds: int = MOST_ROUNDS) -> float:
    """The most by which a policy of allowed choices can come below `dual.objective`, found to within `goal`."""
    problem = dual.chain.problem
    summing = MOST_ROUNDS * EPSILON * sum(map(abs, dual.values.objective_terms(problem)))
    try:
        if dual.chain.several:
            return summing + _across_classes(dual, goal, allowed, rounds)
        coarse = _coarse(dual, allowed)
        if coarse <= goal or not rounds:
            return summing + coarse
        if dual.terms is None:
            exact = refined(dual)
            return dual.objective - exact.objective + most_saving(exact, goal, allowed, rounds)
        finer = optimise(problem, dual.reduced - dual.rounding, start=dual.chain.choices, allowed=allowed)
        return summing + min(coarse, most_saving(finer, goal, allowed, rounds - 1) - finer.objective)
    except PrecisionError:
        return np.inf


def _coarse(dual: Evaluation, allowed: np.ndarray | None) -> float:
    least = dual.reduced - dual.rounding
    worst = -float(least.min() if allowed is None else least[allowed].min())
    if np.isnan(worst):
        raise mixes_too_slowly()
    return worst * dual.chain.problem.most_flow if worst > 0 else 0.0


def _across_classes(dual: Evaluation, goal: float, allowed: np.ndarray | None, rounds: int) -> float:
    """Under average cost every policy settles in some end component: a set of nodes that it can stay in for ever.

    First the cost of staying in each is bounded from below, and then that of choosing where to stay.
    """
    problem, process = dual.chain.problem, dual.chain.problem.process
    allowed = np.ones(process.choices, bool) if allowed is None else allowed
    staying = np.zeros(process.choices, bool)
    staying[traps(process, allowed)] = True
    links = process.successors[np.flatnonzero(staying)].tocoo()
    graph = sparse.csr_array((links.data, (process.owner[staying][links.row], links.col)), (process.nodes,) * 2)
    count, component = csgraph.connected_components(graph, connection="strong")
    inside = process.total(staying.astype(float)) > 0

    least_cost, current = np.zeros(count), dual
    for remaining in reversed(range(MOST_ROUNDS)):
        current, lowest = refined(current), np.full(count, np.inf)
        np.minimum.at(lowest, component, current.values.gains)
        least_cost += lowest
        if (coarse := _coarse(current, staying)) <= goal / 2 or not remaining:
            break
        cost = np.where(staying, current.reduced - current.rounding, 0)
        offered = staying | (allowed & ~process.spread(inside))
        current = optimise(problem, cost, start=process.cheapest(np.where(offered, cost, np.inf)), allowed=offered)
    ends = np.unique(component[inside])
    least_cost -= MOST_ROUNDS * EPSILON * np.abs(least_cost)
    best = optimise(_where_to_settle(problem, allowed & ~staying, component, ends, least_cost[ends]))
    return coarse + dual.objective - best.objective + most_saving(best, goal / 2, None, rounds)


def _where_to_settle(
    problem: Problem, moving: np.ndarray, component: np.ndarray, ends: np.ndarray, cost: np.ndarray
) -> Problem:
    """A process with each component as one node. Moving is instant; settling in one of the `ends` pays its `cost`.

    Settling takes a period and leads back to the start, so every policy has one recurrent class, and its average cost
    is the expected cost of where it settles. The process's labels do not apply to it.
    """
    process, count = problem.process, int(component.max()) + 1
    start, settling = int(component[process.start]), np.ones(len(ends))
    merge = sparse.csr_array((np.ones(process.nodes), (np.arange(process.nodes), component)))
    restart = sparse.csr_array((settling, (np.arange(len(ends)), np.full(len(ends), start))), (len(ends), count))
    successors = sparse.vstack([process.successors[np.flatnonzero(moving)] @ merge, restart], format="csr")
    owner = np.append(component[process.owner[moving]], ends)
    order, instant = np.argsort(owner, kind="stable"), np.zeros(np.count_nonzero(moving))
    merged = replace(
        process,
        first=np.searchsorted(owner[order], np.arange(count + 1)),
        cost=np.append(instant, cost)[order],
        duration=np.append(instant, settling)[order],
        successors=successors[order],
        start=start,
    )
    return Problem(merged, problem.criterion, careful=problem.careful, extended=problem.extended)
