"""Sweeps, grids, constraints, given rules and simulation."""

from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from reference import as_table

import lpmaint
from lpmaint.analysis.frontier import frontier
from lpmaint.models.examples import example_file

MODELS = ["pump", "aging-repair", "minimal-repair", "bruns-b", "buffer-3", "buffer-availability", "spares", "machine"]


def test_a_sweep_finds_two_changes_that_lie_close_together():
    actions = {"a": ("x", 1, {0: 1}), "b": ("0.5*x + 0.5", 1, {0: 1}), "c": ("1.00025", 1, {0: 1})}
    result = lpmaint.sweep(lpmaint.Table(as_table({0: actions}), parameters={"x": 0}), "x", -50, 100)
    assert result.breakpoints == pytest.approx([1, 1.0005], abs=1e-7)
    assert [result.solution(at).policy.action[0] for at in range(3)] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("example", "name", "low", "high"),
    [
        ("pump", "planned", 100, 14000),
        ("aging-frozen", "discount", 0.5, 0.9),
        ("buffer-2", "corrective_completion", 0.1, 0.9),
    ],
)
def test_a_sweep_agrees_with_solving_at_many_points(example, name, low, high):
    model = lpmaint.load_example(example)
    result = lpmaint.sweep(model, name, low, high)
    edges = np.array(result.breakpoints)
    assert len(edges) > 1
    policies = [[row["action"] for row in stretch["policy"]] for stretch in result.to_dict()["stretches"]]
    for value in [*np.linspace(low, high, 23), *(edges * (1 - 1e-7)), *(edges * (1 + 1e-7))]:
        solution = lpmaint.solve(model.with_values({name: value}), solver="policy-iteration")
        assert solution.policy.action.tolist() == policies[np.searchsorted(edges, value)], value


GRID = {"planned": [2000, 5000, 14000], "discount": [0.9, 0.99]}


def test_a_grid_is_the_same_on_an_executor():
    model = lpmaint.load_example("pump")
    table = lpmaint.grid(model, GRID)
    assert table.objective[3] == lpmaint.solve(model.with_values(planned=5000), discount=0.99).objective
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(lpmaint.grid(model, GRID, executor=executor), table)


def test_a_grid_runs_on_a_dask_cluster(need):
    need(find_spec("distributed"), "distributed")
    from distributed import Client, LocalCluster

    model = lpmaint.load_example("pump")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        table = lpmaint.grid(model, GRID, executor=client.get_executor())
    pd.testing.assert_frame_equal(table, lpmaint.grid(model, GRID))


@pytest.mark.parametrize("discount", [None, 0.98])
@pytest.mark.may_warn("constraint-on-average")
def test_a_shadow_price_holds_over_its_range_and_no_further(discount, solver):
    model = lpmaint.load_example("buffer-availability", discount=discount)
    base = lpmaint.solve(model, solver=solver)
    row = base.constraints.iloc[0]
    assert row.value == pytest.approx(0.85) and row.shadow_price > 0 and not base.certificate.repaired

    def surprise(bound):
        return (
            lpmaint.solve(model.with_values(uptime=bound)).objective
            - base.objective
            - row.shadow_price * (bound - 0.85)
        )

    assert [surprise(row.low), surprise(row.high)] == pytest.approx([0, 0], abs=1e-7)
    assert min(surprise(row.low - 1e-3), surprise(row.high + 1e-3)) > 1e-6


def test_the_frontier_ends_at_the_best_value_that_a_refusal_names():
    model = lpmaint.load_example("buffer-availability")
    curve = frontier(model, "availability")
    with pytest.raises(lpmaint.InfeasibleError, match=f'"uptime".* {curve.bound.iloc[-1]:.9g}'):
        lpmaint.solve(model.with_values(uptime=0.99))
    for bound, objective in curve.to_numpy()[:-1:3]:
        assert lpmaint.solve(model.with_values(uptime=bound)).objective == pytest.approx(objective)


def test_a_mixture_that_no_policy_attains_is_reported():
    process = {0: {"stay": (0, 1, {0: 1}), "leave": (0, 1, {1: 1})}, 1: {"stay": (1, 1, {1: 1})}}
    model = lpmaint.Table(as_table(process), constraints=[{"where": {"state": 1}, "at_least": 0.5}])
    with pytest.warns(lpmaint.LpmaintWarning, match="does not attain"):
        assert not lpmaint.solve(model).attained
    assert lpmaint.solve(model, deterministic=True).objective == pytest.approx(1)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", MODELS)
def test_a_written_policy_reads_back_at_no_loss(name, suffix, cli):
    path = example_file(name)
    objective = cli("solve", path, "--out", f"policy{suffix}", "--json").json["objective"]
    result = cli("evaluate", path, f"policy{suffix}", "--json").json
    assert [result["objective"], result["optimum"]] == pytest.approx([objective] * 2, rel=1e-9)


def test_the_forms_of_a_rule_agree_with_the_closed_form():
    model = lpmaint.load_example("pump")
    rules = ["worn", pd.DataFrame({"limit": ["worn"]}), lpmaint.solve(model.with_values(planned=1000)).policy]
    cost = 100 + 0.14 * 4000 + 0.01 * 15000
    assert [lpmaint.evaluate(model, rule).objective for rule in rules] == pytest.approx([cost] * 3)
    neglect = lpmaint.evaluate(model, "run-to-failure")
    assert neglect.objective == lpmaint.evaluate(model, "failed").objective
    assert neglect.saving == pytest.approx(neglect.objective - 2420 / 3)


@pytest.mark.parametrize(
    "criterion", [{"average": True}, {"discount": 0.99}, {"horizon": 40}], ids=lambda keys: next(iter(keys))
)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.may_warn("constraint-on-average")
def test_simulation_agrees_with_the_lp(name, criterion):
    model = lpmaint.load_example(name, constraints=[]) if "horizon" in criterion else lpmaint.load_example(name)
    solution = lpmaint.solve(model, **criterion)
    result = lpmaint.simulate(solution, runs=300, periods=None if "horizon" in criterion else 1000)
    assert abs(result.estimate - solution.objective) < result.high - result.low  # four standard errors
    # The plain totals use nothing that the LP worked out.
    plain = result.totals / (1000 if "average" in criterion else 1)
    assert abs(plain.mean() - solution.objective) < 4 * plain.std() / 300**0.5 + 0.01 * solution.objective


def test_a_seed_fixes_the_simulation():
    model = lpmaint.load_example("pump", horizon=20)
    first, again, other = (lpmaint.simulate(model, seed=seed).estimate for seed in (1, 1, 2))
    assert first == again != other
