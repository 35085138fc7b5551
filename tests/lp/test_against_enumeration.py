"""Small random processes, with ties, periodic chains and several classes, against all their policies."""

from collections import Counter

import numpy as np
import pytest
import reference
from reference import CRITERIA, as_table, criterion_id, random_process
from scipy import sparse

import lpmaint
from lpmaint.lp.algebra import direct, linear, substitution
from lpmaint.lp.pivoting import iteration


def check(seed, criterion, solver):
    process = random_process(seed, durations=seed % 3 == 0)
    solution = lpmaint.solve(lpmaint.Table(as_table(process)), solver=solver, **criterion)
    best, policy = reference.best_by_enumeration(process, **criterion), solution.policy
    assert solution.objective == pytest.approx(best[0], abs=1e-9), seed
    assert solution.certificate.holds and not solution.certificate.repaired, seed
    assert policy.frequency.sum() == pytest.approx(1), seed
    if "horizon" in criterion:
        assert policy.value[policy.period == 0].tolist() == pytest.approx(best, abs=1e-9), seed
        return
    assert policy["gain" if "average" in criterion else "value"].tolist() == pytest.approx(best, abs=1e-9), seed
    policy_values = reference.policy_values(process, policy.action.astype(int), criterion.get("discount"))
    assert policy_values == pytest.approx(best, abs=1e-9), seed


@pytest.mark.parametrize("criterion", CRITERIA, ids=criterion_id)
def test_every_state_is_optimal(criterion, solver):
    for seed in range(25 if solver in ("cbc", "glpk") else 80):
        check(seed, criterion, solver)


@pytest.mark.parametrize("criterion", CRITERIA, ids=criterion_id)
@pytest.mark.parametrize("method", ["sweeps", "products", "_sparse", "_banded", "_dense"])
def test_the_methods_for_large_models_agree(criterion, method, monkeypatch):
    if method in ("sweeps", "products"):
        monkeypatch.setattr(linear, "iterative_methods", lambda _: [method])
        monkeypatch.setattr(iteration, "iterative_methods", linear.iterative_methods)
    else:
        monkeypatch.setattr(direct, "factorise", lambda moves, *_, **__: getattr(direct, method)(moves))
    for seed in range(50):
        check(seed, criterion, "policy-iteration")


