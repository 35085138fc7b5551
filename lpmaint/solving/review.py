"""The last look at a result before a user sees it: the warnings that its policy calls for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from lpmaint.errors import warn
from lpmaint.solving.age_cap import binding_age_cap
from lpmaint.solving.averages import uneven_constraints
from lpmaint.solving.mesh_refinement import mesh_note, mesh_of
from lpmaint.solving.result import Result
from lpmaint.solving.truncation import truncation_note


def reviewed(result: Result, given: Iterable[str] = ()) -> Result:
    """Raise the result's warnings and any that it calls for. It keeps them, after those `given` while it was made."""
    new = [*result.warnings, *uneven_constraints(result), *result.instance.formulation.cautions()]
    if warning := binding_age_cap(result):
        new.append(warning)
    for warning in new:
        warn(warning)
    if result.truncation:
        result = result.noted(truncation_note(result.model))
    if mesh_of(result.model):
        result = result.noted(mesh_note(result, [*given, *new]))
    return replace(result, warnings=tuple(dict.fromkeys([*given, *new])))
