"""From readings to pairs of successive readings, with a count of everything left out on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import option, warn
from lpmaint.fitting.records.maintenance import MEANINGS, MaintenanceMarks
from lpmaint.text.document import Listing

_WHOLE_WITHIN = 1e-6  # periods: what converting units can leave of a whole gap
_SAME_TIME = 1e-9  # periods: rounding alone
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
    """

    asset: np.ndarray
    time: np.ndarray
    condition: np.ndarray
    maintenance: MaintenanceMarks | None
    owner: np.ndarray


@dataclass(frozen=True, eq=False)
class Pairs:
    """In order of asset and time. `follows` is true where a pair starts with the reading that ends the one before.

    `reading` is the position among the readings of the one that ends each pair.
    """

    asset: np.ndarray
    start: np.ndarray
    end: np.ndarray
    gap: np.ndarray
    follows: np.ndarray
    reading: np.ndarray

    def __len__(self) -> int:
        return len(self.gap)

    @property
    def whole(self) -> bool:
        return bool((self.gap == np.round(self.gap)).all())

    def without(self, left_out: np.ndarray) -> Pairs:
        kept, follows = ~left_out, self.follows & ~np.roll(left_out, 1)
        return Pairs(
            self.asset[kept], self.start[kept], self.end[kept], self.gap[kept], follows[kept], self.reading[kept]
        )

    def runs(self) -> Pairs:
        """The first and last reading of each unbroken run of pairs."""
        first = np.flatnonzero(~self.follows)
        last = np.append(first[1:], len(self)) - 1
        gap = np.add.reduceat(self.gap, first)
        return Pairs(self.asset[first], self.start[first], self.end[last], gap, self.follows[first], self.reading[last])


@dataclass(frozen=True)
class Tally:
    """Every reading is counted once. One that has an earlier reading of its asset stands for the pair that it ends."""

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


def accounting_table(accounting: pd.DataFrame) -> Listing:
    """A tally's table, to be shown."""
    rows = accounting.loc[accounting["readings"] > 0, ["readings", "meaning"]].rename(columns={"meaning": "outcome"})
    title = f"What became of the {rows['readings'].sum():,} readings"
    return Listing(rows, title, formats={"readings": "{:,}".format})


def make_pairs(readings: Readings, rows: np.ndarray, allow_improvement: bool) -> tuple[Pairs, Tally]:
    """Pair the readings in `rows`. Of an asset's readings at one time, the worst counts."""
    given = len(rows)
    rows = rows[(readings.asset[rows] >= 0) & ~np.isnan(readings.time[rows])]
    rows = rows[np.lexsort((readings.condition[rows], readings.time[rows], readings.asset[rows]))]
    asset, time, condition = readings.asset[rows], readings.time[rows], readings.condition[rows]
    new_visit = (np.diff(asset, prepend=-1) != 0) | (np.diff(time, prepend=-np.inf) > _SAME_TIME)
    visit = np.cumsum(new_visit) - 1
    rated = condition >= 0
    duplicate = rated & ~new_visit & (np.diff(condition, prepend=-1) == 0)
    kept = np.flatnonzero(rated & np.roll(new_visit, -1))
    same_asset = np.diff(asset[kept]) == 0
    earlier, later = kept[:-1][same_asset], kept[1:][same_asset]
    change = condition[later] - condition[earlier]

    def marked(maintenance: MaintenanceMarks, meaning: str) -> np.ndarray:
        # Summed over all visits, so that work noted on a row with no rating still breaks the pair around it.
        so_far = np.append(0, np.cumsum(maintenance.between(rows, visit, meaning)))
        return so_far[visit[later]] > so_far[visit[earlier]]

    maintained = np.zeros(len(later), bool)
    if (maintenance := readings.maintenance) and len(later):
        maintained = marked(maintenance, maintenance.meaning)
        if maintenance.meaning == "after" and not maintenance.chosen_by_user and given == len(readings.asset):
            _check_direction(maintenance, maintained[change < 0], marked(maintenance, "before")[change < 0])
    tally = Tally(
        no_asset_or_time=given - len(rows),
        no_rating=int((~rated).sum()),
        duplicate=int(duplicate.sum()),
        same_time=int(rated.sum() - duplicate.sum()) - len(kept),
        first=len(kept) - len(later),
        maintained=int(maintained.sum()),
        improved=int((change[~maintained] < 0).sum()),
        unchanged=int((change[~maintained] == 0).sum()),
        worsened=int((change[~maintained] > 0).sum()),
    )
    used = ~maintained & ((change >= 0) | allow_improvement)
    earlier, later = earlier[used], later[used]
    gap = without_rounding(time[later] - time[earlier])
    follows = earlier == np.append(-1, later)[:-1]
    return Pairs(readings.owner[rows[later]], condition[earlier], condition[later], gap, follows, rows[later]), tally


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
