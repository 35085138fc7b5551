"""The points at which an LP sees a continuous age or level."""

from __future__ import annotations

import numpy as np

SAME_POINT = 1e-9  # relative: points that are closer are one point


def merged(*grids: np.ndarray) -> np.ndarray:
    """The points of them all. Of two that differ only by rounding, the one from the later grid stays."""
    points = np.zeros(0)
    for grid in map(np.unique, grids):
        if grid.size:
            grid = grid[np.append(True, np.diff(grid) > SAME_POINT * grid[1:])]
            after = np.searchsorted(grid, points)
            nearest = np.abs(grid[np.clip([after - 1, after], 0, len(grid) - 1)] - points).min(axis=0)
            points = np.union1d(points[nearest > SAME_POINT * points], grid)
    return points
