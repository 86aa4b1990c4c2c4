"""The marginal likelihood of a mixture, and the comparison of several k."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..cautions.collapse import collapsed_components
from ..cautions.columns import misleading_columns
from ..cautions.misfit import DRAWS
from ..checks import positive, whole
from ..jobs.runner import Job, Seed, start_job
from ..models.library import Library
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..priors.defaults import with_fitted_priors
from ..reliability import Caution, Kind, warn_of
from ..storage import PathLike
from .estimates import Estimate
from .results import Comparison, Evidence
from .survey import Goal, Survey, refine, survey

_SECONDS = 30.0  # Of one core, by the cost model, to refine one estimate.
_HOPELESS = 10.0  # So far under the best, a k keeps its first estimate.

# A comparison with no tol takes its estimates to the usual one while some seconds last. Beyond
# that it works on a k only until its probability is known well enough.
_USUAL_TOL, _SHARED_SECONDS = 0.03, 2.0
_PROBABILITY_ERROR, _LOOSEST_TOL, _SECONDS_AMONG_OTHERS = 0.025, 1.0, 4.0

_SURVEY_SECONDS = 0.5  # For the progress bar.


class _Finding(NamedTuple):
    """All that a result says of one k."""

    estimate: Estimate
    needed: float  # The standard error that was sought.
    deficit: float
    library: Library | None


def _deficits(surveys: list[Survey], problems: list[Problem]) -> Floats:
    """Return how far each log evidence is, at the least, under the best."""
    values = np.add([each.estimate.value for each in surveys], [p.log_base for p in problems])
    errors = 2 * np.array([each.estimate.stderr for each in surveys])
    return np.maximum((values - errors).max() - (values + errors), 0.0)


def _findings(job: Job, problems: list[Problem], tol: float | None) -> list[_Finding]:
    """Take a first look at every k, and then refine each by what it matters."""
    surveys, findings = [], {}
    for problem in problems:
        job.progress.expect(-_SURVEY_SECONDS / 2)
        surveys.append(job.stage(partial(survey, job, problem), f"survey-{problem.model.k}"))
    deficits, shared = _deficits(surveys, problems), _SHARED_SECONDS
    probability = np.exp(-deficits) / np.exp(-deficits).sum()
    needed = np.minimum(_PROBABILITY_ERROR / (probability * (1 - probability) + 1e-9), _LOOSEST_TOL)
    # The cheapest go first, and leave what they do not use to the rest.
    order = np.argsort([each.estimate.seconds_to(1.0) for each in surveys], kind="stable").tolist()
    for turn, i in enumerate(order):
        contenders = (deficits[order[turn:]] <= _HOPELESS).sum().clip(1)
        usual = Goal(_USUAL_TOL, shared / contenders)
        enough = Goal(needed[i], _SECONDS_AMONG_OTHERS * min(20 * probability[i], 1))
        goals = [Goal(tol, _SECONDS)] if tol else [usual, enough]
        is_hopeless = deficits[i] > _HOPELESS
        work = partial(refine, job, problems[i], surveys[i], [] if is_hopeless else goals)
        found = job.stage(work, f"refine-{problems[i].model.k}")
        shared -= min(found.seconds, goals[0].seconds)
        findings[i] = _Finding(found, goals[-1].tol, deficits[i], surveys[i].library)
    return [findings[i] for i in range(len(problems))]


def _shortcomings(found: Estimate, k: int, tol: float) -> list[Caution]:
    if found.doubt:
        text = (
            f"at k = {k} {found.doubt}, so the estimate and its error cannot be trusted. If that k "
            "is in the running, fit it and its rivals, and compare log_density on held-out rows"
        )
        return [Caution(Kind.UNTRUSTED, text)]
    if found.stderr > tol:
        reached = f"the work allowed gave a standard error of {found.stderr:.2g}"
        return [Caution(Kind.IMPRECISE, f"at k = {k} {reached}, not tol={tol:.3g}")]
    return []


def _results(
    job: Job,
    problems: list[Problem],
    tol: float | None,
    findings: list[_Finding],
    of_priors: list[Caution],
) -> list[Evidence]:
    results = []
    of_data = of_priors + misleading_columns(max(problems, key=lambda each: each.model.k))
    for problem, (found, needed, deficit, library) in zip(problems, findings, strict=True):
        warnings = list(of_data)
        if deficit <= _HOPELESS:
            warnings += _shortcomings(found, problem.model.k, needed)
        if not deficit and library:
            warnings += collapsed_components(problem, library.members[-DRAWS:])
        estimate = found.value + problem.log_base, found.stderr, found.method
        origin = problem.model, problem.data, {"tol": tol}, job.seed
        results.append(
            Evidence(*origin, *estimate, tuple(warnings), not found.doubt, frequency=problem.counts)
        )
    return results


def _evidences(job: Job, problems: list[Problem], tol: float | None) -> tuple[Evidence, ...]:
    job.progress.expect(_SURVEY_SECONDS * len(problems))
    problems, of_priors = with_fitted_priors(job, problems, needs_groups=False)

    def run() -> list[Evidence]:
        findings = job.older_findings or _findings(job, problems, tol)
        return _results(job, problems, tol, findings, of_priors)

    evidences = tuple(run() if job.older_findings else job.result(run))
    warn_of(Comparison(evidences).warnings)
    return evidences


def evidence(
    model: Mixture,
    data: Any,
    *,
    tol: float = 0.03,
    frequency: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Evidence:
    """Compute the marginal likelihood of the data under a mixture.

    It is exact when the partitions of the data are few enough to sum. Otherwise it comes
    from the modes that a search finds, by bridge sampling, or from sequential Monte Carlo if
    that agrees and is faster. The default prior is `sample`'s, unless the data are best
    taken as one group: `sample` must then assume more, and this need not.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        One value or row for each observation.
    tol : float
        The standard error wanted on the log evidence.
    frequency, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    tol, problem = positive("tol", tol), Problem.of(model, data, frequency)
    identity = problem.identity(k=[model.k], tol=tol)
    with start_job("evidence", identity, rng, n_jobs, progress, checkpoint) as job:
        return _evidences(job, [problem], tol)[0]


def compare_k(
    model: Mixture,
    data: Any,
    *,
    k: Iterable[int] | None = None,
    tol: float | None = None,
    frequency: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Compute the `evidence` for each of several k, and from it the posterior of k.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set as `evidence` sets them.
    data : array_like
        One value or row for each observation.
    k : iterable of int, optional
        The numbers of components. Left out, 1 to ``model.k``.
    tol : float, optional
        The standard error wanted on each log evidence. Left out, it is 0.03 where that is
        quick, and elsewhere enough to give each probability to 0.025. A k that is over 10
        under the best in log evidence is not refined.
    frequency, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    tol, problem = None if tol is None else positive("tol", tol), Problem.of(model, data, frequency)
    if k is not None and not isinstance(k, Iterable):
        raise TypeError(f"k must be several numbers of components, such as range(1, 7), not {k!r}")
    numbers = [whole("k", n) for n in (range(1, model.k + 1) if k is None else k)]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"k must hold one or more different numbers of components, not {k!r}")
    problems = [problem.with_k(n) for n in numbers]
    identity = problem.identity(k=numbers, tol=tol)
    with start_job("evidence", identity, rng, n_jobs, progress, checkpoint) as job:
        comparison = Comparison(_evidences(job, problems, tol))
    if len(numbers) == 1 or numbers[comparison.log_evidence.argmax()] < max(numbers):
        return comparison
    note = f"The best k is the largest that was tried, {max(numbers)}: a larger one may be better."
    return dataclasses.replace(comparison, notes=(note,))
