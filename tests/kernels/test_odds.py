import numpy as np
import pytest
from scipy import special

import fastda
from fastda.families.base import Packing
from fastda.models.observations import in_tiles
from fastda.posterior.likelihood import Classifier

from ..naive import brief


@pytest.mark.parametrize(
    ("k", "s", "m"), [(1, 2, 5), (2, 1, 33), (3, 2, 1500), (7, 20, 513), (40, 2, 64)]
)
@pytest.mark.parametrize("size", [0.1, 3.0, 1e4])
def test_each_probability_is_right_to_one_in_a_million(k, s, m, size):
    rng = np.random.default_rng(k)
    coefficients, statistics = rng.normal(0, size, (20, k, s + 1)), rng.normal(size=(m, s))
    coefficients += rng.normal(0, 1e6, s + 1)  # A part that must cancel between components.
    expected = special.softmax(coefficients[..., :1] + coefficients[..., 1:] @ statistics.T, axis=1)
    rows = Classifier(in_tiles(Packing("linear", np.array), statistics), "linear", len(statistics))
    found = np.concatenate(list(rows.probabilities(coefficients)))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)
    assert not found[expected < 1e-14].any()


def test_no_point_strays_between_distant_clusters():
    m = 10**6
    labels = np.arange(m) % 2
    data = np.random.default_rng(0).normal(10_000.0 * labels)
    model = fastda.Mixture(fastda.Normal(5000, 1e-9, 2, 1), 2)
    post = brief(model, data, algorithm="mda", init=labels, chains=1, warmup=0, draws=200, rng=0)
    assert post.draws["variance"].max() < 1.02  # One stray point would add 200.
