"""Where a policy's cost goes, and how the unit fares under it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import SHARES


def account(lp: LpSolution) -> pd.DataFrame:
    """The costs by kind, which add up to the objective; then each measure per period."""
    ledger, criterion = lp.problem.process.ledger, lp.problem.criterion
    weighted = ", discounted" * (criterion.discount is not None)
    totals = {name: float(ledger.amounts(name) @ lp.flow) for name in ledger.entries}
    rows = [
        (kind, totals.pop(kind), "per period" if criterion.average else f"total{weighted}")
        for kind in ledger.cost_kinds
    ]
    for name in sorted(totals, key=lambda name: (name not in SHARES, name)):
        rows.append(
            (
                name,
                totals[name] / criterion.total_time,
                ("share of time" if name in SHARES else "per period") + weighted,
            )
        )
    if "replacements" in totals:
        # Discounting would overstate a lifetime, since the first replacement always lies some way ahead.
        plain = Problem(lp.problem.process, Criterion(None, criterion.horizon))
        flow = lp.flow if criterion.discount is None else Chain(plain, lp.chain.choices, lp.chain.odds).flow
        rate = float(ledger.amounts("replacements") @ flow) / plain.criterion.total_time
        rows.append(("mean_time_between_replacements", 1 / rate if rate > 0 else np.inf, "periods"))
    return pd.DataFrame(rows, columns=["measure", "value", "unit"])
