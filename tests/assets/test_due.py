"""Reading a file of assets, and the list that is handed back. The right ages and dates are worked out by hand."""

import datetime
import math
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lpmaint

UNPLACED = pytest.mark.may_warn("assets-not-placed")
WEAR = np.array([[0.85, 0.10, 0.04, 0.01], [0, 0.80, 0.15, 0.05], [0, 0, 0.70, 0.30], [0, 0, 0, 1]])
COSTS = {"preventive_cost": 800, "corrective_cost": 4000}


@cache
def part(period="1 day"):
    model = lpmaint.Lifetime(distribution="weibull", shape=2.5, scale=900, period=period, **COSTS)
    return lpmaint.solve(model, solver="policy-iteration")


@cache
def pump(period="1 year", conditions=("good", "worn", "poor", "failed")):
    costs = {"operating_cost": [100, 250, 700], "replacement_cost": [4000, 4000, 4000, 15000]}
    return lpmaint.solve(lpmaint.Replacement(conditions=conditions, transitions=WEAR[:3], period=period, **costs))


@cache
def wall():
    levels = {"start_level": 10, "failure_level": 4, "rate": 0.3, "spread": 0.2}
    return lpmaint.solve(lpmaint.Degradation(period="1 year", **levels, **COSTS), solver="policy-iteration")


@pytest.fixture
def due(tmp_path):
    """The list for rows that are parted by semicolons."""

    def run(model, text, **options):
        path = tmp_path / "assets.csv"
        path.write_text(text.replace("; ", "\n") + "\n", "utf-8")
        return lpmaint.due(model, path, **options)

    return run


def by_asset(result, column):
    rows = result.assets[(result.assets.problem != "") == (column == "problem")]
    return dict(zip(rows.asset, rows[column], strict=True))


DATES = {"asset": "tag", "installed": "in", "today": "2027-01-11"}
LOG = {"asset": "tag", "time": "when", "failed": "event"}


@pytest.mark.parametrize(
    ("text", "options", "ages", "ended"),
    [
        ("asset,age; A,10; B,500", {}, {"A": 10, "B": 500}, 0),
        ("Age (weeks); 10; 2", {}, {"line 2": 70, "line 3": 14}, 0),
        ("name,t; A,48; B,240", {"age": "t", "time_unit": "hours"}, {"A": 2, "B": 10}, 0),
        ("tag,days; A,10+; B,500; C,30+", {"lifetime": "days"}, {"A": 10, "C": 30}, 1),
        ("tag,days,end; A,9,failed; A,7,running; B,5,preventive", {"lifetime": "days", "failed": "end"}, {"A": 7}, 2),
        (
            "days,dead,alive; 5,2,0; 9,1,4",
            {"lifetime": "days", "count": "dead", "survivors": "alive"},
            {"line 3": 9},
            3,
        ),
        ("tag,ok,days; A,5,9; B,6,", {"lifetime": "days", "last_working": "ok"}, {"B": 6}, 1),
        ("tag,days,event; A,100,failed; A,130,end; B,70,end", LOG | {"time": "days"}, {"A": 30, "B": 70}, 0),
        ("tag,in; A,2027-01-01; B,2026-12-01", DATES, {"A": 10, "B": 41}, 0),
        ("tag,in; A,2026-11-11; B,2026-12-11", DATES, {"A": 61, "B": 31}, 0),
        (
            "tag,in,out; A,2027-01-01,9999-12-31; A,2020-01-05,2027-01-01; B,2020-02-03,2026-01-09",
            DATES | {"lifetime": "out"},
            {"A": 10},
            2,
        ),
        (
            "tag,age,date; A,5,2027-01-01; A,900,2026-01-01",
            {"age": "age", "time": "date", "today": "2027-01-11"},
            {"A": 15},
            0,
        ),
        (
            "tag,when,event; A,2027-01-01,failed; A,2026-03-02,failed; B,2026-12-01,preventive; B,2027-01-05,running",
            LOG | {"today": "2027-01-11"},
            {"A": 10, "B": 41},
            0,
        ),
        (
            "tag,days,event,now; A,100,1,130; A,40,1,; B,70,1,75",
            LOG | {"time": "days", "today": "now"},
            {"A": 30, "B": 5},
            0,
        ),
    ],
)
def test_the_age_of_each_unit_in_service(due, text, options, ages, ended):
    result = due(part(), text, **options)
    assert by_asset(result, "age") == pytest.approx(ages) and len(result.assets) == len(ages)
    assert by_asset(result, "due_in") == pytest.approx({name: part().age - age for name, age in ages.items()})
    assert sum(row["count"] for row in result.to_dict()["records"]["passed_over"]) == ended


