"""Records in other layouts and notations give the fit of the same readings in a plain long table."""

import datetime as dt
import warnings

import numpy as np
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
    with pytest.raises(InputError, match="needs --before, --after and --gap"):
        fit(pairs, before="grade")


@pytest.mark.parametrize(("marks", "lost"), [(None, 2 + 3 + 1), ("before", 1 + 1 + 1), ("after", 1 + 2)])
def test_years_of_work_beside_a_wide_table(records, marks, lost):
    wide = records.pivot(index="asset", columns="year", values="grade").iloc[:, ::-1]
    wide = wide.assign(major=["1999", "1996; 2000", "1970", *[""] * 37], minor=[*["0"] * 39, "4-Mar-02"])
    result = fit(wide, time=None, condition=None, maintenance="major,minor", maintenance_marks=marks)
    assert result.pairs_used == 240 - lost


@pytest.mark.parametrize("code", [0, 999, -1])
def test_a_code_among_measurements_is_noticed(records, code):
    index = 110 - 20 * records.grade + np.arange(len(records)) % 9
    coded = records.assign(grade=index.mask(records.index % 31 == 3, code))
    with pytest.warns(LpmaintWarning) as caught:
        fit(coded, conditions=None, bins="85,65")
    assert f"--missing={code}" in str(caught[0].message)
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
