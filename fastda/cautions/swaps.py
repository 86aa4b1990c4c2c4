"""Regressions whose components can trade places within one category of a predictor.

Parallel lines differ only in their intercepts, and each category has intercepts of its own. So
nothing says which line of one category goes with which of another, and the estimates mix them up.
"""

import itertools

import numpy as np

from ..arrays import Floats
from ..families import categories
from ..models.problem import Problem
from ..modes.rows import softmax
from ..posterior.fit import Fit
from ..reliability import Caution, Kind
from .rows import some_rows

_RIVAL = 4.0  # Nats. An allocation that is so much less likely holds about 2% of the posterior.
_FEWEST_MOVED = 5.0  # Rows. Fewer are an ordinary doubt about those rows.


def _codes(problem: Problem, column: int) -> Floats:
    """Return each observation's category, or NaN for a group whose rows are in several."""
    codes = problem.ungrouped.data[:, column]
    if problem.grouping is None:
        return codes
    least, greatest = problem.grouping.ranges(codes)
    return np.where(least == greatest, least, np.nan)


def tradable_categories(problem: Problem, fit: Fit) -> list[Caution]:
    """Warn of a predictor within whose categories a swap of two components costs little."""
    described = problem.ungrouped.described
    given = {c: each for c, each in enumerate(described) if each.is_given and each.categories}
    if not given:
        return []
    rows = some_rows(problem)
    part = problem.part(rows)
    shares, terms = (
        softmax(part.logits(fit.pivot.weighted[None], slice(None)))[0],
        problem.terms(rows),
    )
    totals = shares @ terms
    pairs = list(itertools.combinations(np.flatnonzero(totals[:, 0] > _FEWEST_MOVED), 2))
    for c, column in given.items():
        swapped, codes = [], _codes(problem, c)[rows]
        for code, (a, b) in itertools.product(categories.codes(column.categories), pairs):
            moved = np.where(codes == code, shares[a] - shares[b], 0.0)
            if np.abs(moved).sum() > _FEWEST_MOVED:
                swapped.append(totals.copy())
                swapped[-1][[a, b]] += np.outer([-1, 1], moved @ terms)
        own, *others = part.sweeper.log_joint(np.array([totals, *swapped]))
        if max(others, default=-np.inf) > own - _RIVAL:
            text = (
                f"components can trade places within a category of {column.name!r} and fit as "
                "well, as parallel lines can. Their labels and that predictor's coefficients then "
                "mix up the pairings: fit each category apart, or leave the predictor out"
            )
            return [Caution(Kind.AMBIGUOUS_LABELS, text)]
    return []
