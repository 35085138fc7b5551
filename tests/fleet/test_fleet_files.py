"""Fleet files and registers: what is read, what is refused, and the commands that take them."""

import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pulp
import pytest

import lpmaint
from lpmaint.models.examples import example_file

FLEET = """
model = "fleet"
periods = 4
discount = 0.9
budget = 50000

[register]
file = "assets.csv"
size = "size"

[types.pump]
model = "pump.toml"
"""
ASSETS = "asset,type,condition,size,job\nP1,pump,good,1,\nP2,pump,poor,2,\nP3,Pump,FAILED,1,\nP4,pump,worn,1,replace\n"
TARGET = '[[targets]]\nname = "bad"\nwhere = { condition = "poor" }\nat_most = 0.5\n'


@pytest.fixture
def run(cli):
    """Plan with some of the text of the two files replaced."""

    def plan(*arguments, fleet=("", ""), assets=("", ""), more="", command="plan"):
        assert fleet[0] in FLEET and assets[0] in ASSETS
        Path("pump.toml").write_text(example_file("pump").read_text("utf-8"), "utf-8")
        Path("fleet.toml").write_text(FLEET.replace(*fleet) + more, "utf-8")
        Path("assets.csv").write_text(ASSETS.replace(*assets), "utf-8")
        return cli(command, "fleet.toml", *arguments)

    return plan


PROMISES = ('size = "size"', 'size = "size"\ncommitted = "job"')


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"assets": ("P3", "P1")}, ["assets.csv, line 4", '"P1" is repeated from line 2']),
        ({"assets": ("P3", "")}, ["line 4", "no name"]),
        ({"assets": ("poor", "rusty")}, ["line 3", '"rusty" is unknown', "good, worn, poor, failed"]),
        ({"assets": ("poor", "")}, ["line 3", "rating is blank"]),
        ({"assets": (",1,\n", ",,\n")}, ["line 2 (likewise line 4)", "size is blank"]),
        ({"assets": ("poor,2", "poor,-2")}, ["line 3", "-2 is negative"]),
        ({"assets": ("Pump", "fan")}, ["line 4", '"fan"', "leave_out"]),
        ({"assets": ("replace", "paint"), "fleet": PROMISES}, ["line 5", '"paint"', "keep, replace"]),
        ({"fleet": ('size = "size"', 'size = "size"\nbins = [3, 2]')}, ["line 2", "good"]),
        ({"fleet": ("budget", "budgit")}, ['"budgit"', 'did you mean "budget"']),
        ({"fleet": ("50000", "[1, 2]")}, ["found 2 entries", "or 4"]),
        ({"fleet": ("50000", '"2.5M"')}, ["did you mean 2500000?"]),
        ({"fleet": ("50000", "$2,500,000  # a year")}, ["line 5", "did you mean budget = 2500000?"]),
        ({"fleet": ("periods", "years")}, ['did you mean "periods"']),
        ({"more": TARGET.replace("0.5", '"120%"')}, ["at_most is 120%", "0 to 100%"]),
        ({"fleet": ("50000", "-1")}, ["budget is -1"]),
        ({"fleet": ("periods = 4", "periods = 2040")}, ["limit is 1,000", "starts"]),
        ({"fleet": ("periods = 4", "")}, ['"periods" is missing']),
        ({"fleet": ('"pump.toml"', '"fleet.toml"')}, ["types.pump", "fleet file"]),
        ({"more": "carry_over = true"}, ["types.pump", "move it above"]),
        ({"more": "amounts = [1, 2, 3, 4]"}, ["types.pump", "remove amounts"]),
        ({"more": TARGET.replace("0.5", "12")}, ['target "bad"', '"12%"']),
        ({"more": TARGET.replace("poor", "por")}, ['target "bad"', 'did you mean "poor"']),
        ({"more": TARGET + "by = 9"}, ["by is 9", "from 1 to 5"]),
        ({"more": TARGET * 2}, ["name is taken"]),
        ({"more": '[[targets]]\nmeasure = "replacements"\nat_most = "now"'}, ["no such figure"]),
    ],
)
def test_a_mistake_is_refused_with_its_place(run, change, words):
    result = run(**change)
    assert result.code == 1 and not result.out
    assert [word for word in [*words, "fleet.toml"] if word not in result.err] == []


