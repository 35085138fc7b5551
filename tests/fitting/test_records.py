"""Records in other layouts and notations give the fit of the same readings in a plain long table."""

import datetime as dt
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import optimize, special

import lpmaint
from lpmaint import InputError, LpmaintWarning

pytestmark = pytest.mark.filterwarnings("error::lpmaint.LpmaintWarning")

CHAIN = np.array([[0.7, 0.3, 0], [0, 0.7, 0.3], [0, 0, 1]])


@pytest.fixture(scope="module")
def records():
    random, rows = np.random.default_rng(0), []
    for asset in range(40):
        state = 0
        for year in range(1996, 2003):
            date = dt.date(year, random.integers(1, 13), random.integers(1, 29))
            rows.append((f"Pré {asset}", year, date, state + 1))
            state = random.choice(3, p=CHAIN[state])
    return pd.DataFrame(rows, columns=["asset", "year", "date", "grade"])


def fit(table, **options):
    defaults = {"asset": "asset", "time": "year", "condition": "grade", "conditions": "1,2,3", "bootstrap": 0}
    return lpmaint.fit(table, **defaults | options)


def figures(result):
    return pytest.approx([result.pairs_used, result.log_likelihood, *result.transitions.to_numpy().ravel()], abs=1e-6)


def same(first, second):
    return figures(first).expected == figures(second)


def digits(records, pattern):
    return records.assign(year=[int(date.strftime(pattern)) for date in records.date])


@pytest.mark.parametrize("pattern", ["%m%y", "%y%m", "%m%d%y", "%d%m%y", "%y%m%d"])
def test_short_dates_are_refused_until_their_format_is_given(records, pattern):
    dated = records.assign(year=[date if "%d" in pattern else date.replace(day=1) for date in records.date])
    with pytest.raises(InputError, match=f"look like dates.*{pattern}"):
        fit(digits(records, pattern))
    assert same(fit(digits(records, pattern), date_format=pattern), fit(dated))


@pytest.mark.parametrize("pattern", ["%m%d%Y", "%d%m%Y", "%m%Y"])
def test_digits_that_end_in_a_year_are_dates(records, pattern):
    dated = records.assign(year=[date if "%d" in pattern else date.replace(day=1) for date in records.date])
    assert same(fit(digits(records, pattern)), fit(dated))


def test_a_date_outside_the_format_is_located(records):
    table = digits(records, "%m%y")
    table.loc[5, "year"] = 1399
    with pytest.raises(InputError, match='index 5, year: "1399" is not a date in the format %m%y'):
        fit(table, date_format="%m%y")


def test_excel_date_numbers(records):
    serials = records.assign(year=[(date - dt.date(2000, 1, 1)).days + 36526 for date in records.date])
    dated = fit(records, time="date")
    with pytest.warns(LpmaintWarning, match="Excel's date numbers"):
        assert same(fit(serials), dated)
    for options in ({"date_format": "excel"}, {"period": "1 year"}, {"period": 365.25}):
        assert same(fit(serials, **options), dated)


def test_hours_are_not_taken_for_dates(records):
    assert same(fit(records.assign(year=(records.year - 1995) * 100), period=100), fit(records))


def test_spellings_that_look_alike_are_one_asset(records):
    forms = [("é", "e\u0301"), (" ", "\xa0"), (" ", "  "), ("r", "r\u200b"), ("", "")]
    names = [name.replace(*forms[at % 5]) for at, name in enumerate(records.asset)]
    assert same(fit(records.assign(asset=names)), fit(records))


def test_files_are_read_as_one_each_in_its_own_way(records, tmp_path):
    paths = [tmp_path / f"survey-{year}.csv" for year in records.year.unique()]
    measured = records.assign(grade=records.grade + 0.25)
    for at, (_, part) in enumerate(measured.groupby("year")):
        if at % 2:
            part.iloc[:, ::-1].rename(columns=str.upper).to_csv(paths[at], sep=";", decimal=",", index=False)
        else:
            part.to_csv(paths[at], index=False)
    assert same(fit(paths, conditions=None, bins="2,3"), fit(records))
    with pytest.warns(LpmaintWarning, match="name gives the year"):
        assert same(fit(paths, time=None, conditions=None, bins="2,3"), fit(records))
    paths[2].write_text("asset,year,grade\na,1998,1\nb,1998,x")
    with pytest.raises(InputError, match='survey-1998.csv, line 3, grade: "x"'):
        fit(paths, conditions=None, bins="2,3")
    paths[2].write_text("asset,year,mark\na,1998,1")
    with pytest.raises(InputError, match='survey-1998.csv has no column "grade"'):
        fit(paths)


