"""Compiling kernels side by side.

Numba compiles under one lock, so that takes processes. Each stores what it compiles on disk, where
this one finds it. If one fails, this one compiles that kernel itself, when it is first needed.
"""

import math
import os
import pickle
import pkgutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..kernels.compile import Kernel
from .memory import memory_limit

_LEAST_EACH = 3  # Kernels for a process. To start one takes as long as to compile one or two.
_MEMORY_EACH = 500e6  # Bytes: about twice what a process needs.
_READY = b"ready\n"


def _taken_from(waiting: deque[Kernel]) -> Iterator[Kernel]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def serve() -> None:
    """Compile each kernel that standard input names. This is all that another process does."""
    Kernel(lambda: None, ()).compiled()  # Numba's first function takes a second longer.
    while True:
        sys.stdout.buffer.write(_READY)
        sys.stdout.buffer.flush()
        name, signature, options = pickle.load(sys.stdin.buffer)
        Kernel(pkgutil.resolve_name(name), signature, **options).compiled()


class _Compiler:
    """Another process, and a thread that hands it the next waiting kernel whenever it is free."""

    def __init__(self, waiting: deque[Kernel]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self._at_work = threading.Lock()
        self._feeder = threading.Thread(target=self._feed, args=(waiting,), daemon=True)
        self._feeder.start()

    def _feed(self, waiting: deque[Kernel]) -> None:
        requests, answers = self._process.stdin, self._process.stdout
        if requests is None or answers is None or _READY not in answers:
            return
        with self._at_work, suppress(OSError):
            for kernel in _taken_from(waiting):
                name = f"{kernel.py_func.__module__}:{kernel.py_func.__qualname__}"
                pickle.dump((name, kernel.signature, kernel.options), requests)
                requests.flush()
                if _READY not in answers:  # This reads up to the next such line, if one comes.
                    return

    def finish(self) -> None:
        """Wait for the kernel that it has taken, if any, once none is left waiting."""
        with self._at_work:
            pass

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        self._feeder.join()
        with suppress(OSError):
            self._process.communicate()


def compile_side_by_side(kernels: Sequence[Kernel], cores: int) -> None:
    """Compile those kernels that are not yet on disk, in the order given, on so many cores.

    Where no other process can help, they are left until they are called.
    """
    waiting = deque(kernel for kernel in kernels if kernel.is_worth_storing)
    processes = min(cores, math.ceil(len(waiting) / _LEAST_EACH))
    # In a program that embeds Python, the executable is that program.
    if processes < 2 or not os.path.basename(sys.executable or "").lower().startswith("python"):
        return
    others: list[_Compiler] = []
    try:
        with suppress(OSError):
            for _ in range(1, min(processes, int(memory_limit() / _MEMORY_EACH))):
                others.append(_Compiler(waiting))
        for kernel in _taken_from(waiting):
            kernel.compiled()
        for other in others:
            other.finish()
    finally:
        waiting.clear()
        for other in others:
            other.close()
