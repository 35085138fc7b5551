"""A fitted matrix as a file that a model can point to, or as a whole model file to start from."""

from __future__ import annotations

import json
import os
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from lpmaint.errors import InputError, listing, warn
from lpmaint.support.safe_files import whole_file
from lpmaint.tables.writer import check_table_path, write_table


def check_fit_path(path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx", ".toml"):
        raise InputError(f"cannot write {path}; end the name in .csv, .tsv or .xlsx for a matrix, or .toml for a model")
    if suffix != ".toml":
        check_table_path(path)
    elif Path(path).is_file() and not _is_starter(Path(path)):
        raise InputError(
            f"writing {path} would replace the model that is there, costs and all; choose another name, or write the "
            'matrix as .csv and point the model to it with transitions = { file = "..." }'
        )


def _is_starter(path: Path) -> bool:
    """Whether the file is empty, or a starter model that nobody has edited."""
    try:
        if not (text := path.read_text("utf-8")):
            return True
        keys = tomllib.loads(text)
        matrix = np.array([*keys["transitions"], keys["transitions"][0]], float)
        return text == _starter(keys["conditions"], matrix, text.partition("\n")[0].removeprefix("# "))
    except (OSError, ValueError, LookupError, TypeError):
        return False


def write_fit(transitions: pd.DataFrame, origin: str, path: str | os.PathLike[str]) -> None:
    check_fit_path(path)
    matrix, name = transitions.to_numpy(), Path(path).name
    if (stuck := transitions.index[:-1][matrix.diagonal()[:-1] == 1]).size:
        warn(
            f"{name}: a unit in {listing(map(_quoted, stuck))} never leaves that condition, so a model will find that "
            "it never fails; group it with a neighbour and fit again, or edit its row"
        )
    if Path(path).suffix.lower() == ".toml":
        with whole_file(path) as scratch:
            scratch.write_text(_starter(list(transitions.index), matrix, origin), encoding="utf-8")
        return
    if matrix[-1, :-1].any():
        warn(f"{name}: the last condition can improve; delete its row for a model in which that condition is failure")
    write_table(transitions, path)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _starter(conditions: list[str], matrix: np.ndarray, origin: str) -> str:
    working = len(conditions) - 1
    rows = "".join(
        f"    [{', '.join(repr(entry) if entry else '0' for entry in row)}],  # from {_quoted(name)}\n"
        for name, row in zip(conditions, matrix[:-1].tolist(), strict=False)
    )
    return f"""\
# {origin}
# THE COSTS ARE PLACEHOLDERS. Enter your own before acting on the policy.
model = "replacement"
conditions = [{", ".join(map(_quoted, conditions))}]  # the last one is failure
transitions = [
{rows}]
operating_cost = {[100 * (at + 1) for at in range(working)]}  # PLACEHOLDER: a period in each working condition
replacement_cost = [{'"planned", ' * working}"breakdown"]

[parameters]
planned = 4000  # PLACEHOLDER: replacing a working unit
breakdown = 15000  # PLACEHOLDER: replacing a failed unit
"""
