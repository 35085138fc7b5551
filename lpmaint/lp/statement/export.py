"""The LP with names for its rows and columns, as a file or as a PuLP problem.

Names are readable, unique, and legal in every LP and MPS reader. Files are in CPLEX LP or free MPS format, with every
digit of every number; HiGHS and PuLP both round what they write. Text is joined from arrays of ready-made pieces, a
part at a time.
"""

from __future__ import annotations

import gzip
import os
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.lp.pulp_bridge import to_pulp
from lpmaint.lp.statement.matrix import LinearProgram
from lpmaint.lp.statement.problem import Problem
from lpmaint.process.labels import Column
from lpmaint.process.process import Process
from lpmaint.support.progress import step
from lpmaint.support.safe_files import whole_file

if TYPE_CHECKING:
    import pulp

LONGEST_LABEL = 24
LONGEST_NODE = 50

TERMS_A_LINE = 4
TERMS_AT_ONCE = 500_000


class NamedProgram(ABC):
    """What the LP of one unit and that of a fleet have in common. A subclass supplies the matrix and its names."""

    _matrix: LinearProgram

    @property
    def size(self) -> dict[str, int]:
        """The numbers of `variables`, `rows` and `nonzeros`."""
        rows, columns = self._matrix.matrix.shape
        return {"variables": columns, "rows": rows, "nonzeros": int(self._matrix.matrix.nnz)}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the LP to a file, for any solver to read.

        Args:
            path: A name that ends in .lp, .mps, .lp.gz or .mps.gz, which sets the format.
        """
        writer, zipped = writer_for(path)
        text = writer(self._matrix, self._columns, self._rows, self._header())
        with (
            whole_file(path) as scratch,
            open(scratch, "wb") as raw,
            gzip.GzipFile("", "wb", 3, raw, mtime=0) if zipped else raw as file,
        ):
            file.writelines(part.encode("ascii") for part in text)
        self._warn_if_fragile()

    def to_pulp(self) -> pulp.LpProblem:
        """A new pulp.LpProblem, to extend and solve. Find its variables with `select`."""
        self._warn_if_fragile()
        return to_pulp(self._matrix, self._columns.tolist(), self._rows.tolist())[0]

    def select(self, problem: pulp.LpProblem, /, **labels: object) -> list[pulp.LpVariable]:
        """The variables with these labels, as in select(problem, action="replace", condition=["worn", "poor"]).

        Args:
            problem: What `to_pulp` returned.
            **labels: A label, or a list of them, for any of the columns by which `variables` describes a variable.
        """
        variables = problem.variablesDict()
        return [variables[name] for name in self._columns[np.flatnonzero(self._matching(labels))]]

    @property
    @abstractmethod
    def _columns(self) -> np.ndarray:
        """The name of each variable."""

    @property
    @abstractmethod
    def _rows(self) -> np.ndarray:
        """The name of each row."""

    @abstractmethod
    def _header(self) -> Sequence[str]:
        """The comments with which a file opens."""

    @abstractmethod
    def _matching(self, labels: Mapping[str, object]) -> np.ndarray:
        """Whether each variable has these labels."""

    def _warn_if_fragile(self) -> None:
        """Warn if a solver's default tolerances may spoil the LP, where there is a way to tell."""
        return

    def __repr__(self) -> str:
        return "<linear program: " + ", ".join(f"{count:,} {name}" for name, count in self.size.items()) + ">"


def word(label: object) -> str:
    letters = unicodedata.normalize("NFKD", str(label)).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:LONGEST_LABEL] or "unnamed"


def _words(column: Column, before: str = "") -> np.ndarray:
    """For each row, "_" and its label; nothing for a blank."""
    if isinstance(column.known[0], bool):
        return np.array(["", f"_{before}"], object)[column.codes]
    return np.array([*(f"_{before}{word(label)}" for label in column.known), ""], object)[column.codes]


def unique(names: np.ndarray) -> np.ndarray:
    """Repeats get __2, __3 and so on. No other name ends in two underscores and a number."""
    series = pd.Series(names, dtype=object)
    again = series.duplicated().to_numpy()
    if again.any():
        count = series[again].groupby(series[again]).cumcount() + 2
        names[again] = [f"{name.rstrip('_')}__{number}" for name, number in zip(names[again], count, strict=True)]
        return unique(names) if pd.Series(names, dtype=object).duplicated().any() else names
    return names


def _nodes(process: Process) -> np.ndarray:
    names = np.empty(process.nodes, object)
    for group in (process.states, *process.stages):
        joined = np.full(len(group.nodes), f"_{word(group.name)}" if group.name else "", object)
        for name, column in group.columns.items():
            prefix = {"condition": "", "state": "", "repair_type": "type"}.get(name, word(name))
            joined += _words(column, f"{prefix.replace('_', '')}_" if prefix[-1:].isdigit() else prefix)
        names[group.nodes] = [name[:LONGEST_NODE] for name in joined]
    return names


def column_names(problem: Problem, multichain: bool) -> np.ndarray:
    process = problem.process
    names = unique(_nodes(process)[process.owner] + _words(process.action) + _words(process.target, "to_"))
    return np.concatenate(["x" + names, "y" + names]) if multichain else "x" + names


