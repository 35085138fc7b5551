"""What a report on one unit has to work out, apart from how it is worded."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from lpmaint.analysis.closest_call import ClosestCall, closest_call
from lpmaint.analysis.evaluation import GivenPolicy, cost_of_rule
from lpmaint.analysis.sensitivity import Sensitivity, sensitivity
from lpmaint.errors import UnsettledError, pass_on, recording, warn
from lpmaint.modelling.base import compiled
from lpmaint.modelling.values import about
from lpmaint.solving.result import Result
from lpmaint.solving.review import binding_age_cap
from lpmaint.solving.solution import Solution, result_of

RUN_TO_FAILURE = "run to failure"


@dataclass(frozen=True, eq=False)
class Findings:
    """`rival` is the rule to compare with, if there is one. A restricted policy has no `sensitivity`."""

    result: Result
    rival: Result | None
    rival_name: str
    sensitivity: Sensitivity | None
    closest: ClosestCall | None
    warnings: tuple[str, ...]

    @property
    def rules(self) -> dict[str, Result]:
        """This rule and its rival, by the names that tables and pictures give them."""
        return {"this rule": self.result} | ({self.rival_name.removeprefix("the "): self.rival} if self.rival else {})


def gather(solution: Solution, against: GivenPolicy | None) -> Findings:
    result = result_of(solution)
    is_default = against is None or (isinstance(against, str) and against.replace("-", " ").lower() == RUN_TO_FAILURE)
    name = RUN_TO_FAILURE if is_default else "the present rule"
    with recording() as given:
        rival = _rival(result, against, name)
        found = None if result.restricted else sensitivity(solution)
    # A reader needs a file's name, and not the folders of whoever made the report.
    origin = compiled(result.model).origin
    warnings = dict.fromkeys(
        text.replace(origin.source, Path(origin.source).name)
        for text in (*solution.warnings, *given, *origin.fit_warnings)
    )
    return Findings(result, rival, name, found, closest_call(found) if found else None, tuple(warnings))


def _rival(result: Result, against: GivenPolicy | None, name: str) -> Result | None:
    if against is not None:
        with about("the rule to compare with"):
            rival = cost_of_rule(result, against)
    elif not result.form.usual_rival:
        return None
    else:
        try:
            rival = cost_of_rule(result, result.form.usual_rival)
        except UnsettledError as error:
            warn(f"No saving over {name} is given, since for that rule {str(error).partition(': ')[2]}.")
            return None
    for doubt in (*rival.warnings, *binding_age_cap(rival)):
        if doubt not in result.warnings:
            pass_on([doubt.about(f"For {name}")])
    return rival
