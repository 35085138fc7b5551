"""What a plan achieves and what it spends, in an owner's words. Figures that are forecasts are rounded."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lpmaint.errors import counted
from lpmaint.fleet import tables
from lpmaint.fleet.inputs.asset_types import FIFTHS
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.fleet.inputs.targets import Target
from lpmaint.lp.periods.engine import Optimum
from lpmaint.lp.tolerances import NEGLIGIBLE, SOLVER_TOLERANCE
from lpmaint.text.words import figure, in_full, joined, shortened

UNITS_OF_MONEY = {"$": "dollar", "USD": "dollar", "€": "euro", "EUR": "euro", "£": "pound", "GBP": "pound"}
NEGLIGIBLE_PRICE = 5e-7  # of a unit of money
POINT = 0.01  # a share's price is quoted for one percentage point, and a smaller change in a share is not notable
WELL_BEYOND = 0.2  # of the nearer end's share: a peak or a dip must also pass it by this much
SMALL_SUM = 0.1  # of a period's budget: the most for which a price in score is quoted, as it holds for small changes
LONGEST_NAME = 30


def with_budget(fleet: CompiledFleet, outcome: str) -> str:
    """The sentence that leads."""
    if fleet.budget is None:
        return f"With no limit on spending, {outcome}."
    if np.ptp(fleet.budget) == 0:
        return f"With a budget of {fleet.money(fleet.budget[0])} {fleet.each_period}, {outcome}."
    return f"With an average budget of {fleet.rough(fleet.budget.mean())} {fleet.each_period}, {outcome}."


# Outcomes, as clauses


def share_in_words(share: float) -> str:
    return f"{share:z.1%}" if share < 10 * POINT else f"{share:.0%}"


def score_in_words(score: float) -> str:
    return figure(score, 3)


def value_in_words(target: Target, value: float) -> str:
    if not target.is_share:
        return in_full(round(value, 6), 3)
    return f"{value:z.2%}" if 0 < target.bound < POINT else f"{value:z.1%}"


def misses(target: Target, path: np.ndarray) -> np.ndarray:
    """By how much a target is missed in each period in which it binds. `path` has its value in every period."""
    excess = target.sense * (path[target.periods] - target.bound)
    return np.where(excess > NEGLIGIBLE * max(abs(target.bound), 1), excess, 0)


def target_outcome(fleet: CompiledFleet, target: Target, path: np.ndarray) -> str:
    missed, first = misses(target, path), target.periods[0]
    if missed.any():
        periods, worst = first + np.flatnonzero(missed), first + int(missed.argmax())
        when = f"in {fleet.when(worst)}"
        if len(periods) > 1:
            last = fleet.when(periods[-1])
            when = f"in {len(periods)} periods from {fleet.when(periods[0])} to {last}, and most {when}"
        by = f"{in_full(missed.max() / POINT, 2)} percentage points" if target.is_share else in_full(missed.max(), 3)
        side = "high" if target.sense > 0 else "low"
        return f"the target {target} is missed {when}, at {value_in_words(target, path[worst])}: {by} too {side}"
    met = f"the target {target} is met on average from {fleet.when(first)}"
    if not target.is_share:
        return met
    path, by = (path[: first + 1], "") if first else (path, f" by {fleet.when(fleet.periods)}")
    return f"{met}: the share {_change(path, partial(value_in_words, target))}{by}{_on_the_way(fleet, path)}"


def condition_outcome(fleet: CompiledFleet, shares: pd.DataFrame) -> str:
    """`shares` are by band of condition, from today to the end.

    The verdict goes by the mean band. The evidence is the cut between bands that moves most that way, the first
    that moves the other way, and the worst band.
    """
    names = [f'"{shortened(str(name), LONGEST_NAME)}"' for name in shares]
    if len(names) < 2:
        return "the fleet's condition does not change"
    or_better, worst = shares.to_numpy().cumsum(axis=1)[:, :-1], shares.iloc[:, -1].to_numpy()
    changes = or_better[-1] - or_better[0]
    toward = changes if changes.sum() > 0 else -changes
    against = np.flatnonzero(toward < -POINT)
    cuts = {int(toward.argmax()), *against[:1].tolist()}
    if np.abs(changes).max() < POINT:
        verdict, cuts = "holds steady until", {0}
    elif abs(changes.sum()) < POINT:
        verdict = "is no better or worse on balance by"
    else:
        verdict = f"{'improves' if changes.sum() > 0 else 'worsens'}{' on balance' if len(cuts) > 1 else ''} by"
    last = len(changes) - 1  # the cut that says the same as the worst band
    cuts = (cuts - {last}) or {0}
    by_age = all(kind.life for kind in fleet.catalogue.types) and FIFTHS[0] not in shares
    rated, better = ("at", " or younger") if by_age else ("rated", " or better")
    parts = [f"{names[cut]}{better if cut else ''} {_change(or_better[:, cut])}" for cut in sorted(cuts)]
    if worst.round(3).any():
        parts = [*(parts if last else []), f"{names[-1]} {_change(worst)}{_on_the_way(fleet, worst)}"]
    return f"the fleet's condition {verdict} {fleet.when(fleet.periods)}: the share {rated} {joined(parts)}"


def score_outcome(fleet: CompiledFleet, average: float, end: float | None = None) -> str:
    today, length = score_in_words(fleet.score_weights @ fleet.start), fleet.units.age(fleet.periods)
    ending = "" if end is None else f", and ends at {score_in_words(end)}"
    return f"the fleet's mean score, now {today}, averages {score_in_words(average)} over {length}{ending}"


def effect(fleet: CompiledFleet, before: float, after: float) -> str:
    """What a change does to the objective."""
    if abs(after - before) <= NEGLIGIBLE * abs(before):
        return f"does not change the {'mean score' if fleet.maximises else 'cost'}"
    amount = fleet.difference(after - before)
    if fleet.maximises:
        return f"{'raises' if after > before else 'lowers'} the mean score by {amount}"
    return f"adds {amount} to the whole cost" if after > before else f"saves {amount} in all"


def _change(path: np.ndarray, in_words: Callable[[float], str] = share_in_words) -> str:
    now, then = in_words(path[0]), in_words(path[-1])
    if now == then:
        return f"ends at today's {now}"
    return f"{'falls' if path[-1] < path[0] else 'rises'} from {now} to {then}"


def _on_the_way(fleet: CompiledFleet, path: np.ndarray) -> str:
    """A peak, or else a dip, that the two ends would hide."""
    ends = path[[0, -1]]
    for word, period, nearer in (("peak", path.argmax(), ends.max()), ("low", path.argmin(), ends.min())):
        if abs(path[period] - nearer) > max(POINT, WELL_BEYOND * nearer):
            return f", after a {word} of {share_in_words(path[period])} in {fleet.when(int(period))}"
    return ""


# Money, as sentences


def overspend(fleet: CompiledFleet, optimum: Optimum) -> np.ndarray:
    """By period, how far a nearest plan is over its budget. With carry-over, that is over all budgets so far."""
    problem, is_budget = fleet.problem, fleet.side_constraints.is_budget
    excess = problem.used(optimum.answer.flows) - problem.limits
    return np.where(excess > SOLVER_TOLERANCE * problem.row_scales, excess, 0)[is_budget]


def spend_sentence(fleet: CompiledFleet, optimum: Optimum) -> str:
    spend, excess = optimum.answer.flows @ fleet.catalogue.spend, overspend(fleet, optimum)
    text = f"The plan spends {fleet.rough(spend[0])} in {fleet.when(0)}"
    if fleet.periods > 1:
        text += f", and {fleet.rough(spend.sum())} over {fleet.units.age(fleet.periods)}"
    if excess.any():
        amount = fleet.rough(excess.max() if fleet.carry_over else excess.sum())
        return (
            f"{text}. The budget cannot pay for the work that is forced or promised: this plan, which comes nearest, "
            f"is over it in {counted(int(np.count_nonzero(excess)), 'period')}, first in "
            f"{fleet.when(int(np.argmax(excess > 0)))}, and needs {amount} more in all."
        )
    if fleet.budget is None:
        return f"{text}."
    allowed = fleet.rough(fleet.budget.sum())
    return f"{text}, {'which is the whole budget' if allowed == fleet.rough(spend.sum()) else f'out of {allowed}'}."


def cost_sentence(fleet: CompiledFleet, optimum: Optimum) -> str:
    """What the objective holds, since most of it may be neither spend nor within the plan."""
    problem, flows, catalogue = optimum.problem, optimum.answer.flows, fleet.catalogue
    totals = problem.weights[:-1] @ flows
    parts = {
        "for work": totals @ catalogue.spend,
        "for running the fleet": totals @ (catalogue.cost - catalogue.spend),
        "that comes after the plan ends": problem.weights[-1] * (flows[-1] @ catalogue.dynamics.later @ problem.end),
    }
    small = NEGLIGIBLE * max(map(abs, parts.values()))
    held = {what: fleet.rough(amount) for what, amount in parts.items() if abs(amount) > small}
    discounted = "not discounted" if fleet.discount == 1 else f"discounted to {fleet.when(0)}"
    whole = f"The plan's whole cost, {discounted}, is {fleet.rough(optimum.objective)}"
    if len(held) < 2:
        return "".join([whole, *(f", all of it money {what}" for what in held), "."])
    return f"{whole}: {joined([f'{amount} {what}' for what, amount in held.items()])}."


def quoted_sum(fleet: CompiledFleet) -> float:
    """The round sum of money for which a price in score is quoted."""
    typical = fleet.budget.mean() if fleet.budget is not None and fleet.budget.any() else fleet.catalogue.spend.max()
    return 10.0 ** math.floor(math.log10(SMALL_SUM * typical)) if typical > 0 else 1.0


def budget_sentence(fleet: CompiledFleet, optimum: Optimum) -> str:
    """What the first period's budget is worth, and where more money would do most if that is another period."""
    if fleet.budget is None:
        return f"There is no budget, so every job that {'raises the score' if fleet.maximises else 'pays'} is done."
    gains = -fleet.sign * tables.budget_prices(fleet, optimum)
    if fleet.maximises:
        gains, least = gains * quoted_sum(fleet), NEGLIGIBLE * abs(optimum.objective) * SMALL_SUM
        more, verb, after = f"Another {fleet.money(quoted_sum(fleet))}", "adds", " to the mean score"
        amounts = [fleet.difference(gain) for gain in gains]
    else:
        name = UNITS_OF_MONEY.get(fleet.units.currency) if fleet.units.currency else "unit of money"
        more, verb = f"One more {name}" if name else f"Another {fleet.money(1)}", "saves"
        amounts, least, after = [fleet.money(gain) for gain in gains], NEGLIGIBLE_PRICE, ", after paying for itself"
    if gains.max() <= least:
        return f"More money would {verb.removesuffix('s')} nothing in any period."
    sentence = f"{more} in {fleet.when(0)} {verb} {amounts[0] + after if gains[0] > least else 'nothing'}"
    best = int(gains.argmax())
    if amounts[best] != amounts[0]:
        sentence += f"; it does most in {fleet.when(best)}, where it {verb} {amounts[best]}"
    return f"{sentence}."


def easing_sentence(fleet: CompiledFleet, target: Target, prices: pd.DataFrame) -> str:
    step, unit = (POINT, "percentage point") if target.is_share else (1, "unit")
    gain = step * float(prices.shadow_price[prices.target == target.name].abs().sum())
    if gain <= (0 if fleet.maximises else NEGLIGIBLE_PRICE):
        return f'Meeting the target "{target.name}" costs {"no score" if fleet.maximises else "nothing extra"}.'
    verb = "adds to the mean score" if fleet.maximises else "saves"
    return f'Easing the target "{target.name}" {verb} at the rate of {fleet.difference(gain)} a {unit}.'
