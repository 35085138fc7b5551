"""Fits a transition matrix to a set of readings, lays the outcome out in tables, and warns of what is doubtful."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, listing, option, warn
from lpmaint.fitting.base import Settings, fit_with_groups
from lpmaint.fitting.intervals import Resampling, interval
from lpmaint.fitting.ratings.estimate import Estimate, Moves, bootstrap, estimate, per_period
from lpmaint.fitting.ratings.likelihood import Likelihood
from lpmaint.fitting.ratings.result import Fit, failure_rate_breaks
from lpmaint.fitting.records.history import LONGEST_GAP, History
from lpmaint.fitting.records.overlooked import check_unused_counts
from lpmaint.fitting.records.pairs import Pairs, Readings, Tally, make_pairs, outcomes, without_rounding
from lpmaint.fitting.starter import Costs
from lpmaint.text.units import Units
from lpmaint.wear.chain import ConditionChain

_FEW_PAIRS, _FEW_ASSETS = 20, 5  # behind one row of the matrix
_SHORT_GAP, _LONG_GAP = 0.2, 50  # in periods: a usual gap outside these suggests that the period is in the wrong unit
_VISITS_IN_A_LIFE = 20  # an age at the first reading may be so many times longer than a gap
_LIFE_MATTERS = 0.1  # the share by which two expected lives must differ to be worth a warning


def study_ratings(
    history: History,
    names: tuple[str, ...],
    states: np.ndarray,
    moves: Moves,
    settings: Settings,
    given: Sequence[Caution],
) -> Fit:
    """`states` gives each reading's place in `names`, or -1. `given` is as for `fit_with_groups`."""
    settings.costs.check_operating(len(names) - 1)
    study = _Study(history, history.readings(states), names, moves, settings.costs, settings.resampling)
    return fit_with_groups(study.fit, history.groups, lambda fit: history.interpretation(fit.accounting), given)


