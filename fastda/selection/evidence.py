"""The marginal likelihood of a mixture, and the comparison of several k."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..cautions.collapse import collapsed_components
from ..cautions.columns import misleading_columns
from ..cautions.misfit import DRAWS, for_single_rows
from ..checks import positive, whole
from ..jobs.runner import Job, Seed, start_job
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.search import ALONE, AMONG_OTHERS, Modes
from ..priors.defaults import with_fitted_priors
from ..reliability import Caution, Kind, warn_of
from ..storage import PathLike
from .candidates import Candidate, first_looks
from .estimates import Estimate, as_reported, deficits
from .measures import with_measures
from .results import Comparison, Evidence

_SECONDS = 30.0  # Of one core, by the cost model, to refine one estimate to a stated tol.
_HOPELESS = 10.0  # So far under the best, a k keeps its first estimate unless its place is unsure.
_LOOSEST_TOL = 1.0
_USUAL_TOL = 0.03

_MANY_MODES = (
    "Components can collapse onto these data in many ways, and every search may miss the best. So "
    "another seed can move the evidence by far more than its standard error, and choose another k."
)


class _Precision(NamedTuple):
    """What a comparison with no ``tol`` seeks. Times are in seconds of one core."""

    probability: float  # The standard error of each k's probability.
    seconds: float  # The most for one k, and less if it is improbable.
    spare_seconds: float  # Among all contenders, to take them on to the usual tol.


_FOR_A_TABLE, _FOR_A_CHOICE = _Precision(0.025, 4.0, 2.0), _Precision(0.1, 0.1, 0.0)


class _Finding(NamedTuple):
    """All that a result says of one k."""

    estimate: Estimate
    needed: float  # The standard error that was sought.
    deficit: float
    draws: Floats | None  # Some weighted coefficients.


def _estimates(candidates: list[Candidate]) -> list[Estimate]:
    return as_reported([each.estimate for each in candidates])


def _goal(estimates: list[Estimate], i: int, precision: _Precision) -> tuple[float, float]:
    """Return the error that a k's probability calls for, and the seconds that it is worth."""
    odds = np.exp(-deficits(estimates))
    probability = odds[i] / odds.sum()
    needed = precision.probability / (probability * (1 - probability) + 1e-9)
    if needed < _LOOSEST_TOL or estimates[i].doubt:
        return min(needed, _LOOSEST_TOL), precision.seconds * np.clip(20 * probability, 0.1, 1)
    return math.inf, 0.0


def _refine(candidates: list[Candidate], tol: float | None, precision: _Precision) -> list[float]:
    """Work on each k by what it matters, from the best down; return the errors sought."""
    order = np.argsort([-each.estimate.value for each in candidates], kind="stable")
    needed, spare = [tol or math.inf] * len(candidates), precision.spare_seconds
    for turn, i in enumerate(order):
        is_contender = deficits(_estimates(candidates)) <= _HOPELESS
        if tol and is_contender[i]:
            candidates[i].refine(tol, _SECONDS)
            continue
        if spare > 0 and is_contender[i]:
            needs = np.array([each.seconds_to(_USUAL_TOL) for each in candidates]) * is_contender
            share = spare * needs[i] / (needs[order[turn:]].sum() + 1e-9)
            # A k with no rival needs no precision. If that is not quick, it only sheds its doubts.
            is_worth_it = is_contender.sum() > 1 or needs[i] < spare
            spare -= candidates[i].refine(_USUAL_TOL if is_worth_it else _LOOSEST_TOL, share)
        sought, seconds = _goal(_estimates(candidates), i, precision)
        if seconds:
            candidates[i].refine(sought, seconds)
        needed[i] = tol or 2 * sought  # A near miss of what no one asked for is not worth a word.
    return needed


def _findings(
    job: Job, problems: list[Problem], tol: float | None, precision: _Precision
) -> tuple[list[_Finding], list[Candidate]]:
    """Take a first look at every k, and then refine each by what it matters."""
    candidates = first_looks(job, problems, AMONG_OTHERS if len(problems) > 1 else ALONE)
    needed, estimates = _refine(candidates, tol, precision), _estimates(candidates)
    draws = [each.modes.states.weighted[:DRAWS] if each.modes else None for each in candidates]
    findings = zip(estimates, needed, deficits(estimates), draws, strict=True)
    return list(map(_Finding._make, findings)), candidates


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
    largest = max(problems, key=lambda each: each.model.k)
    of_data = of_priors + misleading_columns(largest.ungrouped)
    for problem, (found, needed, deficit, draws) in zip(problems, findings, strict=True):
        warnings, rows = list(of_data), problem.ungrouped
        if deficit <= _HOPELESS:
            warnings += _shortcomings(found, problem.model.k, needed)
        if not deficit and draws is not None:
            warnings += collapsed_components(rows, for_single_rows(problem, draws[-DRAWS:]))
        estimate = found.value + problem.log_base, found.stderr, found.method
        origin = rows.model, rows.data, {"tol": tol}, job.seed
        verdict = tuple(warnings), not found.doubt
        results.append(
            Evidence(*origin, *estimate, *verdict, frequency=rows.counts, groups=problem.groups)
        )
    return results


