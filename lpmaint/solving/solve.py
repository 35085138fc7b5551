"""`solve`: choosing the route from a model to its solution."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lpmaint.errors import (
    InfeasibleError,
    InputError,
    SolverError,
    UnsettledError,
    listing,
    option,
    pass_on,
    recording,
)
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.confirming import by_highs, cold_solver, from_cold
from lpmaint.lp.engine import by_pivoting
from lpmaint.lp.integer import Restriction, best_deterministic
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.modelling.base import Model
from lpmaint.policy import monotone
from lpmaint.policy.base import Form
from lpmaint.solving.following import as_printed, broken_constraints, in_round_figures
from lpmaint.solving.instance import Instance, prepare, with_criterion
from lpmaint.solving.refinement import SAME_ON_GRIDS, refinement_of
from lpmaint.solving.result import Result
from lpmaint.solving.review import reviewed
from lpmaint.solving.search import Trace, search_limits
from lpmaint.solving.solution import ModelLike, Solution, as_model
from lpmaint.support.progress import watching
from lpmaint.text.words import figure

PIVOTING_SOLVERS = ("highs", "policy-iteration", "control-limit")
# The search for a deterministic rule to show beside a randomised one: a second or two, and the same on any machine.
SHORT_SEARCH, MOST_BRANCHES = 5_000_000, 100  # branches times transitions; and branches


def solve(
    model: ModelLike,
    *,
    discount: float | None = None,
    interest: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    solver: str = "highs",
    deterministic: bool = False,
    control_limit: bool = False,
    trace: bool = False,
    time_limit: float | None = None,
) -> Solution:
    """Find the optimal policy in every state, and certify it.

    Args:
        model: A model, the path of its file, or a solution whose model is to be solved again.
        discount: A discount factor per period, in place of the model's criterion.
        interest: In place of a discount factor, a rate such as 0.04 or "4%": a year's if the model's `period` is a
            time, and otherwise a period's.
        average: Whether to minimise the long-run average cost instead.
        horizon: A number of periods, after which nothing counts.
        solver: "highs" (policy iteration, checked by HiGHS), "policy-iteration", "control-limit" (the papers'
            searches), or one that solves the LP unaided: "highs-cold", "cbc", "glpk" or any other that PuLP knows.
        deterministic: Whether to keep to policies without random choices.
        control_limit: Whether to keep to policies of the model's expected shape.
        trace: Whether to keep each policy that was tried.
        time_limit: The most seconds to take.
    """
    kind = "control-limit" if control_limit else "deterministic" if deterministic else None
    with watching(time_limit), recording() as given:
        solve_one = partial(_of_kind, solver=solver, kind=kind, trace=trace)
        result = solve_one(prepare(bounded(with_criterion(as_model(model), discount, average, horizon, interest))))
        result = reviewed(_finished(result, solve_one), given)
    if not result.attained or (result.lp.chain.probabilities is not None and result.policy.randomised):
        result = replace(result, find_deterministic=partial(_deterministic, result))
    if result.form.continuous and result.unhindered:
        result = replace(result, find_rounded=partial(in_round_figures, result))
    return Solution(result)


def _of_kind(
    instance: Instance, solver: str, kind: str | None, trace: bool = False, most_branches: float = math.inf
) -> Result:
    """The best policy, or the best that is of the `kind` "deterministic" or "control-limit"."""
    result = solve_instance(instance, solver, trace=trace)
    mixed = result.lp.chain.probabilities is not None or not result.attained
    if (kind == "control-limit" and not result.policy.structure.holds) or (kind and mixed):
        result = _restricted(result, kind == "control-limit", most_branches)
    return result if result.attained else result.warned(_shortfall(result.lp), "not-attained")


def _finished(result: Result, solve_one: Callable[[Instance], Result]) -> Result:
    """With a refinement that suits a restricted policy, and a rule that meets the bounds as it is printed."""
    if result.restricted:
        result = refinement_of(result.model).adapt(result, lambda model: solve_one(prepare(model)))
    return as_printed(result, solve_one)


def _deterministic(relaxed: Result) -> Result | str:
    """The best deterministic policy that a short search finds, or the reason why there is none."""
    branches = min(SHORT_SEARCH // relaxed.process.successors.nnz, MOST_BRANCHES)
    solve_one = partial(_of_kind, solver="policy-iteration", kind="deterministic", most_branches=branches)
    try:
        with recording(quiet=True):
            if branches:
                plain = _finished(_restricted(relaxed, False, branches), solve_one)
                if not any(broken_constraints((plain.followed or plain).lp, "")):
                    return plain
    except InfeasibleError:
        return "No rule without random choices meets the constraints."
    except (SolverError, UnsettledError):
        pass
    return f"To search for the best rule without random choices, use {option('deterministic', True)}."


def solved(model: ModelLike, **options: Any) -> Solution:
    """A solution as it is, or a model solved with these options."""
    if not isinstance(model, Solution):
        return solve(model, **options)
    if options:
        raise InputError(f"{listing(options)}: a solution is already solved; pass its .model to solve it another way")
    return model


def bounded(model: Model) -> Model:
    """The model itself; or a truncation that is large enough, or a grid that is fine enough."""
    if not refinement_of(model).needed:
        return model
    result = quick_optimum(model)
    pass_on(result.warnings)
    return result.model


def quick_optimum(model: Model) -> Result:
    """The optimum on a truncation or a grid that is good enough, without the check by an outside solver."""
    return refinement_of(model).settle(lambda refined: solve_instance(prepare(refined), "policy-iteration"))


def _break_ties(form: Form, best: Evaluation) -> np.ndarray:
    """An optimal policy with the expected structure, if there is one."""
    has_ties = np.count_nonzero(best.tied) != form.process.nodes
    return form.pattern.among(best.tied, best.chain.choices) if has_ties else best.chain.choices


def solve_instance(instance: Instance, solver: str, start: np.ndarray | None = None, trace: bool = False) -> Result:
    problem, tie_break = instance.problem, partial(_break_ties, instance.form)
    if trace and not instance.form.by_state:
        raise InputError(
            f"a trace lists limits by condition, which do not describe a {instance.model.kind} model's policy"
        )
    steps = Trace(instance.form, trace)
    name = str(solver).lower().replace("_", "-")
    if trace and (name not in PIVOTING_SOLVERS or problem.constraints):
        raise InputError(
            "a trace needs a model without constraints, and highs, policy-iteration or control-limit as solver"
        )
    if name == "control-limit":
        return _by_search(instance, steps)
    if name not in PIVOTING_SOLVERS:
        return Result(instance, from_cold(problem, solver, cold_solver(solver, PIVOTING_SOLVERS), tie_break))
    lp = by_pivoting(problem, tie_break, start, steps.evaluated if trace else None)
    return Result(instance, by_highs(lp) if name == "highs" else lp, trace=steps.table())


def _by_search(instance: Instance, steps: Trace) -> Result:
    shape = instance.form.shape  # with a truncated model's hidden states, which need limits too
    if not shape or instance.problem.constraints:
        raise InputError(
            "the control-limit solver needs a model whose rule is a control limit, and no constraints; for the best "
            f"policy of a simple shape, use {option('control_limit', True)} with the default solver"
        )
    found = LpSolution.of(search_limits(instance, shape, steps.add))
    stalled = not found.certificate.holds
    record = steps.evaluated if stalled and instance.formulation.search == "blocks, then any" else None
    best = by_pivoting(instance.problem, partial(_break_ties, instance.form), found.chain.choices, record)
    best = replace(best, certificate=replace(best.certificate, solver="control-limit"))
    result = Result(instance, best, trace=steps.table())
    if not stalled:
        return result
    gap = result.figures.objective(max(found.objective - best.objective, 0))
    if not monotone.breaks(replace(shape, across=False), shape.levels(best.chain.choices)).any():
        return result.noted(f"The search stopped {gap} above the optimum, and general improvement finished it.")
    kind = instance.formulation.searched
    verdict = f"No {kind} policy is optimal in every state: the one found costs {gap} more from the start."
    if record:
        return result.warned(f"{verdict} General improvement went on to this policy.", "no-control-limit")
    found = replace(found, certificate=replace(found.certificate, solver="control-limit"))
    return Result(instance, found, best.objective, steps.table()).warned(verdict, "no-control-limit")


class Deterministic:
    """Any policy without randomisation, as a `Restriction`."""

    name = "deterministic"

    def narrowed(self, allowed: np.ndarray) -> np.ndarray:
        return allowed

    def conform(self, choices: np.ndarray, fixed: np.ndarray) -> np.ndarray | None:
        return choices

    def split(self, allowed: np.ndarray, weight: np.ndarray, regret: np.ndarray) -> list[np.ndarray]:
        return []


def _restricted(relaxed: Result, control_limit: bool, most_branches: float) -> Result:
    instance = relaxed.instance
    restriction: Restriction = instance.form.pattern if control_limit else Deterministic()
    optimum = relaxed.lp.objective if relaxed.least_cost is None else relaxed.least_cost
    accuracy = SAME_ON_GRIDS if instance.form.continuous else 0.0
    result = Result(
        instance, best_deterministic(relaxed.lp, restriction, accuracy, most_branches), optimum, relaxed.trace
    )
    figures = result.figures
    share = f" ({result.gap / abs(optimum):.2%})" if optimum else ""
    extra = figures.units.money(result.gap * figures.scale)
    cost = f"costs {extra}{share} more, against an optimum of {figures.objective(result.optimum)}"
    result = result.noted(f"Keeping to a {restriction.name} policy {cost}.")
    if result.certificate.holds:
        return result
    doubt = f"the best of its kind may cost up to {result.certificate.duality_gap:.3%} less"
    return result.warned(
        f"The search ran out of time, and {doubt}. A longer {option('time_limit')} searches on.", "search-cut-short"
    )


def _shortfall(lp: LpSolution) -> str:
    flow, process = lp.chain.flow, lp.problem.process
    values = "".join(
        f', and "{constraint.name}" is {figure(constraint.amounts @ flow)}' for constraint in lp.problem.constraints
    )
    return (
        "This policy does not attain the LP's value and bounds: the LP mixes parts of the process that the policy "
        f"cannot move between. From the start its objective is {figure(process.sign * process.cost @ flow)}{values}. "
        f"Use a discount factor, or {option('deterministic', True)}."
    )
