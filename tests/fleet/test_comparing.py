"""A plan beside the one that a change would bring, and the sentences with which a plan opens."""

import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from fleet_reference import plain_lp, random_case

import lpmaint
from lpmaint.fleet import what_if
from lpmaint.models.examples import example_file
from lpmaint.present.report import layout

ROOFS = "asset,condition,size\na,poor,4\nb,poor,3\nc,poor,1\nd,good,2\n"
ROOF = """model = "treatments"
conditions = ["good", "poor"]
transitions = [[1, 0], [0, 1]]
operating_cost = [0, 9]
treatments.renew = { cost = 10, to = "good" }
"""
FLEET = """model = "fleet"
periods = 2
discount = 0.5
budget = 50
register = { file = "roofs.csv", size = "size" }
types.roof.model = "roof.toml"
targets = [{ name = "bad", where = { condition = "poor" }, at_most = "10%" }]
"""


@pytest.mark.may_warn("work-list-falls-short")
@pytest.mark.parametrize("seed", range(6))
def test_a_cut_is_planned_at_its_optimum_or_misses_the_target_by_least(seed):
    case = random_case(seed, assets=4, promises=False)
    worst = len(case.kinds[0].wear) - 1
    case.kinds = [replace(kind, forced=[]) for kind in case.kinds]
    case.budget, case.targets = 8 * case.budget, []
    reached = lpmaint.plan(case.as_fleet()).conditions.query(f"condition == {worst}").groupby("period").share.sum()
    case.targets = [{"name": "bad", "where": {"condition": [worst]}, "at_most": reached[1:].max() + 0.02, "by": 1}]
    cut = replace(case, budget=case.budget * (0.8 if seed < 2 else 0.05))
    both = what_if(case.as_fleet(), budget="-20%" if seed < 2 else "-95%")
    assert both.after.certificate.holds and both.before.objective == pytest.approx(plain_lp(case))
    assert both.targets.missed_by.sum() == pytest.approx(plain_lp(cut, least_miss=True), abs=1e-5)
    if best := plain_lp(cut):
        assert both.after.objective == pytest.approx(best) and both.least_budget is None
    else:
        assert both.least_budget == pytest.approx(plain_lp(cut, least_budget=True))


def test_the_command_says_what_is_missed_and_which_jobs_drop_out(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "svg", lambda *_: b"")
    for name, text in {"roofs.csv": ROOFS, "roof.toml": ROOF, "fleet.toml": FLEET}.items():
        (tmp_path / name).write_text(text)
    # Two periods at 30 renew six of the eight poor units, which leaves 20% of the fleet poor. Seven need 35.
    cut = ("fleet.toml", "--what-if", "budget=-40%")
    text = cli("plan", *cut, "--out", "cut.xlsx", "--plot", "cut.svg").out
    assert "Cutting the budget by 40%, to 30 a period, puts a target out of reach" in text
    assert "missed in period 3, at 20.0%: 10 percentage points too high" in text and "is 35 a period" in text
    found = cli("plan", *cut, "--json").json
    assert found["objective"] == cli("plan", "fleet.toml", "--json").json["objective"]
    jobs = [(job["change"], job["asset"], job["cost_before"], job["cost_after"]) for job in found["what_if"]["jobs"]]
    assert sorted(jobs) == [("drops out", "a", 40, 0), ("drops out", "c", 10, 0), ("enters", "b", 0, 30)]
    assert {"jobs", "comparison", "targets", "work_after"} < set(openpyxl.load_workbook("cut.xlsx").sheetnames)
    assert cli("report", *cut, "cut.html", "--runs", 2).code == 0
    first = (tmp_path / "cut.html").read_text("utf-8").partition("Appendix for")[0]
    assert "2 jobs drop out (50) and 1 job enters (30)" in first
    assert '--what-if "budget"' in cli("plan", "fleet.toml", "--what-if", "budget").err
    assert "for fleet files" in cli("report", example_file("pump"), "a.html", "--what-if", "budget=1").err


def test_a_cut_below_forced_work_says_how_much_is_lacking():
    part = lpmaint.Replacement(
        conditions=["good", "failed"], transitions=[[1, 0]], operating_cost=1, replacement_cost=4
    )
    fleet = lpmaint.Fleet(periods=2, discount=0.9, budget=30, types={"part": {"model": part, "amounts": [0, 6]}})
    both = what_if(fleet, budget="-50%")
    assert "first in period 1, and needs 9 more in all" in both.summary["spend"] and both.jobs.empty
    assert both.least_budget == pytest.approx(24)


@pytest.mark.parametrize(
    ("wear", "said"),
    [
        (
            [[1 / 3, 2 / 3, 0], [0, 1, 0], [0, 0.05, 0.95]],
            'worsens by period 2: the share rated "good" falls from 30% to 10% and "poor" falls from 4.0% to 3.8%',
        ),
        (
            [[2 / 3, 1 / 3, 0], [0, 1, 0], [0, 1, 0]],
            'worsens on balance by period 2: the share rated "good" falls from 30% to 20% and "poor" falls from 4.0%',
        ),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], "holds steady"),
    ],
)
def test_with_no_target_a_plan_opens_with_the_whole_fleets_condition(wear, said):
    jobs = {"renew": {"cost": 5, "to": "good"}}
    model = lpmaint.Treatments(
        conditions=["good", "fair", "poor"], transitions=wear, operating_cost="i", treatments=jobs
    )
    fleet = lpmaint.Fleet(periods=1, discount=0.5, budget=0, types={"a": {"model": model, "amounts": [30, 66, 4]}})
    assert said in str(lpmaint.plan(fleet)).splitlines()[0]


def test_the_whole_cost_is_given_with_what_it_holds():
    # The poor unit is renewed for 10. The other costs 1 a period for ever, and the discount halves each period.
    jobs = {"renew": {"cost": 10, "when": ["poor"], "to": "good"}}
    keys = {"conditions": ["good", "fair", "poor"], "transitions": pd.DataFrame([[1, 0, 0], [0, 1, 0], [0, 0, 1]])}
    model = lpmaint.Treatments(**keys, operating_cost=[0, 1, 50], treatments=jobs)
    plan = lpmaint.plan(lpmaint.Fleet(periods=2, discount=0.5, types={"a": {"model": model, "amounts": [0, 1, 1]}}))
    assert re.search("is 12: 10 for work, 1.5 for running the fleet and 0.5 that comes after", plan.summary["cost"])
    assert list(plan.summary).index("spend") < list(plan.summary).index("cost")
