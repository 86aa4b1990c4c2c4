"""The jump sampler: search for modes, fit a proposal, and run until converged.

The jump is reversible for the posterior of the allocation, so the chain is a sandwich
algorithm (section 4), and exact for any proposal.
"""

import dataclasses
import math
from functools import partial

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.runner import Job
from ..models.laws import NormalLaws
from ..models.library import Library
from ..models.problem import Problem
from ..modes.fitting import LibraryPlan, allocated
from ..modes.proposals import GOOD_ACCEPTANCE, Fitted, fit_proposal, for_ridges
from ..modes.search import BRIEF, THOROUGH, UNCONFIRMED, Modes, find_modes, settle
from ..modes.states import States
from ..modes.subsamples import MANY_ROWS
from ..posterior import verdict
from ..posterior.posterior import Posterior, fit_of
from ..reliability import Caution
from .chains import Chains, Jumps
from .draws import draw
from .length import Settings, run_until_enough

# The most seconds of one core, by the cost model. An automatic run tries a quick proposal first.
_SEARCH_SECONDS, _BRIEF_SEARCH_SECONDS = 6.0, 2.0
_PROPOSAL_SECONDS, _QUICK_PROPOSAL_SECONDS = 2.0, 0.01
_SEARCH_SWEEPS = 1000  # It may always take as long as these, a fraction of the shortest run.

_SHORT_WARMUP = 50  # Sweeps. The chains start from proposals, close to the posterior.
_FIT_AGAIN = 3.0  # An automatic round that falls so many times too short has a poor proposal.

_POOR_ACCEPTANCE = 0.003


def _has_rivals(modes: Modes, fitted: Fitted) -> bool | None:
    """Say whether a second mode matters. None says that the modes were not all weighed."""
    if not isinstance(fitted.proposal, NormalLaws):
        return None
    if len(fitted.proposal.of_note) > 1:
        return True
    return False if modes.confirmed and fitted.has_every_mode else None


def _will_do(problem: Problem, quick: Fitted) -> bool:
    """Say whether a quick proposal covers the modes. On many rows, a small library cannot."""
    if isinstance(quick.proposal, Library):
        return problem.m < MANY_ROWS
    return quick.has_every_mode


