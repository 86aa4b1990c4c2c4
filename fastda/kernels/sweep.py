"""The Gibbs sweep of the MDA and FS samplers.

The chain's state is the components' totals: allocations are summed as they are drawn
and never stored. Observations go through in blocks, one small loop for each step.
Logits are float64, because their terms cancel; their differences are float32.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..arrays import Floats, Singles
from .compile import DRAW, GAMMA_SHAPES, Compiled, helper, inline, kernel, writes
from .lanes import LANES, bitmask, cast, lane_numbers, load, maximum, store, total, where
from .layout import OBSERVATIONS, PRIOR, Observations, Prior, aligned_zeros
from .maths import exp, log, to_uniform
from .streams import STREAMS, Stream, close_lanes, next_lanes, normal, open_lanes, uniform
from .variates import binomial, gamma

BLOCK = 512

# A component with odds under 1e-9 against the likeliest is never drawn.
_CUTOFF = -20.7


class Work(NamedTuple):
    """Scratch space for sweeps."""

    shapes: Floats
    gamma: Floats
    log_gamma: Floats
    normal: Floats
    drawn: Floats  # One component's coefficients, as a batch of one.
    coefficients: Floats  # (component, coefficient)
    weight: Floats  # Unnormalised.
    log_weight: Floats
    logits: Floats  # (component, observation), with a last row for the largest.
    odds: Singles
    label: NDArray[np.int32]


@register_jitable
def new_work(n_gammas: int, n_normals: int, k: int, s: int) -> Work:
    """Allocate the scratch space for k components with s coefficients each."""
    return Work(
        np.zeros(n_gammas),
        np.zeros((n_gammas, 1)),
        np.zeros((n_gammas, 1)),
        np.zeros((n_normals, 1)),
        np.zeros((s, 1)),
        np.zeros((k, s)),
        np.zeros(k),
        np.zeros(k),
        aligned_zeros(k + 1, BLOCK, np.float64),
        aligned_zeros(k, BLOCK, np.float32),
        aligned_zeros(1, BLOCK, np.int32),
    )


@helper
def _switch_labels(stream: Stream, totals: Floats) -> None:
    """Make the FS move: permute the components uniformly at random."""
    for j in range(len(totals) - 1, 0, -1):
        other = int(uniform(stream) * (j + 1))
        for s in range(totals.shape[1]):
            totals[j, s], totals[other, s] = totals[other, s], totals[j, s]


@inline
def draw_parameters(
    gamma_shapes: Compiled,
    draw: Compiled,
    prior: Prior,
    totals: Floats,
    stream: Stream,
    work: Work,
) -> None:
    """Draw the coefficients and the weights, given the totals."""
    for j in range(len(totals)):
        gamma_shapes(prior.values, totals[j], work.shapes)
        for g in range(prior.n_gammas):
            work.gamma[g, 0], work.log_gamma[g, 0] = gamma(stream, work.shapes[g])
        for n in range(prior.n_normals):
            work.normal[n, 0] = normal(stream)
        draw(prior.values, totals[j], work.gamma, work.log_gamma, work.normal, work.drawn)
        for s in range(totals.shape[1]):
            work.coefficients[j, s] = work.drawn[s, 0]
        if math.isfinite(prior.concentration):
            work.weight[j], work.log_weight[j] = gamma(stream, prior.concentration + totals[j, 0])
        else:
            work.weight[j], work.log_weight[j] = 1.0, 0.0


@inline
def block_odds(single: Floats, start: int, size: int, work: Work) -> None:
    """Fill each component's odds against the likeliest, for a block of observations."""
    coefficients, logits, k = work.coefficients, work.logits, len(work.coefficients)
    for i in range(0, size, LANES):
        top = cast(-math.inf, np.float64)
        for j in range(k):
            logit = cast(work.log_weight[j] + coefficients[j, 0], np.float64)
            for s in range(len(single)):
                logit += coefficients[j, s + 1] * load(single, (s, start + i))
            store(logits, (j, i), logit)
            top = maximum(logit, top)
        store(logits, (k, i), top)
    for j in range(k):
        for i in range(0, size, LANES):
            difference = cast(load(logits, (j, i)) - load(logits, (k, i)), np.float32)
            store(work.odds, (j, i), exp(difference, _CUTOFF))


@inline
def _pick(size: int, stream: Stream, work: Work) -> float:
    """Draw a block's labels, -1 past its end, and return its log-likelihood."""
    odds, k = work.odds, len(work.odds)
    log_likelihood, product = cast(0.0, np.float64), cast(1.0, np.float32)
    state = open_lanes(stream)
    for i in range(0, size, LANES):
        norm = load(odds, (0, i))
        for j in range(1, k):
            norm += load(odds, (j, i))
            store(odds, (j, i), norm)
        bits, state = next_lanes(state)
        target, label = to_uniform(bits) * norm, cast(0, np.int32)
        for j in range(k - 1):
            label = where(load(odds, (j, i)) <= target, label + 1, label)
        real = lane_numbers() < size - i
        store(work.label, (0, i), where(real, label, -1))
        log_likelihood += where(real, load(work.logits, (k, i)), 0.0)
        product *= where(real, norm, 1.0)
        if bitmask(product > 1e30):
            log_likelihood += cast(log(product), np.float64)
            product = cast(1.0, np.float32)
    close_lanes(stream, state)
    return total(log_likelihood + cast(log(product), np.float64))


