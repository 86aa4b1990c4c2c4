"""The Gibbs sweep of the MDA and FS samplers.

The chain's state is the components' totals: allocations are summed as they are drawn
and never stored. Observations go through in blocks, one small loop for each step.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..arrays import Floats, Singles
from .compile import DRAW, GAMMA_SHAPES, Compiled, helper, inline, kernel, writes
from .layout import OBSERVATIONS, PRIOR, Observations, Prior, aligned_zeros
from .odds import BLOCK, LEAST_ODDS, fill_odds
from .random.streams import STREAMS, Stream, close_lanes, next_lanes, normal, open_lanes, uniform
from .random.variates import binomial, gamma
from .vector.lanes import LANES, bitmask, cast, count_bits, load, prefetch, total, unpack, where
from .vector.maths import log, to_uniform


class _Work(NamedTuple):
    """Scratch space for sweeps."""

    shapes: Floats
    gamma: Floats
    log_gamma: Floats
    normal: Floats
    coefficients: Floats  # (component, coefficient, 1): each is a batch of one draw.
    weight: Floats  # Unnormalised.
    weighted: Floats  # The coefficients, with the log weights added to the constant terms.
    compared: Floats  # The same, perhaps less component 0's.
    odds: Singles
    members: NDArray[np.uint32]  # (component, lanes): a bit for each observation that it drew.
    shares: Floats


@register_jitable
def new_work(n_gammas: int, n_normals: int, k: int, s: int) -> _Work:
    """Allocate the scratch space for k components with s coefficients each."""
    return _Work(
        np.zeros(n_gammas),
        np.zeros((n_gammas, 1)),
        np.zeros((n_gammas, 1)),
        np.zeros((n_normals, 1)),
        np.zeros((k, s, 1)),
        np.zeros(k),
        np.zeros((k, s)),
        np.zeros((k, s)),
        aligned_zeros(k, BLOCK, np.float32),
        np.zeros((k, BLOCK // LANES), np.uint32),
        np.zeros(k),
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
    work: _Work,
) -> None:
    """Draw the coefficients and the weights, given the totals."""
    for j in range(len(totals)):
        gamma_shapes(prior.values, totals[j], work.shapes)
        for g in range(prior.n_gammas):
            work.gamma[g, 0], work.log_gamma[g, 0] = gamma(stream, work.shapes[g])
        for n in range(prior.n_normals):
            work.normal[n, 0] = normal(stream)
        draw(prior.values, totals[j], work.gamma, work.log_gamma, work.normal, work.coefficients[j])
        work.weight[j], log_weight = 1.0, 0.0
        if math.isfinite(prior.concentration):
            work.weight[j], log_weight = gamma(stream, prior.concentration + totals[j, 0])
        for s in range(totals.shape[1]):
            work.weighted[j, s] = work.coefficients[j, s, 0] + (0.0 if s else log_weight)


@inline
def _pick(size: int, stream: Stream, work: _Work) -> float:
    """Draw a block's allocations; return the log of the product of its norms."""
    odds, k = work.odds, len(work.odds)
    # A block multiplies 16 norms, each from 1 to k, which from here cannot overflow.
    start = 1.0 if k < 200 else 2.0**-40
    product = cast(start, np.float32)
    state = open_lanes(stream)
    for i in range(0, size, LANES):
        norm = load(odds, (0, i))
        for j in range(1, k):
            norm += load(odds, (j, i))
        bits, state = next_lanes(state)
        target, below = to_uniform(bits) * norm, cast(0.0, np.float32)
        real = left = (1 << min(size - i, LANES)) - 1
        for j in range(k - 1):
            below += load(odds, (j, i))
            drawn = left & bitmask(target < below)
            work.members[j, i // LANES], left = drawn, left ^ drawn
        work.members[k - 1, i // LANES] = left
        product *= norm if i + LANES <= size else where(unpack(real), norm, 1.0)
    close_lanes(stream, state)
    return total(log(product)) + (0.0 if k < 200 else LANES * 40 * math.log(2.0))


@inline
def _tally(single: Floats, skip: int, start: int, size: int, work: _Work, totals: Floats) -> None:
    """Add a block's observations to the totals of the components that they drew.

    The first ``skip`` components are only counted.
    """
    n, outgrows_cache = -(-size // LANES), single.size > 2**16
    for j in range(len(totals)):
        count = 0
        for v in range(n):
            count += count_bits(work.members[j, v])
        totals[j, 0] += count
    for s in range(0, len(single), 2):  # Two statistics share each mask.
        t = min(s + 1, len(single) - 1)
        for j in range(skip, len(totals)):
            first = second = cast(0.0, np.float64)
            for v in range(n):
                mine, i = unpack(work.members[j, v]), start + v * LANES
                first = where(mine, first + load(single, (s, i)), first)
                second = where(mine, second + load(single, (t, i)), second)
                if j == skip and outgrows_cache:
                    prefetch(single, (s, i + BLOCK))
                    prefetch(single, (t, i + BLOCK))
            totals[j, s + 1] += total(first)
            totals[j, t + 1] += total(second) if t > s else 0.0


@helper
def _allocate_group(
    statistics: Floats, size: float, stream: Stream, work: _Work, totals: Floats
) -> float:
    """Allocate equal observations with one multinomial draw; return their log-likelihood."""
    k, share = len(totals), work.shares
    top = -math.inf
    for j in range(k):
        share[j] = work.weighted[j, 0]
        for s in range(len(statistics)):
            share[j] += work.weighted[j, s + 1] * statistics[s]
        top = max(top, share[j])
    norm = 0.0
    for j in range(k - 1, -1, -1):
        odds = math.exp(max(share[j] - top, -100.0))
        odds = odds if odds > LEAST_ODDS else 0.0
        norm += odds
        share[j] = odds / norm if odds else 0.0  # Given that no earlier one is drawn.
    left = size
    for j in range(k):
        count = binomial(stream, left, share[j])
        left -= count
        totals[j, 0] += count
        for s in range(len(statistics)):
            totals[j, s + 1] += count * statistics[s]
    return size * (top + math.log(norm))


@inline
def _is_tame(data: Observations, coefficients: Floats) -> bool:
    """Say whether a component's terms are too small for sums of them to lose needed digits."""
    size = abs(coefficients[0])
    for s in range(len(data.largest)):
        size += abs(coefficients[s + 1]) * data.largest[s]
    return size * max(data.n_single, 1000) < 1e10


@inline
def _allocate(data: Observations, stream: Stream, work: _Work, totals: Floats) -> float:
    """Replace the totals by those of a new allocation.

    Returns the log-likelihood under the unnormalised weights, less the base measure. If
    component 0 is tame it takes no pass over the data: the other logits are relative to
    its own, and its sums are what the others leave.
    """
    (k, width), weighted = totals.shape, work.weighted
    relative, log_likelihood = _is_tame(data, weighted[0]), 0.0
    for s in range(width):
        if relative:
            log_likelihood += weighted[0, s] * (data.summed[s - 1] if s else data.n_single)
        for j in range(k):
            totals[j, s] = 0.0
            work.compared[j, s] = weighted[j, s] - (weighted[0, s] if relative else 0.0)
    for start in range(0, data.n_single, BLOCK):
        size = min(BLOCK, data.n_single - start)
        log_likelihood += fill_odds(work.compared, relative, data.single, start, size, work.odds)
        log_likelihood += _pick(size, stream, work)
        _tally(data.single, int(relative), start, size, work, totals)
    if relative and totals[0, 0]:
        for s in range(1, width):
            totals[0, s] = data.summed[s - 1]
            for j in range(1, k):
                totals[0, s] -= totals[j, s]
    for group in range(len(data.ties)):
        log_likelihood += _allocate_group(data.tied[group], data.ties[group], stream, work, totals)
    return log_likelihood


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
        unnormalised = _allocate(data, stream, work, totals)
        if sweep == first_kept + kept * thin:
            norm = work.weight.sum()
            log_likelihood[kept] = unnormalised - m * math.log(norm)
            for j in range(k):
                weight[kept, j] = work.weight[j] / norm
                for c in range(s):
                    coefficients[kept, j, c] = work.coefficients[j, c, 0]
                for c in range(s if len(visited) else 0):
                    visited[kept, j, c] = totals[j, c]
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
            _allocate(data, streams[0], work, totals[p])
