"""Models of a continuous age or level, which the LP sees at the points of a mesh. Users know it as the grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from lpmaint.errors import InputError
from lpmaint.modelling.advice import NO_CHANCE, Advice, Advising, Decisions
from lpmaint.modelling.base import Model
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.theorem import Condition
from lpmaint.policy.renewal import ReplacementCosts
from lpmaint.process.criterion import Criterion
from lpmaint.process.labels import Points
from lpmaint.process.points import merged

NEAR_BEST = 0.01  # the share of extra cost for which a range of ages or limits is quoted
SLIGHT = 1e-3  # a saving below this share is within the accuracy that is promised for the cost
ZOOM = 8  # a step in which the policy changes is cut into this many, and so are its neighbours
MOST_ROWS, EVEN_ROWS = 12, 10  # of a table for the terminal


def read_costs(keys: Keys) -> ReplacementCosts:
    costs = {key: keys.number(key) for key in ("preventive_cost", "corrective_cost", "operating_cost")}
    for key in ("preventive_cost", "corrective_cost"):
        if costs[key] <= 0:
            raise InputError(f"{key} is {costs[key]:g}; give the whole cost of such a replacement, above 0")
    return ReplacementCosts(*costs.values())


def dearer_failure(costs: ReplacementCosts) -> Condition:
    cheaper = f"{costs.corrective:g} is less than {costs.preventive:g}" if costs.corrective < costs.preventive else None
    return Condition("dearer failure", "corrective_cost is at least preventive_cost", cheaper)


def replacement_points(points: np.ndarray, chances: np.ndarray) -> list[tuple[float, float]]:
    """Where a unit that passes along `points` is replaced, each with its probability. Infinity is "only at failure".

    `chances` is that of replacing at each point. A threshold that is randomised between neighbours is interpolated.
    """
    reaching = np.cumprod(np.append(1, 1 - chances))
    shares = reaching[:-1] * chances
    used = np.flatnonzero(shares > NO_CHANCE)
    groups = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1) if used.size else []
    found = [(float(np.average(points[own], weights=shares[own])), float(shares[own].sum())) for own in groups]
    return [*found, (math.inf, float(reaching[-1]))] if reaching[-1] > NO_CHANCE else found


class Meshed(Advising):
    """The constructor takes `scope.points` as its mesh, or a first one. `solving/mesh_refinement.py` refines it."""

    column: ClassVar[str]  # the state column that is continuous
    moving: ClassVar[str]  # the figure that says where along it to replace
    promise: str  # the accuracy that refinement reaches, in words
    suits_any_criterion = False
    points: np.ndarray  # in rising order
    labels: Points  # the age or level at each, and then any other that is a state
    line: np.ndarray  # the node at each point, for a unit whose state is known
    costs: ReplacementCosts
    criterion: Criterion
    narrowest: ClassVar[float] = 0.0  # a step that is no wider is never halved

    @property
    def running_cost(self) -> float:
        """About how much of the objective no rule can change."""
        return self.costs.operating * self.total_time(self.criterion)

    def check_constraints(self, model: Model) -> None:
        for constraint in model.constraints:
            if self.column in (constraint.where or {}):
                raise InputError(
                    f"constraints: {self.column} is continuous, so no time is spent at any one value of it; bound a "
                    'measure instead, such as measure = "failures"'
                )

    def place(self, values: np.ndarray) -> np.ndarray:
        """The points at which these ages or levels lie."""
        return values

    def including(self, points: np.ndarray) -> np.ndarray:
        """A mesh on which a policy may change its action at these points."""
        return merged(self.points, points)

    def resolution(self, point: float) -> float:
        """How narrow a step must be, if the policy changes in it."""
        raise NotImplementedError

    def agree(self, one: float, other: float) -> bool:
        """Whether two values of the `moving` figure are the same, well within the accuracy that is promised."""
        raise NotImplementedError

    def mesh_for(self, rule: str | pd.DataFrame) -> np.ndarray:
        """A mesh on which a user's rule can be followed exactly."""
        raise NotImplementedError

    def in_words(self, value: float | None) -> str:
        """A value of the `moving` figure, in the user's units."""
        raise NotImplementedError

    def view(self, value: float | None) -> tuple[float, float]:
        """The ends of an axis on which to draw this value of the `moving` figure."""
        raise NotImplementedError

    def cost_curve(self, advice: Advice) -> tuple[np.ndarray, np.ndarray, float]:
        """Values of the `moving` figure, the objective for a new unit at each, and that of running to failure."""
        raise NotImplementedError

    def zoomed(self, decisions: Decisions) -> np.ndarray | None:
        """A mesh that is finer where replacement starts or stops, or None if it is fine enough there."""
        points, chances = self.points, decisions.chance("replace", self.line)[0]
        last, extra = len(points) - 1, []
        for step in np.flatnonzero(np.diff(chances)).tolist():
            if points[step + 1] - points[step] > self.resolution(points[step + 1]):
                around = range(max(step - 1, 0), min(step + 2, last))
                wide = [own for own in around if points[own + 1] - points[own] > self.resolution(points[own + 1])]
                extra += [np.linspace(points[own], points[own + 1], ZOOM + 1)[1:-1] for own in wide]
        return merged(points, *extra) if extra else None

    def thinned(self) -> np.ndarray:
        """A mesh with steps twice as long."""
        return np.append(self.points[:-1:2], self.points[-1])

    def halved(self) -> np.ndarray:
        """A mesh with steps half as long."""
        middles = (self.points[:-1] + self.points[1:]) / 2
        return merged(self.points, middles[np.diff(self.points) > self.narrowest])


def near_best(values: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """The ends of the stretch around the cheapest of some rising values, in which the cost is NEAR_BEST.

    An end is infinite if the stretch goes on beyond the values.
    """
    best = int(costs.argmin())
    excess = costs - costs[best] - NEAR_BEST * abs(costs[best])

    def end(step: int) -> float:
        outward = np.arange(best, -1, -1) if step < 0 else np.arange(best, len(values))
        dear = outward[excess[outward] > 0]
        if not dear.size:
            return step * math.inf
        pair = [dear[0] - step, dear[0]]
        return float(np.interp(0, excess[pair], values[pair]))

    return end(-1), end(1)


def saving_in_words(cost: float, at_failure: float) -> str:
    share = (at_failure - cost) / abs(at_failure) if at_failure else 0.0
    if share < SLIGHT:
        return f"The rule saves less than {SLIGHT:.1%} over replacing only at failure, which is as good in practice."
    percent = f"{share:.1%}" if share < 1 - SLIGHT else f"over {1 - SLIGHT:.1%}"
    return f"The rule saves {percent} over replacing only at failure."


def by_time_left(
    left: np.ndarray,
    values: np.ndarray,
    time_words: Callable[[float], str],
    words: Callable[[float], str],
    *,
    even: bool = False,
) -> pd.DataFrame:
    """A few rows of a rule that changes as a horizon runs out. Unless `even`, they are denser toward the end."""
    places = np.arange(len(left))
    if len(left) > MOST_ROWS:
        toward_end = len(left) - np.geomspace(1, len(left), MOST_ROWS).round().astype(int)
        places = np.arange(EVEN_ROWS) * len(left) // EVEN_ROWS if even else np.unique(toward_end)
    return pd.DataFrame({"time left": map(time_words, left[places]), "replace at": map(words, values[places])})
