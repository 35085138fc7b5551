"""Fits the drift of a measurement to a set of readings, and lays the outcome out in tables."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, counted, option
from lpmaint.fitting.base import Settings, fit_with_groups
from lpmaint.fitting.measurements import cautions
from lpmaint.fitting.measurements.bootstrap import bootstrap
from lpmaint.fitting.measurements.estimate import Changes, FittedDrift, fit_drift, fit_exact
from lpmaint.fitting.measurements.jumps import Jumps, find_jumps
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.fitting.records.history import History
from lpmaint.fitting.records.pairs import Pairs, Readings, make_pairs, outcomes
from lpmaint.fitting.scale import Listed, are_missing, placeholder_codes
from lpmaint.text.units import read_reading_unit
from lpmaint.text.words import figure
from lpmaint.wear.drift import DriftingLevel

_START_DIGITS = 6  # a median of readings has no more that mean anything
_MEAN_DIGITS = 12  # so that means which differ by rounding alone are equal

_FEWEST_PAIRS = 3
_NO_SPREAD = 1e-6  # changes that are in proportion to their gaps within this share were computed, not measured
_MEANINGS = {
    "no_rating": "left out: no value",
    "duplicate": "averaged with another of the same asset and time",
    "improved": "pair used: went back",
    "worsened": "pair used: moved toward failure",
}
_PLAIN_UNITS = (
    "[mcµμunk]m|microns?|mils?|inch(?:es)?|ft|ppm|ppb|mg|kg|[kmgh]?pa|m?bar|psi|k?hz|rpm|db|[mk]v|m?ah|[km]wh?|kn|cst|"
    "[kmg]?ohms?|[kmg]?Ω|ips|°[cf]|deg_?[cf]|%|pct|percent"
)
_BRACKETED_UNITS = f"{_PLAIN_UNITS}|in|ma|[mgvakn]"  # at the end of a name, these may as well be words or labels
_PER = "(?:(?:/|_|[_ ]per[_ ])(?:s|s2|s²|h|l|kg|m|km|mi|min|sec))?"
_UNIT = re.compile(rf"[(\[]\s*((?:{_BRACKETED_UNITS}){_PER})\s*[)\]]$|[_ ,]((?:{_PLAIN_UNITS}){_PER})$", re.I)
_SPELLINGS = {"pct": "%", "percent": "%", "um": "µm", "degc": "°C", "deg/c": "°C", "degf": "°F", "deg/f": "°F"}


@dataclass(frozen=True)
class Levels:
    """As the user gave them. A `start` of None is to be taken from the records."""

    failure: float
    start: float | None
    log_scale: bool
    unit: str = ""

    @classmethod
    def parse(cls, failure: float | None, start: float | None, log_scale: bool, unit: str | None = None) -> Levels:
        if failure is None:
            raise InputError(
                f"{option('measurement')} needs {option('failure_level')}, the reading at which a unit counts as failed"
            )
        for name, level in (("failure", failure), ("start", start)):
            if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
                raise InputError(f"{option(name + '_level')} is {level!r}; give a number in the measurement's own unit")
            if level is not None and log_scale and level <= 0:
                raise InputError(
                    f"{option(name + '_level')} is {level:g}; with {option('log_scale')}, give a reading above 0"
                )
        unit = read_reading_unit(unit, option("reading_unit"))
        return cls(float(failure), None if start is None else float(start), bool(log_scale), unit)

    def start_from(self, first_readings: np.ndarray) -> float:
        start = float(f"{np.median(first_readings):.{_START_DIGITS}g}") if self.start is None else self.start
        if start == self.failure:
            raise InputError(
                f"the failure level, {start:g}, is also the reading of a new unit; check {option('failure_level')}, "
                f"or give {option('start_level')}"
            )
        return start + 0.0  # not -0


def unit_in(heading: str) -> str:
    """The unit that ends a heading such as "wall (mm)", "wall_mm" or "vibration_mm_s", if it is a usual one.

    Brackets may hold anything, as in "wall (north)", so an unknown word is never taken for a unit.
    """
    found = _UNIT.search(heading.strip())
    if not found:
        return ""
    unit = re.sub(r"[_ ]per[_ ]|_", "/", found[1] or found[2])
    return _SPELLINGS.get(unit.lower(), unit)


def _read_values(history: History, missing: Listed, log_scale: bool) -> np.ndarray:
    """Each reading, or NaN. Readings of one asset at one time all become their mean."""
    layout, series = history.layout, history.series
    values = layout.measures(are_missing(layout.cells(), missing))
    usable = ~np.isnan(values) & (series >= 0) & ~np.isnan(layout.times)
    if not usable.any():
        raise InputError(
            f"{layout.place(0)}: no reading has a value, an asset and a time; check {option('measurement')} and "
            f"{option('missing')}"
        )
    if log_scale and (wrong := values <= 0).any():
        first = int(wrong.argmax())
        raise InputError(
            f"{layout.place(first)}: the reading is {values[first]:g}, which has no logarithm ({wrong.sum():,} such in "
            f"all); drop {option('log_scale')} or, if it means that there is no reading, give "
            f"{option('missing', f'{values[first]:g}')}"
        )
    visits = pd.Series(values[usable]).groupby([series[usable], layout.times[usable]])
    means = visits.transform("mean").to_numpy(copy=True)
    repeated = visits.transform("size").to_numpy() > 1
    means[repeated] = [float(f"{mean:.{_MEAN_DIGITS}g}") for mean in means[repeated]]
    values[usable] = means
    return values


def _first_readings(history: History, values: np.ndarray) -> np.ndarray:
    """True for the earliest reading of each asset."""
    times = pd.Series(history.layout.times)[~np.isnan(values) & (history.series >= 0)].dropna()
    first = np.zeros(len(values), bool)
    first[times.groupby(history.series[times.index]).idxmin()] = True
    return first


def _level_when_new(history: History, values: np.ndarray, levels: Levels) -> float:
    """From the readings that were taken at installation. Later first readings have already drifted."""
    at_start = values[(history.installed == history.layout.times) & ~np.isnan(values)]
    if not at_start.size:
        raise InputError(f"{option('installed')} needs {option('start_level')}, the reading of a new unit")
    return levels.start_from(at_start)


def study_measurements(
    history: History, levels: Levels, settings: Settings, given: Sequence[Caution]
) -> MeasurementFit:
    """`given` is as for `fit_with_groups`."""
    settings.costs.check_operating(1)
    values = _read_values(history, settings.missing, levels.log_scale)
    first = _first_readings(history, values)
    if history.installed is not None and levels.start is None:
        levels = replace(levels, start=_level_when_new(history, values, levels))
    start = levels.start_from(values[first])
    placeholder_codes(np.where(first & (values == start), np.nan, values), history.layout.place)
    # A reading's rank stands for its condition, so that readings are paired just as ratings are.
    direction = 1 if levels.failure > start else -1
    new = np.nan if history.installed is None else start
    states, worsening = pd.factorize(direction * np.append(values, new), sort=True)
    study = _Study(
        history, history.readings(states[:-1], int(states[-1])), worsening, direction, first, levels, settings
    )
    return fit_with_groups(study.fit, history.groups, lambda fit: history.interpretation(fit.accounting), given)


@dataclass(frozen=True)
class _Study:
    """`worsening` holds the distinct readings times `direction`, which the `readings` index."""

    history: History
    readings: Readings
    worsening: np.ndarray
    direction: int
    first: np.ndarray
    levels: Levels
    settings: Settings

    def fit(self, table_rows: np.ndarray, group: str) -> MeasurementFit:
        layout = self.history.layout
        source, chosen = group or layout.sheet.name, layout.spread(table_rows)
        pairs, tally = make_pairs(self.readings, np.flatnonzero(chosen), allow_improvement=True)
        accounting = tally.table(self.readings.maintenance, _MEANINGS)
        if len(pairs) < _FEWEST_PAIRS:
            raise InputError(
                f"{source} has {counted(len(pairs), 'pair')} of readings ({outcomes(accounting)}), and a fit needs "
                f"{_FEWEST_PAIRS}; check {option('asset')} and {option('time')}"
            )
        firsts = self._values(self.readings.condition[self.first & chosen])
        start = self.levels.start_from(firsts)
        log_scale = self.levels.log_scale
        worn = self.direction * np.log(self.direction * self.worsening) if log_scale else self.worsening
        from_new = pairs.from_new
        changes = Changes(
            pairs.asset, pairs.gap, worn[pairs.end] - worn[pairs.start], pairs.follows, ~pairs.follows, from_new
        )
        wear = DriftingLevel(start, self.levels.failure, rate=0, spread=0, log_scale=log_scale)
        if not group:
            self.history.check_times(pairs)
            what = "the reading's logarithm" if log_scale else "the reading"
            cautions.warn_of_falls(changes, abs(wear.way), what, lambda pair: layout.place(int(pairs.reading[pair])))
        resolution = float(np.diff(worn).min(initial=np.inf))
        drift, richer = self._drift(changes, resolution, start, source)
        jumps = find_jumps(changes, resolution)
        samples, intervals = bootstrap(changes, drift, richer, wear, resolution, self.settings.resampling)
        # Programs that know nothing of rate_spread make a model of the rest, which a spread within assets would
        # leave too sure. So exact readings keep the figures of one gamma process, whose likelihood is exact.
        common = drift if drift.noise or not drift.rate_spread else fit_exact(changes, resolution)
        if common is not drift:
            _, of_common = bootstrap(changes, common, None, wear, resolution, self.settings.resampling)
            intervals = intervals.replace({"quantity": {"spread": "spread_within"}})
            intervals = pd.concat([intervals, of_common[of_common.quantity == "spread"]], ignore_index=True)
        result = MeasurementFit(
            measurement=self.history.columns.measurement or "reading",
            reading_unit=self.levels.unit or unit_in(self.history.columns.measurement or ""),
            start_level=start,
            failure_level=self.levels.failure,
            rate=drift.rate,
            spread=common.spread,
            spread_within=drift.spread,
            noise=drift.noise,
            rate_spread=drift.rate_spread,
            log_scale=log_scale,
            log_likelihood=common.log_likelihood,
            pairs_used=len(pairs),
            pairs_improved=tally.improved,
            usual_gap=float(np.median(pairs.gap if from_new.all() else pairs.gap[~from_new])),
            accounting=accounting,
            intervals=intervals,
            samples=samples,
            _compares_rates=changes.can_compare_rates,
            readings=self._runs(pairs, changes.run),
            _period=layout.period,
            _costs=self.settings.costs,
            jumps=self._jump_table(pairs, jumps),
            _jumps=jumps,
        )
        if self.levels.start is None:
            cautions.warn_of_starts(firsts, result)
        cautions.warn_of_fit(changes, drift, jumps, result)
        return result

    def _values(self, states: np.ndarray) -> np.ndarray:
        return self.direction * self.worsening[states]

    def _drift(
        self, changes: Changes, resolution: float, start: float, source: str
    ) -> tuple[FittedDrift, FittedDrift | None]:
        name, failure = f'{source}: "{self.history.columns.measurement}"', figure(self.levels.failure)
        if not changes.change.any():
            raise InputError(f"{name} never changes between an asset's readings, so it has no drift to fit")
        if self.direction * (self.levels.failure - start) <= 0:
            raise InputError(f"{name} starts at {figure(start, 4)}, past the failure level of {failure}")
        paces = changes.change / changes.gap
        drift, richer = fit_drift(changes, resolution)
        if drift.rate <= 0:
            raise InputError(
                f"{name} {'falls' if self.direction > 0 else 'rises'} from {figure(start, 4)}, away from the failure "
                f"level of {failure}; check {option('failure_level')} and {option('start_level')}, and mark any "
                f"replacements with {option('maintenance')}"
            )
        if np.ptp(paces) <= _NO_SPREAD * drift.rate:
            raise InputError(f"{name} moves exactly in proportion to time, so it has no spread; check the column")
        return drift, richer

    def _jump_table(self, pairs: Pairs, jumps: Jumps | None) -> pd.DataFrame:
        """From the largest, with the asset and the time of the reading that shows each, in the records' own words."""
        layout, columns, rows = self.history.layout, self.history.columns, []
        found = zip(pairs.reading[jumps.rows], jumps.sizes, strict=True) if jumps else ()
        for reading, size in found:
            column, row = divmod(int(reading), len(layout.sheet))
            asset = self.history.asset_name(int(reading))
            if columns.time:
                time = f"{layout.sheet.heading(columns.time)} {layout.sheet.text(columns.time)[row]}"
            else:
                time = layout.headed[column] if layout.headed else layout.sheet.place(row)
            rows.append((asset, time, size))
        table = pd.DataFrame(rows, columns=["asset", "time", "size"])
        return table.sort_values("size", ascending=False, ignore_index=True)

    def _runs(self, pairs: Pairs, run: np.ndarray) -> pd.DataFrame:
        firsts = pd.DataFrame({"run": run, "time": 0.0, "reading": self._values(pairs.start)})[~pairs.follows]
        elapsed = pd.Series(pairs.gap).groupby(run).cumsum()
        others = pd.DataFrame({"run": run, "time": elapsed, "reading": self._values(pairs.end)})
        return pd.concat([firsts, others]).sort_values(["run", "time"], ignore_index=True)
