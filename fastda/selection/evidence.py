"""The marginal likelihood of a mixture, and the comparison of several k."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Indices
from ..checks import positive, warn, whole
from ..jobs import costs
from ..jobs.runner import Job, Seed, start_job
from ..models.counting import count_orbits
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..models.result import Result
from ..storage import Saveable
from ..tables import paragraphs, table
from .smc import log_evidences

_RUNS, _FIRST_PARTICLES, _FEWEST_PARTICLES = 16, 256, 32
_MOST_NUMBERS = 2**22  # In one run's particles.
_SECONDS = 30.0
_WIDEST_SPREAD = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Evidence(Result):
    """The marginal likelihood p(data | model).

    Attributes
    ----------
    log_evidence, stderr : float
        Its logarithm, and the standard error of that.
    method : str
        "exact" for a sum over all partitions, or "smc".
    warnings : tuple of str
        Why the estimate falls short of what was asked, if it does.
    """

    log_evidence: float
    stderr: float
    method: str
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        value = (
            f"{self.log_evidence:.4f} +- {self.stderr:.4f}"
            if self.stderr
            else f"{self.log_evidence:.6f}"
        )
        return "\n".join(
            [
                self._heading("Evidence"),
                f"log evidence {value} ({self.method})",
                *paragraphs(warnings=self.warnings),
            ]
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the estimate with its error bar, and return the Matplotlib axes."""
        return Comparison((self,)).plot(ax)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saveable):
    """The evidence for each of several k.

    Attributes
    ----------
    evidences : tuple of Evidence
        The result for each k, with its own filled model.
    """

    evidences: tuple[Evidence, ...]

    @property
    def k(self) -> Indices:
        """The numbers of components."""
        return np.array([evidence.model.k for evidence in self.evidences])

    @property
    def log_evidence(self) -> Floats:
        """The log evidence of each."""
        return np.array([evidence.log_evidence for evidence in self.evidences])

    @property
    def stderr(self) -> Floats:
        """The standard error of each log evidence."""
        return np.array([evidence.stderr for evidence in self.evidences])

    @property
    def posterior(self) -> Floats:
        """The probability of each k, if all were equally likely beforehand."""
        odds = np.exp(self.log_evidence - self.log_evidence.max())
        return odds / odds.sum()

    @property
    def seed(self) -> int | None:
        """The ``rng`` that repeats the comparison."""
        return self.evidences[0].seed

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why any of the estimates falls short of what was asked."""
        return tuple(warning for evidence in self.evidences for warning in evidence.warnings)

    def __str__(self) -> str:
        first = self.evidences[0]
        seed = "" if self.seed is None else f", seed {self.seed}"
        heading = (
            "Evidence against k: "
            f"{type(first.model.family).__name__}, m = {len(first.data):,}{seed}"
        )
        rows = (
            [
                e.model.k,
                f"{e.log_evidence:.3f}",
                f"{e.stderr:.3f}" if e.stderr else "exact",
                f"{p:.3f}",
            ]
            for e, p in zip(self.evidences, self.posterior, strict=True)
        )
        return "\n".join(
            [
                heading,
                "",
                table(["k", "log evidence", "stderr", "posterior"], rows),
                *paragraphs(warnings=self.warnings),
            ]
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot the evidence against k, and return the Matplotlib axes."""
        from ..plots import fits

        return fits.evidence(self.k, self.log_evidence, self.stderr, self.posterior, ax)


def _pooled(estimates: Floats) -> tuple[float, float]:
    """Return the log of the runs' mean evidence, and its standard error by the jackknife."""
    n = len(estimates)
    without = [np.logaddexp.reduce(np.delete(estimates, i)) for i in range(n)]
    widening = 1 + 1.3 / (n - 1)  # Student's t, for so few runs.
    return float(np.logaddexp.reduce(estimates) - math.log(n)), float(
        np.std(without) * math.sqrt(n - 1) * widening
    )


def _estimate(job: Job, problem: Problem, tol: float) -> Evidence:
    k, m = problem.model.k, problem.m
    result = problem.model, problem.data, {"tol": tol}, job.seed
    most, first_run = max(_MOST_NUMBERS // (k * problem.width), _FEWEST_PARTICLES), k << 32
    if (partitions := count_orbits(m, k)) <= most:
        exact = log_evidences(
            job, problem, int(partitions) + 1, range(first_run, first_run + 1), exact=True
        )
        return Evidence(*result, float(exact[0]), 0.0, "exact", ())

    affordable = min(_SECONDS / (_RUNS * m * costs.particle_step(k, problem.width)), most)
    particles = int(np.clip(affordable / 4, _FEWEST_PARTICLES, _FIRST_PARTICLES))
    while True:
        estimates = log_evidences(job, problem, particles, range(first_run, first_run + _RUNS))
        value, stderr = _pooled(estimates)
        if stderr <= tol or 2 * particles > affordable:
            break
        particles, first_run = (
            int(min(particles * np.clip(1.5 * (stderr / tol) ** 2, 2, 16), affordable)),
            first_run + _RUNS,
        )
    warnings = []
    if estimates.std() > _WIDEST_SPREAD:
        warnings.append(
            f"at k = {k} independent runs disagree, by up to "
            f"{np.ptp(estimates):.3g} in log evidence: "
            "the estimate is probably too low, and its standard error cannot be trusted"
        )
    elif stderr > tol:
        warnings.append(
            f"at k = {k} the work allowed gave a standard error of {stderr:.2g}, not tol={tol:g}"
        )
    for warning in warnings:
        warn(warning)
    return Evidence(*result, value, stderr, "smc", tuple(warnings))


def evidence(
    model: Mixture,
    data: Any,
    *,
    tol: float = 0.03,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Evidence:
    """Compute the marginal likelihood of the data under a mixture.

    It is exact when the partitions of the data are few enough to sum. Otherwise it comes
    from 16 independent runs of sequential Monte Carlo, with a warning if they disagree.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        One value or row for each observation.
    tol : float
        The standard error wanted on the log evidence.
    rng, n_jobs, progress : optional
        As for `sample`.
    """
    tol, problem = positive("tol", tol), Problem.of(model, data)
    with start_job("evidence", {}, rng, n_jobs, progress) as job:
        return _estimate(job, problem, tol)


def compare_k(
    model: Mixture,
    data: Any,
    *,
    k: Iterable[int] | None = None,
    tol: float = 0.03,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Compute the `evidence` for each of several k, and from it the posterior of k.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set anew for each k.
    data : array_like
        One value or row for each observation.
    k : iterable of int, optional
        The numbers of components. Left out, 1 to ``model.k``.
    tol, rng, n_jobs, progress : optional
        As for `evidence`.
    """
    tol, checked = positive("tol", tol), Problem.of(model, data).data
    if k is not None and not isinstance(k, Iterable):
        raise TypeError(f"k must be several numbers of components, such as range(1, 7), not {k!r}")
    models = [
        dataclasses.replace(model, k=whole("k", n))
        for n in (range(1, model.k + 1) if k is None else k)
    ]
    if not models or len({own.k for own in models}) < len(models):
        raise ValueError(f"k must hold one or more different numbers of components, not {k!r}")
    with start_job("evidence", {}, rng, n_jobs, progress) as job:
        return Comparison(tuple(_estimate(job, Problem.of(own, checked), tol) for own in models))
