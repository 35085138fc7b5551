"""A model with two lists of conditions, written as the contributor's page says, in each of the public functions."""

import itertools
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Names, Number, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Keys
from lpmaint.modelling.probability_inputs import transition_name
from lpmaint.modelling.wear import Conditions, ModelChain
from lpmaint.solving.solution import result_of

PUMP, SEAL = ["sound", "rough", "dead"], ["dry", "damp", "wet", "burst"]
PUMP_WEAR = np.array([[0.9, 0.08, 0.02], [0, 0.8, 0.2]])
SEAL_WEAR = np.array([[0.7, 0.25, 0.04, 0.01], [0, 0.7, 0.22, 0.08], [0, 0, 0.6, 0.4]])
RUNNING, DISCOUNT, BREAKDOWN = [1, 3], 0.9, 30
JOBS = {"keep": (0, 0, 0), "reseal": (0, 1, 12), "overhaul": (1, 1, 60)}  # a new pump, a new seal, the price


class PumpSealFormulation(Formulation):
    def __init__(self, model, scope):
        keys = Keys(model, scope)
        pump, seal = Conditions(scope, model.pump_conditions), Conditions(scope, model.seal_conditions)
        running = keys.quantity("running", i=pump.in_service)
        pumps, seals = np.indices((pump.count, seal.count))
        pump_works, seal_works = pumps < pump.working, seals < seal.working

        assembly = Assembly(list(JOBS))
        axes = {"pump": pump.labels(), "seal": seal.labels()}
        V = assembly.states(**axes)
        R = assembly.stage("running", **axes, where=pump_works & seal_works)
        W = assembly.stage("pump worn", **axes, where=seal_works)
        assembly.number_nodes()

        for name, (new_pump, new_seal, price) in JOBS.items():
            p, s = V.where((pump_works | bool(new_pump)) & (seal_works | bool(new_seal)))
            failed = 1.0 * ~(pump_works & seal_works)[p, s]
            costs = {"preventive_cost": price, "corrective_cost": keys.number("breakdown") * failed}
            assembly.action(
                name, V[p, s], R[p * (1 - new_pump), s * (1 - new_seal)], duration=0, failures=failed, **costs
            )
        p, s = V.where(pump_works & seal_works)
        worn = ModelChain(scope, model, pump, key="pump_wear").leads(p, W.line(s, along=0))
        assembly.step(R[p, s], worn, duration=0, operating_cost=running(i=p))
        p, s = V.where(seal_works)
        assembly.step(W[p, s], ModelChain(scope, model, seal, key="seal_wear").leads(s, V.line(p)), duration=1)
        self.process = assembly.finish(start=V[0, 0])


class PumpSeal(Model):
    """A pump and its seal, which wear independently."""

    kind: ClassVar[str] = "pump-seal"
    _formulation: ClassVar = PumpSealFormulation
    _probability_keys: ClassVar = {"pump_wear": transition_name, "seal_wear": transition_name}
    _conditions_of: ClassVar = {
        "pump_wear": "pump_conditions",
        "running": "pump_conditions",
        "seal_wear": "seal_conditions",
    }

    pump_conditions: Names
    seal_conditions: Names
    pump_wear: Value
    seal_wear: Value
    running: Value
    breakdown: Number


@pytest.fixture(scope="module")
def model():
    wear = {"pump_wear": PUMP_WEAR, "seal_wear": SEAL_WEAR}
    return PumpSeal(
        pump_conditions=PUMP, seal_conditions=SEAL, **wear, running=RUNNING, breakdown=BREAKDOWN, discount=DISCOUNT
    )


def iterated(allowed, running=RUNNING):
    """The cost from new by value iteration, taking the best of the jobs that `allowed(pump, seal)` names."""
    values = np.zeros((3, 4))
    for _ in range(300):
        ahead = np.array(running)[:, None] + DISCOUNT * PUMP_WEAR @ values @ SEAL_WEAR.T
        for p, s in itertools.product(range(3), range(4)):
            after = [(JOBS[job][2], p * (1 - JOBS[job][0]), s * (1 - JOBS[job][1])) for job in allowed(p, s)]
            best = min(price + ahead[i, j] for price, i, j in after if i < 2 and j < 3)
            values[p, s] = best + BREAKDOWN * (p == 2 or s == 3)
    return values[0, 0]


def text_of(result):
    return result._repr_html_()


