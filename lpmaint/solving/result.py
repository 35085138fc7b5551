"""A policy with its model, its LP solution and its tables: what the inner layers pass to one another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd

from lpmaint.errors import Caution
from lpmaint.lp.certificate import Certificate, LpSolution, rounded_up
from lpmaint.lp.pivoting.chain import Chain
from lpmaint.lp.statement.problem import Problem
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.theorem import Theorem
from lpmaint.policy.base import SLIGHT, Decisions, Form, Policy
from lpmaint.process.criterion import Criterion
from lpmaint.process.process import SHARES, Process
from lpmaint.solving.fixed_interval import best_fixed_interval
from lpmaint.solving.instance import Instance
from lpmaint.text.figures import Figures, is_money

SAME_OBJECTIVE = 1e-12  # two evaluations of equally good policies differ by about this share, through rounding

AccountBasis = Literal["total", "per period", "share of time", "periods"]


@dataclass(frozen=True)
class AccountEntry:
    measure: str
    value: float
    basis: AccountBasis
    discounted: bool = False
    is_money: bool = False

    @property
    def unit(self) -> str:
        return f"{self.basis}, discounted" if self.discounted else self.basis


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
    warnings: tuple[Caution, ...] = ()  # about the result, not the model; `review.reviewed` raises them
    simulated: float | None = None  # the true cost, where the process is an approximation that misstates it
    printed: Policy | None = None  # in place of the LP's own, if that would break a bound once it is rounded
    followed: Result | None = None  # what comes of following the rule as it is printed, where that was tried
    find_deterministic: Callable[[], Result | str] | None = None  # for an optimum that is randomised
    find_rounded: Callable[[], Result | None] | None = None  # for an optimum whose age or limit is continuous

    def noted(self, note: str) -> Result:
        return replace(self, notes=(*self.notes, note))

    def warned(self, text: str, code: str) -> Result:
        """A copy with one more warning, which is a note as well."""
        return replace(self.noted(text), warnings=(*self.warnings, Caution(text, code)))

    @property
    def model(self) -> Model:
        return self.instance.model

    @property
    def form(self) -> Form:
        return self.instance.form

    @property
    def process(self) -> Process:
        """The process that the LP is about. Under a horizon it has a copy of each node for each period."""
        return self.instance.process

    @property
    def criterion(self) -> Criterion:
        """The model's own. That of the LP differs if its periods are steps of a grid."""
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
    def entries(self) -> list[AccountEntry]:
        """The costs by kind, which add up to the objective; then each measure per period."""
        ledger, discounted = self.process.ledger, self.criterion.discount is not None
        totals = {name: float(ledger.amounts(name) @ self.lp.flow) for name in ledger.entries}
        entries = [
            AccountEntry(kind, totals.pop(kind), "per period" if self.criterion.average else "total", discounted, True)
            for kind in ledger.cost_kinds
        ]
        for name in sorted(totals, key=lambda name: (name not in SHARES, name)):
            basis: AccountBasis = "share of time" if name in SHARES else "per period"
            entries.append(AccountEntry(name, totals[name] / self.total_time, basis, discounted, is_money(name)))
        if "replacements" in totals:
            entries.append(AccountEntry("mean_time_between_replacements", self.time_between("replacements"), "periods"))
        return entries

    @cached_property
    def account(self) -> pd.DataFrame:
        rows = [(entry.measure, entry.value, entry.unit) for entry in self.entries]
        return pd.DataFrame(rows, columns=["measure", "value", "unit"])

    def time_between(self, measure: str) -> float:
        """In periods. Discounting would overstate it, since the first event always lies some way ahead."""
        ledger = self.process.ledger
        total = float(ledger.amounts(measure) @ self.undiscounted_flow) if measure in ledger.entries else 0.0
        return (self.criterion.horizon or 1) / total if total > 0 else np.inf

    @cached_property
    def undiscounted_flow(self) -> np.ndarray:
        """How often the policy takes each choice: in all over a horizon, and otherwise per period in the long run."""
        chain, criterion = self.lp.chain, self.lp.problem.criterion
        if criterion.discount is None:
            return self.lp.flow
        return Chain(Problem(self.process, Criterion(None, criterion.horizon)), chain.choices, chain.probabilities).flow

    def share_of_decisions(self, nodes: np.ndarray) -> float:
        """The share of all visits to states that go to those marked in `nodes`. A late visit counts in full."""
        visits = self.process.total(self.undiscounted_flow)
        return float(visits[nodes].sum() / visits[self.process.states.nodes].sum())

    @property
    def constraints(self) -> pd.DataFrame:
        """Each constraint's value, its shadow price (d objective / d bound), and the bounds where that holds."""
        lp, sign = self.lp, self.process.sign
        ranges = np.reshape(lp.price_ranges, (-1, 2))
        if self.form.continuous:  # the prices then change at each point of the grid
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

    @property
    def policy(self) -> Policy:
        """The LP's decisions, as people and programs read them."""
        return self.printed or self._solved_policy

    @cached_property
    def _solved_policy(self) -> Policy:
        lp, tied = self.lp, None if self.restricted else partial(_tied, self.lp)
        return self.form.policy(Decisions(lp.chain.choices, lp.chain.probabilities, partial(_frequency, lp), tied))

    @cached_property
    def shown(self) -> Result:
        """The result of the rule that people are given: this one, or one in round figures that costs nearly as much."""
        rounded = self.find_rounded() if self.find_rounded else None
        return rounded or self

    @property
    def rule(self) -> str:
        return self.shown.policy.rule.text

    @property
    def rounding(self) -> str:
        """What to say wherever a rounded `rule` stands beside figures of the exact one."""
        grid, position = self.form.grid, self.policy.position
        if self.shown is self or grid is None:
            return ""
        exact = "the exact readings" if position is None else f"the exact {grid.figure}, {grid.in_words(position)}"
        return (
            f"The best rule is given in round figures, which adds less than {SLIGHT:.1%} to its cost. "
            f"Due dates, files and analyses use {exact}."
        )

    @property
    def unhindered(self) -> bool:
        """Whether this is the model's optimum, and no constraint has a price."""
        return not (self.restricted or self.lp.prices.any())

    @cached_property
    def fixed_interval(self) -> tuple[int, float] | None:
        """Beside an unhindered schedule: the best fixed interval between inspections, and its objective."""
        return best_fixed_interval(self.instance) if self.unhindered and self.form.longest_interval else None

    @cached_property
    def deterministic(self) -> Result | str | None:
        """Beside a randomised optimum: the best policy without random choices, or why none is given."""
        return self.find_deterministic() if self.find_deterministic else None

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
    def table(self) -> pd.DataFrame:
        """The policy by state, with the LP's values and margins."""
        lp, process, policy = self.lp, self.process, self._solved_policy
        dual, used, nodes, table = lp.dual, lp.chain.used, process.owner[policy.listed], policy.table.copy()
        others = dual.advantage.copy()
        others[used] = np.inf
        margin = process.least(others)[nodes]
        margin[np.abs(margin) <= dual.noise[policy.listed]] = 0
        margin[np.bincount(process.owner[used], minlength=process.nodes)[nodes] > 1] = 0
        table["value"] = process.sign * dual.values.absolute(lp.problem)[nodes] + 0.0
        if lp.problem.criterion.average:
            priced = lp.objective - dual.objective  # what the constraints' prices took out of the costs
            table["gain"] = process.sign * (dual.values.gains[nodes] + priced) + 0.0
        table["frequency"] = table.pop("frequency")
        table["margin"] = np.where(process.counts[nodes] > 1, margin, np.nan)
        return table

    @property
    def figures(self) -> Figures:
        """How to say this result's amounts in the model's units."""
        return self.form.figures

    @property
    def cost_line(self) -> str:
        """The objective in words, with its unit."""
        noun, figures = self.figures.noun.capitalize(), self.figures
        if self.simulated is None:
            return f"{noun}: {figures.in_full(self.objective)}"
        approximate = f"the model's approximation says {figures.amount(self.objective)}"
        return f"{noun}: {figures.in_full(self.simulated)}, by simulation; {approximate}"


def _frequency(lp: LpSolution) -> np.ndarray:
    return lp.flow * lp.problem.share


def _tied(lp: LpSolution) -> np.ndarray:
    return lp.dual.tied
