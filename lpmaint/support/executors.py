"""Many independent tasks, here or on an executor, with progress, warnings and the time limit as if they ran here."""

from __future__ import annotations

import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import lpmaint
from lpmaint.errors import (
    Caution,
    InputError,
    LpmaintWarning,
    SolverError,
    naming_flags,
    on_command_line,
    option,
    pass_on,
    recording,
    warn,
)
from lpmaint.support.progress import seconds_left, stage, step, watching

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
AnyExecutor: TypeAlias = "Executor | Client"

MOST_WAITING = 2000  # tasks handed over at a time: enough for a large cluster, without a million futures in memory
_POLL_SECONDS = 0.1  # while waiting, the time limit is checked so often
SECONDS_TO_CONNECT = 10


def map_tasks(
    task: Callable[[Item], Outcome], items: Sequence[Item], executor: AnyExecutor | None, what: str
) -> Iterator[Outcome]:
    """`task` of each item, in order. Progress reads "`what` 3 of 10". For other processes, both must pickle."""

    def progress(number: int) -> str:
        return f"{what} {number + 1:,} of {len(items):,}"

    if executor is None:
        for number, item in enumerate(items):
            with stage(progress(number)):
                outcome = task(item)
            yield outcome
        return
    pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    waiting: deque[Future[tuple[Outcome, list[Caution]]]] = deque()
    try:
        for number in range(len(items)):
            for item in items[number + len(waiting) : number + MOST_WAITING]:
                step(progress(number))
                waiting.append(pool.submit(_run, task, item, max(seconds_left(), _POLL_SECONDS), on_command_line()))
            while not waiting[0].done():
                step(progress(number))
                wait([waiting[0]], _POLL_SECONDS)
            outcome, given = waiting.popleft().result()
            pass_on(given)
            yield outcome
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
            raise SolverError(
                f"the workers were lost ({progress(number)}: {type(error).__name__}); see whether they ran out of "
                "memory, and try again with fewer at a time, or whether one joined that does not have lpmaint"
            ) from error
        raise
    finally:
        for future in waiting:
            future.cancel()


def _run(task: Callable[[Item], Outcome], item: Item, seconds: float, flags: bool) -> tuple[Outcome, list[Caution]]:
    """A worker knows nothing of the caller's time limit, and its warnings would stay in the worker's log."""
    with watching(None if math.isinf(seconds) else seconds), naming_flags(flags), recording(quiet=True) as given:
        return task(item), given


@contextmanager
def open_executor(jobs: int = 1, scheduler: str | None = None) -> Iterator[AnyExecutor | None]:
    """No executor, a pool of `jobs` processes, or a client of the running Dask cluster at `scheduler`."""
    if scheduler is not None:
        if jobs > 1:
            raise InputError(
                f"give either {option('jobs')} or {option('scheduler')}; a cluster sets its number of workers"
            )
        with _cluster(scheduler) as client:
            yield client
    elif jobs > 1:
        with _processes(jobs) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    others = set(active_children())
    # A worker builds each model anew as it arrives, and would repeat the warnings that loading it gave.
    with ProcessPoolExecutor(jobs, get_context("spawn"), warnings.simplefilter, ("ignore", LpmaintWarning)) as pool:
        try:
            yield pool
        except BaseException:
            workers = set(active_children()) - others
            pool.shutdown(wait=False, cancel_futures=True)
            time.sleep(
                _POLL_SECONDS
            )  # Python 3.11 prints a traceback if a worker dies before the pool has dropped those
            for worker in workers:  # or leaving would wait for the tasks under way
                worker.terminate()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Client]:
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError('a cluster needs Dask; install it with `pip install "lpmaint[dask]"`') from None
    remedy = "give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise InputError(f"{option('scheduler')} is blank; {remedy}")
    step(f"connecting to {address}")
    try:
        # A client that fails before it tries to connect hangs when it is dropped, so those faults are found first.
        get_address_host_port(address)
        if address.startswith(("tls:", "wss:")) and not Security().get_connection_args("client")["ssl_context"]:
            raise ValueError("Dask's configuration names no TLS certificate")
        client = Client(address, timeout=min(SECONDS_TO_CONNECT, seconds_left()), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address} ({error}); {remedy}") from None
    with client:
        _check_cluster(client, address)
        yield client


def _check_cluster(client: Client, address: str) -> None:
    remedy = f"install lpmaint {_version()} on the scheduler and on every worker"
    try:
        on_scheduler, on_workers = client.run_on_scheduler(_version), client.run(_version)
    except Exception as error:  # Dask raises a plain Exception for a worker that cannot import what it is sent
        raise InputError(f"the cluster at {address} cannot run lpmaint ({error}); {remedy}") from None
    if others := sorted({on_scheduler, *on_workers.values()} - {_version()}):
        raise InputError(f"the cluster at {address} has lpmaint {others[0]}; {remedy}")
    if not on_workers:
        warn(f"the cluster at {address} has no workers yet; the work waits until one joins", "no-workers")


def _version() -> str:
    return lpmaint.__version__
