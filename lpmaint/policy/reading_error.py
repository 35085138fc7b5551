"""What reading error does to the rule "replace at this reading", for a level that drifts as a gamma process.

A unit is read at the start of each period, and replaced if it has truly failed or if its reading is at or past the
limit. Each replacement is a renewal, so the long-run cost is the mean cost of one over the mean periods between two.
Levels are shares of the way from the start to failure, on a grid.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from lpmaint.errors import Caution
from lpmaint.text.words import figure
from lpmaint.wear.drift import Drift, DriftingLevel

_LEVELS = 1000
_LIMITS = 250
_MATTERS = 0.01  # the share by which the cost must rise to deserve a warning


@dataclass(frozen=True)
class ReadingErrorCost:
    """Limits are shares of the way, and costs are long-run averages per period, of replacements alone.

    With exact readings, `limit` is best and costs `exact_cost`. With error it costs `cost`, and the best limit is
    `safer_limit`, which costs `safer_cost`.
    """

    limit: float
    exact_cost: float
    cost: float
    safer_limit: float
    safer_cost: float

    @property
    def extra_share(self) -> float:
        """The share by which reading error raises the cost of `limit`."""
        return self.cost / self.exact_cost - 1 if self.exact_cost else 0.0


def reading_error_cost(drift: Drift, noise: float, preventive_cost: float, corrective_cost: float) -> ReadingErrorCost:
    """`noise` is the standard deviation of a normal error."""
    step = 1 / (_LEVELS - 0.5)  # so that failure falls halfway between two levels
    levels = step * np.arange(_LEVELS)
    moves = _moves(step, drift)
    # A limit of infinity is "only at failure".
    limits = np.append(np.arange(1, _LIMITS) / _LIMITS, np.inf)

    def costs(kept: np.ndarray) -> np.ndarray:
        """For each limit, given the chance that a unit found at each level is kept."""
        running = np.zeros_like(kept)  # the mean number of periods that a unit starts at each level
        running[0] = 1 + kept[0] * moves[0] / (1 - kept[0] * moves[0])
        for level in range(1, _LEVELS):
            arriving = moves[level:0:-1].copy() @ running[:level]
            running[level] = kept[level] * arriving / (1 - kept[level] * moves[0])
        failing = (1 - np.cumsum(moves))[::-1] @ running
        return np.asarray((preventive_cost + (corrective_cost - preventive_cost) * failing) / running.sum(axis=0))

    margin = limits - levels[:, None]
    exact, noisy = costs(np.clip(0.5 + margin / step, 0, 1)), costs(special.ndtr(margin / noise))
    best, safer = int(exact.argmin()), int(noisy.argmin())
    return ReadingErrorCost(*map(float, (limits[best], exact[best], noisy[best], limits[safer], noisy[safer])))


def reading_error_warning(wear: DriftingLevel, preventive_cost: float, corrective_cost: float) -> Caution | None:
    """What to tell a user if the error is large enough to matter to the rule, and otherwise None."""
    if not wear.noise:
        return None
    found = reading_error_cost(wear.drift.in_service, wear.noise / abs(wear.way), preventive_cost, corrective_cost)
    if found.extra_share <= _MATTERS:
        return None
    limit, safer = (figure(float(wear.level(at)), 3) for at in (found.limit, found.safer_limit))
    remedy = "average several readings before acting"
    if found.cost > (1 + _MATTERS) * found.safer_cost and np.isfinite(found.safer_limit):
        remedy += f", or replace at {safer}, which costs {found.safer_cost / found.exact_cost - 1:.1%} more"
    return Caution(
        f"reading error matters to the rule: the model takes readings as exact, and with an error of "
        f"{figure(wear.noise, 2)} its limit of about {limit} costs {found.extra_share:.1%} more in replacements than "
        f"it says; {remedy}",
        "reading-error-matters",
    )


def _moves(step: float, drift: Drift) -> np.ndarray:
    """The probability of moving so many levels in a period. On an even grid it is the same from every level."""
    from_the_first = drift.moves(np.linspace(0, 1, _LEVELS + 1), np.array([0]), stretch=1 / (step * _LEVELS))
    return from_the_first.toarray()[0, :_LEVELS]
