"""Small reductions that the solver and the certificate share."""

from __future__ import annotations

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
