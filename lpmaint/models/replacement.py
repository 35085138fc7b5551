"""Keep, repair or replace a unit that wears by condition and perhaps by age (Benyamini and Yechiali, 1999).

V(i, t) = min of  keep      R(i, t) + a sum_j P(i, j, t) V(j, t + 1)
                  repair    C(i, k, t) + the cost of keeping at (k, t),   k < i
                  replace   B(i, t) + the cost of keeping at (0, 0)

Repair and replacement take no time, and lead to an internal node that runs the unit for the period.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from lpmaint.errors import InputError
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Number, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Axis, Keys
from lpmaint.modelling.nodes import Successors
from lpmaint.modelling.theorem import Theorem
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.models.beliefs import INSPECTION_KEYS
from lpmaint.models.theorems.replacement import ReplacementFigures
from lpmaint.policy.base import Words, positions
from lpmaint.policy.control_limits import BY_TABLE, MOST_STEPS, ControlLimits, LimitsForm
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Meaning
from lpmaint.process.process import check_size
from lpmaint.process.shape import Shape
from lpmaint.text.units import span_in_words
from lpmaint.text.words import condition_in_words, joined, runs

FREE_INSPECTION = (
    'a replacement model sees the condition free of charge in every period, so it has no key "{}"; '
    'for when to look, write model = "inspection", with inspection_cost and max_interval'
)


class ReplacementFormulation(Formulation):
    def __init__(self, model: Replacement, scope: Scope) -> None:
        self.figures = figures = _read(model, scope)
        self.chain = figures.wear
        wear, R, B, C = figures.wear, figures.operating, figures.replacing, figures.repairing
        conditions, oldest = wear.conditions, figures.oldest

        age = Meaning(is_time=True, open_ended=model.age_cap is not None)
        assembly = Assembly(["keep", "repair", "replace"], targets=conditions.names, meanings={"age": age})
        axes = {"age": oldest + 1 if oldest else None, "condition": conditions.labels()}
        by_age = [np.arange(oldest + 1)[:, None]]
        new = assembly.stage("new")
        V = assembly.states(**axes, where=np.isfinite(R) | np.isfinite(B), order=by_age)
        repaired = assembly.stage("repaired", **axes, where=C is not None and np.isfinite(C).any(axis=1), order=by_age)
        assembly.number_nodes()

        def a_period_on(t: np.ndarray, i: np.ndarray) -> Successors:
            return wear.leads(i, V.line(np.minimum(t + 1, oldest)), t)

        t = i = np.array([0])
        assembly.step(new[()], a_period_on(t, i), duration=1, operating_cost=R[t, i])

        t, i = V.where(np.isfinite(R))
        assembly.action("keep", V[t, i], a_period_on(t, i), operating_cost=R[t, i])

        if C is not None:
            t, i, k = np.nonzero(np.isfinite(C))
            assembly.action(
                "repair", V[t, i], repaired[t, k], duration=0, target=k, preventive_cost=C[t, i, k], repairs=1
            )
            t, k = repaired.where()
            assembly.step(repaired[t, k], a_period_on(t, k), duration=1, operating_cost=R[t, k])

        t, i = V.where(np.isfinite(B))
        failed = i == conditions.working
        assembly.action(
            "replace",
            V[t, i],
            new[()],
            duration=0,
            preventive_cost=np.where(failed, 0, B[t, i]),
            corrective_cost=np.where(failed, B[t, i], 0),
            replacements=1,
            failures=failed,
            downtime=failed,
        )
        self.process, self._nodes = assembly.finish(start=V[0, 0]), V.numbers

        name, levels = "control limit", {"replace": 1}
        if C is not None:
            name, levels = "three-way control limit", {"repair": 1, "replace": 2}
        shape = Shape.of(name, self.process, V.numbers[1:] if oldest else V.numbers, levels)
        if oldest:
            shape = replace(shape, across=True, weaker=replace(shape, name=f"partial {name}"))
        self.form = LimitsForm(self.process, shape, words=_in_words)
        self.search = "shifts" if model.max_age is not None and C is None else "blocks"

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        t, i = np.nonzero(np.isfinite(self.figures.operating))
        keeping = self.process.first[self._nodes[t, i]]

        def after_keeping(future: np.ndarray) -> np.ndarray:
            expected = np.full(self._nodes.shape, np.nan)
            expected[t, i] = self.process.successors[keeping] @ future
            return expected

        return self.figures.theorem(map(after_keeping, values[1:] if criterion.horizon else values))


def _in_words(policy: ControlLimits) -> Words:
    limits, actions = policy.limits, policy.strongest_actions
    if policy.process.states.others == ["age"] and policy.form.shape.grid.shape[-1] == 2:
        return _by_age(policy)
    if not (actions.action == "repair").any():
        return policy.sentence("Replace")
    only_replaced = positions(limits.limit) == positions(limits.replace_limit)
    repairing = policy.when(limits.assign(limit=limits.limit.mask(only_replaced)))
    replacing, targets = policy.when(column="replace_limit"), actions.target.dropna().unique()
    opening = f"Replace {replacing}. Short of that, repair"
    if len(targets) > 1:
        return Words.around(f"{opening} {repairing}, {BY_TABLE}.", replacing, repairing, BY_TABLE)
    return Words.around(f"{opening} to {condition_in_words(targets[0])} {repairing}.", replacing, repairing)


def _by_age(policy: ControlLimits) -> Words:
    """For a unit that is working or failed. If old units fail less often, it may be replaced at some ages only."""
    ages, replaced, units = policy.limits.age.to_numpy(), positions(policy.limits.limit) == 0, policy.units
    spans = [(ages[first], ages[last]) for first, last in runs(replaced) if replaced[first]]
    if not spans:
        return Words("Replace only at failure.")
    first = units.age(spans[0][0]) if units.unit else spans[0][0]
    if spans == [(spans[0][0], ages[-1])]:
        return Words(f"Replace at {'' if units.unit else 'age '}{first}, or at failure if that comes first.")
    if len(spans) > MOST_STEPS:
        return Words(f"Replace at failure, and at the ages in the policy table, of which the first is {first}.", False)
    open_ended = policy.process.states.columns["age"].meaning.open_ended
    words = [span_in_words(a, b, endless=open_ended and b == ages[-1], units=units) for a, b in spans]
    return Words(f"Replace at age {joined(words)}, and at any other age only at failure.")


def _read(model: Replacement, scope: Scope) -> ReplacementFigures:
    if model.max_age is not None and model.age_cap is not None:
        raise InputError("give max_age (replacement is forced there) or age_cap (age stops counting), not both")
    keys, conditions, forced = Keys(model, scope), Conditions(scope, model.conditions), model.max_age is not None
    oldest = keys.whole("max_age" if forced else "age_cap", least=1, default=0)
    working, ages = conditions.working, oldest + 1
    running_ages = oldest if forced else ages
    repairs = 0 if model.repair_cost is None else working * (working - 1) // 2
    check_size("use fewer conditions or ages", states=ages * conditions.count, choices=ages * (2 * working + repairs))
    wear = ModelChain(scope, model, conditions, running_ages if oldest else 0, new_only=True)

    # With ages, only a new unit has age 0, and it is not replaced.
    t, i = np.arange(ages)[:, None], np.arange(conditions.count)
    may_replace = (t > 0) | (oldest == 0)
    may_run = (may_replace | (i == 0)) & (i < working) & (t < running_ages)
    unit = conditions.in_service
    running_age = Axis(running_ages, "age from 0", spare=forced) if oldest else None
    any_age = Axis(ages, "age from 0") if oldest else None
    operating = keys.quantity("operating_cost", i=unit, t=running_age)(may_run, i=i, t=t)
    replacing = keys.quantity("replacement_cost", i=conditions.every, t=any_age)(may_replace, i=i, t=t)
    repairing = None
    if model.repair_cost is not None:
        repair_cost = keys.quantity("repair_cost", ["ij", "tij"], i=unit, j=unit, t=running_age)
        repairing = repair_cost(may_run[:, :, None] & (i < i[:, None]), t=t[:, :, None], i=i[:, None], j=i)
    return ReplacementFigures(wear, oldest, operating, replacing, repairing)


class Replacement(WearModel):
    """Keep or replace a unit; with `repair_cost`, also repair it. `max_age` or `age_cap` gives it an age.

    Args:
        operating_cost: A period of running, by working condition `i` and age `t`.
        replacement_cost: Replacing, by condition `i`, failure included, and age `t`.
        repair_cost: Repairing from `i` to a better `j`, at age `t`. The age stays. By default there are no repairs.
        max_age: The age at which replacement is forced.
        age_cap: In place of `max_age`: the age at which counting stops, or "unbounded".
    """

    kind: ClassVar[str] = "replacement"
    _formulation: ClassVar[type[Formulation]] = ReplacementFormulation
    _may_be_unbounded: ClassVar[str] = "age_cap"
    _by_condition: ClassVar = {**WearModel._by_condition, "replacement_cost": 1, "repair_cost": 2}
    _refused_keys: ClassVar = {key: FREE_INSPECTION.format(key) for key in INSPECTION_KEYS}

    operating_cost: Value | None = None
    replacement_cost: Value
    repair_cost: Value | None = None
    max_age: Number | None = None
    age_cap: Number | None = None
