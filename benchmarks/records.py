"""Fitting a million records, against the cost of reading them. Times are of the processor, not of the clock."""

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


def _processor_seconds(work: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(RUNS):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return min(seconds)


def records_table() -> Iterator[str]:
    yield f"| {ROWS:,} rows of | `fit`, from the file (s) | `pandas.read_csv` (s) | Ratio |\n|---|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        for name, table, options in _forms():
            table.round(4).to_csv(path, index=False)
            ours = _processor_seconds(functools.partial(lpmaint.fit, path, **options))
            reading = _processor_seconds(functools.partial(pd.read_csv, path))
            yield f"| {name} | {ours:.2g} | {reading:.2g} | {ours / reading:.0f} |"
