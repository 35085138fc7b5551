import json
import os
import shutil
import sys
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from lpmaint.commands.cli import run
from lpmaint.errors import LpmaintWarning, SolverError
from lpmaint.lp.pulp_bridge import find_solver

# The workers inherit this. Their linear algebra is small, and its threads would only compete with each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@contextmanager
def only_expected_warnings(item):
    """Fail at an LpmaintWarning that the test neither catches nor lists by its code in a `may_warn` mark."""
    expected = {code for mark in item.iter_markers("may_warn") for code in mark.args}
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", LpmaintWarning)
        yield
    ours = [warning.message for warning in given if warning.category is LpmaintWarning]
    if unexpected := [f"{warning.code}: {warning}" for warning in ours if warning.code not in expected]:
        pytest.fail("unexpected warnings:\n" + "\n".join(dict.fromkeys(unexpected)), pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    with only_expected_warnings(item):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with only_expected_warnings(item):
        return (yield)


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


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
