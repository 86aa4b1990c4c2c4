"""Each observation's probability of each component, under a run of draws."""

import math

import numpy as np
from numba import types

from ...arrays import Floats, Singles
from ..allocation.odds import TO_BASE_2
from ..compile import Kernel, caller, inline, reads, step, writes
from ..vector.lanes import LANES, Lanes, cast, load, maximum, minimum, store
from ..vector.maths import exp, exp2

WIDEST_LOGIT = 60.0

#: ``fill(statistics, coefficients, start, size, logits, out)`` fills ``out[observation * k +
#: component, draw]`` for so many draws from ``start``. ``logits`` is (component, lane), as scratch.
_PROBABILITIES = types.void(
    reads(types.float64, 2),
    writes(types.float64, 3),
    types.int64,
    types.int64,
    writes(types.float64, 2),
    writes(types.float32, 2),
)
call_probabilities = caller(_PROBABILITIES)


@inline
def _logit(coefficients: Floats, statistics: Floats, i: int) -> Lanes:
    logit = load(coefficients, (0, i))
    for s in range(len(statistics)):
        logit += statistics[s] * load(coefficients, (s + 1, i))
    return logit


@step(_PROBABILITIES)
def _of_two(
    statistics: Floats, coefficients: Floats, start: int, size: int, logits: Floats, out: Singles
) -> None:
    """Serve k = 2, where one logit and one exponential suffice. The coefficients are spoilt."""
    first, second, widest = coefficients[0], coefficients[1], TO_BASE_2 * WIDEST_LOGIT
    for s in range(len(first)):
        for i in range(start, start + size, LANES):
            store(first, (s, i), TO_BASE_2 * (load(first, (s, i)) - load(second, (s, i))))
    for o in range(len(statistics)):
        for i in range(0, size, LANES):
            logit = cast(_logit(first, statistics[o], start + i), np.float32)
            odds = exp2(minimum(maximum(logit, -widest), widest))
            probability = 1.0 / (1.0 + odds)
            store(out, (2 * o, i), odds * probability)
            store(out, (2 * o + 1, i), probability)


@step(_PROBABILITIES)
def _of_any(
    statistics: Floats, coefficients: Floats, start: int, size: int, logits: Floats, out: Singles
) -> None:
    k = len(coefficients)
    for o in range(len(statistics)):
        for i in range(0, size, LANES):
            top = cast(-math.inf, np.float64)
            for j in range(k):
                logit = _logit(coefficients[j], statistics[o], start + i)
                store(logits, (j, 0), logit)
                top = maximum(logit, top)
            norm = cast(0.0, np.float32)
            for j in range(k):
                odds = exp(maximum(cast(load(logits, (j, 0)) - top, np.float32), -WIDEST_LOGIT))
                store(out, (o * k + j, i), odds)
                norm += odds
            norm = 1.0 / norm
            for j in range(k):
                store(out, (o * k + j, i), load(out, (o * k + j, i)) * norm)


def probabilities_step(k: int) -> Kernel:
    """Return the step that serves k components."""
    return _of_two if k == 2 else _of_any
