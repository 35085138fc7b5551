"""`evaluate`: the exact cost of a given rule, beside the optimum."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lpmaint.errors import recording
from lpmaint.modelling.theorem import Theorem
from lpmaint.solving.following import follow_rule
from lpmaint.solving.result import Result
from lpmaint.solving.review import reviewed
from lpmaint.solving.solution import ModelLike, Solution, result_of
from lpmaint.solving.solve import solved
from lpmaint.solving.statement import breakdown
from lpmaint.support.progress import watching
from lpmaint.text.document import Block, Heading, Listing, Sentence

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
        """What `lpmaint evaluate --json` prints."""
        return super().to_dict() | {"saving": self.saving, "optimal_rule": self.best.rule}

    def _cost_line(self) -> str:
        optimum, saving = map(self._result.figures.amount, (self.optimum, self.saving))
        return f"{super()._cost_line()}; the optimum is {optimum}, a saving of {saving}"

    def _blocks(self) -> Iterator[Block]:
        result, best = self._result, result_of(self.best)
        figures = result.figures
        yield Sentence(f"Given rule:    {result.rule}")
        yield Sentence(f"Optimal rule:  {best.rule}")
        yield Heading()
        given, optimal = figures.pair(result.objective, best.objective)
        yield Sentence(f"{figures.noun.capitalize()}: {given} against {optimal} {figures.basis}")
        if self.saving > 0:
            verb = "saves" if figures.sign > 0 else "gains"
            share = f" ({self.saving / abs(result.objective):.1%})" if result.objective else ""
            yield Sentence(f"Switching {verb} {figures.objective(self.saving)}{share}.", "lead")
            if longer := figures.over_longer(self.saving):
                yield Sentence(longer)
        elif self.saving == 0:
            yield Sentence("From the start state, the given rule is as good as the optimum.", "lead")
        yield from map(Sentence, filter(None, [best.rounding, *result.notes]))
        yield Listing(breakdown({"given": result, "optimal": best}))


def evaluate(model: ModelLike, policy: GivenPolicy, **options: Any) -> Comparison:
    """The exact cost of a given policy, beside the optimum.

    Args:
        model: A model, the path of its file, or a solution to compare with.
        policy: A table of states and actions or of limits (a DataFrame, or a CSV file or workbook), a single condition
            that is the limit everywhere, "run-to-failure", or a Solution. A `lifetime` model takes an age, a
            `degradation` model a limit, and one with inspections an interval, such as "every 6 months", or a schedule.
        **options: As for `solve`. With a solution, only `time_limit` applies.
    """
    with watching(options.pop("time_limit", None)):
        best = solved(model, **options)
        with recording() as given:
            result = cost_of_rule(result_of(best), policy)
        return Comparison(reviewed(result, [*result_of(best).warnings, *given]), best=best)


def cost_of_rule(best: Result, policy: GivenPolicy) -> Result:
    return follow_rule(best, policy.policy if isinstance(policy, Solution) else policy)
