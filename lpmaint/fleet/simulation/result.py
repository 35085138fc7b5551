"""`FleetSimulation`: how the plan and its rivals fared, beside the LP's bound."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lpmaint.fleet import sentences
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.targets import Target
from lpmaint.fleet.simulation.rules import Replanning
from lpmaint.fleet.simulation.runs import Outcomes
from lpmaint.fleet.writing import write_result
from lpmaint.lp.tolerances import CERTIFIED
from lpmaint.support.plain_values import plain
from lpmaint.text.html import block

UPPER_END = 0.975  # of a 95% interval
RANGE = (0.05, 0.95)  # of single runs
PLAN = Replanning.name


@dataclass(frozen=True, eq=False, repr=False)
class FleetSimulation:
    """Runs of the plan and of three simpler rules, which all meet the same luck. `bound` is the LP's optimum."""

    bound: float
    runs: int
    seed: int
    _fleet: CompiledFleet
    _outcomes: Mapping[str, Outcomes]
    notes: tuple[str, ...] = ()
    _jobs_fit: bool = True  # whether some period could pay for each job; if not, a tighter target is no remedy

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each rule, the plan first.

        `cost` is the mean, with its 95% interval from `low` to `high`; `gap`, `gap_low` and `gap_high` are the same as
        shares above the bound. Nine runs in ten cost from `run_low` to `run_high`. `overspend_chance` is the share of
        runs in which forced work ever exceeded the budget, and `overspend` is the mean total by which it did.
        `spend` is the mean total spent on work, not discounted.
        """
        rows, size = [], abs(self.bound) or np.nan
        for name, own in self._outcomes.items():
            costs = _mean_and_interval(own.steadier)
            gaps = [(cost - self.bound) / size for cost in costs]
            overspent = own.overspent.sum(axis=1)
            spending = (overspent > 0).mean(), overspent.mean(), own.tallies[:, :, 0].sum(axis=1).mean()
            rows.append((name, *costs, *gaps, *np.quantile(own.cost, RANGE), *spending))
        columns = "rule cost low high gap gap_low gap_high run_low run_high overspend_chance overspend spend"
        return pd.DataFrame(rows, columns=columns.split())

    @property
    def targets(self) -> pd.DataFrame:
        """For each rule and target: `miss_chance`, the share of runs that miss it in any period in which it binds,
        with a 95% interval; and `worst`, the mean of each run's worst value in those periods.
        """
        rows = []
        for name, own in self._outcomes.items():
            for tally, target in enumerate(self._fleet.targets, 1):
                values = self._values(own, tally)[:, target.periods]
                worst = target.sense * (target.sense * values).max(axis=1)
                misses = int((target.sense * (worst - target.bound) > CERTIFIED * max(abs(target.bound), 1)).sum())
                chances = misses / self.runs, *_exact_interval(misses, self.runs)
                rows.append((name, target.name, target.bound, worst.mean(), *chances))
        return pd.DataFrame(rows, columns=["rule", "target", "bound", "worst", "miss_chance", "miss_low", "miss_high"])

    @property
    def forecast(self) -> pd.DataFrame:
        """For each rule and period, the mean spend and the mean value of each target."""
        tables = []
        for name, own in self._outcomes.items():
            names = ["spend", *(target.name for target in self._fleet.targets)]
            means = {column: self._values(own, tally).mean(axis=0) for tally, column in enumerate(names)}
            tables.append(pd.DataFrame({"rule": name, "period": self._fleet.labels, **means}))
        return pd.concat(tables, ignore_index=True)

    def _values(self, outcomes: Outcomes, tally: int) -> np.ndarray:
        """By run and period, with the end."""
        values, target = outcomes.tallies[:, :, tally], self._fleet.targets[tally - 1] if tally else None
        if target and target.is_share:
            return np.column_stack([np.full(self.runs, target.today), values])
        return np.column_stack([values, np.full(self.runs, np.nan)])

    @property
    def summary(self) -> dict[str, str]:
        """The result in sentences, by subject: cost, rivals, targets, overspend. Empty subjects are left out."""
        fleet, plan = self._fleet, self.rules.iloc[0]
        found = {"cost": f"With whole assets, random wear and a hard budget, the plan costs {fleet.money(plan.cost)}"}
        if self.bound:
            side = "above" if plan.gap >= 0 else "below"
            interval = f"95% interval {_signed(plan.gap_low)} to {_signed(plan.gap_high)}"
            found["cost"] += f": {sentences.percent(abs(plan.gap))} {side} the bound ({interval})"
        found["cost"] += "."
        low, high = fleet.money(plan.run_low), fleet.money(plan.run_high)
        if low != high:
            found["cost"] += f" Nine runs in ten cost from {low} to {high}."
        found["rivals"] = " ".join(self._against(name) for name in self._outcomes if name != PLAN)
        if fleet.targets:
            own = self.targets[self.targets.rule == PLAN]
            found["targets"] = " ".join(
                f"{self._how_often_missed(target, row.miss_chance)}; at its worst it averages "
                f"{target.figure(row.worst)}."
                for target, row in zip(fleet.targets, own.itertuples(), strict=True)
            )
            if own.miss_chance.any() and self._jobs_fit:
                found["targets"] += " A plan aims at a target on average; to be surer of one, set it tighter."
        if plan.overspend_chance:
            often = sentences.share_of_runs(plan.overspend_chance)
            found["overspend"] = (
                f"Forced work exceeds the budget at some time in {often} of the plan's runs, by "
                f"{fleet.money(plan.overspend / plan.overspend_chance)} in all on average. It is then done anyway, and "
                "nothing else is."
            )
        return found

    def _how_often_missed(self, target: Target, chance: float) -> str:
        if not chance:
            return f"The plan meets {target} in all {self.runs:,} runs"
        return f"The plan misses {target} at some time in {sentences.share_of_runs(chance)} of runs"

    def _against(self, name: str) -> str:
        mean, rule = extra_cost(self, name), f'"{name.capitalize()}"'
        if not mean:
            return f"{rule} costs the same, as far as these runs can tell."
        sentence = f"{rule} costs {self._fleet.money(abs(mean))} {'more' if mean > 0 else 'less'}"
        reservations = ", and ".join(unfairness(self, name).values())
        return f"{sentence}, but {reservations}." if reservations else f"{sentence}."

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"rules": self.rules, "targets": self.targets, "forecast": self.forecast}

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint simulate --json` prints for a fleet."""
        found = {"model": "fleet", "bound": self.bound, "runs": self.runs, "seed": self.seed}
        return plain(found | {"summary": self.summary, "notes": self.notes} | self._tables())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each table, or a CSV file of `rules`."""
        write_result(path, self._fleet, [*self.summary.values(), *self.notes], self._tables())

    def __repr__(self) -> str:
        return "\n".join([*self.summary.values(), *self.notes])

    def _repr_html_(self) -> str:
        return block([*self.summary.values(), *self.notes], self.rules, self.targets)


def simulated_fleet(simulation: FleetSimulation) -> CompiledFleet:
    return simulation._fleet


def final_share(simulation: FleetSimulation, band: int) -> tuple[float, float, float]:
    """The mean share of the fleet that the plan leaves in a band of condition, and its 95% interval."""
    return _mean_and_interval(simulation._outcomes[PLAN].ending[:, band])


def extra_cost(simulation: FleetSimulation, rule: str) -> float:
    """What a rule costs beyond the plan, or 0 if the runs cannot tell them apart.

    The runs are paired, so the difference is known better than either cost.
    """
    outcomes = simulation._outcomes
    mean, low, high = _mean_and_interval(outcomes[rule].steadier - outcomes[PLAN].steadier)
    noise = CERTIFIED * abs(simulation.bound)
    return 0.0 if low <= noise and high >= -noise else mean


def unfairness(simulation: FleetSimulation, rule: str) -> dict[str, str]:
    """How the cheaper of the plan and a rival keeps less well to its limits, by subject: targets, spend.

    Neither is charged a penalty, so a saving may be bought that way. The clauses follow "The rival costs more, but".
    """
    extra, money, found = extra_cost(simulation, rule), simulation._fleet.money, {}
    if not extra:
        return {}
    cheaper, dearer, who = (PLAN, rule, "the plan ") if extra > 0 else (rule, PLAN, "")
    misses = simulation.targets.groupby("rule").miss_chance.sum()
    if len(misses) and misses[cheaper] > misses[dearer]:
        found["targets"] = f"{who}misses targets more often"
    more, less = (simulation._outcomes[name].overspent.sum(axis=1).mean() for name in (cheaper, dearer))
    if more > less and money(more) != money(less):
        amounts = f"by {money(more)} on average against {money(less)}"
        found["spend"] = f"{who}overspends more, {amounts}, so that is not at equal spend"
    return found


def _signed(share: float) -> str:
    share = share if abs(share) > CERTIFIED else 0.0  # the bound is known no better
    return f"{100 * share:+.2g}%" if abs(share) < 0.1 else f"{share:+.0%}"


def _mean_and_interval(values: np.ndarray) -> tuple[float, float, float]:
    half = special.stdtrit(len(values) - 1, UPPER_END) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - half, values.mean() + half


def _exact_interval(hits: int, runs: int) -> tuple[float, float]:
    """Clopper and Pearson's interval for a chance."""
    low = special.betaincinv(hits, runs - hits + 1, 1 - UPPER_END) if hits else 0.0
    return low, special.betaincinv(hits + 1, runs - hits, UPPER_END) if hits < runs else 1.0
