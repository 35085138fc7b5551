"""The verdict on wear-out, against solving the model that the same fit writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmaint

pytestmark = pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")

LIVES = {
    "wearing": lambda random: random.weibull(3, 40),
    "barely wearing": lambda random: random.weibull(1.2, 30),
    "random": lambda random: random.exponential(1, 30),
    "early": lambda random: random.weibull(0.55, 60),
    "humped": lambda random: random.lognormal(0, 1.3, 40),
    "bathtub": lambda random: np.where(random.random(80) < 0.4, 0.02 * random.weibull(0.6, 80), random.weibull(8, 80)),
}


def records(kind):
    hours = 1000 * LIVES[kind](np.random.default_rng(0))
    end = np.quantile(hours, 0.9)
    return pd.DataFrame({"hours": np.minimum(hours, end), "failed": hours <= end})


def fit(kind, **options):
    return lpmaint.fit(records(kind), lifetime="hours", failed="failed", **options)


@pytest.mark.parametrize("kind", LIVES)
@pytest.mark.may_warn("poor-fit", "slight-wear-out", "from-the-fit")
def test_the_written_model_never_contradicts_the_verdict(kind, tmp_path):
    path = tmp_path / "part.toml"
    for name in fit(kind, distribution="best").comparison.distribution:
        result = fit(kind, distribution=name, preventive_cost=1, corrective_cost=2)
        result.write(path)
        models = [lpmaint.load(path).with_values(corrective_cost=ratio) for ratio in (2, 20, 2000)]
        discount = 0.9999 if np.isinf(result.intervals.estimate.iloc[-1]) else None  # an endless mean life needs one
        early = [lpmaint.solve(model, solver="policy-iteration", discount=discount).age is not None for model in models]
        if result.wear_out == "no" or "only at failure" in result.verdict or "never replaces" in result.verdict:
            assert not any(early), name
        if result.wear_out == "yes":
            assert early[-1], name
            assert early[0] != ("too slight for early replacement" in path.read_text("utf-8")), name
        if name in ("weibull", "gamma", "loglogistic"):
            low, high = result.intervals.set_index("quantity").loc["shape", ["low", "high"]]
            assert result.wear_out in ("unclear", "yes" if low > 1 else "no" if high <= 1 else "unclear"), name
        assert result.verdict in repr(result) and result.verdict in result._repr_html_()
        assert (result.verdict in path.read_text("utf-8")) == (result.wear_out == "unclear")


def test_clear_records_get_a_clear_verdict():
    found = [fit(kind).wear_out for kind in ("wearing", "random", "early")]
    assert found == ["yes", "unclear", "no"]


def test_a_bathtub_is_not_taken_for_no_wear_out_though_the_weibulls_rate_falls(cli):
    records("bathtub").to_csv("lives.csv", index=False)
    command = ["fit", "lives.csv", "--lifetime", "hours", "--failed", "failed"]
    shown = cli(*command, "--json").json
    assert shown["intervals"][0]["high"] < 1 and shown["wear_out"] == "unclear" and "bathtub" in shown["verdict"]
    assert "bathtub" in cli(*command, "--out", "part.toml").out
    assert cli("report", "part.toml", "part.html").code == 0
    assert "bathtub" in Path("part.html").read_text("utf-8").partition("Appendix for the engineer")[0]
