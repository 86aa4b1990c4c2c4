"""The evidence as a sum over all partitions of the observations, where those are few."""

import numpy as np

from ..arrays import Floats
from ..counting import count_orbits
from ..models.problem import Problem
from .estimates import Estimate

_MOST_NUMBERS = 2**22  # In the totals of all partitions.
_KEPT = 8  # Partitions, for EM to start from.


def is_summable(problem: Problem) -> bool:
    """Say whether the partitions are few enough to sum, and are the chain's whole state."""
    if problem.is_completed:
        return False
    k = problem.model.k
    return k == 1 or count_orbits(problem.m, k) * k * problem.width <= _MOST_NUMBERS


def exact_estimate(problem: Problem) -> tuple[Estimate, Floats]:
    """Sum p(allocation, data). A partition into j groups is k! / (k - j)! allocations.

    Also return the totals of the likeliest few partitions that leave the fewest components empty.
    """
    k = problem.model.k
    totals, groups = problem.totals_in_one(), np.ones(1, int)
    if k > 1:
        totals, groups = np.zeros_like(totals), np.zeros(1, int)
        for terms in problem.terms(problem.all_rows()):
            # Each observation joins one of the groups so far, or opens the next.
            parent, joined = np.nonzero(np.arange(k) <= groups[:, None])
            totals, groups = totals[parent], np.maximum(groups[parent], joined + 1)
            totals[np.arange(len(totals)), joined] += terms
    log_labellings = np.log(np.arange(k, 0, -1)).cumsum()[groups - 1]
    log_joint = problem.sweeper.log_joint(totals)
    value = np.logaddexp.reduce(log_joint + log_labellings)
    fullest = np.flatnonzero(groups == groups.max())
    best = fullest[np.argsort(-log_joint[fullest], kind="stable")[:_KEPT]]
    return Estimate("exact", float(value), 0.0, None), totals[best]
