"""The lifetime distributions against scipy.stats."""

import numpy as np
import pytest
from scipy import stats

from lpmaint import InputError
from lpmaint.wear.lifetime import distribution_from

CASES = [
    ("weibull", {"shape": 2.5, "scale": 90}, stats.weibull_min(2.5, scale=90)),
    ("weibull", {"shape": 0.6, "scale": 90}, stats.weibull_min(0.6, scale=90)),
    ("gamma", {"shape": 7, "scale": 3}, stats.gamma(7, scale=3)),
    ("gamma", {"shape": 0.5, "scale": 3}, stats.gamma(0.5, scale=3)),
    ("gompertz", {"shape": 0.01, "scale": 16}, stats.gompertz(0.01, scale=16)),
    ("gompertz", {"shape": 900, "scale": 1600}, stats.gompertz(900, scale=1600)),
    ("Log-logistic", {"shape": 4, "scale": 50}, stats.fisk(4, scale=50)),
    ("lognormal", {"median": 50, "sigma": 0.4}, stats.lognorm(0.4, scale=50)),
    ("exponential", {"scale": 20}, stats.expon(scale=20)),
]


@pytest.mark.parametrize(("name", "parameters", "expected"), CASES)
def test_a_distribution_agrees_with_scipy(name, parameters, expected):
    life = distribution_from(name, parameters)
    shares = np.array([1e-12, 1e-3, 0.3, 0.9, 1 - 1e-6])
    ages = expected.ppf(shares)
    assert life.quantile(shares) == pytest.approx(ages, rel=1e-8, abs=0)
    assert life.cumulative_hazard(ages) == pytest.approx(-np.log1p(-shares), rel=1e-8, abs=0)
    hazard = expected.pdf(ages) / expected.sf(ages)
    assert life.hazard(ages) == pytest.approx(hazard, rel=1e-8, abs=0)
    assert life.mean == pytest.approx(expected.mean(), rel=1e-7)
    assert life.wears_out == (hazard[1:] > hazard[:-1] * (1 + 1e-6)).any()
    assert [life.survival(0), life.survival(np.inf), life.quantile(0)] == [1, 0, 0]


def test_the_gamma_tail_goes_on_where_its_survival_underflows():
    ages = np.array([600.0, 700, 800, 1e5])
    erlang = ages - np.log(1 + ages + ages**2 / 2)
    life = distribution_from("gamma", {"shape": 3, "scale": 1})
    assert life.cumulative_hazard(ages) == pytest.approx(erlang, rel=1e-10)
    assert life.cumulative_hazard(800) == pytest.approx(erlang[2], rel=1e-10)


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("wiebull", {}, 'did you mean "weibull"'),
        ("weibull", {"shape": 2, "scale": None}, "scale is missing"),
        ("lognormal", {"median": 2, "sigma": 1, "shape": 2}, "shape is given, but the lognormal distribution takes"),
        ("gamma", {"shape": -2, "scale": 1}, "shape is -2; give a positive number"),
    ],
)
def test_bad_parameters_are_refused_by_name(name, parameters, words):
    with pytest.raises(InputError, match=words):
        distribution_from(name, parameters)
