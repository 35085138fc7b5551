"""Lifetime types against a plain dense LP, and old ratings against matrix powers and the enumeration of lists."""

import datetime as dt
import itertools
import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lpmaint
from lpmaint import InputError, LpmaintWarning

LIFE = {"distribution": "weibull", "shape": 3, "scale": 6, "preventive_cost": 10, "corrective_cost": 40}
P = np.array([[0.7, 0.25, 0.05, 0], [0, 0.6, 0.3, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
RUN, RENEW, NAMES = np.array([0, 4, 15, 0]), np.array([20, 22, 25, 60]), ["good", "fair", "poor", "failed"]


def fleet(model, rows=None, register=(), kind=(), **keys):
    register = None if rows is None else {"file": pd.DataFrame(rows), **dict(register)}
    types = {"unit": {"model": model, **dict(kind)}}
    return lpmaint.Fleet(**{"periods": 3, "discount": 0.9, "types": types, "register": register} | keys)


def part(**keys):
    return lpmaint.Lifetime(**LIFE | {"period": "1 year"} | keys)


def road():
    keys = {"operating_cost": RUN[:3], "replacement_cost": RENEW, "period": "1 year"}
    return lpmaint.Replacement(conditions=NAMES, transitions=P[:3], **keys)


def dense_optimum(keep, running, renewal, start, budget, periods=3, a=0.9):
    """x[t, action, state], where a state whose row of `keep` is 0 must be renewed, and renewal leads to state 0."""
    n, must = len(start), keep.sum(axis=1) == 0
    moves, cost, end = np.vstack([keep, np.tile(keep[0], (n, 1))]), np.append(running, renewal + running[0]), 0 * start
    for _ in range(400):
        kept, renewed = (cost + a * moves @ end).reshape(2, n)
        end = np.where(must, renewed, np.minimum(kept, renewed))
    costs = np.outer(a ** np.arange(periods), cost)
    costs[-1] += a**periods * moves @ end
    balance = np.kron(np.eye(periods), np.tile(np.eye(n), 2)) - np.kron(np.eye(periods, k=-1), moves.T)
    spend = np.kron(np.eye(periods), np.append(np.zeros(n), renewal))
    bounds = [(0, 0 if barred else None) for barred in np.tile(np.append(must, np.zeros(n)), periods)]
    found = np.append(start, np.zeros(n * (periods - 1)))
    return optimize.linprog(costs.ravel(), spend, [budget] * periods, balance, found, bounds).fun


@pytest.mark.may_warn("period-unsuited")
def test_a_life_with_modes_and_another_period_against_a_dense_lp():
    wear, shock = stats.gamma(6, scale=8), stats.expon(scale=150)  # in months; the plan is in years
    modes = {
        "wear": {"distribution": wear},
        "shock": {"distribution": "exponential", "scale": 150, "corrective_cost": 90},
    }
    model = lpmaint.Lifetime(modes=modes, preventive_cost=10, corrective_cost=40, operating_cost=0.5, period="1 month")
    rows = {"asset": list("abcdef"), "age": [0, 13, 40, 47, 70, 30], "failed": ["", "no", "", "", "", "yes"]}
    plan = lpmaint.plan(fleet(model, rows, {"age": "age"}, period="1 year", budget=78))

    def cost_density(t):
        return 40 * wear.pdf(t) * shock.sf(t) + 90 * shock.pdf(t) * wear.sf(t)

    n, months = 25, 12 * np.arange(26)  # working at each age, and then failed at each age
    alive, keep, start = wear.sf(months) * shock.sf(months), np.zeros((2 * n, 2 * n)), np.zeros(2 * n)
    for age in range(n):
        older = min(age + 1, n - 1)
        keep[age, [older, n + older]] = alive[age + 1] / alive[age], 1 - alive[age + 1] / alive[age]
    failure = [integrate.quad(cost_density, 12 * t, 12 * t + 12)[0] / (alive[t] - alive[t + 1]) for t in range(n - 1)]
    np.add.at(start, [0, 1, 3, 3, 5, n + 2], 1)
    renewal = np.concatenate([np.full(n + 1, 10), failure])
    expected = dense_optimum(keep, np.full(2 * n, 6), renewal, start, 78)
    assert plan.objective == pytest.approx(expected, rel=1e-7)
    assert expected > dense_optimum(keep, np.full(2 * n, 6), renewal, start, 1e4) + 0.1
    assert plan.work.loc[0, ["asset", "reason", "age", "age (register)"]].tolist() == ["f", "forced", 2, 30]


def test_every_way_to_give_ages_and_periods_gives_one_plan():
    names, in_hours = ["a", "b", "c"], part(scale=24_000, period="1 hour")
    dates = {"asset": names, "laid": ["2026-01-02", "2024-01-01", "2022"]}
    usage = {"usage": "4000 hours"}
    fleets = [
        fleet(part(), {"asset": names, "age": [0.9, 3, 5]}, {"age": "age"}),
        fleet(part(), {"asset": names, "months": [11, 36, 60]}, {"age": "months"}),
        fleet(part(), dates, {"installed": "laid"}, today=2027),
        fleet(part(), kind={"amounts": {"0": 1, "3": 1, "5": 1}}),
        fleet(part(scale=72, period="1 month"), kind={"amounts": {0: 1, 36: 1, 60: 1}}, period="1 year"),
        fleet(in_hours, {"asset": names, "age": [10, 12_000, 20_500]}, {"age": "age"}, usage, period="1 year"),
        fleet(in_hours, dates, {"installed": "laid"}, usage, period="1 year", today=dt.date(2027, 1, 1)),
    ]
    whole = lpmaint.from_lifetime(shape=3, scale=6, period=1, preventive_cost=10, corrective_cost=40)
    amounts = [{"condition": "working", "age": age, "size": 1} for age in (0, 3, 5)]
    expected = lpmaint.plan(fleet(whole, kind={"amounts": amounts}, budget=18)).objective
    plans = [lpmaint.plan(each, budget=18) for each in fleets]
    assert [plan.objective for plan in plans] == pytest.approx([expected] * len(plans), rel=1e-9)
    assert "1 January 2027" in plans[2].notes[0] and "4,000 hours" in " ".join(plans[-1].notes)


def test_ages_are_shown_in_bands_and_a_target_counts_the_older_too():
    old = {"name": "old", "where": {"age": 40}, "at_most": "60%"}
    amounts = {5: 1, 14: 1, 15: 1, 40: 1, 99: 1}
    plan = lpmaint.plan(fleet(part(scale=70), kind={"amounts": amounts}, targets=[old]))
    first = plan.conditions.query("period == 1")
    assert first.condition.tolist()[::4] == ["age 0 to 14 years", "age 60 years or more"]
    assert first["size"].tolist() == [2, 1, 1, 0, 1, 0] and plan.forecast.old[0] == pytest.approx(0.4)


def test_a_period_that_does_not_suit_has_a_remedy():
    amounts = {"amounts": {0: 1}}
    with pytest.raises(InputError, match='period = "1 month"'):
        fleet(part(scale=30_000, period="1 hour"), kind=amounts)
    with pytest.warns(LpmaintWarning, match='period = "1 day"'):
        fleet(part(scale=300, period="1 hour"), kind=amounts)
    with pytest.warns(LpmaintWarning, match="shorter period"):
        fleet(part(period="1 month"), kind=amounts, period="1 year")
    with pytest.raises(InputError, match='usage = "20000 km"'):
        fleet(part(period="1000 km"), kind=amounts, period="1 year")


RATINGS = {
    "asset": ["a", "b", "c", "d"],
    "condition": ["good", "fair", "poor", "poor"],
    "seen": ["2021-12-20", "2025", "2026-11-30", "2024-02-01"],
}
BELIEFS = np.array([np.linalg.matrix_power(P, ago)[rated] for rated, ago in [(0, 5), (1, 2), (2, 0), (2, 3)]])


def rated(rows=RATINGS, register=(), **keys):
    return fleet(road(), rows, {"inspected": "seen", **dict(register)}, today="2027-01-01", **keys)


def test_old_ratings_are_carried_forward_by_matrix_powers():
    plan = lpmaint.plan(rated(budget=120))
    assert plan.conditions.query("period == 1")["size"].tolist() == pytest.approx(BELIEFS.sum(axis=0))
    keep = np.vstack([P[:3], np.zeros(4)])
    assert plan.objective == pytest.approx(dense_optimum(keep, RUN, RENEW, BELIEFS.sum(axis=0), 120), rel=1e-8)
    row = plan.work.set_index("asset").loc["d"]
    assert row[["rated", "rating_age", "condition"]].tolist() == ["poor", 3, "failed"]
    assert row.this_or_worse == pytest.approx(1 - 0.6**3)


@pytest.mark.parametrize("budget", [100, 120, 140, 200])
def test_the_list_is_the_best_that_can_be_issued_without_looking(budget):
    plan = lpmaint.plan(rated(periods=1, budget=budget))
    solved = lpmaint.solve(road(), discount=0.9).policy.value.to_numpy()
    forced, lists = np.arange(4) == 3, {}
    for jobs in itertools.product([False, True], repeat=4):
        renewed = np.array(jobs)[:, None] | forced
        cost = np.where(renewed, RENEW + RUN[0] + 0.9 * P[0] @ solved, RUN + 0.9 * P @ solved)
        if (spend := (BELIEFS * renewed * RENEW).sum()) <= budget:
            lists[(BELIEFS * cost).sum()] = spend
    assert plan.work_objective == pytest.approx(min(lists), rel=1e-8)
    unlisted = ~np.isin(RATINGS["asset"], plan.work.asset)
    assert plan.work_cost + 60 * BELIEFS[unlisted, 3].sum() == pytest.approx(lists[min(lists)])
    assert plan.work.cost.sum() == pytest.approx(plan.work_cost)


def test_a_simulation_draws_the_true_conditions_and_keeps_promises():
    promised = rated(RATINGS | {"job": ["replace", "", "", "keep"]}, {"committed": "job"}, periods=1)
    runs, spend = 600, BELIEFS * np.array([RENEW, *[[0, 0, 0, 60]] * 3])
    idle = lpmaint.fleet.simulate(promised, runs=runs).rules.set_index("rule").loc["do nothing"]
    assert idle.spend == pytest.approx(spend.sum(), abs=4 * 45 / math.sqrt(runs))  # a run's spend has an sd under 45
    assert lpmaint.plan(promised).work.set_index("asset").cost["a"] == pytest.approx(spend[0].sum())


@pytest.mark.parametrize(
    ("cell", "words"),
    [("2027-01-02", "is after 2027-01-01"), ("spring", "is not a date"), ("03/04/2020", "date_order")],
)
def test_a_date_that_cannot_be_used_is_refused_with_its_place(cell, words):
    with pytest.raises(InputError, match=f"index 1, seen.*{words}"):
        rated(RATINGS | {"seen": ["2020", cell, "2020", "2020"]})


def test_a_rating_with_no_date_is_todays_and_is_warned_of():
    with pytest.warns(LpmaintWarning, match="index 1.*1 asset"):
        undated = rated(RATINGS | {"seen": ["2027", "", "2027", "2027"]})
    assert lpmaint.plan(undated).conditions["size"].tolist()[:4] == [1, 1, 2, 0]


def test_the_work_list_keeps_the_registers_columns(tmp_path):
    (tmp_path / "in.csv").write_text("asset,age,code,Cost,laid,note\n007,9,01,1968.5,2001-02-03,=A1\n8,0,02,2,,\n")
    plan = lpmaint.plan(fleet(part(), {}, {"file": tmp_path / "in.csv", "age": "age"}))
    plan.write(tmp_path / "out.xlsx")
    headings, cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["work"].rows
    assert [cell.value for cell in headings] == list(plan.work)
    assert list(plan.work)[-5:] == ["reason", "code", "Cost (register)", "laid", "note"]
    assert [cell.value for cell in (cells[1], *cells[-4:])] == ["007", "01", 1968.5, dt.datetime(2001, 2, 3), "=A1"]
    assert cells[-1].data_type != "f" and cells[-3].number_format == "General"
    assert list(json.loads(json.dumps(plan.to_dict()))["work"][0]) == list(plan.work)[:-4]


def test_setting_usage_means_the_types_unless_only_its_model_has_that_name():
    amounts, hourly = {"amounts": {0: 1}}, part(scale=24_000, period="1 hour")
    less, more = (fleet(hourly, kind=amounts | {"usage": x}, period="1 year") for x in ("2,000 hours", "3000 hours"))
    assert lpmaint.plan(less, **{"unit.usage": "+50%"}).fleet == more != less
    low, high = (fleet(part(operating_cost="usage", parameters={"usage": x}), kind=amounts) for x in (1, 2))
    assert lpmaint.plan(low, **{"unit.usage": 2}).fleet == high


def fan():
    keys = {"start_level": 2, "failure_level": 10, "rate": 1, "spread": 0.8, "period": "1 year"}
    return lpmaint.Degradation(**keys, preventive_cost=10, corrective_cost=60)


@pytest.mark.parametrize(
    ("ratings", "keys"),
    [
        (["poor", "failed", 8.5], {}),
        ([45, "failed", 8.5], {"bins": [80, 60, 40]}),
        (["poor", "failed", ""], {"columns": {"level": "vibration"}}),
    ],
)
def test_each_type_reads_only_its_own_rows_and_keys(ratings, keys):
    rows = {"asset": list("RPF"), "type": ["road", "part", "fan"], "condition": ratings, "age": ["new", 4, "new"]}
    rows["vibration"] = ["", "", 8.5]
    models = {"road": road(), "part": part(), "fan": fan()}
    amounts = [{"poor": 1}, [{"condition": "failed", "age": 4, "size": 1}], [{"condition": 8.5, "size": 1}]]
    counted = {name: {"model": models[name], "amounts": sizes} for name, sizes in zip(models, amounts, strict=True)}
    listed = lpmaint.plan(fleet(None, rows, {"age": "age", **keys}, types={x: {"model": models[x]} for x in models}))
    assert listed.objective == pytest.approx(lpmaint.plan(fleet(None, types=counted)).objective)


def test_an_asset_with_a_life_has_no_rating_to_show():
    rows = {"asset": ["R", "P"], "type": ["road", "part"], "condition": "failed", "age": 4, "seen": 2020}
    types = {"road": {"model": road()}, "part": {"model": part()}}
    result = lpmaint.plan(fleet(None, rows, {"age": "age", "inspected": "seen"}, types=types, today=2021))
    shown = result.work.set_index("asset")[["rated", "rating_age", "this_or_worse"]]
    assert shown.loc["R"].tolist() == ["failed", 1, 1]
    assert shown.loc["P"].isna().all()
    assert any('A "fifth" is' in note for note in result.notes)


@pytest.mark.may_warn("unused-column")
def test_a_reports_first_page_leaves_keys_to_the_appendix(tmp_path):
    rows = {"asset": ["P"], "built": [2020], "area": [3]}
    lpmaint.report(fleet(part(), rows, {"installed": "built"}), tmp_path / "plan.html", runs=2, periods=2)
    first, appendix = (tmp_path / "plan.html").read_text("utf-8").split("Appendix for the engineer")
    assert "so every asset has size 1." in first
    for remedy in ("add size = ", "give today = "):
        assert remedy in appendix
        assert remedy not in first


def test_a_reading_is_scored_and_shown_as_itself():
    rows = {"asset": ["A", "B"], "condition": [4.01, 9.01], "seen": 2021}
    keys = {"maximise": "condition", "discount": None, "today": 2021, "periods": 1}
    result = lpmaint.plan(fleet(fan(), rows, {"inspected": "seen"}, {"scores": "100 - 10 * i"}, **keys))
    assert result.forecast.score[0] == pytest.approx(100 - 10 * 6.51, abs=0.5)  # to within a step of the grid
    assert sorted(result.work.rated) == [4.01, 9.01]
    with pytest.raises(InputError, match="formula of the reading i, which runs from 2 to 10"):
        fleet(fan(), rows, {"inspected": "seen"}, {"scores": [100, 0]}, **keys)
