"""A fleet's budgets and targets as the rows of its LP."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.lp.periods.problem import Problem

SPEND = 0  # the first tally; target k is tally k + 1


@dataclass(frozen=True, eq=False)
class Rows:
    """What each row of the LP stands for. They are in order of time, and within a period the budget comes first."""

    tally: np.ndarray
    period: np.ndarray  # the last one whose flows the row counts
    is_cap: np.ndarray  # whether it limits what is done in that period, so that a work list can always be held to it

    @property
    def is_budget(self) -> np.ndarray:
        return self.tally == SPEND


def linear_problem(fleet: CompiledFleet) -> tuple[Problem, Rows]:
    """With carry-over, a budget's row counts all spending so far against all budgets so far."""
    catalogue, periods, tallies = fleet.catalogue, fleet.periods, 1 + len(fleet.targets)
    entries = []  # period, tally, sense, limit, whether it is a cap
    if fleet.budget is not None:
        limits = np.cumsum(fleet.budget) if fleet.carry_over else fleet.budget
        entries += [(period, SPEND, 1, limits[period], True) for period in range(periods)]
    for tally, target in enumerate(fleet.targets, 1):
        is_cap = target.sense > 0 and not target.is_share
        flow_periods = [period - target.lead for period in target.periods if period >= target.lead]
        entries += [(period, tally, target.sense, target.sense * target.bound, is_cap) for period in flow_periods]
    entries.sort()

    matrix = sparse.lil_array((len(entries), periods * tallies))
    for row, (period, tally, sense, _, _) in enumerate(entries):
        counted = np.arange(0 if tally == SPEND and fleet.carry_over else period, period + 1)
        matrix[row, counted * tallies + tally] = sense
    columns = np.array(entries, float).reshape(-1, 5).T
    problem = Problem(
        dynamics=catalogue.dynamics,
        periods=periods,
        discount=fleet.discount,
        cost=catalogue.cost,
        end=catalogue.values if fleet.end_value else np.zeros(catalogue.dynamics.states),
        start=fleet.start,
        promised=fleet.promised,
        tallies=np.array([catalogue.spend, *(target.tally for target in fleet.targets)]),
        rows=matrix.tocsr(),
        limits=columns[3],
    )
    return problem, Rows(tally=columns[1].astype(int), period=columns[0].astype(int), is_cap=columns[4] > 0)
