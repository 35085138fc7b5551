"""Whether a column that was not used would change the advice.

Where a column's contents allow another reading of the rows, a Weibull is fitted to each reading, and the best age of
the first is costed under the second. If that matters, the fit stops where the contents leave no doubt, and warns
where they do. Otherwise the column is only listed.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, option, recording, warn
from lpmaint.fitting.base import Settings
from lpmaint.fitting.lifetimes.events import Log, read_events
from lpmaint.fitting.lifetimes.likelihood import Likelihood
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.records import LifeColumns, LifeRecords, with_survivors
from lpmaint.fitting.records.interpretation import as_assets, as_counts, as_statuses
from lpmaint.fitting.records.outcomes import sounds_failed
from lpmaint.fitting.starter import Costs
from lpmaint.policy.renewal import AgeReplacement
from lpmaint.tables.cells import column_key
from lpmaint.tables.sheet import Sheet
from lpmaint.text.words import percent
from lpmaint.wear.lifetime import Exponential, Weibull

_REGRET = 0.01  # advice that costs this much more than the best is other advice, as it is for `robustness`
_COST_IF_SURE, _COST_IF_UNSURE = 0.02, 0.05  # a change in the forecast cost that is worth a warning by itself
_MOST_SHUFFLED, _SHUFFLES = 2000, 40  # rows, and how often
_SURE, _LIKELY, _SOME = 5.0, 3.5, 1.0  # standard deviations from what chance gives
_MANY_ASSETS = 6  # so many hardly ever all end with a code of their own, or have their rows in order, by chance
_FEWEST_STEPS = 4  # equal steps that make a grid of ages
_MOST, _NEARLY_ALL = 0.6, 0.8
_LARGE_GROUP = 5  # survivors in a row
_LIKE_AGES = 5  # another column of ages has a median within this factor of the first's
_SAME_RATIO = 0.02  # a column whose ratio to the ages varies less than this is those ages in another unit

# Where the contents could be anything, such a heading is reason enough to try the other reading, though never to stop.
_COUNT_HEADING = re.compile(r"(?:^|_)(?:count|quantity|qty|freq|frequency|units|number_in_state)(?:_|$)")
_ENTRY_HEADING = re.compile(r"(?:^|_)entry(?:_|$)")


@dataclass(frozen=True, eq=False)
class _Reading:
    """The `lives` if a column `holds` something; the `remedy` that says so; and whether its contents make it `sure`."""

    lives: Lives
    holds: str
    remedy: str
    sure: bool


def check_units(
    table: Sheet, columns: LifeColumns, records: LifeRecords, settings: Settings, shape: float | None
) -> None:
    """`shape` is the Weibull's, if it is held."""
    trial, units = _Trial(table, records.lives, settings.costs, shape), _Units(table, columns, records)
    for column in records.interpretation.suspects:
        for reading in units.readings(column):
            if trial.objects(column, reading):
                break


def check_log(log: Log, columns: LifeColumns, records: LifeRecords, settings: Settings, shape: float | None) -> None:
    table, time = log.table, log.times.of["time"]
    trial, known = _Trial(table, records.lives, settings.costs, shape), (log.assets >= 0) & ~np.isnan(time)
    for column in records.interpretation.suspects:
        if not columns.failed and not log.planned.any():
            for reading in _with_status(table, column, records):
                trial.objects(column, reading)
        if (parts := as_assets(table, column)) is None:
            continue
        evidence = _regularity(log.assets[known], parts[known], time[known])
        if evidence > _LIKELY:
            assets = np.where(log.assets < 0, -1, pd.factorize(log.assets * (parts.max() + 1) + parts)[0])
            keys = (*columns.asset, column)
            try:
                with recording(quiet=True):
                    lives = read_events(replace(log, assets=assets), replace(columns, asset=keys), settings).lives
            except InputError:
                continue
            holds, remedy = "the names of parts with lives of their own", option("asset", ",".join(keys))
            trial.objects(column, _Reading(lives, holds, remedy, evidence > _SURE))


