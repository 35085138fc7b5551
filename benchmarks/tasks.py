"""Loading, sensitivity, export and start-up, each against its own yardstick."""

from __future__ import annotations

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import highspy
import pandas as pd

import lpmaint
from benchmarks import families
from benchmarks.isolated import fastest
from benchmarks.workloads import MODELS
from lpmaint.models.examples import example_file

REQUIRED = "import highspy, numpy, pandas, pulp, scipy.sparse"


def _python(*arguments: str) -> Callable[[], Any]:
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def _row(task: str, work: Callable[[], Any], yardstick: str, measure: Callable[[], Any]) -> str:
    own, other = fastest(work), fastest(measure)
    return f"| {task} | {own:.2g} | {yardstick} | {other:.2g} | {own / other:.2f} |"


def _loading() -> Iterator[str]:
    frame = families.components(6)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        frame.to_csv(path, index=False)
        yardstick = "`pandas.read_csv`", lambda: pd.read_csv(path)
        yield _row(f"loading a CSV of {len(frame):,} rows", lambda: lpmaint.load(path), *yardstick)
        yield _row("`Table` from that DataFrame", lambda: lpmaint.Table(frame), *yardstick)


def table() -> Iterator[str]:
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
    yield _row(
        "`lpmaint --help`", _python("-m", "lpmaint", "--help"), "`import pandas`", _python("-c", "import pandas")
    )
    pump = _python("-m", "lpmaint", "solve", str(example_file("pump")))
    yield _row("`lpmaint solve pump.toml`", pump, f"`{REQUIRED}`", _python("-c", REQUIRED))
