"""The master LP's simplex method, against SciPy on small degenerate LPs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lpmaint.lp.column_generation import Master


def test_it_agrees_with_scipy_where_rows_are_held_equal_and_columns_repeat():
    verdicts = set()
    for seed in range(150):
        random = np.random.default_rng(seed)
        count, policies = random.integers(1, 6), random.integers(1, 12)
        table = random.random((policies, count + 1)) if seed % 2 else random.integers(0, 3, (policies, count + 1)) / 3
        bounds = random.dirichlet(np.ones(policies)) @ table[:, 1:] - 0.2 * (random.random(count) < 0.15)
        table, bounds = np.hstack([table, -table[:, 1:3]]), np.append(bounds, -bounds[:2])
        master = Master(bounds, np.full(len(bounds), 1e-11), np.full(len(bounds), 1e30), table[0])
        for policy in table[1:]:
            master.solve()
            master.add(policy)
        duals, plain = master.solve(), linprog(table[:, 0], table[:, 1:].T, bounds, [np.ones(policies)], [1])
        verdicts.add(master.feasible)
        assert master.feasible == plain.success and master.weights.sum() == pytest.approx(1, rel=1e-14), seed
        if plain.success:
            assert master.weights @ table[:, 0] == pytest.approx(plain.fun, abs=1e-8), seed
            assert (master.weights @ table[:, 1:] <= bounds + 1e-10).all() and (duals[:-1] <= 0).all(), seed
    assert verdicts == {True, False}
