"""The paper's two chains, from dispersed starts and with no jumps."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from ..models.problem import Problem
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.likelihood import spread_out
from ..posterior.posterior import Posterior, fit_of
from ..posterior.scalars import Convergence
from ..reliability import Caution
from . import length
from .chains import Chains
from .draws import draw
from .starts import dispersed_start

_CHECKED_DRAWS = 2500  # Of each chain. Thinning to so many hides no fault that matters.


def label_free_convergence(post: Posterior) -> Convergence:
    """Diagnose a few quantities that need no relabelling, which would cost more than the run."""
    some = np.s_[:, spread_out(post.log_likelihood.shape[1], _CHECKED_DRAWS)]
    name = list(post.draws)[1]
    quantities = {"the log-likelihood": post.log_likelihood[some]}
    for what, values in (("weight", post.draws["weight"]), (name, fit_of(post).scalar(name))):
        ordered = np.sort(values[some])
        quantities[f"the smallest {what}"] = ordered[..., 0]
        quantities[f"the largest {what}"] = ordered[..., -1]
    return Convergence(list(quantities), *diagnose(np.array(list(quantities.values()))))


def _run(job: Job, chains: Chains, problem: Problem, settings: dict[str, Any]) -> Posterior:
    sweeps = settings["warmup"] + settings["draws"] * settings["thin"]
    job.progress.expect(settings["chains"] * sweeps * chains.seconds)
    return draw(chains, problem, settings, job.seed, settings["warmup"])


def _with_enough_draws(
    job: Job, chains: Chains, problem: Problem, settings: dict[str, Any]
) -> Posterior:
    """Run rounds of ever more draws, up to the usual number. Each is the next one's warm-up."""
    draws = length.first_draws(settings["chains"], settings["thin"] * chains.seconds)
    warmup = draws // 2 if settings["warmup"] is None else settings["warmup"]
    post = _run(job, chains, problem, settings | {"draws": draws, "warmup": warmup})
    while post.settings["draws"] < length.USUAL_DRAWS:
        growth = length.growth_to_converge(verdict.shortfall(fit_of(post).convergence(job.share)))
        if not growth:
            break
        warmup += post.settings["draws"] * settings["thin"]
        post = _run(
            job, chains, problem, length.with_more_draws(post.settings, growth) | {"warmup": 0}
        )
    post.settings["warmup"] = warmup
    return post


def sample_plainly(
    job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
) -> tuple[Posterior, list[Caution]]:
    """Return the draws, and what is wrong with the run."""
    settings = settings | {"thin": settings["thin"] or 1}
    numbers = range(settings["chains"])
    starts = starts or [dispersed_start(problem, job.generator(chain)) for chain in numbers]
    chains = Chains(job, problem, starts, switch=settings["algorithm"] != "mda")
    if settings["draws"] == "auto":
        post = _with_enough_draws(job, chains, problem, settings)
        return post, verdict.faults(fit_of(post).convergence(job.share), post.settings)
    post = _run(job, chains, problem, settings)
    return post, verdict.faults(label_free_convergence(post), settings)
