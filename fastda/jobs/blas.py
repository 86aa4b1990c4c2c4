"""Holding BLAS to one thread, without which a result's last bits depend on the machine's load."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock, _shared, _users = threading.Lock(), ExitStack(), set[object]()


def _limit() -> Any:
    return _controller().limit(limits=1, user_api="blas")


def _hold_shared_limit() -> None:
    """Set the limit from a thread of its own, since only that thread may lift it again."""
    held, released = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with _limit():
                held.set()
                released.wait()
        finally:
            held.set()

    keeper = threading.Thread(target=keep, daemon=True)
    try:
        keeper.start()
    except RuntimeError:  # Python is shutting down, so the limit need never be lifted.
        _limit()
        return
    _shared.callback(keeper.join)
    _shared.callback(released.set)
    held.wait()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS while any thread is inside this context.

    OpenBLAS has one limit for the process, which is held from the first entry to the last
    exit. MKL has one for each thread, which each user sets for itself.
    """
    user = object()
    try:
        with _lock:
            _users.add(user)
            if len(_users) == 1:
                _hold_shared_limit()
        with _limit():
            yield
    finally:
        with _lock:
            _users.discard(user)
            if not _users:
                _shared.close()
