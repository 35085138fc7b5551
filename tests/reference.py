"""Plain dense answers that share no code with lpmaint, and random inputs for them."""

import itertools

import numpy as np
import pandas as pd

CRITERIA = [{"average": True}, {"discount": 0.9}, {"horizon": 4}, {"discount": 0.8, "horizon": 3}]


def criterion_id(criterion):
    return "-".join(criterion)


def random_process(seed, *, durations=False):
    """{state: {action: (cost, duration, {next: probability})}}. Sparse rows and whole costs give classes and ties."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 6))
    process = {}
    for state in range(count):
        process[state] = {}
        for action in range(random.integers(1, 4)):
            following = random.choice(count, random.integers(1, min(count, 2 + seed % 2) + 1), replace=False)
            probabilities = random.integers(1, 4, len(following))
            duration = int(random.integers(1, 4)) if durations else 1
            process[state][action] = (
                float(random.integers(-2, 7)),
                duration,
                dict(zip(following.tolist(), probabilities / probabilities.sum(), strict=True)),
            )
    return process


def as_table(process, money="cost"):
    rows = [
        (state, action, following, probability, cost, duration)
        for state, actions in process.items()
        for action, (cost, duration, row) in actions.items()
        for following, probability in row.items()
    ]
    return pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", money, "duration"])


def _chain(process, policy):
    index = {state: at for at, state in enumerate(process)}
    matrix = np.zeros((len(index), len(index)))
    for state, action in zip(process, policy, strict=True):
        for following, probability in process[state][action][2].items():
            matrix[index[state], index[following]] += probability
    cost, duration = np.array([process[state][action][:2] for state, action in zip(process, policy, strict=True)]).T
    return matrix, cost, duration


def _limiting(matrix):
    lazy = (np.eye(len(matrix)) + matrix) / 2
    for _ in range(40):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return lazy


def occupation(process, policy, discount=None):
    """[start, state]: visits, discounted in all, or per period in the long run."""
    matrix, _, duration = _chain(process, policy)
    if discount is not None:
        return np.linalg.inv(np.eye(len(matrix)) - (discount**duration)[:, None] * matrix)
    limit = _limiting(matrix)
    return limit / (limit @ duration)


def policy_values(process, policy, discount=None):
    return occupation(process, policy, discount) @ _chain(process, policy)[1]


def policies(process):
    return itertools.product(*process.values())


def backward(process, horizon, discount=None):
    """values[period][state]"""
    values = {}
    for period in reversed(range(horizon)):
        values[period] = {
            state: min(
                cost
                + (discount or 1) ** duration
                * sum(probability * values.get(period + duration, {}).get(to, 0) for to, probability in row.items())
                for cost, duration, row in actions.values()
            )
            for state, actions in process.items()
        }
    return values


def best_by_enumeration(process, discount=None, horizon=None, average=False):
    if horizon:
        return np.array(list(backward(process, horizon, discount)[0].values()))
    return np.min([policy_values(process, policy, discount) for policy in policies(process)], axis=0)


def best_by_iteration(process, discount=None, horizon=None, average=False):
    """{state: value}, or {state: gain} under average cost, for processes too large to enumerate."""
    if horizon:
        return backward(process, horizon, discount)[0]
    index = {state: at for at, state in enumerate(process)}
    choices = [(index[state], *choice) for state, actions in process.items() for choice in actions.values()]
    matrix = np.zeros((len(choices), len(index)))
    for row, choice in enumerate(choices):
        for following, probability in choice[3].items():
            matrix[row, index[following]] += probability
    owner, cost = np.array([choice[0] for choice in choices]), np.array([choice[1] for choice in choices])
    first, values = np.searchsorted(owner, np.arange(len(index))), np.zeros(len(index))
    for _ in range(3000):
        change = np.minimum.reduceat(cost + (discount or 1) * matrix @ values, first) - values
        values += change if discount else change / 2
    return dict(zip(process, values if discount else change, strict=True))


def increasing_rows(random, rows, columns, upward=True):
    """Random distributions, each stochastically at least as bad as the one before."""
    tails = np.sort(random.random((rows, columns)) ** 2, axis=1)[:, ::-1]
    tails[:, 0] = 1
    if upward:
        tails[np.arange(columns) <= np.arange(rows)[:, None]] = 1
    return from_tails(np.maximum.accumulate(tails, axis=0))


def to_tails(rows):
    return np.cumsum(rows[..., ::-1], axis=-1)[..., ::-1]


def from_tails(tails):
    rows = -np.diff(tails, append=0, axis=-1)
    return np.where(rows > 1e-14, rows, 0)
