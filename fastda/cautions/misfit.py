"""All that is checked of a fit, apart from its chains."""

import numpy as np

from ..arrays import Floats
from ..families.grouped import for_rows
from ..models.problem import Problem
from ..models.sweeper import with_weights
from ..modes.rows import softmax
from ..posterior.fit import Fit
from ..posterior.summary import mostly_empty
from ..reliability import FEWEST_JUDGED, ONE_GROUP, Caution, Kind
from .collapse import collapsed_components
from .columns import misleading_columns
from .counts import overdispersion
from .one_group import is_one_group
from .outliers import outliers
from .rows import all_logits
from .swaps import tradable_categories
from .unseen import unseen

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


def for_single_rows(problem: Problem, draws: Floats) -> Floats:
    """Return a problem's weighted coefficients (draw, component, coefficient) for single rows.

    Weights count groups. Here they are the components' shares of the rows, so that the rows follow
    each draw's mixture even if the groups are few or unequal.
    """
    if problem.grouping is None:
        return draws
    shares = softmax(np.array([all_logits(problem, each) for each in draws]))
    return with_weights(for_rows(draws), shares @ problem.grouping.sizes / problem.ungrouped.m)


def misfits(problem: Problem, fit: Fit, of_prior: list[Caution]) -> list[Caution]:
    """Return the warnings that a fit calls for, given those from the fitting of its prior."""
    fit = fit.as_swept
    draws = fit.weighted(fit.some(DRAWS))
    rows, for_each_row = problem.ungrouped, for_single_rows(problem, draws)
    found = [caution for caution in of_prior if caution != ONE_GROUP]
    found += _lost_digits(problem, draws[-1])
    if rows.m >= FEWEST_JUDGED:
        found += overdispersion(rows, for_each_row)
    if problem.m >= FEWEST_JUDGED and problem.model.k > 1:
        if is_one_group(problem, fit, prefers_one_group=ONE_GROUP in of_prior):
            found.append(ONE_GROUP)
        if fit.settings["algorithm"] == "jump":  # The others leave relabelling to the summary.
            found += mostly_empty(fit.occupancy.p_empty)
        found += outliers(problem, fit) + tradable_categories(problem, fit)
    found += misleading_columns(rows) + collapsed_components(rows, for_each_row)
    return found + unseen(problem, draws)
