"""The best that inspecting at one fixed interval can do, which is what a schedule has to beat."""

from __future__ import annotations

from functools import cache

import numpy as np

from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.modelling.looking import Looking
from lpmaint.solving.instance import Instance

MOST_WORK = 5e6  # intervals times transitions, up to which every interval is tried: about half a second
OVERHEAD = 30_000  # what one trial costs however small it is, counted in transitions
LADDER = 7  # otherwise so many are tried in equal ratios, and the search closes in on the best of them


def best_among(instance: Instance, allowed: np.ndarray, start: np.ndarray | None = None) -> LpSolution:
    """The best policy that keeps to some of the formulation's choices, in every period."""
    periods = instance.problem.criterion.horizon or 1
    return LpSolution.of(optimise(instance.problem, allowed=np.tile(allowed, periods), start=start))


def best_fixed_interval(instance: Instance, looking: Looking) -> tuple[int, float]:
    """The interval and its objective. What to replace on a finding is chosen anew for each interval."""
    longest = min(looking.looks.longest, instance.problem.criterion.horizon or looking.looks.longest)

    @cache
    def cost(interval: int) -> float:
        return best_among(instance, looking.every(interval)).objective

    if longest * (instance.process.successors.nnz + OVERHEAD) <= MOST_WORK:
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
