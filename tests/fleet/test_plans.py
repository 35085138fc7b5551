"""Plans against the LP written out by hand, against finite differences, and against enumeration."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fleet_reference import Case, Kind, joint_optimum, plain_lp, random_case

import lpmaint
from lpmaint.lp.periods import matrix
from lpmaint.lp.periods.induction import backward, best_policy, forward
from lpmaint.lp.periods.matrix import certify

pytestmark = pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")


def feasible(seeds, **options):
    return next(case for case in (random_case(seed, **options) for seed in seeds) if plain_lp(case) is not None)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.may_warn("target-counts-sizes", "work-list-falls-short")
def test_both_methods_agree_with_a_plain_lp_on_the_optimum_and_on_whether_there_is_one(seed):
    case = random_case(seed, assets=5)
    fleet, expected = case.as_fleet(), plain_lp(case)
    for solver in ("highs", "decomposition"):
        if expected is None:
            with pytest.raises(lpmaint.InfeasibleError):
                lpmaint.plan(fleet, solver=solver)
            continue
        plan = lpmaint.plan(fleet, solver=solver)
        assert plan.objective == pytest.approx(expected, rel=1e-8)
        assert plan.certificate.holds and plan.certificate.solver == solver
        assert 0 < plan.certificate.bound < 1e-8 * expected


@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.may_warn("key-has-no-effect", "work-list-falls-short")
def test_the_least_budget_and_the_backlog(seed):
    case = random_case(seed, assets=5)
    least = plain_lp(case, least_budget=True)
    if least is None:
        with pytest.raises(lpmaint.InfeasibleError, match="at any budget"):
            lpmaint.plan(case.as_fleet(), least_budget=True)
        return
    plan = lpmaint.plan(case.as_fleet(), least_budget=True)
    assert plan.least_budget == pytest.approx(least, rel=1e-7, abs=1e-9 * case.budget[0])
    unlimited = lpmaint.plan(replace(case, budget=None, targets=[]).as_fleet())
    assert plan.backlog == pytest.approx(unlimited.forecast.spend[0])
    assert unlimited.objective == pytest.approx(plain_lp(replace(case, budget=None, targets=[])))


@pytest.mark.parametrize("solver", ["highs", "decomposition"])
@pytest.mark.parametrize("first_seed", [200, 210, 220])
def test_shadow_prices_are_the_slopes_of_the_plain_lp(first_seed, solver):
    case = feasible(itertools.count(first_seed))
    plan, base, step = lpmaint.plan(case.as_fleet(), solver=solver), plain_lp(case), 1e-6 * case.budget.mean()
    slopes = [(plain_lp(replace(case, budget=case.budget + step * at)) - base) / step for at in np.eye(case.periods)]
    assert plan.forecast.shadow_price[:-1].tolist() == pytest.approx(slopes, abs=1e-4)
    for target in case.targets:
        key = "at_most" if "at_most" in target else "at_least"
        moved = [other | {key: other[key] * (1 + 1e-6)} if other is target else other for other in case.targets]
        change = plain_lp(replace(case, targets=moved)) - base
        price = plan.targets.query("target == @target['name']").shadow_price.sum()
        assert price * target[key] * 1e-6 == pytest.approx(change, rel=1e-3, abs=1e-12 * base)


@pytest.mark.parametrize("solver", ["highs", "decomposition"])
@pytest.mark.parametrize("seed", range(3))
def test_the_price_of_a_budget_of_nothing_is_what_the_first_dollar_saves(seed, solver):
    case = replace(random_case(seed, promises=False), targets=[], carry_over=False)
    case.kinds = [replace(kind, forced=[]) for kind in case.kinds]
    step, case.budget[0] = 1e-6 * case.budget[0], 0
    slope = (plain_lp(replace(case, budget=case.budget + step * np.eye(case.periods)[0])) - plain_lp(case)) / step
    assert lpmaint.plan(case.as_fleet(), solver=solver).forecast.shadow_price[0] == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("first_seed", [300, 310, 320])
def test_a_small_fleets_work_list_is_the_best_of_all_lists(first_seed):
    case = feasible(itertools.count(first_seed), assets=4)
    offered = [
        [promised] if promised else [choice[1] for choice in case.kinds[kind].choices() if choice[0] == condition]
        for kind, condition, _, promised in case.assets
    ]
    costs = [cost for jobs in itertools.product(*offered) if (cost := plain_lp(case, first=jobs)) is not None]
    plan = lpmaint.plan(case.as_fleet())
    assert plan.work_objective == (pytest.approx(min(costs), rel=1e-7) if costs else None)
    assert plan.work_cost <= case.budget[0]


def test_a_large_fleets_work_list_is_whole_within_budget_keeps_promises_and_is_near_the_bound():
    case = feasible(itertools.count(400), assets=1500)
    plan = lpmaint.plan(case.as_fleet())
    jobs = dict(zip(plan.work.asset, plan.work.action, strict=True))
    first = [jobs.get(f"a{number}", "keep") for number in range(len(case.assets))]
    assert all(promised in ("", job) for (*_, promised), job in zip(case.assets, first, strict=True))
    assert plan.work.asset.is_unique and "promised" in set(plan.work.reason)
    assert plan.work.cost.sum() == pytest.approx(plan.work_cost) and plan.work_cost <= case.budget[0]
    assert plan.work_objective == pytest.approx(plain_lp(case, first=first), rel=1e-8)
    assert plan.objective <= plan.work_objective <= plan.objective * 1.0001
    assert plan.work.query("reason == 'planned'").delay_cost.is_monotonic_decreasing


@pytest.mark.parametrize("carry_over", [False, True])
def test_a_delays_cost_is_what_leaving_that_asset_out_adds(carry_over):
    case = replace(random_case(1, assets=3000, promises=False), targets=[], carry_over=carry_over)
    case.kinds, case.budget = [replace(kind, forced=[]) for kind in case.kinds], case.budget / 3
    plan = lpmaint.plan(case.as_fleet())
    jobs = dict(zip(plan.work.asset, plan.work.action, strict=True))
    first = [jobs.get(f"a{number}", "keep") for number in range(len(case.assets))]
    top, missed = plan.work.iloc[0], plan.unfunded.iloc[0]

    def with_job(asset, job, more=0):
        changed = [job if f"a{number}" == asset else present for number, present in enumerate(first)]
        return plain_lp(replace(case, budget=case.budget + more * np.eye(case.periods)[0]), first=changed)

    assert with_job(top.asset, "keep", -top.cost) - plan.work_objective == pytest.approx(top.delay_cost, rel=1e-2)
    funded = with_job(missed.asset, missed.action, missed.extra_cost)
    assert plan.work_objective - funded == pytest.approx(missed.delay_cost, rel=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_the_objective_bounds_the_exact_joint_optimum_and_equals_it_when_money_is_ample(seed):
    case = replace(random_case(seed, assets=3, promises=False), targets=[], carry_over=False)
    case.kinds = [replace(kind, forced=[]) for kind in case.kinds]
    start = tuple(asset[1] for asset in case.assets)
    plan, exact = lpmaint.plan(case.as_fleet()), joint_optimum(case)[start]
    assert plan.objective <= plan.work_objective * (1 + 1e-9) <= exact * (1 + 2e-9)
    ample = replace(case, budget=case.budget * 100)
    assert lpmaint.plan(ample.as_fleet()).objective == pytest.approx(joint_optimum(ample)[start], rel=1e-9)


def test_a_conflict_names_the_first_period_that_fails_and_a_budget_that_works():
    kind = Kind(
        np.array([[0.8, 0.2], [0, 1]]), np.array([0, 1]), {"renew": (np.full(2, 5), [1], np.eye(2)[[0, 0]])}, []
    )
    target = {"name": "good", "where": {"condition": [0]}, "at_least": 0.45, "by": 1}
    case = Case([kind], [(0, 0, 100, "")], 12, 0.9, np.full(12, 25.0), targets=[target])
    with pytest.raises(lpmaint.InfeasibleError, match='"good" .at least 45%. cannot be met within the budget') as error:
        lpmaint.plan(case.as_fleet())
    period, best, budget = re.search(r"in period (\d+).* is ([\d.]+)%.* is ([\d,.]+) a", str(error.value)).groups()
    assert plain_lp(case, up_to=int(period)) is None and plain_lp(case, up_to=int(period) - 1) is not None
    assert float(best) == pytest.approx(20 + 60 * 0.8 ** (int(period) - 1), abs=0.01)  # g = 0.8 (g + 5) from 80
    least = float(budget.replace(",", ""))
    assert lpmaint.plan(case.as_fleet(), budget=least).certificate.holds
    assert plain_lp(replace(case, budget=np.full(case.periods, least - 0.1))) is None


def pumps(**keys):
    types = {"pump": {"model": lpmaint.load_example("pump"), "amounts": ["170/3", "100/3", "23/3", "7/3"]}}
    return lpmaint.Fleet(**{"periods": 10, "discount": 0.99, "types": types} | keys)


GOOD = {"name": "good", "where": {"condition": "good"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"budget": 30_000}, "forced: it first falls short in period 1, by .5,000. The least budget .* is .65,516"),
        ({"budget": 1e6, "targets": [GOOD | {"at_least": 0.9}]}, "at any budget: .* period 11, .* is 85%"),
        ({"targets": [GOOD | {"at_least": 0.6, "by": 1}]}, "already at 56.67%"),
        (
            {"targets": [{"measure": "replacements", "at_most": 12}, GOOD | {"at_least": 0.8}]},
            '"good" .* together with "replacements"',
        ),
    ],
)
def test_each_kind_of_conflict_is_told_apart(keys, words):
    with pytest.raises(lpmaint.InfeasibleError, match=words):
        lpmaint.plan(pumps(**keys))


def test_the_certificate_fails_for_a_worse_plan_a_plan_over_budget_and_wrong_values():
    optimum = lpmaint.plan(pumps(budget=65_650))._optimum
    problem, answer, values, scale = optimum.problem, optimum.answer, optimum.values, optimum.method.scale
    frugal = lpmaint.plan(pumps(budget=65_600))._optimum
    worse = certify(problem, replace(answer, flows=frugal.answer.flows), values, scale)
    assert not worse.holds and worse.bound == pytest.approx(frugal.objective - optimum.objective, rel=1e-6)
    lavish = forward(problem, best_policy(problem, backward(problem, 0 * answer.prices)))
    assert certify(problem, replace(answer, flows=lavish), values, scale).primal_residual > 1e-4
    hopeful = certify(problem, answer, replace(values, of_states=values.of_states * 1.001), scale)
    assert not hopeful.holds and hopeful.dual_infeasibility > 1e-6


@pytest.mark.parametrize(
    "name", ["pump", "aging-repair", "minimal-repair", "bruns-a", "buffer-1", "spares", "machine", "weld"]
)
def test_with_no_budget_any_model_costs_what_it_does_alone(name):
    model = lpmaint.load_example(name)
    policy = lpmaint.solve(model, discount=0.9).policy
    columns = list(policy.columns[: policy.columns.get_loc("action")])
    states = policy.iloc[:: max(len(policy) // 5, 1)]
    amounts = states[columns].assign(size=np.arange(1, len(states) + 1))
    plan = lpmaint.plan(lpmaint.Fleet(periods=3, discount=0.9, types={"unit": {"model": model, "amounts": amounts}}))
    assert plan.objective == pytest.approx(states.value @ amounts["size"], rel=1e-9)


def inspected():
    """A look takes no time and costs 1. What it finds can be mended in the same period, for 5."""
    rows = [
        ("unknown", "keep", "unknown", 1, 6, 0, 1),
        ("unknown", "inspect", "sound", 0.6, 1, 1, 0),
        ("unknown", "inspect", "faulty", 0.4, 1, 1, 0),
        ("sound", "keep", "unknown", 1, 0, 0, 1),
        ("faulty", "keep", "unknown", 1, 15, 0, 1),
        ("faulty", "mend", "unknown", 1, 5, 5, 1),
    ]
    columns = ["state", "action", "next_state", "probability", "cost", "maintenance_cost", "duration"]
    return lpmaint.Table(pd.DataFrame(rows, columns=columns))


@pytest.mark.parametrize("solver", ["highs", "decomposition"])
def test_a_decision_after_a_look_is_paid_from_the_same_periods_budget(solver):
    # Looking and mending costs 1 + 0.4 * 5 = 3 a unit, in place of 6. So 60 buys it for 20 of the 50 units.
    register = {"file": pd.DataFrame({"asset": range(50), "condition": "unknown"})}
    keys = {"periods": 2, "discount": 0.5, "budget": 60, "end_value": False, "register": register}
    plan = lpmaint.plan(lpmaint.Fleet(types={"weld": {"model": inspected()}}, **keys), solver=solver)
    assert plan.objective == pytest.approx(1.5 * (20 * 3 + 30 * 6))
    assert plan.forecast.shadow_price[:2].tolist() == pytest.approx([-1, -0.5])
    assert plan.work.action.tolist() == ["inspect"] * 20 and plan.work_objective == pytest.approx(plan.objective)
    rules = lpmaint.fleet.simulate(plan, runs=30).rules.set_index("rule")
    assert rules.cost["do nothing"] == pytest.approx(450) and not rules.overspend_chance.any()
    assert plan.objective < rules.cost["plan"] < 400


def test_a_sweep_agrees_with_the_plain_lp_and_gives_up_targets_that_cannot_be_met():
    case = replace(random_case(1, promises=False), carry_over=False)
    case.kinds = [replace(kind, forced=[]) for kind in case.kinds]
    case.targets = [{"name": "good", "where": {"condition": [0]}, "at_least": 0.45, "by": 1}]
    result = lpmaint.fleet.sweep(case.as_fleet(), "budget", 0, 3 * case.budget.mean(), points=4)
    assert len(result.points) == 5 and set(result.points.meets_targets) == {False, True}
    for point in result.points.itertuples():
        flat = replace(case, budget=np.full(case.periods, point.value))
        assert point.meets_targets == (plain_lp(flat) is not None)
        assert point.objective == pytest.approx(plain_lp(flat if point.meets_targets else replace(flat, targets=[])))
    assert result.conditions.groupby("value").share.sum().tolist() == pytest.approx([1] * 5)


def test_the_tables_add_up():
    case = feasible(itertools.count(200))
    plan, size = lpmaint.plan(case.as_fleet(), end_value=False), sum(asset[2] for asset in case.assets)
    forecast = plan.forecast[:-1]
    assert (forecast.spend + forecast.operating_cost) @ case.discount**forecast.period == pytest.approx(plan.objective)
    for table in (plan.actions, plan.policy):
        assert table.groupby("period").spend.sum().tolist() == pytest.approx(forecast.spend.tolist())
    for table in (plan.conditions, plan.actions, plan.policy):
        assert np.allclose(table.groupby("period")["size"].sum(), size)


def test_the_matrix_is_the_same_however_many_periods_are_built_at_once(monkeypatch):
    problem = lpmaint.plan(feasible(itertools.count(400), assets=200).as_fleet())._optimum.problem
    whole = matrix.whole_program(problem).matrix
    monkeypatch.setattr(matrix, "TRANSITIONS_AT_ONCE", 1)
    assert problem.promised.any() and len(list(matrix.column_blocks(problem))) == problem.periods
    assert (matrix.whole_program(problem).matrix != whole).nnz == 0
    monkeypatch.setattr(matrix, "MOST_IN_ONE_PIECE", 10)
    with pytest.raises(lpmaint.InputError, match="in one piece"):
        matrix.whole_program(problem)


@pytest.mark.parametrize("solver", ["highs", "highs-cold", "cbc"], indirect=True)
@pytest.mark.parametrize("least_budget", [False, True])
def test_a_fleet_too_large_for_its_solver_is_refused_before_any_solving(solver, least_budget, monkeypatch):
    monkeypatch.setattr(matrix, "MOST_IN_ONE_PIECE", 1)
    monkeypatch.setattr("lpmaint.lp.periods.engine.methods", lambda *_: pytest.fail("solving began"))
    with pytest.raises(lpmaint.InputError, match="in one piece"):
        lpmaint.plan(lumpy([20, 20, 20], 3), solver=solver, least_budget=least_budget)


def lumpy(budget, by, carry_over=False):
    """Three bad assets of size 10 stay bad unless renewed, at 1 a unit. Two must be good by the period `by`."""
    kind = Kind(np.eye(2), np.zeros(2), {"renew": (np.ones(2), [1], np.eye(2)[[0, 0]])}, [])
    target = {"name": "good", "where": {"condition": [0]}, "at_least": 0.6, "by": by}
    return Case([kind], [(0, 1, 10, "")] * 3, 3, 0.9, np.array(budget, float), carry_over, targets=[target]).as_fleet()


@pytest.mark.parametrize(
    ("budget", "by", "remedy", "enough"),
    [
        ([7, 7, 7], 3, "With a budget of 9 a period", [9, 9, 9]),  # nothing fits now, so 18 falls on two periods
        ([8, 6, 5], 3, "With another 3.5", [11.5, 9.5, 8.5]),
        ([19, 19, 19], 1, "allow more work in period 0", [20, 19, 19]),
    ],
)
def test_where_no_whole_list_works_the_remedy_does(budget, by, remedy, enough):
    with pytest.warns(lpmaint.LpmaintWarning, match=remedy):
        assert lpmaint.plan(lumpy(budget, by)).work_objective is None
    assert lpmaint.plan(lumpy(enough, by)).work_objective is not None


def test_the_forecast_shows_what_is_carried_over():
    # Money is discounted, so the 18 are spent as late as can be.
    plan = lpmaint.plan(lumpy([7, 7, 7], 3, carry_over=True))
    assert plan.forecast.carried_over.tolist() == pytest.approx([0, 7, 14, 3])
    assert "no plan is better" in str(plan.certificate)
    assert "with carry-over" in lpmaint.plot.fleet_spend(plan).get_legend_handles_labels()[1]


def test_a_raised_budget_is_announced_before_anything_is_said_of_it():
    raised, kept = (lpmaint.plan(pumps(budget=budget), least_budget=True) for budget in (1000, 1e6))
    assert "too small" in str(raised).splitlines()[0] and "too small" not in str(kept)
