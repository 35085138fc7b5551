"""Following a rule, be it a user's or one as it is printed: its exact cost, and whether it meets the bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InfeasibleError, InputError, PrecisionError, counted, recording
from lpmaint.lp.certificate import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.modelling.base import Model
from lpmaint.policy.base import SLIGHT, Instructions, Rule
from lpmaint.process.graph import reachable
from lpmaint.solving.instance import Instance, prepare
from lpmaint.solving.refinement import refinement_of
from lpmaint.solving.result import Result
from lpmaint.solving.review import REACHED, breaks
from lpmaint.text.words import figure

MOST_TIGHTENINGS = 8  # each at least doubles the last, which spans any rounding


def follow_rule(best: Result, policy: object) -> Result:
    """The result of following `policy`, as `Form.read` takes it, on the model for which `best` is optimal."""
    rule = best.form.read(policy)

    def on(model: Model) -> Result:
        return follow_on(best.instance if model is best.model else prepare(model), rule, best)

    result = refinement_of(best.model).follow(rule, on)
    if best.form.continuous and result.gap < 0 and not any(broken_constraints(result.lp, "")):
        return replace(result, least_cost=result.lp.objective)  # it beats the optimum only by the grids' errors
    return result


def follow_on(instance: Instance, rule: Rule, best: Result) -> Result:
    """The same on one instance, as it stands."""
    problem, process, given = instance.problem, instance.process, instance.form.instructions(rule)
    if best.lp.problem.extended:
        problem = replace(problem, careful=True, extended=True)
    given, last = _carried_on(instance, given)
    silent = (process.total(given.weights) == 0) & (process.counts > 1)
    otherwise = best.lp.chain.choices
    if instance.model is not best.model:
        otherwise = optimise(problem).chain.choices if silent.any() else process.first[:-1]
    chain = Chain.from_weights(problem, given.weights, otherwise)
    notes: list[str] = []
    if given.undecided.any():
        allowed = chain.scatter(np.ones(process.nodes)) > 0
        if (process.total(allowed.astype(int))[~given.undecided] > 1).any():
            raise InputError('a randomised policy needs a "target" for every repair; add that column')
        chain = optimise(problem, allowed=allowed).chain
        notes += filter(None, [given.note])
    if instance.shown is not None:
        silent &= instance.shown
    if silent.any():
        reached = silent & reachable(chain.matrix, process.start)
        if reached.any():
            where = process.describe_node(int(reached.argmax()))
            raise InputError(f"the policy says nothing for {where}, which it reaches; add a row for it")
        states = counted(silent.sum(), "state")
        notes.append(f"The rule leaves out {states} that it never reaches; the optimal action is shown there.")
    lp = LpSolution.of(evaluate(chain))
    result = Result(instance, lp, process.sign * best.optimum, notes=(*notes, *broken_constraints(lp, "The rule")))
    return result if last is None else _checked_beyond(result, last)


def _carried_on(instance: Instance, given: Instructions) -> tuple[Instructions, int | None]:
    """For an unbounded model: the rule, continued from its last age or condition; and that age or condition."""
    if instance.shown is None:
        return given, None
    process, states = instance.process, instance.process.states
    weights, undecided = given.weights.copy(), given.undecided.copy()
    choices = process.visible_choices()
    rows = process.row[process.owner[choices]]
    depth = instance.depth[rows]
    last = int(depth[weights[choices] > 0].max(initial=0))
    keys = {name: column.codes[rows] for name, column in states.columns.items() if name != instance.cut_column}
    keys |= {"action": process.action.codes[choices], "target": process.target.codes[choices]}
    table = pd.DataFrame(keys | {"choice": choices})
    pairs = table[depth > last].merge(table[depth == last], on=list(keys))
    later, pattern = pairs.choice_x.to_numpy(), pairs.choice_y.to_numpy()
    weights[later] = weights[pattern]
    undecided[process.owner[later]] = undecided[process.owner[pattern]]
    return replace(given, weights=weights, undecided=undecided), last


def _checked_beyond(result: Result, last: int) -> Result:
    beyond = np.zeros(result.process.nodes, bool)
    beyond[result.process.states.nodes] = result.instance.depth > last
    if result.share_of_decisions(beyond) <= REACHED:
        return result
    end = f"{result.instance.cut_column} {last:,}"
    guess = f"The rule ends at {end}, but the unit gets further. What it does at {end} was taken to hold from there on."
    return result.warned(guess, "rule-carried-on")


def broken_constraints(lp: LpSolution, subject: str) -> Iterator[str]:
    """A sentence, starting with `subject`, for each constraint that a given policy does not meet."""
    for constraint in lp.problem.constraints:
        value = constraint.amounts @ lp.flow
        if breaks(constraint, value):
            bound = figure(constraint.bound)
            amount = f"{value:.8g}" if figure(value) == bound else figure(value)
            yield f'{subject} breaks the constraint "{constraint.name}": {amount} against a bound of {bound}.'


def in_round_figures(best: Result) -> Result | None:
    """The result of the roundest rule near the optimum that, followed, meets the bounds and costs only SLIGHT more.

    That is a share of the cost without that of running, which no rule changes. None if the rule is round already.
    """
    running = sum(entry.value for entry in best.entries if entry.measure == "operating_cost")
    allowed = SLIGHT * min(abs(best.objective), abs(best.objective - running))
    for rule in best.policy.round_rules():
        with recording(quiet=True), suppress(PrecisionError):
            followed = follow_rule(best, rule)
            if abs(followed.objective - best.objective) < allowed and not any(broken_constraints(followed.lp, "")):
                return followed if followed.policy.changes_from(best.policy) else None
    return None


def as_printed(result: Result, solve: Callable[[Instance], Result]) -> Result:
    """`result` with a rule that meets the bounds as it is printed, or else with a warning.

    The LP meets a bound on its grid, perhaps by a random choice between neighbouring points. What is printed is a
    rounded figure between them, which may lie on the wrong side of the bound. So it is followed as a user would follow
    it, and if it breaks a bound, the figure for a slightly tighter one is printed in its place.
    """
    if not (result.form.continuous and result.lp.problem.constraints) or result.policy.as_given is None:
        return result
    with recording(quiet=True):
        source, followed = _within_bounds(result, solve)
    result = replace(result, printed=source.policy, followed=followed)
    for sentence in broken_constraints(followed.lp, "Followed as it is printed, the rule"):
        result = result.warned(sentence, "printed-rule-breaks-bound")
    if abs(followed.objective - result.objective) <= SLIGHT * abs(result.objective):
        return result
    cost = result.figures.objective(followed.objective)
    return result.noted(f"With its figures rounded as they are printed, the rule costs {cost}.")


def _within_bounds(result: Result, solve: Callable[[Instance], Result]) -> tuple[Result, Result]:
    """The solution whose rule is to be printed, and the result of following that."""
    problem, source = result.lp.problem, result
    margins = np.zeros(len(problem.constraints))
    first = followed = follow_rule(result, source.policy.as_given)
    with suppress(InfeasibleError):
        for _ in range(MOST_TIGHTENINGS):
            excess = np.array([_excess(followed, number) for number in range(len(margins))])
            if not excess.any():
                return source, followed
            margins = np.where(excess > 0, 2 * margins + excess, margins)
            pairs = zip(problem.constraints, margins, strict=True)
            tighter = tuple(replace(row, bound=row.bound - row.sense * margin) for row, margin in pairs)
            source = solve(replace(result.instance, problem=replace(problem, constraints=tighter)))
            if source.policy.as_given is None:
                break
            followed = follow_rule(result, source.policy.as_given)
    return result, first


def _excess(followed: Result, number: int) -> float:
    constraint = followed.lp.problem.constraints[number]
    value = float(constraint.amounts @ followed.lp.flow)
    return abs(value - constraint.bound) if breaks(constraint, value) else 0.0
