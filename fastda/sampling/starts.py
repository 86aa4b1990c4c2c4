"""Where chains start."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..models.problem import Problem
from ..modes.rows import SearchRows

_MOST_ROWS = 1000


def dispersed_start(problem: Problem, rng: np.random.Generator) -> Floats:
    """Return the totals of a rough clustering of a random part of the data, labelled at random.

    A random allocation would give k equal components, which a large data set takes very
    long to pull apart. Using only part of the data spreads the first draws widely.
    """
    rows = problem.random_rows(min(max(problem.m * 3 // 4, 1), _MOST_ROWS), rng)
    return rng.permutation(SearchRows.of(problem, rows).clustered(problem.model.k, 1, rng)[0])


def given_starts(problem: Problem, init: Any, chains: int) -> list[Floats]:
    """Return each chain's totals under the allocation that the user gave."""
    labels, m, k = np.asarray(init), len(problem.ungrouped.data), problem.model.k
    if labels.shape not in ((m,), (chains, m)):
        raise ValueError(
            f"init must be an allocation of shape ({m},), or ({chains}, "
            f"{m}) with one for each chain, "
            f"not of shape {labels.shape}"
        )
    if labels.dtype.kind not in "biuf" or not np.isin(labels, np.arange(k)).all():
        raise ValueError(f"init must hold only the labels 0 to {k - 1}")
    each = np.broadcast_to(labels.astype(np.intp), (chains, m))
    if grouping := problem.grouping:
        least, greatest = grouping.ranges(each.T.astype(float))
        if (is_split := (least < greatest).any(axis=1)).any():
            split = grouping.title(int(is_split.argmax()))
            raise ValueError(f"init must give all of a group's rows one label, but splits {split}")
        each = each[:, grouping.first_rows]
    return [problem.totals(allocation[None])[0] for allocation in each]
