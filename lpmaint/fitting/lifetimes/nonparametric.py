"""The share that survives each age, with no distribution assumed: Kaplan and Meier's estimate, or Turnbull's.

Turnbull's is the likeliest curve where some failures are known only to lie in an interval. Let the cumulative hazard
jump by x(j) at the jth age, which r(j) units are known to have passed while watched. The log-likelihood is then

    sum over failures of log(1 - exp(-sum of x(j) in its interval))    minus    sum of r(j) x(j),

which is concave, with late entry too. Steps of EM alternate with those of the iterative convex minorant algorithm
(ICM), as EM alone takes thousands.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import optimize

from lpmaint.fitting.lifetimes.grouping import count_below, tally
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.support import progress

_MOST_AGES = 400  # at which Turnbull's curve may fall; a plot shows no more
_SETTLED = 1e-8  # a step that moves no share by more than this is the last
_MOST_STEPS, _MOST_HALVINGS = 500, 10
_LEAST_CURVATURE = 1e-9  # ICM divides by it, and it is 0 at an age where no interval ends


def survival_curve(lives: Lives) -> pd.DataFrame:
    return _turnbull(lives) if lives.inexact.any() else _kaplan_meier(lives)


def _kaplan_meier(lives: Lives) -> pd.DataFrame:
    """The product-limit estimate at each age of failure. A unit is at risk after its entry, and up to its exit."""
    ages, failures = tally(lives.exit[lives.failed], lives.count[lives.failed])
    # A unit that fails at the very age of its entry was at risk for that instant.
    entry = np.where(lives.failed & (lives.entry == lives.exit), np.nextafter(lives.entry, 0), lives.entry)
    at_risk = count_below(entry, lives.count, ages) - count_below(lives.exit, lives.count, ages)
    survival = np.cumprod(1 - failures / at_risk)
    return pd.DataFrame({"age": ages, "at_risk": at_risk, "failures": failures, "survival": survival})


def _turnbull(lives: Lives) -> pd.DataFrame:
    """The curve falls to `survival` somewhere between the ages `from` and `age`, and is level elsewhere."""
    failed, count = lives.failed, lives.count
    working = np.where(failed & ~lives.inexact, np.nextafter(lives.exit, 0), lives.last_working)
    entry = np.minimum(lives.entry, working)

    # It can fall only where the start of an interval is followed at once by an end, or by a late entry.
    starts, ends = np.unique(working), np.unique(np.append(lives.exit[failed], entry))
    earlier = np.searchsorted(starts, ends)
    ages = ends[(np.diff(earlier, prepend=0) > 0) & (ends <= lives.exit[failed].max())]
    ages = ages[np.linspace(len(ages) - 1, 0, min(len(ages), _MOST_AGES)).round().astype(int)[::-1]]

    first, stop = (np.searchsorted(ages, age[failed], side="right") for age in (working, lives.exit))
    stop = np.maximum(stop, first + 1)  # an interval that lost its age to the thinning takes the next
    spans, found = tally(first * (len(ages) + 1) + stop, count[failed])
    passed = count_below(entry, count, ages) - count_below(working, count, ages)
    jumps = _likeliest_jumps(*np.divmod(spans, len(ages) + 1), found, passed)
    curve = {"from": starts[np.searchsorted(starts, ages) - 1], "age": ages, "survival": np.exp(-np.cumsum(jumps))}
    return pd.DataFrame(curve)[jumps > _SETTLED].reset_index(drop=True)


def _likeliest_jumps(first: np.ndarray, stop: np.ndarray, found: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """So many units were `found` to have failed at one of the ages numbered from `first` to just before `stop`."""
    size = len(passed) + 1

    def covering(weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(first, weights, size) - np.bincount(stop, weights, size))[:-1]

    def running(jumps: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(jumps))

    def chances(jumps: np.ndarray) -> np.ndarray:
        hazard = running(jumps)
        return -np.expm1(hazard[first] - hazard[stop])

    def value(jumps: np.ndarray) -> float:
        with np.errstate(divide="ignore"):
            return float(found @ np.log(chances(jumps)) - passed @ jumps)

    # At an age that no unit is known to have passed, all fail. That explains every interval which holds it.
    fatal = (passed == 0) & (covering(found) > 0)
    unexplained = running(fatal)[first] == running(fatal)[stop]
    first, stop, found = first[unexplained], stop[unexplained], found[unexplained]

    jumps, at_risk = np.full(len(passed), 1 / size), np.maximum(passed + covering(found), 1)
    for _ in range(_MOST_STEPS):
        progress.step("finding Turnbull's estimate")
        before = np.exp(-running(jumps))
        jumps = jumps * covering(found / chances(jumps)).clip(0) / at_risk
        chance = chances(jumps)
        slope = -np.diff(covering(found * (1 - chance) / chance) - passed, append=0)
        bend = found * (1 - chance) / chance**2
        curvature = (np.bincount(first, bend, size) + np.bincount(stop, bend, size))[1:] + _LEAST_CURVATURE
        target = optimize.isotonic_regression(np.cumsum(jumps) + slope / curvature, weights=curvature).x
        step, reached = np.diff(target.clip(0), prepend=0) - jumps, value(jumps)
        for halvings in range(_MOST_HALVINGS):
            if value(trial := jumps + step / 2**halvings) > reached:
                jumps = trial
                break
        if np.abs(np.exp(-running(jumps)) - before).max() < _SETTLED:
            break
    return np.where(fatal, np.inf, jumps * (passed > 0))
