"""The odds of each component, for a block of observations, with k - 1 exponentials.

Logits are float64, because their terms cancel. Each is compared with the largest before
it, and only those *steps* go on to float32. A component's odds against the likeliest are
then a product of factors of at most 1, so none loses relative accuracy.
"""

import numpy as np

from ..arrays import Floats, Singles
from .compile import inline
from .vector.lanes import (
    LANES,
    Lanes,
    absolute,
    cast,
    lane_numbers,
    load,
    maximum,
    store,
    total,
    where,
)
from .vector.maths import exp

BLOCK = 512

#: Odds under this are 0, so that rounding can never draw a hopeless component.
LEAST_ODDS = 1e-9


@inline
def _logit(coefficients: Floats, j: int, single: Floats, i: int) -> Lanes:
    logit = cast(coefficients[j, 0], np.float64)
    for s in range(len(single)):
        logit += coefficients[j, s + 1] * load(single, (s, i))
    return logit


@inline
def fill_odds(
    coefficients: Floats, relative: bool, single: Floats, start: int, size: int, odds: Singles
) -> float:
    """Fill ``odds[component, observation]``, and return the sum of the largest logits.

    The coefficients' constant terms include the log weights. If they are ``relative`` to
    component 0's, that component's logit is 0 and is not computed.
    """
    k, summed = len(coefficients), cast(0.0, np.float64)
    for i in range(0, size, LANES):
        top = cast(0.0, np.float64) if relative else _logit(coefficients, 0, single, start + i)
        for j in range(1, k):
            logit = _logit(coefficients, j, single, start + i)
            store(odds, (j, i), cast(logit - top, np.float32))
            top = maximum(logit, top)
        summed += top if i + LANES <= size else where(lane_numbers() < size - i, top, 0.0)
        store(odds, (0, i), 1.0)
    # Row 0 carries the odds of the likeliest among the components still to be done.
    for j in range(k - 1, 0, -1):
        for i in range(0, size, LANES):
            step, best = load(odds, (j, i)), load(odds, (0, i))
            lesser = best * exp(maximum(-absolute(step), -25.0))
            lesser = where(lesser > LEAST_ODDS, lesser, 0.0)
            store(odds, (j, i), where(step > 0.0, best, lesser))
            store(odds, (0, i), where(step > 0.0, lesser, best))
    return total(summed)
