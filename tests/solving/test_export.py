"""Exported files are read back by three solvers, and a PuLP problem is extended and read back."""

import gzip
import re
import subprocess

import highspy
import pandas as pd
import pulp
import pytest
from reference import as_table

import lpmaint
from lpmaint.lp.statement.export import WRITERS

AWKWARD = ["a b", "a_b", "a-b", "größe", "好", "1e3", "x\nEnd", "\\ *", "e" * 300, "e" * 301]
RING = {
    state: {action: (at + 2 * len(action), 1, {AWKWARD[at - 1]: 1}) for action in ("<=", ">=+")}
    for at, state in enumerate(AWKWARD)
}
TWO_CLASSES = {0: {"a": (1, 1, {1: 0.5, 2: 0.5})}, 1: {"a": (2, 1, {1: 1})}, 2: {"a": (6, 1, {2: 1})}}
MODELS = {
    "average": lambda: lpmaint.load_example("buffer-2"),
    "staged": lambda: lpmaint.load_example("spares"),
    "horizon": lambda: lpmaint.load_example("aging-repair", horizon=5),
    "constrained": lambda: lpmaint.load_example("buffer-availability"),
    "classes": lambda: lpmaint.Table(as_table(TWO_CLASSES)),
    "labels and rewards": lambda: lpmaint.Table(as_table(RING, "reward"), discount=0.9),
}


def read(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def optimum(reader, path, program_path):
    if reader == "highs":
        highs = read(path)
        highs.run()
        return highs.getObjectiveValue()
    answer = path.with_suffix(".txt")
    form = "--lp" if path.suffix == ".lp" else "--freemps"
    arguments = [path, "solve", "solution", answer] if reader == "cbc" else [form, path, "-o", answer]
    subprocess.run([program_path(reader), *arguments], check=True, capture_output=True)
    return float(re.search(r"(?:Optimal - objective value|OPTIMAL\s+Objective: +cost =) (\S+)", answer.read_text())[1])


@pytest.mark.parametrize("reader", ["highs", "cbc", "glpsol"])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", MODELS)
def test_the_files_optimum_is_the_objective(name, suffix, reader, tmp_path, program_path):
    model, path = MODELS[name](), tmp_path / f"model{suffix}"
    lpmaint.formulate(model).write(path)
    sign = -1 if "rewards" in name else 1
    assert sign * optimum(reader, path, program_path) == pytest.approx(lpmaint.solve(model).objective, rel=1e-7)
    assert ("negated" in path.read_text()) == (sign < 0)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_every_digit_is_kept_and_names_map_back(suffix, tmp_path):
    program = lpmaint.formulate(lpmaint.load_example("pump", planned=4000 / 3))
    program.write(tmp_path / f"a{suffix}")
    program.write(tmp_path / f"a{suffix}.gz")
    assert gzip.decompress((tmp_path / f"a{suffix}.gz").read_bytes()) == (tmp_path / f"a{suffix}").read_bytes()
    lp = read(tmp_path / f"a{suffix}").getLp()
    assert lp.col_cost_[lp.col_names_.index("x_worn_replace")] == 4000 / 3
    row = program.variables.set_index("name").loc["x_worn_replace"]
    assert (row.condition, row.action) == ("worn", "replace")


def test_awkward_labels_give_unique_legal_names():
    names = lpmaint.formulate(MODELS["labels and rewards"]()).variables.name
    assert names.is_unique and len(names) == 20 and names.str.fullmatch(r"x[A-Za-z0-9_]{1,99}").all()


def test_awkward_state_columns_give_a_file_that_solvers_read(tmp_path):
    rows = pd.DataFrame({"Größe (mm)": ["a", "b"], "a + b: c": [True, False], "action": "keep", "cost": [1, 3]})
    rows = rows.assign(**{"next_Größe (mm)": ["b", "a"], "next_a + b: c": [False, True], "probability": 1})
    program = lpmaint.formulate(lpmaint.Table(rows))
    assert program.variables.name.str.fullmatch(r"x\w+", flags=re.ASCII).all()
    program.write(tmp_path / "own.lp")
    assert optimum("highs", tmp_path / "own.lp", None) == pytest.approx(2)


def test_a_constraint_added_in_pulp_equals_one_in_the_model():
    model = lpmaint.load_example("pump")
    program = lpmaint.formulate(model)
    problem = program.to_pulp()
    assert isinstance(problem, pulp.LpProblem)
    problem += program.variable(problem, "failed", "replace") <= 0.015
    problem.solve(pulp.HiGHS(msg=False))
    theirs = program.solution(problem)
    ours = lpmaint.solve(model.with_values(constraints=[{"measure": "failures", "at_most": 0.015}]))
    assert theirs.objective == pytest.approx(ours.objective) and theirs.gap > 0
    assert theirs.policy.probability.tolist() == pytest.approx(ours.policy.probability.tolist())


def test_an_unsolved_problem_is_refused():
    program = lpmaint.formulate(lpmaint.load_example("pump"))
    with pytest.raises(lpmaint.InputError, match="solve it first"):
        program.solution(program.to_pulp())


def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch):
    def broken(*_):
        yield "half"
        raise KeyboardInterrupt

    (path := tmp_path / "a.lp").write_text("old")
    monkeypatch.setitem(WRITERS, ".lp", broken)
    with pytest.raises(KeyboardInterrupt):
        lpmaint.formulate(lpmaint.load_example("pump")).write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
