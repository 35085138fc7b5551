"""What is counted is what is true, seen or not: against plain runs of the true unit, and closed forms."""

import re

import numpy as np
import pytest
from scipy import stats
from true_runs import FAILED, VALVE, agrees, valve_runs

import lpmaint
from lpmaint import InfeasibleError, Inspection, LpmaintWarning, plot

ACTIONS = np.array(["keep", "inspect", "replace"])
CRITERIA = [{}, {"discount": 0.8}, {"horizon": 9}, {"horizon": 9, "discount": 0.8}]
SETTLING = 40  # periods that a long-run average leaves out
STICKING = {
    "conditions": ["ok", "stuck"],
    "transitions": [[0.998, 0.002]],
    "operating_cost": 0,
    "replacement_cost": 3000,
    "inspection_cost": 600,
    "hidden_failure_cost": 0,
    "max_interval": 30,
}
pytestmark = pytest.mark.filterwarnings("ignore:The constraint .* bounds a.* average")


def measures(solution):
    return solution.account.set_index("measure").value


def following(solution):
    policy, chances = solution.policy, np.zeros((9, 4, 13, 3))
    period = policy.period if "period" in policy else 0
    action = policy.action.map(list(ACTIONS).index)
    chances[period, policy.condition.cat.codes, policy.since, action] = policy.probability

    def choose(period, known, since, random):
        reach = chances[period if "period" in policy else 0, known, since].cumsum(axis=1)
        return ACTIONS[(random.random(len(known))[:, None] > reach[:, :-1]).sum(axis=1)]

    return choose


