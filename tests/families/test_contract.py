"""Every family passes the same tests, against its twin in tests/naive.py."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from numpy import nan
from scipy import special

import fastda
from fastda.jobs import costs
from fastda.jobs.runner import start_job
from fastda.kernels.random.streams import new_stream
from fastda.models.laws import Law, NormalLaws
from fastda.models.library import Library
from fastda.models.problem import Problem
from fastda.models.sweeper import with_weights
from fastda.modes.newton import slopes_at
from fastda.sampling.chains import Chains, Jumps
from fastda.selection.runs import Runs

from .. import naive
from ..naive import brief

PRIOR = [0.5, 0, -1], 0.7, 7.0, [[3, 1, 0], [1, 4, -1], [0, -1, 5]]
ROWS = [[0.3, 1, -1], [0.3, 1, -1], [-0.8, 0, 0.2], [2.1, -1, -2], [1.6, 0.4, 0]]
HOLES = [[0.3, nan, -1], [0.3, nan, -1], [nan, 0, 0.2], [2.1, -1, -2], [1.6, 0.4, 0]]
CASES = {
    "normal": (fastda.Normal(0.5, 0.7, 3.0, 1.5), [0.3, 0.3, -0.8, 2.1, 1.6]),
    "multivariate normal": (fastda.MultivariateNormal(*PRIOR), ROWS),
    "tied": (fastda.MultivariateNormal(*PRIOR, covariance="tied"), ROWS),
    "tied-diag": (fastda.MultivariateNormal(*PRIOR, covariance="tied-diag"), HOLES),
    "spherical": (fastda.MultivariateNormal(*PRIOR, covariance="spherical"), HOLES),
    "poisson": (fastda.Poisson(0.8, 0.4), [0, 0, 1, 4, 6]),
    "binomial": (fastda.Binomial([4, 4, 9, 1, 6], 0.7, 1.5), [1, 1, 7, 0, 2]),
    "latent class": (
        fastda.LatentClass(0.8, categories=[[0, 1], [0, 1, 2], [0, 1]]),
        [[0, 2, 1], [0, 2, 1], [1, 0, 1], [1, 1, 0], [0, 0, 0]],
    ),
    "missing categories": (
        fastda.LatentClass(0.8, categories=[[0, 1], [0, 1, 2], [0, 1]]),
        [[0, nan, 1], [0, nan, 1], [nan, 0, 1], [1, 1, 0], [nan, nan, 0]],
    ),
    "independent": (
        fastda.Independent(
            {
                0: fastda.Normal(0.5, 0.7, 3.0, 1.5),
                1: fastda.LatentClass(0.8, categories=[[0, 1, 2]]),
                2: fastda.Poisson(0.8, 0.4),
                3: fastda.Normal(-1, 0.5, 4.0, 3.0),
            }
        ),
        [[0.3, 2, nan, -1], [0.3, 2, nan, -1], [nan, 0, 1, 0.2], [2.1, nan, 4, -2], [1.6, 1, 3, 0]],
    ),
    "two-point bernoulli": (fastda.TwoPointBernoulli(0.2), [1, 1, 0, 1, 0]),
}
WEIGHTS = {2: {"concentration": 0.6}, 3: {"equal_weights": True}, 4: {"concentration": 2.0}}

pytestmark = pytest.mark.parametrize("name", CASES)


def case(name, k):
    family, data = CASES[name]
    problem = Problem.of(fastda.Mixture(family, k, **WEIGHTS[k]), data)
    return problem.model, problem.data


@cache
def log_joint_of(name, k):
    return naive.log_joint(*case(name, k))


@cache
def matrices_of(name, k):
    """The default matrices, which are at least as accurate as 200,000 draws a row."""
    return fastda.transition_matrix(*case(name, k), rng=0)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_rows_and_stationary_law_match_the_twin(name, k):
    model, z = case(name, k)
    found, rng, n = (
        fastda.transition_matrix(model, z, draws_per_row=20_011, rng=0),
        np.random.default_rng(0),
        6000,
    )
    np.testing.assert_array_equal(found.states, naive.states(5, k))
    np.testing.assert_allclose(found.stationary, special.softmax(log_joint_of(name, k)), rtol=1e-9)
    for state in (0, k**5 - 1, *rng.integers(k**5, size=2)):
        mean, sd = naive.row(model, z, found.states[state], n, rng)
        # A rare entry's spread is underestimated, so its error has the floor of a count of 1.
        assert (
            np.abs(found.mda[state] - mean) < 5.5 * sd * np.sqrt(1 / n + 1 / 20_011) + 1 / n
        ).all()


@pytest.mark.parametrize("k", [2, 3])
def test_quasi_random_rows_give_the_same_spectrum(name, k):
    model, z = case(name, k)
    plain = matrices_of(name, k).spectrum(2)
    quasi = fastda.spectrum(model, z, method="matrix", n_eigenvalues=2, rng=0)
    for a, b in ((plain.mda, quasi.mda), (plain.fs, quasi.fs)):
        assert (np.abs(a.eigenvalues - b.eigenvalues) <= 4 * np.hypot(a.stderr, b.stderr)).all()


def test_one_component_draws_from_the_conjugate_posterior(name):
    model, z = case(name, 2)
    n = 100_000
    ours = brief(fastda.Mixture(model.family, 1), z, chains=1, draws=n, rng=0).draws
    for key, theirs in naive.one_component(model.family, z, n, np.random.default_rng(0)).items():
        for level in np.quantile(theirs, [0.05, 0.5, 0.95], axis=0) + 1e-12:
            shares = [(values <= level).mean(axis=0) for values in (ours[key][0, :, 0], theirs)]
            error = np.sqrt(2 * shares[1] * (1 - shares[1]) / n)
            assert (np.abs(shares[0] - shares[1]) <= 4.5 * error).all()


def visits(problem, switch, sweeps, jumps=None):
    start = problem.totals(np.zeros((1, problem.m), int))[0]
    with start_job("test", {}, 0, 1, False) as job:
        chains = Chains(job, problem, [start], switch)
        chains.jumps = jumps
        records = chains.advance(sweeps, range(100, sweeps), np.copy)
        return np.concatenate([record for _, record in records])


def classes(problem, totals):
    """Number the distinct totals of all allocations, and find these among them."""
    every = problem.totals(naive.states(problem.m, problem.model.k))
    direction = np.random.default_rng(0).normal(size=every[0].size)
    keys, of_state = np.unique(
        (every.reshape(len(every), -1) @ direction).round(7), return_inverse=True
    )
    return of_state, np.searchsorted(keys, totals.reshape(len(totals), -1) @ direction - 1e-6)


# The test of jumps, below, has unrepeated rows with more components.
@pytest.mark.parametrize(
    ("k", "switch", "repeated"), [(2, False, False), (2, False, True), (3, True, True)]
)
def test_sampler_matches_enumeration_and_the_matrix(name, k, switch, repeated, monkeypatch):
    matrices, law = matrices_of(name, k), special.softmax(log_joint_of(name, k))
    if repeated:
        monkeypatch.setattr(costs, "smallest_group", lambda width: 2)
    problem = Problem(*case(name, k))
    assert bool(len(problem.sweeper.observations.repeats)) == repeated
    of_state, seen = classes(problem, visits(problem, switch, 200_100))
    n = of_state.max() + 1
    shares, error = naive.batch_mean(
        np.array([np.bincount(p, minlength=n) / len(p) for p in np.split(seen, 40)])
    )
    assert (np.abs(shares - np.bincount(of_state, law)) < 5.5 * error + 2e-5).all()

    members = np.eye(n)[of_state]
    flow = members.T @ (law[:, None] * (matrices.fs if switch else matrices.mda)) @ members
    counted = np.bincount(seen[:-1] * n + seen[1:], minlength=n * n).reshape(n, n)
    expected = flow / flow.sum(axis=1, keepdims=True) * counted.sum(axis=1, keepdims=True)
    assert (np.abs(counted - expected) < 6 * np.sqrt(expected) + 5).all()


def poor_library(problem):
    """Members fitted to the first observation alone, and two of them counted many times."""
    stream, start = new_stream(0, 0), np.zeros((1, problem.model.k, problem.width))
    trace = problem.part([0]).sweeper.run(start, stream, 32, range(32)).trace
    members = with_weights(trace.coefficients, trace.weight)[np.r_[:12, [0, 1] * 10]]
    return Library(members, problem.sweeper.allocate(members, stream)[1])


def poor_laws(problem):
    """Two laws about random allocations, shifted, skewed and with shares that mean nothing."""
    rng, k, size = np.random.default_rng(0), problem.model.k, problem.sweeper.variates
    laws = []
    for centre in problem.totals(rng.integers(k, size=(2, problem.m))):
        at_centre, slopes, bends = slopes_at(problem.sweeper, centre)
        root = np.triu(rng.normal(0, 0.3 / size, (size, size))) + 0.9 * np.eye(size)
        mean, fit = rng.normal(0, 0.2, size), rng.normal()
        chart = centre, at_centre, problem.sweeper.places, 0.7 * slopes, bends
        laws.append(Law(*chart, root, mean, fit, 0.0))
    return NormalLaws(laws, np.log([0.7, 0.3]))


@pytest.mark.parametrize(
    ("proposal", "k"), [(poor_library, 2), (poor_library, 4), (poor_laws, 2), (poor_laws, 3)]
)
def test_jumps_by_a_poor_proposal_match_enumeration(name, proposal, k):
    problem = Problem(*case(name, k))
    jumps = Jumps(proposal(problem), 1e-6, 1)
    of_state, seen = classes(problem, visits(problem, True, 60_100, jumps))
    log_joint = log_joint_of(name, k)
    # Pooling the states by their probability leaves enough visits to each pool.
    law = np.bincount(of_state, special.softmax(log_joint))
    pool = np.searchsorted(np.quantile(law, np.linspace(0, 1, 12)[1:-1]), law)
    parts = [np.bincount(pool[part], minlength=11) / len(part) for part in np.split(seen, 40)]
    shares, error = naive.batch_mean(np.array(parts))
    assert (np.abs(shares - np.bincount(pool, law, 11)) < 4.5 * error + 5e-5).all()

    runs = Runs(problem.sweeper, jumps.proposal, problem.totals(np.zeros((1, 5), int)))
    with start_job("test", {}, 0, 1, False) as job:
        runs.extend(job, 400, job.generator())
    found = runs.bridge()
    assert not found.doubt and found.stderr < 0.1
    assert (
        abs(found.value + problem.log_base - special.logsumexp(log_joint)) < 4 * found.stderr + 1e-6
    )


def test_geweke(name):
    """Drawing data from the parameters, and parameters by a sweep, keeps to the prior."""
    (model, z), rng = case(name, 2), np.random.default_rng(0)
    prior = naive.draw_given(model, z[:0], np.zeros(0, int), 40_000, rng)
    current, chain = {key: values[0] for key, values in prior.items()}, []
    stream = new_stream(0, 0)
    for _ in range(600):
        labels = rng.choice(2, 5, p=current["weight"])
        data = model.family.simulate({key: values[labels] for key, values in current.items()}, rng)
        problem = Problem.of(model, data)
        start = problem.totals(labels[None])
        trace = problem.sweeper.run(start, stream, 2, range(1, 2), switch=True).trace
        current = problem.model.family.parameters(trace.coefficients[0])
        current["weight"] = trace.weight[0]
        chain.append(current)
    for key, values in prior.items():
        for level in np.quantile(values[:, 0], [0.2, 0.8], axis=0):
            share, error = naive.batch_mean(
                np.array([draw[key][0] <= level + 1e-12 for draw in chain]), 30
            )
            assert (
                np.abs(share - (values[:, 0] <= level + 1e-12).mean(axis=0))
                <= 4.5 * np.hypot(error, 0.002)
            ).all()


def test_likelihood_density_and_membership_match_the_twin(name):
    model, z = case(name, 4)
    post = brief(model, z, chains=1, draws=300, rng=0).relabel()
    logits = naive.logits(model, z, {key: values[0] for key, values in post.draws.items()})
    pointwise = special.logsumexp(logits, axis=1)
    np.testing.assert_allclose(post.log_likelihood[0], pointwise.sum(axis=1), atol=2e-5)
    np.testing.assert_allclose(post.density(z).mean, np.exp(pointwise).mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(
        post.membership(), special.softmax(logits, axis=1).mean(axis=0).T, atol=3e-6
    )


@pytest.mark.parametrize("k", [2, 3, 4])
def test_evidence_matches_enumeration(name, k):
    model, z = case(name, k)
    exact = special.logsumexp(log_joint_of(name, k))
    found = fastda.evidence(model, z)
    assert (found.method, found.stderr) == ("exact", 0)
    assert found.log_evidence == pytest.approx(exact, abs=1e-9)


def test_simulating_from_the_prior_gives_the_prior_predictive(name):
    model, z = case(name, 2)
    rng = np.random.default_rng(0)
    ours = np.array([model.simulate(5, rng=rng)[0] for _ in range(1500)])
    twin = naive.one_component(model.family, z[:0], 5 * 1500, rng)
    fives = ({name: values[i::1500] for name, values in twin.items()} for i in range(1500))
    theirs = np.array([model.family.simulate(each, rng)[0] for each in fives])
    for level in np.quantile(theirs, [0.2, 0.7], axis=0):
        assert (
            np.abs((ours <= level).mean(axis=0) - (theirs <= level).mean(axis=0))
            < 4.5 * np.sqrt(0.5 / 1500)
        ).all()


def test_chain_method_agrees_with_the_matrix(name):
    model, z = case(name, 2)
    matrix, chain = (
        fastda.spectrum(model, z, method=method, tol=0.005, max_draws=300_000, rng=0)
        for method in ("matrix", "chain")
    )
    assert chain.mda.gap == pytest.approx(matrix.mda.gap, abs=0.025)
    assert chain.fs.gap == pytest.approx(matrix.fs.gap, abs=0.025)


def test_a_family_is_immutable(name):
    family = CASES[name][0]
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(family, dataclasses.fields(family)[0].name, 1)
    assert hash(fastda.Mixture(family, 2)) == hash(fastda.Mixture(dataclasses.replace(family), 2))


def test_frequencies_give_the_posterior_of_the_rows_written_out(name):
    (model, z), counts = case(name, 2), np.array([3, 0, 1, 4, 2])
    rows, family = z.repeat(counts, axis=0), model.family
    if isinstance(family, fastda.Binomial):
        model = dataclasses.replace(model, family=dataclasses.replace(family, trials=None))
    exact = fastda.evidence(model, rows).log_evidence
    assert fastda.evidence(model, z, frequency=counts).log_evidence == pytest.approx(exact)
    counted = brief(model, z, frequency=counts, algorithm="jump", thin=2, rng=0)
    (a, a_error), (b, b_error) = (
        naive.batch_mean(post.log_likelihood.ravel())
        for post in (counted, brief(model, rows, rng=1))
    )
    assert abs(a - b) < 4 * np.hypot(a_error, b_error)
