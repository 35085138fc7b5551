"""Unbounded models: finding a truncation on which nothing that is said of a policy depends.

A truncated model shows only the lower half of its ages or conditions. That a doubling leaves the cost as it was proves
little, since a long-lived unit may not yet have begun to wear. So the doubling goes on for as long as the policy lets
the unit into the hidden half. The answer is then the smallest truncation that agrees with the largest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from lpmaint.errors import InfeasibleError, UnsettledError, recording
from lpmaint.modelling.base import FIRST_TRUNCATION, Model, compiled, truncated
from lpmaint.solving.refinement import Refinement, refine
from lpmaint.solving.result import Result
from lpmaint.text.words import figure

LARGEST = {"conditions": 4096, "age_cap": 16384}  # however dense the model, while its cost is still moving
LARGEST_SPARSE = 2**18  # beyond the sizes above, a model is doubled up to this one,
FEW_TRANSITIONS = 600_000  # while it has no more transitions than this and so solves in about a second
LAST_HOPE = 512  # constraints that cannot be met up to this size are refused

SAME_COST = 1e-8  # relative: two digits beyond those that are printed
SAME_ACCOUNT = 1e-6  # relative: the account is printed to six digits
NIL_IN_ACCOUNT = 1e-12  # a rate below this is as good as none
UNREACHED = 1e-9  # a smaller share of all decisions cannot show in a cost, unless the costs there are extreme
STILL_GROWING = 0.9  # a cost whose steps shrink by less than this at each doubling has no limit in sight


def settle(model: Model, solve: Callable[[Model], Result], at_least: int = 0) -> Result:
    """What `solve` gives at a truncation that is large enough for the policy that it returns."""
    key, own_size = model._may_be_unbounded, compiled(model).size

    def solve_at(size: int) -> Result:
        return solve(model if size == own_size else truncated(model, size))

    def affordable(size: int, latest: Result) -> bool:
        return size <= LARGEST[key] or (size <= LARGEST_SPARSE and _is_small(latest))

    size = own_size or FIRST_TRUNCATION
    while size < at_least:
        size *= 2
    if model.constraints:
        size = _first_feasible(solve_at, size)
    trials = refine(solve_at, size, settled=_far_enough, affordable=affordable, what=key)
    *smaller, largest = trials.answers.values()
    if not smaller or not _same_cost(smaller[-1], largest):
        raise UnsettledError(_unsettled(key, trials))
    for result in smaller:
        if _same_figures(result, largest) and _same_beyond(result, largest):
            return result
    if not reaches_hidden(largest):
        return next(
            result for result in trials.answers.values() if _same_cost(result, largest) and not reaches_hidden(result)
        )
    doubt = (
        f'{key} = "unbounded": the cost has settled, but the unit gets beyond {largest.instance.cut_column} '
        f"{max(trials.answers) // 2:,}, where the model was not followed. The rule and its costs may not hold there."
    )
    return replace(largest, warnings=(*largest.warnings, doubt))


def reaches_hidden(result: Result) -> bool:
    """Whether the policy lets the unit into the states of a truncated model that the tables leave out."""
    instance = result.instance
    if instance.shown is None:
        return False
    hidden = ~instance.shown & (result.process.row >= 0)
    if instance.cut_column == "condition":
        hidden[result.process.states.nodes[instance.depth == instance.depth.max()]] = False  # failure, at any size
    return result.share_of_decisions(hidden) > UNREACHED


def truncation_note(model: Model) -> str:
    size = compiled(model).size or 0
    if model._may_be_unbounded == "age_cap":
        return f"The unbounded model settled at an age cap of {size}; the tables show ages below {size // 2}."
    return f"The unbounded model settled at {size} conditions; the tables show those below {size // 2}."


def _first_feasible(solve_at: Callable[[int], Result], size: int) -> int:
    """A cut that comes too early can itself put a constraint out of reach."""
    while size < LAST_HOPE:
        try:
            with recording(quiet=True):
                solve_at(size)
            break
        except InfeasibleError:
            size *= 2
    return size


def _is_small(result: Result) -> bool:
    return result.process.successors.nnz <= FEW_TRANSITIONS


def _far_enough(smaller: Result, larger: Result) -> bool:
    if not _same_figures(smaller, larger):
        return False
    return not _is_small(larger) or (not reaches_hidden(larger) and _same_beyond(smaller, larger))


def _same_cost(smaller: Result, larger: Result) -> bool:
    return abs(smaller.objective - larger.objective) <= SAME_COST * abs(larger.objective)


def _same_figures(smaller: Result, larger: Result) -> bool:
    """Whether the cost and the account agree, and the actions and values in the states that `smaller` shows."""
    if not _same_cost(smaller, larger):
        return False
    few = _comparable(smaller)
    both = few.merge(_comparable(larger), on=[*smaller.process.states.columns, "action"])
    size = abs(larger.objective) + np.abs(both.value_y)
    if len(both) < len(few) or (np.abs(both.value_x - both.value_y) > SAME_COST * size).any():
        return False
    return np.allclose(smaller.account.value, larger.account.value, SAME_ACCOUNT, NIL_IN_ACCOUNT)


def _same_beyond(smaller: Result, larger: Result) -> bool:
    """Whether what the policy does at the last age or condition that `smaller` shows goes for all later ones."""
    along = smaller.instance.cut_column
    if smaller.criterion.horizon and not reaches_hidden(smaller):
        return True  # near the end of a horizon, limits rise past any age or condition that there is time to reach
    others = [name for name in smaller.process.states.columns if name != along]
    last = (smaller.truncation or 0) // 2 - 1
    at_end, beyond = (
        table.loc[table[along].astype(int) >= last, [*others, "action"]].drop_duplicates()
        for table in (_comparable(smaller), _comparable(larger))
    )
    return len(beyond.merge(at_end)) == len(beyond)


def _comparable(result: Result) -> pd.DataFrame:
    """The policy table, without the list of conditions that differs from one truncation to the next."""
    return result.policy.astype({"condition": object}) if result.instance.cut_column == "condition" else result.policy


def _unsettled(key: str, trials: Refinement[Result]) -> str:
    costs = [result.objective for result in trials.answers.values()]
    steps = np.abs(np.diff(costs))
    growing = len(steps) > 1 and steps[-1] > STILL_GROWING * steps[-2]
    verdict = "it keeps changing as fast, so it is probably infinite" if growing else "it is still moving"
    if growing and key == "age_cap":
        verdict += ", unless the unit has hardly begun to wear by then"
    remedy = f"Give {key} a number"
    if key == "age_cap":
        remedy = f"If the unit lives that long, use a longer period; otherwise give {key} a number"
    obstacle = f" {trials.obstacle}." if trials.obstacle else ""
    return (
        f'{key} = "unbounded": the cost does not settle. As {key} doubles up to {max(trials.answers)}, the cost goes '
        f"{', '.join(figure(cost, 9) for cost in costs[-3:])}: {verdict}.{obstacle} {remedy}"
    )
