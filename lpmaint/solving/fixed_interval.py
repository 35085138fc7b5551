"""The best that inspecting at one fixed interval can do, which is what a schedule has to beat."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.process import Process
from lpmaint.solving.instance import Instance

MOST_WORK = 3e6  # in transitions, up to which every interval is tried: about half a second
OVERHEAD = 30_000  # what one trial costs however small it is, counted in transitions
LADDER = 7  # otherwise so many are tried in equal ratios, and the search closes in on the best of them


def _with_only(process: Process, allowed: np.ndarray) -> Process:
    """The process less its other choices. It is good for finding a cost, but its ledger no longer fits."""
    kept = np.flatnonzero(allowed)
    arrays = {name: getattr(process, name)[kept] for name in ("cost", "duration", "span", "successors", "stay")}
    first = np.searchsorted(kept, process.first)
    return replace(process, first=first, action=process.action.take(kept), target=process.target.take(kept), **arrays)


def best_fixed_interval(instance: Instance) -> tuple[int, float]:
    """The interval and its objective. What to replace on a finding is chosen anew for each interval."""
    problem, form = instance.problem, instance.form
    longest = min(form.longest_interval, form.periods or form.longest_interval)

    @cache
    def cost(interval: int) -> float:
        small = Problem(_with_only(problem.process, form.at_fixed_interval(interval)), problem.criterion)
        return optimise(small).values.objective(small)

    if longest * OVERHEAD + problem.process.successors.nnz + longest * problem.process.nodes <= MOST_WORK:
        best = min(range(1, longest + 1), key=cost)
        return best, cost(best)
    tried = set(np.geomspace(1, longest, LADDER).round().astype(int).tolist())
    while True:
        best = min(sorted(tried), key=cost)
        below = max((interval for interval in tried if interval < best), default=best)
        above = min((interval for interval in tried if interval > best), default=best)
        between = {(below + best) // 2, (best + above + 1) // 2} - tried
        if not between:
            return best, cost(best)
        tried |= between
