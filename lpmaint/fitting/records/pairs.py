"""From readings to pairs of successive readings, with a count of everything left out on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import option, warn
from lpmaint.fitting.records.maintenance import MEANINGS, MaintenanceMarks

_WHOLE_WITHIN = 1e-6  # periods: what converting units can leave of a whole gap
_SAME_TIME = 1e-9  # periods: rounding alone
_USED = "pair used: "
_MEANINGS = {
    "no_asset_or_time": "left out: no asset or no time",
    "no_rating": "left out: no rating",
    "duplicate": "left out: repeats an asset, time and condition",
    "same_time": "left out: a worse reading at the same time counts",
    "first": "an asset's first reading, which ends no pair",
    "maintained": "pair left out: maintained",
    "improved": "pair left out: improved",
    "unchanged": "pair used: unchanged",
    "worsened": "pair used: worsened",
    "ruled_out": "pair left out: improved in a way that the moves rule out",
}


@dataclass(frozen=True, eq=False)
class Readings:
    """A blank asset or condition is -1, and a blank time is NaN.

    Where each row of a table is a pair, `asset` numbers the rows, and `owner` gives the assets that they belong to.
    A reading stands for `count` alike, and its owner for `copies` assets. At the time `installed`, if that is known,
    the asset was in the condition `new`.
    """

    asset: np.ndarray
    time: np.ndarray
    condition: np.ndarray
    maintenance: MaintenanceMarks | None
    owner: np.ndarray
    count: np.ndarray
    copies: np.ndarray
    installed: np.ndarray | None = None
    new: int = 0


@dataclass(frozen=True, eq=False)
class Pairs:
    """In order of asset and time. `follows` is true where a pair starts with the reading that ends the one before.

    `reading` is the position among the readings of the one that ends each pair. A pair stands for `count` alike, and
    its asset for `copies` assets. One that is `from_new` starts when its asset was installed, and not with a reading.
    """

    asset: np.ndarray
    start: np.ndarray
    end: np.ndarray
    gap: np.ndarray
    follows: np.ndarray
    reading: np.ndarray
    count: np.ndarray
    copies: np.ndarray
    from_new: np.ndarray

    def __len__(self) -> int:
        return len(self.gap)

    @property
    def whole(self) -> bool:
        return bool((self.gap == np.round(self.gap)).all())

    def _take(self, chosen: np.ndarray) -> Pairs:
        return Pairs(**{name: values[chosen] for name, values in vars(self).items()})

    def without(self, left_out: np.ndarray) -> Pairs:
        return replace(self, follows=self.follows & ~np.roll(left_out, 1))._take(~left_out)

    def runs(self) -> Pairs:
        """The first and last reading of each unbroken run of pairs."""
        first = np.flatnonzero(~self.follows)
        last = np.append(first[1:], len(self)) - 1
        gap = np.add.reduceat(self.gap, first)
        return replace(self._take(first), end=self.end[last], gap=gap, reading=self.reading[last])


@dataclass(frozen=True)
class Tally:
    """Every reading is counted once. One that ends a pair stands for that pair."""

    no_asset_or_time: int
    no_rating: int
    duplicate: int
    same_time: int
    first: int
    maintained: int
    improved: int
    unchanged: int
    worsened: int
    ruled_out: int = 0

    def table(self, maintenance: MaintenanceMarks | None, meanings: Mapping[str, str]) -> pd.DataFrame:
        """Each outcome with its count. `meanings` take the place of the usual words."""
        words = _MEANINGS | dict(meanings)
        if maintenance:
            words["maintained"] += f" ({maintenance})"
        counts = asdict(self)
        if not self.ruled_out:
            del counts["ruled_out"]
        rows = [(outcome, count, words[outcome]) for outcome, count in counts.items()]
        return pd.DataFrame(rows, columns=["outcome", "readings", "meaning"])


def outcomes(accounting: pd.DataFrame) -> str:
    """A tally's table in one line."""
    return "; ".join(f"{row.meaning}: {row.readings:,}" for row in accounting.itertuples() if row.readings)


def used_in_words(accounting: pd.DataFrame) -> str:
    """From a tally's table, the pairs that are fitted."""
    rows = accounting[accounting["readings"] > 0]
    used = [f"{row.readings:,} {row.meaning.removeprefix(_USED)}" for row in rows.itertuples() if _USED in row.meaning]
    others = [f" {row.readings:,} {row.meaning}." for row in rows.itertuples() if row.meaning.startswith("averaged")]
    return f"Pairs used, from {rows['readings'].sum():,} readings: {', '.join(used)}.{''.join(others)}"


