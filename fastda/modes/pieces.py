"""Work on many states, cut into tasks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import new_stream

_SHORTEST_TASK = 0.003  # Seconds: ten times what it takes to call a kernel.
_ENOUGH_TASKS = 8


def in_pieces(
    job: Job,
    function: Callable[..., Any],
    states: Floats,
    seconds: float,
    rng: np.random.Generator | None = None,
) -> list[Any]:
    """Return the function's results for pieces of the states, each of which takes ``seconds``.

    With ``rng`` the function is also given a random stream.
    """
    whole = len(states) * seconds
    count = max(whole / TASK_SECONDS, min(whole / _SHORTEST_TASK, _ENOUGH_TASKS), 1)
    pieces = np.array_split(states, min(2 ** round(np.log2(count)), len(states)))
    arguments: list[tuple[Any, ...]] = [(piece,) for piece in pieces]
    if rng:
        key = int(rng.integers(2**63))
        arguments = [(piece, new_stream(key, number)) for number, piece in enumerate(pieces)]
    return list(job.map(function, [Task(each, len(each[0]) * seconds) for each in arguments]))
