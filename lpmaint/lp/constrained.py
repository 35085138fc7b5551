"""The best policy under side constraints, their shadow prices, and the range in which each price holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpmaint.errors import InfeasibleError, listing
from lpmaint.lp.certificate import SOLVER_TOLERANCE, certify
from lpmaint.lp.column_generation import Mixture, PolicyColumn, Row, best_mixture
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.iteration import optimise
from lpmaint.lp.solvers.highs import TIGHT, run_highs
from lpmaint.lp.statement.matrix import LinearProgram, occupation
from lpmaint.lp.statement.problem import Problem, SideConstraint


def solve_constrained(problem: Problem, start: np.ndarray | None = None) -> LpSolution:
    pool = [PolicyColumn.of(optimise(problem, start=start).chain)]
    rows = feasible_rows(problem, pool)
    mixture = best_mixture(problem, problem.process.cost, rows, pool)
    flow = mixture.flow()
    lp = LpSolution(
        Chain.from_weights(problem, flow, mixture.dual.chain.choices),
        flow,
        mixture.dual,
        mixture.objective,
        certify(flow, mixture.dual, mixture.prices),
        mixture.prices,
        np.array([_price_range(problem, mixture, rows, number) for number in range(len(rows))]),
        attained=False,
    )
    for chain in _candidates(problem, mixture, lp.chain):
        certificate = certify(chain.flow, mixture.dual, mixture.prices)
        if certificate.holds:
            return replace(lp, chain=chain, flow=chain.flow, certificate=certificate, attained=True)
    return lp


def row(constraint: SideConstraint, bound: float) -> Row:
    return (constraint.amounts, -np.inf, bound) if constraint.sense > 0 else (constraint.amounts, bound, np.inf)


def feasible_rows(problem: Problem, pool: list[PolicyColumn]) -> list[Row]:
    """Take the constraints in turn, adding to `pool` the policies that meet them, or refuse the first that fails."""
    rows: list[Row] = []
    for number, constraint in enumerate(problem.constraints):
        best = constraint.sense * best_mixture(problem, constraint.sense * constraint.amounts, rows, pool).objective
        short = constraint.sense * (best - constraint.bound)
        if short > 1e-11 * max(abs(column.total(constraint.amounts)) for column in pool):
            bound, extreme = ("at most", "lowest") if constraint.sense > 0 else ("at least", "highest")
            alone = constraint.sense * optimise(problem, constraint.sense * constraint.amounts).objective
            others = listing(f'"{earlier.name}"' for earlier in problem.constraints[:number])
            reach = f"{best + 0:.9g}" if np.isclose(alone, best, 1e-9, 0) else f"{best + 0:.9g} while meeting {others}"
            raise InfeasibleError(
                f'constraint "{constraint.name}": no policy achieves {bound} {constraint.bound:.9g}; '
                f"the {extreme} that can be reached is {reach}. Loosen the bound"
            )
        rows.append(row(constraint, best if short > 0 else constraint.bound))
    return rows


def _price_range(problem: Problem, mixture: Mixture, rows: list[Row], number: int) -> tuple[float, float]:
    """The bounds for which all prices stay optimal: as far as tied choices can move this constraint's value.

    Unlike the range of one simplex basis, it does not end early at a degenerate pivot.
    """
    flow, constraint = mixture.flow(), problem.constraints[number]
    others = [
        (own[0], level := float(own[0] @ flow), level) if price else own
        for other, (own, price) in enumerate(zip(rows, mixture.prices, strict=True))
        if other != number
    ]
    ends = []
    for direction in (1, -1):
        if mixture.prices[number] == 0 and direction == -constraint.sense:
            ends.append(-direction * np.inf)
        else:
            best = best_mixture(
                problem, direction * constraint.amounts, others, list(mixture.columns), mixture.dual.tied
            )
            ends.append(direction * best.objective + 0)
    return min(ends[0], constraint.bound), max(ends[1], constraint.bound)


def _candidates(problem: Problem, mixture: Mixture, plain: Chain) -> Iterator[Chain]:
    """Policies that may attain the mixture's flow from the start, the simplest first."""
    process, flow, fill = problem.process, mixture.flow(), mixture.dual.chain.choices
    if len(plain.used) > process.nodes + len(problem.constraints):
        # Ties have spread the randomisation. A vertex needs at most one extra choice for each constraint.
        program, support = occupation(problem, multichain=False), np.flatnonzero(flow)
        part = LinearProgram(program.cost[support], program.matrix[:, support], program.lower, program.upper)
        if (primal := run_highs(part, **TIGHT).primal) is not None:
            vertex = np.zeros(process.choices)
            vertex[support] = np.where(primal > SOLVER_TOLERANCE**2, primal, 0)
            yield Chain.from_weights(problem, vertex, fill)
    yield plain
    if problem.criterion.average:
        # The mixed policies may settle in different classes. Then the way there has to be mixed too.
        passing = np.zeros(process.choices)
        for weight, column in zip(mixture.weights, mixture.columns, strict=True):
            passing[column.choices] += weight * Chain(problem, column.choices).passing
        yield Chain.from_weights(problem, np.where(process.spread(process.total(flow) > 0), flow, passing), fill)