def test_a_row_per_pair(records):
    pairs = records.assign(next=records.groupby("asset").grade.shift(-1), months=12).dropna()
    options = {"time": None, "condition": None, "before": "grade", "after": "next", "gap": "months"}
    paired, long = fit(pairs, period="1 year", bootstrap=10, **options), fit(records, bootstrap=10)
    assert same(paired, long)
    np.testing.assert_allclose(paired.samples, long.samples)  # whole assets are drawn, not rows
    assert same(fit(pairs, asset=None, period=12, **options), long)
    worked = pairs.assign(work=pairs.year == 1999)
    assert fit(worked, period=12, maintenance="work", **options).pairs_used == 200
    with pytest.raises(InputError, match="index 0, months: the gap is -1"):
        fit(pairs.assign(months=-1), **options)
    with pytest.raises(InputError, match="needs before, after and gap"):
        fit(pairs, before="grade")


@pytest.mark.parametrize(("marks", "lost"), [(None, 2 + 3 + 1), ("before", 1 + 1 + 1), ("after", 1 + 2)])
def test_years_of_work_beside_a_wide_table(records, marks, lost):
    wide = records.pivot(index="asset", columns="year", values="grade").iloc[:, ::-1]
    wide = wide.assign(major=["1999", "1996; 2000", "1970", *[""] * 37], minor=[*["0"] * 39, "4-Mar-02"])
    result = fit(
        wide,
        time=None,
        condition=None,
        maintenance=["major", "minor"] if marks else "major,minor",
        maintenance_marks=marks,
    )
    assert result.pairs_used == 240 - lost


@pytest.mark.parametrize("code", [0, 999, -1])
def test_a_code_among_measurements_is_noticed(records, code):
    index = 110 - 20 * records.grade + np.arange(len(records)) % 9
    coded = records.assign(grade=index.mask(records.index % 31 == 3, code))
    with pytest.warns(LpmaintWarning) as caught:
        fit(coded, conditions=None, bins="85,65")
    assert f'missing="{code}"' in str(caught[0].message)
    fit(coded, conditions=None, bins="85,65", missing=code)


def test_a_zero_that_begins_the_scale_is_no_code(records):
    fit(records.assign(grade=(records.grade - 1) * 9 + np.arange(len(records)) % 9), conditions=None, bins="9,18")


def test_an_absurd_gap_names_its_asset_and_line(records):
    with pytest.raises(InputError, match='index 13: .* of "Pré 1", is 2e.07 periods'):
        fit(records.assign(year=records.year.mask(records.index == 13, 20_020_615 + 5000)))


def test_dropped_improvements_are_warned_of_with_both_lives():
    # Counts of one-period moves, from which both lives follow by hand.
    moves = {(1, 1): 60, (1, 2): 40, (2, 1): 10, (2, 2): 60, (2, 3): 30}
    rows = [(first, second, 1) for (first, second), count in moves.items() for _ in range(count)]
    table = pd.DataFrame(rows, columns=["first", "second", "gap"])
    without, kept = 1 / 0.4 + 90 / 30, np.linalg.solve([[0.4, -0.4], [-0.1, 0.4]], [1, 1])[0]
    options = {"before": "first", "after": "second", "gap": "gap", "conditions": "1,2,3", "bootstrap": 0}
    with pytest.warns(LpmaintWarning, match=f"is {without:.1f} periods .* and {kept:.1f} with them"):
        lpmaint.fit(table, **options)
    lpmaint.fit(table.drop(range(101, 110)), **options)  # one such pair changes little


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_no_other_search_finds_a_higher_peak_with_improvement(seed):
    random = np.random.default_rng(seed)
    chain = 0.75 * np.roll(np.eye(3), 1, axis=1) + 0.25 * random.dirichlet(np.ones(3), 3)
    first, gap = random.integers(3, size=200), random.choice([2, 3, 5], 200)

    def chances(matrix):
        return np.array([np.linalg.matrix_power(matrix, power) for power in range(6)])[gap, first]

    second = np.array([random.choice(3, p=row) for row in chances(chain)])

    def loss(logits):
        return -np.log(chances(special.softmax(logits.reshape(3, 3), axis=1))[np.arange(200), second]).sum()

    best = -optimize.minimize(loss, np.log(chain).ravel()).fun
    table = pd.DataFrame({"first": first, "second": second, "gap": gap})
    with warnings.catch_warnings(action="ignore", category=LpmaintWarning):
        result = lpmaint.fit(table, before="first", after="second", gap="gap", allow_improvement=True, bootstrap=0)
    assert result.log_likelihood >= best - 1e-4


