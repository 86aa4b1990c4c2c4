"""Drawing from the posterior: the paper's MDA and FS samplers (section 5), and FS with jumps."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..cautions.misfit import misfits
from ..checks import one_of, whole
from ..jobs.runner import Job, Seed, start_job
from ..models import kernels
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.search import Modes
from ..posterior.posterior import Posterior, fit_of, with_warnings
from ..priors.defaults import with_fitted_prior
from ..reliability import Caution, warn_of
from ..storage import PathLike
from ..tables import duration
from .draws import require_room
from .jump import sample_with_jumps
from .length import USUAL_DRAWS, USUAL_WARMUP, first_draws
from .plain import sample_plainly
from .resuming import finished_or_run
from .starts import given_starts

_AUTOMATIC = {
    "algorithm": "jump",
    "draws": "auto",
    "warmup": None,
    "chains": 4,
    "thin": None,
    "init": None,
}
_LONG_SECONDS = 30.0
_WITH_JUMPS = 1.5  # Times as long as the sweeps alone, since every second one follows a jump.


def _checked_draws(draws: Any) -> int | str:
    if isinstance(draws, str) and draws != "auto":
        raise TypeError(f'draws must be an integer or "auto", not {draws!r}')
    return draws if isinstance(draws, str) else whole("draws", draws)


def _say_if_long(job: Job, problem: Problem, settings: dict[str, Any]) -> None:
    """Say how long the usual number of draws will take, if fewer would save a real wait."""
    if settings["draws"] != USUAL_DRAWS:
        return
    sweeps = settings["chains"] * (settings["warmup"] + USUAL_DRAWS * (settings["thin"] or 1))
    seconds = sweeps * problem.sweeper.seconds / job.workers.threads
    if settings["algorithm"] == "jump":
        seconds *= _WITH_JUMPS
    if seconds > _LONG_SECONDS:
        job.progress.say(
            f"{USUAL_DRAWS:,} draws a chain will take roughly {duration(seconds)}. With "
            'draws="auto" (--draws auto) it stops once it has converged, often ten times sooner'
        )


def _sampled(
    job: Job,
    problem: Problem,
    settings: dict[str, Any],
    of_prior: list[Caution],
    starts: list[Floats] | None,
    modes: Modes | None = None,
) -> Posterior:
    """Return the draws, with all their warnings."""
    run = partial(sample_plainly, job, problem, settings, starts)
    if settings["algorithm"] == "jump" and problem.model.k > 1:
        run = partial(sample_with_jumps, job, problem, settings, starts, modes)
    post, warnings = finished_or_run(job, problem, settings, run)
    return with_warnings(post, warnings + misfits(problem, fit_of(post), of_prior))


def sample(
    model: Mixture,
    data: Any,
    *,
    algorithm: str = "jump",
    draws: int | str = USUAL_DRAWS,
    warmup: int | None = None,
    chains: int = 4,
    thin: int | None = None,
    init: Any = None,
    frequency: Any = None,
    groups: Any = None,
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
        One value or row for each observation: a list, an array, or a pandas, polars or pyarrow
        table or series.
    algorithm : {"jump", "fs", "mda"}
        "mda" is the Gibbs sampler, and "fs" permutes its labels at random in every sweep.
        Either can stay in one mode. "jump" is "fs" with a search for modes in the warm-up,
        and Metropolis-Hastings jumps between them.
    draws : int or "auto"
        How many draws each chain keeps. With "auto" the run stops once it has converged, with
        5,000 at most, and ``settings`` holds the number taken.
    warmup : int, optional
        The sweeps before the first draw. Left out, 1,000, or with "auto" as few as will do.
    chains : int
        The number of chains.
    thin : int, optional
        The sweeps from one draw to the next. Left out, it is 1 for "fs" and "mda". For "jump"
        it grows until R-hat is under 1.01 and every relabelled parameter has 400 effective
        draws, or about half a minute of one core is spent. ``settings`` holds the value taken.
    init : array_like, optional
        A starting allocation, with labels from 0, of shape (m,) or (chains, m). Left out,
        chains start in the modes that were found, or else from rough clusterings.
    frequency : array_like or str, optional
        How often each row was seen, or the name of the column that says so.
    groups : array_like or str, optional
        A label for each row, or the name of the column that has them. Rows with one label share a
        component, as one subject's repeated measurements do, and the weights then count groups.
    rng : optional
        A seed or generator, as `numpy.random.default_rng` reads it. One seed gives the
        same bits whatever ``n_jobs`` is.
    n_jobs : int, optional
        The cores to use. Left out, as a surrounding `joblib.parallel_config` says, or all.
    progress : bool, optional
        Report progress on standard error. Left out, only in a terminal or notebook.
    checkpoint : path, optional
        A folder that records the work done. The same call then resumes from it.

    Warns
    -----
    ReliabilityWarning
        If the run has not converged, or the model does not suit the data. ``Posterior.warnings``
        keeps the messages.
    """
    algorithm = one_of("algorithm", algorithm, ("jump", "fs", "mda"))
    settings: dict[str, Any] = {
        "algorithm": algorithm,
        "draws": (draws := _checked_draws(draws)),
        "warmup": None if warmup is None else whole("warmup", warmup, least=0),
        "chains": (chains := whole("chains", chains)),
        "thin": (None if algorithm == "jump" else 1) if thin is None else whole("thin", thin),
    }
    if warmup is None and draws != "auto":
        settings["warmup"] = USUAL_WARMUP
    problem = Problem.of(model, data, frequency, groups)
    require_room(problem, chains, first_draws(chains) if isinstance(draws, str) else draws)
    starts = None if init is None else given_starts(problem, init, chains)
    settings["init"] = None if init is None else np.array(init, dtype=np.int16)

    with start_job(
        "sample", problem.identity(**settings), rng, n_jobs, progress, checkpoint
    ) as job:
        job.compile(kernels.for_chains(problem, jumps=algorithm == "jump"))
        problem, of_prior = with_fitted_prior(job, problem)
        settings |= job.begun_with
        _say_if_long(job, problem, settings)
        post = _sampled(job, problem, settings, of_prior, starts)
    warn_of(post.warnings)
    return post


def sample_on(
    job: Job, problem: Problem, modes: Modes | None, of_prior: list[Caution]
) -> Posterior:
    """Do as ``sample(draws="auto")`` does, from the prior and the modes that a job has found."""
    post = _sampled(job, problem, _AUTOMATIC, of_prior, None, modes)
    warn_of(post.warnings)
    return post
