"""A unit that wears as in `replacement`, but whose condition is known only by paying to look.

`modelling/inspections.py` has the equations. With the wear P, the chances of the true condition go

    hidden failure   b(k, s + 1) = b(k, s) P
    otherwise        b(k, s + 1) = b(k, s) P, given that the unit has not failed; f(k, s) is the chance that it has
"""

from __future__ import annotations

import re
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.advice import Advice, Decisions
from lpmaint.modelling.base import Number, Value, WearModel
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.inspections import Looking, Looks, Outlook, as_given, comes_sooner, published
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.meshed import MOST_ROWS
from lpmaint.modelling.true_unit import ChainWear
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain
from lpmaint.process.labels import Column
from lpmaint.process.process import check_size
from lpmaint.text.words import runs

MOST_CLAUSES = 5  # a longer rule is left to the schedule
REMEDY = "lower max_interval, or use a longer period or fewer conditions"
FULL_ENOUGH = 300  # with no more conditions, dense products are faster than sparse ones


class InspectionFormulation(Looking):
    def __init__(self, model: Inspection, scope: Scope) -> None:
        keys, self.units = Keys(model, scope), scope.units
        self.conditions = conditions = Conditions(scope, model.conditions)
        looks = Looks.read(keys, hidden=model.hidden_failure_cost is not None)
        check_size(REMEDY, states=conditions.count * (looks.longest + 1))
        R = keys.quantity("operating_cost", i=conditions.in_service)(i=np.arange(conditions.working))
        B = keys.quantity("replacement_cost", i=conditions.every)(i=np.arange(conditions.count))
        failed_stays = sparse.eye_array(1, conditions.count, k=conditions.working)
        P = sparse.vstack([ModelChain(scope, model, conditions).matrix, failed_stays], format="csr")
        self.assemble("condition", conditions.labels(), ChainWear(P), _outlook(P, looks), looks, R, B)
        self._column = Column(np.arange(conditions.count), conditions.names)

    def advice(self, decisions: Decisions) -> Advice:
        by_finding = self.schedule(decisions)
        steps = self.steps_in_words(by_finding[by_finding.since == 0])
        stretches = [(self.conditions.span(first, last), steps[first]) for first, last in runs(steps)]
        if len(stretches) > MOST_CLAUSES:
            rule = f"{stretches[0][0]}, {stretches[0][1]}; at worse findings, follow the schedule"
        else:
            rule = "; ".join(f"{span}, {step}" for span, step in stretches)
        rule = f"For what is known in the first period: {rule}." if decisions.timed else f"{rule[0].upper()}{rule[1:]}."
        more, last_rows = self.exceptions(decisions, by_finding, self.conditions.name(self.present(decisions)[1]))
        limit = np.argmax(decisions.chance("replace", self.nodes[0]) > 0, axis=1)
        limits = pd.DataFrame({"limit": self._column.take(limit).values()})
        if decisions.timed:
            limits.insert(0, "period", limits.index)
        rows = [(span.removeprefix("at "), step) for span, step in stretches]
        if self.conditions.count <= MOST_ROWS:
            rows = [(self.conditions.name(k), step) for k, step in enumerate(steps)]
        table = pd.DataFrame([*rows, *last_rows], columns=["last found", "next step"])
        schedule = published(by_finding, self._column.take(by_finding.finding.to_numpy()).values())
        given, trends = None if decisions.timed else as_given(schedule), comes_sooner(by_finding)
        figures, randomised = {"schedule": schedule}, decisions.randomised
        return Advice(rule + more, figures, limits, "Schedule", table, trends, given, randomised, decisions.timed)

    def allowed(self, rule: str | pd.DataFrame) -> np.ndarray:
        if isinstance(rule, str):
            return self._in_words(rule.strip())
        rule = rule.assign(finding=[self._column.code(name, "the schedule's condition") for name in rule.condition])
        usual = rule[rule.since == 0]
        rows = np.bincount(usual.finding, usual.probability, self.conditions.count)[:-1].round()
        if (rows != 1).any():
            wrong = int(np.argmax(rows != 1))
            raise InputError(f"the schedule has {rows[wrong]:.0f} rows for {self.conditions.name(wrong)}; give it one")
        return self.following(rule)

    def _in_words(self, rule: str) -> np.ndarray:
        """A finding at which to replace, or an interval. Where ratings are numbers, a bare one could be either."""
        if numbered := re.fullmatch(r"condition\s+(\d.*)", rule, re.I):
            return self.from_finding(self._column.code(numbered[1], "the policy"))
        if rule.casefold() not in (name.casefold() for name in self.conditions.names or ()):
            return self.by_interval(rule)
        if rule.isdecimal():
            raise InputError(
                f'the policy "{rule}" may be a rating or an interval; write "condition {rule}" to replace on finding '
                f'it or worse, or "every {self.units.age(int(rule))}"'
            )
        return self.from_finding(self._column.code(rule, "the policy"))


def _outlook(P: sparse.csr_array, looks: Looks) -> Outlook:
    count, working = P.shape[0], P.shape[0] - 1
    b = sparse.eye_array(working, count, format="csr")
    if count <= FULL_ENOUGH:
        P, b = P.toarray(), b.toarray()
    unseen = np.ones(count)  # whether each condition can come about without showing itself
    if looks.hidden_cost is None:
        unseen[-1] = 0
    beliefs, shows, entries = [b], [], 0
    for _ in range(looks.longest):
        b = b @ P
        seen, quiet = b @ (1 - unseen), b @ unseen
        shows.append(np.divide(seen, seen + quiet, out=np.ones(working), where=quiet > 0))
        b = b * unseen * np.divide(1, quiet, out=np.zeros(working), where=shows[-1] < 1)[:, None]
        beliefs.append(b)
        entries += b.size
        check_size(REMEDY, transitions=entries)
    belief = sparse.csr_array(np.vstack(beliefs) if count <= FULL_ENOUGH else sparse.vstack(beliefs))
    belief.eliminate_zeros()
    return Outlook(belief, np.array(shows), np.vstack([np.ones(working, bool), np.array(shows) < 1]))


class Inspection(WearModel):
    """A unit whose condition is known only by inspection: when to look next, and when to replace without looking.

    Args:
        operating_cost: A period of running, by the true working condition `i`.
        replacement_cost: Replacing, by the true condition `i`, failure included.
        inspection_cost: One look, which is instant and exact.
        max_interval: So many periods after the condition was last known, the unit must be inspected or replaced.
        hidden_failure_cost: If given, a failure is seen only by inspection, and costs this much a period in place of
            the operating cost. Otherwise it shows itself at the start of the next period.
    """

    kind: ClassVar[str] = "inspection"
    _formulation: ClassVar[type[Formulation]] = InspectionFormulation

    operating_cost: Value
    replacement_cost: Value
    inspection_cost: Number
    max_interval: Number
    hidden_failure_cost: Number | None = None
