"""Other solvers' quirks, and LPs that default tolerances would spoil."""

import os
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pulp
import pytest
from reference import as_table

import lpmaint
from lpmaint.lp import highs, pulp_bridge
from lpmaint.lp.confirming import export_risk
from lpmaint.lp.statement.matrix import occupation
from lpmaint.solving.instance import prepare


def test_a_temporary_folder_may_have_a_space_in_its_name(solver, tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    certificate = lpmaint.solve(lpmaint.load_example("pump"), solver=solver).certificate
    assert certificate.holds and not certificate.repaired and not list(folder.iterdir())


def test_a_familys_name_finds_the_member_that_is_installed(monkeypatch):
    monkeypatch.setattr(pulp.SCIP_CMD, "available", lambda _: False)
    monkeypatch.setattr(pulp, "getSolver", lambda name, **_: pulp.HiGHS() if name == "SCIP_PY" else pulp.SCIP_CMD())
    assert isinstance(pulp_bridge.find_solver("scip"), pulp.HiGHS)


def test_a_solvers_log_stays_out_of_standard_output(capfd):
    problem = prepare(lpmaint.load_example("pump")).problem
    assert pulp_bridge.run_pulp(occupation(problem), pulp.HiGHS(msg=True)).status == "Optimal"
    os.write(1, b"afterwards")
    assert capfd.readouterr().out == "afterwards"


def test_restricted_and_large_problems_can_be_solved_in_threads(monkeypatch):
    monkeypatch.setattr(highs, "QUICK_FROM_BASIS", 0)
    model = lpmaint.load_example("buffer-availability")
    with ThreadPoolExecutor(4) as pool:
        objectives = set(pool.map(lambda _: round(lpmaint.solve(model, deterministic=True).objective, 9), range(4)))
    assert objectives == {round(lpmaint.solve(model, deterministic=True).objective, 9)}


@pytest.mark.parametrize("thread", ["ours", "the user's"])
def test_a_thread_that_runs_highs_resets_its_scheduler(thread, monkeypatch):
    calls = []

    class Watched(highspy.Highs):
        def run(self):
            calls.append(("run", threading.get_ident()))
            return super().run()

        def resetThreadScheduler(self, blocking):
            calls.append(("reset", threading.get_ident()))

    monkeypatch.setattr(highspy, "Highs", Watched)
    model = lpmaint.load_example("pump")
    if thread == "ours":
        monkeypatch.setattr(highs, "QUICK_FROM_BASIS", 0)
        lpmaint.solve(model)
    else:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lpmaint.solve, model).result()
    used = calls[0][1]
    assert calls == [("run", used), ("reset", used)] and used != threading.get_ident()


@pytest.mark.parametrize("most_for_simplex", [0, 10_000])
def test_highs_finds_the_optimum_unaided(most_for_simplex, monkeypatch):
    found = []

    class Unaided(highspy.Highs):
        def setBasis(self, *_):
            pytest.fail("HiGHS was given a basis")

        def run(self):
            super().run()
            found.append(self.getObjectiveValue())

    monkeypatch.setattr(highspy, "Highs", Unaided)
    monkeypatch.setattr(highs, "MOST_FOR_SIMPLEX", most_for_simplex)
    certificate = lpmaint.solve(lpmaint.load_example("pump"), solver="highs-cold").certificate
    assert certificate.confirmed and certificate.solver == "highs-cold" and certificate.checked_on == "the whole LP"
    # Replacing at poor or worse, the pump is good, worn, poor and failed in these shares of 300 months.
    assert found == [pytest.approx(np.dot([170, 100, 23, 7], [100, 250, 4100, 15100]) / 300)]


def seldom_failing(bound):
    return lpmaint.Replacement(
        conditions=21,
        transitions="where(j >= i, 0.6 * 0.4**(j - i), 0)",
        failure_takes_remainder=True,
        operating_cost="3*i",
        replacement_cost="where(i == 20, 100, 50)",
        constraints=[{"name": "f", "measure": "failures", "at_most": bound}],
    )


@pytest.mark.filterwarnings("ignore::lpmaint.LpmaintWarning")
@pytest.mark.parametrize("bound", [1.5e-8, 2e-8, 2.5e-8])
@pytest.mark.may_warn("fragile-lp")
def test_a_small_bound_survives_default_tolerances(bound, tmp_path):
    model = seldom_failing(bound)
    lpmaint.formulate(model).write(tmp_path / "a.lp")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "a.lp"))
    solver.run()
    solution = lpmaint.solve(model)
    assert solution.constraints.shadow_price[0] < 0
    assert solver.getObjectiveValue() == pytest.approx(solution.objective, rel=1e-6)


def risk(model):
    problem = prepare(model).problem
    return export_risk(problem, occupation(problem))


@pytest.mark.parametrize("tried", [True, False])
def test_an_lp_that_rests_on_a_dropped_coefficient_is_doubted(tried, monkeypatch):
    monkeypatch.setattr("lpmaint.lp.confirming.QUICK_FROM_COLD", 1000 if tried else 0)
    # The dear state can also be entered at will, so its row cannot be scaled up.
    up = {"run": (1, 1, {0: 1 - 1e-11, 1: 1e-11}), "wreck": (1, 1, {1: 1})}
    assert risk(lpmaint.Table(as_table({0: up, 1: {"mend": (1e11, 1, {0: 1})}}), discount=0.9))
    assert not risk(lpmaint.Table(as_table({0: up, 1: {"mend": (10, 1, {0: 1})}}), discount=0.9))


def test_a_bound_below_solvers_tolerances_is_doubted_and_ordinary_ones_are_not():
    assert '"f"' in risk(seldom_failing(2e-8))
    assert not risk(seldom_failing(1e-3)) and not risk(lpmaint.load_example("buffer-availability"))


@pytest.mark.parametrize(("factor", "objection"), [(1, ""), (0.5, "primal residual"), (np.nan, "not finite")])
@pytest.mark.parametrize("whole_fleet", [False, True])
def test_a_cold_solvers_answer_is_judged_alike_for_a_unit_and_a_fleet(whole_fleet, factor, objection, monkeypatch):
    def spoilt(program, **options):
        return highs.SolverReply("Optimal", factor * highs.run_highs(program, **options).primal)

    monkeypatch.setattr("lpmaint.lp.confirming.run_highs", spoilt)
    pump = lpmaint.load_example("pump")
    if whole_fleet:
        types = {"pump": {"model": pump, "amounts": [3, 2, 1, 0]}}
        answer = lpmaint.plan(lpmaint.Fleet(periods=3, discount=0.9, budget=20_000, types=types), solver="highs-cold")
    else:
        answer = lpmaint.solve(pump, solver="highs-cold")
    certificate = answer.certificate
    assert certificate.holds and objection in certificate.note
    assert (certificate.confirmed, certificate.repaired) == (not objection, bool(objection))
