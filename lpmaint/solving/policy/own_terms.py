"""A user's rule for a model that has terms of its own: an age, a limit, an interval or a schedule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, counted
from lpmaint.modelling.meshed import Meshed
from lpmaint.solving.policy.user_rules import ROUNDED_ODDS, Rule
from lpmaint.tables.sheet import Sheet

STEPS = ("inspect", "replace")


def in_own_terms(rule: Rule) -> str | pd.DataFrame | None:
    """The word or the schedule that a formulation's `allowed` takes. None for a table of states and actions."""
    if isinstance(rule, str):
        return rule
    if not len(rule):
        raise InputError(f"{rule.name} has no rows; give the policy under its headings")
    if rule.has("after"):
        return _schedule(rule)
    if rule.has("action"):
        return None
    if not rule.has("limit") or len(rule) != 1:
        raise InputError(
            f"{rule.name}: give a policy table, with an action in each row; or a schedule, with the columns "
            "condition, after and then; or one limit"
        )
    return rule.text("limit")[0] or "never"


def _schedule(sheet: Sheet) -> pd.DataFrame:
    """A row with no step stands for looking as late as is allowed."""
    after, then = sheet.numbers("after", blank=np.inf), np.array([text.lower() for text in sheet.text("then")], object)
    then[np.isinf(after) & (then == "")] = "inspect"
    since = sheet.numbers("since", blank=0) if sheet.has("since") else np.zeros(len(sheet))
    for row, (wait, step) in enumerate(zip(after, then, strict=True)):
        if step not in STEPS:
            raise InputError(f'{sheet.place(row)}: then is "{step}"; give inspect or replace')
        if since[row] < 0 or since[row] % 1:
            raise InputError(f"{sheet.place(row)}: since is {since[row]:g}; give a whole number of periods, 0 or more")
        least = max(int(step == "inspect"), int(since[row]))
        if wait < least or wait != np.round(wait):
            raise InputError(f"{sheet.place(row)}: after is {wait:g}; give a whole number of periods, {least} or more")
    schedule = pd.DataFrame({"condition": sheet.text("condition"), "since": since, "after": after, "then": then})
    schedule["probability"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    groups = schedule.groupby(["condition", "since"]).probability
    totals, counts = groups.transform("sum"), groups.transform("size")
    if (wrong := (totals - 1).abs() > ROUNDED_ODDS).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{sheet.place(row)}: the schedule has {counted(counts[row], 'row')} for {schedule.condition[row]}; "
            "give it one, or rows with a probability that sums to 1"
        )
    return schedule


def spread_over(sheet: Sheet, mesh: Meshed) -> pd.DataFrame:
    """A policy table for this mesh, from one for any other. A row holds from its own age or level to the next one's.

    Lots are drawn only at the row's own point, since drawing them again at each later one would be another policy.
    """
    names = [name for name in ("since", "period", "action") if sheet.has(name)]
    table = pd.DataFrame({name: sheet.text(name) for name in names})
    table["probability"] = sheet.probabilities("probability", blank=1) if sheet.has("probability") else 1.0
    table["point"] = mesh.place(sheet.numbers(mesh.column))
    labels = np.array(mesh.labels)
    ours, theirs = mesh.place(labels), np.unique(table.point)
    sure = np.setdiff1d(theirs, table.point[table.probability < 1])
    sure = sure if sure.size else theirs
    before = sure[np.maximum(np.searchsorted(sure, ours, "right") - 1, 0)]
    source = np.where(np.isin(ours, theirs), ours, before)
    return pd.DataFrame({mesh.column: labels, "point": source}).merge(table).drop(columns="point")
