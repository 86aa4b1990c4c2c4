import numba
import numpy as np
import pytest

from fastda.kernels.particles import _select
from fastda.kernels.random.streams import new_stream


@numba.njit
def selected(weights, room, streams, repeats):
    out, chosen, kept = np.zeros((repeats, len(weights))), np.empty(room, np.int64), np.empty(room)
    for r in range(repeats):
        for i in range(_select(weights, room, streams[0], chosen, kept)):
            out[r, chosen[i]] += kept[i]
    return out


@pytest.mark.parametrize(
    "weights",
    [
        np.ones(40),
        np.linspace(0, 1, 40),
        0.7 ** np.arange(40),
        1e-20 ** np.arange(15)[::-1],
        np.array([0, 2.0, 1]),
    ],
    ids=["equal", "linear", "geometric", "far apart", "all fit"],
)
def test_resampling_keeps_each_childs_weight_on_average(weights):
    found = selected(weights.copy(), 8, new_stream(0, 0), 20_000)
    error = np.sqrt(weights) * np.sqrt(found[found > 0].min() / 20_000)
    assert (np.abs(found.mean(axis=0) - weights) <= 4.5 * error + 1e-9 * weights).all()
