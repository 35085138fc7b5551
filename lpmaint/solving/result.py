"""A policy with its model, its LP solution and its tables: what the inner layers pass to one another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lpmaint.lp.certificate import Certificate, LpSolution, rounded_up
from lpmaint.modelling.advice import Advice, Advising, Decisions
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.inspections import Looking
from lpmaint.modelling.meshed import Meshed
from lpmaint.modelling.theorem import Theorem
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import Process
from lpmaint.solving.account import account, undiscounted_flow
from lpmaint.solving.digest import Digest, against_fixed_interval
from lpmaint.solving.fixed_interval import best_fixed_interval
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.rule_words import rule
from lpmaint.solving.policy.structure import Structure, judge_structure, limits_table
from lpmaint.text.figures import Figures

SAME_OBJECTIVE = 1e-12  # two evaluations of equally good policies differ by about this share, through rounding


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Users see this through `Solution`, which documents the attributes that the two share.

    `lp` always minimises, so its figures are negated for a model of rewards; `objective` and the tables have the
    model's own sign. Tables are worked out once and not copied: do not change them.
    """

    instance: Instance
    lp: LpSolution
    least_cost: float | None = None  # for a restricted or a given policy, `lp.objective` of the best of any kind
    trace: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # about the result, not the model; `review.reviewed` raises them
    printed: Advice | None = None  # in place of the LP's own, if that would break a bound once it is rounded
    followed: Result | None = None  # what comes of following the rule as it is printed, where that was tried
    find_deterministic: Callable[[], Result | str] | None = None  # for an optimum that is randomised

    def noted(self, note: str, *, warning: bool = False) -> Result:
        """A copy with one more note, which may be a warning as well."""
        warnings = (*self.warnings, note) if warning else self.warnings
        return replace(self, notes=(*self.notes, note), warnings=warnings)

    @property
    def model(self) -> Model:
        return self.instance.model

    @property
    def process(self) -> Process:
        """The process that the LP is about. Under a horizon it has a copy of each node for each period."""
        return self.instance.process

    @property
    def criterion(self) -> Criterion:
        """The model's own. That of the LP differs if its periods are steps of a mesh."""
        return compiled(self.model).criterion

    @property
    def restricted(self) -> bool:
        """Whether the policy was given, or kept to some kind, so that it need not be the LP's optimum."""
        return self.least_cost is not None

    @property
    def objective(self) -> float:
        return self.process.sign * self.lp.objective + 0.0

    @property
    def optimum(self) -> float:
        return self.objective if self.least_cost is None else self.process.sign * self.least_cost + 0.0

    @property
    def gap(self) -> float:
        gap = self.process.sign * (self.objective - self.optimum)
        return 0.0 if abs(gap) <= SAME_OBJECTIVE * abs(self.optimum) else gap

    @property
    def certificate(self) -> Certificate:
        return self.lp.certificate

    @property
    def verdict(self) -> str:
        """The certificate in words, with its bound in the unit in which the cost is quoted."""
        figures = self.figures
        bound = figures.units.in_currency(rounded_up(self.certificate.bound * figures.scale))
        return self.certificate._in_words(f"{bound} {figures.per}")

    @property
    def attained(self) -> bool:
        return self.lp.attained

    @property
    def truncation(self) -> int | None:
        return compiled(self.model).size

    @property
    def total_time(self) -> float:
        """The objective divided by this is an amount per period. In continuous time it is not the criterion's."""
        return self.instance.formulation.total_time(self.criterion)

    @cached_property
    def account(self) -> pd.DataFrame:
        return account(self.lp, self.criterion, self.total_time)

    @cached_property
    def undiscounted_flow(self) -> np.ndarray:
        return undiscounted_flow(self.lp)

    def share_of_decisions(self, nodes: np.ndarray) -> float:
        """The share of all visits to states that go to those marked in `nodes`. A late visit counts in full."""
        visits = self.process.total(self.undiscounted_flow)
        return float(visits[nodes].sum() / visits[self.process.states.nodes].sum())

    @property
    def constraints(self) -> pd.DataFrame:
        """Each constraint's value, its shadow price (d objective / d bound), and the bounds where that holds."""
        lp, sign = self.lp, self.process.sign
        ranges = np.reshape(lp.price_ranges, (-1, 2))
        if isinstance(self.instance.formulation, Meshed):  # its prices change by degrees, at each point of the mesh
            ranges = ranges * np.nan
        rows = [
            (
                constraint.name,
                "at_most" if constraint.sense > 0 else "at_least",
                constraint.bound,
                constraint.amounts @ lp.flow,
                sign * price + 0,
                *ends,
            )
            for constraint, price, ends in zip(lp.problem.constraints, lp.prices, ranges, strict=True)
        ]
        return pd.DataFrame(rows, columns=["name", "sense", "bound", "value", "shadow_price", "low", "high"])

    @cached_property
    def decisions(self) -> Decisions:
        """The policy as a formulation reads it."""
        process, chain, horizon = self.process, self.lp.chain, self.lp.problem.criterion.horizon
        odds = np.zeros(process.choices)
        odds[chain.used] = 1 if chain.probabilities is None else chain.probabilities[chain.used]
        odds /= process.spread(process.total(odds))
        return Decisions(compiled(self.model).process, odds.reshape(horizon or 1, -1), bool(horizon))

    @cached_property
    def advice(self) -> Advice | None:
        """The policy as an age, a limit or a schedule, if the model has such terms."""
        formulation = self.instance.formulation
        return self.printed or (formulation.advice(self.decisions) if isinstance(formulation, Advising) else None)

    @property
    def position(self) -> float | None:
        """The age or the limit at which to replace. None if there is no such figure, or for "only at failure"."""
        formulation = self.instance.formulation
        value = self.advice.figures[formulation.moving] if self.advice and isinstance(formulation, Meshed) else None
        return value if isinstance(value, float) else None

    @cached_property
    def fixed_interval(self) -> tuple[int, float] | None:
        """The best fixed interval between inspections and its objective, which takes no heed of constraints."""
        formulation = self.instance.formulation
        return best_fixed_interval(self.instance, formulation) if isinstance(formulation, Looking) else None

    @property
    def unhindered(self) -> bool:
        """Whether this is the model's optimum, and no constraint has a price."""
        return not (self.restricted or self.lp.prices.any())

    @cached_property
    def digest(self) -> Digest:
        formulation = self.instance.formulation
        if not (self.advice and isinstance(formulation, Advising)):
            return Digest()
        sentences = []
        if self.unhindered:
            sentences += formulation.remarks(self.advice)
        if self.unhindered and self.fixed_interval:
            sentences.append(against_fixed_interval(formulation, self.objective, *self.fixed_interval))
        return Digest.of(formulation, self.advice, sentences)

    @cached_property
    def deterministic(self) -> Result | str | None:
        """Beside a randomised optimum: the best policy without random choices, or why none is given."""
        return self.find_deterministic() if self.find_deterministic else None

    @property
    def remarks(self) -> tuple[str, ...]:
        """What is said straight after the rule and its cost."""
        plain = self.deterministic
        if not isinstance(plain, Result):
            return (*self.digest.sentences, *filter(None, [plain]))
        extra = max(self.process.sign * ((plain.followed or plain).objective - self.objective), 0)
        share = f" ({extra / abs(self.objective):.2%})" if self.objective else ""
        best, more = "the best rule", "gives it in full"
        if not plain.certificate.holds:
            best, more = "the best rule that a short search found", "searches on"
        return (
            *self.digest.sentences,
            f"Without random choices, {best} within the constraints is: “{plain.rule}”",
            f"That rule costs {self.figures.units.money(extra * self.figures.scale)} {self.figures.per} more{share}; "
            f"--deterministic (deterministic=True) {more}.",
        )

    @cached_property
    def structure(self) -> Structure:
        trends = self.advice.trends if self.advice else self.instance.formulation.trends(self.limits)
        return judge_structure(self.instance, self.lp.chain, trends)

    @cached_property
    def theorem(self) -> Theorem:
        criterion = self.criterion
        theorem = self.instance.formulation.theorem(
            criterion, self.lp.dual.values.relative.reshape(-1, self.instance.formulation.process.nodes)
        )
        if self.lp.problem.constraints and theorem.holds:
            note = "The theorem is about the model without its constraints, which may break the shape."
            return Theorem(
                True, f"without the constraints {theorem.promise}", theorem.conditions, (*theorem.notes, note)
            )
        return theorem

    @cached_property
    def rule(self) -> str:
        """The policy in plain words."""
        if self.advice:
            return self.advice.rule
        return rule(self.instance, self.lp.chain, self.policy, self.limits, self.structure)

    @cached_property
    def limits(self) -> pd.DataFrame:
        if self.advice:
            return self.advice.limits
        tied = self.lp.dual.tied if self.instance.formulation.reports_ties and not self.restricted else None
        return limits_table(self.instance, self.lp.chain, tied)

    @cached_property
    def policy(self) -> pd.DataFrame:
        lp, process, shown = self.lp, self.process, self.instance.shown
        problem, chain, dual = lp.problem, lp.chain, lp.dual
        used = chain.used
        listed = process.row[process.owner[used]] >= 0 if shown is None else shown[process.owner[used]]
        rows = used[listed][np.argsort(process.row[process.owner[used[listed]]], kind="stable")]
        nodes = process.owner[rows]
        others = dual.advantage.copy()
        others[used] = np.inf
        margin = process.least(others)[nodes]
        margin[np.abs(margin) <= dual.noise[rows]] = 0
        margin[np.bincount(process.owner[used], minlength=process.nodes)[nodes] > 1] = 0
        table = process.frame(rows)
        table["probability"] = 1.0 if chain.probabilities is None else chain.probabilities[rows]
        table["value"] = process.sign * dual.values.absolute(problem)[nodes] + 0.0
        if problem.criterion.average:
            priced = lp.objective - dual.objective  # what the constraints' prices took out of the costs
            table["gain"] = process.sign * (dual.values.gains[nodes] + priced) + 0.0
        table["frequency"] = lp.flow[rows] * problem.share[rows]
        table["margin"] = np.where(process.counts[nodes] > 1, margin, np.nan)
        return table

    @property
    def figures(self) -> Figures:
        """How to say this result's amounts in the model's units."""
        return compiled(self.model).figures

    @property
    def cost_line(self) -> str:
        """The objective in words, with its unit."""
        return f"{self.figures.noun.capitalize()}: {self.figures.in_full(self.objective)}"
