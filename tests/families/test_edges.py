"""Subclasses of the families that have holes or forms, and edges of the newest default priors."""

import dataclasses

import numpy as np
import pytest

import fastda
from fastda import Independent, LatentClass, Mixture, MultivariateNormal, Poisson, StudentT
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.modes.information import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")


def exact(family, data, k=2):
    found = fastda.evidence(Mixture(family, k), data, n_jobs=1)
    assert found.method == "exact"
    return found


@pytest.mark.parametrize("form", ["tied", "diag", "tied-diag", "spherical"])
def test_a_subclass_takes_each_form_of_covariance(form, rng):
    @dataclasses.dataclass(frozen=True)
    class Mine(MultivariateNormal):
        pass

    z, prior = rng.normal(size=(7, 3)), ([0, 0, 0], 0.1, 5, 1.0)
    mine, ours = (kind(*prior, covariance=form) for kind in (Mine, MultivariateNormal))
    assert exact(mine, z).log_evidence == exact(ours, z).log_evidence
    simulated = [Mixture(family, 2).simulate(3, rng=0) for family in (mine, ours)]
    np.testing.assert_array_equal(*simulated)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (MultivariateNormal, {"kappa": 0.1, "scale": 1.0, "covariance": "diag"}),
        (Independent, {"columns": {c: fastda.Normal(kappa=0.1, scale=1.0) for c in range(2)}}),
        (LatentClass, {}),
    ],
)
def test_holes_stay_holes_if_a_subclass_fills_its_prior_by_replace(kind, arguments, rng):
    @dataclasses.dataclass(frozen=True)
    class Mine(kind):
        def for_data(self, data, k):
            return dataclasses.replace(super().for_data(data, k))

    z = rng.integers(3, size=(8, 2)).astype(float)
    z[:3, 1] = np.nan
    expected = exact(kind(**arguments), z).log_evidence
    assert exact(Mine(**arguments), z).log_evidence == pytest.approx(expected)


@pytest.mark.parametrize("form", ["diag", "tied-diag", "spherical"])
def test_what_a_form_ignores_of_a_stated_scale_has_no_say_in_kappa(form, rng):
    z = rng.normal(size=(8, 2)) + np.repeat([[0, 0], [40, 40]], 4, axis=0)
    whole, diagonal = (
        exact(MultivariateNormal(scale=scale, covariance=form), z)
        for scale in ([[10, 9], [9, 10]], 10.0)
    )
    assert whole.model.family.kappa == pytest.approx(diagonal.model.family.kappa)
    assert whole.log_evidence == pytest.approx(diagonal.log_evidence)


def test_the_default_prior_of_rare_events_does_not_follow_the_order_of_the_rows(rng):
    z = np.column_stack([np.arange(10) == 4, rng.uniform(1, 100, 10)])
    rates = {
        exact(Poisson(exposure="e"), rng.permutation(z), k=1).model.family.rate for _ in range(5)
    }
    assert len(rates) == 1


def test_groups_refuse_a_tied_block_that_would_overflow_the_stack(rng):
    model = Mixture(MultivariateNormal(0, 1, 210, 1, covariance="tied"), 60)
    with pytest.raises(ValueError, match="too many to share a covariance"):
        fastda.evidence(model, rng.normal(size=(4, 200)), groups=[0, 0, 1, 1], n_jobs=1)


@pytest.mark.parametrize("family", [MultivariateNormal(), StudentT()])
def test_the_e_step_of_completed_rows_is_the_mean_of_the_sweeps_totals(family, rng):
    z = rng.normal(size=(40, 3)) + np.repeat([0.0, 2.0], 20)[:, None]
    z[rng.random(z.shape) < 0.2] = z[5] = np.nan  # Row 5 is blank, and no sweep counts it.
    problem = Problem.of(Mixture(family, 2), z, frequency=np.arange(40) % 3)
    weighted = problem.sweeper.coefficients_at(problem.totals(np.arange(40)[None] // 20)[0])
    log_likelihood, totals = Likelihood(problem).expected(weighted)
    drawn, of_sweep = problem.sweeper.allocate(weighted[None].repeat(4000, 0), new_stream(0, 0))
    assert log_likelihood == pytest.approx(of_sweep[0], rel=1e-5)
    assert (np.abs(drawn.mean(axis=0) - totals) < 5 * drawn.std(axis=0) / np.sqrt(4000)).all()
