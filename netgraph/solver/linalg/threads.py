"""One BLAS thread while a fit runs.

The matrices are too small to gain from more, parallel fits would fight for the cores, and the
rounding of a result would depend on the thread count.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_lock = Lock()
_limit = ExitStack()
_fits = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is one for the whole process, so only the last fit to end may lift it."""
    global _fits
    with _lock:
        if not _fits:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _fits += 1
    try:
        yield
    finally:
        with _lock:
            _fits -= 1
            if not _fits:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
