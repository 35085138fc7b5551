"""`report`: a first page for whoever decides, and an appendix for the engineer, in one HTML file.

`findings` works out what a report on one unit needs, and `first_page` and `appendix` word it. `fleet_findings` and
`fleet_pages` do the same for a fleet. `html_pieces` escapes the text, and `page_layout` makes the document.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from lpmaint.errors import InputError
from lpmaint.modelling.base import Model
from lpmaint.present.report.appendix import appendix
from lpmaint.present.report.findings import gather
from lpmaint.present.report.first_page import first_page
from lpmaint.present.report.page_layout import document
from lpmaint.solving.solution import Solution
from lpmaint.solving.solve import solved
from lpmaint.support.progress import watching
from lpmaint.support.safe_files import check_writable, whole_file

if TYPE_CHECKING:
    from lpmaint.analysis.evaluation import GivenPolicy
    from lpmaint.fleet import Fleet, Plan


@overload
def report(
    model: Model | Solution,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    against: GivenPolicy | None = None,
    **options: Any,
) -> Solution: ...
@overload
def report(
    model: Fleet | Plan,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    against: str | None = None,
    **options: Any,
) -> Plan: ...
def report(
    model: Model | Solution | Fleet | Plan,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    against: GivenPolicy | None = None,
    **options: Any,
) -> Solution | Plan:
    """Write an HTML report on a model or a fleet, or on its Solution or Plan. Return that.

    `options` are those of `solve` or `plan`, and for a fleet also `runs`, the number of simulated runs. `against` is
    the present rule, as `evaluate` takes it; run to failure by default. For a fleet it is "worst first" (the default),
    "benefit-cost" or "do nothing".
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: end the report's name in .html")
    check_writable(path)
    answer: Solution | Plan
    with watching(options.pop("time_limit", None)):
        if isinstance(model, Model | Solution):
            answer = solved(model, **options)
            findings = gather(answer, against)
            page = document(first_page(findings, title), appendix(findings))
        else:
            from lpmaint.present.report import fleet_findings, fleet_pages

            found = fleet_findings.gather(model, against, **options)
            answer, page = found.plan, document(fleet_pages.first_page(found, title), fleet_pages.appendix(found))
    with whole_file(path) as scratch:
        scratch.write_text(page, "utf-8", "backslashreplace")
    return answer
