"""A solved fleet as labelled tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.fleet.inputs.compiled import SPEND_TALLY, CompiledFleet
from lpmaint.fleet.inputs.scores import SCORE
from lpmaint.lp.periods.engine import TRACE, Optimum
from lpmaint.lp.tolerances import CERTIFIED


def clean_flows(optimum: Optimum) -> np.ndarray:
    """The flows by period and choice, with 0 for those that are only rounding."""
    flows, problem = optimum.answer.flows, optimum.problem
    return np.where(flows > TRACE * problem.state_units[problem.dynamics.owner], flows, 0)


def found_sizes(fleet: CompiledFleet, flows: np.ndarray) -> np.ndarray:
    """The size in each state at the start of each period, and at the end."""
    return np.vstack([fleet.start, flows @ fleet.catalogue.dynamics.later])


def target_values(fleet: CompiledFleet, flows: np.ndarray) -> dict[str, np.ndarray]:
    """By period and at the end, where a total has no value."""
    found = found_sizes(fleet, flows)
    return {
        target.name: np.append(flows @ target.tally, np.nan) if target.weights is None else found @ target.weights
        for target in fleet.targets
    }


def mean_scores(fleet: CompiledFleet, flows: np.ndarray) -> np.ndarray:
    """At the start of each period, and at the end."""
    return found_sizes(fleet, flows) @ fleet.score_weights


def budget_prices(fleet: CompiledFleet, optimum: Optimum) -> np.ndarray:
    """d objective / d budget. With carry-over a period's budget loosens every later row too, as its spend uses them."""
    return 0.0 - fleet.sign * optimum.problem.tally_prices(optimum.answer.prices)[:, SPEND_TALLY]


def forecast(fleet: CompiledFleet, optimum: Optimum) -> pd.DataFrame:
    flows, catalogue, blank = optimum.answer.flows, fleet.catalogue, np.full(fleet.periods, np.nan)
    by_period = {
        "spend": flows @ catalogue.spend,
        "budget": blank if fleet.budget is None else fleet.budget,
        "shadow_price": blank if fleet.budget is None else budget_prices(fleet, optimum),
        "operating_cost": flows @ (catalogue.cost - catalogue.spend),
    }
    columns = {name: np.append(column, np.nan) for name, column in by_period.items()}
    if fleet.maximises:
        columns[SCORE] = mean_scores(fleet, flows)
    table = pd.DataFrame({"period": fleet.labels, **columns, **target_values(fleet, flows)})
    if fleet.carry_over and fleet.budget is not None:
        unspent = np.cumsum(fleet.budget - by_period["spend"])
        unspent[unspent < CERTIFIED * np.cumsum(fleet.budget)] = 0
        table.insert(table.columns.get_loc("budget") + 1, "carried_over", np.append(0, unspent))
    return table


def targets(fleet: CompiledFleet, optimum: Optimum) -> pd.DataFrame:
    values, rows, entries = target_values(fleet, optimum.answer.flows), fleet.side_constraints, []
    for tally, target in enumerate(fleet.targets, 1):
        its_rows = rows.tally == tally
        prices = np.zeros(fleet.periods + 1)
        prices[rows.period[its_rows] + target.lead] -= fleet.sign * target.sense * optimum.answer.prices[its_rows]
        sense = "at most" if target.sense > 0 else "at least"
        entries += [
            (target.name, fleet.labels[period], sense, target.bound, values[target.name][period], prices[period])
            for period in target.periods
        ]
    return pd.DataFrame(entries, columns=["target", "period", "sense", "bound", "value", "shadow_price"])


def conditions(fleet: CompiledFleet, flows: np.ndarray) -> pd.DataFrame:
    states = fleet.catalogue.grades.assign(number=fleet.catalogue.dynamics.type_of)
    true_sizes = found_sizes(fleet, flows) @ fleet.catalogue.belief
    table = _by_period(states, ["number", "grade"], fleet.labels, size=true_sizes)
    table = table[table.condition.notna()].drop(columns=["number", "grade"])
    return table.assign(share=table["size"] / fleet.start.sum()).reset_index(drop=True)


def band_shares(fleet: CompiledFleet, by_condition: pd.DataFrame, by: str = "period") -> pd.DataFrame:
    """A table of `conditions` with the types added up, and a column for each band of condition from best to worst."""
    bands = fleet.catalogue.bands
    named = fleet.catalogue.grades[["type", "condition"]].assign(band=bands.astype(object))
    table = by_condition.astype({"condition": object}).merge(named.drop_duplicates(["type", "condition"]))
    return table.pivot_table("share", by, "band", "sum").reindex(columns=bands.categories).fillna(0)


def actions(fleet: CompiledFleet, optimum: Optimum) -> pd.DataFrame:
    catalogue, flows, owner = fleet.catalogue, clean_flows(optimum), fleet.catalogue.dynamics.owner
    choices = pd.DataFrame({"type": catalogue.labels.type.to_numpy()[owner], "action": catalogue.actions})
    choices["number"] = catalogue.dynamics.type_of[owner]
    choices["code"] = np.concatenate([kind.process.action.codes[kind.period.choices] for kind in catalogue.types])
    table = _by_period(choices, ["number", "code"], fleet.labels[:-1], size=flows, spend=flows * catalogue.spend)
    return table[table["size"] > 0].drop(columns=["number", "code"]).reset_index(drop=True)


def policy(fleet: CompiledFleet, optimum: Optimum) -> pd.DataFrame:
    catalogue, flows = fleet.catalogue, optimum.answer.flows
    owner = catalogue.dynamics.owner
    period, choice = np.nonzero(clean_flows(optimum))
    sizes = flows[period, choice]
    table = choice_labels(fleet, choice)
    table.insert(0, "period", period + fleet.labels[0])
    share = sizes / catalogue.dynamics.total(flows)[period, owner[choice]]
    return table.assign(size=sizes, share=share, spend=sizes * catalogue.spend[choice])


def choice_labels(fleet: CompiledFleet, choices: np.ndarray) -> pd.DataFrame:
    """The type, the state and the action of each of these choices."""
    catalogue = fleet.catalogue
    table = catalogue.labels.take(catalogue.dynamics.owner[choices]).reset_index(drop=True)
    return table.assign(action=catalogue.jobs[choices])


def _by_period(labels: pd.DataFrame, keys: list[str], periods: range, **amounts: np.ndarray) -> pd.DataFrame:
    """Each amount, given by period and row of `labels`, added up over the rows that share their `keys`."""
    grouped = labels.groupby(keys)
    groups, firsts = grouped.ngroup().to_numpy(), grouped.head(1).sort_values(keys)
    table = firsts.take(np.tile(np.arange(len(firsts)), len(periods))).reset_index(drop=True)
    table.insert(0, "period", np.repeat(periods, len(firsts)))
    totals = {name: np.concatenate([np.bincount(groups, row) for row in rows]) for name, rows in amounts.items()}
    return table.assign(**totals)
