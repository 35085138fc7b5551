import json
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from lpmaint.commands.cli import run
from lpmaint.errors import SolverError
from lpmaint.lp.pulp_bridge import find_solver

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Random and cut-down models draw many warnings. Those that matter are asserted where they arise."""
    config.addinivalue_line("filterwarnings", "ignore::lpmaint.errors.LpmaintWarning")


def pytest_addoption(parser):
    parser.addoption(
        "--need-everything", action="store_true", help="fail, not skip, where an outside program is missing"
    )


@pytest.fixture
def need(request):
    """Skip for want of an outside program. In CI, which installs them all, fail instead."""

    def check(found, what):
        if not found:
            (pytest.fail if request.config.getoption("--need-everything") else pytest.skip)(f"{what} is not installed")
        return found

    return check


@pytest.fixture(params=["highs", "policy-iteration", "highs-cold", "cbc", "glpk"])
def solver(request, need):
    if request.param in ("cbc", "glpk"):
        try:
            find_solver(request.param)
        except SolverError:
            need(False, request.param)
    return request.param


@pytest.fixture
def program_path(need):
    return lambda name: need(shutil.which(name), name)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        data = json.loads(out, parse_constant=pytest.fail) if "--json" in arguments and code == 0 else None
        return SimpleNamespace(code=code, out=out, err=err, json=data)

    return call
