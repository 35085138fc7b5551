"""What every fleet function takes, what its result says, and types whose state columns have any names."""

import html
import itertools
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lpmaint
from lpmaint.fleet import formulate, simulate, sweep
from lpmaint.models.examples import example_file

PERIODS, OVERHAUL, BREAKS = 3, 5, {"pump": 0.3, "motor": 0.2}
ROAD = lpmaint.load_example("road")


def pump_set():
    """Each broken part costs 4 a period. An overhaul takes a period, and mends both."""
    rows = []
    for pump, motor in itertools.product((0, 1), repeat=2):
        state = {"pump": pump, "motor": motor}
        for next_pump, next_motor in itertools.product(range(pump, 2), range(motor, 2)):
            after = {"next_pump": next_pump, "next_motor": next_motor}
            probability = np.prod(
                [state[part] or (p if after[f"next_{part}"] else 1 - p) for part, p in BREAKS.items()]
            )
            costs = {"cost": 4 * (pump + motor), "maintenance_cost": 0}
            rows.append(state | after | costs | {"action": "keep", "probability": probability})
        overhaul = {"action": "overhaul", "probability": 1, "cost": OVERHAUL, "maintenance_cost": OVERHAUL}
        rows.append(state | {"next_pump": 0, "next_motor": 0} | overhaul)
    return lpmaint.Table(rows)


@pytest.mark.parametrize(
    "headings", [{"condition": "p", "columns": {"motor": "m"}}, {"columns": {"pump": "p", "motor": "m"}}]
)
def test_a_type_needs_no_column_called_condition(headings, tmp_path):
    assets = pd.DataFrame({"asset": list("abcd"), "p": [0, 0, 1, 1], "m": [0, 0, 0, 1]})
    targets = [{"name": part, "where": {part: 1}, "at_most": "100%"} for part in BREAKS]
    keys = {"periods": PERIODS, "end_value": False, "targets": targets, "register": {"file": assets} | headings}
    fleet = lpmaint.Fleet(types={"set": {"model": pump_set()}}, budget=0, **keys)

    # With no money nothing is overhauled, so each part has broken by time t with probability 1 - (1 - p)^t.
    working = {"pump": 0.5, "motor": 0.75}
    broken = {part: 1 - working[part] * (1 - p) ** np.arange(PERIODS + 1) for part, p in BREAKS.items()}
    cost = 4 * len(assets) * sum(shares[:-1].sum() for shares in broken.values())
    plan = lpmaint.plan(fleet)
    assert plan.objective == pytest.approx(cost)
    assert plan.forecast.motor.to_numpy() == pytest.approx(broken["motor"])
    assert plan.conditions.query("condition == 1").share.to_numpy() == pytest.approx(broken["pump"])
    assert simulate(fleet, runs=200).rules.cost[0] == pytest.approx(cost, rel=0.05)
    assert sweep(fleet, "budget", 0, 10, points=2).points.objective[0] == pytest.approx(cost)
    assert "x_1_set_1_motor0_overhaul" in set(formulate(fleet).variables.name)

    funded = lpmaint.report(plan, tmp_path / "sets.html", runs=2, budget=OVERHAUL)
    assert funded.work[["asset", "condition", "motor", "action"]].to_numpy().tolist() == [["d", 1, 1, "overhaul"]]
    assert "overhaul" in (tmp_path / "sets.html").read_text("utf-8")


def roads(**changes):
    assets = pd.DataFrame({"asset": ["High Street", "Mill Lane"], "condition": ["poor", "good"]})
    target = {"name": "bad", "where": {"condition": "failed"}, "at_most": 0.5}
    keys = {"periods": 2, "budget": 90, "types": {"road": {"model": ROAD}}, "register": {"file": assets}}
    return lpmaint.Fleet(**keys | {"targets": [target]} | changes)


def test_fleets_are_equal_if_they_state_the_same_problem():
    fleet = roads()
    same = roads(budget=["2 * half", 90], parameters={"half": 45})
    assert fleet == same and hash(fleet) == hash(same) and fleet != "roads"
    renamed = pd.DataFrame({"asset": ["Low Street", "Mill Lane"], "condition": ["poor", "good"]})
    for change in (
        {"budget": 91},
        {"budget": None},
        {"carry_over": True},
        {"discount": 0.8},
        {"register": {"file": renamed}},
        {"types": {"road": {"model": ROAD.with_values({"operating_cost[1]": 1.234})}}},
        {"targets": [{"name": "bad", "where": {"condition": "poor"}, "at_most": 0.5}]},
    ):
        assert fleet != roads(**change)


def test_every_function_takes_a_fleet_a_path_or_a_plan(tmp_path):
    path = tmp_path / "roads.toml"
    road = example_file("road").as_posix()
    path.write_text(
        f"model = 'fleet'\nperiods = 2\nbudget = 30\n[types.road]\nmodel = '{road}'\namounts = [1, 2, 3, 0]"
    )
    fleet = lpmaint.fleet.load(path)
    forms = [fleet, path, str(path), lpmaint.plan(fleet)]
    for answer in (
        lambda given: lpmaint.plan(given).objective,
        lambda given: lpmaint.plan(given, budget=40).objective,
        lambda given: simulate(given, runs=2).rules.cost[0],
        lambda given: sweep(given, "budget", 20, 30, points=2).points.objective[0],
        lambda given: formulate(given).variables.cost.sum(),
    ):
        assert len({answer(given) for given in forms}) == 1
    assert lpmaint.report(path, tmp_path / "roads.html", runs=2).objective == forms[-1].objective


def test_jupyter_the_workbook_and_the_report_say_the_same(tmp_path):
    plan = lpmaint.report(roads(), tmp_path / "roads.html", runs=2)
    simulation = simulate(plan, runs=2)
    report = html.unescape((tmp_path / "roads.html").read_text("utf-8"))
    for result in (plan, simulation, sweep(plan, "budget", 90, 200, points=2)):
        result.write(tmp_path / "out.xlsx")
        lines = [cell.value for (cell,) in openpyxl.load_workbook(tmp_path / "out.xlsx")["summary"]][1:]
        assert set(result.summary.values()) <= set(lines)
        assert all(line in html.unescape(result._repr_html_()) for line in lines)
    for result in (plan, simulation):
        titles = re.findall("<h3>.*?</h3>", html.unescape(result._repr_html_()))
        assert len(titles) > 1 and all(text in report for text in [*titles, *result.summary.values()])


def test_a_sweep_with_no_plan_at_any_point_can_be_shown():
    pumps = lpmaint.Fleet(periods=2, types={"pump": {"model": lpmaint.load_example("pump"), "amounts": [0, 0, 0, 1]}})
    assert "there is no plan" in sweep(pumps, "budget", 0, 1, points=2)._repr_html_()


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"parameters": {"spare": 1}}, "parameter-unused"),
        ({"budget": None, "carry_over": True}, "key-has-no-effect"),
        ({"targets": [{"where": {"condition": "failed"}, "at_most": 1}]}, "target-limits-nothing"),
    ],
)
def test_a_warning_has_its_code(change, code):
    with pytest.warns(lpmaint.LpmaintWarning) as caught:
        roads(**change)
    assert [warning.message.code for warning in caught] == [code]
