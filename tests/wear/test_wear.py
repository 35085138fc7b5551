"""Each kind of wear gives the chances and lives that its own random runs and SciPy's distributions give."""

import numpy as np
import pytest
from scipy import stats

from lpmaint.wear.chain import ConditionChain
from lpmaint.wear.drift import DriftingLevel
from lpmaint.wear.lifetime import LogNormal, Weibull

PUMP = np.array([[0.85, 0.10, 0.04, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.7, 0.3]])
BY_AGE = np.array([[0.99, 0.01], [0.95, 0.05], [0.9, 0.1]])
KINDS = {
    "chain": (ConditionChain(PUMP), 1, lambda state: state == 3),
    "chain by age": (ConditionChain(BY_AGE, ages=3), 0, lambda state: state % 2 == 1),
    "weibull": (Weibull(2.5, 20), 8.0, np.isinf),
    "lognormal": (LogNormal(10, 0.9), 20.0, np.isinf),
    "rising level": (DriftingLevel(2, 11, 0.6, 0.7), 5.0, lambda level: level >= 11),
    "log scale": (DriftingLevel(12, 2, 0.1, 0.08, log_scale=True), 11.0, lambda level: level <= 2),
    "falling level": (DriftingLevel(12, 8, 0.3, 0.2), 11.0, lambda level: level <= 8),
}


@pytest.mark.parametrize("kind", KINDS)
def test_chances_and_lives_agree_with_random_runs(kind):
    (wear, start, has_failed), random, runs = KINDS[kind], np.random.default_rng(1), 20_000
    states, failed = np.full(runs, start), [0.0]
    for _ in range(60):
        states = wear.worn(states, wear.shocks(random, runs))
        failed.append(has_failed(states).mean())
    for within in (1, 5, 12):
        assert wear.failure_chance(start, within) == pytest.approx(failed[within], abs=0.012)
    for share in (0.1, 0.5, 0.9):
        life = int(np.ceil(wear.remaining_life(start, share)))
        assert failed[life - 1] - 0.012 < share < failed[life] + 0.012
    gone = states[has_failed(states)][:1]
    assert wear.failure_chance(gone, 1) == 1 and wear.remaining_life(gone, 0.5) == 0


def test_continuous_lives_are_exact():
    life = stats.weibull_min(2.5, scale=20)
    assert Weibull(2.5, 20).remaining_life(8, 0.3) == pytest.approx(life.isf(0.7 * life.sf(8)) - 8, rel=1e-12)
    time = DriftingLevel(2, 11, 0.6, 0.7).remaining_life(5, 0.3)
    assert stats.gamma(time * (0.6 / 0.7) ** 2, scale=0.49 / 0.6).sf(6) == pytest.approx(0.3, rel=1e-7)


def test_a_unit_that_may_never_fail_has_no_late_quantile():
    chain = ConditionChain(np.array([[0, 0.5, 0.5], [0, 1, 0]]))
    assert [chain.remaining_life(0, share) for share in (0.4, 0.6)] == [1, np.inf]


def test_a_life_with_unequal_rates_is_that_of_simulated_units():
    wear, random = DriftingLevel(2, 11, 0.6, 0.3, rate_spread=0.3), np.random.default_rng(0)
    rates, time = 0.6 * 5 / random.gamma(6, size=100_000), wear.remaining_life(5, 0.1)
    moved = rates / 5 * random.gamma(5 * time, size=len(rates))
    assert [(moved > 6).mean(), wear.failure_chance(5, time)] == pytest.approx([0.1, 0.1], abs=0.003)
