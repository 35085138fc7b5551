"""`degradation` against the gamma process's renewal function, and against levels that drift with no grid."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from continuous import limit_costs, scheduled_costs, within_chance
from scipy import optimize, stats

import lpmaint
from lpmaint import Degradation, InputError, LpmaintWarning
from lpmaint.solving import refinement

FAN = {
    "start_level": 2,
    "failure_level": 11.2,
    "rate": 0.3,
    "spread": 0.25,
    "preventive_cost": 1000,
    "corrective_cost": 9000,
}
WALL = FAN | {"start_level": 12, "failure_level": 2.8, "rate": 0.8, "spread": 0.7}


@pytest.mark.parametrize(
    "keys",
    [
        FAN,
        WALL | {"discount": 0.95, "operating_cost": 20},
        FAN | {"corrective_cost": 1100},
        FAN | {"corrective_cost": 1e7},
        FAN | {"spread": 3, "discount": 0.97},
        FAN | {"rate": 5, "spread": 2},
    ],
)
def test_the_limit_and_its_cost_are_those_of_the_renewal_function(keys):
    solution, (limits, costs) = lpmaint.solve(Degradation(**keys)), limit_costs(keys, 1200)
    assert solution.limit == pytest.approx(limits[costs.argmin()], abs=0.002 * 9.2)
    assert solution.objective == pytest.approx(costs.min(), rel=3e-4)
    assert solution.structure.holds and solution.certificate.holds and not solution.warnings


def exponential_cost(rate, margin):
    """If the drift is exponential, so is the overshoot of any limit."""
    return (1000 + 8000 * math.exp(-margin / rate)) / (1 + (9.2 - margin) / rate)


@pytest.mark.parametrize("rate", [2, 0.01, 1e-4])
def test_exponential_drift_has_a_closed_form_however_slow_it_is(rate):
    margin = optimize.brentq(lambda x: 8000 * math.exp(-x / rate) - exponential_cost(rate, x), 0, 9.2)
    model = Degradation(**FAN | {"rate": rate, "spread": rate})
    solution = lpmaint.solve(model)
    assert 11.2 - solution.limit == pytest.approx(margin, rel=0.02)
    assert solution.objective == pytest.approx(exponential_cost(rate, margin), rel=3e-4)
    printed = float(solution.rule.removeprefix("Replace at a reading of ").removesuffix(" or more."))
    assert exponential_cost(rate, 11.2 - printed) == pytest.approx(solution.objective, rel=1e-3)
    assert lpmaint.evaluate(solution, 7.1).objective == pytest.approx(exponential_cost(rate, 4.1), rel=5e-4)


def test_with_almost_no_spread_a_unit_is_replaced_one_period_before_it_would_fail():
    solution = lpmaint.solve(Degradation(**FAN | {"spread": 0.003}))
    assert solution.objective == pytest.approx(1000 / 30) and solution.limit == pytest.approx(10.9, abs=0.02)


def test_a_falling_limit_and_its_range_are_worded_as_such():
    solution, (limits, costs) = lpmaint.solve(Degradation(**WALL)), limit_costs(WALL)
    printed = float(solution.rule.removeprefix("Replace at a reading of ").removesuffix(" or less."))
    assert np.interp(printed, limits[::-1], costs[::-1]) < 1.001 * costs.min()
    words, (high, low) = solution.remarks[1].split(), limits[costs < 1.01 * costs.min()][[0, -1]]
    assert [float(words[3]), float(words[5])] == pytest.approx([np.ceil(20 * low) / 20, np.floor(20 * high) / 20])


def test_a_table_of_two_rows_is_a_limit():
    table = pd.DataFrame({"level": [2, 7.1], "action": ["keep", "replace"]})
    expected = np.interp(7.1, *limit_costs(FAN))
    assert lpmaint.evaluate(Degradation(**FAN), table).objective == pytest.approx(expected, rel=1e-3)


def test_a_bound_on_failures_moves_the_limit_until_it_is_met():
    solution = lpmaint.solve(Degradation(**FAN, constraints=[{"measure": "failures", "at_most": 1e-5}]))
    limits, failures = limit_costs(FAN | {"preventive_cost": 0, "corrective_cost": 1})
    assert solution.limit == pytest.approx(np.interp(1e-5, failures, limits), abs=0.005)
    assert solution.constraints[["low", "high"]].isna().all(axis=None)


def test_over_a_horizon_true_levels_cost_what_the_lp_says():
    solution = lpmaint.solve(Degradation(**WALL), horizon=30)
    random, level, totals = np.random.default_rng(0), np.full(50_000, 12.0), np.zeros(50_000)
    for limit in solution.limits.limit.fillna(2.8):
        totals += np.select([level <= 2.8, level <= limit], [9000, 1000])
        level = np.where(level <= limit, 12, level) - random.gamma((0.8 / 0.7) ** 2, 0.7**2 / 0.8, len(level))
    assert within_chance(totals, solution.objective)


@pytest.mark.parametrize("hidden", [None, 700])
def test_true_levels_under_the_schedule_cost_what_the_lp_says(hidden):
    keys = WALL | {"inspection_cost": 60, "max_interval": 8, "hidden_failure_cost": hidden, "discount": 0.9}
    solution = lpmaint.solve(Degradation(**keys))
    schedule = solution.schedule

    def next_step(worn):
        row = np.searchsorted(12 - schedule.condition, worn, "right") - 1
        return schedule.after.to_numpy(int)[row], (schedule.then == "inspect").to_numpy()[row]

    def wear(worn, random):
        return worn + random.gamma((0.8 / 0.7) ** 2, 0.7**2 / 0.8, len(worn))

    def costs(worn):
        return 0, np.where(worn >= 9.2, 9000, 1000)

    totals = scheduled_costs(keys, next_step, wear, lambda worn: worn >= 9.2, costs, 80, 10_000)
    assert within_chance(totals, solution.objective) and schedule.after.is_monotonic_decreasing
    assert lpmaint.evaluate(solution, schedule).objective == pytest.approx(solution.objective, rel=5e-4)
    assert within_chance(lpmaint.simulate(solution, runs=6000, periods=80).totals, solution.objective)


def test_free_readings_are_readings_in_every_period():
    free, plain = (
        lpmaint.solve(Degradation(**WALL, **keys)) for keys in ({"inspection_cost": 0, "max_interval": 3}, {})
    )
    assert free.objective == pytest.approx(plain.objective, rel=3e-4)
    assert free.limit == pytest.approx(plain.limit, abs=0.003 * 9.2)


def test_a_grid_that_cannot_be_made_fine_enough_says_so(monkeypatch):
    monkeypatch.setattr(refinement, "GRID_TRANSITIONS", 100)
    assert not lpmaint.solve(Degradation(**FAN)).warnings
    with pytest.warns(LpmaintWarning, match="may be less exact than 0.1%.*moved the cost by"):
        solution = lpmaint.solve(Degradation(**FAN), discount=0.85)
    assert not any("0.1%" in note for note in solution.notes)


def test_reading_error_that_matters_is_pointed_out():
    assert not lpmaint.solve(Degradation(**FAN, noise=0.01)).warnings
    with pytest.warns(LpmaintWarning, match="reading error matters"):
        lpmaint.solve(Degradation(**FAN, noise=0.6))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"failure_level": 2}, "the same as start_level"),
        ({"rate": -0.3}, "rate is -0.3.*lies below start_level"),
        ({"spread": 0}, "spread is 0"),
        ({"noise": -1}, "noise is -1"),
        ({"rate": 1e-5, "spread": 1e-5, "discount": 0.97}, "leaves nothing of any later cost"),
        ({"rate_spread": -1}, "rate_spread is -1"),
        ({"start_level": 0, "log_scale": True}, "start_level is 0, which has no logarithm"),
        ({"start": 12}, "start is 12"),
        ({"inspection_cost": 5}, "max_interval is missing"),
        ({"hidden_failure_cost": 5}, "inspection_cost is missing"),
        ({"inspection_cost": 5, "max_interval": 10**7}, "lower max_interval"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        lpmaint.solve(Degradation(**FAN | changes))


@pytest.mark.parametrize("limit", [1.5, 12, "poor"])
def test_a_limit_that_is_not_on_the_way_to_failure_is_refused(limit):
    with pytest.raises(InputError, match=str(limit)):
        lpmaint.evaluate(Degradation(**FAN), limit)


@pytest.mark.parametrize("columns", [["condition", "after", "then"], ["level", "since", "action"]])
def test_a_schedule_or_policy_with_no_rows_is_refused(columns):
    model = Degradation(**FAN, inspection_cost=50, max_interval=2)
    with pytest.raises(InputError, match="has no rows"):
        lpmaint.evaluate(model, pd.DataFrame(columns=columns))


@pytest.mark.parametrize(("sign", "keys"), [(1, {"discount": 0.95}), (-1, {"inspection_cost": 60, "max_interval": 3})])
def test_a_log_scale_is_the_plain_model_on_the_logarithms(sign, keys):
    levels = {"start_level": sign * 2, "failure_level": sign * 11.2, "start": sign * 4}
    plain, logged = (
        lpmaint.solve(Degradation(**WALL | keys | more), solver="policy-iteration")
        for more in (levels, {key: math.exp(level) for key, level in levels.items()} | {"log_scale": True})
    )
    assert (math.log(logged.limit), logged.objective) == pytest.approx((plain.limit, plain.objective))
    printed = float(logged.remarks[-1].partition("the exact limit, ")[2].replace(",", "").removesuffix("."))
    assert math.log(printed) == pytest.approx(plain.limit, abs=0.01)
    given = lpmaint.evaluate(logged, math.exp(sign * 7))
    assert given.objective == pytest.approx(lpmaint.evaluate(plain, sign * 7).objective)


UNEQUAL = FAN | {"spread": 0.1, "rate_spread": 0.12}


def paths_with_own_rates(units=20_000, periods=150):
    """The level of each unit at each age. The rates are inverse gamma, with the model's mean and standard deviation."""
    random, tail, shape = np.random.default_rng(1), 2 + (0.3 / 0.12) ** 2, (0.3**2 + 0.12**2) / 0.1**2
    rates = stats.invgamma(tail, scale=0.3 * (tail - 1)).rvs((units, 1), random_state=random)
    assert (rates.mean(), rates.std()) == pytest.approx((0.3, 0.12), rel=0.03)
    return 2 + np.pad(rates / shape * random.standard_gamma(shape, (units, periods)), ((0, 0), (1, 0))).cumsum(axis=1)


