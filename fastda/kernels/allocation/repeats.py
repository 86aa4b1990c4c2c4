"""Allocating the large groups of equal observations, with one multinomial draw for each."""

import math

from numba import types

from ...arrays import Floats
from ..compile import caller, inline, reads, step, writes
from ..random.streams import ONE_STREAM, Stream
from ..random.variates import binomial

_HOPELESS = -45.0  # Log odds that not one of 2^53 equal observations would draw.

_MATRIX = reads(types.float64, 2)
_ALLOCATE_REPEATS = types.float64(
    *(_MATRIX, _MATRIX, reads(types.float64, 1), ONE_STREAM),
    *(writes(types.float64, 1), writes(types.float64, 2)),
)
call_allocate_repeats = caller(_ALLOCATE_REPEATS)


@inline
def _allocate_group(
    weighted: Floats, terms: Floats, size: float, stream: Stream, share: Floats, totals: Floats
) -> float:
    """Allocate equal observations with one multinomial draw; return their log-likelihood."""
    k, top = len(totals), -math.inf
    for j in range(k):
        logit = 0.0
        for s in range(len(terms)):
            logit += weighted[j, s] * terms[s]
        share[j], top = logit, logit if logit > top else top
    norm = 0.0
    for j in range(k - 1, -1, -1):
        odds = math.exp(share[j] - top) if share[j] - top > _HOPELESS else 0.0
        norm += odds
        share[j] = odds / norm if odds else 0.0  # Given that no earlier one is drawn.
    left = size
    for j in range(k):
        count = binomial(stream, left, share[j])
        if count:
            left -= count
            for s in range(len(terms)):
                totals[j, s] += count * terms[s]
    return size * (top + math.log(norm))


@step(_ALLOCATE_REPEATS)
def allocate_repeats(
    weighted: Floats,
    repeated: Floats,
    repeats: Floats,
    stream: Stream,
    share: Floats,
    totals: Floats,
) -> float:
    """Add every group to the totals, and return their log-likelihood. ``share`` is scratch."""
    log_likelihood = 0.0
    for group in range(len(repeats)):
        log_likelihood += _allocate_group(
            weighted, repeated[group], repeats[group], stream, share, totals
        )
    return log_likelihood
