"""How sure an age, a limit or a schedule is, against integration and against evaluating each sample afresh."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import lpmaint
from lpmaint import InputError, LpmaintWarning
from lpmaint.analysis.refitting import period_length

COSTS = {"preventive_cost": 100, "corrective_cost": 900}
COST_OPTIONS = ["--preventive-cost", 100, "--corrective-cost", 900]
WALL = {"start_level": 12, "failure_level": 8, "rate": 1, "spread": 1, **COSTS}
LIFETIME = ["fit", "lives.csv", "--lifetime", "hours"]
MEASUREMENT = ["fit", "walls.csv", "--asset", "pipe", "--time", "year", "--measurement", "mm"]


def lives(shape, units=25):
    return pd.DataFrame({"hours": 900 * np.random.default_rng(1).weibull(shape, units)})


def walls(noise=0.0):
    random = np.random.default_rng(0)
    loss = (random.gamma(1, 0.25, (6, 8)) * (np.arange(8) > 0)).cumsum(axis=1) + random.normal(0, noise, (6, 8))
    return pd.DataFrame(
        {"pipe": np.repeat(range(6), 8), "year": np.tile(range(2001, 2009), 6), "mm": 12 - loss.ravel()}
    )


def wall_fit(samples):
    return lpmaint.fit(walls(), asset="pipe", time="year", measurement="mm", failure_level=8, bootstrap=samples)


def test_the_regret_of_an_age_agrees_with_integration():
    fit = lpmaint.fit(lives(2.5), lifetime="hours", bootstrap=10)
    result = lpmaint.robustness(lpmaint.Lifetime(distribution="weibull", shape=9, scale=9, **COSTS), fit)

    def cost(age, shape, scale):
        failed = 1 - np.exp(-((age / scale) ** shape))
        return (100 + 800 * failed) / integrate.quad(lambda t: np.exp(-((t / scale) ** shape)), 0, age)[0]

    samples = list(fit.samples.itertuples(index=False, name=None))
    best = [optimize.minimize_scalar(cost, bounds=(50, 1500), args=sample) for sample in samples]
    regret = np.array(
        [cost(result.solution.age, *sample) - minimum.fun for sample, minimum in zip(samples, best, strict=True)]
    )
    assert result.regret == pytest.approx(regret, abs=1e-7)
    assert result.best_range == pytest.approx(
        (min(minimum.x for minimum in best), max(minimum.x for minimum in best)), rel=1e-4
    )
    assert 0 < result.share_near_optimal == np.mean(regret <= 0.01 * np.array([minimum.fun for minimum in best])) < 1


@pytest.mark.filterwarnings("ignore:the best age")
@pytest.mark.may_warn("age-beyond-records")
def test_doubtful_wear_out_leaves_the_best_age_unbounded():
    fit = lpmaint.fit(lives(1), lifetime="hours", bootstrap=20)
    with pytest.warns(LpmaintWarning, match="takes the place of the lognormal"):
        result = lpmaint.robustness(lpmaint.Lifetime(distribution="lognormal", median=9, sigma=1, **COSTS), fit)
    assert result.best_range[0] > 0 and result.best_range[1] is None
    assert "and failure (95% interval)" in repr(result)


@pytest.mark.parametrize("keys", [{}, {"discount": 0.9}, {"inspection_cost": 5, "max_interval": 4}])
def test_the_regret_of_a_limit_agrees_with_evaluating_each_sample(keys):
    fit, model = wall_fit(2), lpmaint.Degradation(**WALL, **keys)
    result = lpmaint.robustness(model, fit, solver="policy-iteration")
    rule = result.solution.schedule if "max_interval" in keys else result.solution.limit
    models = [model.with_values(rate=sample.rate, spread=sample.spread) for sample in fit.samples.itertuples()]
    afresh = [lpmaint.evaluate(sampled, rule, solver="policy-iteration") for sampled in models]
    accuracy = 1e-3 * result.solution.objective
    assert result.regret == pytest.approx([comparison.saving for comparison in afresh], abs=accuracy)
    assert result.regret.max() > 3 * accuracy
    assert result.best_range == pytest.approx(
        sorted((comparison.best.limit for comparison in afresh), reverse=True), abs=0.06
    )


def test_the_regret_of_a_schedule_agrees_with_evaluating_each_sample():
    steps = np.random.default_rng(0).choice(3, (25, 8), p=[0.78, 0.2, 0.02]) * (np.arange(8) > 0)
    wide = pd.DataFrame(np.minimum(steps.cumsum(axis=1), 3), columns=range(2001, 2009)).reset_index()
    fit = lpmaint.fit(wide, asset="index", conditions="0,1,2,3", bootstrap=10)
    model = lpmaint.Inspection(
        conditions=4,
        transitions=np.eye(3, 4),
        operating_cost=0,
        replacement_cost=[100, 100, 100, 900],
        inspection_cost=12,
        max_interval=10,
    )
    result = lpmaint.robustness(model, fit)
    schedule = result.solution.schedule
    savings = [lpmaint.evaluate(model.with_values(transitions=matrix[:3]), schedule).saving for matrix in fit.samples]
    assert result.regret == pytest.approx(savings, abs=1e-8)
    assert 0 < result.share_optimal == np.mean(np.array(savings) < 1e-8) < 1


def test_a_parameter_with_a_keys_name_is_left_alone():
    fit = wall_fit(2)
    labour = lpmaint.Degradation(**WALL | {"preventive_cost": "2 * rate"}, parameters={"rate": 50})
    plain = lpmaint.Degradation(**WALL)
    assert lpmaint.robustness(labour, fit).solution.limit == lpmaint.robustness(plain, fit).solution.limit


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: lpmaint.load_example("pump"), "takes a fit with condition, not measurement"),
        (lambda: lpmaint.Degradation(**WALL, horizon=3), "has a horizon"),
        (lambda: lpmaint.Degradation(**WALL | {"failure_level": 15}), "the other way"),
    ],
)
def test_a_model_that_the_fit_does_not_suit_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        lpmaint.robustness(model(), wall_fit(1))


@pytest.mark.parametrize(
    ("command", "first_time", "figure"),
    [(LIFETIME, ["--distribution", "gamma"], "age"), (MEASUREMENT, ["--failure-level", 8], "limit")],
)
def test_two_commands_give_a_rule_and_a_third_says_how_sure_it_is(cli, command, first_time, figure):
    lives(2.5).to_csv("lives.csv", index=False)
    walls(noise=0.25).to_csv("walls.csv", index=False)
    assert cli(*command, *first_time, *COST_OPTIONS, "--out", "m.toml", "--plot", "fit.svg").code == 0
    solved = cli("solve", "m.toml", "--json")
    judged = cli(*command, "--model", "m.toml", "--bootstrap", 5, "--json")
    assert judged.json["robustness"][figure] == solved.json[figure]
    assert solved.err.count("reading error") == judged.err.count("reading error matters") == (figure == "limit")
    assert "placeholder" not in solved.err
    assert "Given the records" in cli(*command, "--model", "m.toml", "--bootstrap", 2).out


@pytest.mark.parametrize("distribution", ["weibull", "gamma", "gompertz", "loglogistic", "lognormal"])
def test_lives_in_years_give_a_monthly_model_the_rule_of_the_same_lives_in_months(distribution):
    years = lives(3).hours / 50
    model = lpmaint.Lifetime(distribution="exponential", scale=9, period="1 month", **COSTS)
    with pytest.warns(LpmaintWarning) as given:
        converted, direct = (
            lpmaint.robustness(
                model, lpmaint.fit(ages.to_frame(unit), lifetime=unit, distribution=distribution, bootstrap=3)
            )
            for unit, ages in {"years": years, "months": 12 * years}.items()
        )
    assert all("takes the place" in str(warning.message) for warning in given)
    assert converted.solution.age == pytest.approx(direct.solution.age, rel=1e-5)
    assert converted.best_range == pytest.approx(direct.best_range, rel=1e-2)  # samples are fitted roughly
    assert "converted from a period of 1 year" in repr(converted) and "converted" not in repr(direct)


def test_a_yearly_drift_gives_a_quarterly_model_the_rule_of_a_quarterly_fit(cli):
    model = lpmaint.Degradation(**WALL, period="3 months")
    options = {"asset": "pipe", "time": "year", "measurement": "mm", "failure_level": 8, "bootstrap": 2}
    with pytest.warns(LpmaintWarning, match="typically 12 months apart"):
        direct = lpmaint.robustness(model, lpmaint.fit(walls(), period="3 months", **options))
    converted = lpmaint.robustness(model, wall_fit(2))
    assert converted.solution.objective == pytest.approx(direct.solution.objective, rel=1e-6)
    assert converted.regret == pytest.approx(direct.regret, rel=1e-3)
    walls().to_csv("walls.csv", index=False)
    keys = "".join(f"{key} = {value}\n" for key, value in WALL.items())
    Path("m.toml").write_text(f'model = "degradation"\nperiod = "3 months"\n{keys}')
    shown = cli(*MEASUREMENT, "--model", "m.toml", "--bootstrap", 2, "--json").json
    assert shown["period"] == shown["robustness"]["period"] == "3 months"
    assert shown["robustness"]["limit"] == pytest.approx(direct.solution.limit)


@pytest.mark.parametrize("period", ["2 years", "3 months", "18 months"])
def test_a_matrix_is_converted_to_the_models_period(period):
    moves = (np.random.default_rng(0).random((200, 8, 12)) < 0.025).sum(axis=2) * (np.arange(8) > 0)
    wide = pd.DataFrame(np.minimum(moves.cumsum(axis=1), 2), columns=range(2001, 2009)).reset_index()
    fit = lpmaint.fit(wide, asset="index", conditions="0,1,2", bootstrap=3)
    model = lpmaint.Replacement(
        conditions=3, transitions=np.eye(2, 3), operating_cost=0, replacement_cost=[1, 1, 9], period=period
    )
    result = lpmaint.robustness(model, fit)
    if period == "2 years":
        expected = [matrix @ matrix for matrix in (fit.transitions.to_numpy(), *fit.samples)]
    else:
        direct = lpmaint.fit(wide, asset="index", conditions="0,1,2", bootstrap=3, period=period)
        expected = [direct.transitions.to_numpy(), *direct.samples]
    assert np.array(result.solution.model.transitions) == pytest.approx(expected[0][:2], abs=1e-5)
    samples = [wear.matrix.toarray() for wear in fit._wear_over(period_length(model, fit))]
    assert np.array(samples) == pytest.approx(np.array(expected), abs=1e-5)


def test_periods_that_do_not_convert_are_refused_and_running_hours_are_warned_of():
    model = lpmaint.Lifetime(distribution="weibull", shape=2, scale=9, period="1 day", **COSTS)
    with pytest.raises(InputError, match="is 1 day, but the fit is for 1 km, and one cannot be converted"):
        lpmaint.robustness(model, lpmaint.fit(lives(3), lifetime="hours", time_unit="km"))
    fit = lpmaint.fit(lives(3), lifetime="hours", bootstrap=1)
    with pytest.warns(LpmaintWarning, match="at 24 hours a day"):
        days = lpmaint.robustness(model, fit).solution.age
    hundreds = lpmaint.robustness(model.with_values(period="100 hours"), fit).solution.age
    assert 24 * days == pytest.approx(100 * hundreds, rel=1e-5)
