"""How far the records depart from a fit, and whether the units wear out.

The Weibull judges wear-out, since its failure rate may rise or fall. The answer is "yes" or "no" only if the whole of
its confidence region says so, and the whole of the chosen distribution's too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import optimize, special

from lpmaint.errors import option
from lpmaint.fitting.lifetimes.grouping import quantile, tally
from lpmaint.fitting.lifetimes.likelihood import Likelihood, Region, shape_name
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.period import Period
from lpmaint.wear.lifetime import Distribution, Exponential, Gompertz, Weibull

_FAILURES_A_BAND, _MOST_BANDS = 5, 8  # fewer failures in a band would spoil the chi-squared approximation
_LOG_FACTORS = (-15.0, 15.0)  # on a band's failure rate; as good as 0 and infinity

WearOut = Literal["yes", "unclear", "no", "assumed", "assumed absent"]

_EARLY_SHARES = (0.25, 0.5, 0.75)  # of the failures: how many are set aside as early ones, in turn
_FEWEST_LATE = 5  # failures; with fewer, the likelihood-ratio test is no guide
_UNLIKELY = 0.01  # for each of those tests, so that together they seldom find wear-out where there is none
_FINDINGS = {"yes": "finds it", "unclear": "cannot tell it from failure at random", "no": "rules it out"}


def failures_by_age(lives: Lives, life: Distribution, fitted: int) -> tuple[pd.DataFrame, float]:
    """Bands of age with about as many failures in each, and the number that `life` predicts of the units at risk.

    With them comes the probability of so poor a match if `life`, with its `fitted` parameters, were right; 1 if the
    bands are too few to tell. The test is by likelihood ratio, against `life` with its failure rate scaled by a free
    factor in each band. Where ages are exact, that is the deviance of the observed from the predicted.
    """
    bands = int(np.clip(lives.failures // _FAILURES_A_BAND, 1, _MOST_BANDS))
    cuts = quantile(lives.exit[lives.failed], lives.count[lives.failed], np.arange(1, bands) / bands)
    edges = np.unique([0, *cuts, lives.exit.max()])
    exact, terms = lives.failed & ~lives.inexact, lives.terms
    observed = np.bincount(np.searchsorted(edges[1:], lives.exit[exact]), lives.count[exact], len(edges) - 1)
    exposure, predicted = _at_risk(lives.last_working, lives.count, edges, life)
    exposure, predicted = (exposure, predicted) - _at_risk(lives.entry, lives.count, edges, life)

    # Each interval in which a failure was found is cut into a piece for each band.
    ends = np.clip(np.append(edges[:-1], math.inf), terms.after[:, None], terms.by[:, None])
    hazards = life.cumulative_hazard(ends)
    rises = np.diff(hazards)
    factors, deviance = _band_factors(observed, predicted, rises, terms.found)
    if len(terms.found):
        # The failure is shared among the pieces as the factors have it, not as `life` does, which would flatter it.
        chances = np.exp(rises * factors - np.cumsum(rises * factors, axis=1)) * -np.expm1(-rises * factors)
        inside = terms.found[:, None] * chances / chances.sum(axis=1, keepdims=True)
        later = terms.found[:, None] - np.cumsum(inside, axis=1)
        borne = 1 - 1 / special.exprel(rises)  # the mean hazard that a unit bears in a piece, if it fails there
        lived = life.age_at(hazards[:, :-1] + borne).clip(ends[:, :-1], ends[:, 1:]) - ends[:, :-1]
        observed = observed + inside.sum(axis=0)
        predicted += (inside * borne + later * rises).sum(axis=0)
        exposure += (inside * lived + later * np.diff(ends)).sum(axis=0)
    else:
        observed = observed.astype(np.int64)
    table = {"from": edges[:-1], "to": edges[1:], "exposure": exposure, "observed": observed, "predicted": predicted}
    freedom = len(observed) - fitted
    return pd.DataFrame(table), float(special.chdtrc(freedom, deviance)) if freedom > 0 else 1.0


def _at_risk(ages: np.ndarray, count: np.ndarray, edges: np.ndarray, life: Distribution) -> np.ndarray:
    """In two rows, the time and the cumulative hazard in each band, of units that run from new to these ages."""
    ages, count = tally(ages, count)
    younger = np.searchsorted(ages, edges)
    older = count.sum() - np.append(0, np.cumsum(count))[younger]
    clocks = (ages, edges), (life.cumulative_hazard(ages), life.cumulative_hazard(edges))
    return np.diff([np.append(0, np.cumsum(count * at))[younger] + older * at_edges for at, at_edges in clocks])


def _band_factors(
    observed: np.ndarray, predicted: np.ndarray, rises: np.ndarray, found: np.ndarray
) -> tuple[np.ndarray, float]:
    """The likeliest factor on each band's failure rate, and twice the gain in log-likelihood.

    `observed` counts the exact failures, and `predicted` is for the time in which units are known to have worked. So
    many were `found` failed in each interval, over which the cumulative hazard `rises` so much in each band.
    """

    def loss(log_factors: np.ndarray) -> tuple[float, np.ndarray]:
        factors = np.exp(log_factors)
        rise = rises @ factors
        chance = -np.expm1(-rise)
        value = observed @ log_factors - predicted @ factors + found @ np.log(chance)
        return -value, -observed + factors * (predicted - (found * np.exp(-rise) / chance) @ rises)

    start = np.zeros(len(observed))
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[_LOG_FACTORS] * len(start))
    return np.exp(best.x), max(2 * (loss(start)[0] - best.fun), 0)


@dataclass(frozen=True)
class Verdict:
    wear_out: WearOut
    words: str


def judge(lives: Lives, life: Distribution, region: Region, weibull: Region | None, period: Period) -> Verdict:
    """The confidence regions are those of the chosen `life`, and of the `weibull` if one can be fitted."""
    by_chosen, by_weibull = _throughout(region), _throughout(weibull) if weibull else "unclear"
    if lives.failures == 1:  # the likelihood-ratio test is then no guide, however narrow its region
        by_chosen = by_weibull = "unclear"
    if by_chosen == by_weibull == "yes":
        return Verdict(
            "yes", "These units wear out: their failure rate rises with age, so replacing them early can pay."
        )
    if by_weibull != "yes" and (age := _late_wear_out(lives, life)):
        doubt = (
            f"The failure rate rises among units older than {period.span(age)}, but not clearly over life as a whole. "
            "Early failures may be mixed with wear-out (a bathtub curve), which no one distribution here describes; "
            f"separate them with {option('mode')} or {option('by')}."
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


def assumed(life: Distribution) -> Verdict:
    """For a distribution whose shape was held."""
    name = shape_name(type(life))
    held = f"the {life.title} {name} was held at {life.parameters[name]:g}"
    limits = f"The intervals take that {name} as certain; see how far the advice moves with another {option('shape')}."
    if life.wears_out:
        return Verdict("assumed", f"Wear-out is assumed, not found: {held}, so the failure rate rises. {limits}")
    return Verdict(
        "assumed absent",
        f"The absence of wear-out is assumed, not found: {held}, so the model never replaces a working unit. {limits}",
    )


def _throughout(region: Region) -> WearOut:
    """Whether all the distributions in a confidence region wear out, or none, or only some."""
    wearing = [life.wears_out for life in region.edge]
    if not any(wearing):
        return "no"
    # Every Gompertz wears out, but it tends to the exponential as its shape grows.
    may_be_constant = isinstance(region.edge[0], Gompertz) and math.isinf(region.parameter_limits("shape")[1])
    return "yes" if all(wearing) and not may_be_constant else "unclear"


def _late_wear_out(lives: Lives, life: Distribution) -> float | None:
    """An age among whose survivors the failure rate clearly rises, by a Weibull's likelihood against a constant's."""
    for age in quantile(lives.exit[lives.failed], lives.count[lives.failed], _EARLY_SHARES):
        older = _older_than(age, lives, life)
        if older.failures < _FEWEST_LATE or not older.can_fit(2):
            break
        weibull, constant = (Likelihood(older, family).maximise() for family in (Weibull, Exponential))
        gain = max(weibull.log_likelihood - constant.log_likelihood, 0)
        if weibull.distribution.wears_out and special.chdtrc(1, 2 * gain) < _UNLIKELY:
            return float(age)
    return None


def _older_than(age: float, lives: Lives, life: Distribution) -> Lives:
    """The units that outlived an age, as if watched from then.

    Of those that may have failed before or after it, the share that `life` expects is kept. To drop them all would
    leave too few failures just after that age, which looks like wear-out.
    """
    older = lives.take(lives.exit > age)
    count, unsure = older.count.copy(), older.last_working < age
    start, end = (life.cumulative_hazard(ages[unsure]) for ages in (older.last_working, older.exit))
    middle = life.cumulative_hazard(age)
    share = np.exp(start - middle) * np.expm1(middle - end) / np.expm1(start - end)
    count[unsure] = np.diff(np.cumsum(share * count[unsure]).round(), prepend=0)  # whole units, with the same total
    return Lives(np.maximum(older.entry, age), older.exit, older.failed, count, older.last_working).take(count > 0)
