"""Which direct moves between conditions a fit may use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmaint.errors import InputError, listing
from lpmaint.fitting.scale import Listed, folded, items
from lpmaint.wear.chain import transitive_closure


@dataclass(frozen=True, eq=False)
class Moves:
    """`direct[i, j]` allows a move from i to j. They are `listed` if the user chose them."""

    direct: np.ndarray
    listed: bool = False
    exact_failure: bool = False

    @classmethod
    def parse(cls, moves: Listed, names: Sequence[str], allow_improvement: bool, exact_failure: bool) -> Moves:
        size = len(names)
        direct = np.zeros((size, size), bool)
        for entry in ["any"] if moves is None else items(moves):
            if entry.casefold() in ("any", "next"):
                forward = np.eye(size, k=1, dtype=bool) if entry.casefold() == "next" else ~np.tri(size, dtype=bool)
                direct |= forward | forward.T if allow_improvement else forward
                continue
            start, end = _move(entry, names)
            if exact_failure and start == size - 1:
                raise InputError(f'--moves has {entry}, but with --exact-failure "{names[-1]}" cannot be left')
            direct[start, end] = True
        if exact_failure:
            direct[-1] = False
        found = cls(direct, moves is not None, exact_failure)
        if allow_improvement and not found.improve:
            raise InputError("--allow-improvement is given, but no move may go back; list one in --moves, or drop it")
        return found

    @property
    def improve(self) -> bool:
        return bool(np.tril(self.direct).any())

    @property
    def need_rates(self) -> bool:
        """Whether the fit must be in continuous time, even where all gaps are whole."""
        return self.listed or self.exact_failure

    @cached_property
    def possible(self) -> np.ndarray:
        """Whether one reading may follow another, after any number of moves."""
        return transitive_closure(self.direct)

    def free(self, observed: np.ndarray) -> np.ndarray:
        """The moves that can be estimated from these counts of pairs. The others are never made."""
        seen = observed > 0
        if self.listed:  # a condition may be passed through without ever being read
            passed = (self.possible.T @ seen & self.possible).any(axis=1)
            return self.direct & passed[:, None]
        # A condition from which no pair starts stays as it is, and one in no pair at all is never entered.
        return self.direct & np.outer(seen.any(axis=1), seen.any(axis=0) | seen.any(axis=1))


def _move(entry: str, names: Sequence[str]) -> tuple[int, int]:
    """A condition's name may itself hold a colon."""
    keys = [folded(name) for name in names]
    splits = [(entry[:at], entry[at + 1 :]) for at, letter in enumerate(entry) if letter == ":"]
    if not splits:
        raise InputError(f'--moves has "{entry}"; write each move as {names[0]}:{names[1]}, or give --moves next')
    for start, end in splits:
        if folded(start) in keys and folded(end) in keys:
            if folded(start) == folded(end):
                raise InputError(f"--moves has {entry}, from a condition to itself; staying is always allowed")
            return keys.index(folded(start)), keys.index(folded(end))
    unknown = next(name for name in splits[0] if folded(name) not in keys)
    raise InputError(f'--moves has {entry}, but "{unknown}" is not a condition; choose from {listing(names, 30)}')