@inline
def _tally(single: Floats, start: int, size: int, work: Work, totals: Floats) -> None:
    """Add a block's observations to the totals of the components that they drew."""
    for j in range(len(totals)):
        count = cast(0.0, np.float32)
        for i in range(0, size, LANES):
            count = where(load(work.label, (0, i)) == j, count + 1.0, count)
        totals[j, 0] += total(count)
        for s in range(len(single)):
            summed = cast(0.0, np.float64)
            for i in range(0, size, LANES):
                mine = load(work.label, (0, i)) == j
                summed = where(mine, summed + load(single, (s, start + i)), summed)
            totals[j, s + 1] += total(summed)


@helper
def _allocate_group(
    statistics: Floats, size: float, stream: Stream, work: Work, totals: Floats
) -> float:
    """Allocate equal observations with one multinomial draw; return their log-likelihood."""
    k, scratch = len(totals), work.logits
    top = -math.inf
    for j in range(k):
        logit = work.log_weight[j] + work.coefficients[j, 0]
        for s in range(len(statistics)):
            logit += work.coefficients[j, s + 1] * statistics[s]
        scratch[j, 0] = logit
        top = max(top, logit)
    norm = 0.0
    for j in range(k - 1, -1, -1):
        odds = math.exp(scratch[j, 0] - top) if scratch[j, 0] - top > _CUTOFF else 0.0
        norm += odds
        scratch[j, 0] = odds / norm if odds else 0.0  # Given that no earlier one is drawn.
    left = size
    for j in range(k):
        count = binomial(stream, left, scratch[j, 0])
        left -= count
        totals[j, 0] += count
        for s in range(len(statistics)):
            totals[j, s + 1] += count * statistics[s]
    return size * (top + math.log(norm))


@inline
def allocate(data: Observations, stream: Stream, work: Work, totals: Floats) -> float:
    """Replace the totals by those of a new allocation.

    Returns the log-likelihood under the unnormalised weights, less the base measure.
    """
    for j in range(len(totals)):
        for s in range(totals.shape[1]):
            totals[j, s] = 0.0
    log_likelihood = 0.0
    for start in range(0, data.n_single, BLOCK):
        size = min(BLOCK, data.n_single - start)
        block_odds(data.single, start, size, work)
        log_likelihood += _pick(size, stream, work)
        _tally(data.single, start, size, work, totals)
    for group in range(len(data.ties)):
        log_likelihood += _allocate_group(data.tied[group], data.ties[group], stream, work, totals)
    return log_likelihood


@helper
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        for s in range(source.shape[1]):
            target[j, s] = source[j, s]


@kernel(
    GAMMA_SHAPES,
    DRAW,
    PRIOR,
    OBSERVATIONS,
    types.boolean,
    writes(types.float64, 2),
    STREAMS,
    types.int64,
    types.int64,
    types.int64,
    writes(types.float64, 3),
    writes(types.float64, 2),
    writes(types.float64, 1),
    writes(types.float64, 3),
)
def run_chain(
    gamma_shapes: Compiled,
    draw: Compiled,
    prior: Prior,
    data: Observations,
    switch: bool,
    totals: Floats,
    streams: Any,
    sweeps: int,
    first_kept: int,
    thin: int,
    coefficients: Floats,
    weight: Floats,
    log_likelihood: Floats,
    visited: Floats,
) -> None:
    """Advance ``totals`` and the stream by ``sweeps`` sweeps, FS ones if ``switch``.

    Sweep number ``first_kept`` and every ``thin``-th after it are recorded in the last
    four arrays; ``visited``, for the totals, may be empty.
    """
    k, s = totals.shape
    work, stream = new_work(prior.n_gammas, prior.n_normals, k, s), streams[0]
    m = data.n_single + data.ties.sum()
    kept = 0
    for sweep in range(sweeps):
        if switch:
            _switch_labels(stream, totals)
        draw_parameters(gamma_shapes, draw, prior, totals, stream, work)
        unnormalised = allocate(data, stream, work, totals)
        if sweep == first_kept + kept * thin:
            norm = work.weight.sum()
            for j in range(k):
                weight[kept, j] = work.weight[j] / norm
            log_likelihood[kept] = unnormalised - m * math.log(norm)
            _copy(work.coefficients, coefficients[kept])
            if len(visited):
                _copy(totals, visited[kept])
            kept += 1


@kernel(GAMMA_SHAPES, DRAW, PRIOR, OBSERVATIONS, writes(types.float64, 3), STREAMS, types.int64)
def sweep_particles(
    gamma_shapes: Compiled,
    draw: Compiled,
    prior: Prior,
    data: Observations,
    totals: Floats,
    streams: Any,
    sweeps: int,
) -> None:
    """Advance each set of ``totals`` by ``sweeps`` MDA sweeps."""
    work = new_work(prior.n_gammas, prior.n_normals, totals.shape[1], totals.shape[2])
    for p in range(len(totals)):
        for _ in range(sweeps):
            draw_parameters(gamma_shapes, draw, prior, totals[p], streams[0], work)
            allocate(data, streams[0], work, totals[p])
