"""Procedures 1 and 2, for any pair of conditional distributions."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

from ..checks import whole
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Seed, generator

Step = Callable[[Any, np.random.Generator], Any]


def _stay(y: Any, rng: np.random.Generator) -> Any:
    return y


@lru_cache(maxsize=16)
def _compiled_loop(draw_y: Step, move: Step, draw_x: Step) -> Callable[..., Any]:
    return numba.njit(nogil=True)(
        _loop(draw_y, numba.njit(move) if move is _stay else move, draw_x)
    )


def _loop(draw_y: Step, move: Step, draw_x: Step) -> Callable[..., Any]:
    def fill(x: Any, rng: np.random.Generator, out: NDArray[Any]) -> Any:
        for i in range(len(out)):
            x = draw_x(move(draw_y(x, rng), rng), rng)
            out[i] = x
        return x

    return fill


def run(
    draw_y: Step, draw_x: Step, x0: Any, n: int, *, move: Step | None = None, rng: Seed = None
) -> NDArray[Any]:
    """Run a DA chain, x -> y -> x', or with ``move`` a sandwich chain, x -> y -> y' -> x'.

    The loop is compiled if all the functions are Numba functions.

    Parameters
    ----------
    draw_y, draw_x : callable
        ``draw_y(x, rng)`` draws y given x, and ``draw_x(y, rng)`` draws x given y, where
        ``rng`` is a NumPy Generator. Each x is a number or an array, of one shape and type.
    x0 : number or array
        The start, which is not returned.
    n : int
        The number of steps.
    move : callable, optional
        ``move(y, rng)`` makes a step that is reversible for the marginal law of y.
    rng : optional
        A seed or generator, as `numpy.random.default_rng` reads it.

    Returns
    -------
    ndarray
        The states X_1 to X_n, along the first axis.
    """
    steps = {"draw_y": draw_y, "move": _stay if move is None else move, "draw_x": draw_x}
    for name, step in steps.items():
        if not callable(step):
            raise TypeError(f"{name} must be a function of a state and a generator, not {step!r}")
    n, rng = whole("n", n), generator(rng)
    jitted = all(step is _stay or is_jitted(step) for step in steps.values())
    fill = (_compiled_loop if jitted else _loop)(*steps.values())

    x = draw_x(steps["move"](draw_y(np.array(x0) if isinstance(x0, list) else x0, rng), rng), rng)
    first = np.asarray(x)
    # A Python function may return an int now and a float later.
    out = np.empty(
        (n, *first.shape), first.dtype if jitted or first.dtype.kind not in "biu" else object
    )
    out[0], done, length = x, 1, 1
    while done < n:  # In pieces, because compiled code ignores Ctrl-C.
        began = time.perf_counter()
        x = fill(x, rng, out[done : done + length])
        done += length
        length *= 2 if time.perf_counter() - began < TASK_SECONDS / 2 else 1
    return np.array(out.tolist()) if out.dtype == object else out
