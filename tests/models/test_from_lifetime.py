"""Age replacement from a lifetime distribution, against renewal theory."""

import numpy as np
import pytest
from scipy import stats

import lpmaint

COSTS = {"preventive_cost": 1, "corrective_cost": 5}


def age_and_rate(period, *lifetime, **keys):
    solution = lpmaint.solve(lpmaint.from_lifetime(*lifetime, period=period, **COSTS, **keys))
    policy = solution.policy
    ages = policy.age[(policy.condition == "working") & (policy.action == "replace")]
    return (ages.min() * period if len(ages) else None), solution.objective / period


def test_shorter_periods_approach_the_weibull_optimum():
    found = [age_and_rate(period, shape=2.5, scale=1000) for period in (50, 10, 1)]
    errors = [abs(rate - 0.003462) for _, rate in found]
    assert errors == sorted(errors, reverse=True)
    assert found[-1] == (493, pytest.approx(0.003462, abs=2e-6))


@pytest.mark.parametrize(
    "lifetime", [stats.weibull_min(2.5, scale=1000), stats.gamma(3, scale=400), stats.uniform(200, 900)]
)
def test_each_period_has_its_exact_probability(lifetime):
    period = 25
    alive = lifetime.sf(period * np.arange(200))
    rates = (alive[1:] + 5 * (1 - alive[1:])) / (period * np.cumsum(alive[:-1]))  # a cycle's cost over its length
    assert age_and_rate(period, lifetime) == (period * (rates.argmin() + 1), pytest.approx(rates.min(), rel=1e-9))


def test_a_unit_that_does_not_age_runs_to_failure():
    assert age_and_rate(10, stats.expon(scale=100)) == (None, pytest.approx(5 * -np.expm1(-0.1) / 10))


def test_max_age_forces_a_replacement():
    assert age_and_rate(10, shape=2.5, scale=1000, max_age=20)[0] == 200


def test_the_costs_are_parameters():
    model = lpmaint.from_lifetime(shape=2.5, scale=1000, period=50, **COSTS)
    doubled = model.with_values(preventive_cost=2, corrective_cost=10)
    assert lpmaint.solve(doubled).objective == pytest.approx(2 * lpmaint.solve(model).objective)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either"),
        ({"shape": 2}, "either"),
        ({"lifetime": stats.expon(), "shape": 2, "scale": 1}, "either"),
        ({"shape": -2, "scale": 1}, "shape is -2"),
        ({"shape": 2, "scale": 1, "period": 0}, "period is 0"),
        ({"shape": 2, "scale": 1, "period": None}, "period is None"),
        ({"lifetime": stats.gamma}, "valid parameters"),
        ({"lifetime": stats.gamma(-1)}, "valid parameters"),
        ({"lifetime": "weibull"}, "valid parameters"),
        ({"shape": 2, "scale": 1e12}, "longer period"),
        ({"shape": 2, "scale": 10, "max_age": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_explained(keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.from_lifetime(**{"period": 1, **COSTS, **keys})
