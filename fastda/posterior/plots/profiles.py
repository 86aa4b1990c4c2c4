"""Each component as a line across the columns, with a 95% interval at each."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import legend_above, new_axes, plain, series
from ..findings import first_step
from ..fit import Fit
from .labels import component_labels

_DRAWS = 1000
_LETTERS_PER_INCH = 13  # Of tick labels that lie side by side.


def draw(fit: Fit, ax: Any, values: Floats, columns: list[int], ylabel: str) -> Any:
    """Draw values (draw, component, column), and return the axes."""
    ax, x, k = ax or new_axes(size=(7.0, 4.5)), np.arange(len(columns)), fit.model.k
    for j, label in enumerate(component_labels(fit)):
        lower, middle, upper = np.quantile(values[:, j], [0.025, 0.5, 0.975], axis=0)
        places = x + 0.25 * (j - (k - 1) / 2) / k
        ax.errorbar(places, middle, [middle - lower, upper - middle], label=label, **series(j))
    names = [plain(fit.columns[c], 24) for c in columns]
    room = _LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi
    is_crowded = len(names) * max(map(len, names)) > room
    ax.set_xticks(x, names, rotation=90 if is_crowded else 0)
    ax.set(xlabel="column", ylabel=ylabel, xlim=(-0.5, len(names) - 0.5))
    return ax


def _means_of_rows(fit: Fit, columns: list[int]) -> Floats:
    """Return the means (draw, component, column) of a family that does not state them.

    Each is that of the component's rows, under a Bayesian bootstrap of the rows or their groups.
    """
    values, swept, rng = fit.data[:, columns], fit.as_swept, np.random.default_rng(0)
    totals, seen = np.nan_to_num(values), 1.0 * ~np.isnan(values)
    if fit.grouping:
        totals, seen = fit.grouping.sums(totals), fit.grouping.sums(seen)
    rows, means = np.flatnonzero(swept.counts), []
    for probabilities in first_step.memberships(swept, rows):
        for _ in range(first_step.repeats(swept)):
            weights = probabilities * rng.standard_gamma(swept.counts[rows])
            means.append(weights @ totals[rows] / (weights @ seen[rows] + 1e-300))
    return np.array(means)


def means(fit: Fit, ax: Any, columns: list[int]) -> Any:
    """Draw each component's means, in standard deviations of each column from its own mean."""
    moments = fit.family._moments(fit.thinned(_DRAWS), columns)
    values = moments[0] if moments else _means_of_rows(fit, columns)
    data = np.ma.masked_invalid(fit.data[:, columns])
    centre = np.ma.average(data, axis=0, weights=fit.counts)
    spread = np.sqrt(np.ma.average((data - centre) ** 2, axis=0, weights=fit.counts))
    is_varied = np.ma.filled(data.ptp(axis=0), 0) > 0
    scores = (values - np.ma.filled(centre, 0)) / np.where(is_varied, spread, 1)
    scores[:, fit.occupancy.p_empty >= 0.5] = np.nan  # The prior's intervals would dwarf the rest.

    what = "mean" if np.isinf(fit.described[columns[0]].nu) else "location"
    ax = draw(fit, ax, scores, columns, f"{what}, in standard deviations\nfrom the column's mean")
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    legend_above(ax)
    return ax