def test_promises_and_forced_work_lead_the_list_and_assets_left_out_are_counted(run):
    fleet = (PROMISES[0], PROMISES[1] + '\nleave_out = ["fan"]')
    found = run("--json", fleet=fleet, assets=("P1,pump,good,1", "P1,fan,?,n/a")).json
    listed = [(row["asset"], row["reason"], row["cost"]) for row in found["work"]]
    assert listed == [("P3", "forced", 15000), ("P4", "promised", 4000), ("P2", "planned", 8000)]
    assert '1 asset of type "fan"' in found["notes"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fleet": ('size = "size"', ""), "assets": ("size", "Deck Area (m2)")}, 'add size = "Deck Area (m2)"'),
        ({"assets": ("job", "Promised")}, 'add committed = "Promised"'),
        (
            {
                "more": '[[targets]]\nmeasure = "replace"\nat_least = 1',
                "assets": (",1,", ",3,"),
                "fleet": ("50000", "9e9"),
            },
            "not the number of assets",
        ),
        ({"more": TARGET.replace("0.5", "1")}, 'for 1%, write "1%"'),
    ],
)
def test_a_likely_slip_is_warned_of(run, change, words):
    assert words in run(**change).err


def test_a_negative_price_is_pointed_out(run):
    assert "The cost of replace is negative" in run("--set", "pump.planned=-10").out


@pytest.mark.parametrize("command", [["plan"], ["simulate", "--runs", 2]])
def test_the_option_that_a_refusal_names_reaches_the_register(run, command):
    change = {"assets": ("good,1", 'good,"1,200"'), "fleet": ("50000", "5e6"), "command": command[0]}
    assert "--decimal" in run(*command[1:], **change).err
    assert run(*command[1:], "--decimal", ".", **change).code == 0


def test_a_sweep_takes_percentages_and_suggests_plain_numbers(run):
    found = run("bad", "25%", "50%", "--points", 2, "--json", more=TARGET, command="sweep").json
    assert [point["value"] for point in found["points"]] == [0.25, 0.5]
    assert "does not change the cost" in found["summary"]["range"]
    assert "did you mean 100000?" in run("budget", "100k", "2M", command="sweep").err


def test_settings_reach_targets_and_the_types_models(run):
    found = run("--json", "--set", "bad=0.25", "--set", "pump.breakdown=9000", "--interest", "0", more=TARGET).json
    assert found["targets"][0]["bound"] == 0.25 and found["work"][0]["cost"] == 9000
    assert "not discounted" in found["summary"]["cost"]


def one_type(model, **keys):
    return lpmaint.Fleet(periods=2, discount=0.9, types={"unit": {"model": model}}, **keys)


def test_a_solution_stands_for_its_model():
    model = lpmaint.load_example("pump")
    fleets = [
        lpmaint.Fleet(periods=2, discount=0.9, types={"unit": {"model": given, "amounts": {"good": 3}}})
        for given in (model, lpmaint.solve(model))
    ]
    assert fleets[0] == fleets[1]


def test_ratings_find_grouped_conditions_and_ages_find_their_states():
    pump = lpmaint.load_example("pump")
    grouped = pump.with_values(conditions=["9", "7+8", "5..6", "0..4"])
    assets = pd.DataFrame({"asset": list("abcd"), "condition": [9, 8, 8, 2]})
    renamed = {"file": assets, "conditions": ["good=9", "worn=7..8", "poor=5..6", "failed=0..4"]}
    for fleet in (one_type(grouped, register={"file": assets}), one_type(pump, register=renamed)):
        assert lpmaint.plan(fleet).conditions["size"][:4].tolist() == [1, 2, 0, 1]

    aging, assets = (
        lpmaint.load_example("aging"),
        pd.DataFrame({"asset": ["a", "b"], "condition": 1, "years": [2.5, 9]}),
    )
    with pytest.raises(lpmaint.InputError, match="wears with age"):
        one_type(aging, register={"file": assets})
    with pytest.warns(lpmaint.LpmaintWarning, match="no age 9 .* the nearest, 4"):
        plan = lpmaint.plan(one_type(aging, register={"file": assets, "age": "years"}))
    values = lpmaint.solve(aging).policy.query("condition == 1 and age in (2, 4)").value
    assert plan.objective == pytest.approx(values.sum())