@UNPLACED
def test_a_meter_with_no_present_reading_gives_no_age(due):
    result = due(part("1 hour"), "tag,hours,event; A,100,1; A,130,0; B,70,1; C,55,0", **LOG | {"time": "hours"})
    assert by_asset(result, "age") == {"A": 30, "C": 55}
    assert "meter" in by_asset(result, "problem")["B"]


@UNPLACED
@pytest.mark.parametrize(
    ("model", "text", "options", "reasons"),
    [
        (part, "asset,age; A,5; B,; C,old; D,-3; ,4; E,1; E,2", {}, ["blank", '"old"', '"-3"', "blank", "rows differ"]),
        (part, "tag,in; A,2026-01-05; B,; C,31/02/2026; D,2030-01-01", DATES, ["blank", "31/02/2026", "after today"]),
        (
            pump,
            "asset,date,rating; A,2026-01-05,good; B,2026-01-06,; C,2026-01-07,shiny; D,2030-01-01,good; E,,good",
            {"today": "2027-01-01"},
            ["no reading", '"shiny"', "after today", "date is blank"],
        ),
        (wall, "asset,reading; A,9; B,thin; C,n/a", {}, ['"thin" is not a number', "no reading"]),
    ],
)
def test_an_asset_that_cannot_be_placed_is_listed_with_the_reason(due, model, text, options, reasons):
    result = due(model(), text, **options)
    first, *others = result.to_dict()["assets"]
    assert (first["asset"], first["problem"]) == ("A", "") and result.warnings[-1].code == "assets-not-placed"
    for row, reason in zip(others, reasons, strict=True):
        assert reason in row["problem"] and row["action"] is row["due_in"] is row["due_date"] is None


RATED = {"asset": "id", "time": "year", "condition": "r", "today": 2026}


@pytest.mark.parametrize(
    ("text", "options", "found"),
    [
        ("id,year,r; A,2024,worn; A,2020,good; A,2025,; B,2026,good; B,2026,poor", RATED, [("worn", 2), ("poor", 0)]),
        (
            "id,year,r; A,2025,8; B,2024,0; B,2023,5",
            RATED | {"conditions": "9,7..8,5..6,1..4", "missing": 0},
            [("worn", 1), ("poor", 3)],
        ),
        ("id,year,r; A,2025,91; B,2026,56", RATED | {"bins": "85,70,55"}, [("good", 1), ("poor", 0)]),
        (
            "id,year,r,job; A,2024,poor,yes; B,2020,poor,yes; B,2023,worn,no",
            RATED | {"maintenance": "job"},
            [("good", 2), ("worn", 3)],
        ),
        (
            "id,year,r,job; A,2024,worn,yes; B,2020,poor,no; B,2023,,yes",
            RATED | {"maintenance": "job", "maintenance_marks": "before"},
            [("worn", 2), ("good", 3)],
        ),
        (
            "id,year,r,built; A,2020,poor,2025; B,2024,worn,1990",
            RATED | {"installed": "built"},
            [("good", 1), ("worn", 2)],
        ),
        (
            "id,r_2020,r_2022,job; A,worn,,; B,worn,poor,2025",
            {"asset": "id", "condition": "r", "maintenance": "job", "today": 2026},
            [("worn", 6), ("good", 1)],
        ),
        (
            "year,A,B; 2022,good,worn; 2025,worn,",
            RATED | {"asset": None, "condition": "A,B"},
            [("worn", 1), ("worn", 4)],
        ),
        ("id,month,r; A,6,worn; B,30,good", RATED | {"time": "month", "today": None}, [("worn", 2), ("good", 0)]),
    ],
)
def test_the_latest_rating_counts_unless_work_came_after_it(due, text, options, found):
    rows = due(pump(), text, **options).assets.sort_values("asset")
    assert list(zip(rows.condition, -rows.as_of, strict=True)) == found


def test_a_reading_that_is_named_with_no_time_is_todays(due):
    result = due(pump(), "asset,date,grade; A,2020-01-13,poor", condition="grade")
    assert result.assets.due_in.tolist() == [0]


