"""Families that users write: the check of the contract, subclasses, and their use as columns."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import special, stats

import fastda
from fastda import Family, Independent, LatentClass, Mixture, MultivariateNormal
from fastda.families import contract
from fastda.models.problem import Problem

from .. import naive
from ..naive import brief, summed
from .test_contract import CASES


@dataclasses.dataclass(frozen=True)
class Exponential(Family):
    """Its rate is read from the constant, which `Independent` must therefore keep."""

    shape: float = 2.0
    rate: float | None = None

    def check(self, data):
        if data.min() < 0:
            raise ValueError("a wait is negative")
        return data

    def for_data(self, data, k):
        return dataclasses.replace(self, rate=self.rate or self.shape * float(data.mean()))

    def statistics(self, data):
        return data[:, None]

    def prior(self):
        return [self.shape, self.rate], 1, 0

    @staticmethod
    def gamma_shapes(prior, total, out):
        out[0] = prior[0] + total[0]

    @staticmethod
    def draw(prior, total, gamma, log_gamma, normal, out):
        for i in range(out.shape[1]):
            out[0, i] = log_gamma[0, i] - math.log(prior[1] + total[-1])
            out[-1, i] = -gamma[0, i] / (prior[1] + total[-1])

    @staticmethod
    def log_normalizer(prior, total):
        shape = prior[0] + total[0]
        return math.lgamma(shape) - shape * math.log(prior[1] + total[1])

    def parameters(self, coefficients):
        return {"rate": np.exp(coefficients[..., 0])}

    def simulate(self, parameters, rng):
        return rng.exponential(1 / parameters["rate"])


def broken(**members):
    return type("Broken", (Exponential,), members)(2.0, 1.0)


def fill_three(prior, total, gamma, log_gamma, normal, out):
    for i in range(out.shape[1]):
        out[0, i], out[1, i], out[2, i] = log_gamma[0, i], -gamma[0, i], 0.0


def fill_two_shapes(prior, total, out):
    out[0] = out[1] = 1.0


def use_a_normal(prior, total, gamma, log_gamma, normal, out):
    out[0, 0] = normal[0, 0]


def fill_nan(prior, total, out):
    out[0] = np.nan


TWO_STATISTICS = {"statistics": lambda self, z: np.c_[z, z**2], "draw": staticmethod(fill_three)}


@pytest.mark.parametrize(
    ("members", "named"),
    [
        (TWO_STATISTICS, r"Broken.prior\(\) declares 1 gamma and 0 normal .* as many as the stat"),
        ({"gamma_shapes": staticmethod(fill_two_shapes)}, "Broken.gamma_shapes fills too many"),
        ({"gamma_shapes": staticmethod(fill_nan)}, "Broken.gamma_shapes must give positive"),
        ({"draw": staticmethod(use_a_normal)}, "Broken.draw reads past"),
        ({"draw": staticmethod(fill_three)}, "Broken.draw fills more"),
        ({"prior": lambda self: ([2.0], 1, 0)}, "Broken.draw reads past .* prior has 1 numbers"),
        ({"prior": lambda self: [2.0, 1.0]}, r"Broken.prior\(\) must return"),
        ({"log_normalizer": lambda self, prior, total: 0.0}, "log_normalizer must be a static"),
        ({"log_normalizer": staticmethod(lambda p, t: stats.mode(t))}, "compile Broken.log_norm"),
    ],
)
def test_a_broken_member_is_named_wherever_it_would_first_run(members, named):
    alone = broken(**members)
    for family, data in ((alone, [1.0, 2.0]), (Independent({0: alone}), [[1.0], [2.0]])):
        with pytest.raises((ValueError, TypeError), match=named):
            Mixture(family, 2).simulate(5)
        for function in (fastda.sample, fastda.evidence, fastda.transition_matrix):
            with pytest.raises((ValueError, TypeError), match=named):
                function(Mixture(family, 2), data)


@pytest.mark.parametrize("member", ["statistics", "log_base"])
def test_a_member_of_the_wrong_shape_is_named(member):
    family = broken(**{member: lambda self, data: np.ones((2, 2, 2))})
    with pytest.raises(ValueError, match=f"Broken.{member} must give"):
        fastda.sample(Mixture(family, 2), [1.0, 2.0, 3.0])


@pytest.mark.parametrize("name", CASES)
def test_the_built_in_families_pass_the_same_check(name, monkeypatch):
    monkeypatch.setattr(contract, "is_ours", lambda kind: False)
    family, data = CASES[name]
    assert len(Problem.of(Mixture(family, 2), data).model.simulate(5, rng=0)) == 5


@dataclasses.dataclass(frozen=True)
class Tagged(fastda.MultivariateNormal):
    tag: str = "none"


class Mine(fastda.Normal):
    pass


class MyTable(Independent):
    pass


def prior_of(family, data):
    return brief(Mixture(family, 2), data, draws=8, rng=0).model.family


def test_a_subclass_inherits_the_default_prior(faithful):
    expected = vars(prior_of(fastda.Normal(), faithful.waiting))
    assert vars(prior_of(Mine(), faithful.waiting)) == expected
    expected = vars(prior_of(fastda.MultivariateNormal(), faithful))
    assert vars(prior_of(Tagged(tag="geyser"), faithful)) == expected | {"tag": "geyser"}
    expected = prior_of(Independent(), faithful).columns
    assert prior_of(MyTable(), faithful).columns == expected
    column = prior_of(Independent({"waiting": Mine()}), faithful).columns["waiting"]
    assert type(column) is Mine
    assert column.scale == pytest.approx(expected["waiting"].scale, rel=0.05)


def test_a_subclass_with_a_default_prior_of_its_own_keeps_it(faithful):
    class Fixed(fastda.Normal):
        def for_data(self, data, k):
            return Fixed(70, 0.5, 3, 40)

    assert prior_of(Fixed(), faithful.waiting) == Fixed(70, 0.5, 3, 40)


COLUMNS = {
    "wait": Exponential(2, 3),
    "visits": fastda.Poisson(1, 0.5),
    "wins": fastda.Binomial(6, 1, 2),
    "pet": fastda.LatentClass(1, categories=[[0, 1]]),
    "mass": fastda.MultivariateNormal(0, 1, 4, 1),
}
TABLE = {
    "wait": [0.2, 0.1, np.nan, 5.0, 3.0],
    "visits": [0, 1, 6, np.nan, 4],
    "wins": [1, np.nan, 5, 6, 4],
    "pet": [0, 0, 1, 1, np.nan],
    "mass": [0.1, -0.4, 2.0, 1.1, 1.5],
}


def test_a_table_of_any_families_has_the_product_of_their_evidences():
    def log_marginal(rows):
        columns = ((COLUMNS[name], np.array(TABLE[name])[rows]) for name in TABLE)
        present = ((family, values[~np.isnan(values)]) for family, values in columns)
        fits = (fastda.evidence(Mixture(family, 1), z) for family, z in present if len(z))
        return sum(fit.log_evidence for fit in fits)

    terms = [log_marginal(y == 0) + log_marginal(y == 1) for y in naive.states(5, 2)]
    found = fastda.evidence(Mixture(Independent(COLUMNS), 2, equal_weights=True), TABLE)
    assert found.log_evidence == pytest.approx(special.logsumexp(terms) - 5 * math.log(2))


def test_any_columns_draws_are_named_and_serve_new_rows_and_stored_files(tmp_path):
    brief(Mixture(Independent(COLUMNS), 1), TABLE, rng=0).save(tmp_path / "fit")
    post = fastda.load(tmp_path / "fit")
    summary = post.summary()
    expected = {"rate[0, wait]": 6 / 11.3, "rate[0, visits]": 12 / 4.5}
    expected |= {"probability_wins[0]": 17 / 27, "mean_mass[0, 0]": 4.3 / 6}
    for name, mean in expected.items():
        assert abs(summary[name]["mean"] - mean) < 4 * summary[name]["sd"] / np.sqrt(20_000)
    only_a_wait = dict.fromkeys(TABLE) | {"wait": 2.0}
    lomax = stats.lomax.pdf(2.0, 6, scale=11.3)
    assert post.density(only_a_wait).mean[0] == pytest.approx(lomax, rel=0.01)
    replicates = post.predictive(400, rng=0).reshape(-1, 5)
    np.testing.assert_allclose(replicates.mean(axis=0)[:3], [11.3 / 5, 12 / 4.5, 34 / 9], rtol=0.1)
    assert post.plot(columns="wait").lines and post.plot(columns=["wait", "wins"]).lines
    assert list(post.to_datatree()["posterior"]["count_column"]) == ["wait", "visits"]


def test_a_users_column_is_checked_and_can_be_drawn_from_its_prior():
    model = Mixture(Independent({0: Exponential(50, 100), 1: fastda.Poisson(60, 10)}), 2)
    np.testing.assert_allclose(model.simulate(2000, rng=0).mean(axis=0), [2, 6], rtol=0.4)
    with pytest.raises(ValueError, match="a wait is negative"):
        fastda.sample(model, [[-1.0, 2], [1.0, 3]])


@pytest.mark.parametrize("form", ["tied", "diag", "tied-diag", "spherical"])
def test_a_subclass_takes_each_form_of_covariance(form, rng):
    @dataclasses.dataclass(frozen=True)
    class Mine(MultivariateNormal):
        pass

    z, prior = rng.normal(size=(7, 3)), ([0, 0, 0], 0.1, 5, 1.0)
    mine, ours = (kind(*prior, covariance=form) for kind in (Mine, MultivariateNormal))
    assert summed(mine, z).log_evidence == summed(ours, z).log_evidence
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
    expected = summed(kind(**arguments), z).log_evidence
    assert summed(Mine(**arguments), z).log_evidence == pytest.approx(expected)
