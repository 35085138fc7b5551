"""Fits to lifetimes, against SciPy's censored fits, closed forms and simulation."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lpmaint
from lpmaint import InputError, LpmaintWarning
from lpmaint.fitting.lifetimes.likelihood import Likelihood
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.wear.lifetime import Weibull

SCIPY = {
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "gompertz": stats.gompertz,
    "loglogistic": stats.fisk,
    "lognormal": stats.lognorm,
}


def records(life, units, seed=0, watched=1.5, latest_entry=0.0):
    """Units that enter at a random age if they live to it, and are watched for up to `watched` median lives."""
    random = np.random.default_rng(seed)
    lives = life.rvs(units, random_state=random)
    entry = random.uniform(0, latest_entry, units) * life.median()
    end = entry + random.uniform(0, watched, units) * life.median()
    table = pd.DataFrame({"age": np.minimum(lives, end), "event": (lives <= end).astype(int), "since": entry})
    return table[lives > entry]


def fit(table, **options):
    return lpmaint.fit(table, **{"lifetime": "age", "failed": "event"} | options)


def quiet_fit(table, **options):
    with warnings.catch_warnings(action="ignore", category=LpmaintWarning):
        return fit(table, **options)


def limits(result, quantity):
    return result.intervals.set_index("quantity").loc[quantity, ["low", "high"]].tolist()


@pytest.mark.parametrize(
    ("name", "shape"), [("weibull", 2.5), ("gamma", 4), ("gompertz", 0.02), ("loglogistic", 3), ("lognormal", 0.5)]
)
def test_a_censored_fit_agrees_with_scipys(name, shape):
    table = records(SCIPY[name](shape, scale=800), 150)
    data = stats.CensoredData.right_censored(table.age, table.event == 0)
    shape, _, scale = SCIPY[name].fit(data, shape, floc=0, scale=800)
    expected = SCIPY[name](shape, scale=scale)
    result = fit(table, distribution=name)
    assert sorted(result.parameters.values()) == pytest.approx([shape, scale], rel=1e-3)
    assert result.log_likelihood == pytest.approx(
        np.where(table.event, expected.logpdf(table.age), expected.logsf(table.age)).sum(), abs=1e-5
    )
    steps = result.kaplan_meier
    assert steps.survival.tolist() == pytest.approx(stats.ecdf(data).sf.evaluate(steps.age))


def test_an_exponential_life_is_the_time_at_risk_over_the_failures():
    table = records(stats.expon(scale=50), 200, latest_entry=1)
    result = fit(table, entry="since", distribution="exponential")
    failures, exposure = table.event.sum(), (table.age - table.since).sum()
    assert result.parameters == pytest.approx({"scale": exposure / failures})
    for limit in limits(result, "scale"):
        drop = result.log_likelihood + failures * math.log(limit) + exposure / limit
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, rel=1e-5)
    assert result.counts[["exposure", "observed", "predicted"]].sum().tolist() == pytest.approx(
        [exposure, failures, failures]
    )


def test_late_entry_is_allowed_for():
    life = stats.weibull_min(3, scale=60)
    table = records(life, 30_000, watched=0.5, latest_entry=1.2).round(1)
    result = fit(table, entry="since")
    assert result.parameters == pytest.approx({"shape": 3, "scale": 60}, rel=0.04)
    assert np.abs(result.kaplan_meier.survival - life.sf(result.kaplan_meier.age)).max() < 0.04
    assert quiet_fit(table).parameters["shape"] > 4


def test_the_limits_of_the_b10_life_are_those_of_its_profile_likelihood():
    table = records(stats.weibull_min(2, scale=100), 60, watched=1)
    result = fit(table)

    def loss(shape, b10):
        life = stats.weibull_min(shape, scale=b10 / (-math.log(0.9)) ** (1 / shape))
        return -np.where(table.event, life.logpdf(table.age), life.logsf(table.age)).sum()

    for limit in limits(result, "b10"):
        profile = -optimize.minimize_scalar(loss, bounds=(0.2, 10), args=(limit,)).fun
        assert 2 * (result.log_likelihood - profile) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.01)


def test_intervals_cover_the_truth():
    life = stats.weibull_min(2.5, scale=100)
    truth, covered = np.array([2.5, 100, life.mean()]), []
    for seed in range(80):
        table = records(life, 80, seed, latest_entry=0.5)
        likelihood = Likelihood(
            Lives(table.since.to_numpy(), table.age.to_numpy(), table.event.to_numpy() == 1), Weibull
        )
        low, high = likelihood.region(likelihood.maximise()).limits(
            lambda weibull: [weibull.shape, weibull.scale, weibull.mean]
        )
        covered.append((low < truth) & (truth < high))
    assert np.mean(covered, axis=0).min() > 0.85


def test_best_picks_the_true_distribution_and_a_poor_choice_is_warned_of():
    table = records(stats.lognorm(0.8, scale=40), 2000, watched=6)
    assert fit(table, distribution="best").distribution == "lognormal"
    with pytest.warns(LpmaintWarning, match="lognormal distribution fits much better than the Weibull"):
        fit(table)


def test_a_bathtub_is_warned_of_and_groups_separate_it():
    early, late = stats.weibull_min(0.6, scale=5), stats.weibull_min(8, scale=100)
    table = pd.concat([records(early, 80, watched=50).assign(make="a"), records(late, 200, watched=5).assign(make="b")])
    with pytest.warns(LpmaintWarning, match="do not fall at the ages"):
        result = fit(table, distribution="best", by="make")
    assert {name: group.wear_out for name, group in result.groups.items()} == {"a": "no", "b": "yes"}


def test_wear_out_is_unclear_when_the_records_are_too_few():
    result = fit(pd.DataFrame({"age": stats.weibull_min(1.1).ppf(np.linspace(0.04, 0.96, 12)), "event": 1}))
    assert (result.parameters["shape"] > 1, result.wear_out) == (True, "unclear")


@pytest.mark.parametrize(
    ("words", "options"),
    [
        (("yes", "No"), {}),
        (("F", "S"), {}),
        (("T", "F"), {}),
        (("Failure", "Right censored"), {}),
        ((True, False), {}),
        (("1.0", "0.0"), {}),
        (("seal", ""), {"failed_when": "Seal"}),
        ((2, 1), {"failed_when": 2}),
    ],
)
def test_failures_may_be_marked_in_many_ways(words, options):
    table = records(stats.weibull_min(2), 40)
    marked = table.assign(event=[words[1 - event] for event in table.event])
    assert fit(marked, **options).parameters == fit(table).parameters


def test_the_unit_comes_from_the_heading_or_an_option_and_changes_only_the_scale():
    table = records(stats.weibull_min(2, scale=9000), 40)
    plain, named = fit(table), table.rename(columns={"age": "Age (hours)"})
    assert (plain.period, fit(table, time_unit="km").period) == ("1", "1 km")
    assert fit(table, period="1 year").parameters == plain.parameters
    daily = fit(named, lifetime="Age (hours)", period="1 day")
    assert daily.parameters == pytest.approx(plain.parameters | {"scale": plain.parameters["scale"] / 24}, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"event": 0}, {}, "no failures, only 4 survivors"),
        ({"age": [5, -2, 7, 9]}, {}, "index 1, age: the time -2 is negative"),
        ({"since": [0, 0, 8, 0]}, {"entry": "since"}, r"index 2: the entry, 8 \(since\), is after the exit, 7"),
        ({"age": [0, 6, 7, 9]}, {}, "index 0, age: a failure at age 0"),
        ({"event": [1, 1, 2, 0]}, {}, 'index 2, event: "2" does not say whether the unit failed'),
        ({"event": [0, 0, 0, 1]}, {}, "failures at one age only"),
        ({"age": ["2020-03-04"] * 4}, {}, "is a date, not an age"),
        ({"censored": [0, 0, 0, 1]}, {"failed": "censored"}, "failed_when=0"),
        ({}, {"failed_when": "broke"}, 'no row has "broke"'),
        ({"age": [1, 2, 90, 900]}, {"distribution": "gompertz"}, "has no maximum"),
        ({}, {"distribution": "normal"}, "is not known"),
        ({}, {"bins": "1,2"}, "bins does not apply"),
        ({}, {"time_unit": "km", "period": "1 year"}, "the times count km"),
    ],
)
def test_bad_records_are_refused_by_name(change, options, words):
    with pytest.raises(InputError, match=words):
        fit(pd.DataFrame({"age": [5, 6, 7, 9], "event": [1, 1, 1, 0]} | change), **options)


def test_a_missing_age_is_warned_of():
    table = records(stats.weibull_min(2), 40)
    table.loc[3, "age"] = np.nan
    with pytest.warns(LpmaintWarning, match="index 3, age: a row with no age"):
        assert fit(table).left_out == 1


def dated_records():
    """Lives in days, as ages and as the dates of a register that runs from 2010 to 2020."""
    random = np.random.default_rng(0)
    start, end = pd.Timestamp("2010-01-15"), pd.Timestamp("2020-01-20")
    new = start + pd.to_timedelta(random.integers(-2000, 3000, 80), "D")
    out = new + pd.to_timedelta((3000 * random.weibull(3, 80)).round(), "D")
    table = pd.DataFrame({"new": new, "out": out.where(out <= end), "event": out <= end})[out > start]
    return table.assign(age=(table.out.fillna(end) - table.new).dt.days, since=(start - table.new).dt.days.clip(0))


def test_dates_give_the_same_fit_as_the_ages_between_them():
    table = dated_records()
    expected = fit(table, entry="since", time_unit="days", period="1 year")
    dates = {"lifetime": "out", "installed": "new", "until": "2020-01-20"}
    typed = table.assign(out=table.out.dt.strftime("%d/%m/%Y"), began="15/01/2010")
    for result in (
        lpmaint.fit(table[["new", "out"]], **dates, entry="2010-01-15"),
        fit(typed, **dates, entry="began"),
    ):
        assert result.parameters == pytest.approx(expected.parameters, rel=1e-6)
        assert (result.period, result.late_entries) == ("1 year", expected.late_entries)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"until": None}, "give the date on which the records end"),
        ({}, {"until": "soon"}, '^until: "soon"'),
        ({"new": "2019-06-01"}, {}, "ends before it begins"),
        ({"event": 1}, {}, "the unit failed .event., but out is blank"),
    ],
)
def test_bad_dates_are_refused_by_name(change, options, words):
    with pytest.raises(InputError, match=words):
        fit(
            dated_records().assign(**change), **{"lifetime": "out", "installed": "new", "until": "2020-01-20"} | options
        )
