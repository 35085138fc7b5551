"""A model made ready for solving: its LP problem, and its shape over the same nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lpmaint.errors import InputError
from lpmaint.lp.statement.horizon import unroll
from lpmaint.lp.statement.problem import Problem, SideConstraint
from lpmaint.modelling.base import Model, compiled, constraint_name
from lpmaint.modelling.formulation import Formulation
from lpmaint.process.process import Process
from lpmaint.process.shape import Shape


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


def with_criterion(model: Model, discount: float | None, average: bool, horizon: int | None) -> Model:
    """The model under another criterion. A discount and a horizon combine; `average` drops both."""
    compiled(model)
    if average and (discount is not None or horizon is not None):
        raise InputError("average cost has neither a discount nor a horizon; ask for one or the other")
    changes = {
        key: value for key, value in (("discount", discount), ("horizon", horizon)) if average or value is not None
    }
    for key in changes.keys() & model.parameters.keys():
        raise InputError(f'"{key}" is also the name of a parameter; rename the parameter')
    return model.with_values(changes) if changes else model


def prepare(model: Model) -> Instance:
    own = compiled(model)
    process, shape, criterion = own.process, own.formulation.shape, own.criterion
    if criterion.horizon:
        process = unroll(process, criterion.horizon)
        shape = shape and shape.unrolled(own.process.nodes, criterion.horizon)
    problem, constraints = Problem(process, criterion), []
    for constraint, bound in zip(model.constraints, own.bounds, strict=True):
        name = constraint_name(constraint)
        if constraint.measure is None:
            amounts = problem.share * process.matches(constraint.where or {}, f'constraint "{name}"')
        else:
            amounts = process.ledger.amounts(constraint.measure) / criterion.total_time
        constraints.append(SideConstraint(name, amounts, bound, -1 if constraint.at_most is None else 1))
    shown = None
    if own.size and shape:
        shown, states = np.zeros(process.nodes, bool), process.states
        shown[states.nodes] = states.columns["age" if "age" in states.columns else "condition"].codes < own.size // 2
        shape = _within(shape, shown)
    return Instance(model, replace(problem, constraints=tuple(constraints)), shape, shown)


def _within(shape: Shape, shown: np.ndarray) -> Shape:
    return replace(
        shape, grid=np.where(shown[shape.grid], shape.grid, -1), weaker=shape.weaker and _within(shape.weaker, shown)
    )
