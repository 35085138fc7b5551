"""`Table.from_arrays`, against value iteration on the arrays themselves, and policies given as vectors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lpmaint
from lpmaint import InputError, Table, plot

DISCOUNT = 0.8


def arrays(states=5, actions=3, seed=0):
    """Transitions and rewards by state, action and next state, and the rewards' expectations."""
    random = np.random.default_rng(seed)
    probabilities = random.random((states, actions, states)) * (random.random((states, actions, states)) < 0.5)
    probabilities[..., 0] += 0.1
    probabilities /= probabilities.sum(axis=2, keepdims=True)
    rewards = random.normal(size=probabilities.shape)
    return probabilities, rewards, (probabilities * rewards).sum(axis=2)


def iterated(probabilities, reward):
    values = np.zeros(len(probabilities))
    for _ in range(200):
        worth = reward + DISCOUNT * probabilities @ values
        values = worth.max(axis=1)
    return values, worth.argmax(axis=1)


def layouts(probabilities, rewards, reward):
    states, actions = reward.shape
    by_action, flat = probabilities.swapaxes(0, 1), probabilities.reshape(-1, states)
    matrices = [sparse.csr_matrix(matrix) for matrix in by_action]
    shuffled = np.random.default_rng(0).permutation(len(flat))
    listed = dict(zip(("s_indices", "a_indices"), np.divmod(shuffled, actions), strict=True))
    return [
        (probabilities, reward, {}),
        (probabilities.tolist(), reward.tolist(), {}),
        (probabilities, rewards, {}),
        (by_action, reward, {}),
        (by_action, list(reward.T), {}),
        (by_action, rewards.swapaxes(0, 1), {}),
        (matrices, reward, {}),
        (np.array(matrices, object), [sparse.csr_matrix(matrix) for matrix in rewards.swapaxes(0, 1)], {}),
        (flat, reward, {"layout": "quantecon"}),
        (sparse.vstack(matrices), reward, {"layout": "pymdptoolbox"}),
        (flat[shuffled], reward.ravel()[shuffled], listed),
        (sparse.coo_array(flat[shuffled]), reward.ravel()[shuffled], listed),
    ]


@pytest.mark.parametrize("some_not_offered", [False, True])
def test_every_layout_gives_the_values_of_value_iteration(some_not_offered):
    probabilities, rewards, reward = arrays()
    if some_not_offered:
        for state, action in enumerate(iterated(probabilities, reward)[1][:3]):
            rewards[state, action] = reward[state, action] = -np.inf
            probabilities[state, action] *= state  # such a row may hold anything
    values, policy = iterated(probabilities, reward)
    for transitions, given, keys in layouts(probabilities, rewards, reward):
        found = lpmaint.solve(Table.from_arrays(transitions, reward=given, discount=DISCOUNT, **keys)).to_dict()[
            "policy"
        ]
        assert [(row["state"], row["action"]) for row in found] == list(enumerate(policy))
        assert [row["value"] for row in found] == pytest.approx(values)


def test_as_many_actions_as_states_needs_the_layout():
    probabilities, _, reward = arrays(3, 3)
    with pytest.raises(InputError, match='two ways; give layout="pymdptoolbox"'):
        Table.from_arrays(probabilities, reward=reward)
    with pytest.raises(InputError, match="a row for each action or for each state"):
        Table.from_arrays(probabilities, reward=reward.tolist(), layout="pymdptoolbox")
    by_action = probabilities.swapaxes(0, 1)
    for transitions, layout in (
        (probabilities, "quantecon"),
        (by_action, "pymdptoolbox"),
        (list(map(sparse.csr_array, by_action)), None),
    ):
        model = Table.from_arrays(transitions, cost=-reward, layout=layout, discount=DISCOUNT)
        assert lpmaint.solve(model).objective == pytest.approx(-iterated(probabilities, reward)[0][0])


def test_names_durations_and_measures():
    keys = {"states": ["up", "down"], "actions": ["go"], "duration": [3, 1], "measures": {"stopped": [0, 1]}}
    solution = lpmaint.solve(Table.from_arrays([[[0, 1], [1, 0]]], cost=[2, 10], **keys))
    assert solution.account.value.tolist() == pytest.approx([3, 0.25])
    assert solution.policy.state.tolist() == ["up", "down"] and solution.rule == 'Choose "go" in every state.'


