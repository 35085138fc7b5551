"""What a fitted matrix implies: how long each condition lasts, and whether worse conditions decline faster."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lpmaint.fitting.resampling import interval
from lpmaint.wear.chain import transitive_closure

_ROUNDING = 1e-9  # in a sum of probabilities


def expected_periods(transitions: np.ndarray) -> np.ndarray:
    """For each working condition, the periods that a stay in it lasts, and the periods from it to the last one."""
    size = len(transitions) - 1
    moves = transitions[:size] * ~np.eye(size, size + 1, dtype=bool)
    leaving = moves.sum(axis=1)
    stay = np.divide(1, leaving, out=np.full(size, np.inf), where=leaving > 0)
    reaches = transitive_closure(moves[:, :size])
    stuck = reaches @ moves[:, size] == 0
    sure = ~(reaches @ stuck)
    to_failure = np.full(size, np.inf)
    to_failure[sure] = np.linalg.solve((np.diag(leaving) - moves[:, :size])[np.ix_(sure, sure)], np.ones(sure.sum()))
    return np.array([stay, to_failure])


def times_table(conditions: Sequence[str], transitions: np.ndarray, samples: np.ndarray) -> pd.DataFrame:
    periods = expected_periods(transitions)
    low, high = interval(np.array([expected_periods(sample) for sample in samples]).reshape(-1, *periods.shape))
    columns: dict[str, object] = {"condition": list(conditions[:-1])}
    for at, name in enumerate(("stay", "to_failure")):
        columns |= {name: periods[at], f"{name}_low": low[at], f"{name}_high": high[at]}
    return pd.DataFrame(columns)


def _tails(transitions: np.ndarray) -> np.ndarray:
    """From each working condition, the probability of each condition or a worse one."""
    return np.cumsum(transitions[..., :-1, ::-1], axis=-1)[..., ::-1]


def has_increasing_failure_rate(transitions: np.ndarray) -> np.ndarray:
    """For each matrix along the leading axes: a worse condition is never less likely to reach any level or worse."""
    return np.asarray((np.diff(_tails(transitions), axis=-2) >= -_ROUNDING).all(axis=(-2, -1)))


def failure_rate_breaks(conditions: Sequence[str], transitions: np.ndarray) -> pd.DataFrame:
    tails, names = _tails(transitions), np.array(conditions, dtype=object)
    better, level = np.nonzero(np.diff(tails, axis=0) < -_ROUNDING)
    return pd.DataFrame(
        {
            "better": names[better],
            "worse": names[better + 1],
            "level": names[level],
            "from_better": tails[better, level],
            "from_worse": tails[better + 1, level],
        }
    )
