"""A batch of draws of the parameters given an allocation, with one lane for each draw."""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ..compile import caller, reader, reads, step, writes
from ..layout import (
    PRIOR,
    Prior,
    aligned_zeros,
    call_draw,
    call_gamma_shapes,
    count_blocks,
    end_to_end,
    in_block,
)
from ..random.batches import gammas, sobol_normals, weighted_gammas
from ..random.streams import ONE_STREAM, Stream, normals
from ..vector.lanes import LANES, cast, load, store


class BatchDrawer(NamedTuple):
    """A prior, with the space for a batch of draws, which lie along the last axes."""

    address: int  # Of `draw_batch`.
    prior: Prior
    net: NDArray[np.uint32]  # (coordinate, point): Sobol points, for the leading variates.
    salts: Indices  # (coordinate,): each one's scramble.
    shapes: Floats  # Of the gammas of components that are drawn together, then of their weights.
    z: Singles
    u: Singles
    gamma: Floats
    log_gamma: Floats
    normal: Floats
    log_weight: Singles  # Each draw's importance weight.
    coefficients: Floats  # (component, coefficient, draw), with the log weights added in.
    joined: Floats  # The same memory, with components that are drawn together end to end.

    @classmethod
    def new(
        cls, prior: Prior, net: NDArray[np.uint32], k: int, width: int, batch: int
    ) -> "BatchDrawer":
        """Make room for so many draws of k components."""
        z, u, log_weight = aligned_zeros(3, batch, np.float32)
        n_gammas = prior.n_gammas + prior.together
        rows = n_gammas, n_gammas, prior.n_normals
        variates = (aligned_zeros(count, batch, np.float64) for count in rows)
        coefficients = aligned_zeros(k * width, batch, np.float64).reshape(k, width, batch)
        sources = prior, net, np.zeros(len(net), np.int64), np.zeros(n_gammas)
        out = log_weight, coefficients, coefficients.reshape(k // prior.together, -1, batch)
        return cls._make((draw_batch.address, *sources, z, u, *variates, *out))


_SINGLES = writes(types.float32, 1)
BATCH_DRAWER = types.NamedTuple(
    (
        *(types.int64, PRIOR, reads(types.uint32, 2), writes(types.int64, 1)),
        *(writes(types.float64, 1), _SINGLES, _SINGLES, *[writes(types.float64, 2)] * 3),
        *(_SINGLES, *[writes(types.float64, 3)] * 2),
    ),
    BatchDrawer,
)
_DRAW_BATCH = types.void(types.int64, reads(types.float64, 2), types.int64, types.int64, ONE_STREAM)
call_draw_batch, _drawer_at = caller(_DRAW_BATCH), reader(BATCH_DRAWER)


@step(_DRAW_BATCH)
def draw_batch(at: int, totals: Floats, start: int, size: int, stream: Stream) -> None:
    """Make ``size`` draws given the totals, from the net's points that follow ``start``."""
    work = _drawer_at(at)
    prior, n, coordinate = work.prior, work.prior.n_gammas, 0
    weights = prior.together if math.isfinite(prior.concentration) else 0
    for i in range(0, size, LANES):
        store(work.log_weight, i, 0.0)
    for b in range(count_blocks(prior, len(totals))):
        total, first = end_to_end(totals[in_block(prior, b)]), b * prior.together
        call_gamma_shapes(prior.gamma_shapes, prior.values, total, work.shapes[:n])
        for j in range(weights):
            work.shapes[n + j] = prior.concentration + totals[first + j, 0]
        for v in range(prior.n_normals + n + weights):
            is_quasi = coordinate < len(work.net)
            if is_quasi:
                sobol_normals(work.net[coordinate, start:], work.salts[coordinate], size, work.z)
            else:
                normals(stream, size, work.z)
            coordinate += 1
            g = v - prior.n_normals
            if g < 0:
                for i in range(0, size, LANES):
                    store(work.normal, (v, i), cast(load(work.z, i), np.float64))
                continue
            shape, value, log_value = work.shapes[g], work.gamma[g], work.log_gamma[g]
            if is_quasi:
                weighted_gammas(stream, shape, size, work.z, value, log_value, work.log_weight)
            else:
                gammas(stream, shape, size, work.z, work.u, value, log_value)
        gamma, log_gamma = work.gamma[:n], work.log_gamma[:n]
        call_draw(prior.draw, prior.values, total, gamma, log_gamma, work.normal, work.joined[b])
        for j in range(weights):
            out = work.coefficients[first + j]
            for i in range(0, size, LANES):
                store(out, (0, i), load(out, (0, i)) + load(work.log_gamma, (n + j, i)))
