"""Steps, narrow windows, mixtures of classes and rare events."""

import numpy as np
import pandas as pd
import pytest

import lpmaint


def two_state(chance, **keys):
    return lpmaint.Replacement(conditions=2, transitions=[[f"1 - ({chance})", chance]], operating_cost=1, **keys)


@pytest.mark.parametrize(
    ("formula", "jumps"), [("floor(price)", [9, 12, 15]), ("2 * ceil(price / 2 - 0.5)", [9, 11, 15])]
)
def test_a_step_formula_changes_the_policy_only_at_its_steps(formula, jumps):
    model = lpmaint.Replacement(
        conditions=5,
        transitions="(j==i)*0.5 + (j==i+1)*0.5",
        operating_cost="10*i",
        replacement_cost=formula,
        repair_cost="5 + 3*(i-j)",
        parameters={"price": 12.5},
    )
    # Replacing ties with a repair at 8, 11 and 14, and a policy lasts for as long as it ties.
    assert lpmaint.sweep(model, "price", 5, 25).breakpoints == pytest.approx(jumps, abs=1e-6)
    row = lpmaint.sensitivity(model, only="price").parameters.iloc[0]
    assert [row.low, row.high] == pytest.approx([11, 15], abs=1e-6)


@pytest.mark.parametrize(
    ("chance", "least", "windows"),
    [
        ("p", 0.09, [[0.09, 0.1]]),
        ("p", 0.099999, [[0.099999, 0.1]]),
        ("(p - 0.5)**2", 0.099, [[0.5 - 0.1**0.5, 0.5 - 0.099**0.5], [0.5 + 0.099**0.5, 0.5 + 0.1**0.5]]),
    ],
)
def test_a_sweep_finds_every_feasible_window(chance, least, windows):
    bounds = [{"name": "a", "at_most": 0.1}, {"name": "b", "at_least": least}]
    constraints = [bound | {"measure": "failures"} for bound in bounds]
    model = two_state(chance, replacement_cost=[5, 10], parameters={"p": 0.1}, constraints=constraints)
    found = lpmaint.sweep(model, "p", 0.01, 0.9).stretches.dropna(subset="limits")
    assert found[["low", "high"]].to_numpy() == pytest.approx(np.array(windows), abs=1e-8)


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.may_warn("not-attained")
def test_a_mixture_of_two_classes_has_a_derivative_and_a_sweep():
    rows = [
        ("s0", "a", "s0", 1, 2),
        ("s0", "b", "s0", 2 / 3, -3),
        ("s0", "b", "s1", 1 / 3, -3),
        ("s1", "a", "s0", 1, 8),
        ("s1", "c", "s2", 1, 10),
        ("s2", "b", "s1", 0.5, 19),
        ("s2", "b", "s2", 0.5, 18),
        ("s2", "c", "s0", 1, -2),
    ]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "reward"])
    model = lpmaint.Table(table=table, constraints=[{"name": "k", "where": {"state": "s0"}, "at_least": 0.592}])
    elsewhere = (10 + 2 * 18.5) / 3
    row = lpmaint.sensitivity(model, only="k").parameters.iloc[0]
    assert [row.derivative, row.low, row.high] == pytest.approx([2 - elsewhere, 0, 1], abs=1e-6)
    curve = lpmaint.sweep(model, "k", 0, 1).curve
    assert curve.objective.tolist() == pytest.approx((elsewhere + (2 - elsewhere) * curve.value).tolist(), abs=1e-5)


@pytest.mark.parametrize("criterion", [{"horizon": 60}, {"discount": 0.9}, {}])
def test_a_simulation_says_when_it_missed_rare_events(criterion):
    model = two_state("1e-9", replacement_cost=[5, 1e10], **criterion)
    with pytest.warns(lpmaint.LpmaintWarning, match="missed rare events"):
        runs = lpmaint.simulate(model, runs=200, periods=60)
    assert runs.low < runs.objective < runs.high


@pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("name", ["pump", "buffer-availability", "howard-car", "spares"])
@pytest.mark.parametrize("runs", [5, 400])
def test_an_ordinary_simulation_draws_no_warning(name, runs):
    assert not lpmaint.simulate(lpmaint.load_example(name), runs=runs, periods=100).warnings
