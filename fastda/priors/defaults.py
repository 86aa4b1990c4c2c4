"""Filling in a model's prior for a job."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from ..families.base import Family
from ..families.fields import inherits
from ..families.independent import Independent
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..families.regression import Regression
from ..families.student_t import StudentT
from ..jobs.runner import Job
from ..models.problem import Problem
from ..reliability import FEWEST_JUDGED, ONE_GROUP, Caution
from .independent import IndependentPriors
from .ladder import MODEL_MEMBERS, Ladder, is_open
from .normal import NormalPriors
from .regression import InterceptPriors, RegressionPriors


def _ladder(problem: Problem) -> Ladder | None:
    stated = problem.stated.family
    if any(is_open(stated, kind) for kind in (Normal, MultivariateNormal, StudentT)):
        return NormalPriors(problem.with_k(1))
    if is_open(stated, Regression):
        return (RegressionPriors if stated.predictors else InterceptPriors)(problem.with_k(1))
    has_columns = inherits(stated, Independent, *MODEL_MEMBERS)
    if has_columns and any(is_open(part, Normal) for part in stated.columns.values()):
        return IndependentPriors(problem.with_k(1))
    return None


def _fit(problems: Sequence[Problem], needs_groups: bool) -> tuple[list[Family], bool]:
    """Return each problem's family, and whether one group had the most evidence for the first."""
    # One row some 1e8 widths out leaves no covariance that float64 can factor.
    with suppress(np.linalg.LinAlgError):
        if ladder := _ladder(problems[0]):
            families = [ladder.family(problem.model.k, needs_groups) for problem in problems]
            return families, ladder.prefers_one_group(problems[0].model.k)
    return [problem.model.family for problem in problems], False


def _with_family(problem: Problem, family: Family) -> Problem:
    return dataclasses.replace(problem, model=dataclasses.replace(problem.model, family=family))


def with_fitted_priors(job: Job, problems: Sequence[Problem]) -> list[Problem]:
    """Return problems that differ only in k, with priors that let the data have just one group.

    A checkpoint records the priors, so that a later release goes on with them.
    """
    families = job.stage(lambda: _fit(problems, needs_groups=False)[0], "priors")
    return list(map(_with_family, problems, families))


def with_prior_of_groups(job: Job, problem: Problem) -> tuple[Problem, list[Caution]]:
    """Return the problem with a prior fitted to groups, and a warning if it may have none."""
    fit = cache(lambda: _fit([problem], needs_groups=True))
    (family,) = job.stage(lambda: fit()[0], "priors")
    prefers_one = job.stage(lambda: fit()[1], "one-group")
    is_judged = problem.m >= FEWEST_JUDGED
    return _with_family(problem, family), [ONE_GROUP] if prefers_one and is_judged else []
