"""Small operations on vectors that the solver and the certificate share."""

from __future__ import annotations

from decimal import Decimal

import numpy as np


def dot(one: np.ndarray, other: np.ndarray) -> float:
    """Unlike @, this does not wake BLAS's threads, which at these sizes costs more than they save.

    The result is a NumPy number, so dividing by a product of 0 gives infinity and does not raise.
    """
    return np.einsum("i,i", one, other)


def smallest_size(amounts: np.ndarray) -> float:
    """The least absolute value other than 0; or 0 if there is none."""
    sizes = np.abs(amounts)
    return float(sizes.min(initial=sizes.max(), where=sizes > 0))


def largest_size(vector: np.ndarray) -> float:
    """The greatest absolute value, found without making a copy."""
    return max(vector.max(), -vector.min())


def decimals(doubles: np.ndarray) -> np.ndarray:
    """The same numbers exactly, for arithmetic in extended precision."""
    return np.array([Decimal(double) for double in doubles.tolist()], object)
