"""Which mode's core an allocation is in, under which labels, and chains that run until one."""

from typing import Any, NamedTuple

from numba import types

from ..arrays import Floats, Indices
from .compile import helper, kernel, reads, reference, writes
from .matching import match_greedily, sort_clusters
from .random.streams import STREAMS
from .sweep import SWEEP, Sweep, gibbs_step


class Locator(NamedTuple):
    """Cores, with the space to test for them.

    An allocation's clusters are matched to a core's components. It is in the core if the sum of
    their scores C_j . T reaches the threshold, and each one's size is within its limits.
    """

    typical: Floats  # (core, component, coefficient)
    threshold: Floats
    sizes: Floats  # (core, component, least and most)
    scores: Floats  # (cluster, component)
    order: Indices


LOCATOR = types.NamedTuple(
    (
        *(reads(types.float64, n) for n in (3, 1, 3)),
        writes(types.float64, 2),
        writes(types.int64, 2),
    ),
    Locator,
)
_TOTALS, _PLACES = writes(types.float64, 3), writes(types.int64, 2)


@helper
def _locate(cores: Locator, totals: Floats, place: Indices) -> float:
    """Fill ``place`` with the first core that holds the totals, or -1, and each component's label.

    Returns the summed score under the last core that was tried.
    """
    k, summed = len(totals), 0.0
    sort_clusters(totals, cores.order[0])
    place[0] = -1
    for core in range(len(cores.typical)):
        for cluster in range(k):
            for j in range(k):
                score = 0.0
                for s in range(totals.shape[1]):
                    score += cores.typical[core, j, s] * totals[cluster, s]
                cores.scores[cluster, j] = score
        summed = match_greedily(cores.scores, cores.order)
        is_inside = summed >= cores.threshold[core]
        for j in range(k):
            place[1 + j] = cores.order[1, j]
            size = totals[cores.order[1, j], 0]
            is_inside &= cores.sizes[core, j, 0] <= size <= cores.sizes[core, j, 1]
        if is_inside:
            place[0] = core
            break
    return summed


@kernel(LOCATOR, reads(types.float64, 3), _PLACES, writes(types.float64, 1))
def locate(cores: Locator, totals: Floats, places: Indices, scores: Floats) -> None:
    """Fill the place of each allocation, and its score."""
    for i in range(len(totals)):
        scores[i] = _locate(cores, totals[i], places[i])


@kernel(
    SWEEP,
    LOCATOR,
    _TOTALS,
    types.int64,
    STREAMS,
    writes(types.int64, 1),
    _PLACES,
    _TOTALS,
    _TOTALS,
    writes(types.float64, 1),
)
def run_to_cores(
    sweep: Sweep,
    cores: Locator,
    states: Floats,
    longest: int,
    streams: Any,
    lengths: Indices,
    places: Indices,
    visited: Floats,
    weighted: Floats,
    log_likelihood: Floats,
) -> None:
    """Sweep each state until it meets a core, but at most ``longest`` times.

    The sweeps are recorded end to end in the last three arrays, unless those are empty.
    """
    at, step = (reference(sweep.drawer), reference(sweep.allocator)), 0
    for chain in range(len(states)):
        totals, lengths[chain], places[chain, 0] = states[chain], 0, -1
        while places[chain, 0] < 0 and lengths[chain] < longest:
            found = gibbs_step(sweep, at, streams[0], totals)
            _locate(cores, totals, places[chain])
            lengths[chain] += 1
            if len(visited):
                log_likelihood[step] = found
                for j in range(len(totals)):
                    for s in range(totals.shape[1]):
                        visited[step, j, s] = totals[j, s]
                        weighted[step, j, s] = sweep.drawer.weighted[j, s]
                step += 1
