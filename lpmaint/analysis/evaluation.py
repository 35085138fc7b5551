"""`evaluate`: the exact cost of a given rule, beside the optimum."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lpmaint.errors import recording
from lpmaint.modelling.base import Model
from lpmaint.modelling.theorem import Theorem
from lpmaint.solving.following import follow_rule
from lpmaint.solving.result import Result
from lpmaint.solving.review import reviewed
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solved
from lpmaint.support.progress import watching

GivenPolicy: TypeAlias = (
    pd.DataFrame
    | Solution
    | Mapping[str, object]
    | os.PathLike[str]
    | str
    | float
    | Sequence[object]
    | np.ndarray
    | pd.Series
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Solution):
    """A given policy with all of a solution's tables, and the `best` solution beside it."""

    best: Solution = field(kw_only=True)

    @property
    def saving(self) -> float:
        """What switching to the optimum saves, in the objective's unit."""
        return self.gap

    @property
    def theorem(self) -> Theorem:
        """The theorem is about the optimal policy, so this is `best.theorem`."""
        return self.best.theorem

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"saving": self.saving, "optimal_rule": self.best.rule}

    def _cost_line(self) -> str:
        optimum, saving = map(self._result.figures.amount, (self.optimum, self.saving))
        return f"{super()._cost_line()}; the optimum is {optimum}, a saving of {saving}"


def evaluate(model: Model | Solution, policy: GivenPolicy, **options: Any) -> Comparison:
    """Evaluate `policy` on a model, solved for comparison with `options` as `solve` takes them, or on a Solution's.

    The policy is a table of states and actions or of limits (a DataFrame, or a CSV file or workbook), a single
    condition that is the limit everywhere, "run-to-failure", or another Solution. A `lifetime` model takes an age, a
    `degradation` model a limit, and one with inspections an interval, such as "every 6 months", or a schedule.
    """
    with watching(options.pop("time_limit", None)):
        best = solved(model, **options)
        with recording() as given:
            result = cost_of_rule(result_of(best), policy)
        return Comparison(reviewed(result, [*result_of(best).warnings, *given]), best=best)


def cost_of_rule(best: Result, policy: GivenPolicy) -> Result:
    return follow_rule(best, policy.policy if isinstance(policy, Solution) else policy)
