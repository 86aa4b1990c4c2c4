"""How fast the two samplers converge on a data set, by whichever method suits it."""

from functools import partial
from typing import Any

import numpy as np

from ..bernoulli import exact_chains
from ..checks import one_of, positive, true_or_false, whole
from ..families.two_point_bernoulli import TwoPointBernoulli
from ..jobs.runner import Seed, start_job
from ..models import kernels
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..priors.defaults import with_fitted_prior
from ..reliability import Caution, Kind, warn_of
from ..storage import PathLike
from .chain.bulk import LEAST_BUDGET
from .chain.spectra import chain_spectra, with_upper_limit
from .matrix import adaptive
from .results import Findings, Spectra, Spectrum, with_log_gap

_MOST_EIGENVALUES = 200
_SMALLEST_FLOAT = 5e-324


def _has_closed_form(model: Mixture) -> bool:
    return model.k == 1 or (
        type(model.family) is TwoPointBernoulli and model.k == 2 and model.equal_weights
    )


def _exact_spectra(problem: Problem, n: int) -> tuple[Spectrum, Spectrum]:
    def known(values: list[float], gap: float) -> Spectrum:
        padded = np.array([*values, *[0.0] * n][:n])
        return Spectrum(
            padded, np.zeros(n), max(gap, _SMALLEST_FLOAT), 0.0, not gap, None if gap else 1.0
        )

    if not isinstance(family := problem.model.family, TwoPointBernoulli) or problem.model.k == 1:
        return known([], 1.0), known([], 1.0)  # With one component every draw is independent.
    chains = exact_chains(family.rho, problem.written_out().data)
    first, second, _ = chains.eigenvalues.tolist()
    mda = with_log_gap(known([first, second], chains.gap), chains._log_gap, 0.0)
    return mda, known([second], 1 - second)


def _choose(problem: Problem, method: str) -> str:
    if one_of("method", method, ("auto", "exact", "matrix", "chain")) == "auto":
        if _has_closed_form(problem.model):
            return "exact"
        return "matrix" if adaptive.is_quick(problem) else "chain"
    if method == "exact" and not _has_closed_form(problem.model):
        raise ValueError(
            'method="exact" needs Mixture(TwoPointBernoulli(rho), k=2, equal_weights=True) '
            'without groups, or k=1: use method="auto"'
        )
    if method == "matrix":
        adaptive.check_size(problem)
    return method


def _short_of_tol(found: Findings, tol: float) -> Caution:
    chains = {"MDA": found.mda, "FS": found.fs, "FS, bulk": found.bulk if found.causes else None}
    errors = ", ".join(
        f"{each.gap_stderr:.2g} ({name})"
        for name, each in chains.items()
        if each and not each.gap_is_bound
    )
    text = (
        f"the budget ran out after {found.draws:,} draws, before tol={tol:g} was "
        f"reached on every leading eigenvalue and gap. The standard errors reached are {errors}: "
        "raise max_draws or tol"
    )
    return Caution(Kind.IMPRECISE, text)


def spectrum(
    model: Mixture,
    data: Any,
    *,
    n_eigenvalues: int = 3,
    tol: float = 1e-3,
    method: str = "auto",
    two_sided: bool = False,
    max_draws: int | None = None,
    frequency: Any = None,
    groups: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Spectra:
    """Estimate the leading eigenvalues of the MDA and FS samplers on these data.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        One value or row for each observation.
    n_eigenvalues : int
        How many to return for each chain.
    tol : float
        The standard error wanted on each chain's leading eigenvalue. The "matrix" method
        also takes each gap to 2%, however small it is, and "chain" to a few percent.
    method : {"auto", "exact", "matrix", "chain"}
        "exact" is for the paper's Bernoulli mixture, and for k = 1. "matrix" estimates
        the whole transition matrix, so it needs few observations. "chain" takes any
        data, and measures gaps however small, but its search can miss a mode or a trap, so
        its eigenvalues are lower bounds. "auto" takes the first that is quick.
    two_sided : bool
        Print an interval for each leading eigenvalue and relaxation time. The "chain" method
        then also finds FS's `Spectrum.upper_limit`, in some seconds more, or in as many
        draws as ``max_draws`` again. If it can find none under 1, a warning says why.
    max_draws : int, optional
        The budget of parameter draws, one to a sweep for "chain". Left out, it is a few
        minutes' work. If it runs out before ``tol`` is reached, a warning says so.
    frequency, groups, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    n, tol = whole("n_eigenvalues", n_eigenvalues), positive("tol", tol)
    if n > _MOST_EIGENVALUES:
        raise ValueError(f"n_eigenvalues must be at most {_MOST_EIGENVALUES}, not {n}")
    problem = Problem.of(model, data, frequency, groups)
    problem.refuse_completed("spectrum")
    method = _choose(problem, method)
    budget = None if max_draws is None else whole("max_draws", max_draws, least=LEAST_BUDGET)
    settings = {
        "n_eigenvalues": n,
        "tol": tol,
        "method": method,
        "two_sided": true_or_false("two_sided", two_sided),
        "max_draws": budget,
    }
    if method == "exact":
        with start_job("spectrum", {}, 0, 1, False) as job:
            problem, _ = with_fitted_prior(job, problem)
        mda, fs = _exact_spectra(problem, n)
        origin = problem.ungrouped.model, problem.ungrouped.data, settings, None
        return Spectra(*origin, mda, fs, method, frequency=problem.counts, groups=problem.groups)

    # The upper limit is a stage of its own, which can be added to a finished checkpoint.
    identity = problem.identity(n_eigenvalues=n, tol=tol, method=method, max_draws=budget)
    with start_job("spectrum", identity, rng, n_jobs, progress, checkpoint) as job:
        problem, of_prior = with_fitted_prior(job, problem)
        if method == "matrix":
            job.compile(kernels.for_matrices(problem))
            work = partial(adaptive.matrix_spectra, job, problem.written_out(), n, tol, budget)
        else:
            job.compile(kernels.for_chains(problem, jumps=True))
            work = partial(chain_spectra, job, problem, n, tol, budget)
        found = Findings(*job.result(work))
        if method == "chain" and two_sided:
            found = with_upper_limit(job, problem, found, budget)
    of_budget = [] if found.reached else [_short_of_tol(found, tol)]
    warnings = (*of_prior, *of_budget, *found.warnings)
    warn_of(warnings)
    return Spectra(
        problem.ungrouped.model,
        problem.ungrouped.data,
        settings,
        job.seed,
        found.mda,
        found.fs,
        method,
        warnings,
        found.bulk,
        found.causes,
        frequency=problem.counts,
        groups=problem.groups,
    )
