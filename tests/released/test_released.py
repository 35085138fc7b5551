"""Whatever version 0.1.0 offered still works. Additions pass; removals and changes do not.

The record and the files in examples/ come from that release, and are never edited.
"""

import json
from pathlib import Path

import pytest
from released import surface

import lpmaint
from lpmaint.models.examples import example_files

RELEASED = json.loads((Path(__file__).parent / "0.1.0.json").read_text("utf-8"))
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(before, now):
    """The ways in which a call that suited the arguments `before` would fail, or mean something else, `now`."""
    named = {name: default for name, kind, default in now if kind in ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")}
    kinds, problems = [kind for _, kind, _ in now], []
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                problems.append(f"*{name} is gone")
            continue
        if kind in BY_PLACE and not (
            place < len(now) and kinds[place] in BY_PLACE and (kind == "POSITIONAL_ONLY" or now[place][0] == name)
        ):
            problems.append(f"{name} has moved")
        elif kind != "POSITIONAL_ONLY" and name not in named:
            problems.append(f"{name} is gone")
        elif default not in (None, now[place][2] if kind in BY_PLACE else named[name]):
            problems.append(f"{name} has another default")
    old = {name for name, _, _ in before}
    for place, (name, kind, default) in enumerate(now):
        renamed = place < len(before) and before[place][1] == "POSITIONAL_ONLY"
        if default is None and name not in old and not kind.startswith("VAR_") and not renamed:
            problems.append(f"{name} is newly required")
    return problems


@pytest.mark.parametrize(
    ("now", "problems"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b has moved"]),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, b=1, *, c=3, new: 0, ["c has another default", "new is newly required"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(now, problems):
    assert broken_calls(surface.arguments(lambda a, b=1, *, c=2: 0), surface.arguments(now)) == problems


@pytest.mark.parametrize("part", ["functions", "keys"])
def test_calls(part):
    now = surface.python()[part]
    broken = {name: broken_calls(before, now[name]) for name, before in RELEASED[part].items()}
    assert {name: problems for name, problems in broken.items() if problems} == {}


def test_classes():
    now = surface.python()["classes"]
    assert [(name, own) for name, before in RELEASED["classes"].items() for own in before if own not in now[name]] == []
    assert lpmaint.Table(surface.EXAMPLES / "machine.csv").kind == "table"  # its one positional argument


def test_flags():
    now = surface.flags()
    for name, before in RELEASED["flags"].items():
        assert set(before["accepted"]) <= set(now[name]["accepted"]), name
        assert set(now[name]["required"]) <= set(before["required"]), name


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line):
    assert set(RELEASED["json"][line]) - set(surface.json_keys(line)) == set()


@pytest.mark.parametrize("name", RELEASED["objectives"])
def test_an_example_file_opens_and_costs_the_same(name):
    assert surface.objective(name) == pytest.approx(RELEASED["objectives"][name], rel=1e-8)
    assert Path(name).stem in example_files()
