"""The best policy without randomisation, as a mixed-integer program.

To the occupation LP it adds a binary z for each choice, with one z = 1 at every node and x <= most * z. The policy
that z describes is then evaluated exactly from the start. If it falls short of the program's bound (it may settle in
another recurrent class than x did), it is cut off and the program is solved again.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lpmaint.errors import InfeasibleError, SolverError, TimeLimitError, listing
from lpmaint.lp.certificate import SOLVER_TOLERANCE, TOLERANCE, Certificate, primal_residual
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.iteration import evaluate, optimise
from lpmaint.lp.solvers.highs import run_highs
from lpmaint.lp.statement.matrix import LinearProgram, occupation
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.graph import reachable
from lpmaint.support.progress import seconds_left, step

MOST_ROUNDS = 300
MOST_DRAWS = 4
PATIENCE = 60.0  # seconds after which, with no time limit set, the best policy so far is returned with its gap


@dataclass(frozen=True, eq=False)
class Restriction:
    """`matrix @ (z, further variables) <= upper`, and a way to make a policy meet that without moving `fixed` nodes."""

    name: str
    matrix: sparse.csr_array
    upper: np.ndarray
    conform: Callable[[np.ndarray, np.ndarray], np.ndarray | None]


def best_deterministic(relaxed: LpSolution, restriction: Restriction) -> LpSolution:
    problem, process = relaxed.problem, relaxed.problem.process
    size = max(float(np.abs(process.cost) @ relaxed.flow), 1e-300)
    program = _program(problem, restriction, 1e3 / size if size > 1e-300 else 1.0)
    binary = np.zeros(len(program.cost), bool)
    binary[process.choices : 2 * process.choices] = True
    priced = problem.priced(relaxed.prices)
    best, least, bound, stopped = None, np.inf, relaxed.objective, False
    until = time.monotonic() + (PATIENCE if math.isinf(seconds_left()) else 0.7 * seconds_left())

    def consider(*policies: np.ndarray | None) -> None:
        nonlocal best, least
        for chain in (Chain(problem, choices) for choices in policies if choices is not None):
            cost = float(process.cost @ chain.flow)
            if primal_residual(problem, chain.flow) <= TOLERANCE and cost < least - TOLERANCE * size:
                best, least = chain, cost

    consider(*(restriction.conform(choices, np.zeros(process.nodes, bool)) for choices in _roundings(relaxed.chain)))
    for number in range(MOST_ROUNDS):
        if stopped or least <= bound + 1e-8 * size:
            break
        step(f"solving the mixed-integer program, round {number + 1}")
        tolerances = {"mip_rel_gap": 1e-8, "mip_feasibility_tolerance": 1e-9}
        reply = run_highs(program, None, binary, time_limit=max(until - time.monotonic(), 1e-3), **tolerances)
        stopped = reply.status.startswith("Time limit")
        if reply.status == "Infeasible":
            bound = least
            break
        if reply.primal is None and not stopped:
            raise SolverError(f'HiGHS could not solve the mixed-integer program: it reported "{reply.status}"')
        bound = max(bound, reply.bound * size / 1e3 if size > 1e-300 else reply.bound)
        if reply.primal is None:
            break
        raw = Chain(problem, process.cheapest(-reply.primal[binary]))
        # The program is indifferent about states without flow. Give them their best choice, as far as is allowed.
        visits = process.total(reply.primal[: process.choices])
        fixed = visits > 1e-10 * visits.max()
        allowed = ~process.spread(fixed)
        allowed[raw.choices[fixed]] = True
        filled = restriction.conform(optimise(problem, priced, allowed=allowed).chain.choices, fixed)
        consider(filled, raw.choices)
        if least <= bound + SOLVER_TOLERANCE * max(size, abs(bound)):
            break
        program = _without(program, process.choices + raw.choices[reachable(raw.matrix, process.start)])
    else:
        raise SolverError(f"the best {restriction.name} policy was not settled in {MOST_ROUNDS} rounds; use a discount")
    if best is None and stopped:
        raise TimeLimitError(
            f"no {restriction.name} policy that meets the constraints was found in time; allow more time"
        )
    if best is None:
        names = listing(f'"{constraint.name}"' for constraint in problem.constraints)
        raise InfeasibleError(
            f"no {restriction.name} policy meets {names or 'the model'}, though another policy does; loosen the "
            "bounds, or drop the restriction"
        )
    gap = max(least - bound, 0) / max(size, abs(bound))
    note = f"That is among {restriction.name} policies; the gap is to HiGHS's mixed-integer bound."
    proved = not stopped or gap <= SOLVER_TOLERANCE
    certificate = Certificate(
        proved, primal_residual(problem, best.flow), 0.0, gap, SOLVER_TOLERANCE, "highs", proved, False, note
    )
    unknown = np.full((len(problem.constraints), 2), np.nan)
    return replace(LpSolution.of(evaluate(best)), certificate=certificate, prices=unknown[:, 0], price_ranges=unknown)


def _roundings(chain: Chain) -> Iterator[np.ndarray]:
    """The policies that settle each draw of a randomised one. They are usually close to the best."""
    used, owner = chain.used, chain.problem.process.owner[chain.used]
    mixed = np.flatnonzero(np.bincount(owner) > 1)[:MOST_DRAWS]
    for picks in itertools.product(*(used[owner == node] for node in mixed)):
        choices = chain.choices.copy()
        choices[mixed] = picks
        yield choices


def _program(problem: Problem, restriction: Restriction, stretch: float) -> LinearProgram:
    process, count = problem.process, problem.process.choices
    base = occupation(problem, multichain=False)
    deciding = process.spread(process.counts > 1)
    most = -optimise(problem, -1.0 * deciding).objective
    if problem.criterion.horizon and (process.span[deciding] > 0).all():
        most = 1.0
    linked = sparse.eye_array(count, restriction.matrix.shape[1], format="csr")
    one_each = sparse.csr_array((np.ones(count), np.arange(count), process.first), (process.nodes, linked.shape[1]))
    links = np.flatnonzero(deciding)
    # Side constraints are brought to a size at which HiGHS's absolute tolerance means something.
    rows = np.ones(len(base.lower))
    for row, constraint in enumerate(problem.constraints, len(rows) - len(problem.constraints)):
        rows[row] = 1 / max(
            abs(constraint.bound), 1e-6 * np.abs(constraint.amounts).max() * problem.criterion.total_time, 1e-30
        )
    blocks = [
        [sparse.diags_array(rows) @ base.matrix, None],
        [None, one_each],
        [sparse.eye_array(count, format="csr")[links], -most * (1 + 1e-6) * linked[links]],
        [None, restriction.matrix],
    ]
    free = np.full(len(links) + len(restriction.upper), -np.inf)
    return LinearProgram(
        np.concatenate([stretch * base.cost, np.zeros(linked.shape[1])]),
        sparse.block_array(blocks, format="csc"),
        np.concatenate([base.lower * rows, np.ones(process.nodes), free]),
        np.concatenate([base.upper * rows, np.ones(process.nodes), np.zeros(len(links)), restriction.upper]),
    )


def _without(program: LinearProgram, columns: np.ndarray) -> LinearProgram:
    """The program in which these binaries cannot all be 1."""
    cut = sparse.csr_array((np.ones(len(columns)), columns, [0, len(columns)]), (1, len(program.cost)))
    matrix = sparse.vstack([program.matrix, cut], format="csc")
    return LinearProgram(
        program.cost, matrix, np.append(program.lower, -np.inf), np.append(program.upper, len(columns) - 1)
    )
