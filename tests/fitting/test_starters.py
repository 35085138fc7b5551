"""The model files that a fit writes."""

import math
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest

import lpmaint
from lpmaint import LpmaintWarning

RATINGS = pd.DataFrame(
    [(unit, 6 * visit, min(1 + visit * (1 + unit % 3) // 3, 3)) for unit in range(30) for visit in range(5)],
    columns=["unit", "months", "rating"],
)
COMMAND = ["fit", "records.csv", "--asset", "unit", "--time", "months", "--condition", "rating"]
COMMAND += ["--conditions", "1,2,3", "--period", "6", "--bootstrap", "5"]
COSTS = ["--preventive-cost", "10", "--corrective-cost", "50"]
FIRST_RELEASE = """\
# Transitions fitted to 272 pairs of readings, for a period of 1 year.
# THE COSTS ARE PLACEHOLDERS. Enter your own before acting on the policy.
model = "replacement"
conditions = ["1", "2", "3"]  # the last one is failure
transitions = [
    [0.5, 0.5, 0],  # from "1"
    [0, 0.75, 0.25],  # from "2"
]
operating_cost = [100, 200]  # PLACEHOLDER: a period in each working condition
replacement_cost = ["planned", "planned", "breakdown"]

[parameters]
planned = 4000  # PLACEHOLDER: replacing a working unit
breakdown = 15000  # PLACEHOLDER: replacing a failed unit
"""


@pytest.fixture
def cli(cli):
    RATINGS.to_csv("records.csv", index=False)
    return cli


def test_the_period_and_the_costs_go_into_the_file(cli):
    fitted = cli(*COMMAND, *COSTS, "--operating-cost", "1,2", "--currency", "€", "--out", "m.toml", "--json")
    keys = tomllib.loads(Path("m.toml").read_text("utf-8"))
    assert (keys["period"], keys["currency"], keys["operating_cost"]) == ("6 months", "€", [1, 2])
    assert keys["parameters"] == {"planned": 10, "breakdown": 50}
    assert (keys["transitions"], fitted.json["period"]) == (fitted.json["transitions"][:-1], "6")
    assert cli("solve", "m.toml").err == ""


def test_placeholders_warn_until_the_suggested_settings_are_given(cli):
    suggested = next(line for line in cli(*COMMAND, "--out", "m.toml").out.splitlines() if "lpmaint solve" in line)
    assert "placeholder" in cli("solve", "m.toml").err
    solved = cli(*suggested.replace("...", "7").split()[1:])
    assert (solved.code, solved.err) == (0, "")


@pytest.mark.parametrize(("edit", "code"), [(("", ""), 0), (("100, 200", "5, 9"), 1), (("4000", "3000"), 1)])
def test_a_starter_of_the_first_release_is_overwritten_only_if_unedited(cli, edit, code):
    Path("m.toml").write_text(FIRST_RELEASE.replace(*edit))
    assert cli(*COMMAND, "--out", "m.toml").code == code


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (COSTS, "add --out model.toml"),
        ([*COSTS[:2], "--out", "m.toml"], "give both"),
        (["--preventive-cost", "-1", *COSTS[2:], "--out", "m.toml"], "above 0"),
        (["--operating-cost", "1,2,3", "--out", "m.toml"], "each of the 2 working conditions"),
        (["--lifetime", "months"], "--lifetime and --condition ask for different fits"),
        (["--shape", "2"], "--shape does not apply to a fit of conditions"),
    ],
)
def test_options_that_would_be_lost_are_refused(cli, options, words):
    assert words in cli(*COMMAND, *options).err
    assert not Path("m.toml").exists()


def test_periods_are_warned_of_only_if_they_cannot_be_compared():
    options = {"asset": "unit", "condition": "rating", "conditions": "1,2,3", "period": 6, "bootstrap": 2}
    model = lpmaint.Replacement(
        conditions=3, transitions=[[1, 0, 0]] * 2, operating_cost=0, replacement_cost=[1, 1, 5], period="2 quarters"
    )
    fit = lpmaint.fit(RATINGS, time="months", **options)
    with warnings.catch_warnings(action="error", category=LpmaintWarning):
        lpmaint.robustness(model, fit)
        lpmaint.robustness(model.with_values(period="1 year"), fit)
    with pytest.warns(LpmaintWarning, match="taken to be the same"):
        lpmaint.robustness(model, lpmaint.fit(RATINGS.rename(columns={"months": "t"}), time="t", **options))


def test_the_warnings_of_a_fit_reach_the_first_page_of_its_report(cli):
    sites = ["north"] * 30 + ["so\nuth"] * 4
    pd.DataFrame({"hours": range(100, 3500, 100), "site": sites}).to_csv("lives.csv", index=False)
    said = cli("fit", "lives.csv", "--lifetime", "hours", "--by", "site", "--out", "part.toml", *COSTS).err
    assert "only 4 failures" in said
    assert all("only 4" not in Path(name).read_text("utf-8") for name in ("part.toml", "part-north.toml"))
    assert cli("report", "part-so-uth.toml", "part.html").code == 0
    first_page = Path("part.html").read_text("utf-8").partition("Appendix for the engineer")[0]
    assert "From the fit: " in first_page and "only 4 failures" in first_page


def test_expected_times_are_shown_in_the_records_unit(cli):
    RATINGS.to_csv("records.csv", index=False)
    periods = cli(*COMMAND, "--json").json["times"][0]["to_failure"]
    out = cli(*COMMAND, "--out", "wear.csv").out
    assert "Expected months" in out and f" {6 * periods:.1f} (" in out
    assert 'period = "6 months"' in out


@pytest.mark.parametrize(("corrective", "is_beyond"), [(20, True), (500, False)])
def test_a_best_age_beyond_the_records_is_warned_of(cli, corrective, is_beyond):
    lives = pd.Series([1000 * (-math.log(1 - (rank + 0.5) / 200)) ** (1 / 3) for rank in range(200)])
    pd.DataFrame({"hours": lives.clip(upper=500), "failed": lives < 500}).to_csv("lives.csv", index=False)
    costs = ["--preventive-cost", 10, "--corrective-cost", corrective, "--out", "part.toml"]
    said = cli("fit", "lives.csv", "--lifetime", "hours", "--failed", "failed", *costs).err
    assert ("beyond the oldest on record, 500 hours" in said) == is_beyond
    assert (cli("solve", "part.toml", "--json").json["age"] > 500) == is_beyond
