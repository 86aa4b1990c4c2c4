"""The draws of a checkpoint whose job was finished, whichever release finished it."""

from collections.abc import Callable
from typing import Any

from ..formats.finished import OlderRun
from ..jobs.runner import Job
from ..models.problem import Problem
from ..modes.search import UNCONFIRMED
from ..posterior import verdict
from ..posterior.posterior import Posterior, fit_of, with_names
from ..reliability import Caution
from .draws import posterior_of
from .plain import label_free_convergence

Judged = tuple[Posterior, list[Caution]]  # Draws, and what is wrong with their run.


def _judged(job: Job, problem: Problem, asked: dict[str, Any], older: OlderRun) -> Judged | None:
    """Return an older release's last round, unless it would have gone on from there."""
    arrays = older.coefficients, older.weight, older.log_likelihood
    post = posterior_of(problem, asked | older.settings, job.seed, *arrays, older.acceptance)
    if older.acceptance is None and asked["draws"] != "auto":
        warnings = verdict.faults(label_free_convergence(post), post.settings)
    else:
        warnings = verdict.faults(fit_of(post).convergence(job.share), post.settings)
    if warnings and older.needs_convergence:
        return None
    if not older.confirmed:
        warnings.append(UNCONFIRMED)
    return post, warnings


def finished_or_run(
    job: Job, problem: Problem, settings: dict[str, Any], run: Callable[[], Judged]
) -> Judged:
    """Return what the checkpoint's job ended with, or else what ``run`` does."""
    if job.older_findings and (judged := _judged(job, problem, settings, job.older_findings)):
        return judged
    post, warnings = job.result(run)
    # Names decide nothing, so they may have been changed.
    group_column = problem.grouping.column if problem.grouping else None
    return with_names(post, problem.ungrouped.columns, group_column), list(warnings)
