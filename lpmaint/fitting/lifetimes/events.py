"""Lives from a log of events. Each event ends a life of its asset's part, by failure or not, and starts the next."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted, listing, option, warn
from lpmaint.fitting.base import Settings
from lpmaint.fitting.lifetimes.lives import Lives
from lpmaint.fitting.lifetimes.records import LifeColumns, LifeRecords, refuse
from lpmaint.fitting.lifetimes.times import Times, read_moments
from lpmaint.fitting.records.interpretation import Interpretation
from lpmaint.fitting.records.outcomes import codes_of, read_outcomes, sounds_planned
from lpmaint.fitting.records.source import Data, Records
from lpmaint.tables.cells import column_key
from lpmaint.tables.options import ReadOptions
from lpmaint.tables.sheet import JoinedSheet, Sheet

NO_WORK = re.compile(r"\b(?:running|working|alive|in service|inspect\w*|ok|end)\b", re.IGNORECASE)
_MUCH_LONGER = 2  # the median first life, over the longest of the later ones
_FEWEST_TO_COMPARE = 10  # later lives, or steps from one row of an asset to its next
_UNORDERED = 0.25  # at least this share of those steps goes each way


@dataclass(frozen=True, eq=False)
class Log:
    """The `table` of events, with those that are known to be `planned`; and their `times`.

    `assets` has a number for each row, or -1 where its asset is not named in full.
    """

    table: Sheet
    planned: np.ndarray
    assets: np.ndarray
    times: Times

    @classmethod
    def read(cls, records: Data, planned: Records | None, columns: LifeColumns, settings: Settings) -> Log:
        table = records.read(columns.expected(), settings.reading)
        failures = len(table)
        if planned is not None:
            table = with_planned(table, planned, columns, settings.reading)
        given = {name: getattr(columns, name) for name in ("time", "installed", "entry", "until")}
        assets, named = np.zeros(len(table), np.int64), np.ones(len(table), bool)
        for key in columns.asset:
            labels = table.labels(key)
            table.warn_of_spellings(key)
            assets = pd.factorize(assets * len(labels.distinct) + labels.codes)[0]
            named &= np.array([*map(bool, labels.distinct)])[labels.codes]
        times = read_moments(table, given, settings)
        return cls(table, np.arange(len(table)) >= failures, np.where(named, assets, -1), times)


def with_planned(table: Sheet, planned: Records, columns: LifeColumns, options: ReadOptions) -> Sheet:
    needed = [str(name) for name in (*columns.asset, columns.time, columns.by) if name]
    sheets = table, Data(planned).read(needed, options)
    parts = [part for sheet in sheets for part in (sheet.parts if isinstance(sheet, JoinedSheet) else [sheet])]
    return replace(JoinedSheet.of(parts), expected=tuple(map(column_key, needed)))


def read_events(log: Log, columns: LifeColumns, settings: Settings) -> LifeRecords:
    """The last life of an asset belongs to the row of its last event."""
    table, time = log.table, log.times.of["time"]
    named, dated = log.assets >= 0, ~np.isnan(time)
    failed = ~log.planned & dated
    if columns.failed:
        failed = read_outcomes(table, columns.failed, columns.failed_when, failed & named, columns.outcomes_are_modes)
        failed &= ~log.planned
    new, entry, until = (_by_asset(log, name, columns) for name in ("installed", "entry", "until"))
    if columns.installed is None and not log.times.on_calendar:
        new[:] = 0
    began = np.where(named, new[log.assets], np.nan)
    remedy = f"check it, or name a code for no time with {option('missing')}"
    refuse(table, time < began, "the event comes before its asset was new", remedy, columns.time)
    remedy = f"leave its row out, or if the asset was new earlier, say when with {option('installed')}"
    refuse(table, failed & (time == began), "a failure at age 0", remedy, columns.time)

    # In order of asset and time. Of an asset's events at one time the last is kept, which is a failure if any is.
    rows = np.flatnonzero(named & dated)
    rows = rows[np.lexsort((failed[rows], time[rows], log.assets[rows]))]
    is_last = np.diff(log.assets[rows], append=-1) != 0
    distinct = is_last | (np.diff(time[rows], append=np.inf) > 0)
    closed, notes = _ends_of_observation(log, columns, rows, failed)
    events, is_last = rows[distinct], is_last[distinct]
    asset, is_first = log.assets[events], np.roll(is_last, 1)
    start = np.where(is_first, new[asset], np.roll(time[events], 1))
    start[is_first & (start < entry[asset])] = np.nan  # it may have been renewed before the log began

    # Each asset's present life, from its last event or from new. An asset with no event has a row with no time.
    last_row, renewed = np.zeros(len(new), np.int64), np.where(new < entry, np.nan, new)
    last_row[log.assets[named]] = np.flatnonzero(named)
    last_row[asset[is_last]], renewed[asset[is_last]] = events[is_last], time[events[is_last]]
    present = np.unique(log.assets[named])
    present = present[~closed[present]]

    owner, start = np.append(asset, present), np.append(start, renewed[present])
    end = np.append(time[events], until[present])
    ends_in_failure = np.append(failed[events], np.zeros(len(present), bool)) & ~(end > until[owner])
    exit = np.where(end > until[owner], until[owner], end) - start
    lives = Lives(np.fmax(entry[owner] - start, 0), exit, ends_in_failure)
    kept = lives.exit > lives.entry
    if not kept.any():
        raise InputError(
            f"{table.name}: no life has both a start and an end; check {option('asset')}, and say when the assets "
            f"were new with {option('installed')}"
        )

    lost = ~named | (~dated & (failed | log.planned | np.isnan(until[log.assets] - began)))
    _warn_of_gaps(log, columns, lost, failed[last_row[present]] & np.isnan(until[present]))
    _check_clock(log, columns, exit[: len(events)], is_first)
    reasons = {
        "no asset or no time": lost.sum(),
        "at the time of another event of its asset": len(rows) - len(events),
        f"after {option('until')}": (time[events] > until[asset]).sum(),
    }
    interpretation = Interpretation.of(
        table,
        "an event, which is taken to make the part as good as new",
        columns.used(),
        settings.ignore,
        codes=codes_of(table, columns.failed, failed, named & dated & ~log.planned),
        notes=(
            _summary(log, columns, int(kept.sum()), int(np.isnan(start[: len(events)]).sum())),
            *notes,
            *log.times.notes,
        ),
        left_out=reasons,
    )
    life_rows = np.append(events, last_row[present])[kept]
    return LifeRecords(lives.take(kept), life_rows, lost, log.times.period, interpretation)


def _by_asset(log: Log, name: str, columns: LifeColumns) -> np.ndarray:
    """The time that an argument gives for each asset, which need be on only one of its rows."""
    times, found = log.times.of[name], np.full(max(log.assets.max(), 0) + 1, np.nan)
    given = ~np.isnan(times) & (log.assets >= 0)
    found[log.assets[given]] = times[given]
    refuse(
        log.table,
        given & (times != found[log.assets]),
        "a later row of this asset has another time",
        f"in a log, {option(name)} is the asset's own. If each row is a part's whole life, give {option('lifetime')} "
        f"in place of {option('asset')} and {option('time')}",
        getattr(columns, name),
    )
    return found


def _ends_of_observation(
    log: Log, columns: LifeColumns, rows: np.ndarray, failed: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Which assets' records are closed by a code, such as "end", that no event ever follows; and a note of it."""
    closed = np.zeros(max(log.assets.max(), 0) + 1, bool)
    if not columns.failed:
        return closed, []
    asset, time, labels = log.assets[rows], log.times.of["time"][rows], log.table.labels(columns.failed)
    latest = np.full(len(closed), -np.inf)
    np.maximum.at(latest, asset, time)
    codes, spared = labels.codes[rows], ~failed[rows] & ~log.planned[rows]
    followed = np.unique(codes[spared & (time < latest[asset])])
    if idle := [f'"{labels.distinct[code]}"' for code in followed if NO_WORK.search(labels.distinct[code])]:
        warn(
            f"{log.table.name}, {columns.failed}: {listing(idle, 5)} is taken to renew the part, since later events "
            "follow it; if nothing was replaced then, leave those rows out, but for each asset's last",
            "doubtful-code",
        )
    ends = [code for code in np.setdiff1d(codes[spared], followed) if not sounds_planned(labels.distinct[code])]
    closed[asset[spared & np.isin(codes, ends)]] = True
    names = listing((f'"{labels.distinct[code]}"' for code in ends), 5)
    return closed, [f"{names} ends an asset's record."] if ends else []