def test_a_tables_second_state_column_is_read_by_its_labels_and_never_assumed_in_silence():
    rows = pd.DataFrame([(wear, age) for wear in "ab" for age in (1, 2, 3)], columns=["wear", "age"])
    model = lpmaint.Table(
        rows.assign(next_wear=rows.wear, next_age=rows.age, action="keep", probability=1, cost=rows.age)
    )
    assets = pd.DataFrame({"asset": ["x"], "condition": ["b"], "years": [2]})
    assert lpmaint.plan(one_type(model, register={"file": assets, "age": "years"})).objective == pytest.approx(20)
    with pytest.warns(lpmaint.LpmaintWarning, match='"age" .* not in the register, .* taken to have age 1'):
        one_type(model, register={"file": assets})
    with pytest.warns(lpmaint.LpmaintWarning, match='"age" .* not in its amounts, .* taken to have age 1'):
        lpmaint.Fleet(periods=2, types={"unit": {"model": model, "amounts": [1, 1]}})


def table(duration, **more):
    rows = {"state": "up", "action": "run", "next_state": "up", "probability": 1, "cost": 1, "duration": duration}
    return lpmaint.Table([rows | more])


@pytest.mark.parametrize(
    ("models", "words"),
    [
        (lambda: [table(2)], '"run" in up takes 2 periods, but .* exactly one'),
        (lambda: [table(0.5)], "takes 0.5 periods"),
        (lambda: [table(1)], 'add a column "maintenance_cost"'),
        (lambda: [lpmaint.load_example("buffer-availability")], "constraints"),
        (
            lambda: [lpmaint.load_example("road", period=value) for value in ("1 year", "1 month")],
            "1 month, but .* 1 year",
        ),
        (lambda: [lpmaint.load_example("road", currency=value) for value in ("$", "EUR")], "is EUR, but"),
        (lambda: [lpmaint.load_example("road", interest=value) for value in (0.03, 0.04)], "discounted differently"),
        (lambda: [lpmaint.load_example("bruns-a", N=150)], "too large: .* variables"),
    ],
)
def test_a_type_that_does_not_fit_is_refused_with_the_reason(models, words):
    types = {f"t{number}": {"model": model, "amounts": [1]} for number, model in enumerate(models())}
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.Fleet(periods=1000, budget=1, types=types)


def test_a_target_can_be_todays_share_of_some_types():
    road = lpmaint.load_example("road")
    types = {"main": {"model": road, "amounts": [5, 3, 1, 1]}, "side": {"model": road, "amounts": {"failed": 90}}}
    target = {"name": "main", "where": {"condition": ["poor", "failed"]}, "types": "main", "at_most": "now", "by": 1}
    plan = lpmaint.plan(lpmaint.Fleet(periods=5, budget=30, types=types, targets=[target]))
    bad = plan.conditions.query("type == 'main' and condition in ('poor', 'failed')").groupby("period")["size"].sum()
    assert plan.targets.bound.tolist() == [0.2] * 6 and plan.forecast.main.tolist() == pytest.approx(list(bad / 10))
    assert bad.max() <= 2 + 1e-9


def test_each_command_points_to_the_right_one_and_refuses_what_has_no_meaning(run, cli):
    assert "lpmaint plan" in run(command="solve").err
    assert "lpmaint solve pump.toml" in cli("plan", "pump.toml").err
    assert "--horizon has no meaning for a fleet" in run("--horizon", 3, command="simulate").err
    assert "--jobs is for fleet files" in cli("simulate", "pump.toml", "--jobs", 2).err
    assert "--into town" in cli("example", "town").err
    assert cli("example", "town", "--into", ".").code == 0
    assert "already exists" in cli("example", "town", "--into", ".").err
    assert "time limit" in cli("simulate", "town.toml", "--runs", 5000, "--time-limit", 0.3).err


