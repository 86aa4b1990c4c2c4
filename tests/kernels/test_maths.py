import numba
import numpy as np
import pytest
from scipy import special

from fastda.kernels.vector import maths
from fastda.kernels.vector.lanes import LANES, load, store


def elementwise(function, values, dtype=np.float32):
    @numba.njit
    def apply(values, out):
        for i in range(0, len(values), LANES):
            store(out, i, function(load(values, i)))

    out = np.empty(len(values), dtype)
    apply(values, out)
    return out


BITS = np.concatenate(
    [np.arange(4096), np.geomspace(1, 2**31 - 1, 2**17), 2**32 - 1 - np.arange(4096)]
).astype(np.uint32)


def test_exp_over_its_whole_range():
    x = np.linspace(-87, 88, 2**20, dtype=np.float32)
    np.testing.assert_allclose(elementwise(maths.exp, x), np.exp(x.astype(float)), rtol=5e-7)


def test_log_over_its_whole_range_and_near_one():
    x = np.concatenate([np.geomspace(1.2e-38, 3e38, 2**19), np.linspace(0.5, 2, 2**19)]).astype(
        np.float32
    )
    np.testing.assert_allclose(elementwise(maths.log, x), np.log(x.astype(float)), rtol=5e-7)


def test_exp2_over_its_whole_range():
    x = np.linspace(-126, 127, 2**20, dtype=np.float32)
    np.testing.assert_allclose(elementwise(maths.exp2, x), np.exp2(x.astype(float)), rtol=5e-7)


def test_log_double_over_its_whole_range_and_near_one():
    x = np.concatenate([np.geomspace(1e-307, 1e308, 2**16), np.linspace(0.5, 2, 2**16)])
    np.testing.assert_allclose(elementwise(maths.log_double, x, float), np.log(x), rtol=1e-15)


def test_uniform_is_never_zero_or_one():
    u = elementwise(maths.to_uniform, BITS)
    assert (u.min(), u.max()) == (2.0**-24, 1 - 2.0**-24)


@pytest.mark.parametrize("sign", [0, 1])
def test_normal_quantile_into_the_tails(sign):
    low = BITS & np.uint32(2**31 - 1)
    expected = -special.ndtri((low + 0.5) / 2**32) * (1 - 2 * sign)
    found = elementwise(maths.to_normal, low | np.uint32(sign << 31))
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=3e-7)


def test_box_muller_into_the_tails():
    @numba.njit
    def apply(first, second, out):
        for i in range(0, len(first), LANES):
            x, y = maths.to_normal_pair(load(first, i), load(second, i))
            store(out, (0, i), x)
            store(out, (1, i), y)

    first = BITS[BITS < 2**31][: 2**17]
    second = np.random.default_rng(0).integers(2**32, size=len(first), dtype=np.uint32)
    out = np.empty((2, len(first)), np.float32)
    apply(first, second, out)
    radius = np.sqrt(-2 * np.log((first // 2 + 0.5) / 2**31)) * (1 - 2.0 * (first % 2))
    angle = second.view(np.int32) * np.pi / 2**32
    np.testing.assert_allclose(out, radius * [np.cos(angle), np.sin(angle)], atol=4e-6)
