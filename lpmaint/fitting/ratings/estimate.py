"""The moves that a fit may use, the maximum of the likelihood, and its bootstrap over assets.

The search is over the square roots of the expected numbers of moves from i to j. In those terms all curvatures are
alike, and a probability of zero is an ordinary minimum rather than a bound, so a quasi-Newton method needs few steps.
A step of expectation-maximisation before and after sets the scale and clears what is left of the zeros.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from lpmaint.errors import InputError, listing, option
from lpmaint.fitting.intervals import Resampling
from lpmaint.fitting.ratings.likelihood import Likelihood
from lpmaint.fitting.records.pairs import Pairs
from lpmaint.fitting.scale import Listed, folded, items
from lpmaint.support import progress
from lpmaint.wear.chain import transitive_closure

_MOST_STEPS = 3000
_NO_MOVES = 1e-7  # an expected number of moves below this is what the search leaves of a zero
_FASTEST = 1e3  # moves per median gap; a condition that is never seen twice running would have an infinite rate

# A start gives every move some probability, since a root of zero has no gradient and would stay zero.
_START_MOVES, _LEAST_MOVES = 0.1, 0.05
_MOST_LEAVING = 0.9  # in a period, so that staying has some probability too
_EVEN_SHARE = 0.03  # of each random row, spread over all its entries
_LEAST_TIME = 0.1  # in usual gaps: the scale of a condition that is hardly visited

# The search ends when the gradient is below a tolerance. Its unit is log-likelihood per root of a move.
_EXACT, _ROUGH = 1e-7, 5e-3
_CONVERGED = 0.05
_HIGHER = 1e-6  # in log-likelihood: two searches that reach one maximum differ by less
_MOST_STARTS, _ENTRIES_FOR_STARTS = 40, 1500  # random starts: 40 up to six conditions, 15 for ten, none from 39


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
                raise InputError(
                    f'{option("moves")} has {entry}, but with {option("exact_failure")} "{names[-1]}" cannot be left'
                )
            direct[start, end] = True
        if exact_failure:
            direct[-1] = False
        found = cls(direct, moves is not None, exact_failure)
        if allow_improvement and not found.improve:
            raise InputError(
                f"{option('allow_improvement')} is given, but no move may go back; list one in {option('moves')}, or "
                "drop it"
            )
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
        raise InputError(
            f'{option("moves")} has "{entry}"; write each move as {names[0]}:{names[1]}, or give '
            f"{option('moves', 'next')}"
        )
    for start, end in splits:
        if folded(start) in keys and folded(end) in keys:
            if folded(start) == folded(end):
                raise InputError(
                    f"{option('moves')} has {entry}, from a condition to itself; staying is always allowed"
                )
            return keys.index(folded(start)), keys.index(folded(end))
    unknown = next(name for name in splits[0] if folded(name) not in keys)
    raise InputError(
        f'{option("moves")} has {entry}, but "{unknown}" is not a condition; choose from {listing(names, 30)}'
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """`matrix` is P or Q, as the likelihood takes it. Only its `free` entries were estimated."""

    matrix: np.ndarray
    transitions: np.ndarray
    log_likelihood: float
    free: np.ndarray
    converged: bool


def estimate(likelihood: Likelihood, allowed: Moves, rough: bool = False) -> Estimate:
    """The highest local maximum found. A `rough` one is good to about three digits, and takes far less search."""
    size, counts = likelihood.size, likelihood.counts
    observed = likelihood.observed()
    free = allowed.free(observed)
    exposure = np.bincount(likelihood.start, counts * likelihood.gap, size) + likelihood.gap.mean()

    def from_moves(moves: np.ndarray) -> np.ndarray:
        rates = free * moves / exposure[:, None]
        if not likelihood.continuous:
            rates /= np.maximum(1, rates.sum(axis=1, keepdims=True) / _MOST_LEAVING)
        return _complete(likelihood, rates)

    def search(start: np.ndarray, tolerance: float) -> Estimate:
        matrix, converged = _ascend(likelihood, counts, start, free, tolerance)
        value = likelihood.evaluate(matrix, counts)[0]
        return Estimate(matrix, per_period(likelihood, matrix), value, free, converged)

    def higher(one: Estimate, other: Estimate) -> Estimate:
        return other if other.log_likelihood > one.log_likelihood + _HIGHER else one

    # There may be several local maxima: start once from the moves as seen, and once from single steps.
    best = search(from_moves(observed + _START_MOVES), _ROUGH if rough else _EXACT)
    if rough:
        return best
    single_steps = _START_MOVES + np.eye(size, k=1) * np.triu(observed, 1).sum(axis=1, keepdims=True)
    best = higher(best, search(from_moves(single_steps), _EXACT))
    if not allowed.improve:
        return best
    # A chain that can go back may also go round between two readings, and each way has a local maximum.
    for start in _random_starts(likelihood, free):
        if search(start, _ROUGH).log_likelihood > best.log_likelihood + _HIGHER:
            best = higher(best, search(start, _EXACT))
    return best


def _random_starts(likelihood: Likelihood, free: np.ndarray) -> Iterator[np.ndarray]:
    """Matrices whose rows each favour one or two moves. They are seeded, so that a fit can be repeated."""
    size, random = likelihood.size, np.random.default_rng(0)
    for _ in range(min(_MOST_STARTS, _ENTRIES_FOR_STARTS // size**2)):
        rows = (1 - _EVEN_SHARE) * random.dirichlet(np.full(size, 1 / size), size) + _EVEN_SHARE / size
        if likelihood.continuous:
            rows *= random.lognormal(0.5, 1, (size, 1)) / np.median(likelihood.gap)
        yield _complete(likelihood, rows * free)


def bootstrap(likelihood: Likelihood, best: Estimate, pairs: Pairs, resampling: Resampling) -> np.ndarray:
    """P or Q fitted to assets drawn with replacement, since one asset's pairs are not independent."""
    _, first, asset = np.unique(pairs.asset, return_index=True, return_inverse=True)
    copies = pairs.copies[first]
    samples, random = resampling.samples, np.random.default_rng(resampling.seed)
    found = np.empty((samples, likelihood.size, likelihood.size))
    for sample in range(samples):
        if (copies == 1).all():
            drawn = np.bincount(random.integers(len(copies), size=len(copies)), minlength=len(copies))
        else:
            drawn = random.multinomial(copies.sum(), copies / copies.sum())
        counts = np.bincount(likelihood.kind, drawn[asset] * pairs.count / pairs.copies)
        with progress.stage(f"bootstrap sample {sample + 1:,} of {samples:,}"):
            found[sample] = _ascend(likelihood, counts, best.matrix, best.free, _ROUGH)[0]
    return found


