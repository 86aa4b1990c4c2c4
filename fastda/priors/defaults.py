"""Filling in a model's prior for a job."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..families.fields import inherits
from ..families.independent import Independent
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..jobs.runner import Job
from ..models.problem import Problem
from .independent import IndependentPriors
from .ladder import MODEL_MEMBERS, Ladder, is_open
from .normal import NormalPriors


def _ladder(problem: Problem) -> Ladder | None:
    stated = problem.stated.family
    if is_open(stated, Normal) or is_open(stated, MultivariateNormal):
        return NormalPriors(problem.with_k(1))
    has_columns = inherits(stated, Independent, *MODEL_MEMBERS)
    if has_columns and any(is_open(part, Normal) for part in stated.columns.values()):
        return IndependentPriors(problem.with_k(1))
    return None


def with_fitted_priors(job: Job, problems: Sequence[Problem]) -> list[Problem]:
    """Return problems that differ only in k, with their rough priors fitted to the data's groups.

    A checkpoint records the priors, so that a later release goes on with them.
    """

    def fit() -> list:
        # One row some 1e8 widths out leaves no covariance that float64 can factor.
        with suppress(np.linalg.LinAlgError):
            if priors := _ladder(problems[0]):
                return [priors.family(problem.model.k) for problem in problems]
        return [problem.model.family for problem in problems]

    families = job.stage(fit, "priors")
    return [
        dataclasses.replace(problem, model=dataclasses.replace(problem.model, family=family))
        for problem, family in zip(problems, families, strict=True)
    ]
