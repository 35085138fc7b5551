"""Bad input is refused by name, and every way of giving a value means the same."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import as_table

import lpmaint
from lpmaint.models.examples import example_file
from lpmaint.tables.arrays import read_array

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
        ({"constraints": [{"measure": "downtime", "at_mots": 1}]}, 'constraint 1: .*did you mean "at_most"'),
        ({"constraints": 3}, r"start each one with a line \[\[constraints\]\]"),
        ({"failure_takes_remainder": "perhaps"}, "is 'perhaps'; give true or false"),
        ({"conditions": ["only"]}, "give two or more names"),
        ({"parameters": {"i": 1}}, '"i" cannot be a name; use letters'),
        ({"discount": [0.9, 0.8]}, "expected one number or formula, but found a list"),
        ({"max_age": -1}, "max_age is -1; give . or more"),
        ({"operating_cost": []}, "the list is empty; give a number for each"),
        ({"operating_cost": [[[1, 2]]]}, "a list of 3 dimensions; give a number or a formula, or a list by"),
        ({"operating_cost": "1 +* 2"}, r'cannot read the formula "1 \+\* 2".*; write plain'),
        ({"operating_cost": "c", "parameters": {"c": [1, 2, 3]}}, r'"c" is a table; index it, as in c\[i\]'),
        ({"operating_cost": "c[i]", "parameters": {"c": 1}}, r"only a table under \[parameters\] can be indexed"),
        ({"operating_cost": "c[i, i]", "parameters": {"c": [1, 2, 3]}}, "needs 1 index, not 2"),
        ({"operating_cost": "c[0.5]", "parameters": {"c": [1, 2, 3]}}, "the index is 0.5; give a whole number"),
        ({"operating_cost": lambda a, b, c: 1}, "the function takes a, b.* c; it may take"),
        ({"operating_cost": lambda i: [1, 2][int(i)]}, 'fails at condition "poor" with IndexError'),
        ({"operating_cost": pd.Series([1, 2, 3], ["good", "worn", "bad"])}, '"bad" is repeated or does not belong'),
        ({"transitions": [*ROWS, [1, 0, 0, 0]]}, r"the last row, for .*failed.* is not 0, \.\.\., 0, 1"),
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


@pytest.mark.parametrize(
    ("given", "costs"),
    [
        ("100 * factorial(i + 1)", [100, 200, 600]),
        ("100 * comb(4, i)", [100, 400, 600]),
        ("1000 * erf(i)", [1000 * math.erf(i) for i in range(3)]),
        ("100 if i < 2 else 900", [100, 100, 900]),
        ("100 * (not i)", [100, 0, 0]),
        ("100 * (i > 0 and i < 2) + 900 * (i == 0 or i == 2)", [900, 100, 900]),
        (lambda wear: 100 * wear, [0, 100, 200]),
    ],
)
def test_a_formula_or_a_function_gives_the_costs_that_it_stands_for(given, costs):
    found, listed = (
        lpmaint.evaluate(lpmaint.Replacement(**PUMP | {"operating_cost": value}), "run-to-failure").objective
        for value in (given, costs)
    )
    assert found == pytest.approx(listed, rel=1e-12)


def test_a_model_s_array_takes_part_in_arithmetic_like_any_other():
    costs = lpmaint.Replacement(**PUMP | {"operating_cost": np.array([1.0, 2, 3])}).operating_cost
    copy = costs.copy()
    copy += costs
    assert (2 * costs).tolist() == copy.tolist() == [2, 4, 6]
    assert repr(costs) == "array([1., 2., 3.])"


def rows(*more, **columns):
    table = [("up", "run", "down", 1, 1), ("down", "mend", "up", 1, 5), *more]
    return pd.DataFrame(table, columns=["state", "action", "next_state", "probability", "cost"]).assign(**columns)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (rows(reward=1), {}, 'a column "cost" or a column "reward"; found both'),
        (rows(duration=-1), {}, "the duration for .* is -1; .* 0 or more"),
        (rows(("up", "", "up", 1, 1)), {}, '"action" is blank; fill it in'),
        (rows(("up", "wait", "downn", 1, 1)), {}, 'did you mean "down"'),
        (rows(duration=1.5), {"horizon": 4}, "is 1.5, but a horizon counts whole periods"),
    ],
)
def test_a_mistake_in_a_table_is_named(table, keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.solve(lpmaint.Table(table=table, **keys))


@pytest.mark.parametrize(
    ("columns", "words"),
    [({"remark": "as new"}, '"remark" is not all numbers'), ({"durations": 2}, 'did you mean "duration"')],
)
def test_a_doubtful_column_of_a_table_is_warned_of(columns, words):
    with pytest.warns(lpmaint.LpmaintWarning, match=words):
        lpmaint.Table(table=rows(**columns))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"transitions": np.ones(3)}, r"the shape \(3,\); give a matrix for each action"),
        ({"layout": "rows"}, "layout is 'rows'; give"),
        ({"s_indices": [0], "a_indices": [0]}, "has a row for each pair; its shape is"),
        ({"measures": [1]}, "give a dict of arrays"),
        ({"measures": {"cost": 1}}, "'cost' cannot be the name of a measure; choose another"),
        ({"states": ["a"]}, "states: give a list of 3 names"),
    ],
)
def test_a_mistake_in_arrays_is_named(keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.Table.from_arrays(**{"transitions": np.full((2, 3, 3), 1 / 3), "cost": np.ones((3, 2))} | keys)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"1,2,3", {"decimal": ";"}, 'decimal is ";"; give "." or ","'),
        (b"1,2,3", {"shet": "A"}, '"shet" beside "file"; did you mean "sheet"'),
        (b"1,2,3", {"sheet": 2}, "sheet is 2; put it in quotes"),
        (b"1,2,3", {"encoding": "latin-99"}, 'no encoding "latin-99"; try utf-8'),
        (b"1,2\n\xe9", {"encoding": "utf-8"}, "line 2: the text is not valid utf-8; name another"),
        (b"1,2\n\x81", {}, "line 2: the text is neither UTF-8 nor Windows-1252; save it"),
        (b"low,mid,high", {}, "has no numbers; check the file"),
    ],
)
def test_a_mistake_in_a_file_of_numbers_is_named(tmp_path, content, options, words):
    (path := tmp_path / "costs.csv").write_bytes(content)
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.Replacement(**PUMP | {"operating_cost": {"file": str(path), **options}})


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("1,2,3\n0.5,0.5,0\n0,0.5,0.5", [[0.5, 0.5, 0], [0, 0.5, 0.5]]),
        ("9,7,5\n0.5,0.5,0\n0,0.5,0.5", [[0.5, 0.5, 0], [0, 0.5, 0.5]]),
        ("9,7,5\n0.5,0.5,0\n0,0.5,0.5\n0,0,1", [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]]),
    ],
)
def test_conditions_that_are_named_by_numbers_may_head_a_matrix(tmp_path, text, rows):
    (path := tmp_path / "wear.csv").write_text(text)
    assert read_array(path, labels=text.split()[0].split(",")).values.tolist() == rows


def test_a_first_row_that_may_be_names_or_numbers_is_refused(tmp_path):
    (path := tmp_path / "costs.csv").write_text("9,7,5\n10,20,30\n40,50,60")
    with pytest.raises(lpmaint.InputError, match="9, 7, 5 could be the conditions' names or a row of numbers; label"):
        read_array(path, labels=["9", "7", "5"])


def test_a_spares_model_names_the_chance_of_needing_a_shop():
    with pytest.raises(lpmaint.InputError, match=r"repair_type: the row for .*1.* sums to 0\.5, not 1"):
        lpmaint.load_example("spares-counterexample", repair_type=[[1, 0], [0, 0.5], [0, 1]])


def test_a_key_that_slipped_under_the_parameters_is_refused(tmp_path):
    (path := tmp_path / "pump.toml").write_text(example_file("pump").read_text("utf-8") + "max_age = 9\n", "utf-8")
    with pytest.raises(lpmaint.InputError, match=r'"max_age" stands under \[parameters\].*; move it above'):
        lpmaint.load(path)


def test_the_actions_of_pairs_keep_their_numbers_however_far_apart():
    model = lpmaint.Table.from_arrays(np.ones((2, 1)), cost=[5, 2], s_indices=[0, 0], a_indices=[7, 10**9])
    assert lpmaint.solve(model).policy.action.tolist() == [10**9]


def test_a_note_with_a_number_below_a_matrix_is_not_a_row(tmp_path):
    (path := tmp_path / "wear.csv").write_text("0.5,0.5,0,0\n0,0.5,0.5,0\n0,0,0.5,0.5\n\nRevised,2024\n")
    with pytest.warns(lpmaint.LpmaintWarning, match='line 5: "Revised 2024" was taken for a note'):
        assert read_array(path).values.tolist() == [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5]]


DOWN = {"measure": "downtime", "at_most": 1}


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("pump", {"max_age": 4, "age_cap": 4}, r"give max_age \(.*\) or age_cap \(.*\), not both"),
        ("pump", {"max_age": "unbounded"}, 'max_age cannot be "unbounded" in a replacement model; give a number'),
        ("pump", {"constraints": [DOWN, DOWN]}, "two constraints are named .*; give each its own name"),
        ("pump", {"constraints": [{"at_most": 1}]}, "give either where = .* or measure"),
        ("pump", {"operating_cost[warn]": 1}, 'there is no entry "warn"; did you mean "worn"'),
        ("pump", {"transitions[1]": 1}, "not an entry of a list or table; set the whole value"),
        ("aging", {"start": {"condition": 2, "age": 0}}, "is not one state; give a value for each"),
        ("spares", {"shops": 1000}, "it has 1,000 shops, and the limit is"),
        ("buffer-1", {"production_rate": 10**12}, "count in larger units"),
        ("pipe-wall", {"rate": 1e-15}, "rate is 1e-15, so a unit lasts over .*; use a longer period"),
    ],
)
def test_a_faulty_change_to_an_example_is_named(name, changes, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.load_example(name).with_values(changes)


def test_a_model_of_one_working_condition_takes_its_one_row_as_a_list():
    model = lpmaint.Replacement(conditions=2, transitions=[0.9, 0.1], operating_cost=1, replacement_cost=50)
    assert lpmaint.solve(model).objective == pytest.approx(1 + 0.1 * 50)
