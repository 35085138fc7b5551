"""What the records say with no distribution assumed, how far a fit departs from it, and whether the units wear out.

The Weibull judges wear-out, since its failure rate may rise or fall. The answer is "yes" or "no" only if the whole of
its confidence region says so, and the whole of the chosen distribution's too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.errors import option
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Lives, Region
from lpmaint.fitting.period import Period
from lpmaint.wear.lifetime import Distribution, Exponential, Gompertz, Weibull

_FAILURES_A_BAND, _MOST_BANDS = 5, 8  # fewer failures in a band would spoil the chi-squared approximation

WearOut = Literal["yes", "unclear", "no"]

_EARLY_SHARES = (0.25, 0.5, 0.75)  # of the failures: how many are set aside as early ones, in turn
_FEWEST_LATE = 5  # failures; with fewer, the likelihood-ratio test is no guide
_UNLIKELY = 0.01  # for each of those tests, so that together they seldom find wear-out where there is none
_FINDINGS = {"yes": "finds it", "unclear": "cannot tell it from failure at random", "no": "rules it out"}


def kaplan_meier(lives: Lives) -> pd.DataFrame:
    """The product-limit estimate at each age of failure. A unit is at risk after its entry, and up to its exit."""
    ages, failures = np.unique(lives.exit[lives.failed], return_counts=True)
    # A unit that fails at the very age of its entry was at risk for that instant.
    entry = np.where(lives.failed & (lives.entry == lives.exit), np.nextafter(lives.entry, 0), lives.entry)
    at_risk = np.searchsorted(np.sort(entry), ages) - np.searchsorted(np.sort(lives.exit), ages)
    survival = np.cumprod(1 - failures / at_risk)
    return pd.DataFrame({"age": ages, "at_risk": at_risk, "failures": failures, "survival": survival})


def failures_by_age(lives: Lives, life: Distribution) -> pd.DataFrame:
    """Bands of age with about as many failures in each, and the number that `life` predicts of the units at risk."""
    ages = lives.exit[lives.failed]
    bands = int(np.clip(len(ages) // _FAILURES_A_BAND, 1, _MOST_BANDS))
    cuts = np.quantile(ages, np.arange(1, bands) / bands, method="lower")
    edges = np.unique([0, *cuts, lives.exit.max()])
    spans = (lives.entry, lives.exit, edges)
    return pd.DataFrame(
        {
            "from": edges[:-1],
            "to": edges[1:],
            "exposure": _overlaps(*spans),
            "observed": np.diff(np.searchsorted(np.sort(ages), edges, side="right")),
            "predicted": _overlaps(*map(life.cumulative_hazard, spans)),
        }
    )


def _overlaps(starts: np.ndarray, ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The total length of the spans that lies in each band."""
    return np.diff([(np.minimum(ends, edge) - np.minimum(starts, edge)).sum() for edge in edges])


def misfit_p_value(bands: pd.DataFrame, life: Distribution) -> float:
    """The probability of so poor a match if `life` were right, by the deviance; 1 if the bands are too few to tell."""
    freedom = len(bands) - len(life.parameter_names())
    if freedom < 1:
        return 1.0
    return float(special.chdtrc(freedom, 2 * special.kl_div(bands["observed"], bands["predicted"]).sum()))


@dataclass(frozen=True)
class Verdict:
    wear_out: WearOut
    words: str


def judge(lives: Lives, life: Distribution, region: Region, weibull: Region | None, period: Period) -> Verdict:
    """The confidence regions are those of the chosen `life`, and of the `weibull` if one can be fitted."""
    by_chosen, by_weibull = _throughout(region), _throughout(weibull) if weibull else "unclear"
    if by_chosen == by_weibull == "yes":
        return Verdict(
            "yes", "These units wear out: their failure rate rises with age, so replacing them early can pay."
        )
    if by_weibull != "yes" and (age := _late_wear_out(lives)):
        doubt = (
            f"The failure rate rises among units older than {period.span(age)}, but not clearly over life as a whole. "
            "Early failures may be mixed with wear-out (a bathtub curve), which no distribution here describes; "
            f"separate them with {option('failed_when')} or {option('by')}."
        )
    elif by_chosen == by_weibull == "no":
        return Verdict(
            "no",
            f"These records show no wear-out: up to the oldest age in them, {period.span(lives.exit.max())}, the "
            "failure rate does not rise. A new unit is then no safer than an old one, so replace only at failure, "
            "whatever the costs.",
        )
    elif by_weibull == "unclear" and by_chosen != "yes":
        doubt = "These records cannot tell wear-out from failure at random."
    else:
        doubt = f"Wear-out depends on the distribution that is fitted: the Weibull {_FINDINGS[by_weibull]}."
    if life.wears_out:
        model = "has wear-out, so its model may replace working units, and the saving is in doubt"
    else:
        model = "has no wear-out, so its model never replaces a working unit, and may miss a saving"
    return Verdict("unclear", f"{doubt} The fitted {life.title} distribution {model}.")


def _throughout(region: Region) -> WearOut:
    """Whether all the distributions in a confidence region wear out, or none, or only some."""
    wearing = [life.wears_out for life in region.edge]
    if not any(wearing):
        return "no"
    # Every Gompertz wears out, but it tends to the exponential as its shape grows.
    may_be_constant = isinstance(region.edge[0], Gompertz) and math.isinf(region.parameter_limits("shape")[1])
    return "yes" if all(wearing) and not may_be_constant else "unclear"


def _late_wear_out(lives: Lives) -> float | None:
    """An age among whose survivors the failure rate clearly rises, by a Weibull's likelihood against a constant's."""
    for age in np.quantile(lives.exit[lives.failed], _EARLY_SHARES, method="lower"):
        older = lives.take(lives.exit > age)
        older = Lives(np.maximum(older.entry, age), older.exit, older.failed)
        if older.failed.sum() < _FEWEST_LATE or not older.can_fit(Weibull):
            break
        weibull, constant = (Likelihood(older, family).maximise() for family in (Weibull, Exponential))
        gain = max(weibull.log_likelihood - constant.log_likelihood, 0)
        if weibull.distribution.wears_out and special.chdtrc(1, 2 * gain) < _UNLIKELY:
            return float(age)
    return None