def left_out(accounting: pd.DataFrame) -> dict[str, int]:
    """From a tally's table, the readings that are not fitted, by reason."""
    found = {}
    for row in accounting.itertuples():
        fate, _, reason = row.meaning.partition(": ")
        if row.readings and fate.endswith("left out"):
            found[f"pair {reason}" if fate.startswith("pair") else reason] = row.readings
    return found


def make_pairs(readings: Readings, rows: np.ndarray, allow_improvement: bool) -> tuple[Pairs, Tally]:
    """Pair the readings in `rows`. Of an asset's readings at one time, the worst counts."""
    is_whole, count = len(rows) == len(readings.asset), readings.count
    rows = rows[count[rows] > 0]
    given = int(count[rows].sum())
    rows = rows[(readings.asset[rows] >= 0) & ~np.isnan(readings.time[rows])]
    rows = rows[np.lexsort((readings.condition[rows], readings.time[rows], readings.asset[rows]))]
    asset, time, condition = readings.asset[rows], readings.time[rows], readings.condition[rows]
    new_visit = (np.diff(asset, prepend=-1) != 0) | (np.diff(time, prepend=-np.inf) > _SAME_TIME)
    visit = np.cumsum(new_visit) - 1
    rated = condition >= 0
    duplicate = rated & ~new_visit & (np.diff(condition, prepend=-1) == 0)
    kept = np.flatnonzero(rated & np.roll(new_visit, -1))
    same_asset = np.diff(asset[kept], prepend=-1) == 0
    previous = np.roll(kept, 1)
    since = np.where(same_asset, time[previous], -np.inf)
    installed = np.full(len(kept), np.nan) if readings.installed is None else readings.installed[rows[kept]]
    # An asset that was new since its last reading starts afresh. A reading at that very time ends no pair.
    renewed = (installed > since + _SAME_TIME) & (installed < time[kept] + _SAME_TIME)
    from_new = renewed & (installed < time[kept] - _SAME_TIME)
    ends_pair = from_new | (same_asset & ~renewed)
    start = np.where(from_new, readings.new, condition[previous])[ends_pair]
    gap = without_rounding((time[kept] - np.where(from_new, installed, since))[ends_pair])
    earlier, later, from_new = previous[ends_pair], kept[ends_pair], from_new[ends_pair]
    change = condition[later] - start

    def marked(maintenance: MaintenanceMarks, meaning: str) -> np.ndarray:
        # Summed over all visits, so that work noted on a row with no rating still breaks the pair around it.
        so_far = np.append(0, np.cumsum(maintenance.between(rows, visit, meaning)))
        first_of_asset = np.searchsorted(asset, asset[later])
        begins = np.where(same_asset[ends_pair], earlier, first_of_asset)
        return (so_far[visit[later]] > so_far[visit[begins]]) | (from_new & maintenance.prior[rows[later]])

    def total(chosen: np.ndarray) -> int:
        return int(count[rows[chosen]].sum())

    maintained = np.zeros(len(later), bool)
    if (maintenance := readings.maintenance) and len(later):
        maintained = marked(maintenance, maintenance.meaning)
        if maintenance.meaning == "after" and not maintenance.chosen_by_user and is_whole:
            _check_direction(maintenance, maintained[change < 0], marked(maintenance, "before")[change < 0])
    tally = Tally(
        no_asset_or_time=given - int(count[rows].sum()),
        no_rating=total(~rated),
        duplicate=total(duplicate),
        same_time=total(rated & ~duplicate) - total(kept),
        first=total(kept[~ends_pair]),
        maintained=total(later[maintained]),
        improved=total(later[~maintained & (change < 0)]),
        unchanged=total(later[~maintained & (change == 0)]),
        worsened=total(later[~maintained & (change > 0)]),
    )
    follows, ends = ~from_new & (earlier == np.append(-1, later)[:-1]), rows[later]
    pairs = Pairs(
        readings.owner[ends], start, condition[later], gap, follows, ends, count[ends], readings.copies[ends], from_new
    )
    return pairs.without(maintained | ((change < 0) & (not allow_improvement))), tally


def without_rounding(gap: np.ndarray) -> np.ndarray:
    """Gaps that are whole numbers of periods but for rounding are made whole."""
    whole = np.maximum(np.round(gap), 1)
    return np.where(np.abs(gap - whole) < _WHOLE_WITHIN, whole, gap)


def _check_direction(maintenance: MaintenanceMarks, after: np.ndarray, before: np.ndarray) -> None:
    if before.sum() > after.sum():
        warn(
            f"{maintenance.column} was read as a column that {MEANINGS['after']}, but {before.sum():,} improvements "
            f"come just before a mark and {after.sum():,} just after one; if a mark means work since the previous "
            f"reading, give {option('maintenance_marks', 'before')}",
            "maintenance-marks",
        )