def test_a_table_of_limits_is_followed(model):
    rows = [("sound", "wet", "reseal", "keep"), ("rough", "damp", "overhaul", "keep"), ("dead", "dry", "overhaul", "")]
    limits = pd.DataFrame(rows, columns=["pump", "limit", "action", "before"])
    expected = iterated(lambda p, s: ["keep" if s < 2 - p else "overhaul" if p else "reseal"])
    assert lpmaint.evaluate(model, limits).objective == pytest.approx(expected)
    assert lpmaint.evaluate(model, lpmaint.solve(model).limits).objective == pytest.approx(iterated(lambda p, s: JOBS))


def test_run_to_failure_keeps_while_it_can(model):
    expected = iterated(lambda p, s: ["keep"] if p < 2 and s < 3 else JOBS)
    assert lpmaint.evaluate(model, "run-to-failure").objective == pytest.approx(expected)
    with pytest.raises(lpmaint.InputError, match=r"or of limits$"):
        lpmaint.evaluate(model, "sometimes")


def test_run_to_failure_is_refused_where_nothing_marks_a_failure():
    rows = [(state, action, "a", 1, 1) for state in "ab" for action in ("keep", "fix")]
    table = lpmaint.Table(pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "cost"]))
    with pytest.raises(lpmaint.InputError, match="offered until failure and not after"):
        lpmaint.evaluate(table, "run-to-failure")


def test_entries_go_by_the_names_of_their_own_conditions(model):
    dearer = lpmaint.solve(model.with_values({"running[rough]": 9}))
    assert dearer.objective == pytest.approx(iterated(lambda p, s: JOBS, [1, 9]))
    described = {rows.key: rows.describe(1) for rows in model._probabilities()}
    assert described["pump_wear"] == "the chance of going from sound to rough"
    assert described["seal_wear"] == "the chance of going from dry to damp"
    found = lpmaint.sensitivity(model)
    assert "running[rough]" in set(found.parameters.name)
    assert "Slowing deterioration in seal alone" in text_of(found)


@pytest.mark.may_warn("constraint-on-average")
def test_a_random_choice_is_marked_where_it_is_made(model):
    marks = set()
    for bound in np.linspace(0.04, 0.06, 5):
        solution = lpmaint.solve(model.with_values(constraints=[{"measure": "failures", "at_most": bound}]))
        ((pump, seal),) = solution.policy.query("probability < 1")[["pump", "seal"]].drop_duplicates().to_numpy()
        for line, _, cell, _ in result_of(solution).policy.listing.cells():
            limit, _, mark = cell.partition(" (")
            expected = "partly at random)" if limit == seal else f"a random choice at {seal})"
            assert mark == (expected if line == pump else "")
            marks.add(mark[:6])
    assert marks == {"", "partly", "a rand"}


def plan(model, **headings):
    assets = pd.DataFrame({"asset": ["a", "b", "c"], "pump": PUMP, "seal": ["wet", "dry", "burst"], "note": "x"})
    register = {"file": assets, **headings}
    return lpmaint.plan(lpmaint.Fleet(periods=2, discount=DISCOUNT, types={"set": {"model": model}}, register=register))


@pytest.mark.parametrize(
    "headings", [{}, {"condition": "seal"}, {"condition": "pump"}, {"condition": "pump", "columns": {"seal": "seal"}}]
)
def test_a_register_is_read_as_it_is_evidently_meant(model, headings):
    found = plan(model, **headings)
    states = found.policy[found.policy.period == found.policy.period.min()]
    assert set(zip(states.pump, states.condition, strict=True)) == {
        ("sound", "wet"),
        ("rough", "dry"),
        ("dead", "burst"),
    }
    assert "say nothing of pump" in repr(found)


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ({"columns": {"seal": "seal", "pump": "seal"}}, "both seal and pump"),
        ({"condition": "pump", "bins": [2, 1]}, "apply to the seal"),
    ],
)
def test_a_register_in_doubt_is_refused(model, headings, message):
    with pytest.raises(lpmaint.InputError, match=message):
        plan(model, **headings)


def test_a_condition_key_that_columns_overrides_is_warned_of(model):
    with pytest.warns(lpmaint.LpmaintWarning, match='condition = "note" has no effect'):
        assert plan(model, condition="note", columns={"seal": "seal"}).objective == plan(model).objective


@pytest.mark.may_warn("state-assumed")
def test_a_column_that_only_shares_a_state_columns_name_is_left_out(model):
    assets = pd.DataFrame({"asset": ["a"], "pump": ["P-101"], "seal": ["wet"]})
    with pytest.warns(lpmaint.LpmaintWarning, match='"P-101" is unknown.* is not used'):
        assert set(plan(model, file=assets).policy.query("period == period.min()").pump) == {PUMP[0]}
