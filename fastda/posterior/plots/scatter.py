"""The rows as points in a plane, marked by their likeliest components."""

from typing import Any

import numpy as np
from matplotlib.patches import Ellipse

from ...arrays import Floats
from ...plots.style import legend_above, series
from ..fit import Fit
from ..prediction import fitted_membership
from .labels import column_label, component_labels
from .views import best_plane

_MOST_POINTS, _DRAWS = 5000, 200
_SURE = 0.9  # The probability of its component, under which a row fades.


def _diameter(nu: float) -> float:
    """Return that of the circle which holds 95% of a standard t law in the plane, or a normal."""
    log_tail = np.log(0.05)
    return 2 * np.sqrt(-2 * log_tail if np.isinf(nu) else nu * np.expm1(-2 * log_tail / nu))


def some_rows(fit: Fit) -> tuple[Floats, Floats]:
    """Return some of the rows, and the observations (row, component) that each brings."""
    counts = fit.counts
    rows = np.flatnonzero(counts)
    if len(rows) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    return fit.data[rows], fitted_membership(fit, rows) * counts[rows, None]


def points(fit: Fit, ax: Any, x: Floats, y: Floats, shares: Floats) -> None:
    """Mark each row by its likeliest component, and the more faintly the less likely that is."""
    labels, size = shares.argmax(axis=1), 4 if len(x) < 1000 else 2
    certainty = shares.max(axis=1) / shares.sum(axis=1)
    is_sure = certainty >= _SURE
    for j, name in enumerate(component_labels(fit)):
        look = series(j) | {"linestyle": "", "markersize": size, "alpha": 0.8}
        sure, unsure = (labels == j) & is_sure, (labels == j) & ~is_sure
        ax.plot(x[sure], y[sure], label=name, **look)
        if unsure.any():
            alpha = np.interp(certainty[unsure], [0.5, _SURE], [0.15, 0.5])
            colours = {"color": look["markerfacecolor"], "edgecolors": look["color"]}
            ax.scatter(x[unsure], y[unsure], size**2, marker=look["marker"], alpha=alpha, **colours)


def ellipses(fit: Fit, ax: Any, columns: list[int], directions: Floats, centre: Floats) -> None:
    """Outline 95% of each component that likely holds more than a row or two, and number it."""
    draws = fit.thinned(_DRAWS)
    if (moments := fit.family._moments(draws, columns)) is None:
        return
    means = np.median((moments[0] - centre) @ directions, axis=0)
    covariances = np.median(directions.T @ moments[1] @ directions, axis=0)
    sizes, p_empty = fit.occupancy
    rows = sizes * fit.observations / sizes.sum()  # The sizes may count groups.
    for j in np.flatnonzero((rows > 2) & (p_empty < 0.5)).tolist():
        variances, axes = np.linalg.eigh(covariances[j])
        width, height = _diameter(fit.described[columns[0]].nu) * np.sqrt(np.abs(variances))
        angle, colour = np.degrees(np.arctan2(axes[1, 0], axes[0, 0])), series(j)["color"]
        ax.add_patch(
            Ellipse(means[j], width, height, angle=angle, fill=False, color=colour, zorder=3)
        )
        halo = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colour, "alpha": 0.85}
        place = {"ha": "center", "va": "center", "zorder": 4, "clip_on": True}
        ax.text(*means[j], str(j), size="small", weight="bold", bbox=halo, **place)
    ax.autoscale()


def plane(fit: Fit, ax: Any, columns: list[int]) -> None:
    """Draw two columns, or the best view of more."""
    (rows, shares), directions = some_rows(fit), None
    if len(columns) > 2:
        # A missing value stands at its mean in the row's components.
        is_seen, values = ~np.isnan(rows[:, columns]), np.nan_to_num(rows[:, columns])
        means = shares.T @ values / (shares.T @ is_seen + 1e-12)
        filled = np.where(is_seen, values, shares @ means / shares.sum(axis=1, keepdims=True))
        chosen, directions = best_plane(filled, shares)
        columns = [columns[c] for c in chosen]
    if directions is None:
        xy, directions, centre = rows[:, columns], np.eye(2), np.zeros(2)
        ax.set(xlabel=column_label(fit, columns[0]), ylabel=column_label(fit, columns[1]))
    else:
        centre = filled.mean(axis=0)
        xy = (filled - centre) @ directions
        ax.set(
            xlabel=f"first separating direction, in {len(columns)} columns",
            ylabel="second separating direction",
        )
    points(fit, ax, xy[:, 0], xy[:, 1], shares)
    ellipses(fit, ax, columns, directions, centre)
    legend_above(ax)
