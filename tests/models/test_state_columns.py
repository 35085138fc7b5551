"""Decision tables with the user's own state columns and headings."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from random_grids import random_grid

import lpmaint
from lpmaint import plot
from lpmaint.commands.cli import run

DISCOUNT = 0.9


def priced(first="wear", second="price", wears=(0, 1, 2, 3), prices=("free", "usual", "dear")):
    """Nothing ever moves, so the part is replaced just where keeping it costs more: always, from 2 on, and never."""
    rows = [
        (wear, price, action, wear, price, 1, cost)
        for (worn, wear), (price, paid) in itertools.product(enumerate(wears), zip(prices, (-1, 1.5, 9), strict=True))
        for action, cost in (("keep", worn), ("replace", paid))
    ]
    table = pd.DataFrame(
        rows, columns=[first, second, "action", f"next_{first}", f"next_{second}", "probability", "cost"]
    )
    return table


def policies_with_costs(seed):
    """The model, and for every policy its cost from the start, its share of one action, and whether it is in blocks."""
    table, process, states = random_grid(seed, most=7)
    first = tuple(table.iloc[0, : len(states[0])])
    order = list(table.wear.unique()) if isinstance(first[0], str) else sorted(table.wear.unique())
    along = sorted(range(len(states)), key=lambda at: order.index(states[at][0]))
    found = []
    for policy in itertools.product(*process.values()):
        matrix = np.eye(len(states))
        for state, action in enumerate(policy):
            for following, probability in process[state][action][2].items():
                matrix[state, following] -= DISCOUNT * probability
        visits = np.linalg.inv(matrix)[states.index(first)]
        lines = [[policy[at] for at in along if states[at][1:] == line] for line in {labels[1:] for labels in states}]
        in_blocks = all(len(list(itertools.groupby(line))) == len(set(line)) for line in lines)
        cost = visits @ [process[state][action][0] for state, action in enumerate(policy)]
        found.append((cost, visits @ (np.array(policy) == "keep") * (1 - DISCOUNT), in_blocks))
    return lpmaint.Table(table, discount=DISCOUNT), np.array(found)


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.may_warn("constraint-on-average")
def test_the_best_control_limit_policy_is_that_of_enumeration():
    dearer = 0
    for seed in range(30):
        model, found = policies_with_costs(seed)
        assert lpmaint.solve(model).objective == pytest.approx(found[:, 0].min()), seed
        for bound in (1.0, np.median(found[:, 1]) + 1e-6):
            allowed = found[(found[:, 1] <= bound + 1e-9) & (found[:, 2] > 0), 0]
            bounded = model.with_values(constraints=[{"where": {"action": "keep"}, "at_most": min(bound, 1)}])
            if not len(allowed):
                with pytest.raises(lpmaint.InfeasibleError):
                    lpmaint.solve(bounded, control_limit=True)
                continue
            solution = lpmaint.solve(bounded, control_limit=True)
            assert solution.structure.holds and solution.objective == pytest.approx(allowed.min()), seed
            dearer += allowed.min() > found[found[:, 1] <= bound + 1e-9, 0].min() + 1e-6
    assert dearer >= 5


@pytest.mark.parametrize("seed", range(6))
def test_a_policy_its_limits_and_its_vector_are_read_back(seed, tmp_path):
    best = lpmaint.solve(lpmaint.Table(random_grid(seed)[0]), **({"horizon": 2} if seed % 2 else {"discount": 0.9}))
    best.limits.to_csv(tmp_path / "limits.csv", index=False)
    for policy in (best.policy, best.limits, tmp_path / "limits.csv", best.policy.action.tolist()):
        assert lpmaint.evaluate(best, policy).policy.action.tolist() == best.policy.action.tolist()


def test_limits_are_by_value_whatever_the_order_of_the_rows():
    table = priced(wears=(0.5, 2, 10, 100))
    start = {"wear": 10, "price": "usual"}
    for rows in (table, table.iloc[::-1], table.astype(str)):
        solution = lpmaint.solve(lpmaint.Table(rows, discount=0.5, start=start))
        assert solution.objective == pytest.approx(3) and solution.structure.holds
        limits = {row["price"]: row["limit"] for row in solution.to_dict()["limits"]}
        assert limits == {"free": 0.5, "usual": 10, "dear": None}


def test_the_first_row_is_the_start_and_codes_keep_their_spelling():
    solution = lpmaint.solve(lpmaint.Table(priced(wears=("01", "02", "10", "11")).iloc[::-1], discount=0.5))
    assert solution.objective == pytest.approx(6)
    assert solution.policy.wear.unique().tolist() == ["01", "02", "10", "11"]


def test_one_limit_and_a_table_of_bare_limits_are_evaluated():
    model = lpmaint.Table(priced(), discount=0.5)
    assert lpmaint.evaluate(model, 1).rule == 'Choose "replace" at wear 1 or more; otherwise "keep".'
    given = pd.DataFrame({"price": ["free", "usual", "dear"], "limit": [0, 2, "never"]})
    assert lpmaint.evaluate(model, given).policy.action.equals(lpmaint.solve(model).policy.action)


def test_costs_are_named_set_and_constrained_by_the_state_columns():
    model = lpmaint.Table(priced(prices=("free", "so, so", "dear")), discount=0.5, start={"wear": 3, "price": "so, so"})
    (row,) = lpmaint.sensitivity(model, only="cost[3, so, so, replace]").parameters.itertuples()
    assert (row.value, row.derivative, row.high) == pytest.approx((1.5, 2, 3))
    assert lpmaint.solve(model.with_values({row.name: 2.5})).objective == pytest.approx(5)
    rarely = {"where": {"wear": [2, 3], "action": "replace"}, "at_most": 0.5}
    assert lpmaint.solve(model.with_values(constraints=[rarely])).objective == pytest.approx(4.5)
    assert "x_wear3_pricedear_keep" in set(lpmaint.formulate(model).variables.name)
    with pytest.raises(lpmaint.InputError, match=r"write cost\[wear, price, action\]"):
        model.with_values({"cost[3, replace]": 1})


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize(
    "names",
    [("value", "period"), ("x", "name"), ("row", "failed"), ("limit", "age"), ("state", "line"), ("age", "shop_1")],
)
@pytest.mark.may_warn("column-renamed")
def test_no_name_of_a_state_column_is_lost_among_the_results(names):
    model = lpmaint.Table(priced(*names), horizon=2, period="3 months")
    solution = lpmaint.solve(model)
    first, second = solution.policy.columns[:2]
    assert first.endswith(names[0]) and second.endswith(names[1])
    assert (first != names[0] or second != names[1]) == any(
        "results use the name" in warning for warning in solution.warnings
    )
    assert solution.to_dict()["limits"][1] == {
        second: "usual",
        "period": 0,
        "limit": 2,
        "action": "replace",
        "before": "keep",
    }
    assert lpmaint.evaluate(solution, solution.limits).saving == lpmaint.evaluate(solution, solution).saving == 0
    program = lpmaint.formulate(model)
    assert program.variables.shape[1] == 6 and program.rows.shape[1] == 5
    (limit,) = (line for line in plot.policy(solution, period=0).lines if line.get_label() == "limit")
    assert limit.get_ydata()[::2].tolist() == [-0.5, 1.5, 3.5]


def test_a_pair_of_measures_beside_state_keeps_its_meaning():
    rows = [("a", "go", "b", 1, 1, 10, 20), ("b", "go", "a", 1, 3, 30, 99)]
    names = ["state", "action", "next_state", "probability", "cost", "load", "next_load"]
    solution = lpmaint.solve(lpmaint.Table(pd.DataFrame(rows, columns=names)))
    assert solution.account.set_index("measure").value.to_dict() == pytest.approx(
        {"cost": 2, "load": 20, "next_load": 59.5}
    )
    assert "load" not in solution.policy and list(solution.limits) == ["limit", "action"]


def test_a_next_state_without_an_action_is_named():
    table = priced()
    table = table[(table.wear != 3) | (table.price != "dear")].assign(next_wear=3)
    with pytest.raises(lpmaint.InputError, match='index 4: the state wear "3", price "dear" has no action'):
        lpmaint.Table(table)


def test_a_state_column_without_its_pair_is_pointed_out():
    with pytest.raises(lpmaint.InputError, match=r'sums to 3, not 1.*give it a column "next_price"'):
        lpmaint.Table(priced().drop(columns="next_price"))


GRADES = "Grade,Job,Becomes,Chance,Outlay\nsound,leave,sound,0.75,0\nsound,leave,worn,0.25,0\nworn,renew,sound,1,100\n"
HEADINGS = {"state": "Grade", "action": "Job", "next_state": "Becomes", "probability": "Chance", "cost": "Outlay"}


def test_headings_are_mapped_on_the_command_line_in_a_file_and_in_python(tmp_path, capsys):
    path = tmp_path / "grades.csv"
    path.write_text("Our pump\n\n" + GRADES)
    options = [f"--column={name}={heading}" for name, heading in HEADINGS.items()]
    assert run(["solve", str(path), "--json", *options]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(20)
    columns = "\n".join(f'{name} = "{heading}"' for name, heading in HEADINGS.items())
    (tmp_path / "m.toml").write_text(f'model = "table"\ntable = "grades.csv"\n[columns]\n{columns}')
    for model in (lpmaint.load(tmp_path / "m.toml"), lpmaint.Table(pd.read_csv(path, skiprows=2), columns=HEADINGS)):
        assert lpmaint.solve(model.with_values({"cost[worn, renew]": 50})).objective == pytest.approx(10)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, 'give columns={"state": "HEADING"}'),
        (HEADINGS | {"state": "Grades"}, 'no column "Grades" to read as state; did you mean "Grade"'),
        ({"Grade": "state"}, "write it as state=grade"),
        (HEADINGS | {"next_state": "Grade"}, "for both state and next_state"),
        (["Grade"], "give a heading for each name"),
    ],
)
def test_wrong_headings_are_refused(tmp_path, columns, message):
    (tmp_path / "grades.csv").write_text(GRADES)
    with pytest.raises(lpmaint.InputError, match=message):
        lpmaint.load(tmp_path / "grades.csv", columns=columns)


def test_the_example_shares_its_set_up_cost():
    """Relative value iteration on the figures that its page gives."""
    wear = [np.eye(5) * (1 - chance) + np.eye(5, k=1) * chance for chance in (0.3, 0.2)]
    values, grades = np.zeros((5, 5)), np.arange(5)
    for _ in range(2000):
        ahead, worth = wear[0] @ values @ wear[1].T, []
        for pump, motor in itertools.product((0, 1), repeat=2):
            left = grades * (1 - pump), grades * (1 - motor)
            cost = 300 * (pump or motor) + 200 * pump + 250 * motor + 600 * np.add.outer(grades == 4, 1 * (grades == 4))
            cost += 20 * np.add.outer(*left)
            worth.append(
                np.where(np.logical_or.outer(*(part == 4 for part in left)), np.inf, cost + ahead[np.ix_(*left)])
            )
        gain = np.min(worth, axis=0)[0, 0]
        values = np.min(worth, axis=0) - gain
    solution = lpmaint.solve(lpmaint.load_example("two-components"))
    assert solution.objective == pytest.approx(gain) and solution.structure.holds


def test_craams_headings_are_known(tmp_path):
    (tmp_path / "m.csv").write_text("idstatefrom,idaction,idstateto,probability,reward\n0,0,1,1,1\n1,0,0,1,5\n")
    assert lpmaint.solve(lpmaint.load(tmp_path / "m.csv")).objective == pytest.approx(3)


def test_an_older_files_parameter_may_be_called_columns(tmp_path):
    (tmp_path / "t.csv").write_text("state,action,next_state,probability,cost\na,stay,a,1,2 * columns\n")
    (tmp_path / "m.toml").write_text('model = "table"\ntable = "t.csv"\n[parameters]\ncolumns = 3')
    assert lpmaint.solve(lpmaint.load(tmp_path / "m.toml").with_values(columns=4)).objective == pytest.approx(8)