def test_the_model_is_a_copy_that_can_be_changed_sent_and_drawn():
    probabilities, _, reward = arrays()
    matrix, states, actions = sparse.csr_array(probabilities.reshape(15, 5)), *np.divmod(np.arange(15), 3)
    model = Table.from_arrays(matrix, reward=reward.ravel(), s_indices=states, a_indices=actions, discount=DISCOUNT)
    reward[0, 2] = 50
    values, _ = iterated(probabilities, reward)
    matrix.data[:], reward[:] = 0, 0
    solution = lpmaint.solve(pickle.loads(pickle.dumps(model.with_values({"reward[0, 2]": 50}))))
    assert solution.objective == pytest.approx(values[0]) and solution.policy.action.dtype == np.int64
    legend = plot.policy(solution).get_legend()
    assert {text.get_text().strip() for text in legend.get_texts()} >= set(map(str, solution.policy.action))


def test_a_vector_is_a_policy():
    probabilities, _, reward = arrays()
    policy, states, names = np.array([2, 0, 1, 1, 0]), np.arange(5), np.array(["wait", "cut", "burn"])
    values = np.linalg.solve(np.eye(5) - DISCOUNT * probabilities[states, policy], reward[states, policy])
    model = Table.from_arrays(probabilities, reward=reward, discount=DISCOUNT)
    named = Table.from_arrays(probabilities, reward=reward, discount=DISCOUNT, actions=names)
    backwards = pd.Series(policy).iloc[::-1]
    for table_model, vector in [
        (model, policy),
        (model, policy * 1.0),
        (model, backwards),
        (named, tuple(policy)),
        (named, names[policy]),
    ]:
        assert lpmaint.evaluate(table_model, vector).policy.value.tolist() == pytest.approx(values)
    assert lpmaint.simulate(model, policy, runs=10).objective == pytest.approx(values[0])
    assert lpmaint.evaluate(model, policy, horizon=1).objective == pytest.approx(reward[0, 2])
    for vector, message in [
        ([0, 1], "2 actions, but the model has 5"),
        ([0, 0, 7, 0, 0], 'entry 2, action: there is no "7"'),
    ]:
        with pytest.raises(InputError, match=message):
            lpmaint.evaluate(model, vector)


def test_a_vector_is_refused_where_numbered_states_are_out_of_order():
    rows = {"state": [1, 0], "action": "go", "next_state": 0, "probability": 1, "cost": 1}
    with pytest.raises(InputError, match="order of a vector is in doubt"):
        lpmaint.evaluate(Table(rows), ["go", "go"])


STAY = np.eye(2)[None]


@pytest.mark.parametrize(
    ("transitions", "keys", "message"),
    [
        (STAY, {}, "either cost="),
        (STAY, {"cost": [1, 2, 3]}, r"cost has the shape \(3,\); give \(2, 1\)"),
        (STAY, {"cost": [1, np.inf]}, "state 1 has no action"),
        (STAY, {"reward": [1, np.inf]}, "state 1, action 0 is inf; give a finite number, or -inf"),
        (STAY, {"cost": [np.nan, 1]}, "state 0, action 0 is nan"),
        (STAY, {"cost": 1, "duration": [0, 1]}, "no time passes"),
        (STAY, {"cost": 1, "duration": STAY}, "one for each state and action"),
        (STAY, {"cost": 1, "layout": "quantecon"}, "does not fit"),
        (STAY, {"cost": 1, "states": ["a", "a"]}, "given twice"),
        (STAY * 100, {"cost": 1}, "look like percentages"),
        ([[[0.8, 0], [0.2, 1]]], {"cost": 1}, "transpose it"),
        (np.ones((2, 2, 3)) / 2, {"cost": 1}, "moveaxis"),
        (STAY, {"cost": [1, -np.inf]}, "pass them as reward="),
        (STAY * 0.5, {"cost": 1}, "state 0, action 0 sums to 0.5"),
        ([[[1, 0], [2, -1]]], {"cost": 1}, "state 1, action 0 has the probability -1"),
        ([np.eye(2), np.eye(3)], {"cost": 1}, "matrices that have one shape"),
        (np.ones((3, 2)) / 2, {"cost": 1}, "s_indices"),
        (np.eye(2), {"cost": 1, "s_indices": [0, 2], "a_indices": [0, 0]}, r"s_indices\[1\] is 2"),
        (np.eye(2), {"cost": 1, "s_indices": [0, 0], "a_indices": [0, 0]}, "listed twice"),
    ],
)
def test_bad_arrays_are_refused(transitions, keys, message):
    with pytest.raises(InputError, match=message):
        Table.from_arrays(transitions, **keys)


def test_costs_that_look_like_rewards_are_warned_of():
    with pytest.warns(lpmaint.LpmaintWarning, match="pass them as reward="):
        Table.from_arrays(STAY, cost=[0, -3])
