"""The best that inspecting at one fixed interval can do, which is what a schedule has to beat."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem
from lpmaint.modelling.advice import offers
from lpmaint.modelling.inspections import Looking
from lpmaint.process.process import Process
from lpmaint.solving.instance import Instance

MOST_WORK = 3e6  # in transitions, up to which every interval is tried: about half a second
OVERHEAD = 30_000  # what one trial costs however small it is, counted in transitions
LADDER = 7  # otherwise so many are tried in equal ratios, and the search closes in on the best of them


def best_among(instance: Instance, allowed: np.ndarray) -> LpSolution:
    """The best policy that keeps to some of the formulation's choices, in every period, or to their probabilities."""
    problem, allowed = instance.problem, np.tile(allowed, instance.problem.criterion.horizon or 1)
    if ((allowed > 0) & (allowed < 1)).any():
        return LpSolution.of(evaluate(Chain.from_weights(problem, allowed, problem.process.first[:-1])))
    return LpSolution.of(optimise(problem, allowed=allowed > 0))


def _with_only(process: Process, allowed: np.ndarray) -> Process:
    """The process less its other choices. It is good for finding a cost, but its ledger no longer fits."""
    kept = np.flatnonzero(allowed)
    arrays = {name: getattr(process, name)[kept] for name in ("cost", "duration", "span", "successors", "stay")}
    first = np.searchsorted(kept, process.first)
    return replace(process, first=first, action=process.action.take(kept), target=process.target.take(kept), **arrays)


def best_fixed_interval(instance: Instance, looking: Looking) -> tuple[int, float]:
    """The interval and its objective. What to replace on a finding is chosen anew for each interval."""
    problem, horizon = instance.problem, instance.problem.criterion.horizon
    longest = min(looking.looks.longest, horizon or looking.looks.longest)

    @cache
    def cost(interval: int) -> float:
        # No later state is reached, unless it is the start. Replacing there makes the process far smaller.
        later = np.setdiff1d(looking.nodes[interval + 1 :], problem.process.start)
        unreached = np.isin(looking.process.owner, later)
        allowed = np.where(unreached, offers(looking.process, "replace"), looking.every(interval))
        small = Problem(_with_only(problem.process, np.tile(allowed, horizon or 1)), problem.criterion)
        return optimise(small).values.objective(small)

    if longest * OVERHEAD + problem.process.successors.nnz + longest * problem.process.nodes <= MOST_WORK:
        best = min(range(1, longest + 1), key=cost)
        return best, cost(best)
    tried = set(np.geomspace(1, longest, LADDER).round().astype(int).tolist())
    while True:
        best = min(sorted(tried), key=cost)
        below = max((own for own in tried if own < best), default=best)
        above = min((own for own in tried if own > best), default=best)
        between = {(below + best) // 2, (best + above + 1) // 2} - tried
        if not between:
            return best, cost(best)
        tried |= between
