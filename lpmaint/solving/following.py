"""Following a given rule: its exact cost, on a truncation or a grid that suits it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpmaint.errors import InputError, counted
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.pivoting import evaluation, iteration
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.modelling.advice import Advising
from lpmaint.modelling.base import Model, on_mesh
from lpmaint.process.graph import reachable
from lpmaint.solving.age_cap import REACHED
from lpmaint.solving.averages import breaks
from lpmaint.solving.fixed_interval import best_among
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.mesh_refinement import afresh, mesh_of, refined
from lpmaint.solving.policy.own_terms import in_own_terms, spread_over
from lpmaint.solving.policy.user_rules import Rule, carried_on, furthest_named, read_rule, rule_choices
from lpmaint.solving.result import Result
from lpmaint.solving.truncation import LARGEST_SPARSE, settle
from lpmaint.text.words import figure


def follow_rule(best: Result, policy: object) -> Result:
    """The result of following `policy` on the model for which `best` is optimal.

    An unbounded model is cut off anew: a rule that lets the unit grow old needs more of it than the optimum does.
    """
    rule = read_rule(best.instance, policy)
    if best.advice:
        return _in_own_terms(rule, best)
    if not best.truncation:
        return _follow(rule, best.instance, best)
    needed = 2 * (furthest_named(rule, best.instance.cut_column) + 1)
    if needed > LARGEST_SPARSE:
        raise InputError(
            f"the policy names {best.instance.cut_column} {needed // 2 - 1:,}, but an unbounded model is followed "
            f"only to {LARGEST_SPARSE // 2 - 1:,}; use a longer period"
        )
    return settle(best.model, lambda cut: _follow(rule, prepare(cut), best), needed)


def _in_own_terms(rule: Rule, best: Result) -> Result:
    """A mesh is chosen anew, with points where the rule acts."""
    own, mesh = in_own_terms(rule), mesh_of(best.model)
    if own is None and mesh and not isinstance(rule, str):
        named = np.unique(mesh.place(rule.numbers(mesh.column)))
        named = named[(named > 0) & (named < mesh.points[-1])]
        model = on_mesh(best.model, mesh.including(named))
        instance, finer = prepare(model), mesh_of(model)
        assert finer
        return _no_better(_follow(read_rule(instance, spread_over(rule, finer)), instance, best))
    if own is None:
        return _follow(rule, best.instance, best)

    def follow(model: Model) -> Result:
        instance = best.instance if model is best.model else prepare(model)
        assert isinstance(instance.formulation, Advising)
        lp = best_among(instance, instance.formulation.allowed(own))
        return Result(instance, lp, best.optimum, notes=tuple(broken_constraints(lp, "The rule")))

    if not mesh:
        return follow(best.model)
    first = mesh_of(afresh(best.model))
    assert first
    return _no_better(refined(on_mesh(best.model, first.mesh_for(own)), follow))


def _no_better(result: Result) -> Result:
    """A rule that seems to beat the optimum, and meets the constraints, does so only through the meshes' errors."""
    if result.gap >= 0 or any(broken_constraints(result.lp, "")):
        return result
    return replace(result, least_cost=result.lp.objective)


def _follow(rule: Rule, instance: Instance, best: Result) -> Result:
    problem, process = instance.problem, instance.process
    if best.lp.problem.extended:
        problem = replace(problem, careful=True, extended=True)
    weights, undecided = rule_choices(instance, rule)
    if instance.shown is not None:
        weights, undecided, last = carried_on(instance, weights, undecided)
    silent = (process.total(weights) == 0) & (process.counts > 1)
    if instance.model is best.model:
        otherwise = best.lp.chain.choices
    else:
        otherwise = iteration.optimise(problem).chain.choices if silent.any() else process.first[:-1]
    chain, notes = Chain.from_weights(problem, weights, otherwise), []
    if undecided.any():
        allowed = chain.scatter(np.ones(process.nodes)) > 0
        if (process.total(allowed.astype(int))[~undecided] > 1).any():
            raise InputError('a randomised policy needs a "target" for every repair; add that column')
        chain = iteration.optimise(problem, allowed=allowed).chain
        notes.append("The rule does not say how far to repair, so the best targets were taken.")
    if instance.shown is not None:
        silent &= instance.shown
    if silent.any():
        reached = silent & reachable(chain.matrix, process.start)
        if reached.any():
            where = process.describe_node(int(reached.argmax()))
            raise InputError(f"the policy says nothing for {where}, which it reaches; add a row for it")
        states = counted(silent.sum(), "state")
        notes.append(f"The rule leaves out {states} that it never reaches; the optimal action is shown there.")
    lp = LpSolution.of(evaluation.evaluate(chain))
    result = Result(instance, lp, process.sign * best.optimum, notes=(*notes, *broken_constraints(lp, "The rule")))
    if instance.shown is not None and result.share_of_decisions(_beyond(instance, last)) > REACHED:
        end = f"{instance.cut_column} {last:,}"
        guess = (
            f"The rule ends at {end}, but the unit gets further. What it does at {end} was taken to hold from there on."
        )
        return result.noted(guess, warning=True)
    return result


def _beyond(instance: Instance, depth: int) -> np.ndarray:
    nodes = np.zeros(instance.process.nodes, bool)
    nodes[instance.process.states.nodes] = instance.depth > depth
    return nodes


def broken_constraints(lp: LpSolution, subject: str) -> Iterator[str]:
    """A sentence, starting with `subject`, for each constraint that a given policy does not meet."""
    for constraint in lp.problem.constraints:
        value = constraint.amounts @ lp.flow
        if breaks(constraint, value):
            bound = figure(constraint.bound)
            amount = f"{value:.8g}" if figure(value) == bound else figure(value)
            yield f'{subject} breaks the constraint "{constraint.name}": {amount} against a bound of {bound}.'
