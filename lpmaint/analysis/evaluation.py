"""`evaluate`: the exact cost of a given rule, beside the optimum."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpmaint.errors import InputError
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting import iteration
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.theorem import Theorem
from lpmaint.process.graph import reachable
from lpmaint.solving.policy.user_rules import read_policy
from lpmaint.solving.result import Result
from lpmaint.solving.solution import Solution, result_of
from lpmaint.solving.solve import solved
from lpmaint.support.plain_values import figure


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
        return self.best.theorem

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"saving": self.saving, "optimal_rule": self.best.rule}

    def _cost_line(self) -> str:
        return f"{super()._cost_line()}; the optimum is {figure(self.optimum)}, a saving of {figure(self.saving)}"


def evaluate(model: Any, policy: Any, **options: Any) -> Comparison:
    """Evaluate `policy` on a model, solved for comparison with `options` as `solve` takes them, or on a Solution's.

    The policy is a table of states and actions or of limits (a DataFrame, or a CSV file or workbook), a single
    condition that is the limit everywhere, or "run-to-failure".
    """
    best = solved(model, **options)
    return Comparison(cost_of_rule(result_of(best), policy), best=best)


def cost_of_rule(best: Result, policy: Any) -> Result:
    """The result of following `policy` on the model for which `best` is optimal."""
    instance, problem, process = best.instance, best.lp.problem, best.process
    weights, undecided = read_policy(instance, policy.policy if isinstance(policy, Solution) else policy)
    missing, notes = (process.total(weights) == 0) & (process.counts > 1), []
    otherwise = best.lp.chain.choices
    if instance.shown is not None:
        missing &= instance.shown
        notes.append("Beyond the states that the tables show, the optimal action is taken.")
    chain = Chain.from_weights(problem, weights, otherwise)
    if undecided.any():
        allowed = chain.scatter(np.ones(process.nodes)) > 0
        if (process.total(allowed * 1)[~undecided] > 1).any():
            raise InputError('a randomised policy needs a "target" for every repair; add that column')
        chain = iteration.optimise(problem, allowed=allowed).chain
        notes.append("The rule does not say how far to repair, so the best targets were taken.")
    for node in np.flatnonzero(missing & reachable(chain.matrix, process.start))[:1]:
        raise InputError(
            f"the policy says nothing for {process.describe_node(node)}, which it reaches; add a row for it"
        )
    if missing.any():
        notes.append(
            f"The rule leaves out {missing.sum():,} state(s) that it never reaches; the optimal action is shown there."
        )
    lp = LpSolution.of(iteration.evaluate(chain))
    for constraint in problem.constraints:
        if constraint.sense * ((value := constraint.amounts @ lp.flow) - constraint.bound) > 1e-7 * max(
            abs(constraint.bound), abs(value)
        ):
            notes.append(
                f'The rule breaks the constraint "{constraint.name}": {figure(value)} '
                f"against a bound of {figure(constraint.bound)}."
            )
    return Result(instance, lp, process.sign * best.optimum, notes=tuple(notes))
