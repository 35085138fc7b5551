"""The last look at a result before a user sees it: the warnings that its policy calls for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lpmaint.errors import warn
from lpmaint.solving import downtime
from lpmaint.solving.age_cap import binding_age_cap
from lpmaint.solving.averages import uneven_constraints
from lpmaint.solving.mesh_refinement import mesh_note, mesh_of
from lpmaint.solving.result import Result
from lpmaint.solving.truncation import truncation_note
from lpmaint.text.words import figure


def reviewed(result: Result, given: Iterable[str] = ()) -> Result:
    """Raise the result's warnings and any that it calls for. It keeps them, after those `given` while it was made."""
    new = [
        *result.warnings,
        *uneven_constraints(result),
        *_empty_constraints(result),
        *result.instance.formulation.cautions(),
    ]
    if warning := binding_age_cap(result):
        new.append(warning)
    for warning in new:
        warn(warning)
    for note in overstated_downtime(result):
        result = result.noted(note)
    if result.truncation:
        result = result.noted(truncation_note(result.model))
    if mesh_of(result.model):
        result = result.noted(mesh_note(result, [*given, *new]))
    return replace(result, warnings=tuple(dict.fromkeys([*given, *new])))


def _empty_constraints(result: Result) -> Iterator[str]:
    for stated, row in zip(result.model.constraints, result.lp.problem.constraints, strict=True):
        if stated.where is not None and not row.amounts.any():
            yield (
                f'The constraint "{row.name}" bounds a share of time, but no policy spends any time with its labels. '
                'To bound how often something is done, give a measure, such as "inspections" or "replacements".'
            )


def overstated_downtime(result: Result) -> Iterator[str]:
    """A note for each bound on downtime that lies nearer to the policy's figure than that figure is overstated."""
    lp, ledger = result.lp, result.process.ledger
    for stated, row in zip(result.model.constraints, lp.problem.constraints, strict=True):
        if not downtime.counts_failed_periods(result.instance.formulation, lp.problem, stated, row.amounts):
            continue
        counted, failures = (ledger.amounts(name) @ lp.flow / result.total_time for name in ("downtime", "failures"))
        spent = counted - failures / 2
        if abs(row.amounts @ lp.flow - row.bound) < counted - spent:
            yield (
                f'The constraint "{row.name}" {downtime.OVERSTATED}. Here {figure(100 * counted, 3)}% of periods begin '
                f"failed, but about {figure(100 * spent, 3)}% of the time is spent failed; {downtime.REMEDY}."
            )
