"""Truncations and age caps, against the renewal-reward formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lpmaint
from lpmaint.errors import UnsettledError
from lpmaint.solving import refinement
from lpmaint.solving.refinement import doubling

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")


def part(scale, shape, **keys):
    return lpmaint.Replacement(
        **{
            "conditions": ["working", "failed"],
            "age_cap": "unbounded",
            "transitions": "exp((t/scale)**shape - ((t+1)/scale)**shape)",
            "failure_takes_remainder": True,
            "operating_cost": 0,
            "replacement_cost": [100, 1000],
            "parameters": {"scale": scale, "shape": shape},
        }
        | keys
    )


def rates(scale, shape):
    """The cost per period of replacing at each age. The last entry is running to failure."""
    alive = np.exp(-((np.arange(20_000) / scale) ** shape))
    cost = 1000 * (1 - alive[1:]) + 100 * alive[1:]
    return np.append(np.inf, cost / np.cumsum(alive)[:-1])


@pytest.mark.parametrize(("scale", "shape", "running"), [(30, 3, 0), (1000, 2.5, 0), (3650, 6, 10), (100, 12, 1e4)])
def test_each_policy_gets_the_truncation_that_it_needs(scale, shape, running):
    exact, best = rates(scale, shape), lpmaint.solve(part(scale, shape, operating_cost=running))
    assert best.objective == pytest.approx(running + exact.min(), rel=1e-9)
    assert f"age {exact.argmin():,}," in best.rule or f"age {exact.argmin()}," in best.rule
    given = lpmaint.evaluate(best, "run-to-failure")
    assert given.objective == pytest.approx(running + exact[-1], rel=1e-8)


def test_a_limit_that_discounting_hides_is_still_found():
    model = part(600, 8, operating_cost=1, discount=0.9)
    policy = lpmaint.solve(model).policy
    far = lpmaint.solve(model.with_values(age_cap=1500)).policy
    ages = [table.query("condition == 'working' and action == 'replace'").age.min() for table in (policy, far)]
    assert ages[0] == ages[1] > 300


def test_wear_that_starts_late_is_seen():
    solution = lpmaint.solve(part(1, 1, transitions="1 - 0.5 * (t >= 700)", parameters={}, operating_cost=1))
    assert solution.objective == pytest.approx(1 + 100 / 700)


def test_a_unit_that_does_not_age_keeps_a_small_table():
    solution = lpmaint.solve(part(200, 1))
    assert solution.truncation == 32
    assert solution.objective == pytest.approx(rates(200, 1)[-1])


def test_a_table_may_name_ages_beyond_the_optimums_truncation():
    ages = np.arange(1, 46)
    rule = pd.DataFrame({"condition": "working", "age": ages, "action": np.where(ages < 45, "keep", "replace")})
    rule = pd.concat([rule, pd.DataFrame({"condition": ["working"], "age": 0, "action": "keep"})])
    assert lpmaint.evaluate(part(30, 3), rule).objective == pytest.approx(rates(30, 3)[45])
    with pytest.warns(lpmaint.LpmaintWarning, match="ends at age 19"):
        assert lpmaint.evaluate(part(30, 3), rule[rule.age < 20]).objective == pytest.approx(rates(30, 3)[-1])


def test_simulation_and_report_cost_running_to_failure_in_full(tmp_path):
    exact, model = rates(30, 3)[-1], part(30, 3)
    runs = lpmaint.simulate(model, "run-to-failure", runs=300, periods=300)
    assert runs.objective == pytest.approx(exact)
    assert runs.totals.mean() / 300 == pytest.approx(exact, rel=0.1)
    lpmaint.report(model, tmp_path / "r.html")
    assert f">{exact:.6g}<" in (tmp_path / "r.html").read_text("utf-8")


def test_a_sweep_is_settled_between_its_ends():
    life = "exp((t/(12 + 1.3*x*(10 - x)))**3 - ((t+1)/(12 + 1.3*x*(10 - x)))**3)"
    curve = lpmaint.sweep(part(1, 1, transitions=life, parameters={"x": 0}), "x", 0, 10).curve[::9]
    assert curve.objective.tolist() == pytest.approx([rates(12 + 1.3 * x * (10 - x), 3).min() for x in curve.value])


def test_sensitivity_gives_no_figure_that_belongs_to_the_truncation():
    result = lpmaint.sensitivity(part(20, 1), only="shape")
    assert np.isnan(result.parameters.high[0]), "any rise makes replacing pay at some age, however late"
    assert "cut off" in result.notes[0]
    row = lpmaint.sensitivity(part(30, 3), only="scale").parameters.iloc[0]
    assert [rates(scale, 3).argmin() for scale in np.outer([row.low, row.high], [0.9999, 1.0001]).ravel()] == [
        11,
        12,
        12,
        13,
    ]


def test_a_cap_that_binds_is_named_wherever_a_policy_is_costed():
    short, enough = part(900, 2.5, age_cap=200), part(30, 3, age_cap=20)
    lpmaint.solve(enough)
    for call in (
        lambda: lpmaint.solve(short),
        lambda: lpmaint.solve(short, discount=0.5),
        lambda: lpmaint.evaluate(enough, "run-to-failure"),
        lambda: lpmaint.simulate(enough, "run-to-failure", runs=50, periods=50),
        lambda: lpmaint.sweep(enough, "scale", 45, 70),
        lambda: lpmaint.grid(enough, {"scale": [30, 900]}),
        lambda: lpmaint.solve(
            lpmaint.from_lifetime(stats.gamma(3, scale=40), period=1, preventive_cost=1, corrective_cost=2, age_cap=30)
        ),
    ):
        with pytest.warns(lpmaint.LpmaintWarning, match="age_cap"):
            call()


def test_a_cap_beyond_which_nothing_changes_is_left_in_peace():
    lpmaint.solve(part(200, 1, age_cap=10))
    lpmaint.solve(part(1, 1, age_cap=5, transitions="1 - 0.001 * min(t, 5)", parameters={}))
    lpmaint.solve(part(900, 2.5, age_cap=20, horizon=10))


@pytest.mark.parametrize("scale", [300, 9000, 40_000])
def test_the_weibull_example_and_from_lifetime_follow_their_numbers(scale):
    costs = {"preventive_cost": 100, "corrective_cost": 1000}
    example = lpmaint.load_example("weibull", scale=scale, preventive=100, corrective=1000)
    for model in (example, lpmaint.from_lifetime(shape=2.5, scale=scale, period=10, **costs)):
        assert lpmaint.solve(model).objective == pytest.approx(rates(scale / 10, 2.5).min())


def test_a_rule_whose_cost_has_no_limit_is_refused(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_AGES", 256)
    monkeypatch.setattr(refinement, "LARGEST_SPARSE", 256)
    model = part(1, 1, transitions=1, operating_cost="t", parameters={})
    assert lpmaint.solve(model).objective == pytest.approx(100 / 14 + 6.5)
    with pytest.raises(UnsettledError, match="probably infinite"):
        lpmaint.evaluate(model, "run-to-failure")


def test_refinement_serves_a_grid_as_well():
    def area(steps):
        return np.exp((np.arange(steps) + 0.5) / steps).mean()

    def close(coarse, fine):
        return abs(coarse - fine) < 1e-6

    found = doubling(area, 2, settled=close, affordable=lambda size, _: True, what="steps")
    assert found.settled and found.finest == pytest.approx(np.e - 1, abs=1e-6)
    assert not doubling(area, 2, settled=close, affordable=lambda size, _: size <= 8, what="steps").settled
