"""What a program can rely on, as plain data. Run under a release, this file prints that release's record:

python tests/released/surface.py > tests/released/0.1.0.json
"""

import builtins
import contextlib
import inspect
import io
import json
import tempfile
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import lpmaint

EXAMPLES = Path(__file__).parent / "examples"
FIT = "fit records.csv --asset unit --time year --condition state --bootstrap 5"
COMMANDS = [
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


def command_line():
    """The module that defines the command, wherever this version keeps it."""
    return import_module("lpmaint.commands.cli" if find_spec("lpmaint.commands.cli") else "lpmaint.cli")


def arguments(function):
    """Each argument as [name, kind, default], where the default is text, or None if the argument is required."""
    return [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(function).parameters.values()
    ]


def public():
    return {name: getattr(lpmaint, name) for name in lpmaint.__all__} | {
        f"plot.{name}": getattr(lpmaint.plot, name) for name in lpmaint.plot.__all__
    }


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
        if issubclass(value, lpmaint.Model):
            fields = value.model_fields.items()
            found["keys"][name] = [
                [key, "KEYWORD_ONLY", None if own.is_required() else repr(own.default)] for key, own in fields
            ]
    return found


def flags():
    """For each command, its arguments in order, its flags and their choices, and what must be given."""
    found = {}
    for name, command in command_line().command.commands.items():
        accepted = []
        for place, own in enumerate(command.params):
            if own.param_type_name == "argument":
                accepted.append(
                    f"argument {sum(other.param_type_name == 'argument' for other in command.params[:place])}"
                )
                continue
            for flag in (*own.opts, *own.secondary_opts):
                accepted.append(flag if own.is_flag else f"{flag} VALUE")
                accepted += [f"{flag} {choice}" for choice in getattr(own.type, "choices", ())]
                accepted += [f"{flag} again"] if own.multiple else []
        found[name] = {
            "accepted": accepted,
            "required": [own.opts[0] for own in command.params if own.required and own.param_type_name == "option"],
        }
    return found


def paths(value, above=""):
    """The keys in some JSON, as "certificate.holds" or "policy[].action"."""
    if isinstance(value, list):
        return {path for entry in value for path in paths(entry, f"{above}[]")}
    if isinstance(value, dict):
        return {path for key, entry in value.items() for path in (f"{above}.{key}", *paths(entry, f"{above}.{key}"))}
    return set()


def json_keys(line):
    words = [str(EXAMPLES / word) if (EXAMPLES / word).is_file() else word for word in line.split()]
    records = [
        f"{unit},{unit % 2},{year},{min(year * (unit % 4 + 1) // 4, 3)}" for unit in range(24) for year in range(7)
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("records.csv").write_text("\n".join(["unit,site,year,state", *records]))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert command_line().run([*words, "--json"]) == 0, line
    return sorted(path.removeprefix(".") for path in paths(json.loads(printed.getvalue())))


def objective(name):
    with warnings.catch_warnings(action="ignore", category=lpmaint.LpmaintWarning):
        return lpmaint.solve(lpmaint.load(EXAMPLES / name), solver="policy-iteration").objective


if __name__ == "__main__":
    record = python() | {
        "flags": flags(),
        "json": {line: json_keys(line) for line in COMMANDS},
        "objectives": {path.name: objective(path.name) for path in sorted(EXAMPLES.iterdir())},
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(own)}" for key, own in entries.items())
        + "\n}"
        for part, entries in record.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
