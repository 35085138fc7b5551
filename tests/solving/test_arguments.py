"""A model, the path of its file and its solution are taken alike."""

import pytest

import lpmaint
from lpmaint.models.examples import example_file


def test_solve_and_formulate_take_a_model_a_path_or_a_solution():
    path = example_file("pump")
    model = lpmaint.load(path)
    expected, variables = lpmaint.solve(model, discount=0.9), lpmaint.formulate(model).variables
    for given in (path, str(path), lpmaint.solve(model)):
        assert lpmaint.solve(given, discount=0.9).to_dict() == expected.to_dict()
        assert lpmaint.formulate(given).variables.equals(variables)


def test_anything_else_is_refused():
    with pytest.raises(
        lpmaint.InputError, match="expected a model, the path of a model file or a solution, but found 3"
    ):
        lpmaint.solve(3)
