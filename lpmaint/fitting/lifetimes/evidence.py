"""What the records say with no distribution assumed, and how far a fitted one departs from it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.fitting.lifetimes.likelihood import Lives
from lpmaint.wear.lifetime import Distribution

_FAILURES_A_BAND, _MOST_BANDS = 5, 8  # fewer failures in a band would spoil the chi-squared approximation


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


def misfit_chance(bands: pd.DataFrame, life: Distribution) -> float:
    """The chance of so poor a match if `life` were right, by the deviance; 1 where there are too few bands to tell."""
    freedom = len(bands) - len(life.parameter_names())
    if freedom < 1:
        return 1.0
    return float(special.chdtrc(freedom, 2 * special.kl_div(bands["observed"], bands["predicted"]).sum()))
