"""Whatever a release offered still works. Additions pass; removals and changes do not.

release-1/ is from commit a3e8294 and release-2/ from commit b6d1e68, which both called themselves 0.1.0. Their files
were made by those releases, and are never edited.
"""

import json
import shutil
from pathlib import Path

import pytest
from released import surface

import lpmaint
from lpmaint.models.examples import example_files, example_fleets

RECORDS = {
    release: json.loads((surface.HERE / release / "record.json").read_text("utf-8")) for release in surface.COMMANDS
}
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


def entries(part):
    return [(release, name) for release, record in RECORDS.items() for name in record[part]]


@pytest.mark.parametrize("part", ["functions", "keys"])
@pytest.mark.parametrize("release", RECORDS)
def test_calls(release, part):
    now = surface.python()[part]
    broken = {name: broken_calls(before, now[name]) for name, before in RECORDS[release][part].items()}
    assert {name: problems for name, problems in broken.items() if problems} == {}


@pytest.mark.parametrize("release", RECORDS)
def test_classes(release):
    before, now = RECORDS[release]["classes"], surface.python()["classes"]
    assert [(name, member) for name in before for member in before[name] if member not in now[name]] == []
    assert lpmaint.Table(surface.example(release, "machine.csv")).kind == "table"  # its one positional argument


@pytest.mark.parametrize("release", RECORDS)
def test_flags(release):
    now = surface.flags()
    for name, before in RECORDS[release]["flags"].items():
        assert set(before["accepted"]) <= set(now[name]["accepted"]), name
        assert set(now[name]["required"]) <= set(before["required"]), name


@pytest.mark.parametrize(("release", "line"), entries("json"))
def test_json_keys(release, line):
    assert set(RECORDS[release]["json"][line]) - set(surface.json_keys(release, line)) == set()


@pytest.mark.parametrize(("release", "name"), entries("objectives"))
def test_an_example_file_opens_and_costs_the_same(release, name):
    objective = surface.objective(surface.HERE / release / "examples" / name)
    assert objective == pytest.approx(RECORDS[release]["objectives"][name], rel=1e-8)
    assert Path(name).stem in example_files() | example_fleets()


@pytest.mark.parametrize(
    "path", sorted(surface.HERE.glob("*/fitted/*")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_fitted_file_opens_and_is_overwritten_until_it_is_edited(cli, path):
    surface.write_records()
    fit_again = [*surface.FITS[path.name].split(), "--out", "mine.toml"]
    shutil.copyfile(path, "mine.toml")
    solved = cli("solve", "mine.toml")
    assert solved.code == 0 and "placeholder" in solved.err
    assert cli(*fit_again).code == 0
    Path("mine.toml").write_text(edited := f"{path.read_text('utf-8')}# Checked against the invoices.\n", "utf-8")
    assert cli(*fit_again).code == 1 and Path("mine.toml").read_text("utf-8") == edited
