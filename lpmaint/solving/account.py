"""Where a policy's cost goes, and how the unit fares under it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import SHARES


def undiscounted_flow(lp: LpSolution) -> np.ndarray:
    """How often the policy takes each choice: in all over a horizon, and otherwise per period in the long run."""
    criterion = lp.problem.criterion
    if criterion.discount is None:
        return lp.flow
    return Chain(
        Problem(lp.problem.process, Criterion(None, criterion.horizon)), lp.chain.choices, lp.chain.probabilities
    ).flow


def account(lp: LpSolution, criterion: Criterion, total_time: float) -> pd.DataFrame:
    """The costs by kind, which add up to the objective; then each measure per period."""
    ledger = lp.problem.process.ledger
    weighted = "" if criterion.discount is None else ", discounted"
    totals = {name: float(ledger.amounts(name) @ lp.flow) for name in ledger.entries}
    rows = [
        (kind, totals.pop(kind), "per period" if criterion.average else f"total{weighted}")
        for kind in ledger.cost_kinds
    ]
    for name in sorted(totals, key=lambda name: (name not in SHARES, name)):
        unit = "share of time" if name in SHARES else "per period"
        rows.append((name, totals[name] / total_time, unit + weighted))
    if "replacements" in totals:
        # Discounting would overstate a lifetime, since the first replacement always lies some way ahead.
        rate = float(ledger.amounts("replacements") @ undiscounted_flow(lp)) / (criterion.horizon or 1)
        rows.append(("mean_time_between_replacements", 1 / rate if rate > 0 else np.inf, "periods"))
    return pd.DataFrame(rows, columns=["measure", "value", "unit"])
