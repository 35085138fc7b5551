"""What outside solvers make of the LP: whether they confirm a solution, and whether an export will survive them.

HiGHS gets a small LP whole, with the policy as its starting basis, and pivots on if it can. On a large one its
factorisation is slow and can blow up. There it gets a reduced LP: only the policy's columns, with the renewal flows
fixed. What flows back to an earlier node becomes right-hand side, and each such step is charged the value that it leads
to. That basis is triangular, and solving it is a recheck of the policy's equations, not a second search.

Either way HiGHS's flows and duals are then tested on every row and column of the whole LP, and must agree with the
policy's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.errors import LpmaintError
from lpmaint.lp.algebra.vectors import dot
from lpmaint.lp.certificate import (
    REDUCED_LP,
    WHOLE_FROM_COLD,
    WHOLE_FROM_POLICY,
    LpSolution,
    dual_objective_terms,
    objective_size,
    primal_residual,
    relative_gap,
    with_verdict,
)
from lpmaint.lp.engine import TieBreak, by_pivoting
from lpmaint.lp.highs import QUICK_FROM_COLD, ColdSolver, SolverReply, method_from_cold, run_highs
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.pulp_bridge import find_solver, run_pulp
from lpmaint.lp.statement.matrix import SMALL_BOUND, LinearProgram, Occupation, occupation
from lpmaint.lp.statement.problem import Problem
from lpmaint.lp.tolerances import CERTIFIED, SOLVER_TOLERANCE
from lpmaint.support.progress import step

HIGHS_COLD = "highs-cold"

WHOLE_UP_TO = 20_000  # transitions
# From an optimal basis, many pivots mean that HiGHS is chasing rounding errors.
OPTIONS: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_iteration_limit": 300}

DROPPED = 1e-9  # HiGHS's default smallest coefficient; other solvers' are similar
SMALL_PROBABILITY = 1e-5  # a probability below which a solver's tolerance of 1e-7 is more than a hundredth of the flow
VISIBLE = 1e-5  # a change in the optimum that shows in the six digits printed


def cold_solver(name: str, others: Sequence[str] = ()) -> ColdSolver:
    """HiGHS, or a solver that PuLP finds. `others` are further names to suggest."""
    if name.lower().replace("_", "-") == HIGHS_COLD:
        return _highs_from_cold
    return partial(run_pulp, solver=find_solver(name, [*others, HIGHS_COLD]))


def _highs_from_cold(program: LinearProgram) -> SolverReply:
    step("solving the LP with HiGHS")
    return run_highs(program, solver=method_from_cold(program))


def from_cold(problem: Problem, name: str, solver: ColdSolver, tie_break: TieBreak | None = None) -> LpSolution:
    """The solver decides the states that its solution visits; pivoting completes the rest and finds the duals."""
    reply, start = solver(occupation(problem)), None
    if reply.primal is not None and np.isfinite(reply.primal).all():
        start = problem.process.cheapest(-reply.primal[: problem.process.choices])
    lp = by_pivoting(problem, tie_break, start)
    return replace(lp, certificate=with_verdict(lp.certificate, name, WHOLE_FROM_COLD, objection(reply, lp)))


def by_highs(lp: LpSolution) -> LpSolution:
    """The same solution, with HiGHS's verdict in its certificate."""
    step("confirming with HiGHS")
    if lp.problem.process.successors.nnz <= WHOLE_UP_TO and not check_whole_lp(lp):
        return replace(lp, certificate=with_verdict(lp.certificate, "highs", WHOLE_FROM_POLICY, ""))
    return replace(lp, certificate=with_verdict(lp.certificate, "highs", REDUCED_LP, check_reduced_lp(lp)))


def objection(reply: SolverReply, lp: LpSolution, dual_errors: dict[str, float] | None = None) -> str:
    """Why a solver's answer does not confirm `lp`; empty if it does."""

    def errors(primal: np.ndarray) -> dict[str, float]:
        problem = lp.problem
        flow, policy_cost = primal[: problem.process.choices], dot(problem.process.cost, lp.flow)
        return {
            "primal residual": primal_residual(problem, flow),
            "gap to this policy's cost": relative_gap(problem, flow, np.array([policy_cost])),
            **(dual_errors or {}),
        }

    return reply.objection(errors)


def check_whole_lp(lp: LpSolution) -> str:
    """The objection, if any, to what HiGHS finds from the policy's basis."""
    problem, program = lp.problem, occupation(lp.problem)
    columns, rows = _basis(lp, program)
    # With the last node's row first, HiGHS eliminates in the stable direction.
    matrix, last = program.matrix, len(program.lower) - 1
    matrix = sparse.csc_array((matrix.data, last - matrix.indices, matrix.indptr), matrix.shape)
    reordered = LinearProgram(program.cost, matrix, program.lower[::-1].copy(), program.upper[::-1].copy())
    reply = run_highs(reordered, (columns, last - rows), **OPTIONS)
    if reply.primal is None or reply.dual is None:
        return objection(reply, lp)
    reduced = program.cost - matrix.T @ reply.dual
    errors = _dual_errors(lp, reduced, reply.primal, reply.dual * reordered.right_side)
    if not (problem.constraints or program.multichain):  # those LPs' duals are not unique in unvisited states
        used, scale = lp.chain.used, lp.dual.values.scale
        errors["reduced cost for this policy"] = (reduced[used] / scale[problem.process.owner[used]]).max()
    return objection(reply, lp, errors)