def weights(criterion):
    """Each period's part in a figure per period."""
    periods = np.arange(criterion.get("horizon", 4 * SETTLING if not criterion else 60))
    factors = criterion.get("discount", 1.0) ** periods * (bool(criterion) | (periods >= SETTLING))
    return factors / factors.sum()


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("hidden_cost", [None, 20])
@pytest.mark.may_warn("constraint-on-average")
def test_every_measure_and_every_condition_is_the_true_units(hidden_cost, criterion):
    shares = [{"name": name, "where": {"condition": name}, "at_most": 1} for name in VALVE["conditions"]]
    late = {"name": "late", "where": {"condition": ["fouled", "sticking"], "since": [2, 3]}, "at_most": 1}
    bound = {"name": "bound", "where": {"condition": ["sticking", "failed"]}, "at_most": 0.13}
    model = Inspection(**VALVE, hidden_failure_cost=hidden_cost, constraints=[*shares, late, bound])
    solution, time = lpmaint.solve(model, **criterion), weights(criterion)
    runs = valve_runs(following(solution), len(time), 400_000 // len(time), hidden_cost)
    values = solution.constraints.set_index("name").value
    assert values["bound"] == pytest.approx(0.13) and agrees(time @ (runs["condition"] >= 2), 0.13)
    for code, name in enumerate(VALVE["conditions"]):
        assert agrees(time @ (runs["condition"] == code), values[name]), name
    assert agrees(time @ (np.isin(runs["condition"], [1, 2]) & np.isin(runs["since"], [2, 3])), values["late"])
    for name in ("failures", "downtime", "availability", "inspections", "replacements"):
        assert agrees(time @ runs[name], measures(solution)[name]), name
    heights = np.reshape([bar.get_height() for bar in plot.frequencies(solution).patches], (-1, 4)).sum(axis=0)
    assert heights == pytest.approx(values.to_numpy()[:4])


@pytest.mark.parametrize("since", [0, 5])
def test_a_failure_that_nobody_finds_is_counted_once(since):
    model = Inspection(**STICKING, horizon=20, start={"condition": "ok", "since": since})
    expected = 0.998 ** max(since - 1, 0) - 0.998 ** (since + 19)
    assert measures(lpmaint.evaluate(model, "run-to-failure"))["failures"] == pytest.approx(expected / 20)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("hidden_cost", [None, 1e6])
def test_a_unit_that_is_tested_in_every_period_counts_as_one_that_is_seen(hidden_cost, criterion):
    keys = {key: value for key, value in VALVE.items() if key not in ("inspection_cost", "max_interval")}
    seen = lpmaint.evaluate(lpmaint.Replacement(**keys), "run-to-failure", **criterion)
    model = Inspection(**keys, inspection_cost=1, max_interval=1, hidden_failure_cost=hidden_cost)
    tested, names = lpmaint.evaluate(model, "run-to-failure", **criterion), ["failures", "downtime", "replacements"]
    assert measures(tested)[names].to_dict() == pytest.approx(measures(seen)[names].to_dict())


@pytest.mark.parametrize("discount", [None, 0.9])
def test_a_level_that_passes_failure_unread_is_counted_then(discount):
    keys = {"start_level": 0, "failure_level": 10, "rate": 1, "spread": 1, "preventive_cost": 1, "corrective_cost": 5}
    model = lpmaint.Degradation(**keys, inspection_cost=1, max_interval=12, hidden_failure_cost=1, horizon=10)
    solution = lpmaint.evaluate(model, "run-to-failure", discount=discount)
    found, bars = measures(solution), [bar.get_height() for bar in plot.frequencies(solution).patches]
    failed, time = np.append(0, stats.gamma.sf(10, np.arange(1, 10))), (discount or 1) ** np.arange(10)
    assert found["downtime"] == pytest.approx(np.average(failed, weights=time), rel=1e-6)
    assert found["failures"] == pytest.approx(np.average(np.diff(failed, prepend=0), weights=time), rel=1e-6)
    assert np.reshape(bars, (-1, 17)).sum(axis=0)[-1] == pytest.approx(found["downtime"], rel=1e-6)


def test_simulated_totals_vary_as_the_true_units_do_from_a_start_that_is_not_known():
    model = Inspection(**VALVE, hidden_failure_cost=200, horizon=9, start={"condition": "new", "since": 6})
    solution = lpmaint.solve(model)
    runs = valve_runs(following(solution), 9, 8000, 200, since=6)
    totals = lpmaint.simulate(solution, runs=8000).totals
    assert (runs["condition"][0] == FAILED).any() and agrees(totals, solution.objective)
    assert totals.std() == pytest.approx(runs["cost"].sum(axis=0).std(), rel=0.05)


@pytest.mark.parametrize(
    "bound",
    [
        {"measure": "downtime", "at_most": 0.01},
        {"measure": "availability", "at_least": 0.99},
        {"where": {"condition": "stuck"}, "at_most": 0.01},
    ],
)
def test_a_bound_on_downtime_says_how_much_time_is_really_spent_failed(bound, tmp_path):
    model = Inspection(**STICKING, constraints=[bound])
    solution = lpmaint.solve(model, deterministic=True)
    assert solution.schedule.after[0] == 9
    exposure = -9 * np.log(0.998)  # for the mean unavailability between proof tests, in continuous time
    spent = float(re.search(r"about ([\d.]+)% of the time", solution.notes[-1])[1]) / 100
    assert spent == pytest.approx(1 + np.expm1(-exposure) / exposure, rel=0.002)  # it is given to three digits
    assert "shorter period" in lpmaint.solve(model).notes[-1]
    lpmaint.report(model, tmp_path / "valve.html")
    assert "shorter period" in (tmp_path / "valve.html").read_text("utf-8")
    tight = {"at_least": 0.9985} if "at_least" in bound else {"at_most": 0.0015}
    with pytest.raises(InfeasibleError, match="shorter period"):
        lpmaint.solve(model.with_values(constraints=[bound | tight]))


def test_nothing_is_said_of_downtime_where_it_decides_nothing():
    loose = [{"measure": "downtime", "at_most": 0.5}, {"measure": "inspections", "at_least": 0.21}]
    assert not lpmaint.solve(Inspection(**STICKING, constraints=loose)).notes
    model = Inspection(**STICKING, constraints=[{"measure": "downtime", "at_most": 0.01}])
    said = {every: "shorter period" in "".join(lpmaint.evaluate(model, every).notes) for every in (3, 10, 20)}
    assert said == {3: False, 10: True, 20: False}


def test_a_share_of_time_for_what_takes_none_is_pointed_out():
    with pytest.warns(LpmaintWarning, match='give a measure, such as "inspections"'):
        lpmaint.solve(Inspection(**STICKING, constraints=[{"where": {"action": "inspect"}, "at_most": 0.1}]))
