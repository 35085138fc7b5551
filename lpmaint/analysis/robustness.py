"""`robustness`: how a policy fares when the transition matrix is only an estimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpmaint.analysis.refitting import check_pairing, with_matrix
from lpmaint.errors import recording
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.base import Model
from lpmaint.solving.instance import prepare
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solve, solve_instance
from lpmaint.support.notebook_html import block
from lpmaint.support.plain_values import figure, plain
from lpmaint.support.progress import stage

if TYPE_CHECKING:
    from lpmaint.fitting import Fit

_ROUNDING = 1e-9  # of the cost: a smaller regret is within the certificate's tolerance


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """`solution` is for the fitted matrix. Its rule stays optimal in `share_optimal` of the bootstrap's matrices.

    `regret` is what keeping to it costs in each of them, and `rules` lists every rule that was optimal in any.
    """

    solution: Solution
    share_optimal: float
    regret: np.ndarray
    rules: pd.DataFrame

    @property
    def regret_when_not_optimal(self) -> float:
        """The mean regret over the matrices for which another policy is better, or 0 if there are none."""
        return float(self.regret.mean() / (1 - self.share_optimal)) if self.share_optimal < 1 else 0.0

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "rule": self.solution.rule,
                "objective": self.solution.objective,
                "samples": len(self.regret),
                "share_optimal": self.share_optimal,
                "mean_regret": self.regret.mean(),
                "regret_when_not_optimal": self.regret_when_not_optimal,
                "largest_regret": self.regret.max(),
                "rules": self.rules,
            }
        )

    def _lines(self) -> list[str]:
        count, objective = len(self.regret), abs(self.solution.objective)
        kept = f"It stays optimal in {round(self.share_optimal * count):,} of {count:,} bootstrap samples."
        lines = [*repr(self.solution).splitlines(), kept]
        if self.share_optimal < 1:
            mean, worst = (
                figure(cost, 3) + (f" ({figure(100 * cost / objective, 2)}%)" if objective else "")
                for cost in (self.regret_when_not_optimal, self.regret.max())
            )
            lines.append(f"In the others, keeping to it costs {mean} more on average, and {worst} at worst.")
        return lines

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return block(self._lines(), self.rules)


def robustness(model: Model, fit: Fit, **options: Any) -> Robustness:
    """Solve `model` with the fitted matrix in place of its own, and judge that policy on each bootstrap matrix.

    `options` are those of `solve`. The model's conditions stand for the fit's, from best to worst.
    """
    check_pairing(model, fit)
    solution = solve(with_matrix(model, fit.transitions.to_numpy()), **options)
    choices, outcomes = result_of(solution).lp.chain.choices, []
    for number, matrix in enumerate(fit.samples, 1):
        with stage(f"solving bootstrap sample {number:,} of {len(fit.samples):,}"):
            with recording(quiet=True):  # given once already
                instance = prepare(with_matrix(solution.model, matrix))
            best = solve_instance(instance, "policy-iteration", choices)
            kept = Chain(instance.problem, choices).values(instance.process.cost).objective(instance.problem)
        regret = max(kept - best.lp.objective, 0)
        same = best.lp.dual.tied[choices].all() and regret <= _ROUNDING * abs(kept)
        outcomes.append((solution.rule, 0.0, True) if same else (best.rule, regret, False))
    samples = pd.DataFrame(outcomes, columns=["rule", "regret", "same"])
    table = samples.groupby("rule").regret.agg(
        share=lambda own: len(own) / len(samples), mean_regret="mean", largest_regret="max"
    )
    rules = table.sort_values("share", ascending=False, kind="stable").reset_index()
    return Robustness(solution, float(samples.same.mean()), samples.regret.to_numpy(), rules)
