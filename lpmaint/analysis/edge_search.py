"""A ratio test for an input on which the LP depends nonlinearly.

A basis stays optimal while its margins (reduced costs, basic variables and slacks) are not negative. An edge is an end
of the interval in which that holds.

The margins are followed one by one, not through their minimum, so each is smooth: a linear one is placed by a single
secant step, and a curved one is watched for a dip between the points at which it was seen.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lpmaint.lp.basis import Margins

Probe = Callable[[float], Margins | None]  # None where the value makes the model invalid

# Distances, as multiples of the number's typical size.
RESOLUTION = 1e-10  # an edge is placed to this, a little above what rounding in the margins allows
NARROWEST_DIP = 1e-7  # no dip is looked for between points closer than this
FIRST_STEP = 0.1
NEAR = 0.01  # an edge that seems closer than this gets a first step of its own
FAR = 1e7  # this many times its own size, a number is as good as infinite

CLEAR = 10  # times its noise, a change in a margin is real
HUGE = 1e100  # stands for an infinite margin, which says nothing of where its edge lies
MOST_BISECTIONS = 12  # in the search for a dip
MOST_ITERATIONS = (
    200  # in the search for an edge; every sixth is a bisection, which bounds the secant method's worst case
)
LOPSIDED = 0.99  # a middle point further along than this cannot show that three lie on a line


@dataclass(frozen=True)
class Edge:
    value: float
    margin: int | None = None  # the one that turns negative here
    invalid: bool = False  # the model itself is not valid beyond here


@dataclass(frozen=True, eq=False)
class _Point:
    at: float
    values: np.ndarray | None
    noise: np.ndarray

    @property
    def holds(self) -> bool:
        return self.values is not None and not (self.values < -self.noise).any()


class EdgeSearch:
    """Searches outward from `origin`, where the margins are taken to hold. `scale` is the number's typical size."""

    def __init__(self, probe: Probe, origin: float, scale: float, margins: Margins | None = None) -> None:
        self.probe, self.scale = probe, scale
        margins = margins or probe(origin)
        assert margins
        self.offset = np.clip(-margins.values, 0, np.finfo(float).max)
        self.origin = _Point(origin, np.clip(margins.values, 0, HUGE), margins.noise)
        self.nearest: _Point | None = None

    def toward(self, end: float) -> Edge:
        """The first edge between the origin and `end`, or `end` itself."""
        here, direction = self.origin, math.copysign(1, end - self.origin.at)
        step = self._first_step(direction)
        while here.at != end:
            if math.isinf(end) and abs(here.at - self.origin.at) > FAR * self.scale:
                break
            there = self._evaluate(end if step >= abs(end - here.at) else here.at + direction * step)
            if not there.holds:
                return self._edge(here, there)
            edge, straight = self._between(here, there)
            if edge:
                return edge
            assert here.values is not None and there.values is not None
            fall = here.values - there.values
            falling = fall > there.noise
            reach = (there.values[falling] / fall[falling]).min(initial=np.inf)
            step *= min(max(1.5 * reach, 0.5), 1000 if straight else 3)
            here = there
        return Edge(end)

    def _first_step(self, direction: float) -> float:
        """A tenth of the scale, or less if the nearby probe suggests that an edge is closer."""
        origin, near = self.origin, self.nearest
        if near is None or near.values is None or origin.values is None:
            return FIRST_STEP * self.scale
        distance = direction * (near.at - origin.at)
        fall = (origin.values - near.values) * math.copysign(1, distance)
        falling = fall > CLEAR * near.noise
        reach = abs(distance) * (origin.values[falling] / fall[falling]).min(initial=np.inf)
        return 1.1 * reach if NARROWEST_DIP * self.scale < reach < NEAR * self.scale else FIRST_STEP * self.scale

    def probe_nearby(self, at: float) -> None:
        """Look at a point close to the origin. That pays where there are many margins, as one is then always near."""
        self.nearest = self._evaluate(at)

    def _evaluate(self, at: float) -> _Point:
        margins = self.probe(at)
        if margins is None:
            return _Point(at, None, self.origin.noise)
        return _Point(at, np.clip(margins.values + self.offset, -HUGE, HUGE), margins.noise)

    def _between(self, a: _Point, b: _Point, depth: int = 0) -> tuple[Edge | None, bool]:
        """An edge between two points that both hold, and whether every margin runs straight between them."""
        if abs(b.at - a.at) < NARROWEST_DIP * self.scale or depth > MOST_BISECTIONS:
            return None, False
        middle = self._evaluate((a.at + b.at) / 2)
        if not middle.holds:
            return self._edge(a, middle), False
        assert a.values is not None and b.values is not None and middle.values is not None
        sag = (a.values + b.values) / 2 - middle.values
        bent = np.flatnonzero(np.abs(sag) > CLEAR * (a.noise + b.noise))
        # The parabola through the three points, with twice its sag to allow for higher terms.
        first, rise, sag = a.values[bent], (b.values - a.values)[bent], 8 * np.abs(sag[bent])
        lowest = np.clip((sag - rise) / (2 * sag), 0, 1)
        if (first + rise * lowest - sag * lowest * (1 - lowest) < -CLEAR * (a.noise + b.noise)[bent]).any():
            return self._between(a, middle, depth + 1)[0] or self._between(middle, b, depth + 1)[0], False
        return None, not bent.size

    def _edge(self, start: _Point, bad: _Point) -> Edge:
        """The first edge after `start`, which holds, given that `bad` does not."""
        good, older, newer, margin, level = start, start, bad, None, False
        for iteration in range(MOST_ITERATIONS):
            width, finest = bad.at - good.at, RESOLUTION * max(self.scale, abs(good.at))
            at, margin = good.at + width / 2, None
            if bad.values is not None and good.values is not None:
                broken = np.flatnonzero(bad.values < -bad.noise)
                before, after = np.maximum(good.values[broken], 0), bad.values[broken]
                margin = int(broken[(before / (before - after)).argmin()])
                root = _secant(older, newer, margin)
                tied = good.values[margin] <= good.noise[margin]
                if tied and good is start:
                    at = good.at + width / 16  # it may fall at once, or rise first
                elif tied and not level:
                    # A tie is the edge only if the margin goes on falling. Under a step formula it stays level.
                    reach = max(CLEAR * abs(width * good.noise[margin] / bad.values[margin]), finest)
                    if reach >= abs(width) or not self._evaluate(good.at + math.copysign(reach, width)).holds:
                        edge = Edge(root if abs(root - good.at) <= reach else good.at, margin)
                        return self._first(start, good, bad, edge)
                    level = True
                elif not tied and iteration % 6 != 5 and max(good.values[margin], -bad.values[margin]) < HUGE / 2:
                    at = root if 0 < (root - good.at) / width < 1 else _secant(good, bad, margin)
            if abs(width) <= finest or at in (good.at, bad.at):
                break
            older, newer = newer, self._evaluate(at)
            good, bad = (newer, bad) if newer.holds else (good, newer)
        if bad.values is None:
            digits = 8 - math.floor(math.log10(max(self.scale, abs(good.at))))
            return self._first(start, good, bad, Edge(round(good.at, digits) + 0.0, invalid=True))
        return self._first(start, good, bad, Edge(good.at, margin))

    def _first(self, start: _Point, good: _Point, bad: _Point, edge: Edge) -> Edge:
        """`edge`, unless some margin dips on the way to it. Three points in a line show that none does."""
        assert start.values is not None and good.values is not None
        share = (good.at - start.at) / (bad.at - start.at)
        if bad.values is not None and share < LOPSIDED:
            off = np.abs(start.values + share * (bad.values - start.values) - good.values)
            if (off <= CLEAR * (start.noise + bad.noise)).all():
                return edge
        return self._between(start, good)[0] or edge


def _secant(a: _Point, b: _Point, margin: int) -> float:
    if a.values is None or b.values is None or a.values[margin] == b.values[margin]:
        return math.nan
    return float(b.at - b.values[margin] * (b.at - a.at) / (b.values[margin] - a.values[margin]))
