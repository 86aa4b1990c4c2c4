"""Columns that a component's rows never show."""

import numpy as np

from ..arrays import Floats
from ..models.problem import Problem
from ..modes.rows import softmax
from ..reliability import Caution, Kind
from .rows import as_table, some_rows, title

_FEWEST_ROWS = 5  # In a component. A smaller one is mostly the prior in every column.


def unseen_columns(problem: Problem, draws: Floats) -> list[Caution]:
    """Warn of each column that, in most of these draws, a component's rows all but lack."""
    single = problem.ungrouped
    if problem.model.k < 2 or not np.isnan(single.data.sum()):
        return []
    rows = some_rows(single)
    shares = softmax(problem.logits(draws, problem.observations_of(rows)))
    sizes, seen = shares.sum(axis=2)[..., None], shares @ ~np.isnan(as_table(single)[rows])
    is_unseen = (sizes >= _FEWEST_ROWS) & (seen < 2)  # A spread takes two values.
    return [
        Caution(
            Kind.UNSEEN_COLUMN,
            f"{title(single, c)} is missing from all or nearly all the rows of one component, "
            "whose estimates for it thus come from the prior alone: do not report them",
        )
        for c in np.flatnonzero(is_unseen.any(axis=1).mean(axis=0) > 0.5).tolist()
    ]
