"""`report`: a first page for whoever decides, and an appendix for the engineer, in one HTML file.

Each kind of subject has a module, whose class works out what is needed and has the members of `Report`. It writes no
HTML: `layout` does that.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, overload

from lpmaint.assets.due import due
from lpmaint.errors import InputError
from lpmaint.modelling.base import Model
from lpmaint.models.loading import is_fleet_file
from lpmaint.present.report.assets import AssetsReport
from lpmaint.present.report.layout import FirstPage, Picture, document
from lpmaint.present.report.unit import UnitReport
from lpmaint.solving.solution import Solution
from lpmaint.support.progress import watching
from lpmaint.support.safe_files import check_writable, whole_file
from lpmaint.text.document import Block

if TYPE_CHECKING:
    from lpmaint.analysis.evaluation import GivenPolicy
    from lpmaint.assets.due_list import DueList
    from lpmaint.fitting.records.source import Records
    from lpmaint.fleet import Fleet, Plan


FilePath = str | os.PathLike[str]


class Report(Protocol):
    @property
    def answer(self) -> Any:
        """What `report` returns."""

    def first_page(self) -> FirstPage: ...

    def appendix(self) -> Iterable[Block | Picture]: ...


@overload
def report(
    model: Model | Solution | FilePath,
    path: FilePath,
    *,
    assets: Records,
    title: str | None = ...,
    against: GivenPolicy | None = ...,
    **options: Any,
) -> DueList: ...
@overload
def report(
    model: Model | Solution,
    path: FilePath,
    *,
    title: str | None = ...,
    against: GivenPolicy | None = ...,
    **options: Any,
) -> Solution: ...
@overload
def report(
    model: Fleet | Plan, path: FilePath, *, title: str | None = ..., against: str | None = ..., **options: Any
) -> Plan: ...
@overload
def report(
    model: FilePath, path: FilePath, *, title: str | None = ..., against: GivenPolicy | None = ..., **options: Any
) -> Solution | Plan: ...
def report(
    model: Model | Solution | Fleet | Plan | FilePath,
    path: FilePath,
    *,
    title: str | None = None,
    against: GivenPolicy | None = None,
    assets: Records | None = None,
    **options: Any,
) -> Solution | Plan | DueList:
    """Write an HTML report on a model or a fleet, and return its Solution or Plan; or with `assets`, their DueList.

    Args:
        model: A model or a Fleet, the path of its file, or its Solution or Plan.
        path: The file to write, which ends in .html.
        title: The heading. By default it is made from the name of the model's file.
        against: The present rule, as `evaluate` takes it; run to failure by default. For a fleet it is "worst first"
            (the default), "benefit-cost" or "do nothing".
        assets: Your own assets, as `due` takes them. The report then leads with what is due.
        **options: Those of `solve`, `plan` or, with `assets`, `due`. A fleet also takes `runs`, the number of
            simulated runs, and `what_if`, changes to set beside the plan, such as {"budget": "-15%"}.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: end the report's name in .html")
    check_writable(path)
    with watching(options.pop("time_limit", None)):
        made = _report_on(model, against, assets, options)
        page = document(made.first_page(), made.appendix(), title)
    with whole_file(path) as scratch:
        scratch.write_text(page, "utf-8", "backslashreplace")
    return made.answer


def _report_on(subject: Any, against: GivenPolicy | None, assets: Records | None, options: dict[str, Any]) -> Report:
    is_model_file = isinstance(subject, str | os.PathLike) and not is_fleet_file(subject, options.get("encoding"))
    if is_model_file or isinstance(subject, Model | Solution):
        if assets is None:
            return UnitReport(subject, against, **options)
        return AssetsReport(due(subject, assets, **options), against)
    from lpmaint.fleet import Fleet, Plan
    from lpmaint.present.report.fleet import FleetReport

    if isinstance(subject, Fleet | Plan | str | os.PathLike):
        if assets is not None:
            raise InputError("assets has no meaning for a fleet, whose file names its own register; leave it out")
        return FleetReport(subject, against, **options)
    raise InputError(f"expected a model, a solution, a fleet, a plan or a file's path, but found {subject!r:.60}")