def _summary(log: Log, columns: LifeColumns, lives: int, unknown: int) -> str:
    assets = np.unique(log.assets[log.assets >= 0]).size
    sentences = [f"They give {lives:,} {'life' if lives == 1 else 'lives'} on {counted(assets, 'asset')}."]
    if log.planned.any():
        sentences.append(f"The {counted(int(log.planned.sum()), 'row')} of {option('planned')} are no failures.")
    elif not columns.failed:
        sentences.append("Every event is a failure.")
    if columns.installed is None and not log.times.on_calendar and not unknown:
        sentences.append("Each asset is new at 0.")
    if unknown:
        remedy = f" without {option('installed')}" if columns.installed is None and log.times.on_calendar else ""
        sentences.append(
            f"On {counted(unknown, 'asset')}, the first life has no known start{remedy}, and is not counted."
        )
    if len(columns.asset) > 1:
        pairs = math.prod(sum(map(bool, log.table.labels(key).distinct)) for key in columns.asset)
        if assets < pairs <= 2 * assets:
            sentences.append(
                f"The log lacks {pairs - assets:,} of the combinations of {' and '.join(columns.asset)}; give any that "
                "never had an event a row with no time."
            )
    return " ".join(sentences)


def _warn_of_gaps(log: Log, columns: LifeColumns, lost: np.ndarray, unclosed: np.ndarray) -> None:
    """`unclosed` marks the assets that were renewed at their last row, and are not known to have run on."""
    table = log.table
    if lost.any():
        warn(
            f"{table.place(int(lost.argmax()))}: a row with no time, or with a blank in its asset's name, is left out "
            f"({lost.sum():,} in all). Fill it in if you can: a missing event joins two lives into one",
            "rows-left-out",
        )
    if unclosed.any():
        warn(
            f"{table.name}: the records of {counted(int(unclosed.sum()), 'asset')} end with a failure. Without the "
            f"parts that have run since, lives look shorter than they are; say when the log ends with "
            f"{option('until')}, which may name a column",
            "survivors-missing",
        )
    if columns.by:
        groups = table.labels(columns.by)
        if len(pd.unique(log.assets * len(groups.distinct) + groups.codes)) > len(pd.unique(log.assets)):
            warn(
                f"{table.name}: {columns.by} changes within an asset, so each life goes to the group of the row that "
                f"ends it; if it names a part with a life of its own, give "
                f"{option('asset', ','.join([*columns.asset, columns.by]))}",
                "unused-column",
            )


