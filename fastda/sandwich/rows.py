"""Rows of the conjugate chain from a user's conditionals: K[y] = E[p(. | X) | y] (section 6.2)."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task

BATCHES = 32  # Of each row's draws. Their spread gives the errors, with 31 degrees of freedom.

#: Entries are raised to this, so that every state can be reached and has a logarithm.
LEAST_ENTRY = 1e-300

# One call of the user's functions returns no more probabilities than stay in the cache, and no
# more values of x than fit in memory if each is large.
_MOST_ENTRIES, _MOST_DRAWS = 2**16, 2**12
_TASK_SECONDS = TASK_SECONDS / 4  # The user's functions may well be slower than is guessed.
_SUM_ROUNDING = 1e-5  # Single precision is allowed.


class Conditionals(NamedTuple):
    """The user's two functions, and the number of values of y."""

    draw_x: Callable[[int, int, np.random.Generator], Any]
    y_given_x: Callable[[Any], Any]
    states: int

    @property
    def draw_seconds(self) -> float:
        """A guess at the time of one draw: a few variates, and an exponential for each state."""
        return 1e-7 + 1.5e-8 * self.states

    def probabilities(self, y: int, size: int, rng: np.random.Generator) -> Floats:
        """Return p(. | x) as (draw, state), for so many draws of x given y."""
        x = self.draw_x(y, size, rng)
        shape = getattr(x, "shape", (len(x),) if hasattr(x, "__len__") else ())
        if shape[:1] != (size,):
            raise ValueError(
                f"draw_x({y}, {size}, rng) must return {size} values of x along the first axis, "
                f"but gave a {type(x).__name__} of shape {shape}"
            )
        p = np.asarray(self.y_given_x(x))
        if p.dtype.kind not in "biuf":
            raise TypeError(f"y_given_x must return an array of real numbers, not of {p.dtype}")
        if p.shape != (size, self.states):
            raise ValueError(
                f"y_given_x must return shape (size, states), here {(size, self.states)}, "
                f"not {p.shape}"
            )
        p = p.astype(float, copy=False)
        if not p.min() >= 0:  # NaN fails this too.
            draw, state = np.argwhere(~(p >= 0))[0]
            raise ValueError(
                f"y_given_x gave {p[draw, state]} for state {state}, at x = "
                f"{np.asarray(x)[draw]} drawn given y = {y}: it must return probabilities, not "
                "NaN or logarithms. scipy.special.softmax normalises logarithms without overflow"
            )
        totals = p @ np.ones(self.states)
        if len(bad := np.flatnonzero(np.abs(totals - 1) > _SUM_ROUNDING)):
            raise ValueError(
                f"a row of y_given_x sums to {totals[bad[0]]:.8g}, not 1, at x = "
                f"{np.asarray(x)[bad[0]]} drawn given y = {y}: normalise it along axis 1"
            )
        return p


def _sum_rows(
    conditionals: Conditionals, pieces: list[tuple[int, int]], batches: int, stream: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Return what each piece, a y and its draws, adds to a `RowTally`'s sums and products."""
    states = conditionals.states
    sums, products = np.zeros((batches, len(pieces), states)), np.zeros((len(pieces), states))
    most = batches * max(min(_MOST_ENTRIES // states, _MOST_DRAWS) // batches, 1)
    rng = np.random.default_rng(stream)
    for i, (y, draws) in enumerate(pieces):
        for done in range(0, draws, most):
            p = conditionals.probabilities(y, min(most, draws - done), rng)
            spare = len(p) % batches
            sums[:spare, i] += p[:spare]
            sums[:, i] += np.einsum("bds->bs", p[spare:].reshape(batches, -1, states))
            products[i] += p[:, y] @ p
    return sums, products


def _cut(draws: Indices, most: int) -> Iterator[list[tuple[int, int]]]:
    """Yield the pieces of each task: part of a long row, or several short rows."""
    pieces: list[tuple[int, int]] = []
    room = most
    for y, left in enumerate(draws.tolist()):
        while left:
            size = min(left, most)
            if size > room:
                yield pieces
                pieces, room = [], most
            pieces.append((y, size))
            left, room = left - size, room - size
    yield pieces


class RowTally:
    """All that is kept of the draws, in memory that does not grow with their number.

    Attributes
    ----------
    draws : ndarray
        In each row.
    sums : ndarray
        The sum of p(y' | x) over the draws of x given y, as (batch, y, y').
    products : ndarray
        The sum of p(y | x) p(y' | x) over them, as (y, y').
    """

    def __init__(self, states: int, batches: int) -> None:
        self.draws = np.zeros(states, np.int64)
        self.sums = np.zeros((batches, states, states))
        self.products = np.zeros((states, states))

    def extend(self, job: Job, conditionals: Conditionals, draws: Indices) -> None:
        """Add so many draws to each row."""
        batches, draw_seconds = len(self.sums), conditionals.draw_seconds
        most = batches * math.ceil(_TASK_SECONDS / draw_seconds / batches)
        tasks = []
        for number, pieces in enumerate(_cut(draws, most)):
            stream = job.key, int(self.draws.sum()), number
            seconds = draw_seconds * sum(size for _, size in pieces)
            tasks.append(Task((conditionals, pieces, batches, stream), seconds))

        job.progress.expect(sum(task.seconds for task in tasks))
        for (sums, products), task in zip(job.map(_sum_rows, tasks), tasks, strict=True):
            rows = [y for y, _ in task.arguments[1]]
            self.sums[:, rows] += sums
            self.products[rows] += products
        self.draws += draws

    def counts(self, weights: Floats | None = None) -> Floats:
        """Return the paper's estimate of K, with each row multiplied by its draws.

        It is from all the batches, or with these weights on them.
        """
        sums = self.sums.sum(axis=0) if weights is None else np.tensordot(weights, self.sums, 1)
        return sums * (self.draws / sums.sum(axis=1))[:, None]

    def one_draw(self) -> Floats:
        """Return how much one of the draws that matter to each of the `counts` adds to it.

        A rare x can carry most of an entry, and a row that has missed it shows no spread. But the
        x that carry K_ij are those that carry K_ji, so the size of p(j | x) among them can be read
        from the other row: E[p_j^2 | i] / E[p_j | i] = E[p_i p_j | j] / E[p_i | j].
        """
        sums = self.sums.sum(axis=0)
        sizes = np.divide(self.products, sums, out=np.ones_like(sums), where=sums > 0)
        return sizes.T
