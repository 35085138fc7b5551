"""A lifetime model with one of SciPy's distributions, against the named ones and against renewal theory."""

import pickle

import numpy as np
import pytest
from continuous import scipy_life
from scipy import integrate, stats

import lpmaint

COSTS = {"preventive_cost": 1, "corrective_cost": 6}
NAMED = [
    {"distribution": "weibull", "shape": 2.5, "scale": 90},
    {"distribution": "weibull", "shape": 0.7, "scale": 90},
    {"distribution": "gamma", "shape": 3, "scale": 20},
    {"distribution": "gompertz", "shape": 0.05, "scale": 30},
    {"distribution": "loglogistic", "shape": 3, "scale": 50},
    {"distribution": "lognormal", "median": 50, "sigma": 0.4},
    {"distribution": "exponential", "scale": 50},
]


@pytest.mark.parametrize("criterion", [{}, {"discount": 0.99}], ids=["average", "discounted"])
@pytest.mark.parametrize("keys", NAMED, ids=lambda keys: keys["distribution"])
def test_it_gives_the_answer_of_the_named_family(keys, criterion):
    found = lpmaint.solve(lpmaint.Lifetime(scipy_life(**keys), **COSTS), **criterion)
    named = lpmaint.solve(lpmaint.Lifetime(**keys, **COSTS), **criterion)
    assert found.objective == pytest.approx(named.objective, rel=1e-8)
    assert (found.rule, found.remarks, found.theorem.holds) == (named.rule, named.remarks, named.theorem.holds)
    assert found.certificate.holds


@pytest.mark.parametrize(
    "life",
    [
        stats.uniform(20, 80),
        stats.weibull_min(2, loc=30, scale=50),
        stats.expon(loc=40, scale=30),  # the best age is at the kink
        stats.beta(0.7, 0.5, scale=100),  # a bathtub
        stats.truncnorm(-3, np.inf, loc=60, scale=20),
        stats.rv_histogram(([3, 20, 2, 75], [0, 20, 30, 80, 90]), density=False),  # the later minimum is the lower
    ],
    ids=["uniform", "shifted", "kink", "bathtub", "truncated", "histogram"],
)
def test_any_other_has_the_least_cost_of_a_cycle_over_its_length(life):
    ages = np.linspace(0, 200, 200_001)
    rates = (1 + 5 * life.cdf(ages[1:])) / integrate.cumulative_trapezoid(life.sf(ages), ages)
    solution = lpmaint.solve(lpmaint.Lifetime(distribution=life, **COSTS))
    assert solution.objective == pytest.approx(rates.min(), rel=1e-3)
    assert solution.age == pytest.approx(ages[1 + rates.argmin()], rel=2e-3)
    assert not solution.warnings


def test_it_serves_in_every_analysis(tmp_path):
    model, named = lpmaint.Lifetime(scipy_life(**NAMED[0]), **COSTS), lpmaint.Lifetime(**NAMED[0], **COSTS)
    for figure in (
        lambda either: lpmaint.solve(either, horizon=100, solver="policy-iteration").objective,
        lambda either: lpmaint.evaluate(either, 30).objective,
        lambda either: lpmaint.simulate(either, runs=20, seed=1).totals.mean(),
        lambda either: lpmaint.sweep(either, "corrective_cost", 5, 6).to_dict()["stretches"][-1]["objective_high"],
    ):
        assert figure(model) == pytest.approx(figure(named), rel=1e-6)
    lpmaint.report(model, tmp_path / "report.html")
    assert "weibull_min(2.5, scale=90)" in (tmp_path / "report.html").read_text("utf-8")


def test_a_fit_takes_its_place():
    fit = lpmaint.fit_lifetime(stats.weibull_min(2.5, scale=90).rvs(60, random_state=1), bootstrap=5)
    with pytest.warns(lpmaint.LpmaintWarning, match="takes the place of the SciPy distribution"):
        found = lpmaint.robustness(lpmaint.Lifetime(stats.gamma(3, scale=20), **COSTS), fit)
    assert found.solution.age == pytest.approx(lpmaint.solve(fit.to_model(**COSTS)).age, rel=1e-4)


def test_it_is_pickled_and_compared_by_value():
    model = lpmaint.Lifetime(stats.gamma(3, scale=20), **COSTS)
    assert len({model, pickle.loads(pickle.dumps(model)), lpmaint.Lifetime(stats.gamma(a=3, scale=20.0), **COSTS)}) == 1
    assert model != model.with_values(distribution=stats.gamma(3, scale=21))


@pytest.mark.parametrize(
    ("life", "keys", "words"),
    [
        (stats.norm(100, 10), {}, r"norm\(100, 10\) has ages down to -inf"),
        (stats.poisson(9), {}, "is discrete"),
        (stats.gamma, {}, "gamma lacks its parameters"),
        (stats.gamma(-1), {}, "not one valid distribution"),
        (stats.gamma("3"), {}, "check its parameters"),
        (stats.gamma([2, 3]), {}, "not one valid distribution"),
        (stats.gamma(3), {"scale": 5}, "leave out scale"),
        (3, {}, "is not known"),
    ],
)
def test_what_is_no_lifetime_is_refused(life, keys, words):
    with pytest.raises(lpmaint.InputError, match=words):
        lpmaint.Lifetime(life, **COSTS, **keys)
