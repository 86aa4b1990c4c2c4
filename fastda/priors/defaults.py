"""Filling in a model's prior for a job."""

import dataclasses
from collections.abc import Sequence

from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..jobs.runner import Job
from ..models.problem import Problem
from .normal import NormalPriors


def with_fitted_priors(job: Job, problems: Sequence[Problem]) -> list[Problem]:
    """Return problems that differ only in k, with their rough priors fitted to the data's groups.

    A checkpoint records the priors. One of format 1 goes on with the rough ones, as it began.
    """

    def fit() -> list:
        stated = problems[0].stated.family
        if type(stated) in (Normal, MultivariateNormal) and None in (stated.kappa, stated.scale):
            priors = NormalPriors(problems[0], stated)
            return [priors.family(problem.model.k) for problem in problems]
        return [problem.model.family for problem in problems]

    if job.resumes_format_1:
        return list(problems)
    families = job.stage(fit, "priors")
    return [
        dataclasses.replace(problem, model=dataclasses.replace(problem.model, family=family))
        for problem, family in zip(problems, families, strict=True)
    ]