def _complete(likelihood: Likelihood, moves: np.ndarray) -> np.ndarray:
    """Fill in the diagonal: rows of Q sum to 0, and rows of P to 1."""
    leaving = moves.sum(axis=1)
    return moves + np.diag(-leaving if likelihood.continuous else np.maximum(1 - leaving, 0))


def per_period(likelihood: Likelihood, matrix: np.ndarray) -> np.ndarray:
    transitions = np.maximum(linalg.expm(matrix), 0) if likelihood.continuous else matrix
    return transitions / transitions.sum(axis=1, keepdims=True)


def _expectation_step(
    likelihood: Likelihood, counts: np.ndarray, matrix: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Expected moves over expected time spent, and that time. A condition with none keeps its row."""
    gradient = likelihood.evaluate(matrix, counts)[1]
    moves = matrix * gradient
    time = gradient.diagonal() if likelihood.continuous else moves.sum(axis=1)
    visited = time[:, None] > 0
    rates = np.divide(moves * (moves > _NO_MOVES), time[:, None], out=matrix.copy(), where=visited)
    return _complete(likelihood, rates * free), time


def _ascend(
    likelihood: Likelihood, counts: np.ndarray, matrix: np.ndarray, free: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    matrix, time = _expectation_step(likelihood, counts, matrix, free)
    continuous, size = likelihood.continuous, likelihood.size
    searched = free & (time[:, None] > 0)
    if not searched.any() or (not continuous and likelihood.gap[-1] == 1):
        return matrix, True  # with every gap one period, the step gives the observed shares, which are the maximum
    moving = searched.any(axis=1, keepdims=True)
    if not continuous:
        searched |= np.eye(size, dtype=bool) & moving
    scale = np.broadcast_to(np.maximum(time, _LEAST_TIME * np.median(likelihood.gap))[:, None], free.shape)[searched]

    def unpack(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        entries = np.where(moving, 0, matrix)
        entries[searched] = roots**2 / scale
        if continuous:
            return _complete(likelihood, entries * free), np.ones((size, 1))
        totals = entries.sum(axis=1, keepdims=True)
        return entries / totals, totals

    def objective(roots: np.ndarray) -> tuple[float, np.ndarray]:
        progress.step("fitting the transitions")
        trial, totals = unpack(roots)
        value, gradient = likelihood.evaluate(trial, counts)
        offset = gradient.diagonal() if continuous else (trial * gradient).sum(axis=1)
        return -value, -((gradient - offset[:, None]) / totals)[searched] * 2 * roots / scale

    largest = np.sqrt(scale * _FASTEST / np.median(likelihood.gap))
    result = optimize.minimize(
        objective,
        np.sqrt(np.maximum(matrix[searched] * scale, _LEAST_MOVES)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-largest, largest) if continuous else None,
        options={"maxiter": _MOST_STEPS, "maxcor": 20, "ftol": 0, "gtol": tolerance},
    )
    # Near the top, rounding can end the line search before the tolerance is met; the gradient is what counts.
    converged = bool(np.abs(result.jac).max() < _CONVERGED)
    return _expectation_step(likelihood, counts, unpack(result.x)[0], free)[0], converged