METERS = {
    "like Excel's dates": lambda step: 40_000 + 500 * step,
    "like a month and a year": lambda step: 12_000 + 10_000 * step,
    "like a year and a month": lambda step: 201_001 + step,
    "like years": lambda step: 1950 + 10 * step,
}


@pytest.mark.parametrize(
    "heading", ["odometer", "Meter reading", "mileage to date", "CycleCounter", "age", "hours inspected"]
)
@pytest.mark.parametrize("meter", METERS.values(), ids=METERS)
def test_a_meter_is_never_read_as_dates(records, heading, meter):
    table = records.assign(**{heading: meter(records.year - 1996)})
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fit(table, time=heading)
    assert not any("Excel" in str(warning.message) for warning in caught)
    with warnings.catch_warnings(action="ignore"):
        assert same(result, fit(table.assign(year=table[heading] - meter(0)), date_format="number"))
    assert "year" not in str(result)


DATE_HEADINGS = ["Date", "INSP_DATE", "Prüfdatum", "inspected on", "date of meter reading", "inspected", "removed_at"]


@pytest.mark.parametrize("heading", [*DATE_HEADINGS, "t"])
def test_date_numbers_need_a_heading_or_an_option_that_says_so(records, heading):
    table = records.drop(columns="date").assign(
        **{heading: [(day - dt.date(1899, 12, 30)).days for day in records.date]}
    )
    with pytest.warns(LpmaintWarning) as caught:
        result = fit(table, time=heading)
    assert ("are read as numbers" if heading == "t" else "taken as Excel's") in str(caught[0].message)
    assert same(result, fit(records, time="date")) == (heading != "t")
    assert same(fit(table, time=heading, date_format="excel"), fit(records, time="date"))


@pytest.mark.parametrize(
    ("pattern", "none"), [("%Y%m%d", "00000000"), ("%d.%m.%Y", "00.00.0000"), ("%F", "0000-00-00")]
)
def test_a_date_of_zeros_is_a_blank(records, pattern, none):
    table = records.assign(year=[date.strftime(pattern) for date in records.date[:-1]] + [none])
    with warnings.catch_warnings(action="ignore"):
        assert same(fit(table), fit(records[:-1], time="date"))


def test_an_unknown_month_is_refused_as_a_date(records):
    with pytest.raises(InputError, match='"4 січня 1996" is not a date'):
        fit(records.assign(year=[f"4 січня {year}" for year in records.year]))


@pytest.mark.parametrize(("heading", "hours"), [("hours", 1), ("running", 1), ("days", 24)])
@pytest.mark.parametrize("form", ["frame", "workbook", "text"])
def test_durations_are_counted_in_the_unit_of_their_heading(tmp_path, heading, hours, form):
    minutes = np.random.default_rng(1).integers(10, 500_000, 30)
    table = pd.DataFrame({heading: pd.to_timedelta(minutes, "min"), "seal": "s"})
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in [[heading], *([dt.timedelta(minutes=int(count))] for count in minutes)]:
            book.active.append(row)
        book.save(table := tmp_path / "seals.xlsx")
    elif form == "text":
        table.to_csv(tmp_path / "seals.csv", index=False)
        table = tmp_path / "seals.csv"
    plain = pd.DataFrame({"days" if hours == 24 else "hours": minutes / 60 / hours})
    with warnings.catch_warnings(action="ignore"):
        found, expected = (
            lpmaint.fit(source, lifetime=name, bootstrap=0)
            for source, name in ((table, heading), (plain, plain.columns[0]))
        )
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-9)
    assert ("1 day" if hours == 24 else "1 hour") in str(found)


def test_durations_as_times_and_gaps(records):
    table = records.assign(year=[f"{100 * (year - 1996)}:30:00" for year in records.year])
    assert same(fit(table, period="100 hours", time_unit="hours"), fit(records))
    pairs = records.assign(next=records.groupby("asset").grade.shift(-1), gap="36:00").dropna()
    options = {"time": None, "condition": None, "before": "grade", "after": "next", "gap": "gap"}
    assert same(fit(pairs, period="1.5 days", **options), fit(records))
    with pytest.raises(InputError, match='"7" is not a duration'):
        fit(table.assign(year=[*table.year[:-1], "7"]))
    with pytest.raises(InputError, match="may be times of day"):
        fit(records.assign(clock=[f"{year - 1990}:30" for year in records.year]), time="clock")
