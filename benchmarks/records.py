"""A million records fitted, and a million assets listed, against reading them. Times are of the processor."""

from __future__ import annotations

import functools
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lpmaint
from lpmaint.tables.reader import read_table

ROWS = 1_000_000
SHAPE, SCALE = 2.5, 1000
EVENTS_AN_ASSET = 20
RUNS = 3


def _forms() -> Iterator[tuple[str, pd.DataFrame, dict[str, str]]]:
    """The same lives, nearly all of different lengths, in each form of records and with the options that read it."""
    random = np.random.default_rng(0)
    life, removal = SCALE * random.weibull(SHAPE, ROWS), random.uniform(1, 2 * SCALE, ROWS)
    hours, failed = np.minimum(life, removal), (life < removal).astype(int)
    yield "lives", pd.DataFrame({"hours": hours, "failed": failed}), {"lifetime": "hours", "failed": "failed"}

    gap = removal / 4
    last_working = np.where(failed, life // gap * gap, removal)
    inspections = pd.DataFrame({"working": last_working, "hours": np.where(failed, last_working + gap, np.nan)})
    yield "lives, inspected", inspections, {"lifetime": "hours", "last_working": "working"}

    meter = hours.reshape(-1, EVENTS_AN_ASSET).cumsum(axis=1).ravel()
    log = pd.DataFrame({"asset": np.arange(ROWS) // EVENTS_AN_ASSET, "hours": meter, "failed": failed})
    yield "events", log, {"asset": "asset", "time": "hours", "failed": "failed"}


def _processor_seconds(work: Callable[[], Any], runs: int = RUNS) -> float:
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return min(seconds)


def records_table() -> Iterator[str]:
    yield f"| {ROWS:,} rows of | `fit`, from the file (s) | Its reading (s) | Ratio | `pandas.read_csv` (s) | Ratio |"
    yield "|---|--:|--:|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        for name, table, options in _forms():
            table.round(4).to_csv(path, index=False)
            ours = _processor_seconds(functools.partial(lpmaint.fit, path, **options))
            reading = _processor_seconds(functools.partial(read_table, path, list(table.columns)))
            bare = _processor_seconds(functools.partial(pd.read_csv, path))
            yield f"| {name} | {ours:.2g} | {reading:.2g} | {ours / reading:.0f} | {bare:.2g} | {ours / bare:.0f} |"


def _registers() -> Iterator[tuple[str, str, pd.DataFrame]]:
    """For an example of each kind of wear, named assets under headings that need no options."""
    random = np.random.default_rng(0)
    names = pd.DataFrame({"asset": [f"A{number:07}" for number in range(ROWS)]})
    dates = np.datetime64("2026-01-01") - random.integers(0, 700, ROWS)
    yield "ages", "bearing", names.assign(age=random.uniform(0, 9000, ROWS).round(2))
    yield "dated ratings", "pump", names.assign(date=dates, rating=random.choice(["good", "worn", "poor"], ROWS))
    walls = random.uniform(8, 12.7, ROWS).round(2)
    yield "dated measurements", "pipe-wall", names.assign(date=dates, reading=walls)


def due_table() -> Iterator[str]:
    yield f"| {ROWS:,} assets with | `due`, from the file (s) | `pandas.read_csv` (s) | Ratio |\n|---|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "assets.csv")
        for name, example, table in _registers():
            table.to_csv(path, index=False)
            solution = lpmaint.solve(lpmaint.load_example(example))
            ours = _processor_seconds(functools.partial(lpmaint.due, solution, path, today="2026-01-01"), runs=1)
            reading = _processor_seconds(functools.partial(pd.read_csv, path), runs=1)
            yield f"| {name} | {ours:.2g} | {reading:.2g} | {ours / reading:.0f} |"
