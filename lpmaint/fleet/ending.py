"""What the end of a plan for the best condition does to its last periods, found by planning further ahead."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lpmaint.errors import Caution
from lpmaint.fleet.inputs.compiled import CompiledFleet
from lpmaint.lp.periods.engine import Optimum, optimise
from lpmaint.support.progress import stage
from lpmaint.text.words import percent

FEWEST_MORE, MOST_MORE = 10, 30  # periods; within these, the plan's length is doubled
NOTABLE = 0.1  # of a period's spend: if less would go to other jobs, the end does not mislead


def end_effect(fleet: CompiledFleet, optimum: Optimum) -> str:
    """A note if the end changes later periods, a Caution if it changes the first, and otherwise nothing."""
    more = int(np.clip(fleet.periods, FEWEST_MORE, MOST_MORE))
    with stage("planning further ahead"):
        longer = optimise(_extended(fleet, more).problem.perturbed())
    cause, further = "Nothing after the plan's end counts toward the score", fleet.units.age(more)
    if longer is None:
        return f"{cause}. No plan could keep to its last budget and its targets for another {further}."
    flows = np.array([optimum.answer.flows, longer.answer.flows[: fleet.periods]])
    spend = flows * np.abs(fleet.catalogue.spend)
    total = spend.sum(axis=2).max(axis=0)
    moved = np.divide(total - spend.min(axis=0).sum(axis=1), total, out=np.zeros(fleet.periods), where=total > 0)
    if moved[0] > NOTABLE:
        return Caution(
            f"{cause}, and that already shapes the first jobs: a plan that was {further} longer would spend "
            f"{percent(moved[0])} of the money in {fleet.when(0)} differently. Plan for more periods.",
            "plan-too-short",
        )
    if moved.max() > NOTABLE:
        first = fleet.when(int(np.argmax(moved > NOTABLE)))
        return (
            f"{cause}, so do not rely on its jobs from {first} on: a plan that was {further} longer would spend up to "
            f"{percent(moved.max())} of a period's money differently."
        )
    return ""


def _extended(fleet: CompiledFleet, more: int) -> CompiledFleet:
    """The last budget and the targets go on."""
    targets = [replace(x, periods=range(x.periods.start, x.periods.stop + more)) for x in fleet.targets]
    budget = None if fleet.budget is None else np.pad(fleet.budget, (0, more), "edge")
    labels = range(fleet.labels.start, fleet.labels.stop + more)
    return replace(fleet, labels=labels, budget=budget, targets=tuple(targets))
