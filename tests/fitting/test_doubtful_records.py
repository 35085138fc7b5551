"""Headings, codes and dates that invite a wrong reading of the records."""

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint import LpmaintWarning

RANDOM = np.random.default_rng(5)
LIFE, SEEN = 1000 * RANDOM.weibull(3, 60), RANDOM.uniform(300, 1500, 60)
FAILED = LIFE < SEEN
LIVES = pd.DataFrame({"hours": np.minimum(LIFE, SEEN).round(), "state": np.where(FAILED, "F", "S")})


def fit(data, **options):
    return lpmaint.fit_lifetime("hours", data=data, bootstrap=0, **options)


@pytest.mark.parametrize("heading", ["Qty", "count", "No. of units"])
def test_counts_that_look_like_sizes_are_known_by_their_heading(heading):
    counts = np.where(FAILED, 2, 8)
    with pytest.warns(LpmaintWarning, match="may hold the number of units"):
        fit(LIVES.assign(**{heading: counts}), failed="state")
    assert not fit(LIVES.assign(size=counts), failed="state").warnings


@pytest.mark.parametrize("heading", ["failure_free", "Never failed", "status (0=failed)"])
def test_a_flag_of_survivors_is_doubted_though_its_heading_names_failure(heading):
    with pytest.warns(LpmaintWarning, match="taken as a failure"):
        fit(pd.DataFrame({"hours": LIVES.hours, heading: 1 - FAILED}), failed=heading)


@pytest.mark.parametrize(("heading", "yes", "no"), [("Failed (yes/no)", "yes", "no"), ("result", "FAIL", "PASS")])
def test_plain_outcomes_need_no_list(heading, yes, no):
    found = fit(pd.DataFrame({"hours": LIVES.hours, heading: np.where(FAILED, yes, no)}), failed=heading)
    assert found.failures == FAILED.sum()


def test_unused_ways_of_failing_that_agree_with_the_ages_raise_no_doubt():
    how = np.where(FAILED, np.tile(["leak", "stuck"], 30), "")
    data = pd.DataFrame({"hours": LIVES.hours.where(FAILED), "seen": LIVES.hours - 50, "how": how})
    assert not fit(data, last_working="seen").warnings


def test_a_single_inspection_is_told_in_words():
    found = fit(LIVES.assign(hours=SEEN.round()), failed="state", last_working=0)
    assert found.to_dict()["records"]["notes"][0].endswith("at any time since the unit was new.")


def test_one_year_of_building_beside_dates_is_its_middle():
    ends = pd.Timestamp("2012-07-01") + pd.to_timedelta(200 + LIFE.round(), "D")
    data = pd.DataFrame({"out": ends.strftime("%d/%m/%Y")})
    year, day = (lpmaint.fit_lifetime("out", installed=new, data=data, bootstrap=0) for new in (2012, "01/07/2012"))
    assert year.parameters == pytest.approx(day.parameters)


@pytest.mark.parametrize(("form", "code"), [("{}-03-15", "1900-01-01"), ("{}-03-15", "9999-12-31"), ("{}", "9999")])
def test_a_placeholder_for_the_date_of_building_is_a_blank(form, code):
    ages = np.arange(60) % 30 + 1
    grades = 1 + np.minimum(np.random.default_rng(0).poisson(ages / 15), 2)
    built = [form.format(2024 - age) for age in ages[5:]]

    def matrix(unknown):
        data = pd.DataFrame({"pipe": range(60), "built": [unknown] * 5 + built, "seen": "2024-06-15", "grade": grades})
        columns = {"asset": "pipe", "time": "seen", "condition": "grade", "installed": "built"}
        return lpmaint.fit(data, **columns, conditions="1,2,3", moves="next", bootstrap=0).transitions

    with pytest.warns(LpmaintWarning):
        np.testing.assert_allclose(matrix(code), matrix(""))


@pytest.mark.parametrize("code", [0, -1, 999])
def test_a_rating_that_may_be_a_code_for_none_is_named(code):
    data = pd.DataFrame({"pipe": np.arange(90) // 3, "year": [2020, 2021, 2022] * 30, "grade": [1, 2, 3] * 30})
    data.loc[0 if code <= 0 else 2, "grade"] = code
    with pytest.warns(LpmaintWarning) as given:
        lpmaint.fit(data, asset="pipe", time="year", condition="grade", bootstrap=0)
    assert any(f"if {code} means no rating" in str(warning.message) for warning in given)
