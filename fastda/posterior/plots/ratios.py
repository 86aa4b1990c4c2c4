"""Counts over their trials or exposure, where that differs from row to row."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import legend_above, series
from .. import given
from ..fit import Fit
from .labels import column_label
from .scatter import points, some_rows

_DRAWS = 4000
_WIDE = 30  # A ratio of the largest value to the least, past which an axis is logarithmic.


def _levels(fit: Fit, ax: Any, parameter: str) -> Floats:
    """Draw a line at each component's median, in its 95% band. Return the medians."""
    lower, middle, upper = np.quantile(fit.thinned(_DRAWS)[parameter], [0.025, 0.5, 0.975], axis=0)
    for j in range(fit.model.k):
        ax.axhspan(lower[j], upper[j], color=series(j)["color"], alpha=0.15, linewidth=0)
        ax.axhline(middle[j], color=series(j)["color"])
    return middle


def _funnels(ax: Any, exposure: Floats, rates: Floats) -> None:
    """Draw the limits within which 95% of each component's rows should lie, at each exposure.

    The root of a count is nearly normal, with a standard deviation of 1/2.
    """
    x = np.geomspace(exposure.min(), exposure.max(), 200)
    for j, rate in enumerate(rates):
        roots = np.maximum(np.sqrt(rate * x)[:, None] + np.array([-1.96, 1.96]) / 2, 0.0)
        ax.plot(x, roots**2 / x[:, None], color=series(j)["color"], linestyle=":", linewidth=1)
    ax.plot([], [], color="0.3", linestyle=":", linewidth=1, label="95% of rows")


def _rates(fit: Fit, ax: Any, counts: Floats, exposure: Floats) -> None:
    rates, seen = _levels(fit, ax, "rate"), counts / exposure
    _funnels(ax, exposure, rates)
    if exposure.max() > _WIDE * exposure.min():
        ax.set_xscale("log")
    # The view is of the rows. A funnel has no bound, and an empty component has only its prior.
    top, typical = seen.max() or rates.max(), counts.sum() / exposure.sum()
    if top > _WIDE * typical > 0 or top > _WIDE * rates.min():
        least = max(min(rates.min(), typical), seen[counts > 0].min(initial=top))
        least = 10 ** np.floor(np.log10(least))  # So that no tick crowds that of 0.
        ax.set_yscale("symlog", linthresh=least)
        ax.set_ylim(-0.1 * least, 2 * top)
    else:
        ax.set_ylim(-0.03 * top, 1.1 * top)
    xlabel = "exposure"
    if len(fit.columns) == 2 and not fit.columns[1].isdigit():
        xlabel = column_label(fit, 1)
    counted = "count" if fit.columns[0].isdigit() else column_label(fit, 0)
    ax.set(xlabel=xlabel, ylabel=f"{counted} / {xlabel}")


def ratios(fit: Fit, ax: Any) -> None:
    """Draw each row's ratio against its denominator, with each component's probability or rate."""
    rows, shares = some_rows(fit)
    counts, denominators = rows.T
    points(fit, ax, denominators, counts / np.where(denominators > 0, denominators, 1), shares)
    if given.denominator(fit) == "trials":
        _levels(fit, ax, "probability")
        ax.set(xlabel="trials", ylabel="share of successes")
    else:
        _rates(fit, ax, counts, denominators)
    legend_above(ax)
