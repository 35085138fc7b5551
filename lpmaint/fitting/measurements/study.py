"""Fits the drift of a measurement to all the readings and to each group, and lays the outcome out in tables."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.errors import InputError, counted
from lpmaint.fitting.measurements import cautions
from lpmaint.fitting.measurements.estimate import (
    Changes,
    FittedDrift,
    bootstrap,
    fit_exact,
    fit_noisy,
    standard_errors_each_way,
)
from lpmaint.fitting.measurements.jumps import Jumps, find_jumps
from lpmaint.fitting.measurements.levels import Levels, first_readings, read_measurements
from lpmaint.fitting.measurements.result import MeasurementFit
from lpmaint.fitting.records.history import History
from lpmaint.fitting.records.pairs import Pairs, Readings, make_pairs, outcomes
from lpmaint.fitting.records.strays import placeholder_codes
from lpmaint.fitting.resampling import Resampling
from lpmaint.fitting.scale import Listed
from lpmaint.fitting.starter import Costs
from lpmaint.text.words import figure

_FEWEST_PAIRS = 3
_NO_SPREAD = 1e-6  # changes that are in proportion to their gaps within this share were computed, not measured
_MEANINGS = {
    "no_rating": "left out: no value",
    "duplicate": "averaged with another of the same asset and time",
    "improved": "pair used: went back",
    "worsened": "pair used: moved toward failure",
}


def fit_measurement(
    history: History, levels: Levels, missing: Listed, costs: Costs, resampling: Resampling
) -> MeasurementFit:
    costs.check_operating(1)
    values = read_measurements(history, missing)
    first = first_readings(history, values)
    start = levels.start_from(values[first])
    placeholder_codes(np.where(first & (values == start), np.nan, values), history.layout.place)
    # A reading's rank stands for its condition, so that readings are paired just as ratings are.
    direction = 1 if levels.failure > start else -1
    states, worsening = pd.factorize(direction * values, sort=True)
    study = _Study(history, history.readings(states), worsening, direction, first, levels, costs, resampling)
    whole = study.fit(np.ones(len(history.layout.sheet), bool))
    return replace(whole, groups=history.groups.fit_each(study.fit))


@dataclass(frozen=True)
class _Study:
    """`worsening` holds the distinct readings times `direction`, which the `readings` index."""

    history: History
    readings: Readings
    worsening: np.ndarray
    direction: int
    first: np.ndarray
    levels: Levels
    costs: Costs
    resampling: Resampling

    def fit(self, table_rows: np.ndarray, group: str = "") -> MeasurementFit:
        layout = self.history.layout
        source, chosen = group or layout.sheet.name, layout.spread(table_rows)
        pairs, tally = make_pairs(self.readings, np.flatnonzero(chosen), allow_improvement=True)
        accounting = tally.table(self.readings.works, _MEANINGS)
        if len(pairs) < _FEWEST_PAIRS:
            raise InputError(
                f"{source} has {counted(len(pairs), 'pair')} of readings ({outcomes(accounting)}), and a fit needs "
                f"{_FEWEST_PAIRS}; check --asset and --time"
            )
        firsts = self._values(self.readings.condition[self.first & chosen])
        start = self.levels.start_from(firsts)
        span = self.direction * (self.levels.failure - start)
        changes = Changes(
            pairs.asset, pairs.gap, self.worsening[pairs.end] - self.worsening[pairs.start], pairs.follows
        )
        if not group:
            self.history.check_times(pairs)
            cautions.jumps_back(changes, span, lambda pair: layout.place(int(pairs.reading[pair])))
        resolution = float(np.diff(self.worsening).min(initial=np.inf))
        estimator = fit_noisy if (changes.change < 0).any() else functools.partial(fit_exact, resolution=resolution)
        drift = self._drift(changes, estimator, start, source)
        jumps = find_jumps(changes, resolution, estimator)
        samples = bootstrap(changes, drift, resolution, self.resampling)
        result = MeasurementFit(
            measurement=self.history.columns.condition or "reading",
            start_level=start,
            failure_level=self.levels.failure,
            rate=drift.rate,
            spread=drift.spread,
            noise=drift.noise,
            log_likelihood=drift.log_likelihood,
            pairs_used=len(pairs),
            pairs_improved=tally.improved,
            usual_gap=float(np.median(pairs.gap)),
            accounting=accounting,
            intervals=_intervals(drift, samples, span, standard_errors_each_way(changes)),
            samples=pd.DataFrame(samples, columns=["rate", "spread", "noise"]),
            readings=self._runs(pairs, changes.run),
            _period=layout.period,
            _costs=self.costs,
            jumps=self._jump_table(pairs, jumps),
        )
        prefix = f"{group}: " if group else ""
        if self.levels.start is None:
            cautions.scattered_starts(prefix, firsts, result)
        cautions.caution(prefix, changes, drift, jumps, result)
        return result

    def _values(self, states: np.ndarray) -> np.ndarray:
        return self.direction * self.worsening[states]

    def _drift(
        self, changes: Changes, estimator: Callable[[Changes], FittedDrift], start: float, source: str
    ) -> FittedDrift:
        name, failure = f'{source}: "{self.history.columns.condition}"', figure(self.levels.failure)
        if not changes.change.any():
            raise InputError(f"{name} never changes between an asset's readings, so it has no drift to fit")
        if self.direction * (self.levels.failure - start) <= 0:
            raise InputError(f"{name} starts at {figure(start, 4)}, past the failure level of {failure}")
        paces = changes.change / changes.gap
        drift = estimator(changes)
        if drift.rate <= 0:
            raise InputError(
                f"{name} {'falls' if self.direction > 0 else 'rises'} from {figure(start, 4)}, away from the failure "
                f"level of {failure}; check --failure-level and --start-level, and mark any replacements with "
                "--maintenance"
            )
        if np.ptp(paces) <= _NO_SPREAD * drift.rate:
            raise InputError(f"{name} moves exactly in proportion to time, so it has no spread; check the column")
        return drift

    def _jump_table(self, pairs: Pairs, jumps: Jumps | None) -> pd.DataFrame:
        """From the largest, with the asset and the time of the reading that shows each, in the records' own words."""
        layout, columns, rows = self.history.layout, self.history.columns, []
        for reading, size in zip(pairs.reading[jumps.rows], jumps.sizes, strict=True) if jumps else ():
            column, row = divmod(int(reading), len(layout.sheet))
            asset = " ".join(layout.sheet.text(key)[row] for key in columns.asset)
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