def _check_clock(log: Log, columns: LifeColumns, lengths: np.ndarray, is_first: np.ndarray) -> None:
    """Warn where the times seem not to run on from when each asset was new."""
    first, later = lengths[is_first & (lengths > 0)], lengths[~is_first & (lengths > 0)]
    if first.size and later.size >= _FEWEST_TO_COMPARE and np.median(first) > _MUCH_LONGER * later.max():
        warn(
            f"{log.table.name}: the assets' first lives are far longer than the later ones; if the log began when they "
            f"were already in use, say when with {option('entry')}",
            "assumed-times",
        )
    # A log whose rows are grouped by asset is nearly always in order of time too.
    same = np.diff(log.assets) == 0
    steps = np.diff(log.times.of["time"])[same]
    grouped = (~same).sum() < len(pd.unique(log.assets)) and len(steps) >= _FEWEST_TO_COMPARE
    if grouped and not log.times.on_calendar and min((steps < 0).mean(), (steps > 0).mean()) > _UNORDERED:
        warn(
            f"{log.table.name}, {columns.time}: an asset's times go up and down, and were sorted as the readings of a "
            f"meter; if each is a part's own age, give {option('lifetime', columns.time)} in place of "
            f"{option('asset')} and {option('time')}",
            "assumed-times",
        )
