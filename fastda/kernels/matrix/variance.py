"""The variance of a function of the allocation, given parameters, summed in float64."""

import math
from typing import Any

import numpy as np
from numba import types

from ...arrays import Floats, Indices
from ..compile import helper, kernel, reads, reduction, reference, writes
from ..parameters import DRAWER, Drawer, call_draw_parameters
from ..random.streams import STREAMS


@helper
def _allocation_law(coefficients: Floats, statistics: Floats, odds: Floats, out: Floats) -> None:
    """Fill the probability of every allocation, however small."""
    out[0], size = 1.0, 1
    for i in range(len(statistics) - 1, -1, -1):
        top, norm = -math.inf, 0.0
        for j in range(len(odds)):
            odds[j] = coefficients[j, 0]
            for s in range(statistics.shape[1]):
                odds[j] += coefficients[j, s + 1] * statistics[i, s]
            top = max(top, odds[j])
        for j in range(len(odds)):
            odds[j] = math.exp(odds[j] - top)
            norm += odds[j]
        for j in range(len(odds) - 1, -1, -1):
            target, probability = out[j * size :], odds[j] / norm
            for y in range(size):
                target[y] = out[y] * probability
        size *= len(odds)


@reduction
def _moment(law: Floats, values: Floats, centre: float) -> tuple[float, float]:
    first, second = 0.0, 0.0
    for y in range(len(law)):
        first += law[y] * (values[y] - centre)
        second += law[y] * (values[y] - centre) ** 2
    return first, second


@kernel(
    DRAWER,
    reads(types.float64, 2),
    reads(types.float64, 3),
    reads(types.int64, 1),
    reads(types.float64, 1),
    reads(types.float64, 2),
    STREAMS,
    writes(types.float64, 2),
    allocates=True,
)
def weighted_variances(
    drawer: Drawer,
    statistics: Floats,
    totals: Floats,
    start: Indices,
    density: Floats,
    functions: Floats,
    streams: Any,
    out: Floats,
) -> None:
    """Draw parameters given each of ``totals``, which are those of the states ``start``.

    Then ``out[draw, f]`` is the variance of ``functions[f]`` over the mean of ``density``,
    both under the allocation's law given those parameters.
    """
    odds, law = np.empty(totals.shape[1]), np.empty(len(density))
    for r in range(len(totals)):
        call_draw_parameters(drawer.address, reference(drawer), totals[r], streams[0])
        _allocation_law(drawer.weighted, statistics, odds, law)
        weight = 1.0 / _moment(law, density, 0.0)[0]
        for f in range(len(functions)):
            centre = functions[f, start[r]]
            centre += _moment(law, functions[f], centre)[0]
            out[r, f] = weight * _moment(law, functions[f], centre)[1]
