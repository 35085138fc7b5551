"""The same models solved by lpmaint and by each peer; with side constraints, by LP solvers on the exported LP."""

from __future__ import annotations

import math
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import lpmaint
from benchmarks.isolated import isolated, repeats, timed
from benchmarks.peers import PEERS, Arrays, arrays_of, highs_on_file
from benchmarks.workloads import CRITERIA, criteria_of, model_of, random_successors, repair_queue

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


def by_lpmaint(solver: str, make: Callable[[], lpmaint.Model]) -> Iterator[Row]:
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
    rows = {solver: isolated(by_lpmaint, solver, make) for solver in (DEFAULT, PIVOTING)}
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


def peers_table(names: Sequence[str], peers: Sequence[str], cap: float) -> Iterator[str]:
    yield "| Workload | States | Default (ms) | Policy iteration (ms) | Fastest peer | Its time (ms) | Lead |"
    yield "|---|--:|--:|--:|---|--:|--:|"
    leads = []
    for name in names:
        for criterion in criteria_of(name):
            rows = race(name, criterion, peers, cap)
            winner, seconds = fastest_peer(rows)
            leads.append(seconds / rows[PIVOTING]["solve"])
            over = "" if winner else "> "
            our_times = " | ".join(f"{1000 * rows[solver]['solve']:,.0f}" for solver in (DEFAULT, PIVOTING))
            theirs = f"{winner or 'none in time'} | {over}{1000 * seconds:,.0f} | {over}{leads[-1]:.1f}"
            yield f"| {name}, {criterion} | {rows[PIVOTING]['states']:,} | {our_times} | {theirs} |"
    yield f"| geometric mean | | | | | | {statistics.geometric_mean(leads):.1f} |"


def availability(capacity: int, discount: float | None) -> lpmaint.Model:
    return lpmaint.load_example("buffer-availability", capacity=capacity, discount=discount)


def crew(size: int) -> lpmaint.Model:
    return lpmaint.Table(repair_queue(size), constraints=[{"measure": "crew", "at_most": 0.78}])


def resources(size: int) -> lpmaint.Model:
    constraints = [{"measure": f"use_{number}", "at_most": 0.44} for number in range(5)]
    return lpmaint.Table(random_successors(size), discount=0.99, constraints=constraints)


CONSTRAINED: dict[str, Callable[[], lpmaint.Model]] = {
    "buffer-availability, 30 states, average": partial(availability, 4, None),
    "the same, 606 states": partial(availability, 100, None),
    "the same, 6,006 states": partial(availability, 1000, None),
    "the same at 0.999": partial(availability, 1000, 0.999),
    "queue, 8,000 states, average": partial(crew, 8000),
    "random, five constraints, 500 states, 0.99": partial(resources, 500),
    "the same, 5,000 states": partial(resources, 5000),
}


def _cbc(path: str) -> Callable[[], float]:
    """Its time includes reading the file. The limit on its seconds ends it if it is left behind."""

    def solve() -> float:
        log = subprocess.run(["cbc", path, "-sec", "60", "solve"], capture_output=True, text=True, check=True).stdout
        return float(re.findall(r"Optimal objective (\S+)", log)[-1])

    return solve


SOLVERS = {"HiGHS simplex": partial(highs_on_file, "simplex"), "HiGHS interior point": partial(highs_on_file, "ipm")}
if shutil.which("cbc"):
    SOLVERS["CBC"] = _cbc


def _cold(name: str, path: str, cap: float) -> Iterator[Row]:
    yield from measure(partial(SOLVERS[name], path), cap)


def constraints_table(cap: float) -> Iterator[str]:
    yield "| Workload | Default (ms) | Fastest cold solver | Its time (ms) | Lead |\n|---|--:|---|--:|--:|"
    for name, make in CONSTRAINED.items():
        ours, rows, left = isolated(by_lpmaint, DEFAULT, make), {}, cap
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "model.mps"))
            lpmaint.formulate(make()).write(path)
            for solver in SOLVERS:
                row = rows[solver] = isolated(_cold, solver, path, left)
                # A solver's default tolerances leave five digits, and those are not held against it.
                if "solve" in row and abs(row["objective"] / ours["objective"] - 1) <= 10 * AGREEMENT:
                    row["error"], left = 0, min(left, max(LEAST_CAP, OUTRUN * row["solve"]))
        print(f"{name}: {ours}, {rows}", file=sys.stderr)
        winner, seconds = fastest_peer(rows)
        over = "" if winner else "> "
        theirs = f"{winner or 'none in time'} | {over}{1000 * seconds:,.1f} | {over}{seconds / ours['solve']:.2g}"
        yield f"| {name} | {1000 * ours['solve']:,.0f} | {theirs} |"
