"""The closest call, in a sentence or two."""

from __future__ import annotations

import math

from lpmaint.analysis.closest_call import ClosestCall, closest_call, edges
from lpmaint.analysis.parametric import SHIFT, Probability
from lpmaint.analysis.sensitivity import Sensitivity
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.changes import choice_named, entries, flattened, split_entry
from lpmaint.solving.result import Result
from lpmaint.solving.solution import result_of
from lpmaint.text.figures import is_money
from lpmaint.text.words import figure, percent

MOVE_DIGITS = 3  # to which the move of an input shows in its two values
NEARLY_CERTAIN = 0.99  # above this, so few digits say little of a probability


def closest_call_in_words(found: Sensitivity) -> list[str]:
    call, result = closest_call(found), result_of(found.solution)
    if call is None:
        # Where an interval is blank, or an edge was not confirmed, nothing is claimed.
        if found.parameters.empty or len(edges(found)) or found.parameters.low.isna().any():
            return []
        return ["None was found among the inputs that were varied, one at a time."]
    is_probability = isinstance(call.varied, Probability)
    name, in_money = (call.name, False) if is_probability else _input_in_words(result.model, call.name)

    def amount(value: float) -> str:
        if result.form.continuous:  # there is no edge to be on the right side of
            value = float(f"{value:.{MOVE_DIGITS - math.floor(math.log10(abs(call.change)) + 0.5)}g}")
        if call.name == "interest" and call.name not in result.model.parameters:
            return percent(value, 8)
        return result.figures.units.money(value, digits=8) if in_money and value > 0 else figure(value, 8)

    side = "higher" if call.change > 0 else "lower"
    move = f"{percent(abs(call.change))} {side}"
    if is_probability:
        move = _probability_moved(call.value, call.moved, side)
    elif 0 < call.value < 1 and call.name != "interest":  # it may be a probability too
        move += f" than its {amount(float(f'{call.value:.{MOVE_DIGITS}g}'))}"
    else:
        move += f", at {amount(call.moved)} rather than {amount(call.value)}"
    subject, sentences = name, []
    if result.form.continuous:
        subject, sentences = "that", [f"The best rule varies continuously with the inputs, and most with {name}."]
    sentences.append(f"If {subject} were {move}, {_outcome(result, call)}")
    if call.stake is not None:
        verb = "add {} to the cost" if result.process.sign > 0 else "lose {} of the reward"
        stake = verb.format(percent(call.stake) if call.stake else "nothing")
        when = "In that case" if result.form.continuous else f"If it were {SHIFT:.0%} {side}"
        if is_probability:
            when = f"If it were {percent(call.value * (1 + math.copysign(SHIFT, call.change)))}"
        sentences.append(f"{when}, not changing the rule would {stake}.")
    if call.untried:
        sentences.append(f"Only the {call.tried} largest of {call.tried + call.untried:,} probabilities were tried.")
    return sentences


def _probability_moved(value: float, moved: float, side: str) -> str:
    """As in "about 85.2% rather than 85%". Close to 1, it is the other outcomes that show the change."""
    if max(value, moved) > NEARLY_CERTAIN and value < 1:
        others = (1 - moved) / (1 - value)
        change = f"{percent(abs(others - 1))} {'more' if others > 1 else 'less'}"
        return f"{side}, so that the other outcomes were {change} likely"
    before, after = percent(value, MOVE_DIGITS), percent(moved, MOVE_DIGITS)
    return f"only a little {side} than its {before}" if before == after else f"about {after} rather than {before}"


def _outcome(result: Result, call: ClosestCall) -> str:
    other, now = call.other.shown.policy, result.shown.policy
    changes = other.changes_from(now)
    if not changes or (other.rule.stand_alone and other.rule != now.rule):
        return f"the best rule would be: “{other.rule}”"
    change = max(changes, key=lambda change: change.frequency)
    return f"the best action at {change.where} would become “{change.action}”."


def _input_in_words(model: Model, name: str) -> tuple[str, bool]:
    """An input as a sentence names it, and whether it is a sum of money."""
    (whole, index), keys = split_entry(name), flattened(dict(model))
    if whole in model.parameters:
        for key, value in keys.items():
            table = entries(value)
            uses = [value] if table is None else table.ravel().tolist()
            if is_money(key) and any(isinstance(use, str) and use.strip() == name for use in uses):
                return f"{_key_in_words(key)} “{name}”", True
        return f"the input “{name}”", False
    if not index:
        place = ""
    elif whole not in keys:  # the cost of one action in one state
        process = compiled(model).process
        choice = choice_named(name, index, process)
        place = f" of “{process.action.label(choice)}” at {process.describe_node(process.owner[choice])}"
    elif "," in index:
        first, _, last = index.rpartition(", ")
        place = f" from {first} to {last}"
    else:
        place = f" (entry {index})" if index.isdigit() else f" at {index}"
    return _key_in_words(whole) + place, is_money(whole)


def _key_in_words(key: str) -> str:
    section, _, last = key.partition(".")[2].rpartition(".")
    return f"the {last} of “{section}”" if section else f"the {key.replace('_', ' ')}"
