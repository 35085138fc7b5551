"""The commands for a fleet file: plan, and what the others do when they are given one in place of a model."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from lpmaint.commands.options import (
    LAYOUT_KEYS,
    discount_option,
    interest_option,
    json_option,
    layout_options,
    parse_setting,
    plot_option,
    set_option,
    time_limit_option,
)
from lpmaint.commands.outputs import check_outputs, print_result, save_plot, wrote
from lpmaint.errors import InputError
from lpmaint.support.progress import watching

if TYPE_CHECKING:
    from lpmaint.fleet import Fleet
    from lpmaint.fleet.results import FleetResult

Command = Callable[..., None]
FLEET_KEYS = ("discount", "interest", "encoding", *LAYOUT_KEYS)  # the options that `_load_fleet` takes
what_if_option = click.option(
    "--what-if",
    multiple=True,
    metavar="NAME=VALUE",
    help="Set a fleet's plan beside the one with this change, such as budget=-15%. As for --set; repeatable.",
)


def or_fleet(handler: Command, fleet_only: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Hand a fleet file to `handler`, with the options that it names. `fleet_only` are the options that a model lacks.

    Either way, an option that was given and has no meaning is refused.
    """

    def decorate(for_models: Command) -> Command:
        @functools.wraps(for_models)
        def command(path: str, **options: Any) -> None:
            from lpmaint.models.loading import is_fleet_file

            if not is_fleet_file(path, options["encoding"]):
                refuse_given(fleet_only, f"is for fleet files, and {path} is a model of one unit")
                return for_models(path=path, **{name: options[name] for name in options.keys() - set(fleet_only)})
            wanted = list(inspect.signature(handler).parameters)[1:]
            unused = options.keys() - {*wanted, *FLEET_KEYS, "settings", "time_limit"}
            refuse_given(unused, f"has no meaning for a fleet; leave it out, or change {path}'s keys with --set")
            with watching(options["time_limit"]):
                fleet = _load_fleet(path, options["settings"], **{key: options.get(key) for key in FLEET_KEYS})
                handler(fleet, **{name: options[name] for name in wanted})

        return command

    return decorate


def _was_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def refuse_given(names: Iterable[str], reason: str) -> None:
    for parameter in click.get_current_context().command.params:
        if parameter.name in names and _was_given(str(parameter.name)):
            raise InputError(f"{parameter.opts[0]} {reason}")


def _load_fleet(path: str, settings: Iterable[str], **keys: object) -> Fleet:
    """`keys` that are None were not given. Those that say how to read a table are for the register."""
    from lpmaint.fleet import load
    from lpmaint.text.units import read_percentage

    keys["interest"] = read_percentage(keys.get("interest"))  # the option is a rate, and never a change of one
    given = {
        f"register.{key}" if key in LAYOUT_KEYS else key: value for key, value in keys.items() if value is not None
    }
    return load(path, **dict(map(parse_setting, settings)) | given)


def what_if_changes(texts: Iterable[str]) -> dict[str, Any]:
    return dict(parse_setting(text, "--what-if") for text in texts)


def _save(result: FleetResult, out: str | None, plot: str | None, *panels: str) -> None:
    if out:
        result.write(out)
        wrote(out)
    save_plot(result, plot, *panels)


@click.command()
@click.argument("path", metavar="FLEET")
@click.option("--least-budget", is_flag=True, help="Find the smallest flat budget that meets targets and forced work.")
@set_option
@what_if_option
@discount_option
@interest_option
@click.option(
    "--out", metavar="FILE", help="Write every table to .xlsx, or the work list (or else the forecast) to .csv."
)
@plot_option
@click.option("--details", is_flag=True, help="Show the conditions, jobs and targets of every period.")
@click.option(
    "--solver",
    default="auto",
    metavar="NAME",
    help="auto (the default), highs, decomposition, or highs-cold, cbc, glpk or any other that PuLP finds.",
)
@time_limit_option
@json_option
@click.option("--encoding", metavar="NAME", help="The text encoding of the fleet file, such as cp1252.")
@layout_options
def plan(
    path: str,
    least_budget: bool,
    settings: tuple[str, ...],
    what_if: tuple[str, ...],
    discount: float | str | None,
    interest: float | str | None,
    out: str | None,
    plot: str | None,
    details: bool,
    solver: str,
    time_limit: float | None,
    as_json: bool,
    **reading: str | None,
) -> None:
    """Plan a fleet under a budget, and list the assets to treat first.

    FLEET is a TOML file with model = "fleet"; `lpmaint example town --into town` writes one to start from. The
    commands simulate, sweep and export take it too. --sheet, --header-row, --cell-range and --decimal are for its
    register.
    """
    from lpmaint.fleet import comparing, planning

    with watching(time_limit):
        fleet = _load_fleet(path, settings, discount=discount, interest=interest, **reading)
        changes = what_if_changes(what_if)
        check_outputs(out, plot)
        result = planning.plan(fleet, least_budget=least_budget, solver=solver)
        if changes:
            both = comparing.what_if(result, **changes)
            _save(both, out, plot, "fleet_condition")
            print_result(both, as_json, both._blocks(len(both.jobs)) if details else None)
        else:
            _save(result, out, plot, "fleet_condition", "fleet_spend")
            print_result(result, as_json, result._blocks(details))


def simulate_fleet(
    fleet: Fleet,
    runs: int,
    seed: int,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    out: str | None,
    plot: str | None,
) -> None:
    from lpmaint.fleet.simulation.simulate import RUNS, simulate
    from lpmaint.support.executors import open_executor

    check_outputs(out, plot)
    with open_executor(jobs, scheduler) as executor:
        result = simulate(fleet, runs=runs if _was_given("runs") else RUNS, seed=seed, executor=executor)
    _save(result, out, plot, "fleet_rules")
    print_result(result, as_json)


def sweep_fleet(
    fleet: Fleet, name: str, low: float, high: float, points: int, as_json: bool, out: str | None, plot: str | None
) -> None:
    from lpmaint.fleet import sweep

    check_outputs(out, plot)
    result = sweep(fleet, name, low, high, points=points)
    _save(result, out, plot, "fleet_cost", "fleet_condition")
    print_result(result, as_json)
