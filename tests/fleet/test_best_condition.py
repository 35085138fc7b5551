"""Plans for the best condition, against the LP written out densely, enumeration and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fleet_reference import plain_lp, random_case

import lpmaint
from lpmaint.fleet import formulate, simulate, sweep
from lpmaint.present.report import layout

pytestmark = pytest.mark.may_warn("plan-too-short", "work-list-falls-short")
SCORES = [90, 60, 10]


def scored(seed, assets=6, richer=1, **changes):
    case = replace(random_case(seed, assets), **changes)
    scores = -np.sort(-np.random.default_rng(seed).uniform(0, 100, (len(case.kinds), len(case.kinds[0].wear))))
    return replace(case, scores=scores.tolist(), budget=case.budget * richer)


def roof(**keys):
    """Both jobs renew. Nothing wears from good unless the keys say so."""
    jobs = {"gild": {"cost": 9, "to": "good"}, "renew": {"cost": 2, "to": "good"}}
    given = {"conditions": ["good", "fair", "poor"], "transitions": np.eye(3), "treatments": jobs}
    return lpmaint.Treatments(**given | keys)


def roofs(model=None, scores=SCORES, **keys):
    kind = {"model": model or roof(), "amounts": [5, 2, 3], "scores": scores}
    return lpmaint.Fleet(**{"periods": 2, "budget": 2, "maximise": "condition", "types": {"roof": kind}} | keys)


@pytest.mark.parametrize("seed", range(12))
def test_the_score_is_the_best_and_the_plan_is_the_cheapest_with_it(seed):
    case = scored(seed, richer=6 if seed % 3 == 0 else 1)
    best, solver = plain_lp(case), ("highs", "decomposition")[seed % 2]
    if best is None:
        with pytest.raises(lpmaint.InfeasibleError):
            lpmaint.plan(case.as_fleet(), solver=solver)
        return
    plan = lpmaint.plan(case.as_fleet(), solver=solver)
    assert plan.certificate.holds and not plan.certificate.note
    assert (plan.objective, plan.forecast.score[1:].mean()) == pytest.approx((best, best), rel=1e-9)
    cost = plan.forecast.spend.sum() + plan.forecast.operating_cost.sum()
    assert cost == pytest.approx(plain_lp(case, scoring=best * (1 - 1e-11)), rel=1e-5)
    step = 1e-5 * case.budget[0] * np.eye(case.periods)[0]
    slope = (plain_lp(replace(case, budget=case.budget + step)) - best) / step[0]
    assert plan.forecast.shadow_price[0] * case.budget[0] == pytest.approx(slope * case.budget[0], abs=1e-4)


def test_the_work_list_is_the_best_of_all_lists():
    case = scored(4, assets=3, targets=[], carry_over=False)
    offered = [[job for i, job, *_ in case.kinds[k].choices() if i == at] for k, at, *_ in case.assets]
    best = max(filter(None, (plain_lp(case, first=jobs) for jobs in itertools.product(*offered))))
    assert lpmaint.plan(case.as_fleet()).work_objective == pytest.approx(best, rel=1e-7)


def test_prices_sweeps_rivals_and_the_export_are_in_score(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "svg", lambda *_: b"")
    # Each period renews one poor roof of ten, which adds 8 points to today's 60.
    plan = lpmaint.report(roofs(), tmp_path / "a.html", runs=2)
    assert plan.forecast.score.tolist() == pytest.approx([60, 68, 76]) and plan.objective == pytest.approx(72)
    assert plan.forecast.shadow_price[:2].tolist() == pytest.approx([4, 2])
    assert "Another 0.1 in period 1 adds 0.4 points" in plan.summary["budget"] and plan.backlog == pytest.approx(10)
    swept = sweep(plan, "budget", 0, 2, points=2)
    assert swept.points.objective.tolist() == pytest.approx([60, 72]) and "score by 12 points" in str(swept)
    runs = simulate(plan, runs=2)
    assert runs.rules.score.tolist() == pytest.approx([72, 72, 72, 60]) and "scores 12 points less" in str(runs)
    assert runs.rules.gap.tolist() == pytest.approx([0, 0, 0, 1 / 6], abs=1e-9)
    variables = formulate(plan).variables.set_index("name")
    assert variables.cost["x_1_roof_poor_renew"] == pytest.approx(-90 / 10 / 2)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "now 60, averages 72 over 2 periods" in page and "whole cost" not in page.lower()


def test_with_money_to_spare_nothing_is_wasted():
    register = {"file": pd.DataFrame({"asset": list("abc"), "condition": ["good", "fair", "poor"]})}
    fleet = roofs(budget=100, register=register, types={"roof": {"model": roof(), "scores": SCORES}})
    plan = lpmaint.plan(fleet)
    assert plan.work[["asset", "action"]].to_numpy().tolist() == [["c", "renew"], ["b", "renew"]]
    assert plan.work.score_gain.tolist() == pytest.approx([80 / 3 / 2, 30 / 3 / 2])
    assert simulate(plan, runs=2).rules.spend.tolist() == [4, 4, 4, 0]
    assert lpmaint.plan(fleet, budget=2).unfunded[["asset", "action"]].to_numpy().tolist() == [["b", "renew"]]


def test_a_hidden_condition_is_scored_as_it_truly_is():
    weld = lpmaint.load_example("weld")
    count = len(weld.conditions)
    kind = {"model": weld, "amounts": [{"condition": weld.conditions[0], "since": 1, "size": 40}], "scores": "9 - i"}
    plan = lpmaint.plan(lpmaint.Fleet(periods=3, maximise="condition", types={"weld": kind}))
    shares = plan.conditions.share.to_numpy().reshape(-1, count)
    assert plan.objective == pytest.approx((shares[1:] @ (9 - np.arange(count))).mean())
    runs = simulate(plan, runs=10).rules.iloc[0]
    assert runs.run_low - 0.05 < plan.objective < runs.run_high + 0.05


def test_an_end_that_shapes_the_first_jobs_is_warned_of():
    # A patch scores well for one period. Only a longer plan finds that renewing is the better buy.
    jobs = {"patch": {"cost": 1, "when": ["poor"], "to": "patched"}, "renew": {"cost": 2, "to": "good"}}
    wear = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 1]]
    model = roof(conditions=["good", "patched", "fair", "poor"], transitions=wear, treatments=jobs)
    types = {"roof": {"model": model, "amounts": [0, 0, 0, 100], "scores": [90, 85, 80, 10]}}
    assert [warning.code for warning in lpmaint.plan(roofs(types=types, periods=1)).warnings] == ["plan-too-short"]
    plan = lpmaint.plan(roofs(types=types, periods=4))
    assert not plan.warnings and "do not rely on its jobs from period 4 on" in plan.notes[0]
    assert not lpmaint.plan(roofs()).notes


def test_where_poor_condition_costs_nothing_there_is_no_backlog_of_0_but_a_pointer():
    with pytest.warns(lpmaint.LpmaintWarning, match='maximise = "condition"'):
        plan = lpmaint.plan(roofs(roof(operating_cost=0), None, maximise=None))
    assert plan.backlog == 0 and "backlog is" not in str(plan)
    forced = lpmaint.plan(roofs(roof(operating_cost=0, must_treat=["poor"]), None, maximise=None, budget=9))
    assert 'maximise = "condition"' in str(forced)
    with pytest.raises(lpmaint.InputError, match=r"needs operating_cost.*maximise"):
        lpmaint.solve(roof())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scores": None}, "types.roof: .* needs its scores"),
        ({"scores": [9, 1]}, "types.roof: scores: found 2 entries; give 3"),
        ({"scores": {"good": 9, "fair": 5, "bad": 1}}, 'the label "bad"'),
        ({"maximise": "profit"}, 'maximise is "profit"'),
        ({"maximise": None, "scores": None}, "types.roof: .* needs operating_cost"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(lpmaint.InputError, match=message):
        roofs(**keys)


@pytest.mark.parametrize(("keys", "message"), [({"scores": [1, 2, 3]}, "negate"), ({"interest": "4%"}, "no effect")])
def test_doubtful_input_is_warned_of(keys, message):
    with pytest.warns(lpmaint.LpmaintWarning, match=message):
        roofs(**keys)
