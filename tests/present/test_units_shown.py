"""People are shown ages and costs in the model's units, while JSON and DataFrames stay in periods."""

import re

import pandas as pd
import pytest
from matplotlib.figure import Figure

import lpmaint
from lpmaint import plot
from lpmaint.models.examples import example_file
from lpmaint.process.criterion import Criterion
from lpmaint.text.figures import Figures
from lpmaint.text.units import Units

HOURS = ("--set", 'period="250 hours"', "--set", 'currency="EUR"')


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        # The pump costs 2420 / 3 a month, and replaces 0.1 a month, 7 in 30 of them after a failure.
        (["solve", "--details"], ["$9,680 a year", "0.28  a year", "10  months", "4,200  $ a year"]),
        (["solve", "--interest", "4%", "--horizon", 24], ["over 24 months, discounted at 4% a year"]),
        (["sensitivity"], ["derivative ($ a year)", " 0.28 "]),
        (["sweep", "planned", 1000, 4000], ["cost a year ($)", "to 9,680"]),
        (["grid", "--vary", "planned=4000"], ["objective ($ a year)", "9,680"]),
        (["evaluate", "worn"], ["$9,720 against $9,680 a year", "saves $40 a year"]),
        (["simulate", "--runs", 20, "--periods", 1], ["exact: $9,680", "over 1 month,"]),
    ],
)
def test_every_command_speaks_in_dollars_a_year(cli, arguments, words):
    out = cli(arguments[0], example_file("pump"), *arguments[1:]).out
    assert [word for word in words if word not in out] == []


def test_ages_are_shown_in_hours_and_kept_in_periods(cli):
    plain, timed = (cli("solve", example_file("aging"), *units, "--json").json for units in ((), HOURS))
    assert (timed["policy"], timed["objective"]) == (plain["policy"], plain["objective"])
    assert "(age 4)" in plain["rule"] and "(age 1,000 hours)" in timed["rule"]
    assert "age (hours)" in cli("solve", example_file("aging"), *HOURS).out
    solution = lpmaint.solve(lpmaint.load_example("aging", period="250 hours"))
    ax = plot.policy(solution, Figure().add_subplot())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0", "250", "500", "750", "1,000"]
    assert "age (hours)" in solution._repr_html_()


@pytest.mark.parametrize("name", ["limits", "p$_$"])
def test_a_tables_own_columns_are_labels_whatever_they_are_called(cli, name):
    states = {"savings": [0, 1, 2], name: ["low", "low", "high"]}
    following = {f"next_{column}": labels[1:] + labels[:1] for column, labels in states.items()}
    pd.DataFrame(states | following | {"action": "go", "probability": 1, "cost": [1, 2, 3]}).to_csv("own.csv")
    files = ["--out", "policy.csv", "--plot", "policy.svg", "--details"]
    out = cli("solve", "own.csv", "--set", "period=1 month", *files).out
    assert re.search(r"^ +2  high +go", out, re.M) and "savings (" not in out
    assert pd.read_csv("policy.csv")[name].tolist() == states[name]


def test_the_age_of_replacement_is_in_the_rule():
    solution = lpmaint.solve(lpmaint.load_example("weibull", period="10 hours"))
    age = solution.limits.query("limit == 'working'").age.min()
    assert solution.rule.startswith(f"Replace at {10 * age} hours,")


@pytest.mark.parametrize("one", ["shift", "batch", "pass", "box", "km", "ms", "cycle", "flight hour"])
def test_one_of_a_unit_is_singular(one):
    many = "passes" if one == "pass" else Units.parse(f"1 {one}").plural
    assert Units.parse(f"2 {many}").age(0.5) == f"1 {one}"


@pytest.mark.parametrize(
    ("period", "sentence"),
    [
        # The pump costs 2420 / 3 a period, and a year has 8,766 hours.
        ("100 hours", "That is $8,067 per 1,000 hours, or $70,712 a year if it runs all the time."),
        ("1 month", None),
        ("5000 km", None),
    ],
)
def test_a_cost_an_hour_is_also_given_over_longer(cli, period, sentence):
    lines = cli("solve", example_file("pump"), "--set", f"period={period}").out.splitlines()
    assert [line for line in lines if line.startswith("That is")] == ([sentence] if sentence else [])


def test_a_small_cost_for_each_use_is_also_given_for_many():
    assert Units(1, "mile").over_longer(0.02) == [(20, "per 1,000 miles")]
    assert Units(10, "cycles").over_longer(2e-6) == [(2, "per 10,000,000 cycles")]


@pytest.mark.parametrize(
    ("currency", "costs", "shown"),
    [
        ("$", (0.3, 0.2871), ("$0.300", "$0.287")),
        ("$", (104.2, 99.5), ("$104.20", "$99.50")),
        ("EUR", (250.4, 250.1), ("250.40 EUR", "250.10 EUR")),
        ("$", (9720.4, -9680), ("$9,720", "-$9,680")),
        ("$", (100 + 1e-12, 100), ("$100", "$100")),
        ("", (810, 2420 / 3), ("810.000", "806.667")),
    ],
)
def test_two_costs_are_compared_to_the_same_place(currency, costs, shown):
    assert Figures(Units(currency=currency), Criterion()).pair(*costs) == shown


def test_small_sums_are_written_out_with_their_cents():
    sums = [9.05e-9, 0.5, 0.125, 40, 3e-17]
    assert [Units(currency="$").money(amount) for amount in sums] == [
        "$0.00000000905",
        "$0.50",
        "$0.125",
        "$40",
        "$3e-17",
    ]


def test_a_period_may_be_named_by_how_often_it_comes():
    assert [Units.parse(word).periods_a_year for word in ("Yearly", "monthly", "6 monthly")] == [1, 12, 2]


def test_an_age_in_another_unit_is_asked_for_in_the_models(cli):
    assert "give it in hours" in cli("evaluate", example_file("bearing"), "4000 km").err


def test_the_certificates_bound_is_in_the_unit_of_the_cost(cli):
    bound = cli("solve", example_file("pump"), "--json").json["certificate"]["bound"]
    shown = re.search(r"better by more than \$(\S+) a year", cli("solve", example_file("pump")).out)
    assert 12 * bound <= float(shown[1]) <= 1.1 * 12 * bound


def test_a_horizon_with_a_unit_is_told_to_count_periods(cli):
    assert "counts the model's periods" in cli("solve", example_file("pump"), "--horizon", "5 years").err
