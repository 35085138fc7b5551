"""Models with side constraints, against solvers that start cold on lpmaint's own exported LP."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import highspy

import lpmaint
from benchmarks import families
from benchmarks.isolated import isolated
from benchmarks.side_by_side import AGREEMENT, DEFAULT, LEAST_CAP, OUTRUN, Row, fastest_peer, measure, own


def availability(capacity: int, discount: float | None) -> lpmaint.Model:
    return lpmaint.load_example("buffer-availability", capacity=capacity, discount=discount)


def crew(size: int) -> lpmaint.Model:
    return lpmaint.Table(families.repair_queue(size), constraints=[{"measure": "crew", "at_most": 0.78}])


def resources(size: int) -> lpmaint.Model:
    constraints = [{"measure": f"use_{number}", "at_most": 0.44} for number in range(5)]
    return lpmaint.Table(families.random_successors(size), discount=0.99, constraints=constraints)


WORKLOADS: dict[str, Callable[[], lpmaint.Model]] = {
    "buffer-availability, 30 states, average": partial(availability, 4, None),
    "the same, 606 states": partial(availability, 100, None),
    "the same, 6,006 states": partial(availability, 1000, None),
    "the same at 0.999": partial(availability, 1000, 0.999),
    "queue, 8,000 states, average": partial(crew, 8000),
    "random, five constraints, 500 states, 0.99": partial(resources, 500),
    "the same, 5,000 states": partial(resources, 5000),
}


def _highs(method: str, path: str) -> Callable[[], float]:
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.setOptionValue("solver", method)

    def solve() -> float:
        highs.run()
        return highs.getObjectiveValue()

    return solve


def _cbc(path: str) -> Callable[[], float]:
    """Its time includes reading the file. The limit on its seconds ends it if it is left behind."""

    def solve() -> float:
        log = subprocess.run(["cbc", path, "-sec", "60", "solve"], capture_output=True, text=True, check=True).stdout
        return float(re.findall(r"Optimal objective (\S+)", log)[-1])

    return solve


SOLVERS = {"HiGHS simplex": partial(_highs, "simplex"), "HiGHS interior point": partial(_highs, "ipm")}
if shutil.which("cbc"):
    SOLVERS["CBC"] = _cbc


def _cold(name: str, path: str, cap: float) -> Iterator[Row]:
    yield from measure(partial(SOLVERS[name], path), cap)


def table(cap: float) -> Iterator[str]:
    yield "| Workload | Default (ms) | Fastest cold solver | Its time (ms) | Lead |\n|---|--:|---|--:|--:|"
    for name, make in WORKLOADS.items():
        ours, rows, left = isolated(own, DEFAULT, make), {}, cap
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
