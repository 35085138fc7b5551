"""What the library warns of, and what it refuses to read as a policy."""

import re

import numpy as np
import pytest
from reference import as_table

import lpmaint
from lpmaint.lp.pulp_bridge import find_solver

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")
WEAR = np.array([[0.7, 0.25, 0.05], [0, 0.6, 0.4]])
PRICES = np.array([100, 100, 400])


def unit(**keys):
    return lpmaint.Replacement(conditions=3, transitions=WEAR, operating_cost=[0, 30], replacement_cost=PRICES, **keys)


@pytest.mark.parametrize("criterion", [{"horizon": 8}, {"discount": 0.8}, {"horizon": 8, "discount": 0.9}])
def test_a_bound_on_an_average_names_the_worst_period(criterion):
    free = lpmaint.solve(unit(**criterion)).account.set_index("measure").value["maintenance_cost"]
    with pytest.warns(lpmaint.LpmaintWarning, match="average") as caught:
        solution = lpmaint.solve(unit(constraints=[{"measure": "maintenance_cost", "at_most": free}], **criterion))
    policy, share, spend = solution.policy, np.array([1.0, 0, 0]), []
    for period in range(criterion.get("horizon", 100)):
        rows = policy[policy.period == period] if "period" in policy else policy
        replaced = share * np.bincount(rows.condition, rows.probability * (rows.action == "replace"), 3)
        spend.append(replaced @ PRICES)
        share = (share - replaced)[:2] @ WEAR + replaced.sum() * WEAR[0]
    worst = re.search(r"the worst is ([\d.]+)", str(caught[0].message))[1]
    assert float(worst) == pytest.approx(max(spend), rel=1e-5)
    assert solution.warnings == (str(caught[0].message),)


def test_a_bound_that_every_period_keeps_draws_no_warning():
    for criterion in ({}, {"horizon": 8}, {"discount": 0.8}):
        assert not lpmaint.solve(unit(constraints=[{"measure": "failures", "at_most": 0.5}]), **criterion).warnings


def test_a_rate_given_as_a_discount_factor_is_pointed_out():
    for call in (lpmaint.solve, lpmaint.formulate, lambda model, **options: lpmaint.evaluate(model, 1, **options)):
        with pytest.warns(lpmaint.LpmaintWarning, match="5% interest"):
            call(unit(), discount=0.05)


def test_interest_is_a_discount_factor_by_another_name():
    monthly = unit(period="1 month", discount=0.5)
    expected = lpmaint.solve(monthly, discount=1.04 ** (-1 / 12)).objective
    assert lpmaint.solve(monthly, interest="4%").objective == pytest.approx(expected)
    assert lpmaint.evaluate(monthly, 1, interest=0.04).optimum == pytest.approx(expected)
    assert lpmaint.sweep(monthly, "interest", 0.04, 0.1).curve.objective[0] == pytest.approx(expected)
    row = lpmaint.sensitivity(monthly, interest=0.04, only="interest").parameters.iloc[0]
    up, down = (lpmaint.solve(monthly, interest=0.04 + step).objective for step in (1e-6, -1e-6))
    assert row.derivative == pytest.approx((up - down) / 2e-6, rel=1e-5)
    for clash in ({"discount": 0.9}, {"average": True}):
        with pytest.raises(lpmaint.InputError, match="interest"):
            lpmaint.solve(monthly, interest=0.04, **clash)


@pytest.mark.parametrize("when", ["before solving", "after solving"])
def test_an_infeasible_problem_is_no_policy(when, solver):
    import pulp

    if solver in ("policy-iteration", "highs-cold"):  # which PuLP does not have
        solver = "highs"
    program = lpmaint.formulate(lpmaint.load_example("pump"))
    problem = program.to_pulp()
    if when == "after solving":
        problem.solve(find_solver(solver))
        assert program.solution(problem).gap == 0
    problem += pulp.lpSum(program.select(problem, action="replace")) <= 0.05, "few"
    if when == "before solving":
        problem.solve(find_solver(solver))
    with pytest.raises(lpmaint.InputError, match="do not satisfy"):
        program.solution(problem)


def test_an_export_that_default_tolerances_may_spoil_says_so(tmp_path):
    up = {"run": (1, 1, {0: 1 - 1e-11, 1: 1e-11}), "wreck": (1, 1, {1: 1})}
    program = lpmaint.formulate(lpmaint.Table(as_table({0: up, 1: {"mend": (1e11, 1, {0: 1})}}), discount=0.9))
    for export in (program.to_pulp, lambda: program.write(tmp_path / "a.lp")):
        with pytest.warns(lpmaint.LpmaintWarning, match="may not survive"):
            export()
