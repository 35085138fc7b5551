"""From a problem to a certified solution, with the shadow prices of its side constraints and their ranges."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lpmaint.errors import InfeasibleError, PrecisionError, SolverError, listing
from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.certificate import LpSolution, certify, objective_size
from lpmaint.lp.column_generation import Mixture, PolicyColumn, best_mixture
from lpmaint.lp.highs import TIGHT, run_highs
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.evaluation import Evaluation, mixes_too_slowly
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.statement.matrix import LinearProgram, occupation
from lpmaint.lp.statement.problem import Problem, SideConstraint
from lpmaint.lp.tolerances import CERTIFIED, IMPROVES, TIED
from lpmaint.process.criterion import Criterion
from lpmaint.process.graph import communicates

TieBreak = Callable[[Evaluation], np.ndarray]
Record = Callable[[Evaluation], None]
TIE_LOSS = 10 * TIED  # of the objective: the most that taking the simpler of tied policies may cost
RISING_DISCOUNTS = (0.99, 0.9999, 0.999999, 0.99999999)


def by_pivoting(
    problem: Problem, tie_break: TieBreak | None = None, start: np.ndarray | None = None, record: Record | None = None
) -> LpSolution:
    """Policy iteration alone. `tie_break` picks among the optimal policies.

    What the quick methods cannot certify is solved once more by the most exact ones, and otherwise refused.
    """
    with suppress(PrecisionError):
        lp = _attempt(problem, tie_break, start, record)
        if lp.certificate.holds:
            return lp
        start = lp.chain.choices
    problem = replace(problem, careful=True)
    if problem.criterion.average:
        return _slowly_mixing(problem, tie_break)
    lp = _attempt(problem, tie_break, start, None)
    if lp.certificate.holds:
        return lp
    raise SolverError(
        f"no answer passed the certificate: the best found is {lp.certificate}; look for costs or probabilities of "
        "wildly different sizes"
    )


def _slowly_mixing(problem: Problem, tie_break: TieBreak | None) -> LpSolution:
    """Under average cost nothing bounds the values, so double precision may not do."""
    start = _discounted_optimum(problem)
    for extended in (False, True):
        with suppress(PrecisionError):
            lp = _attempt(replace(problem, extended=extended), tie_break, start, None)
            if lp.certificate.holds:
                return lp
    raise mixes_too_slowly()


def _attempt(
    problem: Problem, tie_break: TieBreak | None, start: np.ndarray | None, record: Record | None
) -> LpSolution:
    if problem.constraints:
        return solve_constrained(problem, start)
    best = optimise(problem, start=start, record=record)
    choices = tie_break(best) if tie_break else best.chain.choices
    if not np.array_equal(choices, best.chain.choices):
        # A tiny loss in one step adds up over a very long stay, so a tie may prove not to be one.
        shaped = LpSolution.of(best, Chain(best.chain.problem, choices))
        loss = dot(problem.process.cost, shaped.flow) - best.objective
        if shaped.certificate.holds and loss <= TIE_LOSS * objective_size(problem, shaped.flow):
            return shaped
    return LpSolution.of(best)


def _discounted_optimum(problem: Problem) -> np.ndarray | None:
    """A start for average cost that passes by the poor policies whose equations cannot be solved."""
    choices = None
    for discount in RISING_DISCOUNTS:
        choices = optimise(Problem(problem.process, Criterion(discount)), start=choices).chain.choices
    return choices


def solve_constrained(problem: Problem, start: np.ndarray | None = None) -> LpSolution:
    pool = [PolicyColumn.of(optimise(problem, start=start).chain)]
    mixture = best_mixture(problem, problem.process.cost, problem.constraints, pool)
    if not mixture.feasible:
        raise why_infeasible(problem, pool)
    dual, prices, ranges = mixture.dual, mixture.prices, partial(_price_ranges, mixture)
    for chain in _candidates(mixture):
        certificate = certify(chain.flow, dual, prices)
        if certificate.holds:
            return LpSolution(chain, chain.flow, dual, mixture.objective, certificate, prices, ranges)
    flow = mixture.flow()
    certificate = certify(flow, dual, prices)
    if not problem.criterion.average:  # then some policy attains every mixture, and only rounding can have hidden it
        certificate = replace(certificate, holds=False)
    chain = Chain.from_weights(problem, flow * dual.tied, dual.chain.choices)
    return LpSolution(chain, flow, dual, mixture.objective, certificate, prices, ranges, attained=False)


def why_infeasible(problem: Problem, pool: list[PolicyColumn]) -> InfeasibleError:
    """Take the constraints in turn, and name the first that cannot be met along with those before it."""
    constraints, cost = problem.constraints, problem.process.cost
    number = 0
    while number < len(constraints) - 1 and best_mixture(problem, cost, constraints[: number + 1], pool).feasible:
        number += 1
    failing, earlier = constraints[number], constraints[:number]
    best, alone = (
        failing.sense * best_mixture(problem, failing.sense * failing.amounts, others, pool).objective + 0
        for others in (earlier, ())
    )
    bound, extreme = ("at most", "lowest") if failing.sense > 0 else ("at least", "highest")
    names = listing(f'"{constraint.name}"' for constraint in earlier)
    reach = f"{best:.9g}" if np.isclose(alone, best, CERTIFIED, 0) else f"{best:.9g} while meeting {names}"
    return InfeasibleError(
        f'constraint "{failing.name}": no policy achieves {bound} {failing.bound:.9g}; the {extreme} that can be '
        f"reached is {reach}. {failing.remedy}"
    )


def _price_ranges(mixture: Mixture) -> np.ndarray:
    """The bounds for which all prices stay optimal: as far as tied choices can move each constraint's value.

    Unlike the range of one simplex basis, it does not end early at a degenerate pivot. An end that double precision
    cannot find is NaN.
    """
    dual, flow = mixture.dual, mixture.flow()
    problem, allowed, only_tied = dual.chain.problem, dual.tied, []
    if problem.criterion.average and not communicates(problem.process, allowed):
        # What is paid before the process settles does not count, so an untied choice may be made on the way.
        allowed, only_tied = np.ones(len(flow), bool), [SideConstraint("untied", (~dual.tied).astype(float), 0.0, 1)]
        if dual.drift is not None:
            allowed = dual.drift <= 0
    # Where a mixed policy's choice is not allowed, it has no flow.
    pool = [
        replace(column, choices=np.where(allowed[column.choices], column.choices, dual.chain.choices))
        for column in mixture.columns
    ]

    def held(number: int) -> list[SideConstraint]:
        """A constraint with a price stays binding."""
        constraint = problem.constraints[number]
        if not mixture.prices[number]:
            return [constraint]
        return [replace(constraint, bound=dot(constraint.amounts, flow), sense=sense) for sense in (1, -1)]

    ranges = []
    for number, constraint in enumerate(problem.constraints):
        others = [row for other in range(len(mixture.prices)) if other != number for row in held(other)] + only_tied
        ends = []
        for direction in (1, -1):
            if mixture.prices[number] == 0 and direction == -constraint.sense:
                ends.append(-direction * np.inf)
                continue
            cost = direction * constraint.amounts
            try:
                furthest = best_mixture(problem, cost, others, list(pool), allowed)
            except PrecisionError:
                furthest = None
            ends.append(direction * furthest.objective + 0 if furthest and furthest.feasible else np.nan)
        ranges.append((np.minimum(ends[0], constraint.bound), np.maximum(ends[1], constraint.bound)))
    return np.array(ranges)


def _candidates(mixture: Mixture) -> Iterator[Chain]:
    """Policies that may attain the mixture's flow from the start, the simplest first."""
    problem, flow, fill = mixture.dual.chain.problem, mixture.flow(), mixture.dual.chain.choices
    process = problem.process
    # The mixed policies may also differ in states so rare that their choices there made no difference to the prices.
    plain = Chain.from_weights(problem, flow * mixture.dual.tied, fill)
    if len(plain.used) > process.nodes + len(problem.constraints):
        # Ties have spread the randomisation. A vertex needs at most one extra choice for each constraint.
        program, support = occupation(problem, multichain=False), plain.used
        part = LinearProgram(program.cost[support], program.matrix[:, support], program.lower, program.upper)
        if (primal := run_highs(part, **TIGHT).primal) is not None:
            vertex = np.zeros(process.choices)
            vertex[support] = np.where(primal > IMPROVES, primal, 0)
            yield Chain.from_weights(problem, vertex, plain.choices)
    yield plain
    if problem.criterion.average:
        # The mixed policies may settle in different classes. Then the way there has to be mixed too.
        flow = np.where(process.spread(process.total(flow) > 0), flow, mixture.passing())
        yield Chain.from_weights(problem, flow, fill)
    yield Chain.from_weights(problem, flow, fill, least_probability=0)