@pytest.mark.parametrize("shape", ["random", "grid", "shuffled queue", "renewal", "three regions"])
@pytest.mark.parametrize("criterion", CRITERIA[:3], ids=criterion_id)
def test_each_structure_of_some_hundred_states_agrees_with_value_iteration(shape, criterion):
    random, side = np.random.default_rng(1), 18
    count, names = side * side, np.random.default_rng(2).permutation(side * side).tolist()

    def following(state, action):
        row, column = divmod(state, side)
        if shape == "grid":
            steps = ((0, 1), (1, 0), (0, -1), (-1, 0))
            return [np.clip(row + a, 0, side - 1) * side + np.clip(column + b, 0, side - 1) for a, b in steps]
        if shape == "shuffled queue":
            return np.clip([state + 1, state - 1, state - 2, state - 9], 0, count - 1)
        if shape == "renewal":
            return np.minimum(np.arange(4) + (0 if action else state), count - 1)
        region = state // (count // 3) if shape == "three regions" else 0
        return random.integers(region * count // 3, (region + 1) * count // 3 if region else count, 4)

    process = {}
    for state in names if shape == "shuffled queue" else range(count):
        process[state] = {}
        for action in range(3):
            row = Counter()
            for to, probabilities in zip(following(state, action), random.dirichlet([3, 3, 9, 9]), strict=True):
                row[int(to)] += probabilities
            process[state][action] = state / 50 + random.random(), 1, row
    solution = lpmaint.solve(lpmaint.Table(as_table(process)), **criterion)
    policy = solution.policy.query("period == 0") if "horizon" in criterion else solution.policy
    best = reference.best_by_iteration(process, **criterion)
    policy_values = dict(
        zip(policy.state.astype(int), policy["gain" if "average" in criterion else "value"], strict=True)
    )
    assert policy_values == pytest.approx(best, rel=1e-8) and solution.certificate.confirmed


@pytest.mark.parametrize("discount", [None, 0.99])
def test_a_large_quickly_mixing_chain_is_never_factorised(discount, monkeypatch):
    """Its factors would fill in, and take minutes."""
    monkeypatch.setattr(direct, "factorise", lambda *_, **__: pytest.fail("it was factorised"))
    random, count = np.random.default_rng(0), 30_000
    entries = np.full(5 * count, 0.2), (np.repeat(np.arange(count), 5), random.integers(count, size=5 * count))
    model = lpmaint.Table.from_arrays([sparse.csr_array(entries)], cost=random.random((count, 1)), discount=discount)
    assert lpmaint.solve(model, solver="policy-iteration").certificate.primal_residual < 1e-13


def test_scipy_still_offers_the_fast_sweep():
    assert substitution.substitution() is not None


@pytest.mark.parametrize("criterion", CRITERIA, ids=criterion_id)
def test_rewards_are_maximised(criterion):
    for seed in range(15):
        process = random_process(seed)
        table = as_table(process, "reward").eval("reward = -reward")
        best = -reference.best_by_enumeration(process, **criterion)[0]
        assert lpmaint.solve(lpmaint.Table(table), **criterion).objective == pytest.approx(best, abs=1e-9)


def in_blocks(policy):
    runs = [action for at, action in enumerate(policy) if not at or action != policy[at - 1]]
    return len(runs) == len(set(runs))


def test_structure_holds_exactly_when_some_optimal_policy_has_it():
    verdicts = []
    for seed in range(150):
        process = random_process(seed)
        for actions in process.values():  # few distinct costs, so that many choices tie
            actions.update({action: (cost // 5, *rest) for action, (cost, *rest) in actions.items()})
        best = reference.best_by_enumeration(process, 0.5)
        optimal = [
            candidate
            for candidate in reference.policies(process)
            if np.allclose(reference.policy_values(process, candidate, 0.5), best, 0, 1e-12)
        ]
        solution = lpmaint.solve(lpmaint.Table(as_table(process)), discount=0.5, solver="policy-iteration")
        verdicts.append(solution.structure.holds)
        assert solution.structure.holds == any(map(in_blocks, optimal)), seed
    assert set(verdicts) == {True, False}


def test_margin_is_the_cost_of_the_next_best_action():
    for seed in range(20):
        process = random_process(seed)
        best = reference.best_by_enumeration(process, 0.9)
        policy = lpmaint.solve(lpmaint.Table(as_table(process)), discount=0.9).policy
        for state, actions in process.items():
            costs = sorted(
                cost + 0.9 * sum(probabilities * best[to] for to, probabilities in row.items())
                for cost, _, row in actions.values()
            )
            assert policy.margin[state] == pytest.approx(
                costs[1] - costs[0] if costs[1:] else np.nan, abs=1e-9, nan_ok=True
            )


def points(process, discount):
    """Each deterministic policy's cost from the start, and its share of time in the last state."""
    found = []
    for policy in reference.policies(process):
        visits = reference.occupation(process, policy, discount)[0]
        found.append(
            (reference.policy_values(process, policy, discount)[0], visits[-1] / visits.sum(), in_blocks(policy))
        )
    return np.array(found).T


def hull(cost, share, bound):
    from scipy.optimize import linprog

    return linprog(cost, [share], [bound], [np.ones(len(cost))], [1]).fun


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("discount", [None, 0.8])
@pytest.mark.may_warn("constraint-on-average", "not-attained")
def test_a_constraint_gives_the_best_mixture(discount, solver):
    tried = 0
    for seed in range(30 if solver in ("cbc", "glpk") else 120):
        process = random_process(seed)
        cost, share, _ = points(process, discount)
        if (width := share[cost.argmin()] - share.min()) < 1e-6:
            continue
        bound = share.min() + 0.37 * width
        model = lpmaint.Table(as_table(process), constraints=[{"where": {"state": len(process) - 1}, "at_most": bound}])
        solution = lpmaint.solve(model, discount=discount, solver=solver)
        row, best = solution.constraints.iloc[0], hull(cost, share, bound)
        assert solution.objective == pytest.approx(best, abs=1e-8), seed
        assert solution.certificate.holds and not solution.certificate.repaired, seed
        assert solution.attained or discount is None, seed
        assert row.shadow_price == pytest.approx(
            (hull(cost, share, bound + 1e-4 * width) - best) / (1e-4 * width), abs=1e-4
        ), seed
        for end in (row.low, min(row.high, 2)):
            assert hull(cost, share, end + 1e-10) == pytest.approx(best + row.shadow_price * (end - bound), abs=1e-6), (
                seed
            )
        tried += 1
    assert tried >= 5


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("discount", [None, 0.9])
@pytest.mark.parametrize("states", [12, 200])
@pytest.mark.may_warn("constraint-on-average")
def test_five_constraints_agree_with_the_plain_lp_in_value_price_and_range(states, discount):
    from scipy.optimize import linprog

    random, actions = np.random.default_rng(states), 3
    moves = np.zeros((states * actions, states))
    for row in moves:
        row[random.choice(states, 4, replace=False)] = random.dirichlet(np.ones(4))
    cost, *uses = random.random((6, len(moves)))
    choice, following = np.nonzero(moves)
    table = {"state": choice // actions, "action": choice % actions, "next_state": following}
    table |= {"probability": moves[choice, following], "cost": cost[choice]}
    table |= {f"use_{number}": use[choice] for number, use in enumerate(uses)}
    balance = np.repeat(np.eye(states), actions, axis=1) - (discount or 1) * moves.T
    total_time, start = 1 / (1 - (discount or 0)), np.eye(states)[0] * (discount is not None)

    def plain(bounds):
        rows, right = np.vstack([balance, np.ones(len(cost))]), np.append(start, total_time)
        return linprog(cost, np.array(uses) / total_time, bounds, rows, right).fun

    bounds = np.full(5, 0.42 if states == 200 else 0.47)
    constraints = [{"measure": f"use_{number}", "at_most": bound} for number, bound in enumerate(bounds)]
    solution = lpmaint.solve(lpmaint.Table(table, constraints=constraints), discount=discount)
    assert solution.objective == pytest.approx(plain(bounds), rel=1e-7) and solution.certificate.confirmed
    assert (solution.constraints.shadow_price < 0).sum() >= (4 if states == 200 else 1)
    for number, row in solution.constraints.iterrows():
        for end in (row.low + 1e-9, min(row.high, 1)):
            expected = solution.objective + row.shadow_price * (end - row.bound)
            assert plain(np.where(np.arange(5) == number, end, bounds)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("discount", [None, 0.99])
@pytest.mark.parametrize("uptime", [0.845, 0.85, 0.853])
@pytest.mark.may_warn("constraint-on-average")
def test_constraints_that_leave_no_room_between_them_act_as_one(uptime, discount):
    floor = {"measure": "availability", "at_least": uptime}
    model = lpmaint.load_example("buffer-availability", discount=discount, constraints=[floor])
    alone = lpmaint.solve(model)
    for twin in ({"measure": "downtime", "at_least": 1 - uptime}, {"measure": "downtime", "at_most": 1 - uptime}):
        both = lpmaint.solve(model.with_values(constraints=[floor, twin]))
        assert both.objective == pytest.approx(alone.objective, rel=1e-9) and both.attained
        assert both.constraints.shadow_price.abs().max() <= 1.001 * alone.constraints.shadow_price[0]


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("discount", [None, 0.8])
@pytest.mark.parametrize("restriction", ["deterministic", "control_limit"])
@pytest.mark.may_warn("constraint-on-average")
def test_simple_policies_are_the_best_of_their_kind(discount, restriction):
    tried = 0
    for seed in range(70):
        process = random_process(seed)
        cost, share, blocks = points(process, discount)
        if (width := share[cost.argmin()] - share.min()) < 1e-6:
            continue
        bound = share.min() + 0.37 * width
        model = lpmaint.Table(as_table(process), constraints=[{"where": {"state": len(process) - 1}, "at_most": bound}])
        allowed = (share <= bound) & ((blocks > 0) | (restriction == "deterministic"))
        if not allowed.any():
            with pytest.raises(lpmaint.InfeasibleError):
                lpmaint.solve(model, discount=discount, **{restriction: True})
            continue
        solution = lpmaint.solve(model, discount=discount, **{restriction: True})
        assert solution.objective == pytest.approx(cost[allowed].min(), abs=1e-8), seed
        assert solution.gap == pytest.approx(cost[allowed].min() - hull(cost, share, bound), abs=1e-8), seed
        assert (solution.policy.probability == 1).all() and solution.attained
        tried += 1
    assert tried >= 10
