"""The cost of reading error, against simulation of the true process."""

import numpy as np
import pytest

from lpmaint.policy.reading_error import reading_error_cost
from lpmaint.wear.drift import Drift

SPAN, RATE, SPREAD, NOISE, PREVENTIVE, CORRECTIVE = 4.7, 0.2, 0.25, 0.5, 50, 400


def simulated_cost(limit, noise):
    random = np.random.default_rng(0)
    level, periods, failures, units = np.zeros(100_000), 0, 0, 100_000
    while level.size:
        periods += level.size
        level += random.gamma((RATE / SPREAD) ** 2, SPREAD**2 / RATE, level.size)
        failures += (level >= SPAN).sum()
        level = level[(level < SPAN) & (level + random.normal(0, noise, level.size) < limit)]
    return (PREVENTIVE * units + (CORRECTIVE - PREVENTIVE) * failures) / periods


def test_each_cost_agrees_with_simulation():
    found = reading_error_cost(Drift(RATE / SPAN, SPREAD / SPAN), NOISE / SPAN, PREVENTIVE, CORRECTIVE)
    limit, safer = SPAN * found.limit, SPAN * found.safer_limit
    simulated = [simulated_cost(*rule) for rule in ((limit, 0), (limit, NOISE), (safer, NOISE))]
    assert [found.exact_cost, found.cost, found.safer_cost] == pytest.approx(simulated, rel=0.01)
    assert found.extra_share > 0.05
    assert min(simulated_cost(limit + move, 0) for move in (-0.3, 0.3)) > simulated[0]
