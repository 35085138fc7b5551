"""Other tools, and a model as the plain arrays that they take.

Each tool's function builds its model from the arrays, and returns a function that solves it for the objective.
Iterative methods are asked for about seven digits, which is the least work that passes the check at 1e-6.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

Solve = Callable[[], float]
THREADS = (os.cpu_count() or 1) > 2  # on two cores, mdpsolver is faster without its threads


@dataclass(frozen=True)
class Arrays:
    first: np.ndarray  # state s owns rows first[s] to first[s + 1] - 1
    cost: np.ndarray
    moves: sparse.csr_array
    start: int
    discount: float | None  # per step
    steps: int  # per period
    horizon: int | None = None

    @property
    def states(self) -> int:
        return len(self.first) - 1

    @property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(self.states), np.diff(self.first))


def arrays_of(model: object, discount: float | None = None, horizon: int | None = None) -> Arrays:
    """Peers discount every step alike, so they can take stages only where each period has the same number of them."""
    from lpmaint.modelling.base import compiled

    process = compiled(model).process
    if model.kind == "partial-repair":
        return _two_stages(process, discount)
    # Replace every step into an internal node by that node's only choice, until none is left.
    inner, visible = process.row < 0, process.row >= 0
    only, rows = process.first[:-1], np.flatnonzero(process.spread(visible))
    onward = sparse.diags_array(inner * 1.0) @ process.successors[only] + sparse.diags_array(visible * 1.0)
    moves, cost = process.successors[rows], process.cost[rows]
    while (moves @ (inner * 1.0)).any():
        cost, moves = cost + moves @ (inner * process.cost[only]), moves @ onward
    moves = moves[:, np.flatnonzero(visible)].tocsr()
    moves.eliminate_zeros()
    moves.sort_indices()
    first = np.append(0, np.cumsum(process.counts[visible]))
    return Arrays(first, cost, moves, int(visible[: process.start].sum()), discount, 1, horizon)


def _two_stages(process: object, discount: float | None) -> Arrays:
    if discount is None:
        # Two alternating stages make every chain periodic, on which value iteration never settles. Idling cures that.
        idle = sparse.csr_array((np.full(process.choices, 0.1), process.owner, np.arange(process.choices + 1)))
        moves = (0.9 * process.successors + idle).tocsr()
        moves.sort_indices()
        return Arrays(process.first, process.cost, moves, process.start, None, 2)
    root = discount**0.5
    return Arrays(process.first, process.cost / root**process.duration, process.successors, process.start, root, 2)


def pulp_highs(arrays: Arrays, tolerance: float) -> Solve:
    """The textbook occupation LP, as one would write it by hand."""
    import pulp

    _without_horizon(arrays)
    problem = pulp.LpProblem("textbook", pulp.LpMinimize)
    x = [problem.add_variable(f"x{row}", 0) for row in range(len(arrays.cost))]
    problem += pulp.lpSum(cost * variable for cost, variable in zip(arrays.cost.tolist(), x, strict=True))
    entering, factor = arrays.moves.T.tocsr(), arrays.discount or 1
    for state in range(arrays.states):
        span = slice(entering.indptr[state], entering.indptr[state + 1])
        pairs = zip(entering.indices[span].tolist(), entering.data[span].tolist(), strict=True)
        inflow = pulp.lpSum(factor * probability * x[row] for row, probability in pairs)
        begins = float(bool(arrays.discount) and state == arrays.start)
        problem += pulp.lpSum(x[arrays.first[state] : arrays.first[state + 1]]) - inflow == begins
    if not arrays.discount:
        problem += pulp.lpSum(x) == arrays.steps

    def solve() -> float:
        problem.solve(pulp.HiGHS(msg=False))
        return float(arrays.cost @ [variable.varValue or 0 for variable in x])

    return solve


def quantecon(method: str, arrays: Arrays, tolerance: float) -> Solve:
    from quantecon.markov import DiscreteDP, backward_induction

    if not (arrays.horizon if method == "backward_induction" else arrays.discount):
        raise NotImplementedError
    owner = arrays.owner
    actions = np.arange(len(owner)) - arrays.first[owner]
    model = DiscreteDP(-arrays.cost, sparse.csr_matrix(arrays.moves), arrays.discount or 1, owner, actions)
    if arrays.horizon:
        return lambda: -backward_induction(model, arrays.horizon)[0][0, arrays.start]
    return lambda: -model.solve(method, epsilon=tolerance, max_iter=10**6).v[arrays.start]


def mdpsolver(algorithm: str, arrays: Arrays, tolerance: float) -> Solve:
    import mdpsolver

    _without_horizon(arrays)

    def nested(per_row: list) -> list:
        return [per_row[a:b] for a, b in zip(arrays.first, arrays.first[1:], strict=False)]

    def rows(entries: np.ndarray) -> list:
        entries, pointers = entries.tolist(), arrays.moves.indptr.tolist()
        return nested([entries[a:b] for a, b in zip(pointers, pointers[1:], strict=False)])

    model = mdpsolver.model()
    moves = {"tranMatProbs": rows(arrays.moves.data), "tranMatColumns": rows(arrays.moves.indices)}
    model.mdp(discount=arrays.discount or 0.5, rewards=nested((-arrays.cost).tolist()), **moves)

    def solve() -> float:
        model.solve(algorithm, tolerance, criterion="discounted" if arrays.discount else "average", parallel=THREADS)
        return _from_values(arrays, -np.array(model.getValueVector()))

    return solve


def pymdptoolbox(arrays: Arrays, tolerance: float) -> Solve:
    """Value iteration. Its policy iterations, input check and bound on iterations are dense, and are left out."""
    import mdptoolbox.mdp
    import mdptoolbox.util

    _without_horizon(arrays)
    mdptoolbox.util.check = lambda *_: None
    mdptoolbox.mdp.ValueIteration._boundIter = lambda *_: None
    # Every state needs every action, so those that it lacks stay put at a prohibitive cost.
    counts, stay = np.diff(arrays.first), len(arrays.cost) + np.arange(arrays.states)
    picks = [np.where(action < counts, arrays.first[:-1] + action, stay) for action in range(counts.max())]
    padded = sparse.vstack([arrays.moves, sparse.eye_array(arrays.states)], format="csr")
    moves = [sparse.csr_matrix(padded[rows]) for rows in picks]
    rewards = -np.append(arrays.cost, np.full(arrays.states, 1e12))[np.array(picks).T]
    if arrays.discount:
        model = mdptoolbox.mdp.ValueIteration(moves, rewards, arrays.discount, tolerance, 10**7)
    else:
        model = mdptoolbox.mdp.RelativeValueIteration(moves, rewards, tolerance, 10**7)

    def solve() -> float:
        model.run()
        return _from_values(arrays, -np.array(model.V))

    return solve


def storm(arrays: Arrays, tolerance: float) -> Solve:
    import stormpy

    moves = arrays.moves.tocoo()
    sizes = {"rows": moves.shape[0], "columns": arrays.states, "entries": moves.nnz, "row_groups": arrays.states}
    builder = stormpy.datastructures.SparseMatrixBuilder[float](has_custom_row_grouping=True, **sizes)
    builder.add_next_values(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), arrays.first[:-1].tolist())
    labels = stormpy.models.StateLabeling(arrays.states)
    labels.add_label("init")
    labels.add_label_to_state("init", arrays.start)
    costs = {"cost": stormpy.models.SparseRewardModel[float](optional_state_action_reward_vector=arrays.cost.tolist())}
    model = stormpy.models.SparseMdp[float](stormpy.models.SparseModelComponents[float](builder.build(), labels, costs))
    total = f"Cdiscount={arrays.discount!r}" if arrays.discount else "LRA"
    query = stormpy.parse_property(f"Rmin=? [C<={arrays.horizon}]" if arrays.horizon else f"Rmin=? [{total}]")
    steps = 1 if arrays.discount else arrays.steps
    return lambda: steps * stormpy.model_checking(model, query).get_value(arrays.start)


def highs_on_file(method: str, path: str) -> Solve:
    """HiGHS with its default settings, on an exported LP."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.setOptionValue("solver", method)

    def solve() -> float:
        highs.run()
        return highs.getObjectiveValue()

    return solve


def _without_horizon(arrays: Arrays) -> None:
    if arrays.horizon:
        raise NotImplementedError


def _from_values(arrays: Arrays, values: np.ndarray) -> float:
    """The objective from values that are right but for a constant, by one more step of value iteration."""
    rows = slice(arrays.first[arrays.start], arrays.first[arrays.start + 1])
    change = (arrays.cost[rows] + (arrays.discount or 1) * (arrays.moves[rows] @ values)).min() - values[arrays.start]
    return values[arrays.start] + change / (1 - arrays.discount) if arrays.discount else change * arrays.steps


# Those that are most often fastest come first, so that the others can be stopped early.
PEERS = {
    "QuantEcon MPI": partial(quantecon, "modified_policy_iteration"),
    "QuantEcon PI": partial(quantecon, "policy_iteration"),
    "QuantEcon": partial(quantecon, "backward_induction"),
    "Storm": storm,
    "pymdptoolbox VI": pymdptoolbox,
    "mdpsolver MPI": partial(mdpsolver, "mpi"),
    "mdpsolver PI": partial(mdpsolver, "pi"),
    "PuLP + HiGHS, by hand": pulp_highs,
}
