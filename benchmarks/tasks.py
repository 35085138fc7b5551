"""lpmaint by itself: everyday tasks against their yardsticks, and how time and memory grow with a model's size."""

from __future__ import annotations

import compileall
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import highspy
import pandas as pd

import lpmaint
from benchmarks.isolated import fastest, isolated, peak_megabytes, python, timed
from benchmarks.workloads import FAMILIES, MODELS, components
from lpmaint.models.examples import example_file

REQUIRED = "import highspy, numpy, pandas, pulp, scipy.sparse"

# For each model, two sizes whose LPs differ about tenfold in nonzeros.
SIZES = {
    "replacement": (500, 5000),
    "minimal-repair": (500, 1585),
    "partial-repair": (500, 1582),
    "buffer": (50, 509),
    "spares": (10, 21),
} | {name: tuple(sizes) for name, (_, *sizes) in FAMILIES.items()}


def _row(task: str, work: Callable[[], Any], yardstick: str, measure: Callable[[], Any]) -> str:
    ours, other = fastest(work), fastest(measure)
    return f"| {task} | {ours:.2g} | {yardstick} | {other:.2g} | {ours / other:.2f} |"


def _loading() -> Iterator[str]:
    frame = components(6)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        frame.to_csv(path, index=False)
        yardstick = "`pandas.read_csv`", lambda: pd.read_csv(path)
        yield _row(f"loading a CSV of {len(frame):,} rows", lambda: lpmaint.load(path), *yardstick)
        yield _row("`Table` from that DataFrame", lambda: lpmaint.Table(frame), *yardstick)


def tasks_table() -> Iterator[str]:
    yield "| Task | Seconds | Yardstick | Seconds | Ratio |\n|---|--:|---|--:|--:|"
    yield from _loading()
    model = lpmaint.load(MODELS / "buffer.toml", discount=0.99)
    yield _row("sensitivity, buffer", lambda: lpmaint.sensitivity(model), "one solve", lambda: lpmaint.solve(model))
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".lp", ".mps"):
            ours, theirs = (str(Path(folder, name + suffix)) for name in ("ours", "theirs"))
            lpmaint.formulate(model).write(ours)
            highs = highspy.Highs()
            highs.silent()
            highs.readModel(ours)
            yield _row(
                f"export to {suffix}, buffer",
                lambda path=ours: lpmaint.formulate(model).write(path),
                "HiGHS's writer",
                lambda highs=highs, path=theirs: highs.writeModel(path),
            )
    compileall.compile_dir(Path(lpmaint.__file__).parent, quiet=1)  # as pip does on installing
    yield _row("`lpmaint --help`", python("-m", "lpmaint", "--help"), "`import pandas`", python("-c", "import pandas"))
    pump = python("-m", "lpmaint", "solve", example_file("pump"))
    yield _row("`lpmaint solve pump.toml`", pump, f"`{REQUIRED}`", python("-c", REQUIRED))


def _model_of_size(kind: str, size: int) -> Any:
    if kind == "replacement":
        slowly = {"operating_cost": f"1 + 0.05*i + {0.25 / size}*i*t", "max_age": size}
        step = "(0.6*(j == i) + 0.25*(j == i + 1) + 0.1*(j == i + 2) + 0.05*(j == i + 3))"
        return lpmaint.load(
            MODELS / "aging.toml", transitions=f"{step} * (1 - {0.025 / size}*(t + 1) - 0.0002*i)", **slowly
        )
    if kind == "minimal-repair":
        costs = {"repair_cost": f"5 + 20*i/{size}", "preventive_cost": 20, "emergency_cost": 35}
        wear = {"transitions": f"(j >= i) / ({size} - i)", "failure_probability": f"i / {size}"}
        return lpmaint.MinimalRepair(conditions=size, **wear, **costs)
    if kind in FAMILIES:
        return lpmaint.Table(FAMILIES[kind][0](size))
    name, key = {"partial-repair": ("bruns", "N"), "buffer": ("buffer", "capacity"), "spares": ("spares", "spares")}[
        kind
    ]
    return lpmaint.load(MODELS / f"{name}.toml", **{key: size})


def _grow(kind: str, size: int) -> Iterator[dict[str, Any]]:
    lpmaint.solve(lpmaint.load_example("buffer-1"))
    before = peak_megabytes()
    model = _model_of_size(kind, size).with_values(discount=0.99)
    confirmed = lpmaint.solve(model).certificate.confirmed
    memory = peak_megabytes() - before
    seconds = fastest(lambda: lpmaint.solve(model))
    yield {"seconds": seconds, "memory": memory, "confirmed": confirmed, **lpmaint.formulate(model).size}


def _million() -> Iterator[dict[str, Any]]:
    model = lpmaint.load(MODELS / "million.toml", discount=0.99)
    seconds, solution = timed(lambda: lpmaint.solve(model))
    confirmed = solution.certificate.confirmed
    yield {"seconds": seconds, "states": len(solution.policy), "memory": peak_megabytes(), "confirmed": confirmed}


def scaling_table() -> Iterator[str]:
    yield "| Model | Nonzeros | Solve (s) | Added memory (MB) | Growth in nonzeros, time, memory |"
    yield "|---|--:|--:|--:|--:|"
    for kind, sizes in SIZES.items():
        small, large = (isolated(_grow, kind, size) for size in sizes)
        formats = {"nonzeros": ",", "seconds": ".2g", "memory": ",.0f"}
        cells = [f"{small[key]:{form}} to {large[key]:{form}}" for key, form in formats.items()]
        growth = ", ".join(f"{large[key] / small[key]:.1f}" for key in formats)
        flag = "" if small["confirmed"] and large["confirmed"] else " (not confirmed by HiGHS)"
        yield f"| {kind}{flag} | {' | '.join(cells)} | {growth} |"
    row = isolated(_million)
    flag = "" if row["confirmed"] else " (not confirmed by HiGHS)"
    yield f"| buffer, {row['states']:,} states{flag} | | {row['seconds']:.2g} | {row['memory']:,.0f} in all | |"
