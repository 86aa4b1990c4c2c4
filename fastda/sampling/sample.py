"""The MDA and FS samplers (section 5)."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..checks import one_of, warn, whole
from ..data.table import names_of_columns
from ..families.base import Family, Parameters
from ..jobs.memory import require_memory
from ..jobs.runner import Seed, start_job
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..posterior.posterior import Posterior
from ..storage import PathLike
from .chains import Chains
from .starts import dispersed_start, given_starts


def _check_rounding(problem: Problem, coefficients: Floats, weight: Floats) -> None:
    """Warn if a log density is a difference of terms so large that its digits are lost."""
    rows = problem.statistics[:: max(problem.m // 1000, 1)]
    logits = coefficients[:, :1] + np.einsum("js,is->ji", coefficients[:, 1:], rows)
    own = (logits + np.log(weight + 1e-300)[:, None]).argmax(axis=0)
    if np.abs(coefficients[own, 1:] * rows).max(initial=0.0) > 1e13:
        warn(
            "components lie so far apart, for their widths, that rounding affects the "
            "results: fit the distant groups separately, or widen the prior"
        )


def _parameters(family: Family, coefficients: Floats) -> Parameters:
    """Name the parameters a few at a time, so that the family's temporaries stay in the cache."""
    flat = coefficients.reshape(-1, coefficients.shape[-1])
    shapes = {name: values.shape[1:] for name, values in family.parameters(flat[:1]).items()}
    out = {name: np.empty((len(flat), *shape)) for name, shape in shapes.items()}
    step = max(2**15 // flat.shape[1], 256)
    for start in range(0, len(flat), step):
        for name, values in family.parameters(flat[start : start + step]).items():
            out[name][start : start + step] = values
    return {
        name: out[name].reshape(*coefficients.shape[:-1], *shape) for name, shape in shapes.items()
    }


def sample(
    model: Mixture,
    data: Any,
    *,
    algorithm: str = "fs",
    draws: int = 5000,
    warmup: int = 1000,
    chains: int = 4,
    thin: int = 1,
    init: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Posterior:
    """Draw from a mixture's posterior by Gibbs sampling.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        One value or row for each observation.
    algorithm : {"fs", "mda"}
        With or without a random permutation of the labels in every sweep.
    draws, warmup, chains, thin : int
        Each of the ``chains`` runs ``warmup`` sweeps, then keeps every ``thin``-th sweep
        until it has ``draws``.
    init : array_like, optional
        A starting allocation, with labels from 0, of shape (m,) or (chains, m). Left
        out, each chain starts from its own rough clustering of part of the data.
    rng : optional
        A seed or generator, as `numpy.random.default_rng` reads it. One seed gives the
        same bits whatever ``n_jobs`` is.
    n_jobs : int, optional
        The cores to use. Left out, as a surrounding `joblib.parallel_config` says, or all.
    progress : bool, optional
        Report progress on standard error. Left out, only in a terminal or notebook.
    checkpoint : path, optional
        A folder that records the work done. The same call then resumes from it.
    """
    settings: dict[str, Any] = {
        "algorithm": one_of("algorithm", algorithm, ("fs", "mda")),
        "draws": (draws := whole("draws", draws)),
        "warmup": (warmup := whole("warmup", warmup, least=0)),
        "chains": (chains := whole("chains", chains)),
        "thin": (thin := whole("thin", thin)),
    }
    problem = Problem.of(model, data)
    k, s = model.k, problem.width
    require_memory(
        40 * chains * draws * k * (s + 1) + 4000 * chains,
        f"{chains:,} chains of {draws:,} draws",
        "keep fewer draws, and use thin to run as long",
    )
    starts = None if init is None else given_starts(problem, init, chains)
    settings["init"] = None if init is None else np.array(init, dtype=np.int16)
    sweeps = warmup + draws * thin
    coefficients, weight = np.empty((chains, draws, k, s)), np.empty((chains, draws, k))
    log_likelihood, filled = np.empty((chains, draws)), [0] * chains

    with start_job(
        "sample", problem.identity(**settings), rng, n_jobs, progress, checkpoint
    ) as job:
        starts = starts or [
            dispersed_start(problem, job.generator(chain)) for chain in range(chains)
        ]
        running = Chains(job, problem, starts, switch=algorithm == "fs")
        job.progress.expect(chains * sweeps * running.sweep_seconds)
        for chain, record in running.advance(sweeps, range(warmup + thin - 1, sweeps, thin)):
            place = chain, slice(filled[chain], filled[chain] + len(record[0]))
            coefficients[place], weight[place], log_likelihood[place] = record
            filled[chain] += len(record[0])

    _check_rounding(problem, coefficients[0, -1], weight[0, -1])
    return Posterior(
        problem.model,
        problem.data,
        settings,
        job.seed,
        draws={"weight": weight, **_parameters(problem.model.family, coefficients)},
        log_likelihood=log_likelihood + problem.log_base,
        columns=names_of_columns(data, problem.data),
        _coefficients=coefficients,
    )
