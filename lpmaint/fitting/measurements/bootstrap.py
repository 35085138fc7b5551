"""Bootstrap samples of a fitted drift, and the intervals that they give."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.fitting.intervals import CONFIDENCE, Resampling
from lpmaint.fitting.measurements.estimate import Changes, FittedDrift, fit_exact, fit_normal
from lpmaint.support import progress
from lpmaint.wear.drift import DriftingLevel

_PARAMETERS = ["rate", "spread", "noise", "rate_spread"]
_QUANTITIES = ["rate", "spread", "noise", "b10", "median", "rate_spread"]
_ENOUGH_ASSETS = 20  # resampling fewer than this gives intervals that are too narrow
_PAIRS_A_FREEDOM = 4  # telling spread from noise uses up most of them; this share keeps coverage near 95% in simulation
_RICHER_SAMPLES = 50  # of a richer model that was not taken; they give its standard errors to a tenth


def bootstrap(
    changes: Changes,
    drift: FittedDrift,
    richer: FittedDrift | None,
    wear: DriftingLevel,
    resolution: float,
    resampling: Resampling,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The samples and the intervals. `wear` has the levels.

    A `richer` model that lacked evidence may still be true, so the intervals of the variances take in its own too.
    """
    each_way = _standard_errors_each_way(changes, drift)
    fits = _refits(changes, drift, bool(drift.rate_spread), resolution, resampling)
    table = _limits(fits, each_way, wear)
    if richer and richer.rate > 0:
        fewer = replace(resampling, samples=min(resampling.samples, _RICHER_SAMPLES))
        other = _limits(_refits(changes, richer, True, resolution, fewer), each_way, wear)
        widened = ["spread", "noise", "rate_spread"] if richer.noise else ["rate_spread"]
        table.loc[widened, "low"] = np.minimum(table.low, other.low)
        table.loc[widened, "high"] = np.maximum(table.high, other.high)
    elif not drift.rate_spread:  # the records say nothing of it
        table.loc["rate_spread", ["low", "high"]] = np.nan
    return fits[1:].reset_index(drop=True), table.rename_axis("quantity").reset_index()


def _refits(
    changes: Changes, drift: FittedDrift, unequal: bool, resolution: float, resampling: Resampling
) -> pd.DataFrame:
    """The estimate, and then the same model's fit to each sample."""
    fits, noisy, draws = [drift], bool(drift.noise), _draws(changes, drift, np.random.default_rng(resampling.seed))
    for number, drawn in zip(range(resampling.samples), draws, strict=False):
        progress.step(f"bootstrap sample {number + 1:,} of {resampling.samples:,}")
        normal = noisy or unequal
        fits.append(fit_normal(drawn, noisy=noisy, unequal=unequal) if normal else fit_exact(drawn, resolution))
    return pd.DataFrame([[getattr(fit, name) for name in _PARAMETERS] for fit in fits], columns=_PARAMETERS)


def _draws(changes: Changes, drift: FittedDrift, random: np.random.Generator) -> Iterator[Changes]:
    """Assets drawn with replacement or, if they are few, simulations."""
    by_asset = np.split(np.arange(len(changes)), np.flatnonzero(np.diff(changes.asset)) + 1)
    while True:
        if len(by_asset) >= _ENOUGH_ASSETS:
            chosen = random.integers(len(by_asset), size=len(by_asset))
            drawn = changes.take(np.concatenate([by_asset[asset] for asset in chosen]))
        else:
            drawn = _simulated(changes, drift, random)
        if drawn.change.any():
            yield drawn


def _simulated(changes: Changes, drift: FittedDrift, random: np.random.Generator) -> Changes:
    """Readings of the fitted process at the same times."""
    scales = drift.unit_scales(random, changes.units)[np.cumsum(changes.starts_unit) - 1]
    true = random.gamma(changes.gap * drift.shape, scales)
    at_end, at_new_start = random.normal(0, drift.noise, (2, len(changes)))
    at_start = np.where(changes.follows, np.roll(at_end, 1), at_new_start * ~changes.from_new)
    return replace(changes, change=true + (at_end - at_start))


def _standard_errors_each_way(changes: Changes, drift: FittedDrift) -> float:
    """Half an interval's width, in the bootstrap's standard errors. Its percentiles would cover too little."""
    assets, upper = len(np.unique(changes.asset)), (1 + CONFIDENCE) / 2
    if assets < _ENOUGH_ASSETS and not drift.rate_spread:
        return float(special.stdtrit(max(len(changes) / _PAIRS_A_FREEDOM, 2), upper))
    independent = assets if assets >= _ENOUGH_ASSETS else changes.units
    return float(special.stdtrit(independent - 1, upper)) * math.sqrt(independent / (independent - 1))


def _limits(fits: pd.DataFrame, each_way: float, wear: DriftingLevel) -> pd.DataFrame:
    """`fits` has the estimate and then the samples.

    A life's limits come from those of its reciprocal, which is finite, and about normal like the rate.
    """
    wears = [replace(wear, **fit) for fit in fits.to_dict("records")]
    lives = np.array([[each.remaining_life(wear.new, share) for share in (0.1, 0.5)] for each in wears])
    fits = fits.assign(b10=1 / lives[:, 0], median=1 / lives[:, 1])[_QUANTITIES]
    estimate, margin = fits.iloc[0], each_way * fits.iloc[1:].std()
    table = pd.DataFrame({"estimate": estimate, "low": estimate - margin, "high": estimate + margin}).clip(lower=0)
    table.loc[["b10", "median"]] = (1 / table.loc[["b10", "median"], ["estimate", "high", "low"]]).to_numpy()
    return table
