"""Handing a solved LP to HiGHS, with the policy as its starting basis, to finish and confirm.

A small LP goes as it is. On a large one HiGHS's factorisation is slow and can blow up, so the LP is first cut open at
the renewals: what flows back into them becomes right-hand side, and each step back is charged the value that it leads
to. Every basis is then triangular. Of a node's choices HiGHS gets the best two. Either way its flows and duals are
tested on the whole, uncut LP, which a wrong inflow or charge, or a better choice left out, would fail.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from lpmaint.lp.algebra.substitution import LEAST_PIVOT
from lpmaint.lp.certificate import objection
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.solvers.highs import SolverReply, run_highs
from lpmaint.lp.statement.matrix import LinearProgram, Occupation, occupation
from lpmaint.support.progress import step

WHOLE_UP_TO = 20_000  # transitions
# From an optimal basis, many pivots mean that HiGHS is chasing its own rounding.
OPTIONS: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_iteration_limit": 300}


def highs_objection(lp: LpSolution) -> str:
    """Why HiGHS does not confirm the answer; empty if it does."""
    step("confirming with HiGHS")
    attempts = [_whole, _cut_open]
    if lp.problem.process.successors.nnz > WHOLE_UP_TO:
        attempts.reverse()
    for attempt in attempts:
        if not (fault := attempt(lp)):
            break
    return fault


def _whole(lp: LpSolution) -> str:
    program = occupation(lp.problem)
    columns, rows = _basis(lp, program)
    # With the last node's row first, HiGHS eliminates in the stable direction.
    matrix, last = program.matrix, len(program.lower) - 1
    turned = sparse.csc_array((matrix.data, last - matrix.indices, matrix.indptr), matrix.shape)
    own = LinearProgram(program.cost, turned, program.lower[::-1].copy(), program.upper[::-1].copy())
    reply = run_highs(own, (columns, last - rows), **OPTIONS)
    if reply.dual is None:
        return objection(reply, lp.dual, lp.prices)
    excess, bounds = (
        float((turned.T @ reply.dual - program.cost).max()),
        np.where(np.isinf(own.lower), own.upper, own.lower),
    )
    return objection(reply, lp.dual, lp.prices, excess, reply.dual * bounds)


def _basis(lp: LpSolution, program: Occupation) -> tuple[np.ndarray, np.ndarray]:
    """The basic columns and rows. Each recurrent class makes one balance row redundant, so its slack is basic."""
    chain = lp.dual.chain
    problem, columns = chain.problem, chain.choices
    constraints = np.arange(len(program.lower) - len(problem.constraints), len(program.lower))
    if not problem.criterion.average:
        return columns, constraints
    anchors = np.unique(chain.classes[chain.classes >= 0])
    if program.multichain:
        columns = np.concatenate([columns, problem.process.choices + np.delete(columns, anchors)])
    elif chain.several:
        columns = np.delete(columns, anchors[1:])
    else:
        anchors = np.array([chain.anchor])
    return columns, np.concatenate([anchors, constraints])


def _cut_open(lp: LpSolution) -> str:
    problem, process, values = lp.problem, lp.problem.process, lp.dual.values
    basic, others = lp.chain.choices, lp.dual.advantage.copy()
    others[basic] = np.inf
    offered = np.zeros(process.choices, bool)
    second = process.cheapest(others)
    offered[basic] = offered[second[np.isfinite(others[second])]] = True
    columns = np.flatnonzero(offered)
    onward, owner = problem.rows.take(columns), process.owner[columns]
    sources = np.repeat(owner, np.diff(onward.indptr))
    back = (onward.indices < sources) | ((onward.indices == sources) & (onward.data > 1 - 1000 * LEAST_PIVOT))
    entries = np.flatnonzero(back)
    returning = sparse.csr_array(
        (onward.data[entries], onward.indices[entries], np.searchsorted(entries, onward.indptr)), onward.shape
    )
    onward.data[entries] = 0
    leaving = sparse.csr_array(
        (np.ones(len(columns)), owner, np.arange(len(columns) + 1, dtype=np.int32)), onward.shape
    )
    priced = problem.priced(lp.prices)
    cost = priced[columns] - values.gains[owner] * problem.time[columns] + returning @ values.relative
    # Under constraints a few choices outside the basis have flow, which is held as it is.
    flow = lp.flow.copy()
    flow[basic] = 0
    extra = np.flatnonzero(flow != 0)
    inflow = problem.inflow() + (lp.flow - flow)[columns] @ returning + flow[extra] @ problem.rows.take(extra)
    np.subtract.at(inflow, process.owner[extra], flow[extra])
    program = LinearProgram(cost, (leaving - onward).T, inflow, inflow)
    del onward, sources, back
    reply = run_highs(program, (np.searchsorted(columns, basic), np.zeros(0, int)), **OPTIONS)
    if reply.primal is None or reply.dual is None:
        return objection(reply, lp.dual, lp.prices)
    theirs = replace(values, relative=reply.dual)
    flow[columns] += reply.primal
    excess = float(-theirs.advantage(problem, priced).min())
    return objection(SolverReply(reply.status, flow), replace(lp.dual, values=theirs), lp.prices, excess)
