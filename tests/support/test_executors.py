"""Work on other processes and on a Dask cluster."""

import importlib.util
import json
import pickle
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import lpmaint
from lpmaint.errors import warn
from lpmaint.support import executors
from lpmaint.support.progress import step, watching


def test_outcomes_progress_and_warnings_come_back_in_order(monkeypatch):
    def task(number):
        warn(f"about {number}", "trial")
        return number**2

    monkeypatch.setattr(executors, "MOST_WAITING", 2)
    shown = []
    with ThreadPoolExecutor(2) as pool, watching(listener=shown.append), pytest.warns(UserWarning) as caught:
        assert list(executors.map_tasks(task, range(5), pool, "square")) == [0, 1, 4, 9, 16]
    assert [str(warning.message) for warning in caught] == [f"about {number}" for number in range(5)]
    assert shown[0] == "square 1 of 5"


def test_the_time_limit_reaches_the_workers():
    def endless(_):
        while True:
            step("working")
            time.sleep(0.01)

    with ThreadPoolExecutor(2) as pool, watching(0.2), pytest.raises(lpmaint.TimeLimitError):
        list(executors.map_tasks(endless, range(4), pool, "task"))


def test_processes_that_never_look_at_the_clock_are_stopped():
    with pytest.raises(lpmaint.TimeLimitError), watching(0.3), executors.open_executor(jobs=2) as pool:
        list(executors.map_tasks(time.sleep, [3600] * 4, pool, "task"))


@pytest.mark.parametrize(
    "command",
    [
        "grid pump.toml --vary planned=" + ",".join(map(str, range(500, 4500, 400))),
        "simulate town.toml --runs 12 --set periods=5 --set budget=3e6",
    ],
    ids=["grid", "fleet"],
)
def test_work_on_a_cluster_survives_the_loss_of_a_worker(command, cli, need, tmp_path, monkeypatch):
    need(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    (tmp_path / "pump.toml").write_text(cli("example", "pump").out)
    cli("example", "town", "--into", ".")
    arguments = [*command.split(), "--json"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "local_directory": tmp_path}
    local = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options, **local) as cluster:
        victim, lost = next(iter(cluster.workers.values())), threading.Event()

        def lose_a_busy_worker(message):
            if message.startswith(("solving", "simulating")) and not lost.is_set():
                worker = cluster.scheduler.workers[victim.worker_address]
                if worker.processing:
                    victim.process.process._process.kill()
                    lost.set()
            step(message)

        monkeypatch.setattr(executors, "step", lose_a_busy_worker)
        remote = cli(*arguments, "--scheduler", cluster.scheduler_address, "--time-limit", 120)
    assert lost.is_set()
    assert remote.json == json.loads(cli(*arguments).out)


def test_a_model_travels_without_its_files(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("state,action,next_state,probability,cost\na,stay,a,1,3\n")
    sent = pickle.dumps(lpmaint.load(path))
    path.unlink()
    assert lpmaint.solve(pickle.loads(sent)).objective == 3


def test_a_scheduler_that_does_not_answer_is_refused(need, monkeypatch):
    need(importlib.util.find_spec("distributed"), "Dask")
    monkeypatch.setattr(executors, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for given in (address, address.replace("tcp", "tpc"), address.replace("tcp", "tls"), f"{address}x"):
            with pytest.raises(lpmaint.InputError, match="cannot reach"), executors.open_executor(scheduler=given):
                pass


def test_a_worker_without_lpmaint_is_refused(cli, need, tmp_path):
    need(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    def uninstall():
        import sys

        sys.modules.update({name: None for name in ["lpmaint", *sys.modules] if name.startswith("lpmaint")})

    (tmp_path / "pump.toml").write_text(cli("example", "pump").out)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "local_directory": tmp_path}
    local = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options, **local) as cluster, cluster.get_client() as client:
        client.run(uninstall)
        reply = cli("grid", "pump.toml", "--vary", "planned=1,2", "--scheduler", cluster.scheduler_address)
    assert reply.code != 0 and "cannot run lpmaint" in reply.err and "on every worker" in reply.err
