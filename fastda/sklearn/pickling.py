"""What keeps a fitted estimator's pickle small: a bound on its draws, and nothing held twice."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..posterior.posterior import Posterior, abridged, fit_of
from ..posterior.verdict import FEWEST_EFFECTIVE
from ..selection.results import Comparison

# Of the draws in a pickle. It is more than `prediction` reads of them to score a row.
_MOST_BYTES = 3_200_000


def bounded(post: Posterior) -> Posterior:
    """Return the draws that the estimator keeps. However large they are, some hundreds stay.

    They are relabelled, so that the components have the same numbers wherever they are loaded.
    """
    chains, _, k, width = fit_of(post).coefficients.shape
    bytes_of_a_draw = 8 * (k * width + k + 1)  # The coefficients, weights and log-likelihood.
    most = max(_MOST_BYTES / bytes_of_a_draw, FEWEST_EFFECTIVE)
    kept = abridged(post.relabel(), math.floor(most / chains))
    return with_parameters(kept)  # As on loading, so that no bit can differ.


def without_parameters(post: Posterior) -> Posterior:
    """Leave out the family's named parameters, which follow from its coefficients."""
    return replace(post, draws={"weight": post.draws["weight"]})


def with_parameters(post: Posterior) -> Posterior:
    """Work those parameters out."""
    named = post.model.family.parameters(fit_of(post).coefficients)
    # How an array is laid out decides the order of its sums.
    named = {name: np.ascontiguousarray(values) for name, values in named.items()}
    return replace(post, draws={"weight": post.draws["weight"], **named})


def with_data(comparison: Comparison, data: Floats) -> Comparison:
    """Replace the rows that the evidence of each k holds. joblib would write them once for each."""
    evidences = tuple(replace(each, data=data) for each in comparison.evidences)
    return replace(comparison, evidences=evidences)
