"""The three fitters on arrays, and the models that fits give."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint import InputError, LpmaintWarning, fit_lifetime, fit_measurements, fit_ratings
from lpmaint.errors import recording
from lpmaint.modelling.base import compiled

RECORDS = Path(__file__).parents[2] / "formulations" / "records"
COSTS = {"preventive_cost": 600, "corrective_cost": 4500}
# For each fitter: its records, the arguments that are columns, and the others.
CASES = {
    fit_lifetime: ("seal-lives.csv", {"lifetime": "hours", "failed": "status"}, {}),
    fit_ratings: (
        "culvert-ratings.csv",
        {"condition": "rating", "asset": "culvert", "time": "date", "maintenance": "replaced"},
        {"conditions": ["good", "fair", "poor", "failed"]},
    ),
    fit_measurements: (
        "pipe-readings.csv",
        {"measurement": "wall", "asset": "pipe", "time": "date"},
        {"failure_level": 8},
    ),
}
AGES = [3.0, 5.0, 6.0, 7.0, 9.0, 12.0]


def fitted(fitter):
    name, columns, others = CASES[fitter]
    return fitter(data=RECORDS / name, **columns, **others, bootstrap=0)


@pytest.mark.parametrize("fitter", CASES)
def test_arrays_give_the_same_model_as_a_file(fitter):
    name, columns, others = CASES[fitter]
    table = pd.read_csv(RECORDS / name)
    from_arrays = fitter(**{argument: table[column] for argument, column in columns.items()}, **others, bootstrap=0)
    from_file = lpmaint.fit(RECORDS / name, **columns, **others, **COSTS, bootstrap=0)
    assert dict(from_arrays.to_model(**COSTS)) == dict(from_file.to_model())


@pytest.mark.may_warn("few-failures", "few-readings")
def test_plain_arrays_agree_with_closed_forms():
    life = fit_lifetime(np.array(AGES), failed=[True, True, False, True, False, True], distribution="exponential")
    assert life.parameters["scale"] == pytest.approx(sum(AGES) / 4)
    chain = fit_ratings(list("aaabab"), asset=[1, 1, 1, 1, 2, 2], time=[0, 1, 2, 3, 0, 1], conditions=["a", "b"])
    assert chain.transitions.loc["a", "b"] == pytest.approx(2 / 4)
    assert chain._wear.mean_lives() == pytest.approx([2])
    drift = fit_measurements([0, 1, 3, 3.5, 6], asset=["x"] * 5, time=range(5), failure_level=10, bootstrap=0)
    assert drift.rate == pytest.approx(6 / 4)


@pytest.mark.may_warn("few-failures")
def test_the_name_of_a_series_is_read_as_a_heading():
    table = pd.DataFrame({"hours": AGES, "censored": [0, 0, 0, 0, 1, 1]})
    assert fit_lifetime(table.hours).period == "1 hour"
    with pytest.raises(InputError, match="marks a survivor"):
        fit_lifetime(table.hours, failed=table.censored)


@pytest.mark.parametrize(
    ("lifetime", "others", "words"),
    [
        ([3, -1, 4], {}, "position 1, lifetime: the time -1 is negative"),
        (AGES, {"failed": [1, 1, 2, 0, 0, 0]}, 'position 2, failed: "2" does not say'),
        (AGES, {"failed": [1, 0]}, "lifetime has 6 values, but failed has 2"),
        (pd.Series(AGES), {"failed": pd.Series(1, range(6, 0, -1))}, "Series with different indexes"),
        ("hours", {}, 'lifetime is "hours", .* as data'),
        (np.ones((3, 2)), {}, "lifetime .* is not one column"),
        (AGES, {"entry": 2}, "entry .* is not one column"),
        ([], {}, "lifetime is empty"),
        (AGES, {"data": pd.DataFrame({"age": AGES})}, "lifetime holds values, but with data"),
        (AGES, {"sheet": "lives"}, "sheet says how to read a file"),
        (AGES, COSTS, "give it to the result's to_model"),
        (AGES, {"faild": AGES}, 'no argument "faild"'),
    ],
)
def test_bad_arrays_are_refused_by_argument_and_position(lifetime, others, words):
    with pytest.raises(InputError, match=words):
        fit_lifetime(lifetime, **others)


@pytest.mark.parametrize("headings", [("installed", "removed"), ("commissioned", "end"), ("a", "b")])
@pytest.mark.may_warn("few-failures")
def test_excel_date_numbers_of_installation_are_dates(headings):
    new = 40_000 + 100 * np.arange(6)
    table = pd.DataFrame(dict(zip(headings, (new, new + 100 * np.array(AGES, int)), strict=True)))
    with pytest.warns(LpmaintWarning, match="Excel's date numbers"):
        fit = fit_lifetime(headings[1], installed=headings[0], data=table, distribution="exponential")
    assert (fit.period, fit.parameters["scale"]) == ("1 year", pytest.approx(100 * np.mean(AGES) / 365.25))


@pytest.mark.may_warn("few-failures")
def test_a_meter_at_installation_is_no_date():
    table = pd.DataFrame({"odometer in": 40_000, "odometer out": 40_000 + 100 * np.array(AGES, int)})
    fit = fit_lifetime("odometer out", installed="odometer in", data=table, distribution="exponential")
    assert fit.parameters["scale"] == pytest.approx(100 * np.mean(AGES))


@pytest.mark.parametrize("costs", [COSTS, {}], ids=["costs", "placeholders"])
@pytest.mark.parametrize("fitter", CASES)
@pytest.mark.may_warn("placeholder-costs")
def test_to_model_is_the_written_file_loaded(fitter, costs, tmp_path):
    fit = fitted(fitter)
    fit.write(tmp_path / "model.toml", **costs)
    with recording() as given:
        model = fit.to_model(**costs, interest="4%")
    loaded = lpmaint.load(tmp_path / "model.toml", interest="4%")
    assert (type(model), dict(model)) == (type(loaded), dict(loaded))
    assert compiled(model).origin.fit_warnings == compiled(loaded).origin.fit_warnings
    assert ("placeholder-costs" in [caution.code for caution in given]) == (not costs)


def test_to_model_takes_the_keys_of_the_model_and_refuses_those_that_conflict():
    fit = fitted(fit_ratings)
    model = fit.to_model(**COSTS, inspection_cost="visit", max_interval=4, parameters={"visit": 20})
    assert (model.kind, dict(model.parameters)) == ("inspection", {"planned": 600, "breakdown": 4500, "visit": 20})
    with warnings.catch_warnings(action="error"):
        assert list(fit.to_model(replacement_cost=[1, 2, 3, 9], operating_cost=0).replacement_cost) == [1, 2, 3, 9]
    for keys, words in [
        ({"period": "1 month"}, "fit again with that period"),
        ({"preventive_cost": 1}, "give both preventive_cost and corrective_cost"),
        ({"operating_cost": [1, 2]}, "each of the 3 working conditions"),
        ({**COSTS, "replacement_cost": 5}, "takes the place of"),
    ]:
        with pytest.raises(InputError, match=words):
            fit.to_model(**keys)


@pytest.mark.may_warn("age-beyond-records")
def test_the_warnings_of_a_model_are_for_its_costs_and_pass_to_its_copies():
    lives = np.random.default_rng(1).weibull(4, 300)
    table = pd.DataFrame({"age": np.minimum(lives, 0.6), "failed": lives < 0.6})
    fit = lpmaint.fit(table, lifetime="age", failed="failed", preventive_cost=1, corrective_cost=1.5)
    assert [caution.code for caution in fit.warnings] == ["age-beyond-records"]
    assert not compiled(fit.to_model(corrective_cost=500)).origin.fit_warnings
    with pytest.warns(LpmaintWarning, match="beyond the oldest on record"):
        model = fit_lifetime(table.age, failed=table.failed).to_model(preventive_cost=1, corrective_cost=1.5)
    (kept,) = compiled(model.with_values(currency="$")).origin.fit_warnings
    assert "beyond the oldest on record" in kept


@pytest.mark.may_warn("few-failures")
def test_a_group_keeps_its_warnings_whatever_its_name():
    sites = ["a"] * 12 + ["a: b"] * 3
    fit = fit_lifetime([*AGES, *AGES, 2, 5, 8], by=sites)
    codes = {name: [caution.code for caution in group.warnings] for name, group in fit.groups.items()}
    assert (fit.warnings, codes) == ((), {"a": [], "a: b": ["few-failures"]})


@pytest.mark.parametrize("fitter", [fit_lifetime, fit_measurements])
def test_a_longer_period_shortens_the_life_in_proportion(fitter):
    fit = fitted(fitter)
    new = getattr(fit, "start_level", 0)
    median = fit.intervals.set_index("quantity").loc["median", "estimate"]
    assert math.isclose(fit._wear_over(4)[0].remaining_life(new, 0.5), median / 4, rel_tol=1e-7)
