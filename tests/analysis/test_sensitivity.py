"""Derivatives against solving again, and intervals against the policy just inside and just outside."""

import math

import numpy as np
import pytest

import lpmaint
from lpmaint.analysis import sensitivity as parameters

INPUTS = {
    "pump": ["planned", "operating_cost[worn]"],
    "weibull": ["shape"],
    "aging-repair": ["new[2]", "replacement_cost[3]"],
    "minimal-repair": ["preventive_cost", "emergency_cost"],
    "bruns-b": ["epsilon", "delta"],
    "buffer-2": ["holding_cost", "corrective_completion"],
    "buffer-availability": ["uptime", "preventive_completion"],
    "spares": ["repair_completion[1]", "downtime_cost"],
    "machine": ["cost[1, keep]", "cost[2, replace]"],
}
CRITERIA = {"average": {"discount": None}, "discounted": {"discount": 0.9}, "horizon": {"discount": None, "horizon": 6}}


def solve(model, name=None, value=None):
    return lpmaint.solve(model.with_values({name: value}) if name else model, solver="policy-iteration")


def decisions(solution):
    return solution.policy.loc[:, :"probability"].drop(columns="probability").to_csv()


def check(model, names):
    base = solve(model)
    table = lpmaint.sensitivity(base, only=names).parameters
    assert sorted(table.name) == sorted(names)
    for row in table.itertuples():
        step = min(1e-5 * abs(row.value), (row.high - row.value) / 2, (row.value - row.low) / 2)
        up, down = (solve(model, row.name, row.value + move).objective for move in (step, -step))
        assert row.derivative == pytest.approx((up - down) / (2 * step), rel=1e-4, abs=1e-6), row.name
        for edge, outward, change in ((row.low, -1, row.change_at_low), (row.high, 1, row.change_at_high)):
            if math.isinf(edge):
                assert decisions(solve(model, row.name, row.value + outward * 1000 * abs(row.value))) == decisions(base)
            elif "valid range" not in change:
                nudge = outward * min(1e-5 * max(abs(edge), abs(row.value)), (row.high - row.low) / 10)
                assert decisions(solve(model, row.name, edge - nudge)) == decisions(base), row.name
                assert decisions(solve(model, row.name, edge + nudge)) != decisions(base), row.name


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.may_warn("constraint-on-average")
def test_derivatives_and_intervals(name, criterion):
    model = lpmaint.load_example(name, **CRITERIA[criterion])
    if name == "weibull":
        model = model.with_values(hours=200, age_cap=12)
    if name == "buffer-availability" and criterion != "average":
        free = solve(model, "uptime", 0).constraints.value[0]
        model = model.with_values(uptime=free + 0.002)
    check(model, INPUTS[name] + ["discount"] * (criterion == "discounted"))


def test_a_nearby_probe_on_a_large_model_finds_the_same_edges(monkeypatch):
    monkeypatch.setattr(parameters, "MANY_MARGINS", 0)
    check(lpmaint.load_example("buffer-1", discount=0.99), ["holding_cost", "preventive_completion", "discount"])


def test_inputs_are_ranked_and_sizes_set_apart():
    result = lpmaint.sensitivity(lpmaint.load_example("buffer-2"))
    assert result.parameters.elasticity.abs().is_monotonic_decreasing
    assert set(result.not_differentiable.name) == {"conditions", "capacity", "production_rate", "demand_rate"}


@pytest.mark.parametrize("discount", [None, 0.9])
def test_slowing_matches_moving_probability(discount):
    model = lpmaint.load_example("pump", discount=discount)
    savings, base = lpmaint.sensitivity(model).slowing.saving, solve(model).objective
    for condition in range(3):
        rows = np.array(model.transitions)
        rows[condition, condition + 1 :] *= 1 - 1e-7 / rows[condition, condition + 1 :].sum()
        rows[condition, condition] += 1e-7
        saved = (base - solve(model, "transitions", rows).objective) / 1e-7
        assert savings[condition] == pytest.approx(saved, rel=1e-4, abs=1e-3)


def test_the_lp_report_holds_duals_and_ranges():
    model = lpmaint.load_example("machine", discount=0.9)
    result, base = lpmaint.sensitivity(model), solve(model)
    assert result.lp_rows.dual.tolist() == pytest.approx(base.policy.value.tolist())
    assert result.lp_variables.x @ result.lp_variables.cost == pytest.approx(base.objective)
    for row in result.lp_variables.query("reduced_cost > 0").itertuples():
        name = f"cost[{row.state}, {row.action}]"
        assert decisions(solve(model, name, row.cost_low + 0.01)) == decisions(base)
        assert decisions(solve(model, name, row.cost_low - 0.01)) != decisions(base)
    # More can start anywhere without end, and no more can be taken out of a state than reaches it.
    assert (result.lp_rows.rhs_high == math.inf).all() and (result.lp_rows.rhs_low <= 0).all()
