"""`lifetime` against the renewal-reward formulas, and against parts drawn from the true distribution."""

import math

import numpy as np
import pytest
from continuous import age_cost, best_age, scipy_life, within_chance
from scipy import optimize

import lpmaint
from lpmaint import InputError, Lifetime, LpmaintWarning

BEARING = {"distribution": "weibull", "shape": 2.5, "scale": 9000, "preventive_cost": 1, "corrective_cost": 5}
LOGNORMAL = {"distribution": "lognormal", "shape": None, "scale": None, "median": 100}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shape": 1.1, "corrective_cost": 10_000},
        {"shape": 20, "scale": 0.01, "corrective_cost": 1.1},
        {"shape": 200, "scale": 10, "discount": 0.97},
        {"scale": 1e7, "operating_cost": 1e-6},
        {"scale": 2, "discount": 0.6, "operating_cost": 3},
        {"distribution": "gamma", "shape": 3},
        {"distribution": "gompertz", "shape": 1e-3, "scale": 10, "discount": 0.98},
        {"distribution": "loglogistic", "shape": 2, "corrective_cost": 50},
        LOGNORMAL | {"sigma": 0.5},
    ],
)
def test_the_age_and_its_cost_are_those_of_the_formula(changes):
    keys = BEARING | changes
    solution = lpmaint.solve(Lifetime(**keys))
    age, cost = best_age(keys, solution.age)
    assert solution.age == pytest.approx(age, rel=2e-3) and solution.objective == pytest.approx(cost, rel=1e-5)
    assert cost < age_cost(keys, None) and solution.certificate.holds and not solution.warnings


def test_the_transformers_have_the_published_age():
    assert lpmaint.solve(lpmaint.load_example("transformer")).age == pytest.approx(59.1975, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"shape": 0.3}, "no wear-out"),
        ({"distribution": "exponential", "shape": None}, "no wear-out"),
        ({"distribution": "loglogistic", "shape": 0.7, "scale": 10, "discount": 0.9}, "no wear-out"),
        ({"corrective_cost": 1}, "costs no more"),
        ({"shape": 1.02}, "rises too little"),
        ({"distribution": "loglogistic", "shape": 1.05}, "rises too little"),
        (LOGNORMAL | {"sigma": 3}, "rises too little"),
    ],
)
def test_running_to_failure_comes_with_its_reason(changes, reason):
    solution = lpmaint.solve(Lifetime(**BEARING | changes))
    assert solution.to_dict()["age"] is None and solution.rule == "Replace only at failure."
    assert reason in solution.remarks[0]
    assert solution.objective == pytest.approx(age_cost(BEARING | changes, None), rel=1e-5)


def test_the_rule_and_its_range_are_in_the_users_units():
    keys = BEARING | {"scale": 90}
    solution = lpmaint.solve(Lifetime(**keys, period="100 hours"))
    low, high = (
        100 * optimize.brentq(lambda age: age_cost(keys, age) - 1.01 * solution.objective, solution.age, end)
        for end in (1, 200)
    )
    assert solution.rule == "Replace at 4,500 hours, or at failure if that comes first."
    low, high = 100 * math.ceil(low / 100), 100 * math.floor(high / 100)
    assert f"Any age from {low:,.0f} to {high:,.0f} hours costs within 1% of the best." in solution.remarks


@pytest.mark.parametrize(("given", "age"), [(30, 30), (12.5, 12.5), ("3 weeks", 5.04), ("run-to-failure", None)])
def test_any_age_can_be_evaluated(given, age):
    keys = BEARING | {"scale": 90, "discount": 0.999}
    result = lpmaint.evaluate(Lifetime(**keys, period="100 hours"), given)
    assert result.age == pytest.approx(age) and result.objective == pytest.approx(age_cost(keys, age), rel=1e-6)


def test_a_policy_for_another_life_is_followed_at_its_own_age():
    other = lpmaint.solve(Lifetime(**BEARING | {"scale": 5000}))
    assert lpmaint.evaluate(Lifetime(**BEARING), other).objective == pytest.approx(age_cost(BEARING, other.age))


