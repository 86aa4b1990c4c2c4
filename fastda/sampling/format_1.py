"""What it takes to resume the chains in a checkpoint of format 1, which recorded no plan."""

import numpy as np

from ..models.observations import group_rows
from ..models.problem import Problem


def sweep_seconds(problem: Problem) -> float:
    """Return the cost by which fastda 0.1 cut chains into segments."""
    k, width = problem.model.k, problem.width
    least = round((60 + 2 * (width - 1)) / (0.55 + 0.17 * (width - 1)))
    place = group_rows(problem.data, least)[1]
    singles, groups = int((place < 0).sum()), len(np.unique(place[place >= 0]))
    draw = 40 * width + 0.3 * width**1.5
    return 1e-9 * k * (draw + singles * (0.4 + 0.15 * width) + groups * (60 + 2 * width))
