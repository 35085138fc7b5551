"""A model made ready for solving: its LP problem, and its shape over the same nodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import InputError, warn
from lpmaint.lp.statement.problem import Problem, SideConstraint, unroll
from lpmaint.modelling.base import Model, compiled, constraint_name, with_criterion_keys
from lpmaint.modelling.formulation import Formulation
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Column, Points
from lpmaint.process.process import Process
from lpmaint.process.shape import Shape
from lpmaint.solving import downtime

LIKELY_A_RATE = 0.2  # a discount factor this small is more likely to be a rate of interest


@dataclass(frozen=True, eq=False)
class Instance:
    model: Model
    problem: Problem
    shape: Shape | None
    shown: np.ndarray | None  # of a truncated model, the nodes far enough from the cut to be reported

    @property
    def formulation(self) -> Formulation:
        return compiled(self.model).formulation

    @property
    def process(self) -> Process:
        return self.problem.process

    @property
    def cut_column(self) -> str:
        """The state column along which an unbounded model is cut off."""
        return "age" if "age" in self.process.states.columns else "condition"

    @property
    def depth(self) -> np.ndarray:
        """Each state's place along that column."""
        return self.process.states.columns[self.cut_column].codes

    @property
    def whole_shape(self) -> Shape | None:
        """The shape with a truncated model's hidden states too."""
        shape, horizon = self.formulation.shape, self.problem.criterion.horizon
        return shape.unrolled(self.formulation.process.nodes, horizon) if shape and horizon else shape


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
            f"{100 * factor:g}% interest a period, give {1 / (1 + factor):.4f}, or give the rate as interest"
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


def prepare(model: Model) -> Instance:
    own = compiled(model)
    process, shape, criterion = own.process, own.formulation.shape, own.criterion
    own.formulation.check_criterion(criterion)
    if criterion.horizon:
        steps = own.formulation.steps or criterion.horizon
        process, shape = unroll(process, steps), shape and shape.unrolled(own.process.nodes, steps)
        if own.formulation.steps:
            process, criterion = _in_steps(process, criterion, steps)
    problem, constraints = Problem(process, criterion), []
    for constraint, bound in zip(model.constraints, own.bounds, strict=True):
        name = constraint_name(constraint)
        if constraint.measure is None:
            amounts = problem.share * process.chance(constraint.where or {}, f'constraint "{name}"')
        else:
            amounts = process.ledger.amounts(constraint.measure) / own.formulation.total_time(own.criterion)
        row = SideConstraint(name, amounts, bound, -1 if constraint.at_most is None else 1)
        if downtime.counts_failed_periods(own.formulation, problem, constraint, amounts):
            row = replace(row, remedy=f"{row.remedy}. It {downtime.OVERSTATED}; {downtime.REMEDY}")
        constraints.append(row)
    instance = Instance(model, replace(problem, constraints=tuple(constraints)), shape, None)
    if not (own.size and shape):
        return instance
    shown = np.zeros(process.nodes, bool)
    shown[process.states.nodes] = instance.depth < own.size // 2
    return replace(instance, shape=_within(shape, shown), shown=shown)


def _in_steps(process: Process, criterion: Criterion, steps: int) -> tuple[Process, Criterion]:
    """For a process whose periods are not the model's: the LP counts its steps, while tables show the model's time."""
    length = (criterion.horizon or 0) / steps
    periods = Column(process.states.columns["period"].codes, Points((length * np.arange(steps)).tolist()))
    states = replace(process.states, columns={**process.states.columns, "period": periods})
    return replace(process, states=states), Criterion(criterion.discount and criterion.discount**length, steps)


def _within(shape: Shape, shown: np.ndarray) -> Shape:
    return replace(
        shape, grid=np.where(shown[shape.grid], shape.grid, -1), weaker=shape.weaker and _within(shape.weaker, shown)
    )