@dataclass(frozen=True, eq=False)
class _Trial:
    table: Sheet
    lives: Lives
    costs: Costs
    shape: float | None

    @cached_property
    def _advice(self) -> tuple[float, float] | None:
        renewal = self._renewal(self.lives)
        return renewal.best() if renewal else None

    def _renewal(self, lives: Lives) -> AgeReplacement | None:
        lives = lives.take(lives.count > 0)
        for family, parameters in ((Weibull, 1 if self.shape else 2), (Exponential, 1)):
            shape = self.shape if family is Weibull else None
            if lives.can_fit(parameters) and (maximum := Likelihood(lives, family, shape).maximise()).found:
                return AgeReplacement(maximum.distribution, self.costs.for_renewal)
        return None

    def objects(self, column: str, reading: _Reading) -> bool:
        """Stop or warn if the other reading matters. True if it warned."""
        if self._advice is None or (other := self._renewal(reading.lives)) is None:
            return False
        (age, cost), (_, least) = self._advice, other.best()
        regret, change = float(other.cost([age])[0]) / least - 1, least / cost - 1
        if regret > _REGRET:
            effect = f"the age advised without it would cost {percent(regret)} more than the best"
        elif abs(change) > (_COST_IF_SURE if reading.sure else _COST_IF_UNSURE):
            effect = f"the cost would be {percent(abs(change))} {'higher' if change > 0 else 'lower'} than is forecast"
        else:
            return False
        message = (
            f'{self.table.name}: "{column}" was not used, but {"looks like" if reading.sure else "may hold"} '
            f"{reading.holds}. If so, {effect}{'' if self.costs.given else ', at the placeholder costs'}; give "
            f"{reading.remedy}, or {option('ignore', column)} if it is irrelevant"
        )
        if reading.sure and regret > _REGRET:
            raise InputError(message)
        warn(message, "unused-column")
        return True