def _dual_errors(lp: LpSolution, reduced: np.ndarray, primal: np.ndarray, terms: np.ndarray) -> dict[str, float]:
    """From the reduced costs that HiGHS's duals give, and the terms of their objective."""
    process, scale = lp.problem.process, lp.dual.values.scale
    better = np.flatnonzero(reduced < 0)
    return {
        "duality gap": relative_gap(lp.problem, primal[: process.choices], terms),
        "dual infeasibility": (-reduced[better] / scale[process.owner[better % process.choices]]).max(initial=0),
    }


def _basis(lp: LpSolution, program: Occupation) -> tuple[np.ndarray, np.ndarray]:
    """The basic columns and rows. Each recurrent class makes one balance row redundant, so its slack is basic."""
    problem, chain = lp.problem, lp.chain if lp.chain.probabilities is None else lp.dual.chain
    columns, slack = chain.choices, np.arange(len(program.lower) - len(problem.constraints), len(program.lower))
    if not problem.criterion.average:
        return columns, slack
    anchors = np.unique(chain.classes[chain.classes >= 0])
    if program.multichain:
        columns = np.concatenate([columns, problem.process.choices + np.delete(columns, anchors)])
    elif chain.several:
        columns = np.delete(columns, anchors[1:])
    else:
        anchors = np.array([lp.problem.process.total(chain.flow).argmax()])
    return columns, np.concatenate([anchors, slack])


def check_reduced_lp(lp: LpSolution) -> str:
    """The objection, if any, to what HiGHS finds with the renewal flows fixed."""
    problem, process, values, basic = lp.problem, lp.problem.process, lp.dual.values, lp.chain.choices
    onward, nodes = problem.transitions.take(basic), np.arange(process.nodes, dtype=np.int32)
    sources = np.repeat(nodes, np.diff(onward.indptr))
    # A loop that is hardly ever left counts as a step back, or HiGHS would drop what remains of its coefficient.
    back = (onward.indices < sources) | ((onward.indices == sources) & (onward.data > 1 - CERTIFIED))
    returning = sparse.csr_array((onward.data * back, onward.indices, onward.indptr), onward.shape)
    cost = lp.dual.cost[basic] - values.gains * problem.time[basic] + returning @ values.relative

    # Under constraints a few choices outside the basis have flow, which is held as it is.
    flow = lp.flow.copy()
    flow[basic] = 0
    extra = np.flatnonzero(flow != 0)
    inflow = problem.inflow() + lp.flow[basic] @ returning + flow[extra] @ problem.transitions.take(extra)
    np.subtract.at(inflow, process.owner[extra], flow[extra])
    onward.data[back] = 0
    program = LinearProgram(cost, (sparse.eye_array(process.nodes, format="csr") - onward).T, inflow, inflow)
    del onward, returning, sources, back
    reply = run_highs(program, (nodes, nodes[:0]), **OPTIONS)
    if reply.primal is None or reply.dual is None:
        return objection(reply, lp)

    flow[basic] = reply.primal
    theirs = replace(values, relative=reply.dual)
    dual = Evaluation(lp.dual.chain, lp.dual.cost, theirs, theirs.reduced(problem, lp.dual.cost), None, lp.dual.drift)
    errors = _dual_errors(lp, dual.advantage, flow, dual_objective_terms(dual, lp.prices))
    return objection(SolverReply(reply.status, flow), lp, errors)


def export_risk(problem: Problem, program: Occupation, from_start: bool = True) -> str:
    """Why a solver with its default settings may give another optimum for `program`; empty if nothing suggests so.

    A small LP with small probabilities or a small bound is tried in HiGHS, if it is the LP `from_start`.
    """
    bounds = {row.name: abs(row.bound) / float(np.abs(row.amounts).max() or 1) for row in problem.constraints}
    bounds = {name: bound for name, bound in bounds.items() if 0 < bound < SMALL_BOUND}
    if not bounds and problem.process.successors.data.min(initial=1) >= SMALL_PROBABILITY:
        return ""
    try:
        lp = by_pivoting(problem)
    except LpmaintError:
        return ""  # there is no optimum to lose
    size = objective_size(problem, lp.flow)
    if from_start and program.matrix.nnz <= QUICK_FROM_COLD:
        reply = run_highs(program, small_matrix_value=DROPPED)
        if reply.primal is None:
            return f'HiGHS with its default settings reports "{reply.status}", where the optimum is {lp.objective:.6g}'
        if abs((found := dot(program.cost, reply.primal)) - lp.objective) > VISIBLE * size:
            return f"HiGHS with its default settings finds {found:.6g}, where the optimum is {lp.objective:.6g}"
    elif _worth_of_dropped(lp, program) > VISIBLE * size:
        return f"its optimum depends on probabilities below {DROPPED:g}, which solvers take for 0"
    for constraint, price in zip(problem.constraints, lp.prices, strict=True):
        if price and bounds.get(constraint.name, 1) < SOLVER_TOLERANCE:
            return f'the constraint "{constraint.name}" bounds flows so small that solvers may take them for 0'
    return ""


def _worth_of_dropped(lp: LpSolution, program: Occupation) -> float:
    """To first order, the most that the objective moves when the coefficients that solvers drop are left out."""
    dropped = lp.problem.process.successors.copy()
    dropped.data *= dropped.data * program.lift[dropped.indices] <= DROPPED
    return dot(dropped @ np.abs(lp.dual.values.absolute(lp.problem)), lp.flow)