@pytest.mark.parametrize(
    ("command", "arguments", "sheets"),
    [
        ("plan", ["--details"], "summary work forecast targets conditions actions policy"),
        ("sweep", ["budget", 0, 50000, "--points", 3], "summary points conditions"),
        ("simulate", ["--runs", 5], "summary rules targets forecast"),
    ],
)
def test_a_command_writes_a_workbook_and_a_picture(run, command, arguments, sheets):
    changes = {"assets": ("P2", "=1+1"), "more": TARGET.replace("bad", "$bad^$"), "command": command}
    result = run(*arguments, "--out", "out.xlsx", "--plot", "out.svg", **changes)
    assert result.code == 0 and "$bad^$" in result.out and Path("out.svg").stat().st_size > 5000
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == sheets.split()
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert run(*arguments, "--json", **changes).json["summary"]


def test_the_workbook_shows_money_and_shares_readably_and_keeps_every_digit(run):
    first = run("--json", "--out", "plan.xlsx", more=TARGET).json["forecast"][1]
    headings, _, cells = openpyxl.load_workbook("plan.xlsx")["forecast"][1:3]
    assert {heading.value: cell.value for heading, cell in zip(headings, cells, strict=True)} == first
    assert [cell.number_format for cell in cells] == ["General", "#,##0", "#,##0", "General", "General", "0.0%"]
    assert first["operating_cost"] < 1000  # and so keeps its decimals


def test_the_exported_lp_has_the_plans_optimum_in_glpk_and_in_pulp(run, program_path):
    changes = {"fleet": PROMISES, "more": TARGET.replace("0.5", "0.05")}
    objective = run("--json", **changes).json["objective"]
    assert run("fleet.mps", "--names", "names.csv", command="export", **changes).code == 0
    subprocess.run([program_path("glpsol"), "--freemps", "fleet.mps", "-w", "found"], check=True, capture_output=True)
    status = next(line for line in Path("found").read_text().splitlines() if line.startswith("s "))
    assert float(status.split()[-1]) == pytest.approx(objective, rel=1e-8)
    assert pd.read_csv("names.csv").name[0] == "x_1_pump_good_keep"

    program = lpmaint.fleet.formulate("fleet.toml")
    problem = program.to_pulp()
    problem += pulp.lpSum(program.select(problem, period=2, action="replace")) >= 4
    problem.solve(pulp.HiGHS(msg=False))
    assert pulp.value(problem.objective) > objective * 1.001


@pytest.mark.parametrize("solver", ["highs-cold", "cbc", "glpk"], indirect=True)
def test_an_outside_solver_confirms_a_small_plan(run, solver):
    certificate = run("--json", "--solver", solver, fleet=PROMISES, more=TARGET).json["certificate"]
    assert certificate["holds"] and certificate["confirmed"] and certificate["solver"] == solver


def test_a_job_that_no_budget_could_pay_for_is_pointed_out():
    assets = pd.DataFrame({"asset": ["Long Road", "Short Lane"], "condition": "failed", "size": [100, 1]})
    fleet = one_type(lpmaint.load_example("road"), register={"file": assets, "size": "size"}, budget=6999)
    assert "for Long Road costs more than any period can pay" in lpmaint.plan(fleet).notes[0]
    assert not lpmaint.plan(fleet, budget=7000).notes


def test_a_register_of_readings_needs_no_bins_and_a_target_counts_a_reading_or_worse():
    costs = {"preventive_cost": 1, "corrective_cost": 4}
    wall = lpmaint.Degradation(start_level=12, failure_level=8, rate=1, spread=1, **costs)
    assets = pd.DataFrame({"asset": list("abc"), "condition": [12, 11.37, 3]})
    thin = {"name": "thin", "where": {"condition": 11.5}, "at_most": "100%"}
    plan = lpmaint.plan(one_type(wall, register={"file": assets}, targets=[thin]))
    policy = lpmaint.solve(wall, discount=0.9).policy[::-1]
    assert plan.objective == pytest.approx(np.interp(assets.condition, policy.level, policy.value).sum(), rel=2e-3)
    assert plan.forecast.thin[0] == pytest.approx(2 / 3)
    assert plan.work.loc[0, ["asset", "reason"]].tolist() == ["c", "forced"]
