"""`lifetime` with several modes of failure, against plain integration and against each mode's own life, drawn."""

import math

import numpy as np
import pytest
from continuous import scipy_life, within_chance
from scipy import integrate, stats

import lpmaint
from lpmaint import InputError, Lifetime
from lpmaint.wear.competing_risks import CompetingRisks
from lpmaint.wear.lifetime import Gamma, LogLogistic, Weibull


def weibull(shape, scale, **more):
    return {"distribution": "weibull", "shape": shape, "scale": scale, **more}


def part(early, late, **more):
    return {"modes": {"early": early, "late": late}, "preventive_cost": 1, "corrective_cost": 5, **more}


BATHTUB = part(weibull(0.6, 40), weibull(4, 10, corrective_cost=12))
HUMP = {"distribution": "lognormal", "median": 3, "sigma": 1.1}


def integrated(keys):
    """Ages, the cost of replacing at each, and each mode's failures a period, by the trapezium rule over log time."""
    ages, fading = np.geomspace(1e-15, 3000, 60_000), -math.log(keys.get("discount", 1))
    lives = [scipy_life(**mode) for mode in keys["modes"].values()]
    with np.errstate(all="ignore"):
        logs = np.array([life.logsf(ages) for life in lives]).clip(-1e4)
    there = np.exp(logs.sum(axis=0) - fading * ages)
    densities = [
        life.pdf(ages) * np.exp(logs.sum(axis=0) - own - fading * ages) for life, own in zip(lives, logs, strict=True)
    ]
    time, *failures = integrate.cumulative_trapezoid(ages * np.array([there, *densities]), np.log(ages))
    costs = [mode.get("corrective_cost", keys["corrective_cost"]) for mode in keys["modes"].values()]
    cost = (keys["preventive_cost"] * there[1:] + np.dot(costs, failures)) / time / (fading or 1)
    return ages[1:], cost, np.array(failures) / time


@pytest.mark.parametrize(
    ("keys", "dips"),
    [
        (BATHTUB, 1),
        (BATHTUB | {"discount": 0.9}, 1),
        (part({"distribution": "gamma", "shape": 0.5, "scale": 90}, weibull(60, 10)), 1),
        (part(weibull(0.5, 2, corrective_cost=0.5), weibull(3, 10), corrective_cost=900), 1),  # the whole rate falls
        (part(HUMP, weibull(9, 14), corrective_cost=40), 2),  # the second dip is the lower
        (part(HUMP, weibull(9, 14), corrective_cost=400), 2),  # and here the first
    ],
)
def test_the_age_its_cost_and_the_failures_by_mode_are_those_of_the_integrals(keys, dips):
    ages, costs, failures = integrated(keys)
    best, solution = costs.argmin(), lpmaint.solve(model := Lifetime(**keys))
    assert (np.diff(np.sign(np.diff(costs[ages < 16]))) > 0).sum() == dips
    assert solution.age == pytest.approx(ages[best], rel=2e-3)
    assert solution.objective == pytest.approx(costs[best], rel=1e-5) and solution.certificate.holds
    assert model._compiled.formulation.renewal.best() == pytest.approx((solution.age, solution.objective), rel=2e-3)
    account = solution.account.set_index("measure").value
    expected = [np.interp(solution.age, ages, of_mode) for of_mode in failures]
    assert account[["failures (early)", "failures (late)"]].tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (part(weibull(0.5, 10), weibull(1, 20, corrective_cost=50)), "no wear-out"),
        (part(weibull(0.6, 10), weibull(1.1, 30)), "rises too little"),
        (part(weibull(1, 10), weibull(4, 10, corrective_cost=1)), "rises too little"),
    ],
)
def test_a_bathtub_may_have_no_best_age(keys, reason):
    solution, (_, costs, _) = lpmaint.solve(Lifetime(**keys)), integrated(keys)
    assert solution.age is None and reason in solution.remarks[0]
    assert solution.objective == pytest.approx(costs[-1], rel=1e-5) == costs.min()


