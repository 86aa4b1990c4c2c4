"""Filling in a model's prior for a job."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..families.independent import Independent
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..jobs.runner import Job
from ..models.problem import Problem
from .independent import IndependentPriors
from .ladder import Ladder
from .normal import NormalPriors


def _is_open(family: Any) -> bool:
    """Say whether a family is one of the normal ones, with a part of its prior to be fitted."""
    return type(family) in (Normal, MultivariateNormal) and None in (family.kappa, family.scale)


def _ladder(problem: Problem) -> Ladder | None:
    stated = problem.stated.family
    if _is_open(stated):
        return NormalPriors(problem.with_k(1))
    if type(stated) is Independent and any(map(_is_open, stated.columns.values())):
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