def test_a_year_is_taken_at_its_middle_but_never_after_today(due):
    result = due(pump(), "id,year,r; A,2025,poor; B,2026,poor", **RATED | {"today": datetime.date(2026, 2, 1)})
    assert by_asset(result, "as_of") == pytest.approx({"A": -7 / 12, "B": 0}, abs=0.01)


def test_a_condition_that_is_named_for_its_ratings_holds_them(due):
    result = due(pump(conditions=("9", "8", "5..7", "1..4")), "asset,condition; A,6; B,9; C,2")
    assert by_asset(result, "condition") == {"C": "1..4", "A": "5..7", "B": "9"}
    assert list(result.assets.asset) == ["C", "A", "B"]
    assert result.summary.startswith("2 of 3 assets are due now") and "1 has already failed" in result.summary


def test_readings_at_one_time_count_by_their_mean(due):
    text = "id,year,mm; A,2020,9; A,2026,7; A,2026,8; B,2026,3.9"
    result = due(wall(), text, asset="id", time="year", measurement="mm", today=2026)
    assert by_asset(result, "reading") == {"B": 3.9, "A": 7.5} and by_asset(result, "failed") == {"B": True, "A": False}


def test_running_hours_have_dates_only_at_a_given_rate(due):
    model, text = part("1 hour"), "asset,age,hours per week; A,100,70; B,300,7"
    assert due(model, text).assets.due_date.isna().all()
    for usage, a_day in (("10 hours a day", (10, 10)), ("hours per week", (10, 1))):
        result = due(model, text, usage=usage, today="2027-01-01")
        days = [math.floor((model.age - age) / rate) for age, rate in zip((100, 300), a_day, strict=True)]
        dates = [pd.Timestamp("2027-01-01") + pd.Timedelta(days=count) for count in days]
        assert by_asset(result, "due_date") == dict(zip("AB", dates, strict=True))
        assert result.assets.due_date.is_monotonic_increasing
    result = due(model, "tag,in; A,2027-01-01", **DATES, usage="12 hours a day", within="2 days")
    assert (result.assets.age[0], result.within) == (120, 24)


def test_a_counted_row_is_so_many_assets(due):
    counted = due(pump(), "condition,n; worn,3; poor,2", count="n")
    apart = due(pump(), "condition; worn; worn; worn; poor; poor")
    assert counted.summary == apart.summary
    pd.testing.assert_frame_equal(counted.forecast, apart.forecast)


def test_other_state_columns_are_found_by_name_or_are_named(due):
    solution = lpmaint.solve(lpmaint.load_example("buffer-1"))
    policy = solution.policy[solution.policy.action == "keep"].iloc[[0, -1]]
    table = pd.DataFrame({"condition": policy.condition.astype(str), "tank": policy.buffer})
    with pytest.raises(lpmaint.InputError, match='no column "buffer"'):
        lpmaint.due(solution, table)
    assert lpmaint.due(solution, table, state={"buffer": "tank"}).assets.action.tolist() == ["keep", "keep"]


@pytest.mark.parametrize(
    ("model", "text", "options", "words"),
    [
        (part, "a,b; 1,2", {}, "name the column of ages"),
        (pump, "a,b; 1,2", {}, "name the column of each asset's condition"),
        (part, "age; 1", {"condition": "age"}, "does not apply"),
        (pump, "condition,age; good,1", {"age": "age"}, "does not go by age"),
        (part, "age; 1", {"today": "soon"}, 'today is "soon"'),
        (part, "age; 1", {"within": "3 km"}, 'within is "3 km"'),
        (part, "age; 1", {"usage": "3 hours a day"}, "running hours"),
        (part, "installed; 2020-01-05", {"today": 7}, "give a date"),
        (lambda: pump(None), "date,rating; 2020-01-05,good", {}, "how long a period is"),
    ],
)
def test_what_would_have_to_be_guessed_is_asked_for(due, model, text, options, words):
    with pytest.raises(lpmaint.InputError, match=words):
        due(model(), text, **options)


