"""What is shown of a policy straight after its rule and its cost, for a model that words its own policies."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from lpmaint.modelling.advice import Advice, Advising
from lpmaint.modelling.meshed import SLIGHT, Meshed

ABRIDGED = "The rule changes as the horizon runs out. The policy table (--out policy.csv) has it for every period."


@dataclass(frozen=True, eq=False)
class Digest:
    """`sentences` and the cells of `table` are ready to print, in the user's units."""

    sentences: tuple[str, ...] = ()
    title: str = ""
    table: pd.DataFrame | None = None
    replaces_policy: bool = False  # whether it says all that a reader needs of the policy and limits tables
    continuous: bool = False  # whether the rule moves by degrees with the inputs, as an age or a limit does

    @classmethod
    def of(cls, formulation: Advising, advice: Advice, sentences: list[str]) -> Digest:
        if advice.abridged:
            sentences = [*sentences, ABRIDGED]
        return cls(tuple(sentences), advice.title, advice.table, True, isinstance(formulation, Meshed))


def against_fixed_interval(formulation: Advising, objective: float, interval: int, cost: float) -> str:
    every = formulation.units.age(interval).removeprefix("1 ")
    share = (cost - objective) / abs(cost) if cost else 0.0
    if share < SLIGHT:
        return f"Inspecting every {every}, the best fixed interval, is as good to within {SLIGHT:.1%}."
    return f"The rule saves {share:.1%} over the best fixed interval, which is to inspect every {every}."
