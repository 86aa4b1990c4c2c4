"""A mixture of regressions: each component's line and band, over the rows."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import legend_above, plain, series
from .. import prediction
from ..fit import Fit
from . import scatter
from .labels import column_label

_DRAWS = 1000  # Their median slope is good to 4% of its standard deviation.
_WORTH_OF_A_SHARED_SLOPE = 1e-3  # So little that it decides only where the lines are parallel.


def _most_separating(terms: Floats, coefficients: Floats, weights: Floats) -> int:
    """Return the term in whose slope the lines differ most, or the steepest if they agree.

    ``terms`` is (row, term), and ``coefficients`` is (component, term). An indicator makes a
    poor axis, so it is taken only if no term is measured.
    """
    slopes = coefficients * terms.std(axis=0)  # For a standard deviation of each term.
    shared = weights @ slopes
    variance = weights @ (slopes - shared) ** 2
    scores = variance + _WORTH_OF_A_SHARED_SLOPE * shared**2

    predictors = range(1, len(scores))  # Term 0 is the intercept.
    measured = [term for term in predictors if not np.isin(terms[:, term], (0, 1)).all()]
    return max(measured or predictors, key=lambda term: scores[term])


def lines(fit: Fit, ax: Any, column: int | None) -> None:
    """Draw the response against one predictor, with the others held at their means."""
    family: Any = fit.family
    (rows, shares), draws, design = scatter.some_rows(fit), fit.thinned(_DRAWS), family._design
    terms, typical = family._terms(rows), np.median(draws["coefficient"], axis=0)
    sizes = shares.sum(axis=0)
    term = _most_separating(terms, typical, sizes / sizes.sum())
    if column is not None:
        name = fit.columns[column]
        term = next(
            t for t, each in enumerate(design.terms) if t and name in (each, each.split("=")[0])
        )

    # Each row is moved along its own component's plane, to where the others are at their means.
    means = np.average(terms, axis=0, weights=shares.sum(axis=1))
    offsets = terms - means
    offsets[:, term] = 0.0
    response = rows[:, design.response] - np.vecdot(offsets, typical[shares.argmax(axis=1)])
    scatter.points(fit, ax, terms[:, term], response, shares)
    grid = np.tile(means, (50, 1))
    grid[:, term] = np.linspace(terms[:, term].min(), terms[:, term].max(), len(grid))
    x, (mean, lower, upper) = grid[:, term], prediction.lines(fit, grid, level=0.95)
    limits = ax.get_ylim()
    for j in np.flatnonzero(fit.occupancy.p_empty < 0.5).tolist():
        ax.fill_between(x, lower[:, j], upper[:, j], color=series(j)["color"], alpha=0.2, lw=0)
        ax.plot(x, mean[:, j], **series(j) | {"marker": ""})
    held = ", with the other predictors at their means" if len(design.terms) > 2 else ""
    label = design.terms[term]
    ax.set(xlabel=f"column {label}" if label.isdigit() else plain(label), ylim=limits)
    ax.set_ylabel(column_label(fit, design.response) + held.replace(", ", ",\n"))
    legend_above(ax)
