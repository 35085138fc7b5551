"""Simulated fleets against exact joint optima, closed forms and cases small enough to follow by hand."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fleet_reference import Case, Kind, joint_optimum, random_case

import lpmaint
from lpmaint.fleet import simulate
from lpmaint.lp.periods import engine

# Tu, Adulyasak, Akbarzadeh and Delage (arXiv 2411.09804): machines, of which one a period can be replaced.
MACHINE = Kind(
    np.array([[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]]),
    np.array([0, 1 / 6, 2 / 3]),
    {"replace": (np.ones(3), [0, 1, 2], np.eye(3)[[0, 0, 0]])},
    [],
)
PUBLISHED = {2: 3.8275, 3: 3.9031, 4: 3.9908}  # the exact optimum per machine, each starting in any condition alike


@pytest.mark.parametrize("count", PUBLISHED)
def test_the_joint_optimum_that_the_tests_use_is_the_published_one(count):
    case = Case([MACHINE], [(0, 0, 1, "")] * count, 400, 0.95, np.ones(400), end_value=False)
    assert joint_optimum(case).mean() / count == pytest.approx(PUBLISHED[count], abs=5e-5)


@pytest.mark.parametrize("count", [2, 4])
def test_small_machine_fleets_come_within_two_percent_of_the_exact_optimum(count):
    # Thirty periods with an end value stand for the endless run, which the benchmark makes.
    types = {"machine": {"model": MACHINE.model(), "amounts": [round(count / 3, 4)] * 3}}
    result = simulate(lpmaint.Fleet(periods=30, discount=0.95, budget=1, types=types), runs=400)
    exact = joint_optimum(Case([MACHINE], [(0, 0, 1, "")] * count, 30, 0.95, np.ones(30))).mean()
    plan = result.rules.iloc[0]
    assert result.bound < plan.low and exact < plan.high < 1.02 * exact


def test_doing_nothing_costs_what_the_chain_says_and_misses_a_target_as_often():
    target = {"name": "worn", "where": {"condition": 2}, "at_most": 0.5, "by": 3}
    case = Case([MACHINE], [(0, 1, 1, "")], 3, 0.9, np.ones(3), end_value=False, targets=[target])
    result = simulate(case.as_fleet(), runs=1000)
    chances = [np.linalg.matrix_power(MACHINE.wear, t)[1] for t in range(4)]
    nothing, missed = result.rules.iloc[-1], result.targets.iloc[-1]
    assert nothing.low < sum(0.9**t * chances[t] @ MACHINE.operating for t in range(3)) < nothing.high
    assert missed.miss_low < chances[3][2] < missed.miss_high < missed.miss_low + 0.07


def test_the_rivals_rank_as_their_names_say():
    # Nothing wears, and one period counts. With 10 to spend, one big job saves 13 and each of two small ones 9.
    kind = Kind(np.eye(3), np.array([0, 9, 13]), {"mend": (np.array([0, 5, 10]), [1, 2], np.eye(3)[[0, 0, 0]])}, [])
    case = Case([kind], [(0, 1, 1, ""), (0, 2, 1, ""), (0, 1, 1, "")], 1, 0.5, np.array([10.0]), end_value=False)
    costs = simulate(case.as_fleet(), runs=2).rules.set_index("rule").cost
    assert costs.to_dict() == pytest.approx({"plan": 23, "benefit-cost": 23, "worst first": 28, "do nothing": 31})


@pytest.mark.parametrize("carry_over", [False, True])
def test_forced_work_is_done_over_the_budget_and_reported(carry_over):
    # Each of two units fails in the first period with the chance 1/2, and must be renewed for 1 in the second.
    kind = Kind(np.array([[0.5, 0.5], [0, 1]]), np.zeros(2), {"renew": (np.ones(2), [1], np.eye(2)[[0, 0]])}, [1])
    case = Case([kind], [(0, 0, 1, "")] * 2, 2, 0.5, np.array([0.5, 1]), carry_over, end_value=False)
    result = simulate(case.as_fleet(), runs=1000)
    plan = result.rules.iloc[0]
    assert plan.overspend_chance == pytest.approx(0.25, abs=0.04)
    assert plan.overspend == pytest.approx(plan.overspend_chance * (0.5 if carry_over else 1))
    assert "done anyway" in result.summary["overspend"]


def test_a_rare_overspend_is_not_said_to_come_in_no_runs():
    kind = Kind(np.array([[0.997, 0.003], [0, 1]]), np.zeros(2), {"renew": (np.ones(2), [1], np.eye(2)[[0, 0]])}, [1])
    result = simulate(Case([kind], [(0, 0, 1, "")], 2, 0.5, np.zeros(2) + 0.5, False).as_fleet(), runs=2000)
    assert 0 < result.rules.overspend_chance[0] < 0.005
    assert f"in {result.rules.overspend_chance[0]:.2%} of the plan's runs" in result.summary["overspend"]


@pytest.mark.parametrize("method", ["highs", "decomposition"])
def test_no_rule_overspends_by_choice_or_beats_the_exact_optimum(method, monkeypatch):
    monkeypatch.setattr(engine, "DIRECT_UP_TO", np.inf if method == "highs" else 0)
    case = replace(random_case(2, assets=3, promises=False), targets=[], carry_over=False)
    case.kinds = [replace(kind, forced=[]) for kind in case.kinds]
    rules = simulate(case.as_fleet(), runs=60).rules
    exact = joint_optimum(case)[tuple(asset[1] for asset in case.assets)]
    assert not rules.overspend_chance.any() and (rules.high >= exact * (1 - 1e-9)).all()
    assert rules.cost[0] < 1.05 * exact


def twenty():
    return lpmaint.Fleet(
        periods=3, discount=0.9, budget=2, types={"m": {"model": MACHINE.model(), "amounts": [7, 7, 6]}}
    )


def test_the_result_depends_on_the_seed_and_not_on_the_executor():
    alone = simulate(twenty(), runs=25)
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(simulate(twenty(), runs=25, executor=executor).rules, alone.rules)
    assert simulate(twenty(), runs=25, seed=1).rules.run_high[0] != alone.rules.run_high[0]


def test_a_target_that_is_never_missed_is_said_to_be_met():
    result = simulate(twenty(), runs=3, targets=[{"name": "worst", "where": {"condition": 2}, "at_most": 0.99}])
    assert 'meets "worst" (at most 99%) in all 3 runs' in result.summary["targets"]
