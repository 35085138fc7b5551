"""What each kind of policy does in a given state, against the rule that it prints."""

import pytest

import lpmaint
from lpmaint.solving.solution import result_of


def solved(name, **changes):
    solution = lpmaint.solve(lpmaint.load_example(name, **changes), solver="policy-iteration")
    return solution, lambda **state: result_of(solution).policy.actions_at(state)


def test_a_table():
    """Hillier and Lieberman's answer."""
    _, at = solved("machine")
    assert [at(state=state) for state in range(4)] == [{"keep": 1}, {"keep": 1}, {"overhaul": 1}, {"replace": 1}]


def test_control_limits_by_age():
    solution, at = solved("aging")
    for age, limit in solution.limits[["age", "limit"]].to_numpy(int).tolist():
        assert at(age=age, condition=limit) == {"replace": 1}
        assert limit == 0 or at(age=age, condition=limit - 1) == {"keep": 1}


def test_a_random_choice_has_the_probability_that_meets_the_bound():
    model = lpmaint.Replacement(
        conditions=["good", "worn", "failed"],
        transitions=[[0, 1, 0], [0, 0.5, 0.5]],
        operating_cost=0,
        replacement_cost=1,
        constraints=[{"measure": "failures", "at_most": 0.2}],
    )
    # The unit is worn or failed at each decision, so failures = 0.5 k (1 - failures), and k = 0.5.
    policy = result_of(lpmaint.solve(model)).policy
    assert policy.actions_at({"condition": "Worn"}) == pytest.approx({"keep": 0.5, "replace": 0.5})


def test_an_age():
    solution, at = solved("bearing")
    ages = [0, 0.998 * solution.age, 1.002 * solution.age, 1e9]
    assert [at(age=age) for age in ages] == [{"keep": 1}] * 2 + [{"replace": 1}] * 2
    _, at = solved("bearing", shape=0.8)
    assert at(age=20_000) == {"keep": 1}


@pytest.mark.parametrize(("new", "failed"), [(2, 12), (12, 2)])
def test_a_reading(new, failed):
    solution, at = solved("vibration", start_level=new, failure_level=failed)
    step = 0.002 * (failed - new)
    levels = [new - step, solution.limit - step, solution.limit + step, failed, 2 * failed - new]
    assert [at(level=level) for level in levels] == [{"keep": 1}] * 2 + [{"replace": 1}] * 3


@pytest.mark.parametrize(("name", "changes"), [("weld", {}), ("pipe-wall", {"max_interval": 3})])
def test_a_schedule(name, changes):
    """A row for a reading holds from that reading on, so the middle of each band is tried."""
    solution, at = solved(name, **changes)
    schedule, column = solution.schedule, solution.policy.columns[0]
    findings = schedule.condition if column == "condition" else schedule.condition.rolling(2).mean().shift(-1).dropna()
    assert len(findings) > 1
    for finding, after, then in zip(findings, schedule.after, schedule.then, strict=False):
        steps = [at(**{column: finding}, since=since) for since in range(after + 1)]
        assert steps == [{"keep": 1}] * after + [{then: 1}]


def test_under_a_horizon_the_period_is_part_of_the_state():
    solution, at = solved("pump", horizon=12)
    assert all(
        at(condition=row.condition, period=row.period) == {row.action: 1} for row in solution.policy.itertuples()
    )
    with pytest.raises(lpmaint.InputError, match="give a value for each of condition, period"):
        at(condition="worn")


def test_a_state_that_is_not_reported_is_refused():
    solution, at = solved("minimal-repair-unbounded")
    with pytest.raises(lpmaint.InputError, match="beyond the part"):
        at(condition=solution.truncation - 2, failed=False)
    with pytest.raises(lpmaint.InputError, match='"action" is not a state column'):
        at(condition=0, failed=False, action="keep")
