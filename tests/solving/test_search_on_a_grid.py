"""A search among deterministic policies goes no further than its grid is accurate."""

import math

import numpy as np
import pytest

import lpmaint
from lpmaint.lp import integer


def test_the_search_stops_at_the_grids_accuracy_and_gives_its_gap(monkeypatch):
    branches, explore = [], integer._Search._explore

    def counted(search, *branch):
        branches.append(branch)
        assert len(branches) < 20
        return explore(search, *branch)

    monkeypatch.setattr(integer._Search, "_explore", counted)
    monkeypatch.setattr(integer, "DEFAULT_SECONDS", math.inf)
    fan = {"start_level": 2, "failure_level": 11.2, "rate": 0.3, "spread": 0.25}
    bound = {"measure": "failures", "at_most": 5e-6}
    model = lpmaint.Degradation(**fan, preventive_cost=1000, corrective_cost=9000, constraints=[bound])
    plain, randomised = lpmaint.solve(model, deterministic=True), lpmaint.solve(model)
    certificate, extra = plain.certificate, plain.objective - randomised.objective

    assert np.all(plain.policy.probability == 1) and plain.constraints.value[0] <= 5e-6
    assert certificate.holds and not plain.warnings and "within the grid's accuracy" in certificate.note
    # No branch is closed yet, so all that is proved is that no policy beats the randomised one.
    assert 1e-7 < extra / plain.objective < 5e-4 and certificate.bound == pytest.approx(extra, rel=1e-3)
