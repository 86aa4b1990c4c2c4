"""What the second step takes from the fit: some of its draws, and its warnings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats, Indices
from ...reliability import Caution, Kind
from ...tables import first_few
from .. import verdict
from ..fit import Fit
from ..likelihood import Classifier
from ..summary import remarks

# So many draws of the fit give its part of a standard deviation to 7%.
_FIRST_DRAWS = 100
# So many in all leave 50 past each end of a 95% interval.
_ALL_DRAWS = 2000

# Under about so many observations, neither a normal law nor a bootstrap gives 95% intervals.
FEWEST_IN_A_CLASS = 20

_MOST_SWAPPED = 0.025  # Of the draws. More would reach into a 95% interval.
_JUDGED_AGAIN = Kind.UNCONVERGED, Kind.EMPTY_COMPONENT  # Under the labels that the draws now have.


def repeats(fit: Fit) -> int:
    """Return how many draws the second step is to make under each of the fit's."""
    taken = range(fit.log_likelihood.size)[fit.some(_FIRST_DRAWS)]
    return math.ceil(_ALL_DRAWS / len(taken))


def _classified(fit: Fit, rows: Indices, coefficients: Floats) -> Iterator[Floats]:
    classifier = Classifier.of(fit.family, fit.data[rows])
    for several in classifier.probabilities(coefficients):
        for singles in several:
            yield singles / singles.sum(axis=0, dtype=float)


def memberships(fit: Fit, rows: Indices) -> Iterator[Floats]:
    """Yield these rows' probabilities (component, row), under one draw at a time."""
    return _classified(fit, rows, fit.weighted(fit.some(_FIRST_DRAWS), relabelled=True))


def densities(fit: Fit, rows: Indices) -> Iterator[Floats]:
    """Yield the same without the weights: each component's density, up to a factor for each row."""
    return _classified(fit, rows, fit.relabelled_coefficients(fit.some(_FIRST_DRAWS)))


def _of_ordering(fit: Fit) -> list[Caution]:
    """Warn if the draws were labelled by an order that does not follow the groups of rows."""
    method = fit.labels().method
    if not method.startswith("order of"):
        return []
    _, counts = np.unique(fit.classified("ecr").orders, axis=0, return_counts=True)
    if (swapped := 1 - counts.max() / counts.sum()) <= _MOST_SWAPPED:
        return []
    text = (
        f"by the {method}, the components hold other rows in {swapped:.0%} of draws, which blurs "
        "their differences: leave the fit as it was, or call relabel() without by"
    )
    return [Caution(Kind.AMBIGUOUS_LABELS, text)]


def inherited(fit: Fit, of_the_run: Sequence[Caution]) -> list[Caution]:
    """Return the fit's warnings, which hold for whatever is built on its components."""
    found = remarks(fit.occupancy.p_empty, fit.labels().ambiguity) + _of_ordering(fit)
    if verdict.faults(fit.convergence(), fit.settings):
        text = "the fit has not converged, so these estimates may be wrong: see its summary"
        found.insert(0, Caution(Kind.UNCONVERGED, text))
    others = (each for each in of_the_run if each.kind not in _JUDGED_AGAIN)
    return found + [Caution(each.kind, f"in the fit, {each}") for each in others]


def tiny_classes(sizes: Floats, fewest: int, having: str) -> list[Caution]:
    """Name the components that are expected to hold too few of the observations used."""
    if not (sizes < fewest).any():
        return []
    tiny = [f"{sizes[j]:.0f} in component {j}" for j in np.flatnonzero(sizes < fewest)]
    text = (
        f"too few observations have {having} (about {first_few(tiny, 5)}, where {fewest} are "
        "wanted): do not trust such a component's estimates or intervals"
    )
    return [Caution(Kind.TINY_CLASS, text)]
