"""Print the benchmark's tables as Markdown."""

from __future__ import annotations

import argparse
import os
import platform
import warnings
from importlib.metadata import PackageNotFoundError, version

from benchmarks.peers import PEERS
from benchmarks.records import due_table, records_table
from benchmarks.side_by_side import constraints_table, peers_table
from benchmarks.tasks import scaling_table, tasks_table
from benchmarks.workloads import FAMILIES, WEAR_MODELS

PARTS = ("peers", "constraints", "scaling", "tasks", "records", "due")
WORKLOADS = (*WEAR_MODELS, *FAMILIES)
PACKAGES = "lpmaint highspy numpy scipy pandas pulp quantecon mdpsolver pymdptoolbox stormpy"


def versions() -> str:
    found = []
    for name in PACKAGES.split():
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(found)}."


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=WORKLOADS)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS)[:-1])
    parser.add_argument("--cap", type=float, default=10, help="seconds after which a peer is stopped")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(versions())
    tables = {
        "peers": peers_table(options.workloads, options.peers, options.cap),
        "constraints": constraints_table(options.cap),
        "scaling": scaling_table(),
        "tasks": tasks_table(),
        "records": records_table(),
        "due": due_table(),
    }
    for part in options.parts:
        print()
        for line in tables[part]:
            print(line, flush=True)


if __name__ == "__main__":
    main()
