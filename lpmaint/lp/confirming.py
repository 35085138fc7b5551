"""Comparing a solution with what an outside solver makes of the same LP.

HiGHS gets the policy as its starting basis. A small LP goes as it is. On a large one HiGHS's factorisation is slow and
can blow up, so the LP is first cut open at the renewals: what flows back into them becomes right-hand side, and each
step back is charged the value that it leads to. Every basis is then triangular. Of a node's choices HiGHS gets the best
two. That is a recheck of the policy's equations and of its nearest rivals, not a second solve.

Either way HiGHS's flows and duals are then tested on the whole, uncut LP, and must agree with the policy's own. Had
HiGHS moved on to a better policy, they would not.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.lp.certificate import (
    CUT_OPEN,
    WHOLE_FROM_POLICY,
    dot,
    dual_objective_terms,
    primal_residual,
    relative_gap,
)
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.evaluation import Evaluation
from lpmaint.lp.solvers.highs import SolverReply, run_highs
from lpmaint.lp.statement.matrix import LinearProgram, Occupation, occupation
from lpmaint.lp.tolerances import CERTIFIED, SOLVER_TOLERANCE
from lpmaint.support.progress import step

WHOLE_UP_TO = 20_000  # transitions
# From an optimal basis, many pivots mean that HiGHS is chasing its own rounding.
OPTIONS: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_iteration_limit": 300}


def objection(reply: SolverReply, lp: LpSolution, dual_errors: dict[str, float] | None = None) -> str:
    """Why a solver's answer does not confirm `lp`; empty if it does."""
    if reply.primal is None:
        return f'it reported "{reply.status}"'
    if not np.isfinite(reply.primal).all():
        return "its solution is not finite"
    problem = lp.problem
    flow, own_cost = reply.primal[: problem.process.choices], dot(problem.process.cost, lp.flow)
    errors = {
        "primal residual": primal_residual(problem, flow),
        "gap to this policy's cost": relative_gap(problem, flow, np.array([own_cost])),
        **(dual_errors or {}),
    }
    return next((f"its {name} was {error:.1e}" for name, error in errors.items() if not error <= SOLVER_TOLERANCE), "")


def highs_objection(lp: LpSolution) -> tuple[str, str]:
    """Why HiGHS does not confirm the solution, which is empty if it does; and what HiGHS was given."""
    step("confirming with HiGHS")
    routes = [(whole, WHOLE_FROM_POLICY), (cut_open, CUT_OPEN)]
    if lp.problem.process.successors.nnz > WHOLE_UP_TO:
        routes.reverse()
    for route, given in routes:
        if not (fault := route(lp)):
            return "", given
    return fault, given


def whole(lp: LpSolution) -> str:
    problem, program = lp.problem, occupation(lp.problem)
    columns, rows = _basis(lp, program)
    # With the last node's row first, HiGHS eliminates in the stable direction.
    matrix, last = program.matrix, len(program.lower) - 1
    turned = sparse.csc_array((matrix.data, last - matrix.indices, matrix.indptr), matrix.shape)
    own = LinearProgram(program.cost, turned, program.lower[::-1].copy(), program.upper[::-1].copy())
    reply = run_highs(own, (columns, last - rows), **OPTIONS)
    if reply.primal is None or reply.dual is None:
        return objection(reply, lp)
    reduced = program.cost - turned.T @ reply.dual
    terms = reply.dual * np.where(np.isinf(own.lower), own.upper, own.lower)
    errors = _dual_errors(lp, reduced, reply.primal, terms)
    if problem.constraints or program.multichain:
        del errors["objection to this policy's choices"]  # these LPs' duals are not unique in unvisited states
    return objection(reply, lp, errors)


def _dual_errors(lp: LpSolution, reduced: np.ndarray, primal: np.ndarray, terms: np.ndarray) -> dict[str, float]:
    """From the reduced costs that HiGHS's duals give, and the terms of their objective."""
    process, scale, used = lp.problem.process, lp.dual.values.scale, lp.chain.used
    better = np.flatnonzero(reduced < 0)
    return {
        "duality gap": relative_gap(lp.problem, primal[: process.choices], terms),
        "dual infeasibility": (-reduced[better] / scale[process.owner[better % process.choices]]).max(initial=0),
        "objection to this policy's choices": (reduced[used] / scale[process.owner[used]]).max(),
    }


def _basis(lp: LpSolution, program: Occupation) -> tuple[np.ndarray, np.ndarray]:
    """The basic columns and rows. Each recurrent class makes one balance row redundant, so its slack is basic."""
    problem, chain = lp.problem, lp.chain if lp.chain.odds is None else lp.dual.chain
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


def cut_open(lp: LpSolution) -> str:
    problem, process, values = lp.problem, lp.problem.process, lp.dual.values
    basic, others = lp.chain.choices, lp.dual.advantage.copy()
    others[basic] = np.inf
    offered, second = np.zeros(process.choices, bool), process.cheapest(others)
    offered[basic] = offered[second[np.isfinite(others[second])]] = True
    columns = np.flatnonzero(offered)
    onward, owner = problem.transitions.take(columns), process.owner[columns]
    sources = np.repeat(owner, np.diff(onward.indptr))
    # A loop that is hardly ever left counts as a step back, or HiGHS would drop what remains of its coefficient.
    entries = np.flatnonzero((onward.indices < sources) | ((onward.indices == sources) & (onward.data > 1 - CERTIFIED)))
    pointers = np.searchsorted(entries, onward.indptr)
    returning = sparse.csr_array((onward.data[entries], onward.indices[entries], pointers), onward.shape)
    onward.data[entries] = 0
    leaving = sparse.csr_array((np.ones(len(columns)), owner, np.arange(len(owner) + 1, dtype=np.int32)), onward.shape)
    cost = lp.dual.cost[columns] - values.gains[owner] * problem.time[columns] + returning @ values.relative

    # Under constraints a few choices outside the basis have flow, which is held as it is.
    flow = lp.flow.copy()
    flow[basic] = 0
    extra = np.flatnonzero(flow)
    inflow = problem.inflow() + (lp.flow - flow)[columns] @ returning + flow[extra] @ problem.transitions.take(extra)
    np.subtract.at(inflow, process.owner[extra], flow[extra])
    program = LinearProgram(cost, (leaving - onward).T, inflow, inflow)
    del onward, sources, leaving
    reply = run_highs(program, (np.searchsorted(columns, basic), np.zeros(0, int)), **OPTIONS)
    if reply.primal is None or reply.dual is None:
        return objection(reply, lp)

    flow[columns] += reply.primal
    theirs = replace(values, relative=reply.dual)
    dual = Evaluation(lp.dual.chain, lp.dual.cost, theirs, theirs.reduced(problem, lp.dual.cost), None, lp.dual.drift)
    errors = _dual_errors(lp, dual.advantage, flow, dual_objective_terms(dual, lp.prices))
    if problem.constraints:
        del errors["objection to this policy's choices"]
    return objection(SolverReply(reply.status, flow), lp, errors)
