"""Running one measurement in a separate process, so that its time can be capped and its peak memory read."""

from __future__ import annotations

import multiprocessing
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

REPEAT_FOR = 1.5  # seconds
LONGEST_WAIT = 600
MOST_REPEATS = 7


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def repeats() -> Iterator[int]:
    """Count up while repeating is cheap."""
    began = time.perf_counter()
    for number in range(MOST_REPEATS):
        if number and time.perf_counter() - began > REPEAT_FOR:
            return
        yield number


def fastest(work: Callable[[], Any]) -> float:
    return min(timed(work)[0] for _ in repeats())


def python(*arguments: object) -> Callable[[], Any]:
    """A function that runs a new interpreter with these arguments."""
    return lambda: subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def isolated(
    work: Callable[..., Iterator[dict[str, Any]]], *arguments: Any, cap: float = LONGEST_WAIT
) -> dict[str, Any]:
    """Merge what `work` yields. It is stopped after `cap` silent seconds, or the "cap" that it last yielded."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.side_by_side", "scipy.linalg", "highspy"])
    receiver, sender = context.Pipe(False)
    child = context.Process(target=_serve, args=(sender, work, arguments))
    child.start()
    sender.close()
    found: dict[str, Any] = {}
    try:
        while receiver.poll(wait := min(found.pop("cap", cap), cap)):
            found |= receiver.recv()
        found |= {"capped": True, "stopped_at": wait}
    except EOFError:
        pass
    finally:
        child.kill()
        child.join()
    return found


def _serve(sender: Any, work: Callable[..., Iterator[dict[str, Any]]], arguments: tuple[Any, ...]) -> None:
    warnings.simplefilter("ignore")
    try:
        for figures in work(*arguments):
            sender.send(figures)
    except NotImplementedError:
        sender.send({"failure": "has no such criterion"})
    except Exception as error:
        sender.send({"failure": f"{type(error).__name__}: {error}"[:80]})
