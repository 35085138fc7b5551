"""`simulate`: many runs of a policy at once, for the spread of its cost and a check on its mean."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from lpmaint.analysis.evaluation import GivenPolicy, evaluate
from lpmaint.errors import Caution, InputError, check_whole, pass_on
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.pivoting.values import Values
from lpmaint.process.criterion import Criterion
from lpmaint.process.hidden import TrueUnit
from lpmaint.process.sampling import Sampler
from lpmaint.solving.result import Result
from lpmaint.solving.solution import ModelLike, result_of
from lpmaint.solving.solve import solved
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import step
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.figures import Figures
from lpmaint.text.html import Shown
from lpmaint.text.units import Units
from lpmaint.text.words import figure

DEFAULT_PERIODS = 1000
MOST_RUNS = 10_000_000
PERCENTILES = (5, 25, 50, 75, 95)
Z_95 = 1.959963984540054
FADED = 1e-6  # by default a discounted run ends once costs count for less than this
ROUNDING = 1e-12  # of the estimate: all the error that a process without chance has
UNSEEN = 1e-6  # of the objective: a smaller standard deviation does not show in six digits
# The runs' variance is taken to mislead if it is off by this factor, and by more than it would be by this chance.
MISLEADING = 2
BY_CHANCE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Shown):
    """`estimate` estimates the exact `objective`, with a 95% confidence interval from `low` to `high`.

    `totals` is the cost of each of the `runs` over `periods` periods, discounted if the model is. The same `seed`
    gives the same totals. `warnings` say so if rare events make the runs a poor guide. With `rate_spread`, each
    simulated unit keeps a rate of its own, so `estimate` is of the true cost, which `objective` approximates.
    """

    objective: float
    estimate: float
    low: float
    high: float
    periods: int
    runs: int
    seed: int
    totals: np.ndarray
    warnings: tuple[str, ...] = ()
    _figures: Figures = Figures(Units(), Criterion())
    _approximate: bool = False

    @property
    def spread(self) -> pd.DataFrame:
        """The mean, standard deviation and percentiles of `totals`."""
        names = ["mean", "standard deviation", *(f"percentile {percent}" for percent in PERCENTILES)]
        values = [self.totals.mean(), self.totals.std(ddof=1), *np.percentile(self.totals, PERCENTILES)]
        return pd.DataFrame({"statistic": names, "value": values})

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The code of each of the `warnings`, which stays the same between releases."""
        return tuple(getattr(warning, "code", "") for warning in self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint simulate --json` prints: everything but `totals`."""
        keys = {name: value for name, value in vars(self).items() if name != "totals" and not name.startswith("_")}
        return plain(keys | {"warning_codes": self.warning_codes, "spread": self.spread})

    def __repr__(self) -> str:
        low, high, exact = map(self._figures.amount, (self.low, self.high, self.objective))
        label = "the model's approximation" if self._approximate else "exact"
        return f"Simulated: {self._figures.objective(self.estimate)} (95% interval {low} to {high}); {label}: {exact}"

    def _blocks(self) -> Iterator[Block]:
        units = self._figures.units
        yield Sentence(repr(self), "lead")
        yield Sentence(
            "That is the model's objective, over all the time that it counts. The table is for the periods simulated.",
            "aside",
        )
        title = f"The total over {units.age(self.periods)}, in {self.runs:,} runs with seed {self.seed}"
        yield Listing(self.spread.rename(columns={"value": units.money_heading("value")}), title)


def simulate(
    model: ModelLike,
    policy: GivenPolicy | None = None,
    *,
    periods: int | None = None,
    runs: int = 2000,
    seed: int = 0,
    **options: Any,
) -> Simulation:
    """Run a policy many times, for the spread of its cost.

    Each run begins at the start state. For the estimate, a run is credited with the exact value of the state in
    which it ends, which removes the bias of stopping; the totals have no such correction.

    Args:
        model: A model, the path of its file, or a solution whose policy is to be run.
        policy: A policy as `evaluate` takes it, in place of the optimal one or the solution's.
        periods: The length of each run. By default it is the horizon, or else suits the model.
        runs: How many runs to make.
        seed: The same seed gives the same result.
        **options: As for `solve`, unless a solution is given.
    """
    check_whole("runs", runs, 2, MOST_RUNS)
    check_whole("periods", 1 if periods is None else periods, 1)
    check_whole("seed", seed, 0)
    solution = solved(model, **options) if policy is None else evaluate(model, policy, **options)
    result = result_of(solution)
    chain, process = result.lp.chain, result.process
    problem, criterion = chain.problem, result.criterion
    if criterion.horizon and periods not in (None, criterion.horizon):
        raise InputError(f"periods is {periods}, but the horizon is {criterion.horizon}; leave periods out")
    periods = criterion.horizon or periods or _usual_periods(result)
    values, random = chain.values(process.cost), np.random.default_rng(seed)
    totals, node, clock, variance = _run(chain, values, problem.criterion.horizon or periods, runs, random)

    ending = 0 if criterion.horizon else values.absolute(problem)[node]
    if criterion.average:
        samples = (totals + ending - (clock - periods) * values.gains[node]) / periods
        variance /= periods**2
    else:
        samples = totals + ending * criterion.factor(clock)
    exact, mean = process.sign * values.objective(problem), process.sign * float(samples.mean())
    seen, expected = float(samples.std(ddof=1)), math.sqrt(variance)
    warnings: tuple[str, ...] = ()
    if expected > UNSEEN * abs(exact) and (warning := _rare_events(seen, expected, runs)):
        pass_on([warning])
        warnings, seen = (warning,), max(seen, expected)
    half = Z_95 * seen / math.sqrt(runs) + ROUNDING * abs(mean)
    totals = process.sign * totals
    if truth := result.instance.formulation.truth:
        totals = truth.totals(result.policy, criterion, periods, runs, random)
        if found := truth.objective(result.policy, criterion, periods * runs, random):
            mean, half = found[0], Z_95 * found[1]
    elif process.hidden:
        totals = _run_true_unit(result, process.hidden.unit, periods, runs, random)
    return Simulation(
        exact, mean, mean - half, mean + half, periods, runs, seed, totals, warnings, result.figures, truth is not None
    )


def _usual_periods(result: Result) -> int:
    discount, periods = result.criterion.discount, result.policy.usual_run or DEFAULT_PERIODS
    return periods if discount is None else min(periods, math.ceil(math.log(FADED) / math.log(max(discount, FADED))))


def _rare_events(seen: float, expected: float, runs: int) -> Caution | None:
    """A warning, if the runs' standard deviation is further from the model's than sampling explains."""
    highest, lowest = special.chdtri(runs - 1, [BY_CHANCE, 1 - BY_CHANCE]) / (runs - 1)
    ratio = (seen / expected) ** 2
    spreads = f"their standard deviation is {figure(seen, 3)}, where the model's is about {figure(expected, 3)}"
    remedy = "The estimate and the percentiles are a poor guide; rely on the exact figure, or simulate many more runs"
    if ratio < min(lowest, 1 / MISLEADING):
        text = f"The runs missed rare events that matter: {spreads}. The interval was widened to match. {remedy}."
        return Caution(text, "rare-events")
    if ratio > max(highest, MISLEADING):
        return Caution(f"A few rare events weigh too much in these runs: {spreads}. {remedy}.", "rare-events")
    return None


def _step_variance(chain: Chain, per_node: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """For each node, the variance of one step's `cost` plus `per_node` where it leads, over every possible step."""
    problem, used = chain.problem, chain.used
    moves, factor, owner = problem.process.successors[used].tocoo(), problem.factor[used], problem.process.owner[used]
    mean = moves @ per_node
    within = np.bincount(moves.row, moves.data * (per_node[moves.col] - mean[moves.row]) ** 2, len(used)) * factor**2
    if chain.probabilities is None:
        return within
    between = (cost[used] + factor * mean - per_node[owner]) ** 2
    return np.bincount(owner, chain.probabilities[used] * (within + between), problem.process.nodes)


def _policy_sampler(chain: Chain) -> Sampler:
    """Draws each node's choice, as a place among those that are used."""
    used = chain.used
    probabilities = np.ones(len(used)) if chain.probabilities is None else chain.probabilities[used]
    return Sampler(sparse.csr_array((probabilities, (chain.problem.process.owner[used], np.arange(len(used))))))


def _run(
    chain: Chain, values: Values, periods: int, runs: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each run's cost, last node and last time; and the variance that a run's outcome should have.

    That is the sum of the variances of its steps, which count what might have happened as well as what did.
    """
    problem, process, used = chain.problem, chain.problem.process, chain.used
    moves = Sampler(process.successors[used])
    policy = None if chain.probabilities is None else _policy_sampler(chain)
    cost, duration, factor = process.cost[used], process.duration[used], problem.factor[used]
    totals, clock, weight, node = np.zeros(runs), np.zeros(runs), np.ones(runs), np.full(runs, process.start)
    variance = 0.0
    of_value = _step_variance(chain, values.relative, process.cost - problem.time * process.spread(values.gains))
    of_gain = _step_variance(chain, values.gains, np.zeros(process.choices)) if np.ndim(values.gain) else None
    active = np.arange(runs)
    while active.size:
        step(f"simulating period {clock[active[0]]:,.0f} of {periods:,}")
        variance += weight[active] ** 2 @ of_value[node[active]]
        if of_gain is not None:  # a step into another recurrent class changes the cost of every period that is left
            variance += (periods - clock[active]) ** 2 @ of_gain[node[active]]
        choice = policy.draw(node[active], random) if policy else node[active]
        totals[active] += weight[active] * cost[choice]
        weight[active] *= factor[choice]
        clock[active] += duration[choice]
        going = clock[active] < periods
        moving = going if problem.criterion.horizon else slice(None)  # at the horizon there is nowhere to go
        node[active[moving]] = moves.draw(choice[moving], random)
        active = active[going]
    return totals, node, clock, variance / runs


def _run_true_unit(result: Result, unit: TrueUnit, periods: int, runs: int, random: np.random.Generator) -> np.ndarray:
    """Each run's cost where the condition is hidden.

    The LP charges what a period costs on average, given what has been seen. That gives the right mean, but hides how
    much the cost varies.
    """
    chain, one_period, criterion = result.lp.chain, result.instance.formulation.process, result.criterion
    policy, used = _policy_sampler(chain), chain.used % one_period.choices
    nodes, totals = np.full(runs, result.process.start), np.zeros(runs)
    true = unit.start(nodes, random.random(runs))
    for period in range(periods):
        step(f"simulating the true unit, period {period:,} of {periods:,}")
        first_node = period * one_period.nodes if criterion.horizon else 0
        weight = 1 if criterion.discount is None else criterion.discount**period
        deciding = np.arange(runs)
        while deciding.size:
            choices = used[policy.draw(first_node + nodes[deciding], random)]
            outcome = unit.take(choices, true[deciding], unit.shocks(random, deciding.size))
            nodes[deciding], true[deciding] = outcome.nodes, outcome.true
            totals[deciding] += weight * outcome.cost
            deciding = deciding[~outcome.elapsed]
    return totals
