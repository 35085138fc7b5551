"""Fits one set of pairs, and lays the outcome out in tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from lpmaint.errors import warn
from lpmaint.fitting.cautions import caution, dropped_improvements
from lpmaint.fitting.estimate import bootstrap, estimate
from lpmaint.fitting.likelihood import Likelihood
from lpmaint.fitting.measures import expected_periods, failure_rate_breaks, interval, times_table
from lpmaint.fitting.pairs import Pairs, Tally
from lpmaint.fitting.result import Fit
from lpmaint.fitting.works import Works


@dataclass(frozen=True)
class Study:
    """What the fits of all groups share."""

    conditions: tuple[str, ...]
    period: str
    works: Works | None
    allow_improvement: bool
    samples: int
    seed: int

    def accounting(self, tally: Tally) -> pd.DataFrame:
        rule = f" ({self.works})" if self.works else ""
        meanings = {
            "no_asset_or_time": "left out: no asset or no time",
            "no_rating": "left out: no rating",
            "duplicate": "left out: repeats an asset, time and condition",
            "same_time": "left out: a worse reading at the same time counts",
            "first": "an asset's first reading, which ends no pair",
            "maintained": f"pair left out: maintained{rule}",
            "improved": f"pair {'used' if self.allow_improvement else 'left out'}: improved",
            "unchanged": "pair used: unchanged",
            "worsened": "pair used: worsened",
        }
        rows = [(outcome, count, meanings[outcome]) for outcome, count in asdict(tally).items()]
        return pd.DataFrame(rows, columns=["outcome", "readings", "meaning"])

    def fit(self, pairs: Pairs, tally: Tally, prefix: str = "", with_improved: Pairs | None = None) -> Fit:
        """`with_improved` are the same pairs and those that were left out for improving, to see what that changed."""
        names, size = list(self.conditions), len(self.conditions)
        caution(prefix, names, pairs, tally)
        likelihood = Likelihood(pairs, size, continuous=not pairs.whole)
        best = estimate(likelihood, self.allow_improvement)
        if not best.converged:
            warn(f"{prefix}the search stopped short of the maximum likelihood; use fewer conditions or a longer period")
        if with_improved is not None:
            other = estimate(Likelihood(with_improved, size, not with_improved.whole), True, rough=True)
            without, kept = (expected_periods(found.transitions)[1, 0] for found in (best, other))
            dropped_improvements(prefix, names, tally, without, kept)
        samples = bootstrap(likelihood, best, pairs.asset, self.samples, self.seed)
        samples.flags.writeable = False
        low, high = interval(samples)
        runs = Likelihood(pairs.runs(), size, likelihood.continuous)
        start, end = np.nonzero(np.triu(np.ones((size, size))) + self.allow_improvement)

        def by_move(**columns: np.ndarray) -> pd.DataFrame:
            moves = {"from": [names[at] for at in start], "to": [names[at] for at in end]}
            return pd.DataFrame(moves | {name: matrix[start, end] for name, matrix in columns.items()})

        return Fit(
            conditions=self.conditions,
            transitions=pd.DataFrame(best.transitions, index=pd.Index(names, name="from"), columns=names),
            period=self.period,
            method="continuous" if likelihood.continuous else "discrete",
            log_likelihood=best.log_likelihood,
            pairs_used=len(pairs),
            pairs_improved=tally.improved,
            accounting=self.accounting(tally),
            samples=samples,
            intervals=by_move(probability=best.transitions, low=low, high=high),
            times=times_table(names, best.transitions, samples),
            counts=by_move(
                observed=likelihood.observed(likelihood.counts).astype(int), predicted=likelihood.predicted(best.matrix)
            ),
            forecast=pd.DataFrame(
                {
                    "condition": names,
                    "observed": runs.observed(runs.counts).sum(axis=0).astype(int),
                    "predicted": runs.predicted(best.matrix).sum(axis=0),
                }
            ),
            failure_rate_breaks=failure_rate_breaks(names, best.transitions),
            groups={},
        )
