"""A mixture of regressions: each component's line and band, over the rows."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import legend_above, plain, series
from ..posterior import Posterior
from . import scatter
from .labels import column_label

_DRAWS = 1000


def _most_separating(terms: Floats, coefficients: Floats, weights: Floats) -> int:
    """Return the term along which the lines move farthest from each other, or else at all."""
    effects = coefficients * terms.std(axis=0)
    apart = weights @ (effects - weights @ effects) ** 2
    scores = apart + 1e-3 * weights @ effects**2
    is_measured = ~np.isin(terms, (0, 1)).all(axis=0)  # An indicator makes a poor axis.
    return 1 + int(np.where(is_measured, scores, -1 / (1 + scores))[1:].argmax())


def lines(post: Posterior, ax: Any, column: int | None) -> None:
    """Draw the response against one predictor, with the others held at their means."""
    family: Any = post.model.family
    (rows, shares), draws, design = scatter.some_rows(post), post._thinned(_DRAWS), family._design
    terms, typical = family._terms(rows), np.median(draws["coefficient"], axis=0)
    sizes = shares.sum(axis=0)
    term = _most_separating(terms, typical, sizes / sizes.sum())
    if column is not None:
        name = post.columns[column]
        term = next(
            t for t, each in enumerate(design.terms) if t and name in (each, each.split("=")[0])
        )

    # Each row is moved along its own component's plane, to where the others are at their means.
    means = np.average(terms, axis=0, weights=shares.sum(axis=1))
    offsets = terms - means
    offsets[:, term] = 0.0
    response = rows[:, design.response] - np.vecdot(offsets, typical[shares.argmax(axis=1)])
    scatter.points(post, ax, terms[:, term], response, shares)
    grid = np.tile(means, (50, 1))
    grid[:, term] = np.linspace(terms[:, term].min(), terms[:, term].max(), len(grid))
    heights = draws["coefficient"] @ grid.T
    lower, upper = np.quantile(heights, [0.025, 0.975], axis=0)
    limits = ax.get_ylim()
    for j in np.flatnonzero(post._occupancy().p_empty < 0.5).tolist():
        ax.fill_between(
            grid[:, term], lower[j], upper[j], color=series(j)["color"], alpha=0.2, lw=0
        )
        ax.plot(grid[:, term], heights[:, j].mean(axis=0), **series(j) | {"marker": ""})
    held = ", with the other predictors at their means" if len(design.terms) > 2 else ""
    label = design.terms[term]
    ax.set(xlabel=f"column {label}" if label.isdigit() else plain(label), ylim=limits)
    ax.set_ylabel(column_label(post, design.response) + held.replace(", ", ",\n"))
    legend_above(ax)
