"""A record of the policies that a solver tried."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy import monotone
from lpmaint.solving.policy.structure import condition_labels, line_rows


class Trace:
    """The policies tried: each one's cost, and its limits in the order of the limits table."""

    MOST_LIMITS = 2_000_000

    def __init__(self, instance: Instance, wanted: bool) -> None:
        self.instance, self.wanted = instance, wanted
        self.rows: list[tuple[int, float, list[int | str | None] | None]] = []
        if wanted and instance.shape:
            self.lines, self.labels = line_rows(instance)[0], condition_labels(instance)

    def add(self, cost: float, limits: np.ndarray | None) -> None:
        if not self.wanted:
            return
        named = None
        if limits is not None and len(self.rows) * len(limits) < self.MOST_LIMITS:
            named = [self._label(at) for at in limits[self.lines].tolist()]
        self.rows.append((len(self.rows), self.instance.process.sign * cost, named))

    def _label(self, limit: int) -> int | str | None:
        if limit < 0:
            return None
        return self.labels[limit] if self.labels else limit

    def evaluated(self, policy: Evaluation) -> None:
        shape = self.instance.shape and (self.instance.shape.weaker or self.instance.shape)
        self.add(policy.objective, monotone.first_at(shape.levels(policy.chain.choices)) if shape else None)

    def table(self) -> pd.DataFrame | None:
        return pd.DataFrame(self.rows, columns=["step", "objective", "limits"]) if self.wanted else None