@pytest.mark.parametrize("bound", [1e-8])
def test_a_bound_on_failures_gives_the_age_that_just_meets_it(bound):
    model = Lifetime(**BEARING, constraints=[{"measure": "failures", "at_most": bound}])
    failures = BEARING | {"preventive_cost": 0, "corrective_cost": 1}
    age = optimize.brentq(lambda age: age_cost(failures, age) - bound, 1, 9000)
    solution = lpmaint.solve(model)
    assert solution.age == pytest.approx(age, rel=1e-4) and "lot" not in solution.rule
    assert solution.objective == pytest.approx(age_cost(BEARING, age), rel=1e-4)


def test_an_exponential_life_costs_the_same_from_any_age_and_fails_at_its_own_rate():
    keys = {"distribution": "exponential", "scale": 7, "preventive_cost": 1, "corrective_cost": 5, "discount": 0.8}
    solution = lpmaint.solve(Lifetime(**keys, start=11.5))
    assert solution.objective == pytest.approx(5 / 7 / -math.log(0.8))
    assert solution.account.set_index("measure").value["failures"] == pytest.approx(1 / 7)


def test_over_a_horizon_failures_follow_the_renewal_function():
    keys = BEARING | {"distribution": "gamma", "shape": 2, "scale": 3, "corrective_cost": 1, "operating_cost": 0.1}
    failures = 10 / 3 / 2 - (1 - math.exp(-2 * 10 / 3)) / 4
    solution = lpmaint.solve(Lifetime(**keys), horizon=10)
    assert solution.objective == pytest.approx(failures + 1, rel=2e-4)
    assert solution.account.set_index("measure").value["failures"] == pytest.approx(failures / 10, rel=5e-4)


def test_over_a_horizon_true_parts_cost_what_the_lp_says():
    keys = BEARING | {"scale": 9, "discount": 0.97, "horizon": 20}
    solution = lpmaint.solve(Lifetime(**keys))
    limits, random = solution.limits.fillna(np.inf), np.random.default_rng(0)
    clock, totals = np.zeros(100_000), np.zeros(100_000)
    while (clock < 20).any():
        age = limits.limit.to_numpy()[np.interp(clock, limits.period, limits.index).round().astype(int)]
        life = scipy_life(**keys).rvs(len(clock), random_state=random)
        clock += np.minimum(age, life)
        totals += np.where(life < age, 5, 1) * 0.97**clock * (clock < 20)
    assert within_chance(totals, solution.objective)
    assert lpmaint.simulate(solution).totals.std() == pytest.approx(totals.std(), rel=0.1)


def test_a_discount_that_leaves_nothing_is_pointed_out():
    with pytest.warns(LpmaintWarning, match="give interest and period"):
        lpmaint.solve(Lifetime(**BEARING | {"scale": 1e7}), discount=0.95)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shape": -1}, "shape is -1"),
        ({"median": 3}, "median is given"),
        ({"preventive_cost": 0}, "preventive_cost is 0"),
        ({"discount": 0}, "discount is 0"),
        ({"start": -2}, "start is -2"),
        ({"horizon": 10**9}, "too many replacements"),
        ({"distribution": "loglogistic", "shape": 1}, "no finite mean"),
        ({"constraints": [{"where": {"age": 5}, "at_most": 0.1}]}, "age is continuous"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        lpmaint.solve(Lifetime(**BEARING | changes))


@pytest.mark.parametrize("given", ["worn", "-3", "0", "nan", "300 km"])
def test_a_rule_that_is_no_age_is_refused(given):
    with pytest.raises(InputError, match=f'the policy is "{given}"'):
        lpmaint.evaluate(lpmaint.load_example("bearing"), given)


def test_a_tiny_age_under_a_horizon_is_refused_before_its_steps_are_listed():
    with pytest.raises(InputError, match="too many replacements"):
        lpmaint.evaluate(Lifetime(**BEARING, horizon=9000), 1e-300)
