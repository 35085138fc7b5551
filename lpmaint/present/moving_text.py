"""Sweeps and sensitivities of a rule that is an age or a limit, printed for a person."""

from __future__ import annotations

import math

import pandas as pd

from lpmaint.analysis.moving import SHIFT
from lpmaint.analysis.sensitivity import Sensitivity
from lpmaint.analysis.sweep import Sweep, figures_of_sweep, grid_of_sweep
from lpmaint.present.terminal import say, show_table
from lpmaint.solving.solution import result_of
from lpmaint.text.words import figure

MOVING_MEANING = "Less, more: when it is best to replace if that input alone moves by so much."


def show_moving_sweep(result: Sweep) -> None:
    figures, grid, curve = figures_of_sweep(result), grid_of_sweep(result), result.curve
    assert grid
    span = f"as {result.name} goes from {figure(curve.value.iloc[0])} to {figure(curve.value.iloc[-1])}"
    say(f"The best {grid.figure} {span}.", "bold")
    if result.breakpoints:
        for low, high, rule in result.stretches[["low", "high", "rule"]].to_numpy():
            say(f"From {figure(low)} to {figure(high)}: {rule}")
    when = [
        "infeasible" if math.isnan(objective) else grid.in_words(None if math.isnan(position) else position)
        for objective, position in zip(curve.objective, curve[grid.figure], strict=True)
    ]
    show_table(
        pd.DataFrame({result.name: curve.value, figures.heading: curve.objective * figures.scale, "replace at": when})
    )


def moving_inputs(result: Sensitivity) -> pd.DataFrame:
    """Each input's worth, and where it takes the age or the limit, in the model's units."""
    solved, table = result_of(result.solution), result.parameters
    grid, shown = solved.form.grid, table[["name", "value", "derivative"]].assign(elasticity=table.elasticity.round(4))
    assert grid
    for column, side in (("at_less", "less"), ("at_more", "more")):
        shown[f"{SHIFT:.0%} {side}"] = ["" if math.isnan(own) else grid.in_words(own) for own in table[column]]
    return solved.figures.table(shown)


def show_moving_inputs(result: Sensitivity) -> None:
    show_table(moving_inputs(result), "What each input is worth, the most influential first")
    say("Elasticity: the change in the objective, in per cent, for 1% more of the input.", "dim")
    say(MOVING_MEANING, "dim")