@pytest.mark.parametrize("discount", [None, 0.97])
def test_a_limit_allows_for_units_that_keep_their_own_rates(discount):
    model, paths = Degradation(**UNEQUAL, discount=discount), paths_with_own_rates()
    solution = lpmaint.solve(model, solver="policy-iteration")

    def cost(limit):
        age = (paths >= limit).argmax(axis=1)
        paid = np.where(paths[np.arange(len(paths)), age] >= 11.2, 9000, 1000)
        return paid.sum() / age.sum() if discount is None else (paid * discount**age).sum() / (1 - discount**age).sum()

    assert solution.objective == pytest.approx(cost(solution.limit), rel=0.015)
    assert min(cost(solution.limit - 0.4), cost(solution.limit + 0.25)) > 1.01 * cost(solution.limit)


@pytest.mark.may_warn("unequal-rates")
def test_the_true_cost_of_a_schedule_is_given_and_simulated():
    solution = lpmaint.solve(Degradation(**UNEQUAL, inspection_cost=150, max_interval=8), solver="policy-iteration")
    schedule, paths = solution.schedule, paths_with_own_rates()
    fails = (paths >= 11.2).argmax(axis=1)
    age, paid, going = np.zeros(len(paths), int), np.zeros(len(paths)), np.arange(len(paths))
    while going.size:
        row = np.searchsorted(schedule.condition, paths[going, age[going]], "right") - 1
        age[going] = np.minimum(age[going] + schedule.after.to_numpy(int)[row], fails[going])
        failed, replaced = age[going] == fails[going], (schedule.then == "replace").to_numpy()[row]
        paid[going] += np.select([failed, replaced], [9000, 1000], 150)
        going = going[~failed & ~replaced]
    stated = float(re.search(r"best rule costs ([\d.]+)", " ".join(solution.notes))[1])
    assert [stated, lpmaint.simulate(solution, periods=500).estimate] == pytest.approx(
        [paid.sum() / age.sum()] * 2, rel=0.015
    )


