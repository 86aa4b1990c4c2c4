"""Regressions whose components can trade places within one category of a predictor.

Parallel lines differ only in their intercepts, and each category has intercepts of its own. So
nothing says which line of one category goes with which of another, and the estimates mix them up.
"""

import itertools

import numpy as np

from ..families import categories
from ..models.problem import Problem
from ..modes.rows import softmax
from ..posterior.fit import Fit
from ..reliability import Caution, Kind
from .rows import some_rows

_RIVAL = 4.0  # Nats. An allocation that is so much less likely holds about 2% of the posterior.
_FEWEST_MOVED = 5.0  # Rows. Fewer are an ordinary doubt about those rows.


def tradable_categories(problem: Problem, fit: Fit) -> list[Caution]:
    """Warn of a predictor within whose categories a swap of two components costs little."""
    given = {
        c: each for c, each in enumerate(problem.described) if each.is_given and each.categories
    }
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
        swapped = []
        for code, (a, b) in itertools.product(categories.codes(column.categories), pairs):
            moved = np.where(part.data[:, c] == code, shares[a] - shares[b], 0.0)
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
