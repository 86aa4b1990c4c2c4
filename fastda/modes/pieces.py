"""Work on many states, cut into tasks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import new_stream

_SHORTEST_TASK = 0.003  # Seconds: ten times what it takes to call a kernel.
_ENOUGH_TASKS = 8


def in_pieces(
    job: Job,
    function: Callable[..., Any],
    states: Floats | Indices,
    seconds: float,
    rng: np.random.Generator,
) -> list[Any]:
    """Return the function's results for pieces of the states, each of which takes ``seconds``.

    The function is given a piece and a random stream.
    """
    whole = len(states) * seconds
    count = max(whole / TASK_SECONDS, min(whole / _SHORTEST_TASK, _ENOUGH_TASKS), 1)
    pieces = np.array_split(states, min(2 ** round(np.log2(count)), len(states)))
    key = int(rng.integers(2**63))
    tasks = [
        Task((piece, new_stream(key, number)), len(piece) * seconds)
        for number, piece in enumerate(pieces)
    ]
    return list(job.map(function, tasks))
