"""From logits to odds, for one tile of observations.

Logits are float64, because their terms cancel. Only their differences from the largest go on
to float32, so no odds lose relative accuracy. They are in base 2, which saves a product.
"""

import math

import numpy as np

from ...arrays import Floats
from ..compile import inline
from ..vector.lanes import Lanes, cast, load, maximum

BLOCK = 256  # Observations whose logits stay in the first-level cache, up to k = 10 or so.
TO_BASE_2 = 1 / math.log(2)

#: Odds stop falling at 2^-40, far under the least uniform variate, so they are never drawn.
LEAST_LOGIT = -40.0


@inline
def largest_logit(logits: Floats, i: int) -> Lanes:
    """Return the largest over the components, for the tile that starts at observation i."""
    top = load(logits, (0, i))
    for j in range(1, len(logits)):
        top = maximum(load(logits, (j, i)), top)
    return top


@inline
def log_odds(logits: Floats, j: int, i: int, top: Lanes) -> Lanes:
    """Return component j's log odds against the likeliest."""
    return maximum(cast(load(logits, (j, i)) - top, np.float32), LEAST_LOGIT)
