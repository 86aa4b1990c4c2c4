"""A grid of the fit: each column on the diagonal, and each pair of columns off it."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...families import categories
from ...plots.style import new_axes, plain, series
from ..fit import Fit
from . import marginal, scatter
from .fits import column_places
from .labels import column_label
from .views import most_telling

_USUAL_COLUMNS, _MOST_COLUMNS = 6, 15
_JITTER = 0.3  # Of the step between categories or counts, whose rows would hide each other.


def _positions(fit: Fit, rows: Floats, column: int) -> Floats:
    """Return where to draw a column's values, with categories at 0, 1, 2, ..."""
    described, values = fit.described[column], rows.reshape(len(rows), -1)[:, column]
    if described.categories:
        places = np.searchsorted(categories.codes(described.categories), values)
        values = np.where(np.isnan(values), np.nan, places)
    if described.kind not in ("category", "count"):
        return values
    return values + np.random.default_rng(column).uniform(-_JITTER, _JITTER, len(values))


def _stacked_bars(ax: Any, positions: Floats, shares: Floats, is_whole: bool) -> None:
    """Draw a histogram in which each row is shared among its components."""
    is_seen = ~np.isnan(positions)
    values, k = positions[is_seen], shares.shape[1]
    whole = np.arange(values.min().round() - 0.5, values.max().round() + 1)
    bins = whole if is_whole and len(whole) < 100 else 20
    colours = [series(j)["color"] for j in range(k)]
    ax.hist([values] * k, bins, weights=list(shares[is_seen].T), stacked=True, color=colours)


def _name_axis(fit: Fit, axis: Any, column: int) -> None:
    axis.set_label_text(column_label(fit, column))
    if own := fit.described[column].categories:
        turn = 90 if axis.axis_name == "x" and len(own) > 2 else 0
        axis.set_ticks(range(len(own)), [plain(category, 10) for category in own], rotation=turn)


def grid(fit: Fit, columns: Any) -> Any:
    """Draw the grid, and return its axes (row, column)."""
    (rows, shares), described = scatter.some_rows(fit), fit.described
    if columns is None:
        every = [_positions(fit, rows, column) for column in range(len(fit.columns))]
        places = most_telling(np.column_stack(every), shares, _USUAL_COLUMNS)
    else:
        places = column_places(fit, columns)
    if (n := len(places)) > _MOST_COLUMNS:
        raise ValueError(f"columns may name at most {_MOST_COLUMNS}, not {n}")
    side = max(1.9 * n, 4.5)
    axes = new_axes(n, n, size=(side, side), sharex="col", squeeze=False)
    positions = {column: _positions(fit, rows, column) for column in places}
    has_curves = not any(column.is_given for column in described)
    for (i, j), ax in np.ndenumerate(axes):
        x, y = places[j], places[i]
        if i != j:
            scatter.points(fit, ax, positions[x], positions[y], shares)
            scatter.ellipses(fit, ax, [x, y], np.eye(2), np.zeros(2))
        elif described[x].kind in ("normal", "real") and has_curves:
            marginal.density(fit, ax, x)
            ax.get_legend().remove()
        else:
            _stacked_bars(ax, positions[x], shares, described[x].kind in ("category", "count"))
        ax.set(xlabel="", ylabel="")
        if i == n - 1:
            _name_axis(fit, ax.xaxis, x)
        if i == j:
            ax.set(yticks=[], ylabel=column_label(fit, y) if j == 0 and n > 1 else "")
        elif j == 0:
            _name_axis(fit, ax.yaxis, y)
        else:
            ax.set_yticks([])
    handles, labels = axes[-1, 0].get_legend_handles_labels()
    look = {"loc": "outside upper center", "frameon": False, "fontsize": "small"}
    axes[0, 0].figure.legend(handles, labels, ncols=max(n, 2), **look)
    return axes
