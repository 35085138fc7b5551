"""Every example that ships goes through every command, in text and as JSON. A new example is covered by its file."""

import re
import sys
import tomllib
from functools import wraps
from html import unescape
from inspect import unwrap
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import lpmaint
from lpmaint.models.examples import example_files, example_fleets, example_records

# What Python prints for a missing value, and what a template leaves if it is not filled in.
LEAKS = re.compile(r"\b(?:nan|NaN|NaT|None|inf|Traceback)\b|<NA>|np\.\w+\(|\{\w*\}")
# What a unit's first page must not have: a flag, an argument, a key, a shadow price, a sum below 0, a probability to
# four digits, or a time of centuries.
FOR_ENGINEERS = re.compile(
    r"--[a-z]+|\w=\w|\b[a-z]+_[a-z_]+|lpmaint|shadow|(?<!\w)-\$?\d|\d\d\.\d\d%|"
    r"(?<![\d$])0\.[1-9]\d{3}|(?<![\d.])[\d,]{3,} years"
)
# A sweep or a report solves a model dozens of times, so the slowest examples are cut down.
SMALLER = {"buffer-age": {"age_cap": 4}, "weibull": {"hours": 100}}
SMALLER |= {name: {"max_interval": 3} for name in ("pipe-wall", "relief-valve", "weld")}
UNCHECKED = ("--solver", "policy-iteration")  # for the same reason, without the check by HiGHS
FITS = {
    "culvert-ratings": "--asset culvert --time date --condition rating --conditions good,fair,poor,failed "
    "--maintenance replaced",
    "pipe-readings": "--asset pipe --time date --measurement wall --failure-level 8",
    "seal-lives": "--lifetime hours --failed status",
}


def one_line(text):
    return " ".join(text.split())


@pytest.fixture
def both(cli):
    """Run a command for people and for programs, and return its JSON. `says` picks a sentence that the text has."""

    def run(command, *arguments, says=None):
        text, data = cli(command, *arguments), cli(command, "--json", *arguments)  # `cli` refuses NaN and Infinity
        assert (text.code, data.code) == (0, 0), text.err + data.err
        assert text.out.strip() and not LEAKS.findall(text.out + text.err)
        assert says is None or one_line(says(data.json)) in one_line(text.out)
        return data.json

    return run


