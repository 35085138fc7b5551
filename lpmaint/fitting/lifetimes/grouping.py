"""Many weighted values in fewer, so that a sum over a million ages costs no more than one over a thousand."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

# Along each axis, by the number of axes. The error falls as the fourth power of a cell's width, and with this many it
# moves a fitted parameter by less than one part in a million.
_CELLS = {1: 1000, 2: 64}


def tally(values: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the total count of each."""
    if (count == 1).all():  # sorting the values alone is several times faster
        return np.unique(values, return_counts=True)
    distinct, at = np.unique(values, return_inverse=True)
    return distinct, np.bincount(at, count).astype(np.int64)


def count_below(values: np.ndarray, count: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The total count of the values that are less than each limit."""
    distinct, totals = tally(values, count)
    return np.append(0, np.cumsum(totals))[np.searchsorted(distinct, limits)]


def quantile(values: np.ndarray, count: np.ndarray, shares: ArrayLike) -> np.ndarray:
    """As NumPy's "lower" quantile of the values, with each repeated `count` times."""
    distinct, totals = tally(values, count)
    return distinct[np.searchsorted(np.cumsum(totals), np.multiply(shares, totals.sum() - 1), side="right")]


def condensed(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer points and their weights, over which a smooth function has all but the same weighted sum.

    `points` has a row for each of one or two axes, scaled so that the function turns on a scale of about 1 near 0, and
    more slowly far from it. The points in each cell of a grid give way to two for each axis, with the same weight, mean
    and covariance (the sigma points of the unscented transform). Points that are few already are left as they are.
    """
    axes, cells = len(points), _CELLS[len(points)]
    if len(weights) <= 2 * axes * cells**axes:
        return points, weights
    cell = np.zeros(len(weights), np.intp)
    for place in np.arcsinh(points):
        width = np.ptp(place) / (cells - 1) or 1.0
        cell = cell * cells + ((place - place.min()) / width).astype(np.intp)
    cell = (np.cumsum(np.bincount(cell) > 0) - 1)[cell]  # empty cells get no number
    total = np.bincount(cell, weights)
    mean = np.array([np.bincount(cell, weights * axis) for axis in points]) / total
    offsets = points - mean[:, cell]
    covariance = np.array([[np.bincount(cell, weights * one * other) for one in offsets] for other in offsets]) / total
    variances, directions = np.linalg.eigh(covariance.T)
    steps = math.sqrt(axes) * (directions * np.sqrt(variances.clip(0))[:, None]).T
    return np.hstack([*(mean + steps), *(mean - steps)]), np.tile(total / (2 * axes), 2 * axes)
