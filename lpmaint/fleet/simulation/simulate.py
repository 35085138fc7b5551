"""`simulate`: sharing out the runs, and gathering them."""

from __future__ import annotations

import math
import os
from functools import partial
from typing import Any

import numpy as np

from lpmaint.errors import InputError, check_whole, counted, listing
from lpmaint.fleet import lumps, sentences
from lpmaint.fleet.conflicts import best_plan
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.result import Plan, fleet_of
from lpmaint.fleet.simulation.result import FleetSimulation
from lpmaint.fleet.simulation.rules import RULES
from lpmaint.fleet.simulation.runs import Outcomes, run
from lpmaint.fleet.simulation.scenario import Assets, Scenario
from lpmaint.support.executors import AnyExecutor, map_tasks
from lpmaint.support.progress import watching

RUNS = 100
MOST_RUNS = 100_000
MOST_FIGURES = 20_000_000  # kept for each rule: runs times periods times tallies
# Runs go in batches that do not depend on the executor, and so neither does the result.
BATCH, TINY_FLEETS_BATCH = 10, 1000
TINY = 200  # a fleet that can be found in no more ways than this gains most from deciding each way only once
ASSETS_IN_A_BATCH = 1_000_000


def simulate(
    fleet: Fleet | Plan | str | os.PathLike[str],
    /,
    *,
    runs: int = RUNS,
    seed: int = 0,
    executor: AnyExecutor | None = None,
    time_limit: float | None = None,
    **changes: Any,
) -> FleetSimulation:
    """Run the fleet with whole assets, random wear and a hard budget, planning again in every period.

    Benefit-cost ranking, worst first and doing nothing are run beside it. `executor` is a concurrent.futures executor
    or a Dask client; the result does not depend on it. `changes` are as for `load`.
    """
    check_whole("runs", runs, 2)
    check_whole("seed", seed, 0)
    with watching(time_limit):
        own = fleet_of(fleet, changes)
        most = min(MOST_RUNS, MOST_FIGURES // (own.periods * (1 + len(own.targets))))
        if runs > most:
            raise InputError(f"runs is {runs:,}; for this fleet, give at most {most:,}")
        optimum, rows = best_plan(own)
        scenario = Scenario.of(own, optimum, rows)
        size = _batch_size(scenario)
        batches = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
        done = list(map_tasks(partial(run, scenario, seed), batches, executor, "simulating batch"))
    outcomes = {rule.name: Outcomes.joined([batch[rule.name] for batch in done]) for rule in RULES}
    notes = _notes(own, scenario.assets, outcomes)
    if dear := lumps.too_dear(own, optimum):
        notes = (dear, *notes)
    return FleetSimulation(optimum.objective, int(runs), int(seed), own, outcomes, notes, _jobs_fit=not dear)


def _batch_size(scenario: Scenario) -> int:
    assets, states = scenario.assets, np.bincount(scenario.problem.dynamics.type_of).tolist()
    ways = 1
    for count, own in zip(np.bincount(assets.types, minlength=len(states)).tolist(), states, strict=True):
        count = min(count, TINY)
        ways *= math.comb(count + own - 1, count) if assets.alike else own**count
    widest = max(len(assets.sizes), scenario.problem.dynamics.choices)
    return max(1, min(TINY_FLEETS_BATCH if ways <= TINY else BATCH, ASSETS_IN_A_BATCH // widest))


def _notes(fleet: CompiledFleet, assets: Assets, outcomes: dict[str, Outcomes]) -> tuple[str, ...]:
    notes = []
    if not fleet.register:
        size = "size 1" if (assets.sizes == 1).all() else "equal size within each type"
        drawn = "" if assets.states is not None else ", each starting in a condition drawn in those proportions"
        number = counted(len(assets.sizes), "asset")
        notes.append(f"With no register, the amounts are taken as {number} of {size}{drawn}.")
    overspent = any(own.overspent.any() for own in outcomes.values())
    if overspent and (hidden := [kind.name for kind in fleet.catalogue.types if kind.process.hidden]):
        notes.append(
            f"A replacement of {listing(hidden)} without looking is funded at its expected cost, and paid for by the "
            "true condition. Any excess over the budget counts as forced work."
        )
    if fleet.targets or overspent:
        notes.append(
            "A run that misses a target or overspends is charged no penalty, so it can cost less than the bound."
        )
    return (*notes, *sentences.notes(fleet))
