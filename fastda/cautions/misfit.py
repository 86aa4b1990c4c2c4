"""All that is checked of a fit, apart from its chains."""

import numpy as np

from ..arrays import Floats
from ..models.problem import Problem
from ..posterior.fit import Fit
from ..posterior.summary import mostly_empty
from ..reliability import FEWEST_JUDGED, ONE_GROUP, Caution, Kind
from .collapse import collapsed_components
from .columns import misleading_columns
from .counts import overdispersion
from .holes import unseen_columns
from .one_group import is_one_group
from .outliers import outliers
from .swaps import tradable_categories

DRAWS = 5  # A fault must show in most of them.
_LARGEST_TERM = 1e13  # In a log density, which then keeps three digits.


def _lost_digits(problem: Problem, weighted: Floats) -> list[Caution]:
    """Warn if a log density is a difference of terms so large that its digits are lost."""
    rows = slice(None, None, len(problem.data) // 1000 + 1)
    terms, likeliest = problem.terms(rows), problem.logits(weighted, rows).argmax(axis=0)
    if problem.is_completed:  # A t gives its far rows no weight.
        sizes = np.abs(weighted[likeliest] * terms).max(axis=1)
        terms[sizes > np.quantile(sizes, 0.9)] = 0.0
    if np.abs(weighted[likeliest] * terms)[:, 1:].max(initial=0.0) <= _LARGEST_TERM:
        return []
    text = (
        "components lie so far apart, for their widths, that rounding affects the "
        "results: fit the distant groups separately, or widen the prior"
    )
    return [Caution(Kind.LOST_DIGITS, text)]


def misfits(problem: Problem, fit: Fit, of_prior: list[Caution]) -> list[Caution]:
    """Return the warnings that a fit calls for, given those from the fitting of its prior."""
    draws = fit.weighted(fit.some(DRAWS))
    found = [caution for caution in of_prior if caution != ONE_GROUP]
    found += _lost_digits(problem, draws[-1])
    if problem.m >= FEWEST_JUDGED:
        found += overdispersion(problem, draws)
    if problem.m >= FEWEST_JUDGED and problem.model.k > 1:
        if is_one_group(problem, fit, prefers_one_group=ONE_GROUP in of_prior):
            found.append(ONE_GROUP)
        if fit.settings["algorithm"] == "jump":  # The others leave relabelling to the summary.
            found += mostly_empty(fit.occupancy.p_empty)
        found += outliers(problem, fit) + tradable_categories(problem, fit)
    found += misleading_columns(problem)
    return found + collapsed_components(problem, draws) + unseen_columns(problem, draws)
