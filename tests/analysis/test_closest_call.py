"""The closest call of a limit on a measurement names the side on which a wrong input is dear."""

import numpy as np
import pytest

import lpmaint
from lpmaint.analysis.closest_call import closest_call


def simulated_cost(rate, spread, limit, failure_level):
    steps = np.random.default_rng(0).gamma((rate / spread) ** 2, spread**2 / rate, (20_000, round(15 / rate)))
    levels = steps.cumsum(axis=1)
    last = (levels >= min(limit, failure_level)).argmax(axis=1)
    failed = levels[np.arange(len(last)), last] >= failure_level
    return np.where(failed, 7000, 900).mean() / (last + 1).mean()


@pytest.mark.parametrize(("rate", "spread"), [(0.5, 0.19), (0.3, 0.1)], ids=["short of failure", "past failure"])
def test_a_failure_level_is_moved_toward_the_limit(rate, spread):
    costs = {"preventive_cost": 900, "corrective_cost": 7000}
    solution = lpmaint.solve(lpmaint.Degradation(start_level=0, failure_level=10, rate=rate, spread=spread, **costs))
    call = closest_call(lpmaint.sensitivity(solution))
    assert (call.name, call.moved) == ("failure_level", 9)
    kept, best = (
        simulated_cost(rate, spread, limit, 9) for limit in (solution.to_dict()["limit"], call.other.position)
    )
    assert call.stake == pytest.approx(kept / best - 1, rel=0.03)
