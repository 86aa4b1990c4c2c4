"""Observations under stored draws: their components' probabilities, and their density.

Draws come as *weighted coefficients* (draw, component, coefficient), whose constant terms
include the log weights. They are taken a few at a time, so memory is never m x draws.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Singles
from ..kernels.classify import classify
from ..kernels.layout import aligned_zeros
from ..kernels.odds import BLOCK
from ..models.observations import group_rows, in_lanes

_CHUNK = 2**18
_MOST_PROBABILITIES, _LEAST_DRAWS = 2e9, 400


def spread_out(draws: int, most: float) -> slice:
    """Pick at most so many of the draws, evenly spaced."""
    return slice(None, None, -(-draws // int(most)))


def probabilities(weighted: Floats, statistics: Floats) -> Iterator[Singles]:
    """Yield the probabilities (draw, component, observation) for a few draws at a time."""
    single, k = in_lanes(statistics), weighted.shape[1]
    step = max(_CHUNK // (k * single.shape[1]), 1)
    odds = aligned_zeros(k, BLOCK, np.float32)
    for start in range(0, len(weighted), step):
        part = np.ascontiguousarray(weighted[start : start + step])
        out = np.empty((len(part), k, single.shape[1]), np.float32)
        classify(single, part, odds, out)
        yield out[:, :, : len(statistics)]


def mean_probabilities(weighted: Floats, statistics: Floats) -> Floats:
    """Return the mean probabilities (observation, component), thinning if data are many."""
    repeated, place = group_rows(statistics, least=2)
    distinct = np.concatenate([repeated, statistics[place < 0]])
    place[place < 0] = np.arange(len(repeated), len(distinct))
    most = max(_MOST_PROBABILITIES / (weighted.shape[1] * distinct.size + 1), _LEAST_DRAWS)
    thinned = weighted[spread_out(len(weighted), most)]
    summed = np.zeros((weighted.shape[1], len(distinct)))
    for chunk in probabilities(thinned, distinct):
        summed += chunk.sum(axis=0) if len(chunk) > 1 else chunk[0]
    return (summed / summed.sum(axis=0)).T[place]


def log_densities(weighted: Floats, statistics: Floats, log_base: Floats) -> Iterator[Floats]:
    """Yield the mixture's log density (draw, observation) for a few observations at a time."""
    n, k, s = weighted.shape
    by_component = weighted.transpose(1, 0, 2).reshape(k * n, s)
    step = max(4 * _CHUNK // (k * n), 1)
    for start in range(0, len(statistics), step):
        part = slice(start, start + step)
        logits = (statistics[part] @ by_component[:, 1:].T + by_component[:, 0]).reshape(-1, k, n)
        top = logits.max(axis=1)
        yield (top + np.log(np.exp(logits - top[:, None]).sum(axis=1))).T + log_base[part]


def probability_empty(weighted: Floats, statistics: Floats) -> Floats:
    """Return each component's posterior probability of holding no observation."""
    most = np.clip(2e6 / (weighted.shape[1] * len(statistics)), 20, 400)
    draws = weighted[spread_out(len(weighted), most)]
    chunks = [(1 - chunk).prod(axis=2) for chunk in probabilities(draws, statistics)]
    return np.concatenate(chunks).mean(axis=0, dtype=np.float64)
