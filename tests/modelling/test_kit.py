"""The kit that models are made from."""

from typing import ClassVar

import numpy as np
import pytest

import lpmaint
from lpmaint.modelling.assembly import Assembly
from lpmaint.modelling.base import Model, Sections, Value
from lpmaint.modelling.formulation import Formulation
from lpmaint.modelling.keys import Axis, Keys
from lpmaint.modelling.nodes import by_matrix, either
from lpmaint.models import loading
from lpmaint.policy.control_limits import LimitsForm
from lpmaint.process.shape import Shape


def test_nodes_are_numbered_by_their_order_and_then_as_declared():
    assembly = Assembly(["keep"])
    t = np.arange(2)[:, None]
    V = assembly.states(age=2, condition=("good", "bad"), where=[[True, False], [True, True]], order=[-t])
    half = assembly.stage("half", age=2, order=[-t[:, 0]])
    assembly.number_nodes()
    assert (V.numbers.tolist(), half.numbers.tolist()) == ([[3, -1], [0, 1]], [4, 2])
    assert [V.group({}).describe(row) for row in (0, 2)] == ["condition good, age 0", "condition bad, age 1"]


def test_successors_add_up_and_drop_what_cannot_happen():
    assembly = Assembly(["a", "b"])
    V = assembly.states(age=2, condition=2, where=[[True, False], [True, True]])
    assembly.number_nodes()
    t, i = V.where()
    assembly.action("a", V[t, i], either((0.25, V[0, 0]), (0.75, V[t, i]), (0, V[0, 1])), odd_cost=t + i)
    assembly.action("b", V[1, 1], by_matrix(np.array([[0.4, 0.6]]), np.array([0]), V.line(0, along=0)), visits=1)
    process = assembly.finish(start=V[0, 0])
    assert process.successors.toarray().tolist() == [[1, 0, 0], [0.25, 0.75, 0], [0.25, 0, 0.75], [0.4, 0.6, 0]]
    assert (process.cost.tolist(), process.ledger.amounts("visits").tolist()) == ([0, 1, 2, 0], [0, 0, 0, 1])


@pytest.mark.parametrize(
    ("at", "chance", "to", "message"),
    [
        ([0], 1, [0], "no action is offered at condition 1"),
        ([0, 1], 1, [0, 2], "left out"),
        ([0, 1], 0.5, [0, 1], "chances sum to 0.5"),
        ([0, 1], 1, [0], "successors for 1"),
    ],
)
def test_a_mistake_in_a_model_is_named(at, chance, to, message):
    assembly = Assembly(["keep"])
    V = assembly.states(condition=3, where=[True, True, False])
    assembly.number_nodes()
    with pytest.raises(ValueError, match=message):
        assembly.action("keep", V[at], either((chance, V[to])))
        assembly.finish(start=V[0])


class CheapestJob(Formulation):
    def __init__(self, model, scope):
        assembly = Assembly(list(model.jobs))
        V = assembly.states(condition=1)
        assembly.number_nodes()
        for name, job in model.jobs.items():
            assembly.action(name, V[0], V[0], job_cost=scope.array(name, job["cost"]).sum())
        self.process = assembly.finish(start=V[0])


class Jobs(Model):
    kind: ClassVar[str] = "jobs"
    _formulation: ClassVar[type[Formulation]] = CheapestJob
    _sections: ClassVar[tuple[str, ...]] = ("jobs",)

    jobs: Sections


def test_sections_are_read_beside_the_file_and_set_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "model_classes", lambda: {"jobs": Jobs})
    (tmp_path / "cost.csv").write_text("3\n4\n")
    (tmp_path / "m.toml").write_text('model = "jobs"\n[jobs.a]\ncost = 9\n[jobs."no. 2"]\ncost = { file = "cost.csv" }')
    model = lpmaint.load(tmp_path / "m.toml")
    changes = [{"jobs.a.cost": 2}, {"jobs.no. 2.cost[1]": 1}, {}]
    assert [lpmaint.solve(model.with_values(change)).objective for change in changes] == [2, 4, 7]
    with pytest.raises(lpmaint.InputError, match=r'did you mean "jobs\.a\.cost"'):
        model.with_values({"jobs.b.cost": 1})


class Tyre(Formulation):
    """The tread loses 2 mm a period. Its labels are numbers, but not places."""

    def __init__(self, model, scope):
        n = np.arange(3)
        running = Keys(model, scope).quantity("running_cost", n=Axis(3, "stage of wear"))(n=n)
        assembly = Assembly(["keep", "replace"])
        V = assembly.states(tread=(8, 6, 4))
        assembly.number_nodes()
        assembly.action("keep", V[n], V[np.minimum(n + 1, 2)], operating_cost=running)
        assembly.action("replace", V[n], V[1], preventive_cost=3)
        self.process = assembly.finish(start=V[0])
        self.form = LimitsForm(self.process, Shape.of("control limit", self.process, V.numbers, {"replace": 1}))


class Tyres(Model):
    kind: ClassVar[str] = "tyres"
    _formulation: ClassVar[type[Formulation]] = Tyre

    running_cost: Value


def test_a_new_model_is_spoken_of_in_its_labels_and_variables():
    solution = lpmaint.solve(Tyres(running_cost=[0, 1, 9]), trace=True)
    assert (solution.rule, solution.objective) == ("Replace only at tread 4.", pytest.approx((1 + 3) / 2))
    assert solution.limits.limit.tolist() == solution.trace.limits.iloc[-1] == ["4"]
    with pytest.raises(lpmaint.InputError, match="the value at stage of wear 2"):
        Tyres(running_cost="1 / (2 - n)")
