"""Counts, failures found at inspections and held shapes, against SciPy, closed forms and plain dense likelihoods."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lpmaint
from lpmaint import InputError, LpmaintWarning
from lpmaint.fitting.lifetimes.diagnostics import failures_by_age
from lpmaint.fitting.lifetimes.likelihood import Likelihood
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.nonparametric import survival_curve
from lpmaint.wear.lifetime import DISTRIBUTIONS, Weibull

WEARING = stats.weibull_min(2.5, scale=100)
HOURS = np.array([3900.0, 5200, 6000, 7400, 8100])


def inspected(life, units, seed=0, latest_entry=0.0, exact=0.0):
    """Each unit has three inspections, at its own interval. A share of the failures are noticed at once."""
    random = np.random.default_rng(seed)
    ages = life.rvs(units, random_state=random)
    entry, gap = life.median() * random.uniform([[0], [0.1]], [[latest_entry], [0.7]], (2, units))
    failed, noticed = ages < entry + 3 * gap, random.random(units) < exact
    working = np.where(failed, np.where(noticed, ages, entry + (ages - entry) // gap * gap), entry + 3 * gap)
    return Lives(entry, working + gap * (failed & ~noticed), failed, None, working).take(ages > entry)


def censored(lives):
    exact, found = lives.failed & ~lives.inexact, np.column_stack([lives.last_working, lives.exit])[lives.inexact]
    return stats.CensoredData(lives.exit[exact], right=lives.exit[~lives.failed], interval=found)


def dense(lives, life):
    """The log-likelihood of a SciPy distribution, a row at a time."""
    with np.errstate(divide="ignore"):
        between = np.log(life.sf(lives.last_working) - life.sf(lives.exit))
    terms = np.select([lives.inexact, lives.failed], [between, life.logpdf(lives.exit)], life.logsf(lives.exit))
    return lives.count @ (terms - life.logsf(lives.entry))


def fit(lives, **options):
    columns = {"failed": lives.failed, "entry": lives.entry, "count": lives.count, "last_working": lives.last_working}
    return lpmaint.fit_lifetime(lives.exit, **columns, **options)


@pytest.mark.parametrize(
    ("name", "family", "shape"),
    [
        ("weibull", stats.weibull_min, 2.5),
        ("gamma", stats.gamma, 4),
        ("gompertz", stats.gompertz, 0.05),
        ("loglogistic", stats.fisk, 3),
        ("lognormal", stats.lognorm, 0.5),
    ],
)
def test_a_fit_to_inspections_agrees_with_scipys_with_the_shape_free_or_held(name, family, shape):
    lives = inspected(family(shape, scale=800), 120, exact=0.2)
    for held in (None, shape):
        expected = family.fit(censored(lives), *([] if held else [shape]), f0=held, floc=0, scale=800)
        maximum = Likelihood(lives, DISTRIBUTIONS[name], held).maximise()
        assert sorted(maximum.distribution.parameters.values()) == pytest.approx(expected[::2], rel=1e-4)
        assert maximum.aic == pytest.approx((2 if held else 4) - 2 * dense(lives, family(*expected)))


@pytest.mark.parametrize(("shape", "exact"), [(0.4, 1), (40, 1), (2.5, 0.1)])
def test_grouping_many_ages_leaves_the_fit_at_the_top_of_the_exact_likelihood(shape, exact):
    lives = inspected(stats.weibull_min(shape, scale=100), 10_000 if exact == 1 else 50_000, 0, 0.5, exact)
    assert len(lives.terms.failures) + len(lives.terms.found) < 0.7 * lives.failures
    maximum = Likelihood(lives, Weibull).maximise()
    top, step = np.array([maximum.distribution.shape, maximum.distribution.scale]), 1e-4

    def value(move):
        shape, scale = top * np.exp(move)
        return dense(lives, stats.weibull_min(shape, scale=scale))

    middle = value(0)
    assert maximum.log_likelihood == pytest.approx(middle, rel=1e-8)
    for move in step * np.eye(2):
        up, down = value(move), value(-move)
        assert abs(step * (up - down) / 2 / (up + down - 2 * middle)) < 1e-6  # Newton's step


def test_intervals_and_the_test_of_misfit_hold_their_levels_with_inspections_and_late_entry():
    covered, matches = [], []
    for seed in range(60):
        lives = inspected(WEARING, 100, seed, latest_entry=0.6)
        likelihood = Likelihood(lives, Weibull, 2.5)
        held = likelihood.maximise()
        low, high = likelihood.region(held).limits(lambda life: life.scale)
        covered.append(low < 100 < high)
        matches.append(failures_by_age(lives, held.distribution, 1)[1])
    assert np.mean(covered) > 0.87 and np.mean(np.less(matches, 0.05)) < 0.13 and 0.3 < np.median(matches) < 0.7


def test_the_limits_of_the_shape_are_those_of_its_profile_likelihood():
    lives = inspected(WEARING, 100, latest_entry=0.6)
    result = fit(lives)
    for shape in result.intervals.loc[0, ["low", "high"]]:
        profile = optimize.minimize_scalar(
            lambda scale, shape=shape: -dense(lives, stats.weibull_min(shape, scale=scale)), bounds=(50, 200)
        )
        assert 2 * (result.log_likelihood + profile.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5)
    assert result.wear_out == "yes" and result.found_at_inspections == result.failures == lives.failed.sum()
    assert result.counts.observed.sum() == pytest.approx(result.failures)


def test_turnbulls_curve_is_the_isotonic_regression_where_each_unit_is_seen_once():
    random = np.random.default_rng(0)
    ages = np.sort(random.uniform(1, 200, 300))
    failed = WEARING.rvs(300, random_state=random) < ages
    curve = survival_curve(Lives(0 * ages, ages, failed, None, 0 * ages))
    found = np.append(1, curve.survival)[np.searchsorted(curve.age, ages, side="right")]
    assert found == pytest.approx(1 - optimize.isotonic_regression(failed).x, abs=1e-6)


def test_turnbulls_curve_is_kaplan_meiers_where_the_intervals_are_narrow():
    lives = inspected(WEARING, 150, latest_entry=0.8, exact=1)
    narrow = Lives(lives.entry, lives.exit, lives.failed, None, lives.exit - 1e-6 * (np.arange(len(lives)) % 2))
    columns = ["age", "survival"]
    assert survival_curve(narrow)[columns].to_numpy() == pytest.approx(survival_curve(lives)[columns].to_numpy())


def test_turnbulls_curve_finds_the_truth_from_many_late_entries():
    curve = survival_curve(inspected(WEARING, 20_000, latest_entry=0.8, exact=0.1))
    assert np.abs(curve.survival - WEARING.sf(curve.age)).max() < 0.025


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.may_warn("poor-fit")
def test_counts_give_what_a_row_for_each_unit_gives(exact):
    ages, count = np.array([30.0, 60, 90, 120, 150, 60, 150]), np.array([4, 19, 31, 22, 14, 9, 7])
    counted = Lives(np.array([0.0, 0, 30, 0, 30, 0, 0]), ages, np.arange(7) < 5, count, None if exact else ages - 30)
    each = counted.take(np.repeat(np.arange(7), count))
    each.count[:] = 1
    one, other = fit(counted, bootstrap=60), fit(each)
    assert (one.failures, one.survivors, one.late_entries, one.verdict) == (90, 16, 45, other.verdict)
    for name in ("intervals", "kaplan_meier", "counts"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), rtol=1e-6)
    low, high = one.intervals.loc[0, ["low", "high"]]
    assert one.samples["shape"].std() == pytest.approx((high - low) / 3.92, rel=0.35)


def test_a_bathtub_is_seen_through_inspections():
    random = np.random.default_rng(0)
    ages = np.where(random.random(400) < 0.45, 3 * random.weibull(0.6, 400), 100 * random.weibull(8, 400))
    visits = np.array([0, 0.1, 1, 5, 20, 40, 60, 80, 90, 100, 110, 200])
    at = np.searchsorted(visits, ages)
    with pytest.warns(LpmaintWarning) as given:
        result = fit(Lives(0 * ages, visits[at], ages > 0, None, visits[at - 1]))
    assert result.wear_out == "unclear" and "bathtub" in result.verdict
    assert "poor-fit" in [warning.message.code for warning in given]


def test_inspection_at_one_age_needs_a_shape():
    lives = Lives(np.zeros(2), np.full(2, 500.0), np.array([True, False]), np.array([12, 88]), np.zeros(2))
    with pytest.raises(InputError, match=r"at one age only, 500.*shape=2\.5"):
        fit(lives)
    assert fit(lives, shape=3).survival(500) == pytest.approx(0.88)
    assert fit(lives, distribution="exponential").survival(500) == pytest.approx(0.88)
    with pytest.raises(InputError, match="failed by its first inspection"):
        fit(lives.take(lives.failed), shape=3)


@pytest.mark.parametrize("shape", [0.5, 2.5, 200])
@pytest.mark.may_warn("few-failures", "poor-fit")
def test_a_held_weibull_shape_gives_the_closed_form_and_a_limit_with_no_failures(shape):
    scale = 8100 * ((HOURS / 8100) ** shape).sum() ** (1 / shape)
    result = lpmaint.fit_lifetime(HOURS, failed=HOURS == 5200, shape=shape, bootstrap=5)
    assert result.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-6)
    assert result.wear_out == ("assumed" if shape > 1 else "assumed absent") and set(result.samples["shape"]) == {shape}
    with pytest.raises(InputError, match=f"at least {scale / math.log(20) ** (1 / shape):,.0f}"):
        lpmaint.fit_lifetime(HOURS, failed=HOURS < 0, shape=shape)


def test_a_held_shape_goes_into_the_model_as_an_assumption(cli):
    pd.DataFrame({"hours": HOURS, "failed": HOURS == 5200}).to_csv("one.csv", index=False)
    command = ["fit", "one.csv", "--lifetime", "hours", "--failed", "failed", "--shape", 2.5]
    assert "assumed, not found" in cli(*command, "--out", "part.toml").out
    text = Path("part.toml").read_text("utf-8")
    assert "shape = 2.5  # assumed, not fitted" in text and "assumed, not found" in text
    assert "understate the doubt" in cli(*command, "--model", "part.toml", "--bootstrap", 5).err


def test_a_shape_that_the_records_contradict_is_warned_of():
    with pytest.warns(LpmaintWarning, match=r"contradict shape=6\.0, and put it near 2\."):
        fit(inspected(WEARING, 100), shape=6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": 0}, "give a positive number"),
        ({"shape": math.nan}, "give a positive number"),
        ({"shape": 1e6}, "check that number"),
        ({"shape": 2, "distribution": "exponential"}, "has no shape"),
        ({"shape": 2, "distribution": "best"}, "name the distribution"),
    ],
)
def test_a_shape_that_cannot_be_held_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        lpmaint.fit_lifetime(HOURS, **options)


@pytest.mark.parametrize(
    ("ages", "failures", "count"),
    [
        (np.array([5200.0, 3900, 6000, 7400, 8100]), 1, 1),
        (np.array([1000.0, 1001, 1002, 1003]), 1, 1),
        (np.array([1.0, 70, 120, 150, 180, 200, 220, 45_000, 80_000]), 7, [1] * 7 + [2000] * 2),
        (stats.weibull_min(0.03).ppf(np.linspace(0.05, 0.95, 12)), 12, 1),
        (stats.weibull_min(2000).ppf(np.linspace(0.05, 0.95, 12)), 12, 1),
    ],
)
@pytest.mark.may_warn("few-failures", "poor-fit")
def test_a_weibull_is_found_for_one_failure_and_for_extreme_shapes(ages, failures, count):
    failed, count = np.arange(len(ages)) < failures, np.broadcast_to(count, len(ages))
    result, logs = lpmaint.fit_lifetime(ages, failed=failed, count=count), np.log(ages / ages.max())

    def score(shape):
        return 1 / shape + logs[failed].mean() - np.average(logs, weights=count * np.exp(shape * logs))

    assert result.parameters["shape"] == pytest.approx(optimize.brentq(score, 1e-3, 1e5), rel=1e-6)
    assert "lognormal" in set(result.comparison.distribution)
    assert (result.wear_out == "unclear") == (failures == 1)
