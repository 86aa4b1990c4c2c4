"""The paper's two chains, from dispersed starts and for a fixed length."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from ..models.problem import Problem
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.likelihood import spread_out
from ..posterior.posterior import Posterior
from ..posterior.scalars import Convergence
from ..reliability import Caution
from .chains import Chains
from .draws import draw
from .starts import dispersed_start

_CHECKED_DRAWS = 2500  # Of each chain. Thinning to so many hides no fault that matters.


def _label_free_convergence(post: Posterior) -> Convergence:
    """Diagnose a few quantities that need no relabelling, which would cost more than the run."""
    some = np.s_[:, spread_out(post.log_likelihood.shape[1], _CHECKED_DRAWS)]
    name = list(post.draws)[1]
    quantities = {"the log-likelihood": post.log_likelihood[some]}
    for what, values in (("weight", post.draws["weight"]), (name, post._scalar(name))):
        ordered = np.sort(values[some])
        quantities[f"the smallest {what}"] = ordered[..., 0]
        quantities[f"the largest {what}"] = ordered[..., -1]
    return Convergence(list(quantities), *diagnose(np.array(list(quantities.values()))))


def sample_plainly(
    job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
) -> tuple[Posterior, list[Caution]]:
    """Return the draws, and what is wrong with the run."""
    settings = settings | {"thin": settings["thin"] or 1}
    n, warmup = settings["chains"], settings["warmup"]
    starts = starts or [dispersed_start(problem, job.generator(chain)) for chain in range(n)]
    chains = Chains(job, problem, starts, switch=settings["algorithm"] != "mda")
    job.progress.expect(n * (warmup + settings["draws"] * settings["thin"]) * chains.seconds)
    post = draw(chains, problem, settings, job.seed, warmup)
    return post, verdict.faults(_label_free_convergence(post), settings)
