"""Named jobs, such as sealing, overlaying and rebuilding a road.

V(i) = min of  keep     W(i)
               job m    C_m(i) + sum_k O_m(i, k) W_m(k)
W_m(k) = R(k) + a sum_j P_m(k, j) V(j)

A job is instant, and leaves the unit at k with the chance O_m(i, k). The unit then runs that period, wearing by the
job's own P_m if it has one, and otherwise by the model's P, as under W.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError, listing, suggest, warn
from lpmaint.modelling.assembly import STEP, Assembly
from lpmaint.modelling.base import Sections, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Axis, Keys, Quantity
from lpmaint.modelling.nodes import by_matrix
from lpmaint.modelling.probabilities import transition_matrix
from lpmaint.modelling.probability_inputs import Entry, Namer, transition_name
from lpmaint.modelling.values import Scope
from lpmaint.modelling.wear import Conditions, ModelChain, WearModel
from lpmaint.policy.base import Words
from lpmaint.policy.control_limits import ControlLimits, LimitsForm
from lpmaint.process.labels import Column
from lpmaint.process.process import KEEP, check_size
from lpmaint.process.shape import Shape
from lpmaint.tables.arrays import Grid
from lpmaint.text.words import capital, conditions_in_words, runs
from lpmaint.wear.chain import ConditionChain

EFFECTS = ("to", "improves", "outcome")
JOB_KEYS = ("cost", "when", *EFFECTS, "transitions")
MOST_JOBS = 100
MOST_CLAUSES = 8  # a longer rule is left to the policy table


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    offered: np.ndarray  # the conditions
    cost: np.ndarray  # in each of those
    outcome: sparse.csr_array
    wear: ModelChain | None
    renews: bool  # whether it is to the best condition, and so counts as a replacement


class TreatmentsFormulation(Formulation):
    def __init__(self, model: Treatments, scope: Scope) -> None:
        conditions = Conditions(scope, model.conditions)
        _check_names(model.treatments)
        check_size("use fewer conditions", choices=2 * conditions.count * (1 + len(model.treatments)))
        i = np.arange(conditions.count)
        self.chain = wear = ModelChain(scope, model, conditions, from_every=True)
        operating = Keys(model, scope).quantity("operating_cost", i=conditions.every)(i=i)
        jobs = [_read_job(name, keys, model, scope, conditions) for name, keys in model.treatments.items()]
        forced = np.isin(i, _listed("must_treat", model.must_treat, conditions))
        stuck = np.setdiff1d(i[forced], np.concatenate([job.offered for job in jobs]))
        if stuck.size:
            raise InputError(
                f"must_treat: no treatment is offered in {conditions.name(stuck[0])}; add it to a treatment's `when`"
            )

        assembly, labels = Assembly([KEEP, *(job.name for job in jobs)]), conditions.labels()
        V = assembly.states(condition=labels, order=[i])
        W = {wear: assembly.stage("treated", condition=labels, order=[i])}
        W |= {job.wear: assembly.stage(f"after {job.name}", condition=labels, order=[i]) for job in jobs if job.wear}
        assembly.number_nodes()

        kept = i[~forced]
        assembly.action(KEEP, V[kept], wear.leads(kept, V.line()), operating_cost=operating[kept])
        for job in jobs:
            at = job.offered
            costs = {"preventive_cost": job.cost * ~forced[at], "corrective_cost": job.cost * forced[at]}
            count = {"replacements" if job.renews else "repairs": 1}
            left = by_matrix(job.outcome, at, W[job.wear or wear].line())
            assembly.action(job.name, V[at], left, duration=0, target=-1, span=1, **costs, **count)
        for chain, stage in W.items():
            assembly.step(stage[i], chain.leads(i, V.line()), duration=1, operating_cost=operating)
        self.process = assembly.finish(start=V[0])

        levels = {job.name: level for level, job in enumerate(jobs, 1)}
        shape = Shape.of("the worse the condition, the stronger the job", self.process, V.numbers, levels)
        self.form = LimitsForm(self.process, replace(shape, second_limit=False), words=_in_words, needs_shape=False)


def _in_words(policy: ControlLimits) -> Words:
    """Each job with its conditions: "Seal at good; rebuild at poor or worse"."""
    conditions, timed = policy.form.places, bool(policy.form.periods)
    actions = policy.strongest_actions.action.to_numpy(str)[: len(conditions)]
    stretches = runs(actions)
    clauses = [
        f"{actions[first]} {conditions_in_words(conditions, first, last)}"
        for first, last in stretches
        if actions[first] != KEEP
    ]
    complete, text = len(clauses) <= MOST_CLAUSES, "; ".join(clauses) or "do nothing in any condition"
    if not complete:
        text = f"follow the policy table, in which the job changes {len(stretches) - 1:,} times"
    return Words(f"In the first period, {text}." if timed else f"{capital(text)}.", complete, first_period=timed)


def _check_names(treatments: Mapping[str, object]) -> None:
    if not 0 < len(treatments) <= MOST_JOBS:
        raise InputError(
            f"treatments: found {len(treatments):,}; give from 1 to {MOST_JOBS}, each under a line [treatments.NAME]"
        )
    taken = {KEEP, STEP, ""}
    for name in treatments:
        if name.strip().casefold() in taken:
            raise InputError(f'treatments: the name "{name}" is blank, or is already in use; choose another')
        taken.add(name.strip().casefold())


def _read_job(name: str, keys: Mapping[str, Any], model: Treatments, scope: Scope, conditions: Conditions) -> Job:
    place, i = f"treatments.{name}", np.arange(conditions.count)
    for key in keys:
        if key not in JOB_KEYS:
            misplaced = key in type(model).model_fields
            remedy = "move it above the first [section] line" if misplaced else suggest(key, JOB_KEYS)
            raise InputError(f'{place}: unknown key "{key}"; {remedy}')
    if "cost" not in keys:
        raise InputError(f"{place}: the cost is missing; add it")
    effects = [key for key in EFFECTS if key in keys]
    if len(effects) > 1:
        raise InputError(f"{place}: {' and '.join(effects)} each say where the job leaves the unit; keep one")
    if not effects and "transitions" not in keys:
        scope.warn(f"{place} changes nothing; give it {listing(EFFECTS)} or transitions", "job-changes-nothing")
    offered = _listed(f"{place}.when", keys["when"], conditions) if "when" in keys else i
    if not offered.size:
        raise InputError(
            f"{place}.when is empty, so the job is offered nowhere; list some conditions, or remove the job"
        )

    left = i
    if "to" in keys:
        left = np.full(conditions.count, Column(i, conditions.names).code(keys["to"], f"{place}.to"))
    elif "improves" in keys:
        left = np.maximum(i - min(scope.whole(f"{place}.improves", keys["improves"], 0), conditions.count), 0)
    outcome = sparse.csr_array((np.ones(len(i)), (i, left)), (len(i), len(i)))
    if "outcome" in keys:
        axes = {"i": conditions.every, "j": conditions.every}
        outcome = transition_matrix(_Outcome(scope, f"{place}.outcome", keys["outcome"], axes, offered), 1, False)
    wear = None
    if "transitions" in keys:
        wear = ModelChain(
            scope, model, conditions, from_every=True, key=f"{place}.transitions", value=keys["transitions"]
        )
    cost = _cost(f"{place}.cost", keys["cost"], offered, scope, conditions)
    return Job(name, offered, cost, outcome, wear, renews="to" in keys and not left.any())


def _cost(key: str, value: object, offered: np.ndarray, scope: Scope, conditions: Conditions) -> np.ndarray:
    """A table with labels need name only the conditions in which the job is offered."""
    if isinstance(value, Grid) and value.rows and len(value.rows) == len(offered) < conditions.count:
        names = [conditions.names[code] if conditions.names else str(code) for code in offered]
        axis = Axis(len(offered), "condition in `when`", names)
        return Quantity(scope, key, value, {"i": axis}, ["i"])(i=np.arange(len(offered)))
    return Quantity(scope, key, value, {"i": conditions.every}, ["i"])(i=offered)


def _listed(key: str, labels: object, conditions: Conditions) -> np.ndarray:
    """The conditions that a list names."""
    if isinstance(labels, Grid):
        raise InputError(f'{key}: found a table; list the conditions, as in ["fair", "poor"]')
    column = Column(np.arange(conditions.count), conditions.names)
    return np.flatnonzero(column.matches(() if labels is None else labels, key))


class _Outcome(Quantity):
    """A matrix of which only the rows of the `offered` conditions count. The others may be left as zeros."""

    def __init__(self, scope: Scope, key: str, value: object, axes: Mapping[str, Axis], offered: np.ndarray) -> None:
        super().__init__(scope, key, value, axes, ["ij"])
        self.offered = offered

    def raw(self, used: Any = True, **points: Any) -> np.ndarray:
        return np.where(np.isin(points["i"], self.offered), super().raw(used, **points), points["i"] == points["j"])


def _outcome_name(entry: Entry) -> str:
    return f"the chance that “{entry.section}” at {entry.origin} leaves the unit at {entry.target}"


class Treatments(WearModel):
    """A unit with a choice of named jobs. The last condition is merely the worst, and has transitions too.

    Args:
        operating_cost: A period of running, by the condition `i` that the unit was left in.
        treatments: Each job by name, the mildest first: its `cost`; `when` it is offered; where it leaves the unit,
            as `to`, `improves` or `outcome`; and any `transitions` of its own for that period.
        must_treat: The conditions in which the unit may not be left as it is.
    """

    kind: ClassVar[str] = "treatments"
    _formulation: ClassVar[type[Formulation]] = TreatmentsFormulation
    _label_keys: ClassVar[tuple[str, ...]] = ("when", "to", "improves")
    _probability_keys: ClassVar[Mapping[str, Namer]] = {"transitions": transition_name, "outcome": _outcome_name}
    _worst_has_transitions: ClassVar[bool] = True
    _sections: ClassVar[tuple[str, ...]] = ("treatments",)

    operating_cost: Value | None = None
    treatments: Sections
    must_treat: Value = None

    def _check_wear(self, wear: ConditionChain, source: str) -> None:
        super()._check_wear(wear, source)
        if jobs := [name for name, job in self.treatments.items() if "transitions" in job]:
            warn(
                f"the fit replaces only the transitions with nothing done; those of {listing(jobs)} stay as {source} "
                "gives them, so check that they are still slower than the fitted ones",
                "transitions-not-fitted",
            )
