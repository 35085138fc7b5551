"""What a program can rely on, as plain data. Run under a release, this file writes that release's record:

PYTHONPATH=/a/checkout/of/the/release python tests/released/surface.py release-2

A release's folder has that record, the model files that its `fit` wrote, and those of its examples that no earlier
release had, byte for byte.
"""

import builtins
import contextlib
import inspect
import io
import json
import sys
import tempfile
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import lpmaint

HERE = Path(__file__).parent
FIT = "fit records.csv --asset unit --time year --condition state --bootstrap 5"
FIT_LIVES = "fit lives.csv --lifetime hours --failed failed --bootstrap 5"
FIT_LEVELS = "fit levels.csv --asset unit --time month --measurement level --bootstrap 5"
COMMANDS = {}
COMMANDS["release-1"] = [
    "solve pump.toml --trace",
    "solve aging-repair.toml --horizon 2",
    "solve buffer-availability.toml",
    "solve buffer-3.toml --solver policy-iteration",
    "solve minimal-repair.toml",
    "solve bruns-b.toml",
    "solve spares-counterexample.toml",
    "solve machine.csv",
    "sensitivity pump.toml --lp",
    "sensitivity buffer-availability.toml --only uptime --only capacity",
    "sweep pump.toml planned 3000 5000",
    "grid pump.toml --vary planned=3000,5000",
    "evaluate pump.toml run-to-failure",
    "simulate pump.toml --periods 20 --runs 50 --seed 1",
    "export pump.toml out.lp",
    "report pump.toml out.html",
    FIT,
    f"{FIT} --model pump.toml",
    f"{FIT} --by site",
]
COMMANDS["release-2"] = [
    *COMMANDS["release-1"],
    "solve buffer-availability.toml --deterministic",
    "solve minimal-repair-unbounded.toml",
    "solve road.toml",
    "solve two-components.csv",
    "solve bearing.toml",
    "solve vibration.toml",
    "solve pipe-wall.toml --set max_interval=3",
    "solve weld.toml",
    "solve relief-valve.toml",
    "sensitivity machine.csv",
    "sensitivity bearing.toml --only corrective_cost",
    "sensitivity vibration.toml --only corrective_cost",
    "sensitivity weld.toml --only inspection_cost",
    "sweep buffer-availability.toml uptime 0.84 0.85",
    "sweep bearing.toml corrective_cost 3900 4000",
    "sweep vibration.toml corrective_cost 8900 9000",
    "sweep weld.toml inspection_cost 15 15.1",
    *(
        line
        for model, rule in (("bearing.toml", "3000"), ("vibration.toml", "8"), ("weld.toml", "cracked"))
        for line in (
            f"evaluate {model} {rule}",
            f"grid {model} --vary discount=0.999",
            f"simulate {model} --periods 20 --runs 20",
        )
    ),
    "plan town/town.toml",
    "plan town/town.toml --least-budget",
    "simulate town/town.toml --runs 2",
    "sweep town/town.toml budget 1000000 3000000 --points 2",
    "export town/town.toml out.lp",
    "report town/town.toml out.html --runs 2",
    f"{FIT} --moves next",
    FIT_LIVES,
    f"{FIT_LIVES} --distribution best",
    f"{FIT_LIVES} --model bearing.toml",
    f"{FIT_LIVES} --by site",
    f"{FIT_LEVELS} --failure-level 12",
    f"{FIT_LEVELS} --model vibration.toml",
    f"{FIT_LEVELS} --failure-level 12 --by site",
]
FITS = {"ratings.toml": FIT, "lives.toml": FIT_LIVES, "levels.toml": f"{FIT_LEVELS} --failure-level 12"}


def command_line():
    """The module that defines the command, wherever this version keeps it."""
    return import_module("lpmaint.commands.cli" if find_spec("lpmaint.commands.cli") else "lpmaint.cli")


