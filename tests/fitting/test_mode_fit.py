"""Fits of several modes of failure, against SciPy's fitter and a plain likelihood of all the modes together."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lpmaint
from lpmaint import InputError, LpmaintWarning

ODD = '_$x^$ "wear".<b>é'
COLUMNS = {"lifetime": "hours", "failed": "failed", "mode": "cause"}


def history(units=120, seed=0):
    random = np.random.default_rng(seed)
    ends = np.array([300 * random.weibull(0.6, units), 100 * random.weibull(4, units), np.full(units, 110)])
    cause = np.array(["surge", ODD, ""])[ends.argmin(axis=0)]
    return pd.DataFrame({"hours": np.ceil(ends.min(axis=0)), "failed": cause != "", "cause": cause})


@pytest.fixture(scope="module")
def fit():
    return lpmaint.fit(history(), **COLUMNS, bootstrap=3)


def scipy_fit(records, mode):
    ages = stats.CensoredData.right_censored(records.hours, records.cause != mode)
    shape, _, scale = stats.weibull_min.fit(ages, 1, floc=0, scale=100)
    return stats.weibull_min(shape, scale=scale)


def test_each_mode_is_scipys_fit_and_the_figures_are_the_whole_parts(fit):
    lives = {mode: scipy_fit(history(), mode) for mode in (ODD, "surge")}
    for row, (mode, life) in zip(fit.to_dict()["modes"], lives.items(), strict=True):
        assert row["mode"] == mode and row["intervals"][0]["low"] < row["shape"] < row["intervals"][0]["high"]
        assert (row["shape"], row["scale"]) == pytest.approx((*life.args, life.kwds["scale"]), rel=1e-4)
    wear, surge = lives.values()
    whole, ages = fit.intervals.set_index("quantity").estimate, np.linspace(0, 300, 3001)
    assert wear.sf(whole[["b10", "median"]]) * surge.sf(whole[["b10", "median"]]) == pytest.approx([0.9, 0.5], rel=1e-4)
    assert whole["mean"] == pytest.approx(integrate.trapezoid(wear.sf(ages) * surge.sf(ages), ages), rel=1e-4)
    share = integrate.trapezoid(wear.pdf(ages) * surge.sf(ages), ages)
    assert fit.modes.share.tolist() == pytest.approx([share, 1 - share], rel=1e-4)
    assert (fit.wear_out, fit.modes.wear_out.tolist()) == ("yes", ["yes", "no"]) and not fit.warnings


def test_the_whole_parts_limits_are_near_those_of_the_profile_likelihood(fit):
    records = history()
    ages, causes = records.hours.to_numpy(), np.array([records.cause == mode for mode in (ODD, "surge")])

    def deviance(point, median):
        """Of two shapes, and of how the modes share the hazard at the median."""
        shapes, hazards = np.exp(point[:2, None]), np.log(2) / (1 + np.exp([[point[2]], [-point[2]]]))
        borne = hazards * (ages / median) ** shapes
        return 2 * (fit.log_likelihood - (causes * np.log(shapes * borne / ages) - borne).sum())

    median = fit.intervals.set_index("quantity").loc["median"]
    least = [optimize.minimize(deviance, [1, 0, 0], args=(age,)).fun for age in median]
    assert stats.chi2(1).cdf(least) == pytest.approx([0, 0.95, 0.95], abs=0.01)


def test_counts_logs_and_groups_hold_the_same_information(fit):
    records = history()
    tally = records.value_counts().reset_index()
    log = records.assign(pump=np.arange(len(records)) // 4, cause=records.cause.replace("", "planned"))
    log["meter"] = log.groupby("pump").hours.cumsum()
    log = log.assign(end=log.groupby("pump").meter.transform("max")).drop(columns=["hours", "failed"])
    sites = pd.concat([records.assign(site="a"), records[records.cause != ODD].assign(site="b")])
    groups = lpmaint.fit(sites, **COLUMNS, by="site").groups
    assert groups["b"].modes["mode"].tolist() == ["surge"]
    for other in (
        lpmaint.fit_lifetime(tally.hours, failed=tally.failed, mode=tally.cause, count=tally["count"]),
        lpmaint.fit(log, asset="pump", time="meter", until="end", mode="cause", failed_when=["surge", ODD]),
        groups["a"],
    ):
        assert other.parameters == pytest.approx(fit.parameters, rel=1e-5)


def test_the_model_keeps_the_names_and_robustness_keeps_each_modes_cost(fit, tmp_path):
    fit.write(tmp_path / "part.toml", preventive_cost=1, corrective_cost=4)
    model = lpmaint.load(tmp_path / "part.toml").with_values({f"modes.{ODD}.corrective_cost": 30})
    result = lpmaint.robustness(model, fit)
    assert result.solution.objective == pytest.approx(lpmaint.solve(model).objective)
    sample = model.with_values(fit.samples.iloc[0].to_dict())
    kept, best = lpmaint.evaluate(sample, result.solution.age), lpmaint.solve(sample)
    assert result.regret[0] == pytest.approx(kept.objective - best.objective, abs=1e-5 * best.objective)
    with pytest.raises(InputError, match="name the model's modes as the records do"):
        lpmaint.robustness(model.with_values(modes=dict(zip("ab", model.modes.values(), strict=True))), fit)
    assert len(lpmaint.plot.failure_rate(fit).get_legend().get_texts()) == 5


@pytest.mark.may_warn("poor-fit")
def test_the_bootstrap_fits_every_mode_to_one_draw_of_units():
    records = history().assign(hours=50, failed=True).query("cause != ''")
    samples = lpmaint.fit(records, **COLUMNS, distribution="exponential", bootstrap=9).samples
    assert (1 / samples).sum(axis=1).tolist() == pytest.approx([1 / 50] * 9) and samples.nunique().min() > 3


def test_rare_and_unnamed_modes_still_count():
    records = history()
    first = records.index[records.cause == "surge"][:4]
    records.loc[first, "cause"] = ["", "n/a", "flood", "SURGE"]
    with pytest.warns(LpmaintWarning) as caught:
        fit = lpmaint.fit(records, **COLUMNS, bootstrap=8)
    assert [warning.code for warning in fit.warnings] == ["mode-unknown", "few-failures", "few-failures"]
    modes = fit.modes.set_index("mode")
    assert len(modes) == 4 and modes.failures.sum() == records.failed.sum() and "constant" in str(caught[-1].message)
    assert modes.scale[["flood", "unknown"]].tolist() == pytest.approx(records.hours.sum() / np.array([1, 2]))
    assert 0 < fit.samples["modes.flood.scale"].isna().sum() < 8
    with pytest.warns(LpmaintWarning):
        held = lpmaint.fit(records, **COLUMNS, shape=2).modes.set_index("mode")["shape"]
    assert held["flood"] == 2 and held[ODD] == pytest.approx(modes["shape"][ODD])


def test_a_mode_that_wears_out_unseen_in_the_whole_rate_leaves_the_verdict_open():
    random = np.random.default_rng(1)
    ends = np.array([30 * random.weibull(0.4, 3000), 500 * random.weibull(1.8, 3000), np.full(3000, 100)])
    cause = ends.argmin(axis=0)
    fit = lpmaint.fit_lifetime(ends.min(axis=0), failed=cause < 2, mode=cause)
    assert (fit.wear_out, fit.modes.wear_out.tolist()) == ("unclear", ["no", "yes"]) and "does not" in fit.verdict


@pytest.mark.may_warn("poor-fit")
@pytest.mark.parametrize("survivor", ["", "running", "0"])
def test_the_column_of_modes_may_mark_the_survivors_too(survivor):
    causes = history().cause.replace("", survivor)
    with pytest.warns(LpmaintWarning, match='"surge" is taken as a mode'):
        fit = lpmaint.fit_lifetime(history().hours, mode=causes, distribution="exponential")
    assert fit.survivors == (causes == survivor).sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mode": list("ABCABC")}, "not clear which"),
        ({"mode": ["leak", "wear", "sold"] * 2}, "not clear which"),
        ({"mode": ["leak", "", "running"] * 2}, "not clear which"),
        ({"mode": ["leak", "wear", ""] * 2, "last_working": 0}, "found at inspections"),
        ({"mode": ["leak"] * 6, "failed": [False] * 6}, "has no failures"),
    ],
)
def test_what_cannot_be_fitted_by_mode_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        lpmaint.fit_lifetime([1, 2, 3, 4, 5, 6], **arguments)


def test_fitting_one_mode_alone_points_to_the_others():
    with pytest.warns(LpmaintWarning, match='"surge" .* may mean failure.*mode'):
        lpmaint.fit(history()[["hours", "cause"]], lifetime="hours", failed="cause", failed_when=[ODD])
