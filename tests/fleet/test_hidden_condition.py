"""Fleets whose condition is hidden between inspections, against plain runs of the true units."""

import pickle

import numpy as np
import pytest
from scipy import stats
from true_runs import FAILED, VALVE, agrees, valve_runs

import lpmaint
from lpmaint.fleet import simulate
from lpmaint.fleet.feasibility import best_plan
from lpmaint.fleet.planning import fleet_of
from lpmaint.fleet.simulation.runs import run
from lpmaint.fleet.simulation.scenario import Scenario
from lpmaint.fleet.tables import band_shares

PERIODS = 8
TARGETS = [
    {"name": "bad", "where": {"condition": ["sticking", "failed"]}, "at_most": "100%"},
    {"name": "failures", "measure": "failures", "at_most": 1e6},
    {"name": "down", "measure": "downtime", "at_most": 1e6},
]


def valves(hidden_cost, count=20, since=0, **keys):
    model = lpmaint.Inspection(**VALVE, hidden_failure_cost=hidden_cost)
    types = {"valve": {"model": model, "amounts": [{"condition": "new", "since": since, "size": count}]}}
    return lpmaint.Fleet(**{"periods": PERIODS, "end_value": False, "types": types, "targets": TARGETS} | keys)


def following(plan):
    """With no limit that binds, a plan has one action in each state."""
    table = np.full((PERIODS + 1, 4, 13), "keep", "U7")
    rows = plan.policy
    table[rows.period - 1, rows.condition.map(VALVE["conditions"].index), rows.since.astype(int)] = rows.action
    return lambda period, known, since, random: table[period, known, since]


@pytest.mark.parametrize(("hidden_cost", "since"), [(None, 0), (150, 0), (150, 6)])
def test_forecasts_and_simulations_are_those_of_the_true_units(hidden_cost, since):
    fleet = valves(hidden_cost, 200, since)
    plan, result = lpmaint.plan(fleet), simulate(fleet, runs=20)
    runs = valve_runs(following(plan), PERIODS + 1, 200 * 100, hidden_cost, since)
    forecast, simulated = plan.forecast, result.forecast.query("rule == 'plan'")
    for code, name in enumerate(VALVE["conditions"]):
        assert agrees(
            (runs["condition"] == code).mean(axis=0), band_shares(fleet_of(plan, {}), plan.conditions)[name].mean()
        )
    assert agrees((runs["condition"] >= 2).mean(axis=0), forecast.bad.mean())
    assert simulated.bad.to_numpy() == pytest.approx(forecast.bad.to_numpy(), abs=0.03)
    for column, name in [("failures", "failures"), ("down", "downtime"), ("spend", "maintenance_cost")]:
        totals = runs[name][:PERIODS].sum(axis=0)
        assert agrees(200 * totals, forecast[column].sum())
        assert simulated[column].sum() == pytest.approx(200 * totals.mean(), abs=4 * 200 * totals.std() / 3000**0.5)
    planned, costs = result.rules.iloc[0], runs["cost"][:PERIODS].sum(axis=0)
    assert (planned.run_low + planned.run_high) / 2 == pytest.approx(200 * costs.mean(), abs=200**0.5 * costs.std())
    assert planned.run_high - planned.run_low == pytest.approx(3 * 200**0.5 * costs.std(), rel=0.4)


def test_a_target_is_not_met_by_not_looking():
    dead = {"name": "dead", "where": {"condition": "failed"}, "at_most": "10%", "by": 2}
    with pytest.raises(lpmaint.InfeasibleError, match="dead"):
        lpmaint.plan(valves(1, budget=0, targets=[dead]))

    fleet = valves(1, budget=0, targets=[dead | {"at_most": "50%"}])
    wear = np.array([*VALVE["transitions"], [0, 0, 0, 1]])
    failed = [np.linalg.matrix_power(wear, period)[0, FAILED] for period in range(PERIODS + 1)]
    assert lpmaint.plan(fleet).forecast.dead.to_numpy() == pytest.approx(failed)
    result = simulate(fleet, runs=200)
    missed = result.targets.iloc[0]
    assert missed.miss_low < stats.binom.sf(10, 20, failed[-1]) < missed.miss_high
    assert "Nine runs in ten" in result.summary["cost"]
    assert "Nine runs in ten" not in simulate(fleet, runs=5).summary["cost"]


def test_a_hidden_level_beside_a_type_that_is_seen():
    keys = {"start_level": 0, "failure_level": 10, "rate": 1, "spread": 1, "preventive_cost": 1, "corrective_cost": 5}
    wall = lpmaint.Degradation(**keys, inspection_cost=1, max_interval=7, hidden_failure_cost=1)
    pump = lpmaint.Replacement(conditions=2, transitions=[[1, 0]], operating_cost=1, replacement_cost=1)
    types = {
        "pump": {"model": pump, "amounts": [7, 0]},
        "wall": {"model": wall, "amounts": [{"level": 0, "since": 0, "size": 1000}]},
    }
    targets = [
        {"name": "through", "where": {"level": 10}, "at_most": "100%", "types": ["wall"]},
        {"name": "thin", "where": {"level": 5}, "at_most": "100%", "types": ["wall"]},
        {"name": "pumps", "measure": "failures", "at_most": 9, "types": ["pump"]},
    ]
    fleet = lpmaint.Fleet(periods=6, budget=0, types=types, targets=targets)
    forecast, simulated = lpmaint.plan(fleet).forecast, simulate(fleet, runs=2).forecast.query("rule == 'plan'")
    for name, level, tolerance in [("through", 10, 1e-6), ("thin", 5, 0.02)]:  # half a step of the grid
        exact = stats.gamma.sf(level, np.arange(1, 7))
        assert forecast[name].to_numpy()[1:] == pytest.approx(exact, abs=tolerance)
        assert simulated[name].to_numpy()[1:] == pytest.approx(exact, abs=0.045)
    assert simulated.pumps.sum() == 0


def test_the_true_units_can_be_sent_to_another_process():
    fleet = fleet_of(valves(150, budget=900), {})
    scenario = Scenario(fleet, best_plan(fleet))
    here, there = (run(copy, 0, range(3))["plan"].cost for copy in (scenario, pickle.loads(pickle.dumps(scenario))))
    assert here.tolist() == there.tolist() and np.ptp(here) > 0
