"""The same models solved by lpmaint and by each peer."""

from __future__ import annotations

import math
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import lpmaint
from benchmarks.arrays import Arrays, arrays_of
from benchmarks.isolated import isolated, repeats, timed
from benchmarks.peers import PEERS
from benchmarks.workloads import CRITERIA, criteria_of, model_of

DEFAULT, PIVOTING = "highs", "policy-iteration"
AGREEMENT = 1e-6
OUTRUN = 3  # a peer is stopped once it has taken so many times as long as the fastest before it
LEAST_CAP = 1.0  # seconds
Row = dict[str, Any]


def measure(build: Callable[[], Callable[[], float]], cap: float = math.inf) -> Iterator[Row]:
    """Each repeat builds afresh, since some tools keep their last answer and start from it. Only solving is timed."""
    best = math.inf
    for _ in repeats():
        solve = build()
        yield {"cap": cap}
        seconds, objective = timed(solve)
        best = min(best, seconds)
        del solve
        yield {"solve": best, "objective": objective}


def own(solver: str, make: Callable[[], lpmaint.Model]) -> Iterator[Row]:
    def solve(model: lpmaint.Model) -> float:
        solution = lpmaint.solve(model, solver=solver)
        if not solution.certificate.holds or solution.certificate.confirmed != (solver == DEFAULT):
            raise ValueError(solution.certificate)
        return solution.objective

    solve(lpmaint.load_example("buffer-1"))
    yield from measure(lambda: partial(solve, make()))


def peer(name: str, tiny: Arrays, arrays: Arrays, objective: float, cap: float) -> Iterator[Row]:
    PEERS[name](tiny, 1e-3)()
    yield from measure(lambda: PEERS[name](arrays, AGREEMENT / 2 * abs(objective) / arrays.steps), cap)


def race(name: str, criterion: str, peers: Sequence[str], cap: float, large: bool = False) -> dict[str, Row]:
    """A row for each of lpmaint's two solvers and each peer."""
    make = partial(model_of, name, criterion, large)
    rows = {solver: isolated(own, solver, make) for solver in (DEFAULT, PIVOTING)}
    objective, settings = rows[PIVOTING]["objective"], CRITERIA[criterion]
    tiny, arrays = (arrays_of(model, **settings) for model in (lpmaint.load_example("pump"), make()))
    rows[PIVOTING]["states"] = arrays.states // arrays.steps
    for other in peers:
        row = rows[other] = isolated(peer, other, tiny, arrays, objective, cap)
        if "solve" in row:
            row["error"] = abs(row["objective"] / objective - 1)
            cap = min(cap, max(LEAST_CAP, OUTRUN * row["solve"])) if row["error"] <= AGREEMENT else cap
    for method, row in rows.items():
        print(f"{name}, {criterion}: {method}: {row}", file=sys.stderr)
    return rows


def fastest_peer(rows: dict[str, Row]) -> tuple[str, float]:
    """Of those whose answer passed. If none did in time, no name, and the least time at which one was stopped."""
    passed = {name: row["solve"] for name, row in rows.items() if row.get("error", math.inf) <= AGREEMENT}
    if passed:
        return min(passed.items(), key=lambda entry: entry[1])
    return "", min((row["stopped_at"] for row in rows.values() if "stopped_at" in row), default=math.nan)


def table(names: Sequence[str], peers: Sequence[str], cap: float) -> Iterator[str]:
    yield "| Workload | States | Default (ms) | Policy iteration (ms) | Fastest peer | Its time (ms) | Lead |"
    yield "|---|--:|--:|--:|---|--:|--:|"
    leads = []
    for name in names:
        for criterion in criteria_of(name):
            rows = race(name, criterion, peers, cap)
            winner, seconds = fastest_peer(rows)
            leads.append(seconds / rows[PIVOTING]["solve"])
            over = "" if winner else "> "
            own_times = " | ".join(f"{1000 * rows[solver]['solve']:,.0f}" for solver in (DEFAULT, PIVOTING))
            theirs = f"{winner or 'none in time'} | {over}{1000 * seconds:,.0f} | {over}{leads[-1]:.1f}"
            yield f"| {name}, {criterion} | {rows[PIVOTING]['states']:,} | {own_times} | {theirs} |"
    yield f"| geometric mean | | | | | | {statistics.geometric_mean(leads):.1f} |"
