"""A policy's values and reduced costs under average cost, in extended precision. This is the last resort.

Modest probabilities multiply: a region behind ten steps of 1e-6 takes 1e60 periods to leave. Its values are then of
that size, while its actions are told apart by their last digits. So the equations are solved in decimal arithmetic, by
Grassmann, Taksar and Heyman's elimination, and nothing is rounded to a double until the values have been subtracted.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from decimal import Context, Decimal, localcontext

import numpy as np

from lpmaint.errors import PrecisionError
from lpmaint.lp.algebra.vectors import decimals
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.values import Values
from lpmaint.support.progress import step

DIGITS = 350  # enough to find a difference of 1e-40 between the largest values that are allowed
LARGEST = Decimal("1e290")  # for periods and values, so that a double can hold them and their sums
ROUNDING = Decimal(10) ** (20 - DIGITS)  # relative: far more than all the steps of an elimination can add up to
MOST_PRODUCTS = 3_000_000  # in one elimination, which then takes some seconds

Row = dict[int, Decimal]  # a probability for each of some nodes


def in_extended_precision(chain: Chain, cost: np.ndarray) -> tuple[Values, np.ndarray, np.ndarray | None]:
    """The values, each choice's reduced cost and, with several classes, the sign of its change in the average cost."""
    problem, process = chain.problem, chain.problem.process
    successors, references = process.successors, np.unique(chain.classes[chain.classes >= 0])
    if successors.nnz > MOST_PRODUCTS:
        raise _too_large()
    with localcontext(Context(prec=DIGITS)):
        probabilities, costs, times = decimals(successors.data), decimals(cost), decimals(problem.time)
        policy = decimals(chain.scatter(np.ones(process.nodes)))

        def of_policy(per_choice: np.ndarray) -> np.ndarray:
            return np.add.reduceat(policy * per_choice, process.first[:-1])

        def expected_rise(per_node: np.ndarray) -> np.ndarray:
            rise = per_node[successors.indices] - np.repeat(per_node[process.owner], np.diff(successors.indptr))
            return np.add.reduceat(probabilities * rise, successors.indptr[:-1])

        eliminated = Elimination(_moves(chain, policy, probabilities), references.tolist())
        policy_cost, policy_time, zeros = of_policy(costs), of_policy(times), decimals(np.zeros(process.nodes))
        by_class = eliminated.over_a_cycle(policy_cost) / eliminated.over_a_cycle(policy_time)
        gains = eliminated.until_a_reference(zeros, by_class)
        relative = eliminated.until_a_reference(policy_cost - gains * policy_time, zeros[references])
        longest = eliminated.until_a_reference(policy_time, zeros[references]).max()
        largest_cost = np.abs(policy_cost).max()
        if longest * max(largest_cost, 1) > LARGEST:
            raise PrecisionError("some part of the process takes longer to leave than a double can count")
        reduced = costs - times * gains[process.owner] + expected_rise(relative)
        reduced[np.abs(reduced) <= ROUNDING * longest * largest_cost] = 0

        gain: float | np.ndarray = float(by_class[0])
        drift = None
        if len(references) > 1:
            rise, noise = expected_rise(gains), ROUNDING * largest_cost
            gain, drift = gains.astype(float), np.select([rise > noise, rise < -noise], [1.0, -1.0], 0.0)
    return Values(relative.astype(float), gain, policy_cost=chain.gather(cost)), reduced.astype(float), drift


def _moves(chain: Chain, policy: np.ndarray, probabilities: np.ndarray) -> list[Row]:
    """The policy's probabilities from each node to the others."""
    process = chain.problem.process
    pointers, targets = process.successors.indptr, process.successors.indices.tolist()
    rows: list[Row] = [{} for _ in range(process.nodes)]
    for choice in chain.used:
        source = int(process.owner[choice])
        for entry in range(pointers[choice], pointers[choice + 1]):
            if (target := targets[entry]) != source:
                rows[source][target] = rows[source].get(target, 0) + policy[choice] * probabilities[entry]
    return rows


class Elimination:
    """Takes every node but the `references` out of the chain, in Markowitz's order. The `rows` are used up.

    Each recurrent class must have one reference.
    """

    def __init__(self, rows: list[Row], references: list[int]) -> None:
        self.references = references
        self.steps: list[tuple[int, Decimal, Row, Row]] = []  # node, probability of leaving, sources, targets
        sources: list[set[int]] = [set() for _ in rows]
        for source, row in enumerate(rows):
            for target in row:
                sources[target].add(source)

        def products(node: int) -> int:
            return len(sources[node]) * len(rows[node])

        left, work = set(range(len(rows))) - set(references), 0
        waiting = sorted((products(node), node) for node in left)
        while left:
            count, node = heapq.heappop(waiting)
            if node not in left or count != products(node):
                continue  # a later entry stands for it
            if (work := work + count) > MOST_PRODUCTS:
                raise _too_large()
            step("solving a policy's equations in extended precision")
            left.remove(node)
            for neighbour in left.intersection(self._remove(node, rows, sources)):
                heapq.heappush(waiting, (products(neighbour), neighbour))

    def _remove(self, node: int, rows: list[Row], sources: list[set[int]]) -> Iterable[int]:
        """Send what enters the node straight on to where it leads. Return the nodes that this changes."""
        leaving = sum(rows[node].values(), Decimal(0))
        onward = {target: probability / leaving for target, probability in rows[node].items()}
        entering = {source: rows[source].pop(node) for source in sorted(sources[node])}
        for target, share in onward.items():
            sources[target].remove(node)
            for source, probability in entering.items():
                if source != target:
                    rows[source][target] = rows[source].get(target, 0) + probability * share
                    sources[target].add(source)
        self.steps.append((node, leaving, entering, onward))
        return [*entering, *onward]

    def over_a_cycle(self, amounts: np.ndarray) -> np.ndarray:
        """For each reference, the expected total of `amounts` until the chain is back there."""
        return self._forward(amounts)[self.references]

    def until_a_reference(self, amounts: np.ndarray, on_arrival: np.ndarray) -> np.ndarray:
        """From each node, the expected total of `amounts` until the chain is at a reference, and of `on_arrival`."""
        totals = self._forward(amounts)
        totals[self.references] = on_arrival
        for node, _, _, onward in reversed(self.steps):
            totals[node] += sum(share * totals[target] for target, share in onward.items())
        return totals

    def _forward(self, amounts: np.ndarray) -> np.ndarray:
        totals = amounts.copy()
        for node, leaving, entering, _ in self.steps:
            totals[node] /= leaving
            for source, probability in entering.items():
                totals[source] += probability * totals[node]
        return totals


def _too_large() -> PrecisionError:
    return PrecisionError("the process is too large to solve in extended precision")
