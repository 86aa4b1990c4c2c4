"""The paper's two chains, from dispersed starts and with no jumps."""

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
from .chains import Chains
from .draws import draw
from .length import WARMUP_RELAXATIONS, Settings, run_until_enough
from .starts import dispersed_start

_CHECKED_DRAWS = 2500  # Of each chain. Thinning to so many hides no fault that matters.
_DECIMALS = 4  # Of a log-likelihood. The kernels sum it in single precision.


def label_free_convergence(post: Posterior) -> Convergence:
    """Diagnose a few quantities that need no relabelling, which would cost more than the run."""
    some = np.s_[:, spread_out(post.log_likelihood.shape[1], _CHECKED_DRAWS)]
    name = list(post.draws)[1]
    # Discrete parameters give equal log-likelihoods, which must not be ranked by their rounding.
    quantities = {"the log-likelihood": post.log_likelihood[some].round(_DECIMALS)}
    for what, values in (("weight", post.draws["weight"]), (name, fit_of(post).scalar(name))):
        ordered = np.sort(values[some])
        quantities[f"the smallest {what}"] = ordered[..., 0]
        quantities[f"the largest {what}"] = ordered[..., -1]
    return Convergence(list(quantities), *diagnose(np.array(list(quantities.values()))))


class _PlainRounds:
    """Chains that run straight on, adding to their draws once the warm-up has proved ample."""

    def __init__(self, job: Job, problem: Problem, chains: Chains) -> None:
        self._job, self._problem, self._chains = job, problem, chains
        self.spent, self._sweeps = 0.0, 0

    def seconds(self, draws: float, thin: float) -> float:
        """Return a rough guess at the time of a round, with so many draws in each chain."""
        return len(self._chains.ends) * draws * thin * self._chains.seconds

    def _was_warmed_up(self, post: Posterior) -> bool:
        """Say whether a round's warm-up was ample, at the rate that its own draws show.

        Draws that still drift from their starts, or chains that disagree, show a slow rate.
        """
        shortfall = verdict.shortfall(fit_of(post).convergence(self._job.share))
        sweeps = post.log_likelihood.size * post.settings["thin"]
        sweeps_a_draw = shortfall * sweeps / verdict.FEWEST_EFFECTIVE
        relaxation_time = (sweeps_a_draw + 1) / 2  # As sweeps_a_draw = (2 - gap) / gap.
        return post.settings["warmup"] >= WARMUP_RELAXATIONS * relaxation_time

    def run(self, settings: Settings, previous: Posterior | None) -> Posterior:
        """Draw. The ``previous`` round's draws are kept, or else they become warm-up."""
        kept, first_warmup = None, 0
        if previous is None:
            asked = settings["warmup"]
            warmup = first_warmup = settings["draws"] // 2 if asked is None else asked
        elif self._was_warmed_up(previous):
            kept, warmup = previous, previous.settings["warmup"]
        else:
            warmup = self._sweeps
        sweeps = warmup + settings["draws"] * settings["thin"]  # Of each chain, from its start.
        self._job.progress.expect(seconds := self.seconds(sweeps - self._sweeps, 1))
        self.spent, self._sweeps = self.spent + seconds, sweeps
        settings = settings | {"warmup": warmup}
        return draw(self._chains, self._problem, settings, self._job.seed, first_warmup, kept)


def sample_plainly(
    job: Job, problem: Problem, asked: Settings, starts: list[Floats] | None
) -> tuple[Posterior, list[Caution]]:
    """Return the draws, and what is wrong with the run."""
    asked = asked | {"thin": asked["thin"] or 1}
    numbers = range(asked["chains"])
    starts = starts or [dispersed_start(problem, job.generator(chain)) for chain in numbers]
    chains = Chains(job, problem, starts, switch=asked["algorithm"] != "mda")
    post = run_until_enough(
        job, _PlainRounds(job, problem, chains), asked, is_thinned_gradually=False
    )
    if asked["draws"] == "auto":
        return post, verdict.faults(fit_of(post).convergence(job.share), post.settings)
    return post, verdict.faults(label_free_convergence(post), post.settings)
