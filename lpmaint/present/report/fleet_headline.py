"""A fleet's report in one sentence: what the budget does to the share in the worst condition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.simulation.result import final_share
from lpmaint.plot.fleet import condition_shares
from lpmaint.present.report.fleet_findings import FleetFindings
from lpmaint.text.words import shortened

LONGEST_NAME = 30
NOTABLE = 0.01  # of the fleet: a smaller difference in a share is not worth a place in the headline
WELL_BEYOND = 0.2  # of the nearer end's share: a peak or a dip must also pass it by this much


@dataclass(frozen=True)
class Headline:
    sentence: str
    caveats: tuple[str, ...] = ()


def headline(found: FleetFindings) -> Headline:
    """The forecast's share, unless simulation shows that whole assets end up clearly elsewhere.

    If nothing is ever in the worst condition, the sentence is about the best.
    """
    fleet, shares = found.fleet, condition_shares(found.plan)
    if shares.empty:
        return Headline(f"{_money(fleet)}, the best plan costs {fleet.units.money(found.plan.objective, rough=True)}.")
    band = shares.shape[1] - 1 if shares.iloc[:, -1].round(3).any() else 0
    path, label = shares.iloc[:, band], shortened(str(shares.columns[band]), LONGEST_NAME)
    subject, end = f"{_money(fleet)}, the share of the fleet rated “{label}”", fleet.when(fleet.periods)
    now, forecast = path.iloc[0], path.iloc[-1]
    simulated, low, high = final_share(found.simulation, band)
    if low - NOTABLE <= forecast <= high + NOTABLE:
        return Headline(f"{subject} {_change(now, forecast)} by {end}{_on_the_way(fleet, path)}.")
    caveat = (
        f"The headline is the mean of the simulated runs. The chart ends at {forecast:.1%} instead, because its "
        "forecast may split assets and keeps to the budget only on average."
    )
    return Headline(f"{subject} {_change(now, simulated)} by {end}.", (caveat,))


def _money(fleet: CompiledFleet) -> str:
    if fleet.budget is None:
        return "With no limit on spending"
    average = "a budget" if np.ptp(fleet.budget) == 0 else "an average budget"
    return f"With {average} of {fleet.money(round(fleet.budget.mean(), 2))} {fleet.each_period}"


def _change(now: float, then: float) -> str:
    if f"{now:.1%}" == f"{then:.1%}":
        return f"ends at today's {now:.1%}"
    return f"{'falls' if then < now else 'rises'} from {now:.1%} to {then:.1%}"


def _on_the_way(fleet: CompiledFleet, path: pd.Series) -> str:
    """A peak, or else a dip, that the two ends would hide."""
    ends = path.iloc[[0, -1]]
    for word, period, nearer in (("peak", path.argmax(), ends.max()), ("low", path.argmin(), ends.min())):
        share = path.iloc[period]
        if abs(share - nearer) > max(NOTABLE, WELL_BEYOND * nearer):
            return f", after a {word} of {share:.1%} in {fleet.when(int(period))}"
    return ""
