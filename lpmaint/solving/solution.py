"""A solved model, as labelled tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmaint.lp.certificate import Certificate
from lpmaint.lp.lp_solution import LpSolution
from lpmaint.modelling.base import Model, compiled
from lpmaint.modelling.theorem import Theorem
from lpmaint.solving.account import account
from lpmaint.solving.instance import Instance
from lpmaint.solving.policy.structure import Structure, judge_structure, limits_table
from lpmaint.support.notebook_html import block
from lpmaint.support.plain_values import figure, plain


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A policy, its cost and the evidence for it. Tables are worked out when first asked for, and given as copies."""

    _instance: Instance
    _lp: LpSolution
    _optimum: float | None = None
    _trace: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        """The model as solved, with the criterion that was asked for."""
        return self._instance.model

    @property
    def objective(self) -> float:
        """The cost (or reward) from the start state: per period under average cost, otherwise in total."""
        return self._instance.process.sign * self._lp.objective + 0.0

    @property
    def optimum(self) -> float:
        """The objective of the best policy of any kind. It differs only for a restricted or a given policy."""
        return self.objective if self._optimum is None else self._instance.process.sign * self._optimum + 0.0

    @property
    def gap(self) -> float:
        """How much worse this policy is than the optimum."""
        gap = self._instance.process.sign * (self.objective - self.optimum)
        return 0.0 if abs(gap) <= 1e-12 * abs(self.optimum) else gap

    @property
    def certificate(self) -> Certificate:
        return self._lp.certificate

    @property
    def attained(self) -> bool:
        """False in the rare case that the policy, followed from the start, does not yield the LP's solution."""
        return self._lp.attained

    @property
    def truncation(self) -> int | None:
        """For an unbounded model, the number of conditions, or the age cap, at which it was solved."""
        return compiled(self.model).size

    @property
    def policy(self) -> pd.DataFrame:
        """A row for each state, or for each state and action where the policy randomises."""
        return self._policy.copy()

    @property
    def limits(self) -> pd.DataFrame:
        """For each combination of the other state columns, the first condition at which the policy acts."""
        return self._limits.copy()

    @property
    def account(self) -> pd.DataFrame:
        """Cost by kind, availability, failures per period and so on."""
        return account(self._lp)

    @property
    def trace(self) -> pd.DataFrame | None:
        """With `trace=True`, each policy that was tried and its cost."""
        return None if self._trace is None else self._trace.copy()

    @property
    def constraints(self) -> pd.DataFrame:
        """Each constraint's value, its shadow price (d objective / d bound), and the bounds where that holds."""
        lp, sign = self._lp, self._instance.process.sign
        rows = [
            (
                constraint.name,
                "at_most" if constraint.sense > 0 else "at_least",
                constraint.bound,
                constraint.amounts @ lp.flow,
                sign * price + 0,
                *ends,
            )
            for constraint, price, ends in zip(lp.problem.constraints, lp.prices, lp.price_ranges, strict=True)
        ]
        return pd.DataFrame(rows, columns=["name", "sense", "bound", "value", "shadow_price", "low", "high"])

    @cached_property
    def structure(self) -> Structure:
        return judge_structure(self._instance, self._lp.chain, self._limits)

    @cached_property
    def theorem(self) -> Theorem:
        criterion = self._lp.problem.criterion
        theorem = self._instance.formulation.theorem(
            criterion, self._lp.dual.values.relative.reshape(criterion.horizon or 1, -1)
        )
        if self._lp.problem.constraints and theorem.holds:
            note = "The theorem is about the model without its constraints, which may break the shape."
            return Theorem(
                True, f"without the constraints {theorem.promise}", theorem.conditions, (*theorem.notes, note)
            )
        return theorem

    @cached_property
    def rule(self) -> str:
        """The policy in plain words."""
        from lpmaint.solving.policy.words import rule

        return rule(self._instance, self._lp.chain, self._policy, self._limits, self.structure)

    @cached_property
    def _limits(self) -> pd.DataFrame:
        tied = self._lp.dual.tied if self._instance.formulation.reports_ties and self._optimum is None else None
        return limits_table(self._instance, self._lp.chain, tied)

    @cached_property
    def _policy(self) -> pd.DataFrame:
        lp, process, shown = self._lp, self._instance.process, self._instance.shown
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
        table["probability"] = 1.0 if chain.odds is None else chain.odds[rows]
        table["value"] = process.sign * dual.values.absolute(problem)[nodes] + 0.0
        if problem.criterion.average:
            priced = lp.objective - dual.objective  # what the constraints' prices took out of the costs
            table["gain"] = process.sign * (dual.values.gains[nodes] + priced) + 0.0
        table["frequency"] = lp.flow[rows] * problem.share[rows]
        table["margin"] = np.where(process.counts[nodes] > 1, margin, np.nan)
        return table

    def to_dict(self) -> dict[str, Any]:
        """Everything, as strict JSON values: what `lpmaint solve --json` prints."""
        criterion = self._lp.problem.criterion
        keys = {
            "model": self.model.kind,
            "criterion": {"name": criterion.name, **asdict(criterion), "maximised": self._instance.process.sign < 0},
            **{name: getattr(self, name) for name in ("objective", "optimum", "gap", "rule", "truncation", "notes")},
            "policy": self._policy,
            "limits": self._limits,
            **{
                name: getattr(self, name) for name in ("structure", "theorem", "certificate", "constraints", "attained")
            },
            "account": self.account,
        }
        return plain(keys if self._trace is None else keys | {"trace": self._trace})

    def _cost_line(self) -> str:
        noun = "Cost" if self._instance.process.sign > 0 else "Reward"
        return f"{noun}: {figure(self.objective)} {self._lp.problem.criterion.unit()}"

    def __repr__(self) -> str:
        return f"{self.rule}\n{self._cost_line()}"

    def _repr_html_(self) -> str:
        lines = [self.rule, self._cost_line(), f"Structure: {self.structure}", f"Certificate: {self.certificate}"]
        return block([*lines, *self.notes], self.constraints, self._policy)
