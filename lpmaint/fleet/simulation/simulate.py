"""`simulate` and `FleetSimulation`: how the plan and its rivals fare, beside the LP's bound."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.errors import InputError, check_whole, counted, listing
from lpmaint.fleet.feasibility import best_plan, unaffordable_jobs
from lpmaint.fleet.inputs.compiled import SPEND_TALLY, CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet
from lpmaint.fleet.inputs.scores import SCORE
from lpmaint.fleet.inputs.targets import Target
from lpmaint.fleet.planning import Plan, fleet_of
from lpmaint.fleet.results import FleetResult, input_notes, shown
from lpmaint.fleet.simulation.rules import RULES, Replanning
from lpmaint.fleet.simulation.runs import Outcomes, run
from lpmaint.fleet.simulation.scenario import Assets, Scenario
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.support.executors import AnyExecutor, map_tasks
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import watching
from lpmaint.text.document import Block, Formats
from lpmaint.text.words import figure, percent

RUNS = 100
MOST_RUNS = 100_000
MOST_FIGURES = 20_000_000  # kept for each rule: runs times periods times tallies
# Runs go in batches that do not depend on the executor, and so neither does the result.
BATCH, TINY_FLEETS_BATCH = 10, 1000
TINY = 200  # a fleet that can be found in no more ways than this gains most from deciding each way only once
ASSETS_IN_A_BATCH = 1_000_000
UPPER_END = 0.975  # of a 95% interval
RANGE = (0.05, 0.95)  # of single runs
FEWEST_FOR_RANGE = 10  # fewer runs cannot show what nine in ten do
PLAN = Replanning.name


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

    Benefit-cost ranking, worst first and doing nothing are run beside it.

    Args:
        fleet: A Fleet, the path of its file, or a Plan of it.
        runs: How many runs of each rule.
        seed: The same seed gives the same result.
        executor: A concurrent.futures executor or a Dask client, to share the runs. The result does not depend on it.
        time_limit: In seconds.
        **changes: As for `load`.
    """
    check_whole("runs", runs, 2)
    check_whole("seed", seed, 0)
    with watching(time_limit):
        compiled = fleet_of(fleet, changes)
        most = min(MOST_RUNS, MOST_FIGURES // (compiled.periods * (1 + len(compiled.targets))))
        if runs > most:
            raise InputError(f"runs is {runs:,}; for this fleet, give at most {most:,}")
        optimum = best_plan(compiled)
        scenario = Scenario(compiled, optimum)
        size = _batch_size(scenario)
        batches = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
        done = list(map_tasks(partial(run, scenario, seed), batches, executor, "simulating batch"))
    outcomes = {rule.name: Outcomes.joined([batch[rule.name] for batch in done]) for rule in RULES}
    notes = _notes(compiled, scenario.assets, outcomes)
    if unaffordable := unaffordable_jobs(compiled, optimum):
        notes = (unaffordable, *notes)
    return FleetSimulation(
        compiled.sign * optimum.objective, int(runs), int(seed), compiled, outcomes, notes, _jobs_fit=not unaffordable
    )


def _batch_size(scenario: Scenario) -> int:
    assets, states = scenario.assets, np.bincount(scenario.problem.dynamics.type_of).tolist()
    ways = 1
    for count, width in zip(np.bincount(assets.types, minlength=len(states)).tolist(), states, strict=True):
        count = min(count, TINY)
        ways *= math.comb(count + width - 1, count) if assets.alike else width**count
    widest = max(len(assets.sizes), scenario.problem.dynamics.choices)
    return max(1, min(TINY_FLEETS_BATCH if ways <= TINY else BATCH, ASSETS_IN_A_BATCH // widest))


def _notes(fleet: CompiledFleet, assets: Assets, outcomes: dict[str, Outcomes]) -> tuple[str, ...]:
    notes = []
    if not fleet.register:
        size = "size 1" if (assets.sizes == 1).all() else "equal size within each type"
        drawn = "" if assets.states is not None else ", each starting in a condition drawn in those proportions"
        number = counted(len(assets.sizes), "asset")
        notes.append(f"With no register, the amounts are taken as {number} of {size}{drawn}.")
    overspent = any(rule.overspent.any() for rule in outcomes.values())
    if overspent and (hidden := [kind.name for kind in fleet.catalogue.types if kind.process.hidden]):
        notes.append(
            f"A replacement of {listing(hidden)} without looking is funded at its expected cost, and paid for by the "
            "true condition. Any excess over the budget counts as forced work."
        )
    if fleet.targets or overspent:
        beats = "score more" if fleet.maximises else "cost less"
        notes.append(
            f"A run that misses a target or overspends is charged no penalty, so it can {beats} than the bound."
        )
    return (*notes, *input_notes(fleet))


@dataclass(frozen=True, eq=False, repr=False)
class FleetSimulation(FleetResult):
    """Runs of the plan and of three simpler rules, which all meet the same random draws.

    Attributes:
        bound: The LP's optimum.
        runs: The number of runs of each rule.
        seed: The seed of the draws.
        notes: What a reader should know beside the `summary`.
    """

    bound: float
    runs: int
    seed: int
    _compiled: CompiledFleet
    _outcomes: Mapping[str, Outcomes]
    notes: tuple[str, ...] = ()
    _jobs_fit: bool = True  # whether some period could pay for each job; if not, a tighter target is no remedy

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each rule, the plan first.

        `cost` is the mean, with its 95% interval from `low` to `high`; `gap`, `gap_low` and `gap_high` are the same as
        shares above the bound. Nine runs in ten cost from `run_low` to `run_high`. `overspend_chance` is the share of
        runs in which forced work ever exceeded the budget, and `overspend` is the mean total by which it did.
        `spend` is the mean total spent on work, not discounted. Where the condition is maximised, `score` stands in
        place of `cost`, and the gaps are shares below the bound.
        """
        rows, sign, size = [], self._compiled.sign, abs(self.bound) or np.nan
        for name, outcomes in self._outcomes.items():
            results = _mean_and_interval(sign * outcomes.least_variable)
            gaps = [(cost - sign * self.bound) / size for cost in _mean_and_interval(outcomes.least_variable)]
            overspent = outcomes.overspent.sum(axis=1)
            spending = (overspent > 0).mean(), overspent.mean(), outcomes.tallies[:, :, SPEND_TALLY].sum(axis=1).mean()
            rows.append((name, *results, *gaps, *np.quantile(sign * outcomes.cost, RANGE), *spending))
        columns = f"rule {self._noun} low high gap gap_low gap_high run_low run_high overspend_chance overspend spend"
        return pd.DataFrame(rows, columns=columns.split())

    @property
    def _noun(self) -> str:
        return SCORE if self._compiled.maximises else "cost"

    def _figure(self, objective: float) -> str:
        return figure(objective, 4) if self._compiled.maximises else self._compiled.money(objective)

    @property
    def targets(self) -> pd.DataFrame:
        """For each rule and target: `miss_chance`, the share of runs that miss it in any period in which it binds,
        with a 95% interval; and `worst`, the mean of each run's worst value in those periods.
        """
        rows = []
        for name, outcomes in self._outcomes.items():
            for tally, target in enumerate(self._compiled.targets, 1):
                values = self._values(outcomes, tally)[:, target.periods]
                worst = target.sense * (target.sense * values).max(axis=1)
                misses = int((target.sense * (worst - target.bound) > CERTIFIED * max(abs(target.bound), 1)).sum())
                chances = misses / self.runs, *_exact_interval(misses, self.runs)
                rows.append((name, target.name, target.bound, worst.mean(), *chances))
        return pd.DataFrame(rows, columns=["rule", "target", "bound", "worst", "miss_chance", "miss_low", "miss_high"])

    @property
    def forecast(self) -> pd.DataFrame:
        """For each rule and period, the mean spend and the mean value of each target."""
        tables = []
        for name, outcomes in self._outcomes.items():
            names = ["spend", *(target.name for target in self._compiled.targets)]
            means = {column: self._values(outcomes, tally).mean(axis=0) for tally, column in enumerate(names)}
            tables.append(pd.DataFrame({"rule": name, "period": self._compiled.labels, **means}))
        return pd.concat(tables, ignore_index=True)

    def _values(self, outcomes: Outcomes, tally: int) -> np.ndarray:
        """By run and period, with the end."""
        values, target = outcomes.tallies[:, :, tally], self._compiled.targets[tally - 1] if tally else None
        if target and target.is_share:
            return np.column_stack([np.full(self.runs, target.today), values])
        return np.column_stack([values, np.full(self.runs, np.nan)])

    @property
    def summary(self) -> dict[str, str]:
        """The result in sentences, by subject: cost or score, rivals, targets, overspend. Empty ones are left out."""
        fleet, plan, noun = self._compiled, self.rules.iloc[0], self._noun
        text = f"With whole assets, random wear and a hard budget, the plan {noun}s {self._figure(plan[noun])}"
        if self.bound:
            side = "above" if fleet.sign * plan.gap >= 0 else "below"
            ends = sorted([fleet.sign * plan.gap_low, fleet.sign * plan.gap_high])
            text += f": {percent(abs(plan.gap))} {side} the bound (95% interval {' to '.join(map(_signed, ends))})"
        found = {noun: f"{text}."}
        low, high = self._figure(plan.run_low), self._figure(plan.run_high)
        if low != high and self.runs >= FEWEST_FOR_RANGE:
            found[noun] += f" Nine runs in ten {noun} from {low} to {high}."
        found["rivals"] = " ".join(self._against(name) for name in self._outcomes if name != PLAN)
        if fleet.targets:
            misses = self.targets[self.targets.rule == PLAN]
            found["targets"] = " ".join(
                f"{self._how_often_missed(target, row.miss_chance)}; at its worst it averages "
                f"{target.figure(row.worst)}."
                for target, row in zip(fleet.targets, misses.itertuples(), strict=True)
            )
            if misses.miss_chance.any() and self._jobs_fit:
                found["targets"] += " A plan aims at a target on average; to be surer of one, set it tighter."
        if plan.overspend_chance:
            often = percent(plan.overspend_chance)
            found["overspend"] = (
                f"Forced work exceeds the budget at some time in {often} of the plan's runs, by "
                f"{fleet.rough(plan.overspend / plan.overspend_chance)} in all on average. It is then done anyway, and "
                "nothing else is."
            )
        return found

    def _how_often_missed(self, target: Target, chance: float) -> str:
        if not chance:
            return f"The plan meets {target} in all {self.runs:,} runs"
        return f"The plan misses {target} at some time in {percent(chance)} of runs"

    def _against(self, name: str) -> str:
        mean, rule = extra_cost(self, name), f'"{name.capitalize()}"'
        if not mean:
            return f"{rule} {self._noun}s the same, as far as these runs can tell."
        sentence = f"{rule} {compared(self._compiled, mean)}"
        clauses = ", and ".join(reservations(self, name).values())
        return f"{sentence}, but {clauses}." if clauses else f"{sentence}."

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rules": self.rules, "targets": self.targets, "forecast": self.forecast}

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint simulate --json` prints for a fleet."""
        found = {"model": "fleet", "bound": self.bound, "runs": self.runs, "seed": self.seed}
        return plain(found | {"summary": self.summary, "notes": self.notes} | self._tables())

    def _blocks(self) -> Iterator[Block]:
        fleet, rules, targets = self._compiled, self.rules, self.targets
        yield from self._opening()
        gap = "below_bound" if fleet.maximises else "above_bound"
        table = rules[["rule", self._noun, "low", "high"]].assign(**{gap: rules.gap}, spend=rules.spend)
        if rules.overspend_chance.any():
            table = table.assign(runs_overspent=rules.overspend_chance, mean_overspend=rules.overspend)
        title = (
            f"Mean {self._noun} in {self.runs:,} runs, with its 95% interval; the bound is {self._figure(self.bound)}"
        )
        scores = dict.fromkeys([SCORE, "low", "high"] if fleet.maximises else [], self._figure)
        yield from shown(table, title, formats={gap: "{:z.2%}".format, "runs_overspent": percent, **scores})
        headings = {"miss_chance": "chance", "miss_low": "low", "miss_high": "high", "worst": "mean worst value"}
        for target in fleet.targets:
            table = targets.loc[targets.target == target.name, ["rule", *headings]].rename(columns=headings)
            formats: Formats = {"chance": percent, "low": percent, "high": percent, "mean worst value": target.figure}
            yield from shown(table, f"Missing the target {target}", formats=formats)


def final_shares(simulation: FleetSimulation) -> np.ndarray:
    """For each band of condition: the mean share of the fleet that the plan leaves in it, and its 95% interval."""
    return np.array([_mean_and_interval(shares) for shares in simulation._outcomes[PLAN].ending.T])


def target_path(simulation: FleetSimulation, number: int) -> np.ndarray:
    """For each period and the end: the plan's mean value of the target with this number, and its 95% interval."""
    return np.array([_mean_and_interval(x) for x in simulation._values(simulation._outcomes[PLAN], number + 1).T])


def compared(fleet: CompiledFleet, extra: float) -> str:
    """What a rule with this `extra_cost` does: "costs $5,000 more", or "scores 2.1 points less"."""
    verb = "scores" if fleet.maximises else "costs"
    return f"{verb} {fleet.difference(extra)} {'more' if fleet.sign * extra > 0 else 'less'}"


def extra_cost(simulation: FleetSimulation, rule: str) -> float:
    """What a rule costs beyond the plan or scores below it, or 0 if the runs cannot tell them apart.

    The runs are paired, so the difference is known better than either cost.
    """
    outcomes = simulation._outcomes
    mean, low, high = _mean_and_interval(outcomes[rule].least_variable - outcomes[PLAN].least_variable)
    noise = CERTIFIED * abs(simulation.bound)
    return 0.0 if low <= noise and high >= -noise else mean


def reservations(simulation: FleetSimulation, rule: str) -> dict[str, str]:
    """How the cheaper of the plan and a rival keeps less well to its limits, by subject: targets, spend.

    Neither is charged a penalty, so a saving may be bought that way. The clauses follow "The rival costs more, but".
    """
    extra, money, found = extra_cost(simulation, rule), simulation._compiled.money, {}
    if not extra:
        return {}
    cheaper, costlier, who = (PLAN, rule, "the plan ") if extra > 0 else (rule, PLAN, "")
    misses = simulation.targets.groupby("rule").miss_chance.sum()
    if len(misses) and misses[cheaper] > misses[costlier]:
        found["targets"] = f"{who}misses targets more often"
    more, less = (simulation._outcomes[name].overspent.sum(axis=1).mean() for name in (cheaper, costlier))
    if more > less and money(more) != money(less):
        amounts = f"by {money(more)} on average against {money(less)}"
        found["spend"] = f"{who}overspends more, {amounts}, so that is not at equal spend"
    return found


def _signed(share: float) -> str:
    share = share if abs(share) > CERTIFIED else 0.0  # the bound is known no better
    return f"{'+' if share >= 0 else ''}{percent(share, 2)}"


def _mean_and_interval(values: np.ndarray) -> tuple[float, float, float]:
    half = special.stdtrit(len(values) - 1, UPPER_END) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - half, values.mean() + half


def _exact_interval(hits: int, runs: int) -> tuple[float, float]:
    """Clopper and Pearson's interval for a probability."""
    low = special.betaincinv(hits, runs - hits + 1, 1 - UPPER_END) if hits else 0.0
    return low, special.betaincinv(hits + 1, runs - hits, UPPER_END) if hits < runs else 1.0
