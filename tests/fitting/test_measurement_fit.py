"""Fits to a drifting measurement, against SciPy's densities and simulation of the true process."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lpmaint
from lpmaint import InputError

RATE, SPREAD = 0.3, 0.25


def records(units=40, readings=12, noise=0.0, gaps=(1, 2, 3), seed=0, pace=1.0):
    """Levels that start at 2. `pace` multiplies the drift, by unit or by reading."""
    random = np.random.default_rng(seed)
    gap = random.choice(gaps, (units, readings)) * (np.arange(readings) > 0)
    level = 2 + (pace * random.gamma(gap * (RATE / SPREAD) ** 2, SPREAD**2 / RATE)).cumsum(axis=1)
    level += random.normal(0, noise, level.shape)
    unit = np.repeat(np.arange(units), readings)
    return pd.DataFrame({"unit": unit, "t": gap.cumsum(axis=1).ravel(), "level": level.ravel()})


def fit(table, **options):
    usual = {"asset": "unit", "time": "t", "measurement": "level", "failure_level": 11.2, "bootstrap": 0}
    return lpmaint.fit(table, **usual | options)


def fit_and_warnings(table, **options):
    with warnings.catch_warnings(record=True, action="always") as given:
        return fit(table, **options), " ".join(str(warning.message) for warning in given)


def changes(table):
    return table.groupby("unit")[["t", "level"]].diff().dropna()


def test_even_gaps_give_scipys_gamma_fit():
    table = records(gaps=[1])
    shape, _, scale = stats.gamma.fit(changes(table).level, floc=0)
    result, said = fit_and_warnings(table)
    assert [result.rate, result.spread, result.noise] == pytest.approx([shape * scale, shape**0.5 * scale, 0], rel=1e-6)
    assert (result.start_level, said) == (2, "")


def test_uneven_gaps_give_the_maximum_of_the_gamma_likelihood():
    table = records(gaps=[0.4, 1, 2.7])
    steps, result = changes(table), fit(table.sample(frac=1, random_state=0))

    def loss(point):
        rate, spread = point
        return -stats.gamma.logpdf(steps.level, steps.t * (rate / spread) ** 2, scale=spread**2 / rate).sum()

    best = optimize.minimize(loss, [RATE, SPREAD], method="Nelder-Mead", options={"xatol": 1e-7})
    assert [result.rate, result.spread, result.log_likelihood] == pytest.approx([*best.x, -best.fun], rel=1e-5)


def test_noisy_readings_give_the_maximum_of_the_dense_normal_likelihood():
    table = records(units=6, noise=0.35)
    result, _ = fit_and_warnings(table)

    def loss(point):
        rate, spread, noise = point
        total = 0
        for _, unit in table.groupby("unit"):
            t, moved = unit.t.to_numpy()[1:], unit.level.to_numpy()[1:] - unit.level.iloc[0]
            covariance = spread**2 * np.minimum.outer(t, t) + noise**2 * (1 + np.eye(len(t)))
            total -= stats.multivariate_normal.logpdf(moved, rate * t, covariance)
        return total

    best = optimize.minimize(loss, [RATE, SPREAD, 0.35], method="Nelder-Mead")
    found = [result.rate, result.spread, result.noise, result.log_likelihood]
    assert found == pytest.approx([*best.x, -best.fun], rel=2e-3)
    assert result.pairs_used == 66 > result.pairs_improved > 0


def test_reading_error_is_told_from_drift_whichever_way_the_level_goes():
    table = records(units=600, noise=0.35)
    rising, _ = fit_and_warnings(table)
    falling, _ = fit_and_warnings(table.assign(level=-table.level), failure_level=-11.2)
    assert [rising.rate, rising.spread, rising.noise] == pytest.approx([RATE, SPREAD, 0.35], rel=0.05)
    assert falling.intervals.estimate.tolist() == pytest.approx(rising.intervals.estimate.tolist(), rel=1e-6)
    assert (falling.direction, falling.start_level) == (-1, pytest.approx(-2, abs=0.05))


@pytest.mark.parametrize(("units", "noise"), [(8, 0), (25, 0.15)])
def test_intervals_cover_the_truth(units, noise):
    truth, covered = np.array([RATE, SPREAD, noise]), []
    for seed in range(25):
        table = fit_and_warnings(records(units, noise=noise, seed=seed), bootstrap=25)[0].intervals[:3]
        covered.append((table.low <= truth) & (truth <= table.high))
    assert np.mean(covered, axis=0).min() >= 0.8


def test_the_median_life_is_that_of_simulated_units():
    result = fit(records(), failure_level=4)
    life = result.intervals.set_index("quantity").estimate["median"]
    moved = stats.gamma(life * (result.rate / result.spread) ** 2, scale=result.spread**2 / result.rate)
    assert (moved.rvs(40_000, random_state=0) > 2).mean() == pytest.approx(0.5, abs=0.01)


def test_dates_and_named_units_give_the_same_drift():
    table = records(gaps=[7, 10, 14])
    by_number = fit(table, period=7)
    dated = fit(table.assign(t=pd.Timestamp("2021-03-04") + pd.to_timedelta(table.t, "D")), period="1 week")
    named = fit(table.rename(columns={"t": "days"}), time="days", period="1 week")
    assert [dated.rate, named.rate] == pytest.approx([by_number.rate] * 2)
    assert (by_number.period, named.period) == ("7", "1 week")


def test_readings_at_one_time_are_averaged_and_equal_readings_are_kept():
    table = records()
    twice = pd.concat([table.assign(level=table.level + 0.5), table.assign(level=table.level - 0.5)])
    assert fit(twice).spread == pytest.approx(fit(table).spread, rel=1e-4)
    rounded = table.assign(level=table.level.round(1))
    assert (changes(rounded).level == 0).any()
    result = fit(rounded)
    assert (result.pairs_used, result.noise, result.spread) == (440, 0, pytest.approx(fit(table).spread, rel=0.05))


def test_replacements_must_be_marked():
    table = records()
    renewed = table.assign(t=table.t + 50 * (table.unit % 2), unit=table.unit // 2, new=(table.t == 0).astype(int))
    assert "index 12, level: the reading goes back" in fit_and_warnings(renewed.drop(index=range(24, 36)))[1]
    marked = fit(renewed, maintenance="new", maintenance_marks="before")
    assert (marked.rate, marked.spread) == pytest.approx((fit(table).rate, fit(table).spread))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (records(pace=np.linspace(0.5, 2, 12)), {}, "the drift is not steady"),
        (records(pace=np.linspace(0.5, 2, 12)), {}, "try log_scale=True"),
        (records(100, gaps=[2]).round(0), {}, "successive changes offset each other"),
        (records(gaps=[6]), {}, "typically 6 apart"),
        (records(readings=20).query("t >= unit / 2"), {}, "give start_level"),
        (records(noise=0.8), {}, "reading error matters"),
    ],
)
def test_what_the_process_cannot_describe_is_warned_of(table, options, words):
    assert words in fit_and_warnings(table, **options)[1]


def test_whether_reading_error_matters_depends_on_the_costs():
    table = records(100, noise=0.28)
    assert "reading error matters" in fit_and_warnings(table, preventive_cost=1, corrective_cost=20)[1]
    assert fit_and_warnings(table, preventive_cost=1, corrective_cost=1.01)[1] == ""


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"failure_level": 1}, "rises from 2, away from the failure level of 1"),
        ({}, {"failure_level": 2}, "is also the reading of a new unit"),
        ({}, {"failure_level": None}, "needs failure_level"),
        ({}, {"failure_level": float("nan")}, "failure_level is nan"),
        ({"level": 3.0}, {}, "never changes"),
        ({"level": lambda table: table.t / 10}, {}, "exactly in proportion"),
        ({"unit": range(480)}, {}, "0 pairs of readings"),
        (
            {"level": lambda table: table.level - 2},
            {"log_scale": True},
            "index 0, level: the reading is 0, which has no",
        ),
        ({}, {"log_scale": True, "failure_level": -1}, "failure_level is -1; with log_scale"),
        ({}, {"moves": "next"}, "moves does not apply"),
    ],
)
def test_bad_records_are_refused_by_name(change, options, words):
    with pytest.raises(InputError, match=words):
        fit(records().assign(**change), **options)


def test_a_column_for_each_year_gives_the_same_drift():
    table = records(gaps=[1])
    wide = table.assign(t=table.t + 2001).pivot(index="unit", columns="t", values="level")
    assert fit(wide, time=None).spread == fit(wide.add_prefix("level "), time=None).spread == fit(table).spread


def paces(units, seed=0):
    """With a mean of 1 and a standard deviation of 0.5."""
    return np.random.default_rng([seed, 1]).gamma(4, 0.25, (units, 1))


@pytest.mark.parametrize("installed", [False, True])
def test_unequal_rates_give_the_maximum_of_the_dense_mixed_likelihood(installed):
    table = records(units=8, noise=0.35, pace=paces(8), seed=2)
    known_age = {"installed": 0, "start_level": 2} if installed else {}
    result, _ = fit_and_warnings(table[table.t > 0] if installed else table, **known_age)
    units = [(unit.t.to_numpy(), unit.level.to_numpy()) for _, unit in table.groupby("unit")]

    def loss(point):
        rate, spread, noise, rate_spread = point
        total = 0
        for times, levels in units:
            t, moved = times[1:], levels[1:] - (2 if installed else levels[0])
            errors = noise**2 * (np.eye(len(t)) + (not installed))
            covariance = spread**2 * np.minimum.outer(t, t) + rate_spread**2 * np.outer(t, t) + errors
            residual = moved - rate * t
            total += np.linalg.slogdet(2 * np.pi * covariance)[1] + residual @ np.linalg.solve(covariance, residual)
        return total / 2

    best = optimize.minimize(loss, [RATE, SPREAD, 0.35, 0.15])
    found = [result.rate, result.spread, result.noise, result.rate_spread, result.log_likelihood]
    assert found == pytest.approx([*np.abs(best.x), -best.fun], rel=2e-3)


def test_exact_readings_with_unequal_rates_give_the_common_spread_and_the_model_the_one_within():
    pace = paces(100)
    table = records(100, pace=pace)
    result, _ = fit_and_warnings(table, bootstrap=5)
    steps = changes(table)

    def loss(spread):
        shape = (result.rate / spread) ** 2
        return -stats.gamma.logpdf(steps.level, shape * steps.t, scale=result.rate / shape).sum()

    common = optimize.minimize_scalar(loss, bounds=(0.01, 2), method="bounded")
    assert [result.spread, result.log_likelihood] == pytest.approx([common.x, -common.fun], rel=0.01)
    assert result.spread > result.spread_within == pytest.approx(SPREAD * np.sqrt(np.mean(pace**2)), rel=0.1)
    estimates = result.intervals.set_index("quantity").estimate
    assert list(estimates[["spread", "spread_within"]]) == [result.spread, result.spread_within]
    assert result.to_model(preventive_cost=1, corrective_cost=5).spread == result.spread_within


def test_unequal_rates_hide_neither_the_gauge_error_nor_pass_for_jumps():
    pace = paces(300)
    result, _ = fit_and_warnings(records(300, noise=0.35, pace=pace), bootstrap=10)
    truth = [RATE * pace.mean(), SPREAD * np.sqrt(np.mean(pace**2)), 0.35, RATE * pace.std()]
    assert [result.rate, result.spread, result.noise, result.rate_spread] == pytest.approx(truth, rel=0.07)
    low, high = result.intervals.set_index("quantity").loc["rate_spread", ["low", "high"]]
    assert low < truth[-1] < high < 2 * low and result.jumps.empty
    model = result.to_model(preventive_cost=1, corrective_cost=1.01)
    assert model.rate_spread == result.to_dict()["rate_spread"] == result.rate_spread


def test_a_replaced_unit_has_a_new_rate():
    table = records(pace=paces(40))
    renewed = table.assign(t=table.t + 50 * (table.unit % 2), unit=table.unit // 2, new=(table.t == 0).astype(int))
    marked = fit(renewed, maintenance="new", maintenance_marks="before")
    assert 0 < marked.rate_spread == pytest.approx(fit(table).rate_spread)


def test_equal_rates_are_kept_but_their_interval_allows_others():
    result = fit(records(), bootstrap=20)
    assert result.rate_spread == 0 < result.intervals.set_index("quantity").high["rate_spread"] < RATE / 3


@pytest.mark.parametrize("table", [records(1, 40), records(60, 2, gaps=[2], pace=paces(60))])
def test_records_that_cannot_compare_rates_say_so(table):
    result = fit(table, bootstrap=5)
    assert result.rate_spread == 0 and np.isnan(result.intervals.set_index("quantity").high["rate_spread"])
    assert "cannot show whether assets wear at different rates" in result._repr_html_()


def test_one_visit_at_a_known_age_gives_the_rate_and_its_spread():
    pace = paces(2000)
    table = records(2000, 2, gaps=[2, 10, 25], pace=pace).query("t > 0")
    result, said = fit_and_warnings(table, installed=0, start_level=2, failure_level=50)
    assert result.rate == pytest.approx(RATE * pace.mean(), rel=0.03) and "typically" not in said
    assert result.rate_spread == pytest.approx(RATE * pace.std(), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_log_scale_is_the_plain_fit_to_the_logarithms(sign):
    table = records(noise=0.2, pace=paces(40))
    logs = table.assign(level=sign * table.level / 4)
    plain, _ = fit_and_warnings(logs, start_level=sign / 2, failure_level=sign * 3, bootstrap=3)
    levels = {"start_level": np.exp(sign / 2), "failure_level": np.exp(sign * 3)}
    logged, _ = fit_and_warnings(logs.assign(level=np.exp(logs.level)), **levels, log_scale=True, bootstrap=3)
    pd.testing.assert_frame_equal(logged.intervals, plain.intervals, rtol=1e-4)
    assert logged.readings.reading.to_numpy() == pytest.approx(np.exp(plain.readings.reading))
    with warnings.catch_warnings(action="ignore"):
        model = logged.to_model(preventive_cost=1, corrective_cost=5)
    assert model.log_scale and model.failure_level == levels["failure_level"]
    with pytest.raises(InputError, match="is on a log scale; fit again with log_scale"):
        lpmaint.robustness(model, plain)
