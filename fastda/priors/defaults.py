"""Filling in a model's prior for a job."""

import dataclasses
from collections.abc import Sequence
from typing import Any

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


def with_fitted_priors(job: Job, problems: Sequence[Problem]) -> list[Problem]:
    """Return problems that differ only in k, with their rough priors fitted to the data's groups.

    A checkpoint records the priors. One of format 1 goes on with the rough ones, as it began.
    """

    def fit() -> list:
        stated = problems[0].stated.family
        if _is_open(stated):
            priors: Ladder = NormalPriors(problems[0].with_k(1))
        elif type(stated) is Independent and any(map(_is_open, stated.columns.values())):
            priors = IndependentPriors(problems[0].with_k(1))
        else:
            return [problem.model.family for problem in problems]
        return [priors.family(problem.model.k) for problem in problems]

    if job.resumes_format_1:
        return list(problems)
    families = job.stage(fit, "priors")
    return [
        dataclasses.replace(problem, model=dataclasses.replace(problem.model, family=family))
        for problem, family in zip(problems, families, strict=True)
    ]
