"""A plan in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.errors import counted, listing
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.needs import rounded_up
from lpmaint.text.words import LEAST_SHARE, percent

BOUND = (
    "This is a bound: the plan meets its limits on average and may split an asset, so no real programme that keeps "
    "to them does better."
)
BUDGET_RAISED = "The fleet's own budget is too small, so this plan has that one in its place."
SHADOW_PRICE = "A shadow price is the change in cost per unit more of that period's budget, for small changes."
UNITS_OF_MONEY = {"$": "dollar", "USD": "dollar", "€": "euro", "EUR": "euro", "£": "pound", "GBP": "pound"}
NEGLIGIBLE_PRICE = 5e-7  # of a unit of money
POINT = 0.01  # a share's price is quoted for one percentage point


def share_of_runs(share: float) -> str:
    """To the nearest 1%, but never so that a few runs read as none, or most as all."""
    if 0 < share < POINT:
        return "under 1%"
    if 1 - POINT < share < 1:
        return "over 99%"
    return f"{share:.0%}"


def cost(fleet: CompiledFleet, objective: float) -> str:
    parts = "operating and maintenance cost"
    if fleet.end_value:
        parts += ", with what the fleet's final condition will cost after that"
    discounted = "not discounted" if fleet.discount == 1 else f"discounted to {fleet.when(0)}"
    return f"The best plan for {fleet.units.age(fleet.periods)} costs {fleet.money(objective)}: {parts}, {discounted}."


def budget_price(fleet: CompiledFleet, prices: np.ndarray) -> str:
    """What the first period's budget is worth, and where more money would do most if that is another period."""
    if fleet.budget is None:
        return "There is no budget, so every job that pays is done."
    savings, currency = -prices, fleet.units.currency
    name = UNITS_OF_MONEY.get(currency) if currency else "unit of money"
    one_more = f"One more {name}" if name else f"Another {fleet.money(1)}"
    if savings.max() < NEGLIGIBLE_PRICE:
        return "This budget is enough: more money would save nothing in any period."
    first = fleet.money(savings[0]) if savings[0] >= NEGLIGIBLE_PRICE else "nothing"
    sentence = f"{one_more} in {fleet.when(0)} saves {first}"
    if savings[0] >= NEGLIGIBLE_PRICE:
        sentence += ", after paying for itself"
    best = int(savings.argmax())
    if savings[best] > savings[0] and fleet.money(savings[best]) != first:
        sentence += f"; it does most in {fleet.when(best)}, where it saves {fleet.money(savings[best])}"
    return f"{sentence}."


def target_prices(fleet: CompiledFleet, table: pd.DataFrame) -> list[str]:
    sentences = []
    for target in fleet.targets:
        own = table[table.target == target.name]
        saving = float(own.shadow_price.abs().sum()) * (POINT if target.is_share else 1)
        met = f"The target {target} is met on average from {fleet.when(target.periods[0])}"
        if saving < NEGLIGIBLE_PRICE:
            sentences.append(f"{met}, at no extra cost.")
        else:
            unit = "percentage point" if target.is_share else "unit"
            sentences.append(f"{met}; easing it saves at the rate of {fleet.money(saving)} a {unit}.")
    return sentences


def backlog(fleet: CompiledFleet, amount: float) -> str:
    return f"The backlog is {fleet.money(amount)}: what {fleet.when(0)} would spend with no budget and no targets."


def least_budget(fleet: CompiledFleet, amount: float) -> str:
    needs = "meets the targets and all forced work" if fleet.targets else "pays for all forced work"
    return f"The least budget that {needs}, on average, is {fleet.money(rounded_up(amount))} {fleet.each_period}."


def work(fleet: CompiledFleet, jobs: int, spend: float, gap: float | None) -> str:
    sentence = f"The work list for {fleet.when(0)} has {counted(jobs, 'job')}, for {fleet.money(spend)}."
    if gap is None or (not jobs and gap < LEAST_SHARE):
        return sentence
    return f"{sentence} Keeping to whole assets in it adds {percent(gap)} to the plan's cost."


def notes(fleet: CompiledFleet) -> list[str]:
    found = []
    if fleet.register and fleet.register.left_out:
        left_out = listing(
            f'{counted(number, "asset")} of type "{word}"' for word, number in fleet.register.left_out.items()
        )
        found.append(f"Left out, as the register's leave_out asks: {left_out}.")
    if names := fleet.catalogue.without_spend:
        found.append(f"All costs of {listing(names)} count as operating cost, for want of a column maintenance_cost.")
    if names := [kind.name for kind in fleet.catalogue.types if kind.process.sign < 0]:
        found.append(f"The rewards of {listing(names)} count as negative costs.")
    if fleet.budget is not None and (earning := fleet.catalogue.spend < 0).any():
        jobs = listing(dict.fromkeys(fleet.catalogue.actions[earning]))
        found.append(f"The cost of {jobs} is negative, so the plan counts it as income that pays for other work.")
    if not fleet.end_value:
        found.append("Nothing is charged for the fleet's final condition, so the plan lets it run down toward the end.")
    elif fleet.discount == 1:
        found.append(
            "With no discount, the final condition is charged what it will ever cost beyond the best condition."
        )
    return found
