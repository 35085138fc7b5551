"""`simulate`: many runs of a policy at once, for the spread of its cost and a check on its mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.analysis.evaluation import evaluate
from lpmaint.errors import InputError
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.solving.solution import result_of
from lpmaint.solving.solve import solved
from lpmaint.support.notebook_html import block
from lpmaint.support.plain_values import figure, plain
from lpmaint.support.progress import step

DEFAULT_PERIODS = 1000
MOST_RUNS = 10_000_000
PERCENTILES = (5, 25, 50, 75, 95)
Z_95 = 1.959963984540054


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`estimate` estimates `objective`, with a 95% confidence interval from `low` to `high`.

    `totals` is each run's cost over `periods` periods, discounted if the model is, and `spread` summarises them.
    """

    objective: float
    estimate: float
    low: float
    high: float
    periods: int
    runs: int
    seed: int
    totals: np.ndarray

    @property
    def spread(self) -> pd.DataFrame:
        names = ["mean", "standard deviation", *(f"percentile {percent}" for percent in PERCENTILES)]
        values = [self.totals.mean(), self.totals.std(ddof=1), *np.percentile(self.totals, PERCENTILES)]
        return pd.DataFrame({"statistic": names, "value": values})

    def to_dict(self) -> dict[str, Any]:
        return plain({name: value for name, value in vars(self).items() if name != "totals"} | {"spread": self.spread})

    def __repr__(self) -> str:
        interval = f"95% interval {figure(self.low)} to {figure(self.high)}"
        return f"Simulated: {figure(self.estimate)} ({interval}); exact: {figure(self.objective)}"

    def _repr_html_(self) -> str:
        return block([repr(self), f"The total over {self.periods:,} periods, in {self.runs:,} runs:"], self.spread)


def simulate(
    model: Any, policy: Any = None, *, periods: int | None = None, runs: int = 2000, seed: int = 0, **options: Any
) -> Simulation:
    """Simulate the optimal policy of a model, a Solution's policy, or `policy` as `evaluate` takes it.

    Each run begins at the start state. For the estimate, a run is credited with the exact value of the state in
    which it ends, which removes the bias of stopping; the totals have no such correction.
    """
    for name, value, least in (("runs", runs, 2), ("periods", 1 if periods is None else periods, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least or (name == "runs" and value > MOST_RUNS):
            raise InputError(
                f"{name} is {value!r}; give a whole number from {least}" + f" to {MOST_RUNS:,}" * (name == "runs")
            )
    solution = solved(model, **options) if policy is None else evaluate(model, policy, **options)
    result = result_of(solution)
    chain, process = result.lp.chain, result.process
    problem, criterion = chain.problem, chain.problem.criterion
    if criterion.horizon and periods not in (None, criterion.horizon):
        raise InputError(f"periods is {periods}, but the horizon is {criterion.horizon}; leave periods out")
    if criterion.discount is not None and not (periods or criterion.horizon):
        periods = min(DEFAULT_PERIODS, math.ceil(math.log(1e-6) / math.log(max(criterion.discount, 1e-6))))
    periods = criterion.horizon or periods or DEFAULT_PERIODS
    totals, node, clock = _run(chain, periods, runs, np.random.default_rng(seed))

    values = chain.values(process.cost)
    ending = 0 if criterion.horizon else values.absolute(problem)[node]
    if criterion.average:
        samples = (totals + ending - (clock - periods) * values.gains[node]) / periods
    else:
        samples = totals + ending * criterion.factor(clock)
    mean, half = process.sign * float(samples.mean()), Z_95 * float(samples.std(ddof=1)) / math.sqrt(runs)
    half += 1e-12 * abs(mean)  # rounding, which is all that a process without chance has
    return Simulation(
        process.sign * values.objective(problem),
        mean,
        mean - half,
        mean + half,
        periods,
        runs,
        seed,
        process.sign * totals,
    )


def _run(
    chain: Chain, periods: int, runs: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's cost, last node and last time."""
    problem, process, used = chain.problem, chain.problem.process, chain.used
    moves = _Sampler(process.successors[used])
    picks = (
        None
        if chain.odds is None
        else _Sampler(sparse.csr_array((chain.odds[used], (process.owner[used], np.arange(len(used))))))
    )
    cost, duration, factor = process.cost[used], process.duration[used], problem.factor[used]
    totals, clock, weight, node = np.zeros(runs), np.zeros(runs), np.ones(runs), np.full(runs, process.start)
    active = np.arange(runs)
    while active.size:
        step(f"simulating period {clock[active[0]]:,.0f} of {periods:,}")
        choice = picks.draw(node[active], random) if picks else node[active]
        totals[active] += weight[active] * cost[choice]
        weight[active] *= factor[choice]
        clock[active] += duration[choice]
        going = clock[active] < periods
        moving = going if problem.criterion.horizon else slice(None)  # at the horizon there is nowhere to go
        node[active[moving]] = moves.draw(choice[moving], random)
        active = active[going]
    return totals, node, clock


class _Sampler:
    """Draws a column from given rows of a stochastic matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.running = matrix, np.concatenate([[0], np.cumsum(matrix.data)])

    def draw(self, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        first, last = self.matrix.indptr[rows], self.matrix.indptr[rows + 1] - 1
        entry = np.searchsorted(self.running, self.running[first] + random.random(len(rows)), "right") - 1
        return self.matrix.indices[np.clip(entry, first, last)]
