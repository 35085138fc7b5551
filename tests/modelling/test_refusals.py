"""Bad input is refused by name, and every way of giving a value means the same."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import as_table

import lpmaint

ROWS = [[0.85, 0.10, 0.04, 0.01], [0, 0.8, 0.15, 0.05], [0, 0, 0.7, 0.3]]
NAMES = ["good", "worn", "poor", "failed"]
PUMP = {
    "conditions": NAMES,
    "transitions": ROWS,
    "operating_cost": [100, 250, 700],
    "replacement_cost": [4000] * 3 + [15000],
}


def with_row(row):
    return {"transitions": [ROWS[0], row, ROWS[2]]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operating_costs": 1}, 'did you mean "operating_cost"'),
        (with_row([0, 0.8, 0.95, 0.05]), 'row "worn" sums to 1.8, not 1'),
        (with_row([-0.1, 0.9, 0.15, 0.05]), 'condition "worn", to condition "good" is -0.1'),
        (with_row([0, math.nan, 0.15, 0.05]), '"worn" is nan'),
        (with_row([0.8, 0.15, 0.05]), "row 1 has 3 entries"),
        ({"operating_cost": [1, 2]}, "found 2 entries; give 3"),
        ({"operating_cost": math.inf}, "not a usable number"),
        ({"operating_cost": "100 / i"}, 'condition "good" is inf'),
        ({"operating_cost": "100 + t"}, "max_age or age_cap"),
        ({"operating_cost": "prise", "parameters": {"price": 1}}, 'did you mean "price"'),
        ({"operating_cost": "2^i"}, r"\*\*, not"),
        ({"conditions": set(NAMES)}, "a set has no order"),
        ({"emergency_cost": 1}, "has no key .*; its keys are"),
        ({"discount": 1}, "at least 0 and below 1"),
        ({"discount": -0.1}, "at least 0 and below 1"),
        ({"horizon": 2.5}, "whole number"),
        ({"start": "warn"}, 'did you mean "worn"'),
        ({"conditions": ["a", "b", "a", "c"]}, '"a" appears twice'),
        ({"max_age": 10**9}, "too large: it needs 4,000,000,004 states"),
        ({"constraints": [{"measure": "downtim", "at_most": 1}]}, 'did you mean "downtime"'),
        ({"constraints": [{"measure": "downtime"}]}, "at_most or at_least"),
        ({"constraints": [{"where": {"action": "replase"}, "at_most": 1}]}, 'did you mean "replace"'),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.Replacement(**PUMP | changes)


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os')",
        "i.__class__",
        "(lambda: 1)()",
        "[1] * 10**10",
        "9**9**9**9",
        "'a' * 10**10",
        "-" * 1500 + "1",
        "1+" * 5000,
    ],
    ids=lambda formula: formula[:12],
)
def test_a_formula_can_only_do_arithmetic(formula):
    with pytest.raises(lpmaint.InputError, match="operating_cost"):
        lpmaint.Replacement(**PUMP | {"operating_cost": formula})


@pytest.mark.parametrize(
    "changes",
    [
        {"transitions": np.array(ROWS)},
        {"transitions": [*ROWS, [0, 0, 0, 1]]},
        {"transitions": pd.DataFrame(ROWS, NAMES[:3], NAMES).iloc[::-1, ::-1]},
        {"transitions": [row[:3] for row in ROWS], "failure_takes_remainder": True},
        {"transitions": lambda i, j: ROWS[i][j]},
        {"operating_cost": "where(i == 0, 100, 250 + 450*(i - 1) * i / i)"},
        {"operating_cost": pd.Series([700, 100, 250], ["poor", "good", "worn"])},
        {"operating_cost": "level[i]", "parameters": {"level": [100, 250, 700]}},
    ],
)
def test_every_way_of_giving_a_value_means_the_same(changes):
    assert lpmaint.solve(lpmaint.Replacement(**PUMP | changes)).objective == pytest.approx(2420 / 3)


def test_a_numbered_entry_follows_the_models_order_and_not_the_files(tmp_path):
    (path := tmp_path / "costs.csv").write_text("condition,cost\npoor,700\ngood,100\nworn,9\n")
    model = lpmaint.Replacement(**PUMP | {"operating_cost": {"file": path}}).with_values({"operating_cost[1]": 250})
    assert lpmaint.solve(model).objective == pytest.approx(2420 / 3)


def test_a_state_with_no_action_is_named():
    with pytest.raises(lpmaint.InputError, match='the state "end" has no action'):
        lpmaint.Table(as_table({"a": {"go": (1, 1, {"end": 1})}}))


def test_a_loop_that_takes_no_time_is_refused():
    with pytest.raises(lpmaint.InputError, match="no time passes"):
        lpmaint.Table(as_table({"a": {"spin": (-1, 0, {"a": 1}), "go": (1, 1, {"a": 1})}}))


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(lpmaint.SolverError, match="apt install glpk-utils"):
        lpmaint.solve(lpmaint.Replacement(**PUMP), solver="glpk")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "replacment"', 'did you mean "replacement"'),
        ("conditions = 3", '"model" is missing'),
        ('format = 2\nmodel = "replacement"', "upgrade lpmaint"),
        ("model = replacement", "not valid TOML"),
        ('model = "buffer"', "needs conditions, transitions, capacity"),
    ],
)
def test_a_bad_file_is_named(text, words, tmp_path):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(lpmaint.InputError, match=words) as caught:
        lpmaint.load(path)
    assert "mine.toml" in str(caught.value)


def test_a_function_with_too_many_arguments_is_refused():
    with pytest.raises(lpmaint.InputError, match="exp takes 1 argument, not 2"):
        lpmaint.load_example("pump", operating_cost="exp(1, 2)")


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("2.5M", "2500000"),
        ("$2,500,000", "2500000"),
        ("4,500", "4500"),
        ("1 200.5 EUR", "1200.5"),
        ("7 percent", "0.07"),
    ],
)
def test_an_amount_as_people_write_it_is_refused_with_the_plain_number(written, plain):
    with pytest.raises(lpmaint.InputError, match=f"did you mean {plain}[?]"):
        lpmaint.Replacement(**PUMP | {"replacement_cost": written})


def test_a_decimal_comma_is_not_taken_for_thousands():
    with pytest.raises(lpmaint.InputError, match="write a number like 4500.5"):
        lpmaint.Replacement(**PUMP | {"replacement_cost": "12,5"})


def test_a_transposed_matrix_is_recognised():
    with pytest.raises(lpmaint.InputError, match="transpose it"):
        lpmaint.Replacement(**PUMP | {"transitions": np.array([*ROWS, [0, 0, 0, 1]]).T})


def test_a_constraints_bound_may_be_a_percentage():
    model = lpmaint.Replacement(**PUMP, constraints=[{"name": "rare", "measure": "failures", "at_most": "2%"}])
    assert lpmaint.solve(model).constraints.value[0] == pytest.approx(0.02)
    assert lpmaint.solve(model.with_values(rare="1.5%")).constraints.value[0] == pytest.approx(0.015)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transitions = [\n  [80%, 20%],\n]", "line 2, 80% is not a plain number; write 0.8,"),
        ("operating_cost = [100, 4,000]", "4,000 is not a plain number; write 4000,"),
        ("cost = { fair = €1,500, poor = 9 }", "€1,500 is not a plain number; write 1500,"),
        ('conditions = ["under 5%", worn]', "in straight quotes"),
    ],
)
def test_an_amount_in_a_list_is_found_and_spelled_out(line, words, tmp_path):
    (path := tmp_path / "mine.toml").write_text(line, "utf-8")
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.load(path)


def test_a_number_with_a_unit_is_told_how_the_model_counts():
    with pytest.raises(lpmaint.InputError, match=r"max_interval.*has a unit.*periods"):
        lpmaint.load_example("weld", max_interval="5 years")
