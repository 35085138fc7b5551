"""Every example in the README, the docs, the models' pages and the notebooks is run.

A page's blocks run in order in an empty folder. A block with title="name" is a file; `sh` and `python` blocks are run;
and the lines of a block titled "output" must appear, in order, in what the block before it printed. A block titled
"top of name" shows how a file begins. The site's build checks the links' anchors.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import lpmaint
from lpmaint.models.examples import example_files, example_fleets, example_records

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("formulations/**/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def shell(text, cli):
    printed = ""
    for line in text.replace("\\\n", " ").splitlines():
        command, *arguments = shlex.split(line, comments=True)
        assert command == "lpmaint", line
        target = arguments[-1] if ">" in arguments else None
        result = cli(*(arguments[:-2] if target else arguments))
        assert result.code == 0, (line, result.err)
        if target:
            Path(target).write_text(result.out, "utf-8")
        printed += result.out
    return printed


def lines(text):
    """The certificate's bound is rounding, which differs between machines."""
    return [re.sub(r"\(no \w+ is better .*?\)", "", line).rstrip() for line in text.splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
@pytest.mark.may_warn("few-failures")
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, cli, capsys, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, names, printed = page.read_text("utf-8"), {"__name__": "docs"}, ""
    for language, title, body in BLOCK.findall(text):
        if title == "output":
            remaining = iter(lines(printed))
            assert [line for line in lines(body) if line != "..." and line not in remaining] == []
        elif title.startswith("top of "):
            assert Path(title.removeprefix("top of ")).read_text("utf-8").startswith(body)
        elif title:
            Path(title).write_text(body, "utf-8")
            if (shipped := (example_files() | example_fleets()).get(Path(title).stem)) and language == "toml":
                assert body == shipped.read_text("utf-8")
        elif language == "sh":
            printed = shell(body, cli)
        elif language == "python":
            exec(body, names)
            printed = capsys.readouterr().out
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link


def test_the_page_of_published_figures_is_current():
    page = runpy.run_path(str(ROOT / "formulations/published.py"))["page"]()
    assert page == (ROOT / "formulations/published.md").read_text("utf-8")


@pytest.mark.parametrize("name", example_records())
def test_made_up_records_are_listed_and_are_not_taken_for_a_model(name, cli):
    assert name in cli("example").out
    with pytest.raises(lpmaint.InputError, match="holds records, not a model"):
        lpmaint.load_example(name)


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [
        name for name in [*lpmaint.__all__, *lpmaint.plot.__all__] if not re.search(rf"`(plot\.)?{name}\b", text)
    ] == []


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
def test_a_notebook_runs_and_is_stored_with_its_outputs(notebook, tmp_path, need):
    need(find_spec("nbclient") and find_spec("ipykernel"), "Jupyter")
    assert '"execution_count": null' not in notebook.read_text("utf-8")
    run = "import sys, nbformat, nbclient; nbclient.execute(nbformat.read(sys.argv[1], 4), kernel_name='python3')"
    environment = os.environ | {"PYTHONPATH": str(Path(lpmaint.__file__).parent.parent)}
    environment.pop("MPLBACKEND", None)
    subprocess.run([sys.executable, "-c", run, notebook], cwd=tmp_path, env=environment, check=True, timeout=300)
