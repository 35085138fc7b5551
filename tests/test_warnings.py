"""Every warning has a code, and the manual lists just those."""

import ast
import re
from pathlib import Path

import pytest

import lpmaint

PACKAGE = Path(lpmaint.__file__).parent
MANUAL = Path(__file__).parents[1] / "docs" / "warnings.md"


def codes_in(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call) and re.search(r"(warn|warned|Caution)$", ast.unparse(node.func)):
            yield from (code.value for code in node.args[1:] if isinstance(code, ast.Constant))
        elif isinstance(node, ast.ClassDef):
            yield from re.findall(r"^    code = '(.+)'$", ast.unparse(node), re.M)


def test_the_manual_lists_the_codes_that_are_given():
    listed = re.findall(r"^\| `(.+?)`", MANUAL.read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({code for path in PACKAGE.rglob("*.py") for code in codes_in(path)})


def test_a_warning_has_one_code_in_python_and_in_json():
    with pytest.warns(lpmaint.LpmaintWarning) as given:
        solution = lpmaint.solve(lpmaint.load_example("pump"), discount=0.05)
    assert [warning.message.code for warning in given] == ["discount-like-a-rate"]
    assert solution.to_dict()["warning_codes"] == [warning.code for warning in solution.warnings]
    assert solution.to_dict()["warning_codes"] == ["discount-like-a-rate"]
