"""Fleet planning: against HiGHS from cold, from the command to a work list, at scale, and against exact optima.

Run it with `python -m benchmarks.fleet`. Every fleet is made up, from a fixed seed.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lpmaint
from benchmarks.isolated import fastest, isolated, peak_megabytes, python, timed
from benchmarks.peers import highs_on_file
from lpmaint.models.examples import example_file, example_fleets

PERIODS = 30
CITY = 30_712  # assets, as in San Diego's street register
CAP = 600  # seconds
JOBS = {"patch": (3.6, 0.1), "overlay": (7.3, 0.25), "strengthen": (13.7, 0.5), "rebuild": (31.5, 1)}  # cost, depth
# Tu, Adulyasak, Akbarzadeh and Delage (arXiv 2411.09804): the exact optimum per machine, with one replacement a period.
MACHINES = {2: 3.8275, 3: 3.9031, 4: 3.9908}


def write_network(folder: Path, types: int, states: int) -> Path:
    """Types that wear at different rates, with four jobs each, under a budget that binds in most periods."""
    random = np.random.default_rng(0)
    lines = ['model = "fleet"', f"periods = {PERIODS}", "discount = 0.96", f"budget = {30 * types * states}"]
    for number in range(types):
        pace, last = random.uniform(0.2, 0.6), states - 1
        wear = f"(1 - {pace}) * (j == i) + {pace} * (0.7 * (j == min(i + 1, {last})) + 0.3 * (j == min(i + 2, {last})))"
        model = ['model = "treatments"', f"conditions = {states}", f'transitions = "{wear}"']
        model.append(f'operating_cost = "10 * (i / {states})**2"')
        for job, (cost, depth) in JOBS.items():
            model += [
                f"[treatments.{job}]",
                f"cost = {cost * random.uniform(0.7, 1.3)}",
                f"improves = {int(depth * states)}",
            ]
        (folder / f"type-{number}.toml").write_text("\n".join(model))
        amounts = random.integers(1, 100, states).tolist()
        lines += [f"[types.type-{number}]", f'model = "type-{number}.toml"', f"amounts = {amounts}"]
    (folder / "network.toml").write_text("\n".join(lines))
    return folder / "network.toml"


def write_city(folder: Path, assets: int) -> Path:
    """The example town, grown to so many streets, over 15 years."""
    town, random = example_fleets()["town"], np.random.default_rng(0)
    for name in ("asphalt.toml", "concrete.toml"):
        (folder / name).write_bytes(town.with_name(name).read_bytes())
    register = {
        "street": [f"S{number}" for number in range(assets)],
        "surface": random.choice(["asphalt", "concrete"], assets, p=[0.8, 0.2]),
        "rating": (100 * random.beta(3.2, 1.7, assets)).round(2),
        "area": random.lognormal(7.7, 0.6, assets).round(1),
        "promised": "",
    }
    pd.DataFrame(register).to_csv(folder / "streets.csv", index=False)
    text = town.read_text("utf-8").replace("2_000_000", str(10_000 * assets)).replace("periods = 10", "periods = 15")
    (folder / "city.toml").write_text(text, "utf-8")
    return folder / "city.toml"


def _plan(path: Path) -> Iterator[dict[str, Any]]:
    """From the files to the certified plan and its work list, without the time to import."""
    plan = lpmaint.plan
    result = plan(path)
    seconds = fastest(lambda: plan(path).work)
    yield {"seconds": seconds, "megabytes": peak_megabytes(), "objective": result.objective}
    yield {"holds": result.certificate.holds}


def _highs(path: Path, method: str) -> Iterator[dict[str, Any]]:
    seconds, objective = timed(highs_on_file(method, str(path)))
    yield {"seconds": seconds, "objective": objective}


def against_highs(folder: Path, path: Path | None = None, cap: float = CAP) -> list[str]:
    path = path or write_network(folder, 10, 40)
    program = lpmaint.fleet.formulate(path)
    program.write(folder / "fleet.mps")
    ours = isolated(_plan, path, cap=CAP)
    lines = [
        f"| {program.size['variables']:,} variables | Seconds | Times lpmaint's | Objective |",
        "|---|--:|--:|--:|",
    ]
    runs = {f"lpmaint, files to {'certified' if ours['holds'] else 'UNCERTIFIED'} plan": ours}
    runs |= {f"HiGHS, {name}": isolated(_highs, folder / "fleet.mps", name, cap=cap) for name in ("ipm", "simplex")}
    for name, run in runs.items():
        if "seconds" in run:
            lines.append(
                f"| {name} | {run['seconds']:.2f} | {run['seconds'] / ours['seconds']:.1f} | {run['objective']:,.4f} |"
            )
        else:
            lines.append(f"| {name} | {run.get('failure', f'over {cap:g}')} | | |")
    return lines


def command(folder: Path, path: Path | None = None) -> list[str]:
    path = path or write_city(folder, CITY)
    pump = fastest(python("-m", "lpmaint", "solve", example_file("pump")))
    plan = fastest(python("-m", "lpmaint", "plan", path, "--out", folder / "work.csv"))
    return [
        "| Command, start-up included | Seconds | Times the pump's |",
        "|---|--:|--:|",
        f"| `solve pump.toml` | {pump:.2f} | 1.0 |",
        f"| `plan {path.name} --out work.csv` | {plan:.2f} | {plan / pump:.1f} |",
    ]


def scaling(folder: Path) -> list[str]:
    lines = ["| Fleet | Seconds | Times the row above | Peak MB |", "|---|--:|--:|--:|"]
    families = [
        [(f"{count:,} assets", write_city, count) for count in (10_000, 100_000, 1_000_000)],
        [(f"{count} types of 40 states", write_network, count, 40) for count in (10, 100)],
        [(f"{count} types of 100 states", write_network, count, 100) for count in (5, 50)],
    ]
    for family in families:
        before = None
        for name, write, *sizes in family:
            run = isolated(_plan, write(folder, *sizes), cap=CAP)
            if not run.get("holds"):
                lines.append(f"| {name} | {run.get('failure', 'no certified plan')} | | |")
                break
            ratio = f"{run['seconds'] / before:.1f}" if before else ""
            lines.append(f"| {name} | {run['seconds']:.2f} | {ratio} | {run['megabytes']:,.0f} |")
            before = run["seconds"]
    return lines


def machines(runs: int = 1000) -> list[str]:
    model = lpmaint.Treatments(
        conditions=["new", "used", "worn"],
        transitions=[[0.8, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]],
        operating_cost=[0, 1 / 6, 2 / 3],
        treatments={"replace": {"cost": 1, "to": "new"}},
    )
    lines = [
        "| Machines | LP bound | Simulated plan, 95% interval | Exact optimum | Above it |",
        "|--:|--:|--:|--:|--:|",
    ]
    for count, exact in MACHINES.items():
        # Amounts that are not quite whole make each machine start in any condition alike, as in the paper.
        types = {"machine": {"model": model, "amounts": [count / 3 + 1e-9] * 3}}
        fleet = lpmaint.Fleet(periods=400, discount=0.95, budget=1, end_value=False, types=types)
        result = lpmaint.fleet.simulate(fleet, runs=runs)
        cost, low, high = result.rules.loc[0, ["cost", "low", "high"]] / count
        simulated = f"{cost:.4f} ± {(high - low) / 2:.4f}"
        lines.append(f"| {count} | {result.bound / count:.4f} | {simulated} | {exact} | {cost / exact - 1:+.2%} |")
    return lines


def main() -> None:
    parts = ("highs", "command", "scaling", "machines")
    parser = argparse.ArgumentParser("python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--network", type=Path, help="a fleet file to race against HiGHS, in place of the made-up one")
    parser.add_argument("--city", type=Path, help="a fleet file with a register to time the command on, likewise")
    parser.add_argument("--cap", type=float, default=120, help="seconds after which HiGHS is stopped")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {
            "highs": lambda: against_highs(folder, options.network, options.cap),
            "command": lambda: command(folder, options.city),
            "scaling": lambda: scaling(folder),
            "machines": machines,
        }
        for part in options.parts:
            print("", *tables[part](), sep="\n", flush=True)


if __name__ == "__main__":
    main()
