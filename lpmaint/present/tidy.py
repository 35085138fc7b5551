"""A solution's tables and remarks, trimmed for a reader. The terminal and the report share them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lpmaint.modelling.formulation import LIMIT_COLUMNS
from lpmaint.process.labels import describe
from lpmaint.solving.policy.structure import Structure
from lpmaint.solving.result import Result
from lpmaint.text.words import figure

MOST_ACROSS = 12
MOST_UNMERGED = 12
AT_RANDOM = " (partly at random)"


def breakdown(results: Mapping[str, Result]) -> pd.DataFrame:
    """Costs by kind and other measures in the model's units, with a column for each of `results`."""
    first = next(iter(results.values()))
    account, units = first.account, first.figures.units
    is_rate = account.unit.str.startswith("per period")
    is_money = account.unit.str.startswith("total") | (is_rate & account.measure.str.endswith(("cost", "reward")))
    scale = np.select([is_rate, account.unit == "periods"], [units.rate_scale, units.length], 1.0)
    unit = account.unit.replace("periods", units.plural).str.replace("per period", units.rate_words)
    unit = unit.mask(is_money, units.currency + " " + unit.str.replace("total", "in total")).str.strip()
    values = {
        name: account.measure.map(own.account.set_index("measure").value).replace(np.inf, np.nan) * scale
        for name, own in results.items()
    }
    return pd.DataFrame({"measure": account.measure.str.replace("_", " "), **values, "unit": unit})


def tidy_constraints(result: Result) -> pd.DataFrame:
    table = result.constraints.dropna(axis=1, how="all")
    return result.figures.table(table.assign(sense=table.sense.str.replace("_", " ")))


def price_meaning(result: Result) -> str:
    """What the table of constraints needs explained, if anything."""
    rows = result.constraints
    if rows.shadow_price.isna().all():
        return ""
    span = "; it holds from low to high" if rows.low.notna().any() else ""
    return f"A shadow price is the change in the objective per unit rise of the bound{span}."


def tidy_policy(result: Result) -> pd.DataFrame:
    """The policy in the model's units, without the columns that say nothing."""
    policy = result.policy
    dull = [name for name in ("probability", "gain") if name in policy and policy[name].map(figure).nunique() == 1]
    return result.figures.table(policy.drop(columns=dull)).dropna(axis=1, how="all")


def value_caveats(result: Result) -> list[str]:
    """Why the start state's value may not be the objective."""
    process, caveats = result.process, []
    if np.nan_to_num(result.lp.prices).any():
        caveats.append("Values and margins include the constraints' shadow prices, so they are not plain costs.")
    if process.row[process.start] < 0:
        caveats.append("The objective counts from just after a repair, and each value from an inspection.")
    return caveats


def observations(structure: Structure) -> list[str]:
    return [
        trend if holds else f"it is not true everywhere that {trend}" for trend, holds in structure.trends.to_numpy()
    ]


def _limit(limit: object) -> str:
    return "never" if pd.isna(limit) else str(limit)


def tied_limits(result: Result) -> str:
    limits = result.limits
    if "lowest_limit" not in limits or len(limits) > 1:
        return ""
    lowest, highest = _limit(limits.lowest_limit[0]), _limit(limits.highest_limit[0])
    return "" if lowest == highest else f"Every limit from {lowest} to {highest} is optimal."


def _marks(result: Result) -> np.ndarray:
    """For each row of the limits, a mark if the policy is randomised anywhere along its line."""
    limits, drawn = result.limits, result.policy[result.policy.probability < 1]
    others = [name for name in list(result.process.states.columns)[1:] if name in limits]
    if not others:
        return np.full(len(limits), AT_RANDOM if len(drawn) else "")
    lines = limits[others].merge(drawn[others].drop_duplicates(), how="left", indicator="drawn")
    return np.where(lines.drawn == "both", AT_RANDOM, "")


def _limits(limits: pd.Series, marks: np.ndarray) -> list[str]:
    return [_limit(limit) + mark for limit, mark in zip(limits.astype(object), marks, strict=True)]


def _changes_of_action(result: Result) -> pd.DataFrame:
    """The limits of a table with state columns, laid out to be read from left to right."""
    limits, first = result.limits, next(iter(result.process.states.columns))
    never = limits.limit.isna()
    changes = {
        "at first": limits.before.mask(never, limits.action).fillna(""),
        f"from {first}": _limits(limits.limit, _marks(result)),
        "then choose": limits.action.astype(object).mask(never, ""),
    }
    return limits.drop(columns=["limit", "action", "before"]).assign(**changes)


def limit_grid(result: Result) -> pd.DataFrame | None:
    """The limits, as a grid if they depend on two things. None if the rule's sentence already says it all."""
    limits = result.limits.drop(columns=["lowest_limit", "highest_limit"], errors="ignore")
    if result.process.states.users_own and len(limits) > 1:
        return _changes_of_action(result)
    if len(limits) == 1 or "action" in limits or list(limits) == ["failed", "limit"]:
        return None
    units = result.figures.units
    for name in limits.columns.intersection(LIMIT_COLUMNS):
        limits[name] = _limits(limits[name], _marks(result))
    others = [name for name in limits if name not in LIMIT_COLUMNS]
    if len(others) > 1 and "replace_limit" not in limits:
        across = min(others[:1] + others[-1:], key=lambda name: limits[name].nunique())
        if limits[across].nunique() <= MOST_ACROSS:
            wide = limits.pivot(index=[name for name in others if name != across], columns=across, values="limit")
            labels = map(units.age, wide.columns) if across == "age" and units.unit else wide.columns
            wide.columns = [describe({across: label}) for label in labels]
            return result.figures.table(wide.reset_index())
    if len(limits) > MOST_UNMERGED and len(others) == 1:
        values = limits.drop(columns=others)
        limits = limits[(values != values.shift()).any(axis=1)].rename(columns={others[0]: f"from {others[0]}"})
    return result.figures.table(limits)
