"""A model's objective in its user's units. The LP, JSON and the library's tables count in periods; people do not."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from lpmaint.process.criterion import Criterion
from lpmaint.text.units import Units
from lpmaint.text.words import figure, percent

# The columns of the library's tables that are in the objective's unit.
LIKE_THE_OBJECTIVE = ("objective", "gain", "derivative", "shadow_price", "saving")


def is_money(name: str) -> bool:
    """Whether a key or a measure is a sum of money. Models and decision tables declare that by how they name it."""
    return name.endswith(("cost", "reward"))


@dataclass(frozen=True)
class Figures:
    """How to say an objective, or anything else in its unit, such as a saving. `sign` is -1 for rewards."""

    units: Units
    criterion: Criterion
    sign: int = 1
    labels: tuple[str, ...] = ()  # the state columns that hold labels, whatever they are called
    times: tuple[str, ...] = ()  # and those that count periods

    @property
    def noun(self) -> str:
        return "cost" if self.sign > 0 else "reward"

    @property
    def scale(self) -> float:
        """An objective times this is the figure to show: a cost per period becomes one a year, and a total stays."""
        return self.units.rate_scale if self.criterion.average else 1.0

    def amount(self, objective: float) -> str:
        """The figure alone: "$9,680". With no currency it may be a paper's figure, so it keeps six digits."""
        scaled = objective * self.scale
        return self.units.money(scaled) if self.units.currency else figure(scaled)

    def pair(self, first: float, second: float) -> tuple[str, str]:
        """Two objectives to the same decimal place, and to enough places to tell them apart if six digits can."""
        texts = self.amount(first), self.amount(second)
        if any(re.search(r"\de[-+]\d", text) for text in texts):
            return texts
        amounts = first * self.scale, second * self.scale
        places = max(len(found[1]) if (found := re.search(r"\d\.(\d+)", text)) else 0 for text in texts)
        if figure(amounts[0]) != figure(amounts[1]):
            while round(amounts[0], places) == round(amounts[1], places):
                places += 1
        if places == 1 and self.units.has_cents:
            places = 2
        one, other = (self.units.in_currency(f"{abs(amount):,.{places}f}", amount < 0) for amount in amounts)
        return one, other

    def over_longer(self, objective: float) -> str:
        """A small rate again, as in "That is $22.33 per 1,000 miles."; or nothing, where that would not help."""
        sums = self.units.over_longer(objective) if self.criterion.average and objective else []
        words = ", or ".join(f"{self.units.money(amount)} {per}" for amount, per in sums)
        return f"That is {words}." if sums else ""

    def objective(self, objective: float) -> str:
        """As in "$9,680 a year" or "$31,200 in total"."""
        return f"{self.amount(objective)} {self.per}"

    def in_full(self, objective: float) -> str:
        """As in "$31,200 in total over 10 years, discounted at 4% a year"."""
        return f"{self.amount(objective)} {self.basis}"

    @property
    def per(self) -> str:
        return self.units.rate_words if self.criterion.average else "in total"

    @property
    def basis(self) -> str:
        """All the words that follow the objective's figure."""
        if self.criterion.average:
            return f"{self.per}, on average in the long run"
        over = f" over {self.units.age(self.criterion.horizon)}" if self.criterion.horizon else ""
        return f"in total{over}, {self.discounting}" if self.discounting else f"in total{over}"

    @property
    def discounting(self) -> str:
        """A year's interest where there is such a thing and it is below 100%; otherwise the factor."""
        discount, in_a_year = self.criterion.discount, self.units.periods_a_year
        if discount is None:
            return ""
        if in_a_year and discount**in_a_year > 1 / 2:
            return f"discounted at {percent(math.expm1(-in_a_year * math.log(discount)), 3)} a year"
        each = f"per {self.units.every()}" if self.units.unit else "a period"
        return f"discounted by {discount:.10g} {each}"

    @property
    def heading(self) -> str:
        """For an axis or a column of objectives times `scale`: "cost a year ($)"."""
        if self.criterion.average:
            return self.units.money_heading(f"{self.noun} {self.per}")
        return self.units.money_heading(f"total {'discounted ' if self.discounting else ''}{self.noun}")

    def table(
        self, table: pd.DataFrame, objectives: Collection[str] = LIKE_THE_OBJECTIVE, sums: Collection[str] = ()
    ) -> pd.DataFrame:
        """One of the library's tables for display: ages and costs in the model's units, which the headings name.

        The columns in `objectives` are in the objective's unit. Those in `sums` are money under any criterion.
        """
        units, table, headings = self.units, table.copy(deep=False), {}
        unit = units.currency
        if self.criterion.average and units.unit:
            unit = f"{unit} {self.per}" if unit else f"per {units.rate_period}"
        for name in table.select_dtypes("number"):
            if name in self.labels:
                continue
            if name in self.times and units.unit:
                table[name] = table[name] * (int(units.length) if units.length.is_integer() else units.length)
                headings[name] = f"{name} ({units.plural})"
            elif name in objectives and unit:
                table[name] = table[name] * self.scale
                headings[name] = f"{name} ({unit})"
            elif name in sums:
                headings[name] = units.money_heading(name)
        return table.rename(columns=headings)
