"""`what_if` and `WhatIf`: a fleet's plan beside the one that some change would bring, such as a smaller budget."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.errors import Caution, InputError, counted, listing
from lpmaint.fleet import feasibility, sentences, tables
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.definition import Fleet, as_fleet
from lpmaint.fleet.planning import MOST_JOBS, Plan, plan, plan_from
from lpmaint.fleet.results import AS_SHARE, FleetResult, compiled_fleet, least_budget_sentence, shown
from lpmaint.lp.periods.engine import optimise, priced_for_more
from lpmaint.lp.tolerances import SOLVER_TOLERANCE
from lpmaint.support.plain_values import plain
from lpmaint.support.progress import watching
from lpmaint.text.document import Block, Listing, Sentence
from lpmaint.text.words import capital, figure, joined

KEEP = "keep"
DROPS_OUT, CHANGES, ENTERS = "drops out", "changes", "enters"
Figures = dict[str, tuple[float, Callable[[float], str]]]  # by name: each value, and how to write it


def what_if(
    fleet: Fleet | Plan | str | os.PathLike[str], /, *, time_limit: float | None = None, **changes: Any
) -> WhatIf:
    """Plan a fleet as it stands and with some changes, and set the two side by side.

    Where the changes put a target or forced work out of reach, the second plan is the one that comes nearest.

    Args:
        fleet: A Fleet, the path of its file, or a Plan of it.
        time_limit: In seconds.
        **changes: As for `load`, such as budget="-15%".
    """
    if not changes:
        raise InputError('what_if needs a change, such as budget="-15%"')
    with watching(time_limit):
        before = fleet if isinstance(fleet, Plan) else plan(fleet)
        given, budget = before.fleet, compiled_fleet(before).budget
        if before._budget_raised and budget is not None:
            given = as_fleet(given, {"budget": float(budget[0])})
        given = as_fleet(given, changes)
        compiled = compiled_fleet(given)
        after = plan_from(given, compiled, priced_for_more(feasibility.nearest_plan(compiled)))
        if not after._is_nearest:
            return WhatIf(changes, before, after)
        least = None if compiled.budget is None else feasibility.least_budget(compiled)
        return WhatIf(changes, before, after, least, _alternatives(before, after))


def _alternatives(before: Plan, after: Plan) -> str:
    """What an owner could aim at in place of missing the targets by least in all."""
    fleet, found = compiled_fleet(after), []
    without = optimise(fleet.problem.only(fleet.side_constraints.is_budget))
    if without is None:
        return ""
    for number, target in enumerate(fleet.targets):
        path = after.forecast[target.name].to_numpy()
        if (missed := sentences.misses(target, path)).any():
            period = target.periods[int(missed.argmax())]
            best = sentences.value_in_words(target, feasibility.best_reachable(fleet, number, period))
            if best != sentences.value_in_words(target, path[period]):
                found.append(f'A plan that aimed only at "{target.name}" in {fleet.when(period)} could reach {best}.')
    if compiled_fleet(before).maximises == fleet.maximises:
        effect = sentences.effect(fleet, before.objective, fleet.sign * without.objective)
        found.append(f"If the targets are given up, the change {effect}.")
    return " ".join(found)


@dataclass(frozen=True, eq=False, repr=False)
class WhatIf(FleetResult):
    """Two certified plans of one fleet, side by side.

    Attributes:
        changes: Those that were asked for.
        before: The plan as things stand.
        after: The plan with the changes. If none keeps to every limit, it is the best of those that miss them least.
        least_budget: In that case, the smallest flat budget that would keep to them, if any would.
    """

    changes: Mapping[str, Any]
    before: Plan
    after: Plan
    least_budget: float | None = None
    _alternatives: str = ""

    @property
    def _compiled(self) -> CompiledFleet:  # type: ignore[override]
        return compiled_fleet(self.after)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Those of both plans."""
        return tuple(dict.fromkeys([*self.before.warnings, *self.after.warnings]))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of either plan."""
        return tuple(dict.fromkeys([*self.before.notes, *self.after.notes]))

    @cached_property
    def _figures(self) -> list[tuple[str, float, float, Callable[[float], str]]]:
        before, after = _figures(self.before), _figures(self.after)
        names, blank = list(before | after), (np.nan, str)
        return [(x, before.get(x, blank)[0], after.get(x, blank)[0], (before | after)[x][1]) for x in names]

    @property
    def comparison(self) -> pd.DataFrame:
        """A row for each `figure` of spend, targets, condition and cost: `before`, `after` and the `change`."""
        table = pd.DataFrame([row[:3] for row in self._figures], columns=["figure", "before", "after"])
        return table.assign(change=table["after"] - table["before"])

    @property
    def targets(self) -> pd.DataFrame:
        """For each target and period in which it binds after the changes: `bound`, `before`, `after`, `missed_by`."""
        fleet, earlier, rows = self._compiled, self.before.forecast.set_index("period"), []
        for target in fleet.targets:
            path = self.after.forecast[target.name].to_numpy()
            for period, missed in zip(target.periods, sentences.misses(target, path), strict=True):
                before = earlier.get(target.name, {}).get(fleet.labels[period], np.nan)
                rows.append((target.name, fleet.labels[period], target.bound, before, path[period], missed))
        return pd.DataFrame(rows, columns=["target", "period", "bound", "before", "after", "missed_by"])

    @cached_property
    def jobs(self) -> pd.DataFrame:
        """The assets whose first job drops out, changes or enters, with the action and its cost before and after.

        The register's own columns come last. Without a register, a row is a type and an action, with its sizes too.
        """
        before, after = self.before.work, self.after.work
        if before is None or after is None:
            return _changed_actions(self.before, self.after)
        assets = pd.concat([before, after]).drop_duplicates("asset")
        ranking = ["rank", "action", "cost", "delay_cost", "score_gain", "reason"]
        table = assets.drop(columns=ranking, errors="ignore").reset_index(drop=True)
        place = list(table).index("size") + 1
        sides: dict[str, pd.Series] = {}
        for side, work in (("before", before), ("after", after)):
            listed = work.set_index("asset").reindex(table.asset).reset_index()
            sides |= {f"action_{side}": listed.action.fillna(KEEP), f"cost_{side}": listed.cost.fillna(0.0)}
        kind = np.select([~table.asset.isin(after.asset), table.asset.isin(before.asset)], [0, 1], 2)
        change = pd.Series(np.array([DROPS_OUT, CHANGES, ENTERS])[kind], name="change")
        theirs = table.iloc[:, place:].rename(columns={name: f"{name} (register)" for name in ("change", *sides)})
        table = pd.concat([change, table.iloc[:, :place], pd.DataFrame(sides), theirs], axis=1)
        table = table.take(np.argsort(kind, kind="stable"))
        return table[table.action_before != table.action_after].reset_index(drop=True)

    @property
    def _own_jobs(self) -> pd.DataFrame:
        return self.jobs.loc[:, :"cost_after"]

    @property
    def summary(self) -> dict[str, str]:
        """Sentences by subject: change, targets, spend, least_budget, alternatives, condition, work."""
        before, after, fleet = self.before, self.after, self._compiled
        missed = self.targets.missed_by.any()
        overspent = sentences.overspend(fleet, after._optimum).any()
        if compiled_fleet(before).maximises != fleet.maximises:
            effect = "gives a plan with another aim"
        else:
            effect = sentences.effect(fleet, before.objective, after.objective)
        if missed or overspent:
            lost = "a target" if missed and not overspent else "work that cannot wait"
            effect = f"puts {lost} out of reach. With the plan that comes nearest, it {effect}"
        found = {"change": f"{capital(self._change_in_words)} {effect}."}
        outcomes = after._outcomes()
        if fleet.targets:
            found["targets"] = " ".join(f"{capital(text)}." for subject, text in outcomes if subject == "targets")
        if overspent:
            found["spend"] = after.summary["spend"]
        if self.least_budget is not None:
            found["least_budget"] = least_budget_sentence(fleet, self.least_budget)
        if self._alternatives:
            found["alternatives"] = self._alternatives
        found["condition"] = " ".join(f"{capital(text)}." for subject, text in outcomes if subject != "targets")
        return found | {"work": self._work_sentence()}

    @property
    def _change_in_words(self) -> str:
        old, fleet = compiled_fleet(self.before).budget, self._compiled
        if list(self.changes) != ["budget"] or old is None or fleet.budget is None or not old.any():
            return f"setting {listing(f'{name} to {value}' for name, value in self.changes.items())}"
        share = fleet.budget.sum() / old.sum() - 1
        average = "" if np.ptp(fleet.budget) == 0 else " on average"
        amount = f"{fleet.money(fleet.budget.mean())} {fleet.each_period}{average}"
        return f"{'cutting' if share < 0 else 'raising'} the budget by {figure(100 * abs(share), 3)}%, to {amount},"

    def _work_sentence(self) -> str:
        fleet, jobs = self._compiled, self.jobs
        if jobs.empty:
            return f"The work in {fleet.when(0)} stays the same."
        if "change" not in jobs:
            change = jobs.cost_after - jobs.cost_before
            amounts = {DROPS_OUT: -change.clip(upper=0).sum(), ENTERS: change.clip(lower=0).sum()}
            parts = [f"{fleet.rough(amount)} of work {verb}" for verb, amount in amounts.items() if amount]
            return f"In {fleet.when(0)}, {joined(parts or ['only work that costs nothing differs'])}."
        parts = []
        for change, rows in jobs.groupby("change", sort=False):
            old, new = fleet.money(rows.cost_before.sum()), fleet.money(rows.cost_after.sum())
            verb = change if len(rows) == 1 else str(change).replace("s", "")
            amount = {DROPS_OUT: old, ENTERS: new}.get(str(change), f"from {old} to {new}")
            parts.append(f"{counted(len(rows), 'job')} {verb} ({amount})")
        dropped = jobs[jobs.change == DROPS_OUT].rename(columns={"action_before": "action"})
        entered = jobs[jobs.change == ENTERS].rename(columns={"action_after": "action"})
        swapped = len(dropped.merge(entered, on=["type", "condition", "action"]))
        why = " A job may take the place of a like one because its size fits the money better." if swapped else ""
        return f"In the work list for {fleet.when(0)}, {joined(parts)}.{why}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        found = {"jobs": self.jobs, "comparison": self.comparison, "targets": self.targets}
        for name in ("work", "forecast"):
            for side, result in (("before", self.before), ("after", self.after)):
                if (table := getattr(result, name)) is not None:
                    found[f"{name}_{side}"] = table
        return found

    def to_dict(self) -> dict[str, Any]:
        """What `lpmaint plan --what-if --json` prints: the keys of the plan as it stands, and `what_if`."""
        found = {"changes": dict(self.changes), "summary": self.summary, "least_budget": self.least_budget}
        found |= {"comparison": self.comparison, "targets": self.targets, "jobs": self._own_jobs}
        return self.before.to_dict() | {"what_if": plain(found) | {"after": self.after.to_dict()}}

    def _side_by_side(self) -> pd.DataFrame:
        rows = [(x, *("" if np.isnan(value) else write(value) for value in both)) for x, *both, write in self._figures]
        return pd.DataFrame(rows, columns=["figure", "before", "after"])

    def _blocks(self, most_jobs: int = 2 * MOST_JOBS) -> Iterator[Block]:
        fleet, targets = self._compiled, self.targets
        yield from self._opening()
        yield Listing(self._side_by_side(), "Side by side")
        for target in fleet.targets:
            rows = targets[(targets.target == target.name) & (targets.missed_by > 0)].drop(columns=["target", "bound"])
            formats = dict.fromkeys(rows.columns[1:], "{:.2%}".format) if target.is_share else {}
            yield from shown(rows, f"Missing the target {target}", formats=dict(formats))
        yield from shown(self._own_jobs, f"The work that differs in {fleet.when(0)}", most_jobs)
        yield Sentence(str(self.before.certificate), label="Before")
        yield Sentence(str(self.after.certificate), label="After")


def _figures(result: Plan) -> Figures:
    fleet, forecast = compiled_fleet(result), result.forecast
    length, end, found = fleet.units.age(fleet.periods), fleet.when(fleet.periods), Figures()
    if fleet.budget is not None:
        found[f"budget {fleet.each_period}"] = fleet.budget.mean(), fleet.money
    found[f"spend over {length}"] = forecast.spend.sum(), fleet.rough
    if result.work is not None:
        found[f"jobs in {fleet.when(0)}"] = len(result.work), "{:,.0f}".format
    for target in fleet.targets:
        worst = target.sense * (target.sense * forecast[target.name].to_numpy()[target.periods]).max()
        name = f'"{target.name}" at worst from {fleet.when(target.periods[0])}'
        found[name] = worst, partial(sentences.value_in_words, target)
    for shares in tables.band_shares(fleet, result.conditions).tail(1).to_dict("records"):
        found |= {f'rated "{band}" in {end}': (share, AS_SHARE) for band, share in shares.items()}
    if fleet.maximises:
        return found | {f"mean score over {length}": (result.objective, partial(figure, digits=4))}
    found[f"running cost over {length}"] = forecast.operating_cost.sum(), fleet.rough
    after = ", also after the plan" if fleet.end_value else ""
    return found | {f"whole cost{after}": (result.objective, fleet.rough)}


def _changed_actions(before: Plan, after: Plan) -> pd.DataFrame:
    sides = []
    for side, result in (("before", before), ("after", after)):
        first = result.actions.query(f"period == {compiled_fleet(result).labels[0]} and action != '{KEEP}'")
        names = {"size": f"size_{side}", "spend": f"cost_{side}"}
        sides.append(first.drop(columns="period").rename(columns=names))
    table = sides[0].merge(sides[1], "outer", ["type", "action"]).fillna(0.0)
    same = np.isclose(table.size_before, table.size_after, rtol=SOLVER_TOLERANCE, atol=0)
    return table[~same].reset_index(drop=True)