@dataclass(frozen=True, eq=False)
class _Units:
    """The other readings of a table with a row for each life."""

    table: Sheet
    columns: LifeColumns
    records: LifeRecords

    def readings(self, column: str) -> Iterator[_Reading]:
        columns = self.columns
        if columns.survivors:
            return
        if not columns.failed and (columns.installed is not None or self.records.lives.failed.all()):
            yield from _with_status(self.table, column, self.records)
        if not columns.count and columns.last_working is None:
            yield from self._as_log(column)
        yield from self._as_counts(column)
        if columns.installed is None and (ages := self._ages(column)) is not None:
            yield from self._as_survivors(column, ages)
            yield from self._as_entries(column, ages)

    def _as_counts(self, column: str) -> Iterator[_Reading]:
        lives, rows = self.records.lives, self.records.rows
        if self.columns.count and not lives.failed.all():
            return
        if (counts := as_counts(self.table, column)) is None:
            return
        if self.columns.count:
            # The rows with no failure are among those of the survivors, so the ages are read again.
            ages = self._ages(str(self.columns.lifetime)) if self.columns.installed is None else None
            if ages is not None and not self.columns.failed and _could_tally(counts):
                known = ~np.isnan(ages)
                other = with_survivors(lives, np.zeros(known.sum()), ages[known], counts[known])
                sure = len(np.unique(rows)) < known.sum() or sounds_failed(column) is False
                yield _Reading(other, "the number of survivors at each age", option("survivors", column), sure)
            return
        other = Lives(lives.entry, lives.exit, lives.failed, counts[rows], lives.last_working)
        sure = self._is_tally(other)
        # Other tallies are mostly of single units, or have no other such column, as a table of sizes and sites has.
        alone = sum(as_counts(self.table, name) is not None for name in self.records.interpretation.unused) == 1
        likely = _could_tally(counts) and (alone or (counts == 1).mean() > _MOST) and not self._has_twins(column)
        if sure or likely or _COUNT_HEADING.search(column_key(column)):
            yield _Reading(other, "the number of units in each row", option("count", column), sure)

    def _is_tally(self, lives: Lives) -> bool:
        """A tally has one row for each age and outcome. Its ages are on a grid, or only its survivors are grouped."""
        if np.gcd.reduce(lives.count) > 1 or self._has_twins():
            return False
        for ages in (lives.exit[lives.failed], lives.exit[~lives.failed]):
            ages = np.unique(ages)
            steps = np.diff(ages)
            # Where most neighbours are one step apart, separate units would often have had the same age.
            if steps.size and np.isclose(steps, np.median(steps)).sum() >= max(_FEWEST_STEPS, _MOST * steps.size):
                return True
        failures, survivors = lives.count[lives.failed], lives.count[~lives.failed]
        enough = min(len(failures), len(survivors)) >= _FEWEST_STEPS
        return bool(enough and (failures == 1).mean() > _NEARLY_ALL and np.median(survivors) > _LARGE_GROUP)

    def _has_twins(self, counts: str | None = None) -> bool:
        """Whether two rows of a group tell of the same life. With a column of `counts`, any other may make groups."""
        lives, others = self.records.lives, self.records.interpretation.suspects if counts else ()
        names = (self.columns.failed, self.columns.mode, self.columns.by, *others)
        groups = [as_assets(self.table, name) for name in names if name and name != counts]
        keys = [codes[self.records.rows] for codes in groups if codes is not None]
        table = pd.DataFrame(dict(enumerate([lives.entry, lives.exit, lives.failed, lives.last_working, *keys])))
        return bool(table.duplicated().any())

    def _as_log(self, column: str) -> Iterator[_Reading]:
        """Its signs are even spacing, a code that ends every asset's rows and no others, and rows in order."""
        lives, rows = self.records.lives, self.records.rows
        if lives.entry.any() or (assets := as_assets(self.table, column)) is None:
            return
        order = np.lexsort((~lives.failed, lives.exit, assets[rows]))
        asset, time, failed = assets[rows][order], lives.exit[order], lives.failed[order]
        is_last = np.diff(asset, append=-1) != 0
        codes = self.table.labels(self.columns.failed).codes[rows][order] if self.columns.failed else failed
        several = int((is_last & ~np.roll(is_last, 1)).sum())
        closed = several > 1 and not failed[is_last].any() and not np.isin(codes[~is_last], codes[is_last]).any()
        evidence = _regularity(np.zeros(len(rows), np.int64), assets[rows], lives.exit)
        many = several >= _MANY_ASSETS
        sure = evidence > _SURE or (closed and (many or evidence > _LIKELY))
        if closed or evidence > _LIKELY or (_are_in_turn(assets[rows], lives.exit) and (many or evidence > _SOME)):
            lengths = time - np.where(np.roll(is_last, 1), 0, np.roll(time, 1))
            other = Lives(np.zeros(len(time)), lengths, failed).take(lengths > 0)
            options = f"{option('asset', column)} and {option('time', self.columns.lifetime)}"
            remedy = f"{options} in place of {option('lifetime')}"
            yield _Reading(other, "the assets of a log, with several events for each", remedy, sure)

    def _ages(self, column: str) -> np.ndarray | None:
        """A column's numbers, if they could be ages in the unit of the lifetimes."""
        lifetime = str(self.columns.lifetime)
        try:
            if not (self.table.is_numeric(column) and self.table.is_numeric(lifetime)):
                return None
            numbers, given = self.table.numbers(column, np.nan), self.table.numbers(lifetime, np.nan)
        except InputError:
            return None
        oldest = self.records.lives.exit.argmax()
        return (
            None
            if (numbers < 0).any()
            else numbers * self.records.lives.exit[oldest] / given[self.records.rows[oldest]]
        )

    def _as_survivors(self, column: str, ages: np.ndarray) -> Iterator[_Reading]:
        lives, rows, ageless = self.records.lives, self.records.rows, self.records.left_out
        filled, beside = ~np.isnan(ages), ages[rows]
        if not lives.failed.all() or not 1 / _LIKE_AGES < np.nanmedian(ages) / np.median(lives.exit) < _LIKE_AGES:
            return
        fills_gaps = ageless.any() and filled[ageless].all()
        if fills_gaps and (beside <= lives.exit).all():
            added, remedy, holds = ageless, "last_working", "the ages at which units were last seen working"
            sure = bool(len(np.unique(np.append(ages, lives.exit))) < len(rows) / 2)  # both are ages of inspection
        else:
            added, remedy, holds = filled, "survivors", "the ages of survivors"
            sure = bool(fills_gaps and np.isnan(beside).all())
            # Of two lists side by side, the shorter leaves blanks at the foot of the table.
            ragged = any(blank.any() and blank[blank.argmax() :].all() for blank in (ageless, ~filled))
            if not (sure or ragged or sounds_failed(column) is False):
                return
        other = with_survivors(lives, np.zeros(added.sum()), ages[added], np.ones(added.sum(), np.int64))
        yield _Reading(other, holds, option(remedy, column), sure)

    def _as_entries(self, column: str, ages: np.ndarray) -> Iterator[_Reading]:
        lives, entry = self.records.lives, np.nan_to_num(ages[self.records.rows])
        if self.columns.entry is not None or (entry > lives.exit).any():
            return
        shares = entry[lives.exit > 0] / lives.exit[lives.exit > 0]
        could_be = shares.max() >= 1 / 2 and shares.std() >= _SAME_RATIO * shares.mean()
        # Unlike sizes, such ages include 0 or rise with the ages at exit.
        rises = np.ptp(entry) and np.ptp(lives.exit) and _correlation(entry, lives.exit) > _LIKELY
        if (could_be and (rises or not entry.all())) or _ENTRY_HEADING.search(column_key(column)):
            other = Lives(entry, lives.exit, lives.failed, lives.count, lives.last_working)
            holds = "the ages at which units entered the records, or were last seen working"
            yield _Reading(other, holds, f"{option('entry', column)} or {option('last_working', column)}", sure=False)


