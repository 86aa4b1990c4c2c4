"""One column's data, under the fitted mixture and each of its components."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import legend_above, series
from ..fit import Fit
from ..likelihood import spread_out
from ..prediction import component_densities
from ..rows import checked
from .labels import column_label, component_labels

_DRAWS, _MOST_BARS = 1000, 300
_FEW, _FAR = 0.02, 10  # A share at either end, and how many times the range of the rest.


def _observed(fit: Fit, column: int) -> tuple[Floats, Floats]:
    """Return the distinct values of a column, and the share of the observations that has each.

    The curves' weights count groups, so a group's rows here count as one between them.
    """
    values = fit.data.reshape(len(fit.data), -1)[:, column]
    counts = 1 / fit.grouping.sizes[fit.grouping.numbers] if fit.grouping else fit.counts
    is_seen = ~np.isnan(values) & (counts > 0)
    distinct, place = np.unique(values[is_seen], return_inverse=True)
    return distinct, np.bincount(place, counts[is_seen]) / counts[is_seen].sum()


def _data_label(fit: Fit) -> str:
    return "data, each group counting once" if fit.grouping else "data"


def _densities(fit: Fit, column: int, x: Floats) -> Floats | None:
    """Return each component's weighted density (draw, component, point), if that is known."""
    family, described = fit.family, fit.described
    is_measured = described[column].kind == "normal" and family.multivariate
    if is_measured and (moments := family._moments(draws := fit.thinned(_DRAWS), [column])):
        from scipy import stats

        centre, spread = moments[0], np.sqrt(moments[1][..., 0])
        law = stats.norm if np.isinf(described[column].nu) else stats.t(described[column].nu)
        return draws["weight"][..., None] * law.pdf((x - centre) / spread) / spread
    if described[column].may_be_missing:  # Leaving out the other columns integrates them away.
        rows = np.full((len(x), len(fit.columns)), np.nan)
        rows[:, column] = x
        return component_densities(fit, rows)
    if described[-1].is_given:  # It is the same in every row, or the plot would be another.
        return component_densities(fit, np.column_stack(np.broadcast_arrays(x, fit.data[0, 1])))
    if not family.multivariate or len(fit.columns) == 1:
        return component_densities(fit, checked(fit, x[:, None]))
    return None


def _components(fit: Fit, ax: Any, x: Floats, densities: Floats) -> None:
    k, labels = densities.shape[1], component_labels(fit)
    if k == 1:
        return
    for j, curve in enumerate(densities.mean(axis=0)):
        look = series(j) | {"marker": "", "linewidth": 1.2}
        ax.plot(x, curve, label=labels[j], **look)


def _bins(values: Floats, observations: int) -> Any:
    """Choose bins, with their edges between the values if those are rounded to a grid."""
    n, grid = int(np.clip(3 * np.sqrt(observations), 5, 80)), np.diff(values).min(initial=np.inf)
    if not 5 < np.ptp(values) / grid < 10 * n:
        return n
    width = grid * np.ceil(np.ptp(values) / grid / n)
    return np.arange(values[0] - grid / 2, values[-1] + width, width)


def _is_in_view(values: Floats, shares: Floats) -> Any:
    """Say which values to draw: not a few so far out that the rest would shrink to a line."""
    low, high = values[shares.cumsum().searchsorted([_FEW, 1 - _FEW])]
    return np.abs(values - (low + high) / 2) <= (_FAR * (high - low) or np.inf)


def density(fit: Fit, ax: Any, column: int) -> None:
    """Draw a histogram and curves."""
    values, shares = _observed(fit, column)
    is_shown, label = _is_in_view(values, shares), column_label(fit, column)
    if not is_shown.all():
        farthest = max(values[~is_shown], key=lambda value: abs(value - values[is_shown][0]))
        label += f" (not shown: {shares[~is_shown].sum():.2%} of the rows, out to {farthest:.4g})"
    values, shares = values[is_shown], shares[is_shown]
    masses, edges = np.histogram(values, _bins(values, fit.observations), weights=shares)
    ax.stairs(masses / np.diff(edges), edges, fill=True, color="0.82", label=_data_label(fit))
    inside = np.interp(np.linspace(0, 1, 200), shares.cumsum(), values)  # For narrow peaks.
    low, high = ax.get_xlim()
    x = np.union1d(np.linspace(low, high, 300), inside)
    if fit.described[column].kind != "normal":
        x = x[(x >= values[0]) & (x <= values[-1])]  # Another family's support is unknown.
    if (densities := _densities(fit, column, x)) is not None:
        mixed = densities.sum(axis=1)
        lower, upper = np.quantile(mixed, [0.025, 0.975], axis=0)
        ax.fill_between(x, lower, upper, color="k", alpha=0.15, linewidth=0, label="95% band")
        ax.plot(x, mixed.mean(axis=0), color="k", linewidth=2, label="posterior mean")
        _components(fit, ax, x, densities)
    ax.set(xlabel=label, ylabel="density")
    legend_above(ax)


def counts(fit: Fit, ax: Any, column: int) -> None:
    """Draw a bar for each count, from the least that was seen: a family may have none lower."""
    values, shares = _observed(fit, column)
    is_short = np.ptp(values) < _MOST_BARS
    x = np.arange(values[0], values[-1] + 1) if is_short else values[spread_out(len(values), 2000)]
    if is_short:
        ax.bar(values, shares, color="0.82", edgecolor="0.82", label=_data_label(fit))
        ax.locator_params("x", integer=True)
    else:
        ax.vlines(values, 0, shares, color="0.82", label=_data_label(fit))
    if values[-1] > _MOST_BARS * (abs(values[0]) + 1):
        ax.set_xscale("symlog", linthresh=10)
    if (densities := _densities(fit, column, x)) is not None:
        mixed = densities.sum(axis=1)
        ax.vlines(x, *np.quantile(mixed, [0.025, 0.975], axis=0), color="0.3", label="95% band")
        ax.plot(x, mixed.mean(axis=0), "ko", markersize=3, label="posterior mean", zorder=3)
        _components(fit, ax, x, densities)
    ax.set(xlabel=column_label(fit, column), ylabel="probability")
    legend_above(ax)
