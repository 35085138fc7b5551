"""What a report on a fleet has to work out beyond its plan: simulated rivals, and plans with other budgets."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, recording, suggest
from lpmaint.fleet import Fleet, FleetSimulation, Plan, plan, simulate
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.results import compiled_fleet
from lpmaint.fleet.simulation.rules import RULES, WorstFirst
from lpmaint.fleet.simulation.simulate import PLAN
from lpmaint.lp.periods.engine import optimise
from lpmaint.modelling.base import compiled
from lpmaint.support.progress import stage

BUDGET_CHANGES = (-0.1, 0.1, 0.25, 0.5)
# The default number of runs falls with the fleet's size, as a large fleet's runs are slow and differ little.
MOST_RUNS, FEWEST_RUNS, ASSETS_IN_ALL_RUNS = 100, 10, 100_000


@dataclass(frozen=True, eq=False)
class FleetFindings:
    """`budgets` has the `objective` at each `change` of every period's budget, or NaN where no plan exists."""

    plan: Plan
    fleet: CompiledFleet
    simulation: FleetSimulation
    rival: str
    budgets: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def rivals(self) -> list[str]:
        """The `rival` that was asked for, after the cheapest of all if that is another."""
        costs = self.simulation.rules.set_index("rule").cost.drop(PLAN)
        return [self.rival] if costs[self.rival] == costs.min() else [str(costs.idxmin()), self.rival]


def gather(
    given: Fleet | Plan | str | os.PathLike[str], against: object, runs: int | None = None, **options: Any
) -> FleetFindings:
    if not isinstance(given, Fleet | Plan | str | os.PathLike):
        raise InputError(f"expected a model, a solution, a fleet, a plan or a file's path, but found {given!r:.60}")
    rival = _rival(against)
    with recording() as warnings:
        planned = given if isinstance(given, Plan) and not options else plan(given, **options)
        fleet = compiled_fleet(planned)
        assets = len(fleet.register.names) if fleet.register else fleet.start.sum()
        if runs is None:
            runs = int(np.clip(ASSETS_IN_ALL_RUNS / assets, FEWEST_RUNS, MOST_RUNS))
        simulation = simulate(planned, runs=runs)
    models = (warning for kind in fleet.catalogue.types for warning in compiled(kind.model).warnings)
    return FleetFindings(planned, fleet, simulation, rival, _budgets(fleet), tuple(dict.fromkeys([*models, *warnings])))


def _rival(against: object) -> str:
    names = {rule.name.replace("-", " "): rule.name for rule in RULES if rule.name != PLAN}
    asked = WorstFirst.name if against is None else str(against).replace("-", " ").replace("_", " ").lower()
    if asked not in names:
        raise InputError(f'a fleet cannot be compared with "{against}"; {suggest(against, names.values())}')
    return names[asked]


def _budgets(fleet: CompiledFleet) -> pd.DataFrame:
    rows = []
    if fleet.budget is not None and fleet.budget.any():
        for change in BUDGET_CHANGES:
            with stage(f"planning with a budget changed by {change:+.0%}"):
                found = optimise(replace(fleet, budget=fleet.budget * (1 + change)).problem)
            rows.append((change, found.objective if found else np.nan))
    return pd.DataFrame(rows, columns=["change", "objective"])