class _JumpRounds:
    """The chains, with the modes that they jump between and the seconds spent on them."""

    def __init__(
        self,
        job: Job,
        problem: Problem,
        asked: Settings,
        starts: list[Floats] | None,
        modes: Modes | None,
    ) -> None:
        self._job, self._problem, self._starts = job, problem, starts
        self._is_automatic = asked["draws"] == "auto"
        self.modes = modes or job.stage(partial(self._search, job.generator(0)), "modes")
        self.spent, self._fits = self.modes.seconds, 0
        self._chains = Chains(job, problem, [np.zeros(0)] * asked["chains"], switch=True)
        self._diagnosis = costs.diagnosis(problem.model.k, problem.width, len(problem.data))
        self._fit_proposal(None)

    def seconds(self, draws: float, thin: float) -> float:
        """Return a rough guess at the time of a round, with so many draws in each chain."""
        return len(self._chains.ends) * draws * (thin * self._chains.seconds + self._diagnosis)

    def _search(self, rng: np.random.Generator) -> Modes:
        seconds, effort = _SEARCH_SECONDS, THOROUGH
        if self._is_automatic:
            seconds, effort = _BRIEF_SEARCH_SECONDS, BRIEF
        seconds = max(seconds, _SEARCH_SWEEPS * self._problem.sweeper.seconds)
        (modes,) = find_modes(self._job, [self._problem], seconds, rng, effort)
        if not self._starts:
            return modes
        # A chain could never jump out of a mode that the proposal did not cover.
        given = settle(self._job, self._problem.sweeper, np.unique(self._starts, axis=0), rng)
        return dataclasses.replace(modes, states=States.joined(given, modes.states))

    def _fitted(self, previous: Posterior | None) -> Fitted:
        job, problem, rng, visited = self._job, self._problem, self._job.generator(self._fits), None
        if previous:
            size = LibraryPlan.within(problem.sweeper, _PROPOSAL_SECONDS).size
            earlier = fit_of(previous).as_swept
            drawn = earlier.weighted(earlier.some(size))
            visited = rng.permutation(allocated(job, problem.sweeper, drawn, rng))
        fit = partial(fit_proposal, job, problem, self.modes.states, rng=rng, visited=visited)
        is_quick = self._is_automatic and not previous and not self._starts
        fitted = fit(_QUICK_PROPOSAL_SECONDS if is_quick else _PROPOSAL_SECONDS)
        if is_quick and not _will_do(problem, fitted):
            fitted = fit(_PROPOSAL_SECONDS)
        return for_ridges(job, problem, self.modes.states, fitted, _PROPOSAL_SECONDS, rng)

    def _fit_proposal(self, previous: Posterior | None) -> None:
        """Fit a proposal, to the ``previous`` round's draws if it can, and start the chains."""
        self._fits += 1
        fitted = self._job.stage(partial(self._fitted, previous), f"proposal-{self._fits}")
        self._chains.restart(self._starts if self._starts and not previous else fitted.starts)
        self.spent += fitted.seconds
        self._has_rivals = _has_rivals(self.modes, fitted)
        seconds = fitted.proposal.jump_seconds(self._chains.sweep_seconds)
        self._chains.jumps = self._paced(Jumps(fitted.proposal, seconds, 0), fitted.acceptance)

    def _paced(self, jumps: Jumps, acceptance: float) -> Jumps:
        """Give the jumps two thirds of the time if many are accepted, down to an eighth if few."""
        rarity = math.sqrt(GOOD_ACCEPTANCE / np.clip(acceptance, _POOR_ACCEPTANCE, 0.6))
        interval = round(rarity * jumps.seconds / self._chains.sweep_seconds)
        # The usual number of draws is ample with a jump before every second one.
        return jumps._replace(interval=max(interval, 1 if self._is_automatic else 2))

    def _needs_a_new_proposal(self, settings: Settings, previous: Posterior) -> bool:
        """Say whether to fit again: if draws are to be thrown away, or if they fell far short."""
        if settings["thin"] != previous.settings["thin"]:
            jumps = self._chains.jumps
            is_library = jumps is not None and isinstance(jumps.proposal, Library)
            return self._fits == 1 or is_library  # Laws gain little by a third fit.
        return self._fits == 1 and verdict.shortfall(fit_of(previous).convergence()) > _FIT_AGAIN

    def run(self, settings: Settings, previous: Posterior | None) -> Posterior:
        """Warm up if the proposal is new, and draw."""
        chains = self._chains
        warmup = _SHORT_WARMUP if settings["warmup"] is None else settings["warmup"]
        if previous and self._needs_a_new_proposal(settings, previous):
            self._fit_proposal(previous)
            previous = None
        if previous is None:
            self._spend(len(chains.ends) * warmup * chains.seconds)
            list(chains.advance(warmup))
        if chains.jumps and chains.acceptance is not None:
            chains.jumps = self._paced(chains.jumps, chains.acceptance)
        kept = previous if previous and previous.settings["thin"] == settings["thin"] else None
        more = settings["draws"] - (kept.settings["draws"] if kept else 0)
        self._spend(self.seconds(more, settings["thin"]))
        settings = settings | {"warmup": warmup}
        seed, rivals = self._job.seed, self._has_rivals
        return draw(chains, self._problem, settings, seed, earlier=kept, has_rivals=rivals)

    def _spend(self, seconds: float) -> None:
        self._job.progress.expect(seconds)
        self.spent += seconds


def sample_with_jumps(
    job: Job,
    problem: Problem,
    asked: Settings,
    starts: list[Floats] | None,
    modes: Modes | None = None,
) -> tuple[Posterior, list[Caution]]:
    """Return the draws, and what is wrong with the run. Known ``modes`` save a search."""
    rounds = _JumpRounds(job, problem, asked, starts, modes)
    post = run_until_enough(job, rounds, asked, is_thinned_gradually=True)
    warnings = verdict.faults(fit_of(post).convergence(job.share), post.settings)
    if not rounds.modes.confirmed:
        warnings.append(UNCONFIRMED)
    return post, warnings
