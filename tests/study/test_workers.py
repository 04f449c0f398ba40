import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import psutil
import pytest

import netgraph as ng
from netgraph.study.workers import Failure, Workers

SQUARES = {n: partial(pow, n, 2) for n in range(5)}


def results(tasks, **where):
    found = {}
    Workers(**where).run(tasks, found.__setitem__)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_an_error_or_a_death_costs_one_task():
    found = results({"dies": partial(os._exit, 1), "raises": partial(int, "x"), **SQUARES}, count=2)
    assert "died" in found.pop("dies").reason
    assert found.pop("raises").reason.startswith("ValueError")
    assert found == {n: n * n for n in range(5)}


def test_a_broken_executor_loses_no_other_task():
    tasks = {"dies": partial(os._exit, 1), **SQUARES}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(ng.NetgraphWarning, match="broke down"),
    ):
        found = results(tasks, executor=pool)
    assert isinstance(found.pop("dies"), Failure)
    assert found == {n: n * n for n in range(5)}


def test_workers_have_one_blas_thread_and_end_with_the_work(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    found = results({"pid": os.getpid, "threads": partial(os.getenv, "OPENBLAS_NUM_THREADS")})
    assert found["threads"] == "1"
    assert found["pid"] != os.getpid() and not is_alive(found["pid"])


def test_an_executor_stays_open_and_a_closed_one_is_refused():
    with ThreadPoolExecutor(2) as pool:
        assert results(SQUARES, executor=pool)[4] == 16
        assert pool.submit(abs, -1).result() == 1
        with pytest.raises(ng.NetgraphError, match="Leave out workers"):
            Workers(pool, 2)
    with pytest.raises(ng.NetgraphError, match="takes no work"):
        results(SQUARES, executor=pool)


UNGUARDED_SCRIPT = """
import os, time
from netgraph.study.workers import Workers

def sleep():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(60)

try:
    Workers(count=2).run({1: sleep, 2: sleep}, print)
except KeyboardInterrupt:
    pass
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("ending", ["ctrl-c", "killed"])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, script], start_new_session=True, **pipes) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        if ending == "ctrl-c":
            os.killpg(parent.pid, signal.SIGINT)
            assert parent.communicate(timeout=30) == (b"", b"")
        else:
            parent.kill()
    deadline = time.monotonic() + 20
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_alive, workers))