@pytest.mark.may_warn("few-failures")
def test_a_fitted_model_reads_its_records_again_and_is_no_different_for_it(tmp_path):
    random = np.random.default_rng(0)
    lives = pd.DataFrame(
        {"t": (900 * random.weibull(3, 60)).round(), "how": ["x", "x", "y"] * 20, "make": ["a", "b"] * 30}
    )
    fit = lpmaint.fit(lives, lifetime="t", failed="how", failed_when="x", by="make", period=10, bootstrap=0, **COSTS)
    fit.groups["a"].write(path := tmp_path / "part.toml")
    solution = lpmaint.solve(path, solver="policy-iteration")
    expected = lives.t[(lives.how == "y") & (lives.make == "a")] / 10
    assert sorted(lpmaint.due(solution, lives).assets.age) == pytest.approx(sorted(expected))
    assert lpmaint.due(solution, pd.DataFrame({"t": [50]})).assets.age.tolist() == [5]
    assert lpmaint.due(solution, lives.assign(other=7), age="other").assets.age.tolist() == [7] * 10
    bare = tmp_path / "bare.toml"
    bare.write_text("\n".join(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")))
    assert lpmaint.load(bare) == solution.model == fit.groups["a"].to_model()


def test_the_workbook_has_real_dates_the_users_columns_and_the_unplaced(cli):
    Path("pump.toml").write_text(cli("example", "pump").out, "utf-8")
    rows = ["asset,date,rating,status,note", "007,2026-12-05,good,x,=1+1", "B,2026-11-20,poor,y,", "C,2026-11-21,?,z,"]
    Path("pumps.csv").write_text("\n".join(rows), "utf-8")
    said = cli("due", "pump.toml", "pumps.csv", "--today", "2026-12-10", "--out", "due.xlsx")
    assert said.out.startswith("1 of 2 assets is overdue") and "C: rating" in said.err
    book = openpyxl.load_workbook("due.xlsx")
    assert book.sheetnames == ["list", "forecast", "not placed", "about"]
    headings, *values = book["list"].values
    first, second = (dict(zip(headings, row, strict=True)) for row in values)
    assert (first["asset"], first["next step"], first["due on"]) == ("B", "replace", datetime.datetime(2026, 11, 20))
    assert (second["asset"], second["status (yours)"], second["note"]) == ("007", "x", "=1+1")
    assert list(book["not placed"].values)[1][0] == "C"
    assert cli("due", "pump.toml", "pumps.csv", "--today", "2026-12-10", "--out", "due.csv").code == 0
    assert pd.read_csv("due.csv", dtype=str).asset.tolist() == ["B", "007", "C"]


@UNPLACED
def test_an_asset_that_is_not_placed_is_written_with_its_row_at_fault(due, tmp_path):
    result = due(part(), "tag,when,event,order; a,2026-01-05,failed,W1; a,,failed,W2; b,2026-02-05,failed,W3", **LOG)
    result.write(path := tmp_path / "due.csv")
    assert pd.read_csv(path).set_index("asset").order.to_dict() == {"a": "W2", "b": "W3"}


def test_readings_that_are_averaged_or_far_better_than_new_are_named(due):
    rows = "asset,date,reading; a,2026-01-05,95; b,2026-01-05,7; b,2026-01-05,6; c,2026-01-05,10.4"
    said = " ".join(due(wall(), rows, today="2026-02-01").to_dict()["records"]["notes"])
    assert "Check the reading of a, which" in said and "by their mean, as for b." in said


def test_the_whole_state_is_shown_and_work_under_way_is_not_due(cli, due):
    Path("buffer.toml").write_text(cli("example", "buffer-1").out, "utf-8")
    result = due("buffer.toml", "asset,condition,buffer; a,in maintenance,10; b,41,8")
    assert by_asset(result, "buffer") == {"a": 10, "b": 8}
    assert result.summary.startswith("1 of 2 assets is due now") and math.isnan(by_asset(result, "due_in")["a"])


def test_of_steps_that_are_otherwise_as_urgent_the_dearest_to_delay_comes_first(cli, due):
    Path("road.toml").write_text(cli("example", "road").out, "utf-8")
    assets = due("road.toml", "asset,condition; a,good; b,fair", within=1).assets
    assert assets.failure_chance.tolist() == [0, 0] and assets.asset.tolist() == ["b", "a"]


def test_a_list_with_nothing_due_has_no_needless_note_and_no_trifling_spend(due, tmp_path):
    paid = wall().model.with_values(inspection_cost=5, max_interval=2)
    result = due(paid, "asset,reading; a,10; b,7", within=0.5)
    assert by_asset(result, "action")["a"] == "inspect" and by_asset(result, "due_in")["a"] == 2
    assert not any("cost of waiting" in note for note in result.notes)
    result.write(path := tmp_path / "due.xlsx")
    spend = pd.read_excel(path, "forecast", engine="openpyxl").spend
    assert (spend % 1 == 0).all() and spend.tolist() == pytest.approx(result.forecast.spend, rel=0.005, abs=0.5)
