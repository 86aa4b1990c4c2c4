"""Counts that vary more than their components allow.

Let row i have the share r_ij in component j, whose law has the mean mu, the variance v and the
excess kurtosis g. Pearson's statistic

    X_j = sum over i of r_ij (z_i - mu)^2 / v

has the mean n_j = sum of r_ij, and a variance of at most the sum of r_ij (2 + g). It is compared
with the gamma law of those moments, for each component and for their sum.

An exposure can make mu tiny in some rows, whose terms would swamp the variance. So there each term
has a weight w = min(mu, 1), which multiplies its mean by w and its variance by w^2.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..families.binomial import Binomial
from ..families.fields import parts
from ..families.poisson import Poisson
from ..models.problem import Problem
from ..modes.rows import softmax
from ..reliability import Caution, Kind
from .rows import all_logits, as_table, title

_DISPERSION = 1.25  # Of X_j over n_j. Under it, intervals are at most a tenth too narrow.
_BEYOND_CHANCE = 3.0  # Standard normal units, which allows for a few components and columns.
_MOST_WARNINGS = 3


def _count_laws(problem: Problem, weighted: Floats) -> dict[int, Floats]:
    """Return each component's rate or probability, for each column of counts."""
    family = problem.model.family
    columns = [c for c, part in enumerate(parts(family).values()) if type(part) is Poisson]
    if not columns and not isinstance(family, Poisson | Binomial):
        return {}
    parameters = family.parameters(weighted)
    if not columns:
        name = "rate" if isinstance(family, Poisson) else "probability"
        return {0: parameters[name]} if name in parameters else {}
    moments = family._moments(parameters | {"weight": weighted[:, 0]}, columns)
    return dict(zip(columns, moments[0].T, strict=True)) if moments else {}


class _CountMoments(NamedTuple):
    """The mu, v, g and w above. Each is (component, row), or broadcasts to that."""

    mean: Floats
    variance: Floats
    kurtosis: Floats
    weight: Floats | float = 1.0


def _moments(problem: Problem, law: Floats) -> _CountMoments:
    """Return the moments of each row's count, given the components' rates or probabilities."""
    law, denominator = law[:, None], problem.described[-1].denominator
    mean = law * problem.data[:, 1] if denominator else law
    if denominator == "trials":
        variance = mean * (1 - law) + 1e-9
        return _CountMoments(mean, variance, (1 - 6 * law * (1 - law)) / variance)
    variance = mean + 1e-9
    weight = np.minimum(mean, 1.0) if denominator else 1.0
    return _CountMoments(mean, variance, 1 / variance, weight)


def _dispersion(problem: Problem, column: int, law: Floats, shares: Floats) -> float:
    """Return the largest X_j / n_j that is beyond chance, or 1 if there is none."""
    counts = as_table(problem)[:, column]
    mean, variance, kurtosis, weight = _moments(problem, law)
    is_seen = ~np.isnan(counts)
    shares = shares * (problem.weights * is_seen) * weight
    squares = (np.where(is_seen, counts, 0.0) - mean) ** 2 / variance
    terms = 1.0, squares, weight * (2 + kurtosis)
    sums = np.array([(shares * each).sum(axis=1) for each in terms])
    n, pearson, spread = np.column_stack([sums, sums.sum(axis=1)]) + 1e-100

    # The cube root of a gamma variate is nearly normal (Wilson and Hilferty 1931).
    ratio, ninth = pearson / n, np.abs(spread) / (9 * n**2)
    scores = (np.cbrt(ratio) - 1 + ninth) / np.sqrt(ninth)
    is_judged = ninth < 1 / 9  # A gamma of shape under 1 is too skewed for that.
    return float(ratio[is_judged & (scores > _BEYOND_CHANCE)].max(initial=1.0))


def overdispersion(problem: Problem, draws: Floats) -> list[Caution]:
    """Warn of each column whose counts, in most of these draws, are overdispersed."""
    ratios: dict[int, list[float]] = {}
    for weighted in draws:
        if not (laws := _count_laws(problem, weighted)):
            return []
        shares = softmax(all_logits(problem, weighted)[None])[0]
        for column, law in laws.items():
            ratios.setdefault(column, []).append(_dispersion(problem, column, law, shares))
    name, found = "binomial" if isinstance(problem.model.family, Binomial) else "Poisson", []
    # Roots make the variances alike, but leave the means in step with the exposure.
    has_exposure = problem.described[-1].denominator == "exposure"
    roots = "" if has_exposure else ", or fit the counts' roots as normal"
    for column, each in ratios.items():
        if (ratio := np.median(each)) > _DISPERSION:
            where = f" in {title(problem, column)}" if parts(problem.model.family) else ""
            found.append(
                f"the counts{where} vary up to {ratio:.2g} times as much as {name} components "
                "allow. With such overdispersion the intervals are too narrow, and the components "
                f"may not be groups: raise k (see compare_k){roots}"
            )
    return [Caution(Kind.OVERDISPERSED, text) for text in found[:_MOST_WARNINGS]]
