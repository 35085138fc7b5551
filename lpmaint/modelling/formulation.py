"""What a model compiles to: its process, and its own ways of judging and describing a policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from lpmaint.modelling.theorem import Theorem, judge
from lpmaint.modelling.values import Scope
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Group
from lpmaint.process.process import Process
from lpmaint.process.shape import Shape

LIMIT_COLUMNS = ("limit", "replace_limit", "lowest_limit", "highest_limit")
MOST_STEPS = 4  # a sentence names each limit only if there are this few


class Formulation:
    process: Process
    shape: Shape | None = None
    verb: ClassVar[str] = "Replace"
    search: str = "blocks"  # which of the papers' searches `--solver control-limit` runs
    reports_ties: ClassVar[bool] = False
    counted_on_worsening: ClassVar[tuple[str, ...]] = ()  # measures in proportion to the chance of getting worse

    def __init__(self, model: Any, scope: Scope) -> None:
        raise NotImplementedError

    @property
    def starts(self) -> Group:
        """The nodes among which the key `start` chooses."""
        return self.process.states

    def theorem(self, criterion: Criterion, values: np.ndarray) -> Theorem:
        """`values` has a row for each period of a horizon, or else one row. Few conditions look at it."""
        return judge("no theorem applies to this model", [])

    def trends(self, limits: pd.DataFrame) -> list[tuple[str, bool]]:
        """Patterns in the limits that the paper does not prove."""
        return []

    def failure_limits(self) -> np.ndarray:
        """For each line of the shape, the limit that runs the unit to failure."""
        assert self.shape
        return np.full(len(self.shape.lines), self.shape.grid.shape[-1] - 1)

    def rule(self, limits: pd.DataFrame, policy: pd.DataFrame) -> str:
        """The control limits in one sentence."""
        return f"{self.verb} {self.when(limits)}."

    def when(self, limits: pd.DataFrame, column: str = "limit", everywhere: bool = True) -> str:
        """The words after the verb: "at poor or worse". Unless `everywhere`, some lines have been left out."""
        assert self.shape
        others = [
            name for name in limits if name not in LIMIT_COLUMNS and (limits[name].nunique() > 1 or not everywhere)
        ]
        rank, worst = positions(limits[column]), self.shape.grid.shape[-1] - 1

        def name(row: int) -> str:
            label = limits[column].iloc[row]
            return "never" if pd.isna(label) else f"condition {label}" if str(label)[0].isdigit() else str(label)

        def limit(row: int) -> str:
            words = {np.inf: "never", worst: f"only at {name(row)}", 0: "in any condition"}
            return words.get(rank[row], f"at {name(row)} or worse")

        changes = rank[1:] != rank[:-1]
        if not everywhere:
            changes |= np.diff(limits.index) > 1
        starts = np.flatnonzero(np.append(True, changes)).tolist()
        if len(starts) == 1 and everywhere:
            return limit(0)
        if len(others) > 1 or len(starts) > MOST_STEPS:
            causes = dict.fromkeys(
                "the shops' loads" if own.startswith("shop_") else own.replace("_", " ") for own in others
            )
            span = f"between {name(int(rank.argmin()))} and {name(int(rank.argmax()))}"
            return (
                f"from a limit {span}" if rank.min() < rank.max() else limit(0)
            ) + f", depending on {_and(list(causes))}"
        along = limits[others[0]].to_numpy()
        spans = [
            f"{a}" if a == b else f"{a} to {b}"
            for a, b in zip(along[starts], along[[start - 1 for start in (*starts[1:], 0)]], strict=True)
        ]
        return _and(
            [f"{limit(row)} ({others[0].replace('_', ' ')} {span})" for row, span in zip(starts, spans, strict=True)]
        )


def _and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def positions(limits: pd.Series) -> np.ndarray:
    """Limits as numbers: the place of each among the conditions, and infinity for never."""
    if isinstance(limits.dtype, pd.CategoricalDtype):
        return np.where(limits.cat.codes < 0, np.inf, limits.cat.codes)
    return limits.to_numpy(float, na_value=np.inf)


def moves(limits: pd.DataFrame, along: str, sign: int) -> bool:
    """Whether the limit never moves against `sign` as the column `along` grows, all else being equal."""
    others: Sequence[str] = [name for name in limits if name not in (*LIMIT_COLUMNS, along)]
    ranked = limits.assign(limit=np.minimum(positions(limits.limit), 1e9)).sort_values(along)
    steps = (ranked.groupby(others, observed=True).limit if others else ranked.limit).diff()
    return not (sign * steps < 0).any()
