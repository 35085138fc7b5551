"""The plain LP report: duals, reduced costs, and the ranges of costs and right-hand sides, by state and action."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.analysis.edge_search import Edge, EdgeSearch
from lpmaint.lp.basis import Basis, Margins
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.process.labels import beside
from lpmaint.solving.result import Result
from lpmaint.support.progress import step

MOST_WORK = 8e9  # nodes times transitions: ranging takes one linear solve for each node
OVERHEAD = 1e5  # what one solve costs however small it is, counted in transitions
NO_MOVE = 1e-11  # of the largest change in a flow: less is rounding

MEANING = (
    "dual: what starting one more unit in that state adds to the objective (under average cost, moving it there from "
    "the start state). rhs_low, rhs_high: between these right-hand sides the basis stays feasible, so the duals hold.",
    "x: how often the action is taken there. reduced_cost: how much worse taking it once is than following the policy. "
    "cost_low, cost_high: between these values of its one-step cost the policy stays optimal in every state.",
)


def affordable(result: Result) -> bool:
    process = result.process
    return process.nodes * (process.successors.nnz + 10 * process.choices + OVERHEAD) <= MOST_WORK


def cost_ranges(result: Result, basis: Basis | None, choices: np.ndarray) -> list[tuple[Edge, Edge]]:
    """For each choice, the edges of its cost or reward. They are NaN where they cannot be had in reasonable time."""
    process, unknown = result.process, (Edge(math.nan), Edge(math.nan))
    if not basis:
        return [unknown] * len(choices)
    margins, basic, cheap = basis.margins(), set(basis.columns.tolist()), affordable(result)
    ranges: list[tuple[Edge, Edge]] = []
    for choice in choices.tolist():
        cost = float(process.cost[choice])
        if choice not in basic and not basis.chain.several:
            edges = Edge(cost - max(margins.values[choice], 0), choice), Edge(math.inf)
        elif cheap:
            step(f"ranging costs, {len(ranges):,} of {len(choices):,}")
            edges = (_searched if basis.chain.several else _ratio_test)(basis, margins, choice)
        else:
            edges = unknown
        ranges.append(edges if process.sign > 0 else (_negated(edges[1]), _negated(edges[0])))
    return ranges


def _negated(edge: Edge) -> Edge:
    return replace(edge, value=-edge.value + 0.0)


def _limits(values: np.ndarray, slope: np.ndarray, noise: float) -> list[tuple[float, int | None]]:
    """How far down and up one can go before values + step * slope turns negative, and at which entry."""
    ends: list[tuple[float, int | None]] = []
    for direction in (-1, 1):
        falling = np.flatnonzero(direction * slope < -noise)
        room = np.maximum(values[falling], 0) / np.abs(slope[falling])
        ends.append(
            (direction * room.min(), int(falling[room.argmin()])) if room.size else (direction * math.inf, None)
        )
    return ends


def _ratio_test(basis: Basis, margins: Margins, choice: int) -> tuple[Edge, Edge]:
    problem = basis.chain.problem
    unit = np.zeros(problem.process.choices)
    unit[choice] = 1
    evaluated = evaluate(basis.chain, unit)
    slope = np.zeros(len(margins.values))
    slope[: len(unit)], prices = basis.prices(evaluated.advantage)
    for number, price in zip(basis.binding, prices, strict=True):
        slope[number - len(problem.constraints)] = -problem.constraints[number].sense * price
    low, high = (
        Edge(problem.process.cost[choice] + move, at)
        for move, at in _limits(margins.values, slope, evaluated.noise.max())
    )
    return low, high


def _searched(basis: Basis, margins: Margins, choice: int) -> tuple[Edge, Edge]:
    """With several recurrent classes the margins jump where one class overtakes another."""
    costs = basis.chain.problem.process.cost

    def probe(value: float) -> Margins:
        evaluated = evaluate(basis.chain, np.where(np.arange(len(costs)) == choice, value, costs))
        return Margins(evaluated.advantage, evaluated.noise)

    search = EdgeSearch(probe, float(costs[choice]), float(np.abs(costs).max()) or 1.0, margins)
    return search.toward(-math.inf), search.toward(math.inf)


def variables_report(result: Result, basis: Basis | None) -> pd.DataFrame:
    process, lp = result.process, result.lp
    choices = process.visible_choices()
    reduced = np.where(np.abs(lp.dual.advantage) <= lp.dual.noise, 0, lp.dual.advantage)
    low, high = np.array([(low.value, high.value) for low, high in cost_ranges(result, basis, choices)]).T
    cost = process.sign * process.cost[choices] + 0.0
    return beside(
        process.frame(choices),
        x=lp.flow[choices],
        cost=cost,
        reduced_cost=reduced[choices],
        cost_low=low,
        cost_high=high,
    )


def rows_report(result: Result, basis: Basis | None) -> pd.DataFrame:
    process, lp, problem = result.process, result.lp, result.lp.problem
    nodes, right = process.states.nodes, problem.inflow()
    ends = np.full((len(nodes), 2), np.nan)
    if basis and not basis.chain.several and affordable(result):
        amounts = np.reshape(
            [constraint.sense * constraint.amounts for constraint in problem.constraints], (-1, process.choices)
        )
        room = np.array([constraint.sense * constraint.bound for constraint in problem.constraints]) - amounts @ lp.flow
        slack = np.setdiff1d(np.arange(len(room)), basis.binding)
        for row, node in enumerate(nodes):
            step(f"ranging right-hand sides, {row:,} of {len(nodes):,}")
            inflow = np.zeros(process.nodes)
            inflow[node] += 1
            if problem.criterion.average:
                inflow[process.start] -= 1
            move = basis.flow(inflow, inflow.sum() * problem.criterion.total_time, np.zeros(len(room)))
            values, slope = np.append(lp.flow, room[slack]), np.append(move, -amounts[slack] @ move)
            ends[row] = [right[node] + end for end, _ in _limits(values, slope, NO_MOVE * np.abs(move).max())]
    dual = process.sign * lp.dual.values.absolute(problem)[nodes] + 0.0
    return beside(
        process.states.frame(np.arange(len(nodes))),
        dual=dual,
        rhs=right[nodes],
        rhs_low=ends[:, 0],
        rhs_high=ends[:, 1],
    )
