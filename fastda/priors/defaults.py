"""Filling in a model's prior for a job."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..families.base import MODEL_MEMBERS, Family
from ..families.fields import inherits
from ..families.independent import Independent
from ..families.multivariate_normal import MultivariateNormal, form_of
from ..families.normal import Normal
from ..families.regression import Regression
from ..families.student_t import StudentT
from ..jobs.runner import Job
from ..models.problem import Problem
from ..reliability import FEWEST_JUDGED, ONE_GROUP, Caution, Kind
from .diagonal import DiagonalPriors
from .independent import IndependentPriors
from .ladder import Ladder, is_open
from .normal import NormalPriors
from .regression import RegressionPriors

_NOT_FITTED = Caution(
    Kind.ROUGH_PRIOR,
    "the default prior could not be fitted to the groups, because some rows lie so far out that "
    "rounding spoils their covariances. It is as wide as the whole data instead, which can merge "
    "near groups: mend or drop those rows, or state the prior",
)


def _ladder(problem: Problem) -> Ladder | None:
    stated = problem.stated.family
    if any(is_open(stated, kind) for kind in (Normal, MultivariateNormal, StudentT)):
        ladder = DiagonalPriors if form_of(stated).is_diagonal else NormalPriors
        return ladder(problem.with_k(1))
    if is_open(stated, Regression):
        return RegressionPriors(problem.with_k(1))
    has_columns = inherits(stated, Independent, *MODEL_MEMBERS)
    if has_columns and any(is_open(part, Normal) for part in stated.columns.values()):
        return IndependentPriors(problem.with_k(1))
    return None


def _fit(problems: Sequence[Problem], needs_groups: bool) -> tuple[list[Family], list[Caution]]:
    """Return each problem's family, and what a user should know of them."""
    rough = [problem.model.family for problem in problems]
    try:
        ladder = _ladder(problems[0])
        if ladder is None:
            return rough, []
        climbs = [ladder.rungs(problem.model.k) for problem in problems]
    except np.linalg.LinAlgError:
        return rough, [_NOT_FITTED]

    families, cautions = [], []
    for problem, (one, *several) in zip(problems, climbs, strict=True):
        best = max(several, key=lambda rung: rung.bound, default=one)
        if several and one.bound >= best.bound:
            if not needs_groups:
                best = one
            elif problem.m >= FEWEST_JUDGED:
                cautions.append(ONE_GROUP)
        families.append(ladder.family_of(best))
    return families, cautions


def with_fitted_priors(
    job: Job, problems: Sequence[Problem], needs_groups: bool
) -> tuple[list[Problem], list[Caution]]:
    """Return problems that differ only in k with their priors filled in, and any warnings.

    Unless the job ``needs_groups``, a prior may be that of one group. A checkpoint records the
    priors, so that a later release goes on with them.
    """
    fit = cache(lambda: _fit([problem.ungrouped for problem in problems], needs_groups))
    families = job.stage(lambda: fit()[0], "priors")
    cautions = job.stage(lambda: fit()[1], "prior-warnings")
    if problems[0].grouping:  # Rows that share a component can show classes that others cannot.
        cautions = [caution for caution in cautions if caution != ONE_GROUP]
    fitted = [each.with_family(family) for each, family in zip(problems, families, strict=True)]
    return fitted, list(cautions)  # A checkpoint gives a tuple.


def with_fitted_prior(job: Job, problem: Problem) -> tuple[Problem, list[Caution]]:
    """Return the problem with a prior fitted to groups, and any warnings."""
    (fitted,), cautions = with_fitted_priors(job, [problem], needs_groups=True)
    return fitted, cautions