def _with_status(table: Sheet, column: str, records: LifeRecords) -> Iterator[_Reading]:
    if status := as_statuses(table, column):
        failed, sure = status
        lives = records.lives.with_failures(records.lives.failed & failed[records.rows])
        yield _Reading(lives, "marks of failures and survivors", option("failed", column), sure)


def _could_tally(counts: np.ndarray) -> bool:
    """Sizes and ratings, unlike counts, share a factor or never come near 0."""
    return bool(np.gcd.reduce(counts) == 1 and counts.min() <= max(1, 0.1 * np.median(counts)))


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """In standard deviations of what chance gives."""
    return float(np.corrcoef(first, second)[0, 1] * math.sqrt(len(first)))


def _are_in_turn(assets: np.ndarray, times: np.ndarray) -> bool:
    """Whether each asset has its rows in order of time, in a table that is not itself in that order."""
    order = np.argsort(assets, kind="stable")
    steps = np.diff(times[order])[np.diff(assets[order]) == 0]
    return bool(len(steps) > _MANY_ASSETS and (steps >= 0).all() and (np.diff(times) < 0).any())


def _regularity(assets: np.ndarray, names: np.ndarray, times: np.ndarray) -> float:
    """How much more evenly each name's times are spaced than if the names were dealt at random within each asset.

    Parts that wear out fail at fairly even intervals, while the ages of separate units fall anywhere. The statistic is
    Moran's, the mean logarithm of the spacings, and the result is in its standard deviations over the shuffles.
    """
    keys = pd.factorize(assets * (names.max() + 1) + names)[0]
    whole = assets if assets.any() else keys
    rows = np.argsort(whole, kind="stable")[:_MOST_SHUFFLED]
    assets, keys, times = assets[rows], keys[rows], times[rows]
    random, least = np.random.default_rng(0), np.ptp(times) / len(times)  # keeps a tie from counting without limit
    if not least or len(np.unique(keys)) in (len(keys), len(np.unique(assets))):
        return 0.0

    def moran(keys: np.ndarray) -> float:
        order = np.lexsort((times, keys))
        return float(np.log(np.diff(times[order])[np.diff(keys[order]) == 0] + least).mean())

    by_chance = [moran(keys[np.lexsort((random.random(len(keys)), assets))]) for _ in range(_SHUFFLES)]
    spread = float(np.std(by_chance))
    return (moran(keys) - float(np.mean(by_chance))) / spread if spread else 0.0
