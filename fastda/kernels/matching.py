"""A quick rule that gives each cluster a component, and that does not depend on the labels."""

from ..arrays import Floats, Indices
from .compile import helper


@helper
def compare(totals: Floats, a: int, b: int) -> float:
    """Return the first difference between two clusters' totals, or 0 if there is none."""
    for s in range(totals.shape[1]):
        if totals[a, s] != totals[b, s]:
            return totals[a, s] - totals[b, s]
    return 0.0


@helper
def sort_clusters(totals: Floats, order: Indices) -> None:
    """Order the clusters, largest first."""
    for cluster in range(len(totals)):
        place = 0
        for other in range(len(totals)):
            difference = compare(totals, other, cluster)
            if difference > 0.0 or (difference == 0.0 and other < cluster):
                place += 1
        order[place] = cluster


@helper
def match_greedily(scores: Floats, order: Indices) -> float:
    """Let each cluster in turn take its best free component, and return their summed score.

    The turns are ``order[0]``. ``order[1]`` is filled with the cluster that each component took.
    """
    k, summed = len(scores), 0.0
    for j in range(k):
        order[1, j] = -1
    for turn in range(k):
        cluster, best = order[0, turn], -1
        for j in range(k):
            is_free = order[1, j] < 0
            if is_free and (best < 0 or scores[cluster, j] > scores[cluster, best]):
                best = j
        order[1, best] = cluster
        summed += scores[cluster, best]
    return summed
