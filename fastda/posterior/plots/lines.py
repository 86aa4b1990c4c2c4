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
_ROUNDING = 1e-6  # The share of a term's range within which two of its values are equal.
_MOST_POINTS = 300  # Along a curve, which is about one for every two pixels.


def _is_function(values: Floats, x: Floats) -> bool:
    """Say whether a term is a function of x, as its square, its logarithm or a spline is.

    It must be equal where x is equal. That is true of any term if x never repeats, so it must
    also seldom turn between rising and falling as x grows. Noise turns at two moves in three.
    """
    order = np.argsort(x)
    steps = np.diff(values[order])
    is_move = np.abs(steps) > _ROUNDING * np.ptp(values)
    marks_one_row = np.count_nonzero(values != np.median(values)) <= 1
    if marks_one_row or (np.diff(x[order])[is_move] == 0).any():
        return False
    turns = np.count_nonzero(np.diff(np.sign(steps[is_move])))
    return bool(turns <= 1 + is_move.sum() / 4)


def _functions_of(terms: Floats, term: int) -> list[int]:
    """Return a term, and those that are functions of it. ``terms`` is (row, term)."""
    return [t for t, each in enumerate(terms.T) if t == term or _is_function(each, terms[:, term])]


def _source(terms: Floats, term: int) -> int:
    """Return the term that this one was made from, as time is for its square, or else itself.

    Of the terms that it is a function of, that is the first with the most functions.
    """
    sources = [t for t, x in enumerate(terms.T) if t == term or _is_function(terms[:, term], x)]
    return max(sources, key=lambda source: len(_functions_of(terms, source)))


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


def _grid(terms: Floats, term: int, varying: list[int], means: Floats) -> Floats:
    """Return the terms (point, term) along the axis, with those that do not vary at their means."""
    x = terms[:, term]
    along = np.linspace(x.min(), x.max(), _MOST_POINTS)
    if varying == [term]:
        values = along[:, None]
    else:  # A function is known only at the rows.
        distinct, rows = np.unique(x, return_index=True)
        values = terms[rows[np.unique(distinct.searchsorted(along))]][:, varying]
    grid = np.tile(means, (len(values), 1))
    grid[:, varying] = values
    return grid


def lines(fit: Fit, ax: Any, column: int | None) -> None:
    """Draw the response against one predictor. Its functions vary with it, and the rest do not."""
    family: Any = fit.family
    (rows, shares), draws, design = scatter.some_rows(fit), fit.thinned(_DRAWS), family._design
    terms, typical = family._terms(rows), np.median(draws["coefficient"], axis=0)
    sizes = shares.sum(axis=0)
    if column is None:
        term = _source(terms, _most_separating(terms, typical, sizes / sizes.sum()))
    else:
        name = fit.columns[column]
        term = next(
            t for t, each in enumerate(design.terms) if t and name in (each, each.split("=")[0])
        )
    varying = _functions_of(terms, term)

    # Each row is moved along its own component's plane, to where the others are at their means.
    means = np.average(terms, axis=0, weights=shares.sum(axis=1))
    offsets = terms - means
    offsets[:, varying] = 0.0
    response = rows[:, design.response] - np.vecdot(offsets, typical[shares.argmax(axis=1)])
    scatter.points(fit, ax, terms[:, term], response, shares)
    grid = _grid(terms, term, varying, means)
    x, (mean, lower, upper) = grid[:, term], prediction.lines(fit, grid, level=0.95)
    limits = ax.get_ylim()
    for j in np.flatnonzero(fit.occupancy.p_empty < 0.5).tolist():
        ax.fill_between(x, lower[:, j], upper[:, j], color=series(j)["color"], alpha=0.2, lw=0)
        ax.plot(x, mean[:, j], **series(j) | {"marker": ""})
    names = {t: f"column {name}" if name.isdigit() else name for t, name in enumerate(design.terms)}
    xlabel, ylabel = plain(names[term]), column_label(fit, design.response)
    if functions := ", ".join(names[t] for t in varying if t != term):
        xlabel += f" (and with it {plain(functions)})"
    if len(varying) < len(names) - 1:
        ylabel += ",\nwith the other predictors at their means"
    ax.set(xlabel=xlabel, ylabel=ylabel, ylim=limits)
    legend_above(ax)
