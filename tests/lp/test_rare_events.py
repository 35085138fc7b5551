"""Probabilities down to 1e-14, against every policy in exact fractions."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import rational

import lpmaint

SEEDS = range(40)
pytestmark = pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")


def policy_of(solution):
    mixes = [{} for _ in solution.policy.state.unique()]
    for state, action, probabilities in solution.policy[["state", "action", "probability"]].to_numpy():
        mixes[int(state)][int(action)] = probabilities
    return mixes


def assert_bound_is_true(solution, achieved, best, seed):
    bound = Fraction(solution.certificate.bound)
    assert solution.certificate.holds and bound <= 1e-7 * best, seed
    assert max(achieved, Fraction(solution.objective)) - best <= bound, seed
    assert solution.objective == pytest.approx(float(best), rel=1e-7), seed


def check_optimum(seed, discount):
    process = rational.rare_process(seed)
    costs = [costs for costs, _ in rational.outcomes(process, discount).values()]
    best = [min(column) for column in zip(*costs, strict=True)]
    solution = lpmaint.solve(lpmaint.Table(rational.as_table(process)), discount=discount, solver="policy-iteration")
    achieved = rational.outcome(process, policy_of(solution), discount)[0]
    assert_bound_is_true(solution, achieved[0], best[0], seed)
    assert list(map(float, achieved)) == pytest.approx(list(map(float, best)), rel=1e-7), seed


def in_blocks(policy):
    runs = [action for at, action in enumerate(policy) if not at or action != policy[at - 1]]
    return len(runs) == len(set(runs))


def check_constrained(seed, discount, restriction):
    """Returns whether the constraint could be made to bind."""
    process = rational.rare_process(seed)
    points = {policy: (costs[0], use) for policy, (costs, use) in rational.outcomes(process, discount).items()}
    free, least = min(points.values())[1], min(use for _, use in points.values())
    if free - least <= 1e-6 * free or free < 1e-30:
        return False
    bound = float(least + (free - least) * Fraction(37, 100))
    model = lpmaint.Table(rational.as_table(process), constraints=[{"measure": "use", "at_most": bound}])
    options = {"discount": discount, "solver": "policy-iteration"} | ({restriction: True} if restriction else {})
    meeting = [
        cost
        for policy, (cost, use) in points.items()
        if use <= bound and (restriction != "control_limit" or in_blocks(policy))
    ]
    if not meeting:
        with pytest.raises(lpmaint.InfeasibleError):
            lpmaint.solve(model, **options)
        return True
    best = min(meeting) if restriction else rational.best_mixture(list(points.values()), Fraction(bound))
    solution = lpmaint.solve(model, **options)
    costs, use = rational.outcome(process, policy_of(solution), discount)
    assert not solution.attained or use <= bound * (1 + 1e-8), seed
    assert_bound_is_true(solution, costs[0] if solution.attained else best, best, seed)
    return True


@pytest.mark.parametrize("discount", [None, 0.9, 0.999999])
def test_the_optimum_is_found_and_its_bound_is_true(discount):
    for seed in SEEDS:
        check_optimum(seed, discount)


@pytest.mark.parametrize("discount", [None, 0.99])
@pytest.mark.parametrize("restriction", [None, "deterministic", "control_limit"])
@pytest.mark.may_warn("constraint-on-average", "distant-long-run", "not-attained")
def test_constrained_and_restricted_optima_are_found(discount, restriction):
    solved, refused = 0, []
    for seed in SEEDS:
        try:
            solved += check_constrained(seed, discount, restriction)
        except lpmaint.SolverError:
            refused.append(seed)
    # At its shadow price, process 5 ties two regions that each take 1e15 periods to leave: no double can compare them.
    assert solved >= 10 and set(refused) <= ({5} if discount is None else set())


@pytest.mark.parametrize("discount", [None, 0.9])
def test_the_bound_of_a_poor_policy_covers_its_loss(discount):
    losses = 0
    for seed in SEEDS[:20]:
        process = rational.rare_process(seed)
        costs = {policy: values[0] for policy, (values, _) in rational.outcomes(process, discount).items()}
        worst, table = max(costs, key=costs.get), rational.as_table(process)
        rule = pd.DataFrame({"state": list(process), "action": worst})
        certificate = lpmaint.evaluate(lpmaint.Table(table), rule, discount=discount).certificate
        loss = costs[worst] - min(costs.values())
        assert certificate.bound >= loss, seed
        if loss > 1e-6 * costs[worst]:
            assert not certificate.holds and certificate.bound <= 1.001 * loss + 1e-7 * costs[worst], seed
            losses += 1
    assert losses >= 10


@pytest.mark.parametrize("rare", [1e-8, 1e-11, 1e-13, 1e-15])
@pytest.mark.parametrize(("guard", "action"), [(0.5, "guard"), (0.99, "guard"), (1.01, "run")])
def test_a_rare_catastrophe_is_weighed_against_guarding(rare, guard, action, solver):
    rows = [("up", "run", "up", 1 - rare, 0), ("up", "run", "down", rare, 0), ("up", "guard", "up", 1, guard)]
    rows.append(("down", "repair", "up", 1, 1 / rare))
    names = ["state", "action", "next_state", "probability", "cost"]
    solution = lpmaint.solve(lpmaint.Table([dict(zip(names, row, strict=True)) for row in rows]), solver=solver)
    assert solution.policy.action[0] == action and solution.policy.margin[0] == pytest.approx(abs(1 - guard), rel=1e-4)
    assert solution.objective == pytest.approx(min(guard, 1 / (1 + rare)), rel=1e-12)


def rough_table(seed):
    """A square of states. Each action has three successors close by, with probabilities of very different sizes."""
    random = np.random.default_rng(seed)
    side = 8 + int(random.integers(8, 39)) % 9
    states, rarest, parts = np.arange(side**2), random.choice([6, 10, 14]), []
    steps = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    for action in range(random.integers(2, 4)):
        if seed % 3 == 1:  # on the square
            points = np.array(np.divmod(states, side)).T[:, None] + steps[random.integers(0, 4, (side**2, 3))]
            following = np.clip(points, 0, side - 1) @ [side, 1]
        else:  # along a line
            following = np.clip(states[:, None] + random.integers(-3, 4, (side**2, 3)), 0, side**2 - 1)
        weights = 10 ** -random.uniform(0, rarest, following.shape)
        columns = {
            "next_state": following.ravel(),
            "probability": (weights / weights.sum(axis=1, keepdims=True)).ravel(),
            "cost": np.repeat(random.integers(1, 100, side**2), 3),
        }
        parts.append(pd.DataFrame({"state": np.repeat(states, 3), "action": action, **columns}))
    rows = pd.concat(parts).groupby(["state", "action", "next_state"], as_index=False)
    return rows.agg({"probability": "sum", "cost": "first"})


def average_costs(table, actions, *, improve):
    """From each state, by Gaussian elimination in 700 digits at a discount of 1 - 1e-300, and policy iteration."""
    count, actions = len(actions), list(actions)
    with localcontext(prec=700):
        discount, choices = 1 - Decimal("1e-300"), [{} for _ in actions]
        for (state, action), rows in table.groupby(["state", "action"]):
            weights = np.array([Decimal(weight) for weight in rows.probability])
            choices[state][action] = (
                int(rows.cost.iloc[0]),
                rows.next_state.to_numpy(),
                discount * weights / sum(weights),
            )
        while True:
            matrix = np.eye(count, count + 1, dtype=int).astype(object) * Decimal(1)
            for state, action in enumerate(actions):
                matrix[state, -1], following, weights = choices[state][action]
                matrix[state, following] -= weights
            for pivot in range(count):
                used = np.flatnonzero(matrix[pivot])
                matrix[pivot, used] /= matrix[pivot, pivot]
                for row in pivot + 1 + np.flatnonzero(matrix[pivot + 1 :, pivot]):
                    matrix[row, used] -= matrix[row, pivot] * matrix[pivot, used]
            values = matrix[:, -1]
            for state in reversed(range(count)):
                values[state] -= matrix[state, state + 1 : count] @ values[state + 1 :]
            before = actions.copy()
            for state in range(count if improve else 0):
                for action, (cost, following, weights) in choices[state].items():
                    if cost + weights @ values[following] < values[state] - Decimal("1e-50"):
                        actions[state] = action
            if actions == before:
                return (values * (1 - discount)).astype(float)


@pytest.mark.parametrize("seed", [3125, 3190, 3436])
def test_regions_that_take_beyond_a_doubles_digits_to_leave_are_solved(seed):
    table = rough_table(seed)
    solution = lpmaint.solve(lpmaint.Table(table))
    actions = solution.policy.action.astype(int)
    best = average_costs(table, actions, improve=True)
    assert solution.certificate.holds and solution.objective == pytest.approx(best[0], rel=1e-12)
    assert average_costs(table, actions, improve=False) == pytest.approx(best, rel=1e-9)
    assert lpmaint.evaluate(solution, solution.policy).certificate.holds
