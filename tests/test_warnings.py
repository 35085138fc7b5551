"""Every warning has a code, and the manual lists just those."""

import ast
import re
from pathlib import Path

import pytest

import lpmaint

PACKAGE = Path(lpmaint.__file__).parent
MANUAL = Path(__file__).parents[1] / "docs" / "warnings.md"
GIVERS = {"warn", "warned", "Caution"}


def codes_in(path):
    text = path.read_text("utf-8")
    yield from re.findall(r'^    code = "(.+)"$', text, re.M)  # as a class declares it
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in GIVERS:
            yield from (code.value for code in node.args[1:] if isinstance(code, ast.Constant))


def test_the_manual_lists_the_codes_that_are_given():
    listed = re.findall(r"^\| `(.+?)`", MANUAL.read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({code for path in PACKAGE.rglob("*.py") for code in codes_in(path)})


def test_a_warning_has_one_code_in_python_and_in_json():
    with pytest.warns(lpmaint.LpmaintWarning) as given:
        solution = lpmaint.solve(lpmaint.load_example("pump"), discount=0.05)
    assert [warning.message.code for warning in given] == ["discount-like-a-rate"]
    assert solution.to_dict()["warning_codes"] == [warning.code for warning in solution.warnings]
    assert solution.to_dict()["warning_codes"] == ["discount-like-a-rate"]
