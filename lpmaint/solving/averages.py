"""A constraint bounds an average over periods. Single periods may still break it, and the long run may be far off."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lpmaint.errors import PrecisionError
from lpmaint.lp.pivoting.evaluation import evaluate
from lpmaint.lp.statement.problem import SideConstraint
from lpmaint.solving.result import Result
from lpmaint.text.words import figure

KEPT = 1e-6  # relative: a bound that is passed by less would print as the same six digits
MOST_PERIODS = 1000  # of a discounted model, that are looked at one by one; the long run stands for the rest
SETTLED = 1e-9  # a change in the distribution of states so small that the long run stands for every later period
DISTANT = 1e5  # periods, beyond the life of any plan
MOST_WORK = 1e8  # periods times transitions: under a second


def breaks(constraint: SideConstraint, values: np.ndarray | float) -> np.ndarray:
    """Where `values` lie on the wrong side of the bound by more than rounding."""
    size = np.maximum(abs(constraint.bound), np.abs(values))
    return constraint.sense * (values - constraint.bound) > KEPT * size


def uneven_constraints(result: Result) -> Iterator[str]:
    """A warning for each constraint that the policy meets on average, but not in every period."""
    criterion, constraints = result.lp.problem.criterion, result.lp.problem.constraints
    if not constraints:
        return
    if criterion.average:
        yield from _distant_long_run(result)
        return
    formulation = result.instance.formulation
    length = (result.criterion.horizon or 1) / (criterion.horizon or 1)  # of the LP's periods, in the model's
    amounts = np.array([constraint.amounts for constraint in constraints])
    amounts *= result.total_time / length
    if criterion.horizon:
        table = (amounts * result.undiscounted_flow).reshape(len(constraints), criterion.horizon, -1).sum(axis=2)
    else:
        table = np.column_stack([*_by_period(result, amounts), amounts @ result.undiscounted_flow])
    for constraint, values in zip(constraints, table, strict=True):
        broken = breaks(constraint, values)
        if not broken.any() or breaks(constraint, constraint.amounts @ result.lp.flow):
            continue
        worst = int(np.argmax(constraint.sense * values))
        when = f"in period {worst:,} (counting from 0)"
        if formulation.steps:
            count = f"for {broken.mean():.0%} of the time"
            when = f"after {result.figures.units.age(worst * length)}"
        elif criterion.horizon:
            count = f"in {broken.sum():,} of the {criterion.horizon:,} periods"
        else:
            count = "in some periods"
            if np.isclose(values[worst], values[-1], KEPT, 0):
                when = "in the long run"
        average = "an average" if criterion.discount is None else "a discounted average"
        side = "above" if constraint.sense > 0 else "below"
        yield (
            f'The constraint "{constraint.name}" bounds {average} over the periods, not each period. Its expected '
            f"value is {side} {figure(constraint.bound)} {count}; the worst is {figure(values[worst])}, {when}."
        )


def _distant_long_run(result: Result) -> Iterator[str]:
    """A randomised policy may meet a bound only by spending ages in one part of the process, and then in another.

    A measure's relative value at the start, against its mean, is how much it departs from its long-run rate in all.
    No period adds more to that than the measure's range, which gives the least time that settling can take.
    """
    lp = result.lp
    if lp.chain.probabilities is None or not lp.attained or lp.chain.several:
        return
    process = lp.problem.process
    visits = process.total(lp.flow)
    for constraint in (own for own, price in zip(lp.problem.constraints, lp.prices, strict=True) if price):
        try:
            values = evaluate(lp.chain, constraint.amounts).values.relative
            periods = abs(values[process.start] - np.average(values, weights=visits)) / np.ptp(constraint.amounts)
        except PrecisionError:
            periods = np.inf
        if periods > DISTANT:
            time = "an immense time" if np.isinf(periods) else f"over {result.figures.units.age(periods)}"
            yield (
                f'The constraint "{constraint.name}" is met on average only in a very long run: from the start, this '
                f"policy takes {time} to come near its long-run figures. Use a discount or a horizon that matches "
                "your plans, or --deterministic."
            )


def _by_period(result: Result, amounts: np.ndarray) -> Iterator[np.ndarray]:
    """The expected amounts in each period from the start. Nothing, unless every step takes one period or no time."""
    process, chain = result.process, result.lp.chain
    used = chain.used
    if not np.isin(process.duration[used], (0, 1)).all():
        return
    odds = np.ones(len(used)) if chain.probabilities is None else chain.probabilities[used]
    picks = sparse.csr_array((odds, (process.owner[used], np.arange(len(used)))), (process.nodes, len(used)))
    instant, successors = process.duration[used] == 0, process.successors[used]
    at_once, next_period = ((picks[:, own] @ successors[own]).T.tocsr() for own in (instant, ~instant))
    amounts = (picks @ amounts[:, used].T).T.copy()
    present = np.zeros(process.nodes)
    present[process.start] = 1
    for _ in range(min(MOST_PERIODS, int(MOST_WORK / successors.nnz))):
        visits = step = present
        while at_once.nnz and (step := at_once @ step).sum() > np.finfo(float).eps:  # the period's further stages
            visits = visits + step
        yield amounts @ visits
        before, present = present, next_period @ visits
        if np.abs(present - before).sum() < SETTLED:
            return
