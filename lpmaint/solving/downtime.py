"""Where repairs take no time, downtime counts the periods that begin with the unit failed.

A unit fails half way through a period on average, so each failure adds half a period more than is spent failed. For a
test in every period, that doubles the figure.
"""

from __future__ import annotations

import numpy as np

from lpmaint.lp.statement.problem import Problem
from lpmaint.modelling.base import Constraint
from lpmaint.modelling.formulation import Formulation
from lpmaint.process.process import SHARES

OVERSTATED = "counts periods that begin with the unit failed, which adds about half a period for each failure"
REMEDY = "a model with a shorter period narrows the difference"
SAME = 1e-9  # relative: amounts that differ only by rounding


def counts_failed_periods(formulation: Formulation, problem: Problem, stated: Constraint, amounts: np.ndarray) -> bool:
    """Whether a constraint with these amounts is on such downtime: by that name, as availability, or by `where`."""
    process = problem.process
    if not formulation.shape or not {"downtime", "failures"} <= process.ledger.entries.keys():
        return False  # a table's columns mean what its author likes
    downtime = process.ledger.amounts("downtime")
    if not downtime[process.duration == 0].any():
        return False
    if stated.measure:
        return stated.measure in SHARES
    return np.allclose(amounts, downtime / problem.criterion.total_time, SAME, 0)
