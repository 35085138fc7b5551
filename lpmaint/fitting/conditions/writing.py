"""A fitted matrix as a file that a model can point to, or as a whole model file to start from."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.fitting.period import Period
from lpmaint.fitting.starter import Costs, check_starter_path, line, toml, write_starter
from lpmaint.modelling.fit_notes import OPERATING_STEP
from lpmaint.tables.writer import check_table_path, write_table


def check_fit_path(path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".toml":
        check_starter_path(path)
    elif suffix in (".csv", ".tsv", ".xlsx"):
        check_table_path(path)
    else:
        raise InputError(f"cannot write {path}; end the name in .csv, .tsv or .xlsx for a matrix, or .toml for a model")


def write_fit(
    transitions: pd.DataFrame,
    origin: str,
    period: Period,
    costs: Costs,
    path: str | os.PathLike[str],
    warnings: Sequence[str],
) -> None:
    check_fit_path(path)
    matrix, name = transitions.to_numpy(), Path(path).name
    if (stuck := transitions.index[:-1][matrix.diagonal()[:-1] == 1]).size:
        warn(
            f"{name}: a unit in {listing(map(toml, stuck))} never leaves that condition, so a model will find that "
            "it never fails; group it with a neighbour and fit again, or edit its row"
        )
    if Path(path).suffix.lower() == ".toml":
        write_starter(path, origin, "replacement", period, costs.currency, _model_lines(transitions, costs), warnings)
        return
    if matrix[-1, :-1].any():
        warn(f"{name}: the last condition can improve; delete its row for a model in which that condition is failure")
    write_table(transitions, path)


def _model_lines(transitions: pd.DataFrame, costs: Costs) -> list[str]:
    working = len(transitions) - 1
    made_up = not (costs.operating or costs.given)
    operating = list(costs.operating) or [0]
    if made_up:
        operating = [OPERATING_STEP * (at + 1) for at in range(working)]
    return [
        line("conditions", list(transitions.index), "the last one is failure"),
        "transitions = [",
        *(f"    {toml(row.tolist())},  # from {toml(name)}" for name, row in transitions.iloc[:-1].iterrows()),
        "]",
        line(
            "operating_cost",
            operating if len(operating) == working else operating[0],
            "a period in each working condition",
            placeholder=made_up,
        ),
        line("replacement_cost", [*["planned"] * working, "breakdown"]),
        "",
        "[parameters]",
        *costs.replacement_lines("planned", "breakdown"),
    ]
