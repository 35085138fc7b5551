"""Fits a transition matrix to all the readings and to each group, and lays the outcome out in tables."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, warn
from lpmaint.fitting.conditions.cautions import caution, dropped_improvements, reversed_scale
from lpmaint.fitting.conditions.estimate import Estimate, bootstrap, estimate, per_period
from lpmaint.fitting.conditions.implications import expected_periods, failure_rate_breaks, times_table
from lpmaint.fitting.conditions.likelihood import Likelihood
from lpmaint.fitting.conditions.moves import Moves
from lpmaint.fitting.conditions.result import Fit
from lpmaint.fitting.records.history import LONGEST_GAP, History
from lpmaint.fitting.records.pairs import Pairs, Readings, Tally, make_pairs, outcomes, without_rounding
from lpmaint.fitting.resampling import Resampling, interval
from lpmaint.fitting.starter import Costs


def fit_conditions(
    history: History, names: tuple[str, ...], states: np.ndarray, moves: Moves, costs: Costs, resampling: Resampling
) -> Fit:
    """`states` gives each reading's place in `names`, or -1."""
    costs.check_operating(len(names) - 1)
    study = _Study(history, history.readings(states), names, moves, costs, resampling)
    whole = study.fit(np.ones(len(history.layout.sheet), bool))
    return replace(whole, groups=history.groups.fit_each(study.fit))


@dataclass(frozen=True)
class _Study:
    history: History
    readings: Readings
    names: tuple[str, ...]
    moves: Moves
    costs: Costs
    resampling: Resampling

    def fit(self, table_rows: np.ndarray, group: str = "") -> Fit:
        rows, prefix = np.flatnonzero(self.history.layout.spread(table_rows)), f"{group}: " if group else ""
        pairs, tally = self._pairs(rows, group)
        caution(prefix, self.names, pairs, tally, self.moves)
        likelihood = self._likelihood(pairs)
        best = estimate(likelihood, self.moves)
        _check_converged(best, prefix)
        if tally.improved and not (self.moves.improve or self.moves.exact_failure or reversed_scale(self.names, tally)):
            self._compare_with_improved(rows, best, tally, prefix)
        return self._result(pairs, tally, likelihood, best)

    def _pairs(self, rows: np.ndarray, group: str) -> tuple[Pairs, Tally]:
        pairs, tally = make_pairs(self.readings, rows, self.moves.improve)
        impossible = ~self.moves.possible[pairs.start, pairs.end]
        if (worse := impossible & (pairs.end > pairs.start)).any():
            at = int(worse.argmax())
            start, end = self.names[pairs.start[at]], self.names[pairs.end[at]]
            raise InputError(
                f'{self.history.layout.row_place(int(pairs.reading[at]))}: the condition goes from "{start}" to '
                f'"{end}", which no chain of --moves allows; add a move such as {start}:{end}'
            )
        ruled_out = int(impossible.sum())
        pairs = pairs.without(impossible)
        tally = replace(tally, improved=tally.improved - ruled_out, ruled_out=ruled_out)
        if not len(pairs):
            remedy = reversed_scale(self.names, tally) or "Check --asset and --time: an asset needs two readings"
            source = group or self.history.layout.sheet.name
            raise InputError(f"{source} has no pair of readings to fit ({outcomes(self._accounting(tally))}). {remedy}")
        if not group:
            self.history.check_times(pairs)
        return pairs, tally

    def _likelihood(self, pairs: Pairs) -> Likelihood:
        return _likelihood(pairs, len(self.names), self.moves)

    def _compare_with_improved(self, rows: np.ndarray, best: Estimate, tally: Tally, prefix: str) -> None:
        """Fit again with the pairs that were left out for improving, to see what that changed."""
        works = self.readings.works
        settled = works and replace(works, chosen_by_user=True)  # any doubt has been warned of
        pairs, _ = make_pairs(replace(self.readings, works=settled), rows, allow_improvement=True)
        both_ways = replace(self.moves, direct=self.moves.direct | self.moves.direct.T)
        pairs = pairs.without(~both_ways.possible[pairs.start, pairs.end])
        if pairs.gap.max() < LONGEST_GAP:
            other = estimate(self._likelihood(pairs), both_ways, rough=True)
            without, kept = (expected_periods(found.transitions)[1, 0] for found in (best, other))
            dropped_improvements(prefix, self.names, tally, without, kept, self.history.layout.period.for_times)

    def _accounting(self, tally: Tally) -> pd.DataFrame:
        meanings = {"improved": "pair used: improved"} if self.moves.improve else {}
        return tally.table(self.readings.works, meanings)

    def _result(self, pairs: Pairs, tally: Tally, likelihood: Likelihood, best: Estimate) -> Fit:
        names, size = list(self.names), len(self.names)
        matrices = bootstrap(likelihood, best, pairs.asset, self.resampling)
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

        def predicted(own: Likelihood) -> np.ndarray:
            # A gap that a failure ends is itself an outcome, so it predicts nothing.
            return np.full((size, size), np.nan) if self.moves.exact_failure else own.predicted(best.matrix)

        return Fit(
            conditions=self.names,
            transitions=pd.DataFrame(best.transitions, index=pd.Index(names, name="from"), columns=names),
            period=self.history.layout.period.as_given,
            method="continuous" if likelihood.continuous else "discrete",
            log_likelihood=best.log_likelihood,
            pairs_used=len(pairs),
            pairs_improved=tally.improved + tally.ruled_out,
            accounting=self._accounting(tally),
            samples=samples,
            intervals=with_limits(shown, samples, probability=best.transitions),
            rates=with_limits(self.moves.direct & self.moves.need_rates, matrices, rate=best.matrix),
            times=times_table(names, best.transitions, samples),
            counts=by_move(shown, observed=likelihood.observed().astype(int), predicted=predicted(likelihood)),
            forecast=pd.DataFrame(
                {
                    "condition": names,
                    "observed": runs.observed().sum(axis=0).astype(int),
                    "predicted": predicted(runs).sum(axis=0),
                }
            ),
            failure_rate_breaks=failure_rate_breaks(names, best.transitions),
            groups={},
            _period=self.history.layout.period,
            _costs=self.costs,
            _fit_again=functools.partial(_fit_for_step, pairs, size, self.moves, self.resampling),
        )


def _likelihood(pairs: Pairs, size: int, moves: Moves) -> Likelihood:
    return Likelihood(pairs, size, moves.need_rates or not pairs.whole, moves.exact_failure)


def _check_converged(best: Estimate, prefix: str = "") -> None:
    if not best.converged:
        warn(f"{prefix}the search stopped short of the maximum likelihood; use fewer conditions or a longer period")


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
    samples = bootstrap(likelihood, best, pairs.asset, resampling)
    return np.array([per_period(likelihood, matrix) for matrix in (best.matrix, *samples)])