def _comparison(evidences: list[Evidence]) -> Comparison:
    comparison, notes = Comparison(tuple(evidences)), []
    if len(evidences) == 1:
        return comparison
    largest, best = comparison.k.max(), evidences[comparison.log_evidence.argmax()]
    if best.model.k == largest:
        notes.append(
            f"The best k is the largest that was tried, {largest}: a larger one may be better."
        )
    if best.stderr and any(each.kind is Kind.FITTED_ROUNDING for each in best.warnings):
        notes.append(_MANY_MODES)
    return dataclasses.replace(comparison, notes=tuple(notes))


def _compared(job: Job, problems: list[Problem], tol: float | None, is_table: bool) -> Comparison:
    """Weigh each k. Only a table needs the measures of fit."""
    problems, of_priors = with_fitted_priors(job, problems, needs_groups=False)

    def run() -> Comparison:
        findings, candidates = _findings(job, problems, tol, _FOR_A_TABLE)
        comparison = _comparison(_results(job, problems, tol, findings, of_priors))
        return with_measures(job, comparison, candidates) if is_table else comparison

    if job.older_findings:
        comparison = _comparison(_results(job, problems, tol, job.older_findings, of_priors))
    else:
        comparison = job.result(run)
    warn_of(comparison.warnings)
    return comparison


def evidence(
    model: Mixture,
    data: Any,
    *,
    tol: float = 0.03,
    frequency: Any = None,
    groups: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Evidence:
    """Compute the marginal likelihood of the data under a mixture.

    It is exact when the partitions of the data are few enough to sum. Otherwise it comes
    from the modes that a search finds, by bridge sampling. The default prior is `sample`'s,
    unless the data are best taken as one group: `sample` must then assume more, and this
    need not.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        One value or row for each observation.
    tol : float
        The standard error wanted on the log evidence.
    frequency, groups, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    tol, problem = positive("tol", tol), Problem.of(model, data, frequency, groups)
    identity = problem.identity(k=[model.k], tol=tol)
    with start_job("evidence", identity, rng, n_jobs, progress, checkpoint) as job:
        return _compared(job, [problem], tol, is_table=False).evidences[0]


def compare_k(
    model: Mixture,
    data: Any,
    *,
    k: Iterable[int] | None = None,
    tol: float | None = None,
    frequency: Any = None,
    groups: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Compute the `evidence` for each of several k, and from it the posterior of k.

    The result also has each k's AIC, BIC, ICL and entropy, as `Posterior.criteria` defines them.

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
    frequency, groups, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    tol = None if tol is None else positive("tol", tol)
    problem = Problem.of(model, data, frequency, groups)
    if k is not None and not isinstance(k, Iterable):
        raise TypeError(f"k must be several numbers of components, such as range(1, 7), not {k!r}")
    numbers = [whole("k", n) for n in (range(1, model.k + 1) if k is None else k)]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"k must hold one or more different numbers of components, not {k!r}")
    problems = [problem.with_k(n) for n in numbers]
    identity = problem.identity(k=numbers, tol=tol)
    with start_job("evidence", identity, rng, n_jobs, progress, checkpoint) as job:
        return _compared(job, problems, tol, is_table=True)


def choose_k(job: Job, problem: Problem) -> tuple[Comparison, Problem, Modes | None, list[Caution]]:
    """Compare every k up to the problem's, only as far as is needed to choose one.

    Also return the chosen problem with its prior, its modes, and the warnings of that prior.
    """
    problems = [problem.with_k(k) for k in range(1, problem.model.k + 1)]
    problems, of_priors = with_fitted_priors(job, problems, needs_groups=False)
    findings, candidates = _findings(job, problems, None, _FOR_A_CHOICE)
    comparison = _comparison(_results(job, problems, None, findings, of_priors))
    warn_of(comparison.warnings)
    best = candidates[comparison.log_evidence.argmax()]
    return comparison, best.problem, best.modes, of_priors
