"""Warnings about readings that a gamma process describes poorly, or whose error matters to the rule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from lpmaint.errors import counted, listing, warn
from lpmaint.fitting.measurements.estimate import ENOUGH_ASSETS, Changes, FittedDrift, fit_noisy, given_ratio
from lpmaint.fitting.measurements.jumps import Jumps, jump_costs
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.modelling.reading_error import reading_error_warning
from lpmaint.policy.renewal import ReplacementCosts
from lpmaint.text.words import figure

_FEW_PAIRS = 20
_UNLIKELY = 0.005  # a departure from the process is reported if chance would give it less often than this
_LARGE = 1.25  # and if it is at least this factor
_MAD_TO_DEVIATION = 1.4826  # for a normal distribution
_STRAY_DEVIATIONS = 8
_STRAY_SHARE = 0.25  # of the way from start to failure
_SCATTERED_STARTS = 0.2  # likewise
_HIDDEN_SPREAD = 0.01  # of the noise, over a usual gap: the search ended at or near its bound
_UNUSUAL_GAP = 3  # a factor between the period and the usual gap
_JUMPS_LISTED = 5
_MATTERS = 0.02  # of the cost: the few jumps on record cannot show a smaller effect


def jumps_back(changes: Changes, span: float, place: Callable[[int], str]) -> None:
    """A replacement that is not marked, or a slip of the pen, would pass for a huge reading error."""
    deviation = _MAD_TO_DEVIATION * np.median(np.abs(changes.change - np.median(changes.change)))
    jumps = changes.change < -max(_STRAY_DEVIATIONS * deviation, _STRAY_SHARE * span)
    if jumps.any():
        first = int(jumps.argmax())
        warn(
            f"{place(first)}: the reading goes back by {figure(-changes.change[first], 3)}, far more than reading "
            f"error explains ({jumps.sum():,} such in all), which spoils the fit; mark replacements and repairs with "
            "--maintenance, and correct slips or name codes with --missing"
        )


def scattered_starts(prefix: str, starts: np.ndarray, fit: MeasurementFit) -> None:
    low, high = np.quantile(starts, [0.25, 0.75])
    if high - low > max(_SCATTERED_STARTS * abs(fit.failure_level - fit.start_level), 2 * fit.noise):
        warn(
            f"{prefix}first readings differ widely (half are from {figure(low, 3)} to {figure(high, 3)}), so their "
            f"median, {figure(fit.start_level, 4)}, may not be the reading of a new unit; give --start-level"
        )


def caution(prefix: str, changes: Changes, drift: FittedDrift, jumps: Jumps | None, fit: MeasurementFit) -> None:
    if len(changes) < _FEW_PAIRS:
        warn(f"{prefix}with only {len(changes)} pairs of readings, the fit is rough and its intervals too narrow")
    if fit.intervals["low"].iloc[0] <= 0:
        warn(f"{prefix}the readings do not show for sure that there is any drift: the rate's interval includes 0")
    if drift.spread * math.sqrt(fit.usual_gap) < _HIDDEN_SPREAD * drift.noise:
        warn(
            f"{prefix}reading error hides the spread of the true drift, which is fitted as next to nothing, so a limit "
            "from it will be too near failure; try the model with a larger spread, such as the top of its interval"
        )
    if not 1 / _UNUSUAL_GAP <= fit.usual_gap <= _UNUSUAL_GAP:
        usual = fit._period.span(fit.usual_gap)
        warn(
            f"{prefix}readings are typically {usual} apart, but the model takes one in every period of {fit.period}, "
            f'and its limit depends on that; give the time between readings, as in --period "{usual}"'
        )
    if jumps:
        # They would pass for a change of pace or for unlike assets, so those are judged without them. The warnings on
        # reading error are left out, since they advise on a limit as if there were no jumps.
        warn(f"{prefix}{_jumps_found(changes, fit)}. {_effect_of_jumps(changes, drift, jumps, fit)}")
        smoothed = replace(changes, change=changes.change - np.bincount(jumps.rows, jumps.sizes, len(changes)))
        if not _changing_pace(prefix, smoothed, jumps.drift, between_jumps=True):
            _unlike_assets(prefix, jumps.others, jumps.drift)
        return
    if not drift.noise:
        _unseen_noise(prefix, changes, drift)
    if not _changing_pace(prefix, changes, drift):
        _unlike_assets(prefix, changes, drift)
    if drift.noise:
        _costly_noise(prefix, fit)


def _jumps_found(changes: Changes, fit: MeasurementFit) -> str:
    each = [
        f"{figure(size, 3)} ({asset}{', ' if asset else ''}{time})"
        for asset, time, size in fit.jumps.itertuples(index=False)
    ]
    share = min(fit.jumps["size"].sum() / changes.change.sum(), 1)
    return (
        f"{len(changes):,} pairs of readings show {counted(len(each), 'jump')} too large to be drift, with "
        f"{figure(100 * share, 2)}% of all the wear: {listing(each, _JUMPS_LISTED)}"
    )


def _effect_of_jumps(changes: Changes, drift: FittedDrift, jumps: Jumps, fit: MeasurementFit) -> str:
    way, (preventive, corrective) = fit.failure_level - fit.start_level, fit._costs.replacement
    prices = ReplacementCosts(preventive=preventive, corrective=corrective, operating=0.0)
    costs = jump_costs(drift, jumps, changes.gap.sum(), abs(way), prices)
    limit, best = (
        f"at about {figure(fit.start_level + way * at, 3)}" if at < 1 else "only at failure"
        for at in (costs.limit, costs.best_limit)
    )
    error = costs.cost / costs.claimed - 1
    effect = f"{abs(error):.0%} {'more' if error > 0 else 'less'} than" if abs(error) > _MATTERS else "what"
    words = f"The model has no jumps. It replaces {limit}, which with them costs about {effect} it says"
    words += _assumed_costs(fit)
    if costs.cost > (1 + _MATTERS) * costs.best_cost:
        fault = "too late" if costs.best_limit < costs.limit else "too early"
        words += f" and is {fault}: replacing {best} would save {1 - costs.best_cost / costs.cost:.0%}"
    return f"{words}. Check those readings; if they are right, --condition with --bins fits a model that can jump"


def _assumed_costs(fit: MeasurementFit) -> str:
    preventive, corrective = fit._costs.replacement
    return "" if fit._costs.given else f" (if a failure costs {corrective / preventive:g} planned replacements)"


def _costly_noise(prefix: str, fit: MeasurementFit) -> None:
    preventive, corrective = fit._costs.replacement
    drift = (fit.start_level, fit.failure_level, fit.rate, fit.spread)
    if message := reading_error_warning(*drift, fit.noise, preventive, corrective):
        warn(f"{prefix}{message}{_assumed_costs(fit)}")


def _variances(gaps: np.ndarray, drift: FittedDrift) -> np.ndarray:
    return drift.spread**2 * gaps + 2 * drift.noise**2


def _unseen_noise(prefix: str, changes: Changes, drift: FittedDrift) -> None:
    """Error that is small beside the drift, or is only rounding, makes no reading go back."""
    noisy, exact = fit_noisy(changes), given_ratio(changes, 0)
    chance = special.chdtrc(1, 2 * max(noisy.log_likelihood - exact.log_likelihood, 0)) / 2
    if chance < _UNLIKELY and drift.spread > _LARGE * noisy.spread:
        warn(
            f"{prefix}no reading goes back, so none is taken to be in error; but successive changes offset each other "
            f"as with rounding or an error of {figure(noisy.noise, 2)}, and the spread may be nearer "
            f"{figure(noisy.spread, 2)} than {figure(drift.spread, 2)}. The larger one gives the more cautious limit"
        )


def _changing_pace(prefix: str, changes: Changes, drift: FittedDrift, between_jumps: bool = False) -> bool:
    """Compare the rate in the earlier and the later half of each run."""
    in_long_run, is_late = np.bincount(changes.run)[changes.run] > 1, changes.stage > 0.5
    halves = [in_long_run & ~is_late, in_long_run & is_late]
    if not all(half.any() for half in halves):
        return False
    early, late = (changes.change[half].sum() / changes.gap[half].sum() for half in halves)
    variance = sum(_variances(changes.gap[half], drift).sum() / changes.gap[half].sum() ** 2 for half in halves)
    # A gamma process fitted to exact readings understates the variance of changes with a longer tail than its own.
    variance *= max(np.mean((changes.change - drift.rate * changes.gap) ** 2 / _variances(changes.gap, drift)), 1)
    if special.chdtrc(1, (late - early) ** 2 / variance) > _UNLIKELY or max(early, late) < _LARGE * min(early, late):
        return False
    risk = "too near failure" if late > early else "more cautious than it need be"
    what, effect = (" between jumps", "") if between_jumps else ("", f", so the model's limit will be {risk}")
    warn(
        f"{prefix}the drift{what} is not steady: its rate is {figure(early, 3)} in the first half of each asset's "
        f"readings and {figure(late, 3)} in the second{effect}; fit a measure that drifts steadily, such as a "
        "logarithm, or cut this one into conditions with --condition and --bins"
    )
    return True


def _unlike_assets(prefix: str, changes: Changes, drift: FittedDrift) -> None:
    """Compare the scatter of whole runs with what the process allows."""
    time, total = np.bincount(changes.run, changes.gap), np.bincount(changes.run, changes.change)
    freedom = len(time) - 1
    if not freedom:
        return
    ratio = ((total - drift.rate * time) ** 2 / _variances(time, drift)).sum() / freedom
    # Single changes of a jumpy process have long tails, which widen the statistic's own scatter.
    excess_kurtosis = np.mean(6 * (drift.spread / drift.rate) ** 2 / time)
    freedom /= 1 + excess_kurtosis / 2
    if special.chdtrc(freedom, ratio * freedom) < _UNLIKELY and ratio > _LARGE**2:
        narrow = ", and the intervals are too narrow" if len(np.unique(changes.asset)) < ENOUGH_ASSETS else ""
        warn(
            f"{prefix}some assets drift steadily faster than others: they differ {math.sqrt(ratio):.1f} times as much "
            f"as the fit allows. One limit is then late for the fast ones{narrow}; --by fits each kind apart"
        )