def test_the_true_cost_counts_from_the_present_unit():
    solution = lpmaint.solve(Degradation(**WALL, rate_spread=0.002, discount=0.9, start=6), solver="policy-iteration")
    stated = float(re.search(r"best rule costs ([\d.,]+)", solution.notes[0])[1].replace(",", ""))
    assert stated == pytest.approx(solution.objective, rel=0.01)  # with all but equal rates, the LP is exact


@pytest.mark.may_warn("grid-unsettled")
def test_over_a_short_horizon_the_true_cost_is_warned_of(monkeypatch):
    monkeypatch.setattr(refinement, "GRID_TRANSITIONS", 100)  # the true cost is that of the rule, however rough
    with pytest.warns(LpmaintWarning, match="rate of their own") as given:
        solution = lpmaint.solve(Degradation(**UNEQUAL | {"failure_level": 4}), horizon=8, solver="policy-iteration")
    paths, random = paths_with_own_rates(50_000, 8), np.random.default_rng(2)
    unit, age, totals = np.arange(len(paths)), np.zeros(len(paths), int), np.zeros(len(paths))
    for limit in solution.limits.limit.fillna(4):
        level = paths[unit, age]
        totals += np.select([level >= 4, level >= limit], [9000, 1000])
        unit, age = np.where(level >= limit, random.permutation(len(paths)), unit), np.where(level >= limit, 0, age) + 1
    stated = float(re.search(r"best rule costs ([\d.,]+)", str(given[-1].message))[1].replace(",", ""))
    headline = float(re.search(r"Cost: ([\d.,]+)", str(solution))[1].replace(",", ""))
    assert [stated, headline] == pytest.approx([totals.mean()] * 2, rel=0.02)