@pytest.fixture
def report(cli, monkeypatch):
    """Write a report, and return its JSON and its words. Pictures are laid out, but rendering them is too slow."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)

    def run(*arguments):
        result = cli("report", *arguments, "report.html", "--json")
        assert result.code == 0, result.err
        page = Path("report.html").read_text("utf-8")
        page = re.sub(r"(<(?:p|li|dd)\b[^>]*>)None\b", r"\1", page)  # the English word, which starts an answer
        words = one_line(unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", page)))
        assert not LEAKS.findall(words)
        return result.json, words

    return run


def saved(cli, name, path):
    text = cli("example", name).out
    for key, value in SMALLER.get(name, {}).items():
        text, found = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", text)
        text = text if found else f"{key} = {value}\n{text}"
    Path(path.name).write_text(text, "utf-8")
    return path.name


def input_to_vary(cli, model):
    """The name and value of a cost that is a plain number, or else of a parameter, or else of any input."""
    keys = tomllib.loads(Path(model).read_text("utf-8")) if model.endswith(".toml") else {}
    costs = [(name, value) for name, value in keys.items() if name.endswith("_cost")]
    for name, value in (*costs, *reversed(keys.get("parameters", {}).items())):  # sizes are listed first
        if isinstance(value, int | float) and value:
            return name, value
    first = cli("sensitivity", model, "--json").json["parameters"][0]
    return first["name"], first["value"]


@pytest.fixture
def compute_once(monkeypatch):
    """Let the text, the JSON and the report all show the first result of a slow function, until the test ends."""
    results = {}

    def remember(function):
        function = unwrap(function)

        @wraps(function)
        def once(*arguments, **options):
            kept = results.get(function, [])
            if not kept:
                kept.append(function(*arguments, **options))
            return kept[0]

        results[function] = []
        for name, module in list(sys.modules.items()):
            if name.startswith("lpmaint.") and unwrap(vars(module).get(function.__name__)) is function:
                monkeypatch.setattr(module, function.__name__, once)

    yield remember
    results.clear()  # a module first imported in the test keeps `once`, which must then remember nothing


@pytest.mark.parametrize(("name", "path"), example_files().items(), ids=list(example_files()))
@pytest.mark.thorough
def test_a_model(cli, both, report, compute_once, name, path):
    model = saved(cli, name, path)
    solved = both("solve", model, "--details", "--out", "policy.csv", says=lambda data: data["rule"])
    objective, rule = pytest.approx(solved["objective"], rel=1e-8), solved["rule"]
    assert solved["certificate"]["holds"] and solved["certificate"]["confirmed"]

    evaluated = both("evaluate", model, "policy.csv", says=lambda data: data["optimal_rule"])
    assert (evaluated["objective"], evaluated["optimum"], evaluated["optimal_rule"]) == (objective, objective, rule)

    states = Path("policy.csv").read_text("utf-8").splitlines()[:4]  # their headings say plainly what they are
    Path("assets.csv").write_text(
        "\n".join(f"{name},{row}" for name, row in zip(["asset", *"ABC"], states, strict=False)), "utf-8"
    )
    compute_once(lpmaint.due)
    listed = both("due", model, "assets.csv", *UNCHECKED, "--out", "due.csv", says=lambda data: data["summary"])
    assert [row["problem"] for row in listed["assets"]] == [""] * (len(states) - 1) and listed["forecast"]

    varied, value = input_to_vary(cli, model)
    compute_once(lpmaint.sensitivity)
    sensitivity = both("sensitivity", model, "--only", varied, says=lambda _: rule)
    assert sensitivity["objective"] == objective and sensitivity["parameters"][0]["value"] == value

    compute_once(lpmaint.sweep)
    curve = both("sweep", model, *UNCHECKED, "--", varied, value, value + abs(value) / 1000)["curve"]
    assert (curve[0]["value"], curve[0]["objective"]) == (value, objective)

    (point,) = both("grid", model, "--vary", f"{varied}={value}")["points"]
    assert (point["objective"], point["rule"]) == (objective, rule)

    simulated = both("simulate", model, "--runs", 10, "--periods", 10)
    assert simulated["objective"] == objective and simulated["low"] <= simulated["estimate"] <= simulated["high"]

    assert both("export", model, "model.lp")["variables"] > 0
    assert Path("model.lp").read_text("utf-8").split()[-1].lower() == "end"

    reported, words = report(model, *UNCHECKED)
    assert (reported["objective"], reported["rule"]) == (objective, rule)
    assert one_line(rule).split()[0] in words  # a long rule is shortened there
    first_page = words.partition("Appendix for")[0]
    assert "for one unit" in first_page and not FOR_ENGINEERS.findall(first_page)


@pytest.mark.parametrize(("name", "path"), example_fleets().items(), ids=list(example_fleets()))
def test_a_fleet(cli, both, report, name, path):
    assert cli("example", name, "--into", name).code == 0
    fleet, budget = Path(name, path.name), tomllib.loads(path.read_text("utf-8"))["budget"]
    planned = both("plan", fleet, "--details", says=lambda data: data["summary"]["cost"])
    objective = pytest.approx(planned["objective"], rel=1e-8)
    assert planned["certificate"]["holds"]
    assert both("simulate", fleet, "--runs", 2, says=lambda data: data["summary"]["cost"])["bound"] == objective
    assert both("sweep", fleet, "budget", budget, 2 * budget, "--points", 2)["points"][0]["objective"] == objective
    assert both("export", fleet, "fleet.lp")["variables"] > 0
    assert report(fleet, "--runs", 2)[0]["objective"] == objective


@pytest.mark.parametrize(("name", "path"), example_records().items(), ids=list(example_records()))
def test_records(cli, both, name, path):
    fit = [saved(cli, name, path), *FITS[name].split(), "--bootstrap", 3]
    both("fit", *fit, "--preventive-cost", 1000, "--corrective-cost", 8000, "--out", "fitted.toml")
    solved = both("solve", "fitted.toml", says=lambda data: data["rule"])
    listed = both("due", "fitted.toml", fit[0], *UNCHECKED, says=lambda data: data["summary"])
    assert len(listed["assets"]) >= 30 and not any(row["problem"] for row in listed["assets"])
    refitted = both("fit", *fit, "--model", "fitted.toml", says=lambda _: solved["rule"])["robustness"]
    assert refitted["objective"] == pytest.approx(solved["objective"], rel=1e-4)  # the file has rounded figures