def test_a_bound_on_one_mode_gives_the_age_that_just_meets_it():
    ages, costs, failures = integrated(BATHTUB)
    solution = lpmaint.solve(Lifetime(**BATHTUB, constraints=[{"measure": "failures (late)", "at_most": 1e-3}]))
    last = (failures[1] > 1e-3).argmax()
    assert (solution.age, solution.objective) == pytest.approx((ages[last], costs[last]), rel=1e-3)


def test_over_a_horizon_parts_with_a_life_for_each_mode_cost_what_the_lp_says():
    solution = lpmaint.solve(Lifetime(**BATHTUB, discount=0.97, horizon=12))
    limits, random = solution.limits.fillna(np.inf), np.random.default_rng(0)
    clock, totals = np.zeros((2, 200_000))
    while (clock < 12).any():
        age = limits.limit.to_numpy()[np.interp(clock, limits.period, limits.index).round().astype(int)]
        ends = np.array([40 * random.weibull(0.6, len(age)), 10 * random.weibull(4, len(age)), age])
        clock += ends.min(axis=0)
        totals += np.array([5, 12, 1])[ends.argmin(axis=0)] * 0.97**clock * (clock < 12)
    assert within_chance(totals, solution.objective) and not solution.warnings


def test_early_failures_over_a_horizon_follow_the_renewal_function():
    failures = stats.gamma(0.5 * np.arange(1, 99), scale=8).cdf(10).sum()
    model = Lifetime("gamma", shape=0.5, scale=8, preventive_cost=1, corrective_cost=1, horizon=10)
    assert lpmaint.solve(model).objective == pytest.approx(failures, rel=1e-3)


def test_modes_of_one_shape_are_one_weibull_from_any_start_and_in_their_derivatives():
    keys = {"preventive_cost": 1, "corrective_cost": 5, "discount": 0.95, "start": 2}
    both = Lifetime(modes={"a.b": weibull(3, 10), "low_cost": {"distribution": stats.weibull_min(3, scale=20)}}, **keys)

    def alone(scale):
        return lpmaint.solve(Lifetime(**weibull(3, (scale**-3 + 20**-3) ** (-1 / 3)), **keys)).objective

    assert lpmaint.solve(both.with_values({"modes.a.b.scale": 12})).objective == pytest.approx(alone(12))
    derivative = lpmaint.sensitivity(both, only="modes.a.b.scale").parameters.derivative.item()
    assert derivative == pytest.approx((alone(10.01) - alone(9.99)) / 0.02, rel=1e-3)


def test_a_mode_that_no_part_lives_to_meet_is_worth_nothing():
    model = Lifetime(**part(HUMP, weibull(9, 14), corrective_cost=400))
    assert lpmaint.sensitivity(model, only="modes.late.shape").parameters.derivative.item() == pytest.approx(
        0, abs=1e-9
    )


def test_the_mean_and_the_quantiles_hold_in_both_tails():
    life = CompetingRisks({"a": Gamma(0.2, 3), "b": Weibull(40, 7)})
    hazards = np.array([0, 1e-30, 1e-9, 0.1, 3, 5, 600, np.inf])
    assert life.cumulative_hazard(life.age_at(hazards)) == pytest.approx(hazards, rel=1e-11, abs=0)
    heavy = CompetingRisks(dict.fromkeys("ab", LogLogistic(0.6, 2)))
    assert heavy.mean == pytest.approx(2 / 0.6 * math.gamma(1 / 0.6) * math.gamma(2 - 1 / 0.6), rel=1e-6)
    assert CompetingRisks(dict.fromkeys("ab", LogLogistic(0.5, 2))).mean == math.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shape": 2}, "shape is given beside modes"),
        ({"modes": {}}, "modes: give from 1"),
        ({"modes": {" ": weibull(2, 3)}}, "a name is blank"),
        ({"modes": {"a": {"shape": 2}}}, "modes.a: distribution is missing"),
        ({"modes": {"a": weibull(-2, 3)}}, "modes.a: shape is -2"),
        ({"modes": {"a": weibull(2, 3, discount=0.9)}}, 'no key "discount"; move it above'),
        ({"modes": {"a": weibull(2, 3, corrective_cost=0)}}, "modes.a.corrective_cost is 0"),
        ({"corrective_cost": None}, "needs corrective_cost.*each mode its own"),
    ],
)
def test_bad_modes_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Lifetime(**BATHTUB | changes)
