"""Normal laws: their missing information, their masses, and the choice of a proposal."""

import math

import numpy as np
import pytest

from fastda import LatentClass, Mixture, MultivariateNormal, Normal, Poisson, StudentT
from fastda.jobs.runner import start_job
from fastda.kernels.random.streams import new_stream
from fastda.models.laws import NormalLaws
from fastda.models.library import Library
from fastda.models.problem import Problem
from fastda.modes import newton
from fastda.modes.information import Likelihood
from fastda.modes.proposals import fit_proposal
from fastda.modes.search import BRIEF, find_modes
from fastda.selection.runs import Runs

LABELS = np.arange(1500) % 2


def overlapping(name):
    rng = np.random.default_rng(0)
    rows = rng.normal(2.0 * LABELS[:, None], 1, (1500, 2))
    holes = np.where(rng.random(rows.shape) < 0.2, np.nan, rows)
    family, data, frequency = {
        "normal": (MultivariateNormal(0, 0.1, 5, 3.0), rows, None),
        "holes": (MultivariateNormal(0, 0.1, 5, 3.0), holes, None),
        "t": (StudentT(4, 0, 0.1, 5, 3.0), rows, None),
        "classes": (LatentClass(), rng.random((1500, 5)) < 0.25 + 0.5 * LABELS[:, None], None),
        "counted": (Poisson(), *np.unique(rng.poisson(2 + 4 * LABELS), return_counts=True)),
    }[name]
    return Problem.of(Mixture(family, 2), data, frequency)


def fitted(problem):
    with start_job("test", {}, 0, 1, False) as job:
        (modes,) = find_modes(job, [problem], 0.05, job.generator(0), BRIEF)
        return fit_proposal(job, problem, modes.states, 0.1, job.generator(1))


def bridged(problem, found):
    runs = Runs(problem.sweeper, found.proposal, found.starts)
    with start_job("test", {}, 0, 1, False) as job:
        runs.extend(job, 100, job.generator())
    return runs


@pytest.mark.parametrize("name", ["normal", "holes", "t", "classes", "counted"])
def test_a_law_has_the_missing_information_and_the_mass_of_its_mode(name):
    problem = overlapping(name)
    found = fitted(problem)
    (law,) = found.proposal.of_note
    assert found.acceptance > 0.5

    missing, gradient, _ = Likelihood(problem).missing(law.at_centre, law.slopes)
    n = 4000
    drawn, _ = problem.sweeper.allocate(law.at_centre[None].repeat(n, axis=0), new_stream(0, 0))
    projected = np.matvec(law.slopes, drawn).reshape(n, -1)
    sd = np.sqrt(missing.diagonal()) + 1e-3
    assert (np.abs(projected.mean(axis=0) - gradient.ravel()) < 4.5 * sd / n**0.5).all()
    assert (np.abs(np.cov(projected.T) - missing) < 4.5 * np.outer(sd, sd) * (2 / n) ** 0.5).all()

    evidence = bridged(problem, found).bridge()
    assert not evidence.doubt and abs(law.log_mass + math.log(2) - evidence.value) < 0.5


def test_each_of_two_modes_gets_a_law_and_its_true_share():
    """Two components for three groups that never mix, so that each mode is one allocation."""
    noise = np.random.default_rng(0).normal(size=400)
    labels = np.repeat([0, 1, 2], 400)
    data = np.concatenate([noise - 50_000, noise, 50_030 - noise])
    problem = Problem.of(Mixture(Normal(0, 1e-10, 2, 1), 2), data)
    masses = problem.sweeper.log_joint(problem.totals(np.array([labels > 0, labels > 1])))
    found = fitted(problem)
    assert len(found.proposal.of_note) == 2 and found.has_every_mode

    runs = bridged(problem, found)
    assert runs.bridge().value == pytest.approx(np.logaddexp(*masses) + math.log(2), abs=0.1)
    every = range(3000)
    run = problem.sweeper.run(
        found.starts[:1], new_stream(0, 0), 3000, every, proposal=found.proposal, jumps=every
    )
    alone = run.trace.totals[np.arange(3000), run.trace.totals[..., 0].argmin(axis=1), 1]
    assert np.mean(alone < 0) == pytest.approx(1 / (1 + math.exp(masses[1] - masses[0])), abs=0.05)


def test_a_small_table_keeps_its_library_and_a_large_one_takes_laws(galaxy):
    assert isinstance(fitted(Problem.of(Mixture(Normal(), 3), galaxy)).proposal, Library)
    assert isinstance(fitted(overlapping("normal")).proposal, NormalLaws)


def test_a_saddle_changes_only_its_own_direction():
    precision, sweeps = newton._precision(np.diag([1.2, 0.9, 1.0]), m=900)
    np.testing.assert_allclose(precision, np.diag([0.2, 0.1, 0.01]), atol=1e-12)
    assert sweeps == 90