@dataclass(frozen=True)
class _Study:
    history: History
    readings: Readings
    names: tuple[str, ...]
    moves: Moves
    costs: Costs
    resampling: Resampling

    def fit(self, table_rows: np.ndarray, group: str) -> Fit:
        rows = np.flatnonzero(self.history.layout.spread(table_rows))
        pairs, tally = self._pairs(rows, group)
        _warn_of_pairs(self.names, pairs, tally, self.moves)
        likelihood = self._likelihood(pairs)
        best = estimate(likelihood, self.moves)
        _check_converged(best)
        if tally.improved and not (
            self.moves.improve or self.moves.exact_failure or _reversed_scale(self.names, tally)
        ):
            self._compare_with_improved(rows, best, tally)
        return self._result(pairs, tally, likelihood, best)

    def _pairs(self, rows: np.ndarray, group: str) -> tuple[Pairs, Tally]:
        pairs, tally = make_pairs(self.readings, rows, self.moves.improve)
        impossible = ~self.moves.possible[pairs.start, pairs.end]
        if (worse := impossible & (pairs.end > pairs.start)).any():
            at = int(worse.argmax())
            start, end = self.names[pairs.start[at]], self.names[pairs.end[at]]
            raise InputError(
                f'{self.history.layout.row_place(int(pairs.reading[at]))}: the condition goes from "{start}" to '
                f'"{end}", which no chain of {option("moves")} allows; add a move such as {start}:{end}'
            )
        ruled_out = int(pairs.count[impossible].sum())
        pairs = pairs.without(impossible)
        tally = replace(tally, improved=tally.improved - ruled_out, ruled_out=ruled_out)
        if not len(pairs):
            remedy = (
                _reversed_scale(self.names, tally)
                or f"Check {option('asset')} and {option('time')}: an asset needs two readings, or one and "
                f"{option('installed')}"
            )
            source = group or self.history.layout.sheet.name
            raise InputError(f"{source} has no pair of readings to fit ({outcomes(self._accounting(tally))}). {remedy}")
        if not group:
            self.history.check_times(pairs)
            if not self.history.columns.count:
                check_unused_counts(self.history.layout.sheet, self.history.suspects, pairs)
        if pairs.from_new.all():
            _check_single_visits(self.names, self.moves)
        return pairs, tally

    def _likelihood(self, pairs: Pairs) -> Likelihood:
        return _likelihood(pairs, len(self.names), self.moves)

    def _compare_with_improved(self, rows: np.ndarray, best: Estimate, tally: Tally) -> None:
        """Fit again with the pairs that were left out for improving, to see what that changed."""
        maintenance = self.readings.maintenance
        settled = maintenance and replace(maintenance, chosen_by_user=True)  # any doubt has been warned of
        pairs, _ = make_pairs(replace(self.readings, maintenance=settled), rows, allow_improvement=True)
        both_ways = replace(self.moves, direct=self.moves.direct | self.moves.direct.T)
        pairs = pairs.without(~both_ways.possible[pairs.start, pairs.end])
        if pairs.gap.max() < LONGEST_GAP:
            other = estimate(self._likelihood(pairs), both_ways, rough=True)
            without, kept = (ConditionChain(found.transitions).mean_lives()[0] for found in (best, other))
            _dropped_improvements(self.names, tally, without, kept, self.history.layout.period.for_times)

    def _accounting(self, tally: Tally) -> pd.DataFrame:
        meanings = {"improved": "pair used: improved"} if self.moves.improve else {}
        return tally.table(self.readings.maintenance, meanings)

    def _result(self, pairs: Pairs, tally: Tally, likelihood: Likelihood, best: Estimate) -> Fit:
        names, size = list(self.names), len(self.names)
        matrices = bootstrap(likelihood, best, pairs, self.resampling)
        samples = np.array([per_period(likelihood, matrix) for matrix in matrices]).reshape(matrices.shape)
        samples.flags.writeable = False
        runs = Likelihood(pairs.runs(), size, likelihood.continuous)
        shown = ~np.tri(size, k=-1, dtype=bool) | self.moves.improve

        def by_move(chosen: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
            start, end = np.nonzero(chosen)
            moves = {"from": [names[at] for at in start], "to": [names[at] for at in end]}
            return pd.DataFrame(moves | {name: matrix[chosen] for name, matrix in columns.items()})

        def with_limits(chosen: np.ndarray, drawn: np.ndarray, **column: np.ndarray) -> pd.DataFrame:
            low, high = interval(drawn)
            return by_move(chosen, **column, low=low, high=high)

        def predicted(of_pairs: Likelihood) -> np.ndarray:
            # A gap that a failure ends is itself an outcome, so it predicts nothing.
            return np.full((size, size), np.nan) if self.moves.exact_failure else of_pairs.predicted(best.matrix)

        return Fit(
            conditions=self.names,
            transitions=pd.DataFrame(best.transitions, index=pd.Index(names, name="from"), columns=names),
            period=self.history.layout.period.as_given,
            method="continuous" if likelihood.continuous else "discrete",
            log_likelihood=best.log_likelihood,
            pairs_used=int(pairs.count.sum()),
            pairs_improved=tally.improved + tally.ruled_out,
            accounting=self._accounting(tally),
            samples=samples,
            intervals=with_limits(shown, samples, probability=best.transitions),
            rates=with_limits(self.moves.direct & self.moves.need_rates, matrices, rate=best.matrix),
            times=_times(names, best.transitions, samples),
            counts=by_move(shown, observed=likelihood.observed().astype(int), predicted=predicted(likelihood)),
            forecast=pd.DataFrame(
                {
                    "condition": names,
                    "observed": runs.observed().sum(axis=0).astype(int),
                    "predicted": predicted(runs).sum(axis=0),
                }
            ),
            failure_rate_breaks=failure_rate_breaks(names, best.transitions),
            _period=self.history.layout.period,
            _costs=self.costs,
            _fit_again=functools.partial(_fit_for_step, pairs, size, self.moves, self.resampling),
        )


def _likelihood(pairs: Pairs, size: int, moves: Moves) -> Likelihood:
    return Likelihood(pairs, size, moves.need_rates or not pairs.whole, moves.exact_failure)


def _times(conditions: Sequence[str], transitions: np.ndarray, samples: np.ndarray) -> pd.DataFrame:
    chains = [ConditionChain(matrix) for matrix in (transitions, *samples)]
    columns: dict[str, object] = {"condition": list(conditions[:-1])}
    for name, mean in (("stay", ConditionChain.mean_stays), ("to_failure", ConditionChain.mean_lives)):
        periods = np.array([mean(chain) for chain in chains])
        low, high = interval(periods[1:])
        columns |= {name: periods[0], f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns)


def _check_single_visits(conditions: Sequence[str], moves: Moves) -> None:
    """One visit shows how far an asset has come, but not by which way."""
    if moves.direct.sum() < len(conditions) and (moves.listed or len(conditions) == 2):
        return
    problem = "each asset is seen only once, which shows how far it has come but not by which moves"
    remedy = f"give {option('moves', 'next')}, if conditions are passed one at a time and never regained"
    if not moves.listed:
        raise InputError(f"{problem}, so the matrix cannot be identified; {remedy}")
    warn(f"{problem}, so quite other rates may fit as well; {remedy}", "moves-not-identified")


def _check_converged(best: Estimate) -> None:
    if not best.converged:
        warn(
            "the search stopped short of the maximum likelihood; use fewer conditions or a longer period",
            "not-converged",
        )


def _fit_for_step(pairs: Pairs, size: int, moves: Moves, resampling: Resampling, periods: float) -> np.ndarray:
    """The matrix and then each bootstrap sample's, had the period been `periods` times as long."""
    gap = pairs.gap / periods
    if not 1 / LONGEST_GAP < gap.max() < LONGEST_GAP:
        raise InputError(
            f"the longest gap between readings is {gap.max():.3g} of the model's periods, for which no matrix can be "
            "fitted; give the model a period nearer to the usual gap"
        )
    likelihood = _likelihood(replace(pairs, gap=without_rounding(gap)), size, moves)
    best = estimate(likelihood, moves)
    _check_converged(best)
    samples = bootstrap(likelihood, best, pairs, resampling)
    return np.array([per_period(likelihood, matrix) for matrix in (best.matrix, *samples)])


def _reversed_scale(conditions: Sequence[str], tally: Tally) -> str:
    """A message if more pairs improve than worsen, and otherwise nothing."""
    if tally.improved <= tally.worsened:
        return ""
    return (
        f"{tally.improved:,} pairs improve and only {tally.worsened:,} worsen, so the scale looks reversed: "
        f'"{conditions[0]}" is taken as the best condition. List {option("conditions")} or {option("bins")} from '
        "best to worst"
    )


def _dropped_improvements(conditions: Sequence[str], tally: Tally, without: float, kept: float, units: Units) -> None:
    """Warn if the expected life `without` the pairs that improve is far from that with them `kept`."""
    if not np.isfinite(without) or abs(kept - without) <= _LIFE_MATTERS * without:
        return
    life = f"{without * units.length:,.1f} {units.plural}"
    other = f"{kept * units.length:,.1f}" if np.isfinite(kept) else "unlimited"
    warn(
        f'the expected life from "{conditions[0]}" to "{conditions[-1]}" is {life} with the pairs that improve '
        f"({tally.improved:,}) left out, and {other} with them. Leaving them out is right if they are repairs, which "
        f"{option('maintenance')} can mark. If they are errors of reading, it overstates the decline: give "
        f"{option('allow_improvement', True)}, or use fewer conditions",
        "improvements-left-out",
    )


def _warn_of_pairs(conditions: Sequence[str], pairs: Pairs, tally: Tally, moves: Moves) -> None:
    size = len(conditions)
    if message := _reversed_scale(conditions, tally):
        warn(message, "reversed-scale")
    elif 2 * tally.improved > tally.worsened and not (pairs.end < pairs.start).any():
        warn(
            f"{tally.improved:,} pairs improve against {tally.worsened:,} that worsen. If that is not repair work, "
            f"leaving them out overstates the decline: check that {option('asset')} tells assets apart, use fewer "
            f"conditions, or give {option('allow_improvement', True)}",
            "improvements-left-out",
        )
    if tally.ruled_out:
        warn(
            f"pairs that improve in a way that the moves rule out are left out ({tally.ruled_out:,} in all)",
            "improvements-left-out",
        )
    observed = np.bincount(pairs.start * size + pairs.end, pairs.count, size**2).astype(int).reshape(size, size)
    _, distinct = np.unique(pairs.asset * size + pairs.start, return_index=True)
    starts = observed.sum(axis=1)[:-1]
    assets = np.bincount(pairs.start[distinct], pairs.copies[distinct], size).astype(int)[:-1]
    leaving = starts - observed.diagonal()[:-1]
    if pairs.from_new.all():  # the evidence on a condition is then the assets that have reached it
        reached = np.cumsum(observed[0, ::-1])[::-1]
        starts = assets = np.where(observed[0] > 0, reached, 0)[:-1]
        leaving = reached[1:]
    names = np.array([f'"{name}"' for name in conditions[:-1]], dtype=object)
    remedy = f"group it with a neighbour in {option('conditions')} or {option('bins')}"
    fitted = moves.free(observed)[:-1].any(axis=1)
    if (passed := (starts == 0) & fitted).any():
        warn(
            f"no pair starts in {listing(names[passed])}; its rates rest on passing through unseen: {remedy}",
            "unobserved-condition",
        )
    if (unseen := (starts == 0) & ~fitted).any():
        warn(
            f"no pair starts in {listing(names[unseen])}; the matrix shows such a condition as never "
            f"left, which is not an estimate: {remedy}",
            "unobserved-condition",
        )
    if (stuck := (starts > 0) & (leaving == 0)).any():
        warn(
            f"no asset was seen to leave {listing(names[stuck])}, so it may never fail from there; {remedy}",
            "condition-never-left",
        )
    if (thin := np.flatnonzero((starts > 0) & ((starts < _FEW_PAIRS) | (assets < _FEW_ASSETS)))).size:
        found = listing((f"{names[at]} (pairs: {starts[at]}, assets: {assets[at]})" for at in thin), 6)
        warn(f"too little data for {found}; such a row is rough and its intervals too narrow: {remedy}", "few-readings")
    if (gap := np.median(pairs.gap)) > _LONG_GAP * (_VISITS_IN_A_LIFE if pairs.from_new.mean() > 0.5 else 1):
        warn(
            f"readings are typically {gap:,.0f} periods apart, so the period may be too short; {option('period')} "
            f"sets it (365.25 is a year if the times count days), and {option('date_format')} reads dates that look "
            "like numbers",
            "period-mismatch",
        )
    elif gap < _SHORT_GAP:
        warn(
            f"there are typically {1 / gap:,.0f} readings to a period, so the period may be too long; give "
            f"{option('period')} as the time between two decisions",
            "period-mismatch",
        )