def arguments(function):
    """Each argument as [name, kind, default], where the default is text, or None if the argument is required."""
    return [
        [parameter.name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for parameter in inspect.signature(function).parameters.values()
    ]


def public():
    names = {name: getattr(lpmaint, name) for name in lpmaint.__all__}
    for title in ("plot", "fleet"):
        if module := getattr(lpmaint, title, None):
            names |= {f"{title}.{name}": getattr(module, name) for name in module.__all__}
    return names


def members(kind):
    """The public attributes and methods that lpmaint itself gives a class."""
    ours = [parent for parent in kind.__mro__ if parent.__module__.startswith("lpmaint")]
    names = {name for parent in ours for name in (*vars(parent), *inspect.get_annotations(parent))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python():
    found = {"functions": {}, "classes": {}, "keys": {}}
    for name, value in public().items():
        if not inspect.isclass(value):
            found["functions"][name] = arguments(value)
            continue
        parents = [parent.__name__ for parent in value.__mro__ if parent.__name__ in {*public(), *vars(builtins)}]
        found["classes"][name] = [*members(value), *(f"is a {parent}" for parent in parents)]
        for member in members(value):
            if inspect.isfunction(method := inspect.getattr_static(value, member, None)):
                found["functions"][f"{name}.{member}"] = arguments(method)
        if hasattr(value, "model_fields"):
            fields = value.model_fields.items()
            found["keys"][name] = [
                [key, "KEYWORD_ONLY", None if field.is_required() else repr(field.default)] for key, field in fields
            ]
    return found


def flags():
    """For each command, its arguments in order, its flags and their choices, and what must be given."""
    found = {}
    for name, command in command_line().command.commands.items():
        accepted = []
        for place, parameter in enumerate(command.params):
            if parameter.param_type_name == "argument":
                accepted.append(
                    f"argument {sum(other.param_type_name == 'argument' for other in command.params[:place])}"
                )
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                accepted.append(flag if parameter.is_flag else f"{flag} VALUE")
                accepted += [f"{flag} {choice}" for choice in getattr(parameter.type, "choices", ())]
                accepted += [f"{flag} again"] if parameter.multiple else []
        found[name] = {
            "accepted": accepted,
            "required": [
                parameter.opts[0]
                for parameter in command.params
                if parameter.required and parameter.param_type_name == "option"
            ],
        }
    return found


def paths(value, above=""):
    """The keys in some JSON, as "certificate.holds" or "policy[].action"."""
    if isinstance(value, list):
        return {path for entry in value for path in paths(entry, f"{above}[]")}
    if isinstance(value, dict):
        return {path for key, entry in value.items() for path in (f"{above}.{key}", *paths(entry, f"{above}.{key}"))}
    return set()


def example(release, name):
    """The file of this name as the release had it, or None."""
    folders = [HERE / earlier / "examples" for earlier in COMMANDS if earlier <= release]
    return next((folder / name for folder in reversed(folders) if (folder / name).is_file()), None)


def write_records():
    """Made-up records for each kind of fit, in the working folder."""
    ratings = [
        f"{unit},{unit % 2},{year},{min(year * (unit % 4 + 1) // 4, 3)}" for unit in range(24) for year in range(7)
    ]
    lives = [f"{unit % 2},{3000 + 250 * unit},{int(unit % 5 > 0)}" for unit in range(40)]
    levels = [
        f"{unit},{unit % 2},{month},{2 + 0.4 * month + 0.1 * ((unit + month**2) % 4):.1f}"
        for unit in range(12)
        for month in range(10)
    ]
    Path("records.csv").write_text("\n".join(["unit,site,year,state", *ratings]))
    Path("lives.csv").write_text("\n".join(["site,hours,failed", *lives]))
    Path("levels.csv").write_text("\n".join(["unit,site,month,level", *levels]))


def run(words):
    """What the command prints, in a folder that has only the records."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_records()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert command_line().run([str(word) for word in words]) == 0, words
    return printed.getvalue()


def json_keys(release, line):
    printed = run([*(example(release, word) or word for word in line.split()), "--json"])
    return sorted(path.removeprefix(".") for path in paths(json.loads(printed)))


def objective(path):
    """Of a model file, or of a fleet's folder."""
    with warnings.catch_warnings(action="ignore", category=lpmaint.LpmaintWarning):
        if path.is_dir():
            return lpmaint.plan(path / f"{path.name}.toml").objective
        return lpmaint.solve(lpmaint.load(path), solver="policy-iteration").objective


def write_record(release):
    folder = HERE / release
    for name, line in FITS.items():
        run([*line.split(), "--out", folder / "fitted" / name])
    record = python() | {
        "flags": flags(),
        "json": {line: json_keys(release, line) for line in COMMANDS[release]},
        "objectives": {path.name: objective(path) for path in sorted(folder.glob("examples/*"))},
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
        + "\n}"
        for part, entries in record.items()
    )
    (folder / "record.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    write_record(sys.argv[1])
