"""The summary's note on groups whose rows are not independent within their component."""

import re

import numpy as np
import pytest

from fastda import Independent, Mixture, Normal, Regression

from ..naive import brief

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")


def effect(family, level=0.0, slope=0.0, subjects=400, rows=8, k=2, seed=0):
    """The design effect in the note, or None. Subjects' levels and slopes have these spreads."""
    rng = np.random.default_rng(seed)
    who, t = np.arange(subjects).repeat(rows), np.tile(np.linspace(-1, 1, rows), subjects)
    own = rng.normal(size=(2, subjects))[:, who]
    y = rng.normal(40 * (who % k) + level * own[0] + slope * own[1] * t)
    data = {
        Normal: y,
        Regression: {"y": y + 5 * t, "t": t},
        Independent: {"x": np.where(t > 0.9, np.nan, rng.normal(size=len(y))), "y": y},
    }[type(family)]
    post = brief(Mixture(family, k), data, groups=who, init=who % k, draws=20, chains=1, rng=0)
    found = re.search(r"design effect of up to (\d+\.\d)", " ".join(post.summary().notes))
    return found and float(found[1])


@pytest.mark.parametrize("family", [Normal(), Regression("y"), Independent()])
def test_subjects_with_levels_of_their_own_give_the_known_design_effect(family):
    # The correlation is a half. A component's 200 subjects give the effect to about 5%.
    assert effect(family, level=1) == pytest.approx(1 + 7 / 2, rel=0.2)
    assert effect(family) is None


def test_slopes_of_their_own_are_noted_too():
    assert effect(Regression("y"), slope=2) > 2


def test_a_likeness_that_is_certain_but_slight_is_not_noted():
    assert effect(Normal(), level=0.3, subjects=2000) is None  # The design effect is 1.6.


def test_chance_among_few_subjects_is_not_noted():
    assert not any(effect(Regression("y"), subjects=12, k=3, seed=seed) for seed in range(15))
