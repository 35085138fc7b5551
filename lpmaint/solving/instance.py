"""A model made ready for solving: its LP problem, and the form of its policies over the same nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import InputError, warn
from lpmaint.lp.statement.problem import Problem, SideConstraint, unroll
from lpmaint.modelling.base import Model, compiled, with_criterion_keys
from lpmaint.modelling.compiling import Constraint, constraint_name
from lpmaint.modelling.formulation import Formulation
from lpmaint.policy.base import Form
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Points
from lpmaint.process.process import SHARES, Process

OVERSTATED = "counts periods that begin with the unit failed, which adds about half a period for each failure"
SHORTER_PERIOD = "a model with a shorter period narrows the difference"
SAME_AMOUNT = 1e-9  # relative: amounts that differ only by rounding
LIKELY_A_RATE = 0.2  # a discount factor this small is more likely to be a rate of interest


@dataclass(frozen=True, eq=False)
class Instance:
    model: Model
    problem: Problem
    form: Form

    @property
    def formulation(self) -> Formulation:
        return compiled(self.model).formulation

    @property
    def process(self) -> Process:
        return self.problem.process

    @property
    def shown(self) -> np.ndarray | None:
        """Of a truncated model, the nodes far enough from the cut to be reported."""
        return self.form.shown

    @property
    def cut_column(self) -> str:
        """The state column along which an unbounded model is cut off."""
        return "age" if self.process.states.has_age else self.process.states.along

    @property
    def depth(self) -> np.ndarray:
        """Each state's place along that column."""
        return self.process.states.columns[self.cut_column].codes


def with_criterion(
    model: Model,
    discount: float | str | None = None,
    average: bool = False,
    horizon: int | None = None,
    interest: float | str | None = None,
) -> Model:
    """The model under another criterion. A horizon combines with a discount or interest; `average` drops them all."""
    compiled(model)
    asked = {"discount": discount, "interest": interest, "horizon": horizon}
    changes: dict[str, float | str | None] = {key: value for key, value in asked.items() if value is not None}
    if average and changes:
        raise InputError("average cost has no discount, interest or horizon; ask for one or the other")
    if average:
        changes = asked
    if clashes := sorted(changes.keys() & model.parameters.keys() - {"interest"}):
        raise InputError(f'"{clashes[0]}" is also the name of a parameter; rename the parameter')
    if changes:
        model = with_criterion_keys(model, changes)
    factor = compiled(model).criterion.discount
    if factor and factor <= LIKELY_A_RATE and model.interest is None:
        warn(
            f"a discount factor of {factor:g} counts next period's costs at {factor:.0%} of their size; for "
            f"{100 * factor:g}% interest a period, give {1 / (1 + factor):.4f}, or give the rate as interest",
            "discount-like-a-rate",
        )
    return model


def fixing_option(name: str, options: Mapping[str, object]) -> str | None:
    """The one of these criterion options that would override the input `name` while it is varied, if any."""
    rivals = {"discount": ("discount", "interest"), "interest": ("interest", "discount"), "horizon": ("horizon",)}
    if name not in rivals:
        return None
    if options.get("average"):
        return "average"
    return next((key for key in rivals[name] if options.get(key) is not None), None)


def lacks_operating_cost(model: Model) -> bool:
    return getattr(model, "operating_cost", 0) is None


def check_operating_cost(model: Model) -> None:
    """A model may be made without one, but its cost cannot then be minimised."""
    if lacks_operating_cost(model):
        source = f" ({compiled(model).source})" if compiled(model).source else ""
        raise InputError(
            f"a {model.kind} model needs operating_cost; add it above any [section] line, or plan the model in a fleet "
            f'with maximise = "condition", which needs none{source}'
        )


def prepare(model: Model) -> Instance:
    check_operating_cost(model)
    built = compiled(model)
    formulation, process, criterion, periods = built.formulation, built.process, built.criterion, None
    formulation.check_criterion(criterion)
    if criterion.horizon:
        periods = formulation.steps or criterion.horizon
        process = unroll(process, periods)
        if formulation.steps:
            process, criterion = _in_steps(process, criterion, periods)
    problem = Problem(process, criterion)
    pairs = zip(model.constraints, built.bounds, strict=True)
    rows = tuple(_row(model, problem, constraint, bound) for constraint, bound in pairs)
    instance = Instance(model, replace(problem, constraints=rows), built.form.over(process, periods))
    if not built.size:
        return instance
    shown = np.zeros(process.nodes, bool)
    shown[process.states.nodes] = instance.depth < built.size // 2
    return replace(instance, form=replace(instance.form, shown=shown))


def _row(model: Model, problem: Problem, stated: Constraint, bound: float) -> SideConstraint:
    built, name = compiled(model), constraint_name(stated)
    if stated.measure is None:
        amounts = problem.share * problem.process.chance(stated.where or {}, f'constraint "{name}"')
    else:
        amounts = problem.process.ledger.amounts(stated.measure) / built.formulation.total_time(built.criterion)
    row = SideConstraint(name, amounts, bound, -1 if stated.at_most is None else 1)
    if counts_failed_periods(built.formulation, problem, stated, amounts):
        return replace(row, remedy=f"{row.remedy}. It {OVERSTATED}; {SHORTER_PERIOD}")
    return row


def counts_failed_periods(formulation: Formulation, problem: Problem, stated: Constraint, amounts: np.ndarray) -> bool:
    """Whether a constraint with these amounts is on downtime that counts the periods that begin failed.

    That is so where repairs take no time. A unit fails half way through a period on average, so each failure adds half
    a period more than is spent failed. For a test in every period, that doubles the figure.
    """
    process = problem.process
    if not formulation.standard_measures or not {"downtime", "failures"} <= process.ledger.entries.keys():
        return False
    downtime = process.ledger.amounts("downtime")
    if not downtime[process.duration == 0].any():
        return False
    if stated.measure:
        return stated.measure in SHARES
    return np.allclose(amounts, downtime / problem.criterion.total_time, SAME_AMOUNT, 0)


def _in_steps(process: Process, criterion: Criterion, steps: int) -> tuple[Process, Criterion]:
    """For a process whose periods are not the model's: the LP counts its steps, while tables show the model's time."""
    length = (criterion.horizon or 0) / steps
    periods = Column(process.states.columns["period"].codes, Points((length * np.arange(steps)).tolist()))
    states = replace(process.states, columns={**process.states.columns, "period": periods})
    return replace(process, states=states), Criterion(criterion.discount and criterion.discount**length, steps)
