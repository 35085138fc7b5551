"""Every analysis takes a model, its file or its solution, and assumes nothing of the state columns."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lpmaint
from lpmaint.analysis import sweep as sweeping
from lpmaint.analysis.closest_call import closest_call

PUMP = """model = "replacement"
conditions = ["good", "worn", "failed"]
transitions = [[0.8, 0.2, 0], [0, 0.6, 0.4]]
operating_cost = [1, 4]
replacement_cost = ["planned", "planned", 50]
[parameters]
planned = 20
"""


def ratings():
    steps = (np.random.default_rng(0).random((30, 6)) < 0.3) * (np.arange(6) > 0)
    wide = pd.DataFrame(np.minimum(steps.cumsum(axis=1), 2), columns=range(2001, 2007)).reset_index()
    return lpmaint.fit(wide, asset="index", conditions="0,1,2", bootstrap=2)


ANALYSES = {
    "sensitivity": lambda model: lpmaint.sensitivity(model, only="planned").to_dict(),
    "sweep": lambda model: lpmaint.sweep(model, "planned", 10, 49).to_dict(),
    "grid": lambda model: lpmaint.grid(model, {"planned": [10, 49]}).objective.tolist(),
    "evaluate": lambda model: lpmaint.evaluate(model, "run-to-failure").saving,
    "simulate": lambda model: lpmaint.simulate(model, runs=50, periods=20).to_dict(),
    "robustness": lambda model: lpmaint.robustness(model, ratings()).to_dict(),
    "tradeoff": lambda model: lpmaint.plot.tradeoff(model, measure="failures").lines[0].get_xydata().tolist(),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_model_its_file_and_its_solution_give_the_same_answer(name, tmp_path):
    path = tmp_path / "pump.toml"
    path.write_text(PUMP)
    model, analyse = lpmaint.load(path), ANALYSES[name]
    assert analyse(model) == analyse(path) == analyse(lpmaint.solve(model))


def pump_and_motor():
    """Each part wears with a probability of its own. An overhaul takes a period, and renews both."""
    rows = []
    for pump, motor in itertools.product(range(2), repeat=2):
        rows.append((pump, motor, "overhaul", 0, 0, 1, "price"))
        for p, m in itertools.product(range(pump, 2), range(motor, 2)):
            probability = (1 if pump else (0.7, 0.3)[p]) * (1 if motor else (0.9, 0.1)[m])
            rows.append((pump, motor, "run", p, m, probability, str(4 * pump + 9 * motor)))
    columns = ["pump", "motor", "action", "next_pump", "next_motor", "probability", "cost"]
    return lpmaint.Table(pd.DataFrame(rows, columns=columns), parameters={"price": 10}, discount=0.9)


def test_a_model_of_two_parts_needs_no_column_called_condition():
    model = pump_and_motor()
    found, swept = lpmaint.sensitivity(model, only="price"), lpmaint.sweep(model, "price", 1, 100)
    low, high = found.parameters[["low", "high"]].iloc[0]
    before = max(point for point in [1, *swept.breakpoints] if point < 10)
    assert (max(low, 1), high) == pytest.approx((before, min(point for point in swept.breakpoints if point > 10)))
    call = closest_call(found)
    assert list(call.other.table.action) != list(found.solution.policy.action)
    simulated = lpmaint.simulate(model, runs=400)
    assert simulated.low < found.solution.objective < simulated.high
    assert lpmaint.evaluate(model, found.solution).saving == 0
    assert "pump" in found._repr_html_() and "motor" in swept._repr_html_()


def test_drawing_a_sweep_solves_nothing(monkeypatch):
    swept = lpmaint.sweep(pump_and_motor(), "price", 1, 100)
    monkeypatch.delattr(sweeping, "solve_instance")
    assert [line.get_label() for line in lpmaint.plot.sweep_limits(swept).lines] == ["motor 0", "motor 1"]


def test_errors_in_python_name_arguments():
    with pytest.raises(lpmaint.InputError, match="leave out average$"):
        lpmaint.sweep(pump_and_motor(), "discount", 0.5, 0.9, average=True)