def row_names(problem: Problem, multichain: bool) -> np.ndarray:
    nodes = unique(_nodes(problem.process))
    time_rows = np.array(["total_time"] if problem.criterion.average else [], object)
    middle = "settle" + nodes if multichain else time_rows
    constraints = unique(np.array([f"limit_{word(constraint.name)}" for constraint in problem.constraints], object))
    return np.concatenate(["balance" + nodes, middle, constraints])


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _texts(values: np.ndarray, text: Callable[[float], str]) -> np.ndarray:
    codes, distinct = pd.factorize(values)
    return np.array([text(value) for value in distinct.tolist()], object)[codes]


def _parts(matrix: sparse.csr_array) -> Iterator[tuple[slice, sparse.csr_array]]:
    cuts = np.unique([0, *np.searchsorted(matrix.indptr, np.arange(0, matrix.nnz, TERMS_AT_ONCE)), matrix.shape[0]])
    for start, end in zip(cuts, cuts[1:], strict=False):
        step("writing the LP")
        yield slice(start, end), matrix[start:end]


def _with_objective(program: LinearProgram) -> sparse.csc_array:
    """The costs as a first row, zeros included, so that every column is declared and in order."""
    matrix, count = program.matrix, len(program.cost)
    data = np.insert(matrix.data, matrix.indptr[:-1], program.cost)
    rows = np.insert(matrix.indices + 1, matrix.indptr[:-1], 0)
    return sparse.csc_array(
        (data, rows, matrix.indptr + np.arange(count + 1, dtype=np.int32)), (matrix.shape[0] + 1, count)
    )


def _senses(program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
    """For each row, 0 for =, 1 for <= or 2 for >=, and its right-hand side."""
    return np.isinf(program.lower) + 2 * np.isinf(program.upper), program.right_side


def lp_text(program: LinearProgram, columns: np.ndarray, rows: np.ndarray, header: Sequence[str]) -> Iterator[str]:
    def coefficient(value: float) -> str:
        return f" {'-' if value < 0 else '+'} " + ("" if abs(value) == 1 else f"{_number(abs(value))} ")

    yield "".join(f"\\ {line}\n" for line in header) + "Minimize\n"
    sense, right = _senses(program)
    heads = " " + np.append("cost", rows).astype(object) + ":"
    tails = np.append(
        "\nSubject To\n", np.array([" = ", " <= ", " >= "], object)[sense] + _texts(right, _number) + "\n"
    )
    for span, part in _parts(_with_objective(program).tocsr()):
        lengths = np.diff(part.indptr)
        row = np.repeat(np.arange(len(lengths)), lengths)
        pieces = np.empty(2 * (part.nnz + len(lengths)), object)
        at = 2 * (np.arange(part.nnz) + row) + 1
        pieces[at], pieces[at + 1] = _texts(part.data, coefficient), columns[part.indices]
        within = np.arange(part.nnz) - part.indptr[row]
        breaks = at[(within % TERMS_A_LINE == 0) & (within > 0)]
        pieces[breaks] = "\n  " + pieces[breaks]
        starts = 2 * (part.indptr + np.arange(len(lengths) + 1))
        pieces[starts[:-1]], pieces[starts[1:] - 1] = heads[span], tails[span]
        pieces[starts[:-1][lengths == 0]] += f" 0 {columns[0]}"
        yield "".join(pieces.tolist())
    yield "End\n"


def mps_text(program: LinearProgram, columns: np.ndarray, rows: np.ndarray, header: Sequence[str]) -> Iterator[str]:
    sense, right = _senses(program)
    yield "".join(f"* {line}\n" for line in header) + "NAME lpmaint FREE\nROWS\n N cost\n"
    yield "".join(np.array([" E ", " L ", " G "], object)[sense] + rows + "\n") + "COLUMNS\n"
    row_texts, column_texts = " " + np.append("cost", rows).astype(object), " " + columns
    for span, part in _parts(_with_objective(program).T):
        pieces = np.empty((part.nnz, 3), object)
        pieces[:, 0], pieces[:, 1] = np.repeat(column_texts[span], np.diff(part.indptr)), row_texts[part.indices]
        pieces[:, 2] = _texts(part.data, lambda value: f" {_number(value)}\n")
        yield "".join(pieces.ravel().tolist())
    yield (
        "RHS\n"
        + "".join(f" rhs {rows[row]} {_number(float(right[row]))}\n" for row in np.flatnonzero(right))
        + "ENDATA\n"
    )


Writer = Callable[[LinearProgram, np.ndarray, np.ndarray, Sequence[str]], Iterator[str]]
WRITERS: dict[str, Writer] = {".lp": lp_text, ".mps": mps_text}


def writer_for(path: str | os.PathLike[str]) -> tuple[Writer, bool]:
    """The writer for a file name, and whether the file is to be compressed."""
    name = Path(path).name.lower()
    writer = WRITERS.get(Path(name.removesuffix(".gz")).suffix)
    if not writer:
        raise InputError(f"cannot write {path}: end the name in .lp, .mps, .lp.gz or .mps.gz")
    return writer, name.endswith(".gz")
