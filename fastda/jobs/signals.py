"""Stopping a job in good order when it is sent a signal."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_PAUSE = 0.05  # Seconds, by which a finaliser has long returned.


def _send_again(usual_hook: Callable[[Any], Any], ignored: Any) -> None:
    """Repeat a signal that arrived in a finaliser, where Python ignores every exception.

    Loading a kernel runs thousands of finalisers.
    """
    error = ignored.exc_value
    if isinstance(error, KeyboardInterrupt):
        number = signal.SIGINT
    elif isinstance(error, SystemExit) and error.code == 128 + signal.SIGTERM:
        number = signal.SIGTERM
    else:
        usual_hook(ignored)
        return
    threading.Timer(_PAUSE, os.kill, (os.getpid(), number)).start()


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Make SIGTERM unwind the stack, as Ctrl-C does, unless the program handles it itself."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    usual_hook = sys.unraisablehook
    sys.unraisablehook = partial(_send_again, usual_hook)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        sys.unraisablehook = usual_hook
