"""Running many tasks so that one that fails, or kills its process, costs no other."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent import futures
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from threading import Thread
from typing import Any, TypeVar

import loky
import psutil
from tqdm import tqdm

from netgraph.arguments import as_count
from netgraph.errors import InputError, InputTypeError, NetgraphError, NetgraphWarning

Key = TypeVar("Key")
Task = Callable[[], Any]
Results = Generator[tuple[Key, Any], None, None]

_THREAD_COUNTS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
_DIED = "The worker process died. If memory ran out, use fewer workers."


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that gave none."""

    reason: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        kind = "" if isinstance(error, NetgraphError) else f"{type(error).__name__}: "
        return cls(f"{kind}{error}")


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on the caller's executor, or in `count` local processes."""

    executor: Executor | None = None
    count: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputTypeError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}. "
                "For a Dask client, give client.get_executor()."
            )
        if self.count is not None:
            object.__setattr__(self, "count", as_count("workers", self.count, 1))
            if self.executor is not None:
                raise InputError("An executor has its own number of workers. Leave out workers.")

    def run(self, tasks: Mapping[Key, Task], keep: Callable[[Key, Any], None]) -> None:
        """Call `keep` with each task's key and its result or `Failure`, as the tasks end."""
        bar = tqdm(total=len(tasks), unit="fit", delay=2, leave=False, disable=not self.progress)
        with bar, closing(self._results(tasks)) as results:
            for key, result in results:
                keep(key, result)
                bar.update()

    def _results(self, tasks: Mapping[Key, Task]) -> Results[Key]:
        if self.executor is not None:
            return _on_executor(tasks, self.executor)
        return _locally(tasks, self.count)


def _attempt(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        return Failure.of(error)


def _outcome(future: Future[Any]) -> Any:
    if future.cancelled():
        return Failure("The executor cancelled this task.")
    error = future.exception()
    return future.result() if error is None else Failure.of(error)


def _is_broken(future: Future[Any]) -> bool:
    return not future.cancelled() and isinstance(future.exception(), futures.BrokenExecutor)


def _on_executor(tasks: Mapping[Key, Task], executor: Executor) -> Results[Key]:
    """A pool that loses a worker fails all of its tasks, so those run again locally."""
    left, submitted = dict(tasks), {}
    try:
        try:
            for key, task in tasks.items():
                submitted[executor.submit(_attempt, task)] = key
        except futures.BrokenExecutor:
            pass
        except RuntimeError as error:
            raise InputError(f"The executor takes no work ({error}). Give an open one.") from error
        for future in futures.as_completed(submitted):
            if not _is_broken(future):
                del left[submitted[future]]
                yield submitted[future], _outcome(future)
    finally:
        for future in submitted:
            future.cancel()
    if left:
        doubt = f"The executor broke down, so the last {len(left):,} fits run on this machine."
        warnings.warn(doubt, NetgraphWarning, stacklevel=4)
        yield from _locally(left, None)


def _locally(tasks: Mapping[Key, Task], count: int | None) -> Results[Key]:
    """Each worker is a pool of its own, so that a death points at one task and spares the rest.

    loky does not import the caller's script, which therefore needs no `__main__` guard.
    """
    if count == 1 or multiprocessing.current_process().daemon:  # a daemon may have no children
        yield from ((key, _attempt(task)) for key, task in tasks.items())
        return
    waiting = iter(tasks.items())
    pools: list[Any] = []
    running: dict[Future[Any], tuple[Key, int]] = {}

    def start(key: Key, task: Task, lane: int) -> None:
        try:
            future = pools[lane].submit(_attempt, task)
        except futures.BrokenExecutor:
            pools[lane].shutdown(kill_workers=True)
            pools[lane] = _one_process()
            future = pools[lane].submit(_attempt, task)
        running[future] = key, lane

    try:
        for lane, (key, task) in enumerate(islice(waiting, count or loky.cpu_count())):
            pools.append(_one_process())
            start(key, task, lane)
        while running:
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                key, lane = running.pop(future)
                yield key, Failure(_DIED) if _is_broken(future) else _outcome(future)
                if following := next(waiting, None):
                    start(*following, lane)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _one_process() -> Any:
    one_thread = {f"{name}_THREADS": "1" for name in _THREAD_COUNTS}
    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=one_thread)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def end_with_parent() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()
