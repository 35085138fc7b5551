"""When a schedule of inspections changes.

The LP also decides states that lie beyond a schedule, such as ten periods after a finding that calls for a look after
three. Nobody who follows the schedule gets there, so a change in such a state is no change of policy.
"""

from __future__ import annotations

import math

from lpmaint.analysis.crossing import Crossing, Edge
from lpmaint.analysis.parametric import HeldBasis
from lpmaint.errors import InfeasibleError, InputError, PrecisionError
from lpmaint.lp.basis import Basis
from lpmaint.modelling.inspections import Looking
from lpmaint.solving.result import Result
from lpmaint.solving.solve import solve_instance

STEP_OVER = 1e-6  # of the input's size: how far beyond an edge the next policy is looked for
MOST_EDGES = 40  # after so many that leave the schedule as it is, the interval is given as far as it has been followed


def same_in_practice(one: Result, other: Result) -> bool:
    """Whether two policies of a model with inspections differ only in states that following them never leads to."""
    looking = one.instance.formulation
    if not isinstance(looking, Looking) or one.lp.prices.any() or other.lp.prices.any():
        return False
    return looking.in_force(one.decisions) == looking.in_force(other.decisions)


def change_of_schedule(before: Result, after: Result) -> str:
    """The first row of the schedule that differs, in words; nothing if there is none."""
    if not (before.advice and after.advice) or before.advice.table is None or after.advice.table is None:
        return ""
    old, new = (dict(table.to_numpy()) for table in (before.advice.table, after.advice.table))
    changes = [f"{found}: {_instead(step, old[found])}" for found, step in new.items() if old.get(found, step) != step]
    more = f" (and {len(changes) - 1:,} more)" if len(changes) > 1 else ""
    return changes[0] + more if changes else ""


def _instead(new: str, old: str) -> str:
    action, _, wait = old.partition(" after ")
    return f"{new}, not {wait if wait and new.startswith(f'{action} after ') else old}"


def edge_of_schedule(held: HeldBasis, edge: Edge, end: float, scale: float) -> tuple[Edge, str]:
    """From the first `edge` of a basis on toward `end`: where its schedule changes, and how."""
    parametric, first = held.parametric, held.result
    for _ in range(MOST_EDGES):
        if edge.margin is None:
            return edge, held.describe(edge)
        beyond = edge.value + math.copysign(STEP_OVER * max(scale, abs(edge.value)), end - edge.value)
        try:
            result = solve_instance(parametric.at(beyond), "policy-iteration", held.result.lp.chain.choices)
        except (InputError, InfeasibleError, PrecisionError):
            return edge, held.describe(edge)
        if not same_in_practice(first, result):
            return edge, change_of_schedule(first, result) or held.describe(edge)
        held = HeldBasis(parametric, result, Basis.of(result.lp))
        edge = Crossing(held, beyond, scale).toward(end)
    return edge, "nothing yet: the search stopped here"
