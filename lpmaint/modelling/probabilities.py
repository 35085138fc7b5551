"""Rows of probabilities: evaluating them into a sparse matrix, and holding them to a sum of 1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lpmaint.errors import InputError
from lpmaint.modelling.keys import Quantity
from lpmaint.process.process import check_size
from lpmaint.support.progress import step

MOST_CELLS = 500_000_000
CELLS_AT_ONCE = 250_000
MOST_WARNINGS = 5
NOISE = 1e-9  # a row this near to 1 is rescaled in silence
ARITHMETIC = 1e-12  # what rounding in a formula can add, or take below 0
ROUNDING = 0.01 + ARITHMETIC  # a row this near to 1 was written with few decimals, and is rescaled with a warning
NO_REMAINDER = 1e-15  # a row that lacks only this much lacks it by rounding in the sum
TRANSPOSED = "the columns sum to 1, and the rows do not; transpose it, so that each row is where a unit comes from"


def is_transposed(row_sums: np.ndarray, column_sums: np.ndarray) -> bool:
    return _all_near(column_sums, 1) and not _all_near(row_sums, 1)


def _all_near(sums: np.ndarray, whole: float) -> bool:
    return bool((np.abs(sums / whole - 1) <= ROUNDING).all())


def normalised(
    matrix: sparse.csr_array, describe: Callable[[int], str], warn: Callable[[str, str], None], remedy: str = ""
) -> sparse.csr_array:
    """Rescale rows that were rounded, and refuse rows that are wrong. `describe` names a row."""
    sums = matrix @ np.ones(matrix.shape[1])
    error = np.abs(sums - 1)
    if (wrong := ~(error <= ROUNDING)).any():
        row = int(wrong.argmax())
        if _all_near(sums, 100):
            remedy = ", which look like percentages: divide them by 100"
        raise InputError(f"{describe(row)} sums to {sums[row]:.10g}, not 1; correct its probabilities{remedy}")
    rounded = np.flatnonzero(error > NOISE)
    named, unnamed = rounded[:MOST_WARNINGS], len(rounded[MOST_WARNINGS:])
    for row in named:
        more = f", as were {unnamed:,} more rows" if unnamed and row == named[-1] else ""
        warn(f"{describe(row)} sums to {sums[row]:.10g}, not 1, and was rescaled{more}", "probabilities-rescaled")
    if error.any():
        matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    return matrix


def check_cells(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"the model is too large: it needs {cells:,} transition probabilities worked out, and the limit is "
            f"{MOST_CELLS:,}; use fewer conditions or ages"
        )


def transition_matrix(quantity: Quantity, ages: int, remainder: bool, new_only: bool = False) -> sparse.csr_array:
    """Row t * rows + i holds the probabilities from condition i at age t.

    With `remainder`, a last column takes what each row lacks. With `new_only`, age 0 has only condition 0, whose row
    stands in for the others.
    """
    rows, width = quantity.axes["i"].size, quantity.axes["j"].size
    check_cells(ages * rows * width)
    row_step = min(rows, max(1, CELLS_AT_ONCE // width))
    age_step = max(1, CELLS_AT_ONCE // (rows * width))
    blocks, count = [], 0
    for age in range(0, ages, age_step):
        step("working out the transition probabilities")
        for row in range(0, rows, row_step):
            t, i = np.arange(age, min(age + age_step, ages)), np.arange(row, min(row + row_step, rows))
            grid = i[None, :, None] * (t[:, None, None] > 0) if new_only and age == 0 else i[None, :, None]
            blocks.append(_block(quantity, {"t": t[:, None, None], "i": grid, "j": np.arange(width)}, remainder))
            count += int(blocks[-1].nnz)
            check_size("use fewer conditions or ages", transitions=count)

    def describe(row: int) -> str:
        names = quantity.axes["i"].names
        name = f'"{names[row % rows]}"' if names else f"{row % rows}"
        return f"{quantity.key}: row {name}" + (f" at age {row // rows}" if ages > 1 else "")

    matrix = blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
    short = not remainder and quantity.formula and (matrix @ np.ones(width)).max() < 1 + NOISE
    hint = ", or set failure_takes_remainder = true if the rest is the chance of failure" if short else ""
    return normalised(matrix, describe, quantity.scope.warn, hint)


def _block(quantity: Quantity, points: dict[str, np.ndarray], remainder: bool) -> sparse.csr_array:
    shape = np.broadcast_shapes(*(grid.shape for grid in points.values()))
    values = np.broadcast_to(quantity.raw(**points), shape)
    flat = np.ascontiguousarray(values).ravel()
    present = np.flatnonzero(flat != 0)
    data = flat[present]
    if not (data.min(initial=1) > 0 and data.max(initial=0) <= 1 + ROUNDING):
        wrong = ~((values > -ARITHMETIC) & (values <= 1 + ROUNDING))
        quantity.refuse(wrong, values, points, "give a probability from 0 to 1, such as 0.8 for 80%")
        present, data = present[data > 0], data[data > 0]
    count, width = shape[0] * shape[1], shape[2]
    pointers = np.searchsorted(present, np.arange(count + 1) * width).astype(np.int32)
    columns = (present - np.repeat(np.arange(count) * width, np.diff(pointers))).astype(np.int32)
    if remainder:
        rest = 1 - values.sum(axis=2).ravel()
        lacking = rest > NO_REMAINDER
        data = np.insert(data, pointers[1:][lacking], rest[lacking])
        columns = np.insert(columns, pointers[1:][lacking], width)
        pointers[1:] += np.cumsum(lacking, dtype=np.int32)
    return sparse.csr_array((data, columns, pointers), (count, width + remainder))