def _intervals(drift: FittedDrift, samples: np.ndarray, span: float, each_way: float) -> pd.DataFrame:
    """A life's limits come from those of its reciprocal, which is finite, and about normal like the rate."""
    rows = np.vstack([[drift.rate, drift.spread, drift.noise], samples])
    rows = np.hstack([rows, 1 / _lives(rows[:, :1], rows[:, 1:2], span)])
    margin = each_way * rows[1:].std(axis=0, ddof=1) if len(samples) > 1 else np.nan
    columns = {"estimate": rows[0], "low": rows[0] - margin, "high": rows[0] + margin}
    table = pd.DataFrame(columns, pd.Index(["rate", "spread", "noise", "b10", "median"], name="quantity")).clip(lower=0)
    table.loc[["b10", "median"]] = (1 / table.loc[["b10", "median"], ["estimate", "high", "low"]]).to_numpy()
    return table.reset_index()


def _lives(rate: np.ndarray, spread: np.ndarray, span: float) -> np.ndarray:
    """The B10 and the median life: the times at which 10% and 50% of the drift's distribution lie beyond `span`."""
    lives = special.gdtrib(rate / spread**2, [0.9, 0.5], span) * (spread / rate) ** 2
    steady = span / rate  # where the spread is too small for the inverse to be found
    return np.where(rate <= 0, np.inf, np.where(np.isfinite(lives), lives, steady))
