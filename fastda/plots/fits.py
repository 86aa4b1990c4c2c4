"""Plots of a fitted mixture, and of its chains."""

from typing import Any

import numpy as np
from matplotlib.patches import Ellipse

from ..arrays import Floats
from .style import COLOURS, legend_above, new_axes, series

_MOST_POINTS, _MOST_BARS, _MOST_COLUMNS = 5000, 300, 30
_DIAMETER_95 = 2 * np.sqrt(-2 * np.log(0.05))


def _label(posterior: Any, column: int) -> str:
    name = posterior.columns[column]
    return (
        name
        if not name.isdigit()
        else f"column {name}"
        if posterior.model.family.multivariate
        else "value"
    )


def _bins(data: Floats) -> Any:
    """Choose bins, with their edges between the values if those are rounded to a grid."""
    n, values = int(np.clip(3 * np.sqrt(len(data)), 5, 80)), np.unique(data)
    grid = np.diff(values).min(initial=np.inf)
    if not 5 < np.ptp(values) / grid < 10 * n:
        return n
    width = grid * np.ceil(np.ptp(values) / grid / n)
    return np.arange(values[0] - grid / 2, values[-1] + width, width)


def _density(posterior: Any, ax: Any) -> None:
    data = posterior.data.ravel()
    ax.hist(data, _bins(data), density=True, color="0.82", label="data")
    low, high = ax.get_xlim()
    inside = np.quantile(data, np.linspace(0, 1, 100))  # So that no narrow peak is stepped over.
    x = np.union1d(np.linspace(low, high, 300), inside)
    if not {"variance", "covariance"} & set(posterior.draws):
        x = x[(x >= data.min()) & (x <= data.max())]  # Another family's support is unknown.
    mean, lower, upper = posterior.density(x[:, None])
    ax.fill_between(x, lower, upper, color=COLOURS[1], alpha=0.25, linewidth=0, label="95% band")
    ax.plot(x, mean, color=COLOURS[1], label="posterior mean")
    ax.set(xlabel=_label(posterior, 0), ylabel="density")


def _bars(posterior: Any, ax: Any) -> None:
    counts = posterior.data.reshape(len(posterior.data), -1)[:, 0]
    values, times = np.unique(counts, return_counts=True)
    x = np.arange(values[-1] + 1) if values[-1] < _MOST_BARS else values
    ax.bar(values, times / len(counts), color="0.82", edgecolor="0.82", label="data")
    mean, lower, upper = posterior.density(x)
    ax.vlines(x, lower, upper, color=COLOURS[1], alpha=0.6, label="95% band")
    ax.plot(x, mean, "o", color=COLOURS[1], markersize=3, label="posterior mean")
    ax.set(xlabel=_label(posterior, 0), ylabel="probability")
    if values[-1] < _MOST_BARS:
        ax.locator_params("x", integer=True)
    else:
        ax.set_xscale("symlog", linthresh=10)


def _by_component(posterior: Any, ax: Any, x: Floats, y: Floats) -> None:
    step = -(-len(x) // _MOST_POINTS)
    labels = posterior.membership(posterior.data[::step]).argmax(axis=1)
    for j in range(posterior.model.k):
        look = series(j) | {"linestyle": "", "markersize": 4, "alpha": 0.7}
        ax.plot(x[::step][labels == j], y[::step][labels == j], label=f"component {j}", **look)


def _ellipses(posterior: Any, ax: Any) -> None:
    _by_component(posterior, ax, *posterior.data.T[:2])
    ax.set(xlabel=_label(posterior, 0), ylabel=_label(posterior, 1))
    if "covariance" not in posterior.draws:
        return
    weights = posterior.draws["weight"].mean(axis=(0, 1))
    for j in np.flatnonzero(weights * len(posterior.data) > 2).tolist():
        x, y = np.median(posterior.draws["mean"][:, :, j, :2], axis=(0, 1))
        variances, axes = np.linalg.eigh(
            np.median(posterior.draws["covariance"][:, :, j, :2, :2], axis=(0, 1))
        )
        width, height = _DIAMETER_95 * np.sqrt(np.abs(variances))
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        ax.add_patch(
            Ellipse((x, y), width, height, angle=angle, fill=False, color=series(j)["color"])
        )
    ax.autoscale()


def _proportions(posterior: Any, ax: Any) -> None:
    successes, trials = posterior.data.T
    _by_component(posterior, ax, trials, successes / np.maximum(trials, 1))
    for j in range(posterior.model.k):
        lower, middle, upper = np.quantile(
            posterior.draws["probability"][:, :, j], [0.025, 0.5, 0.975]
        )
        ax.axhspan(lower, upper, color=series(j)["color"], alpha=0.15, linewidth=0)
        ax.axhline(middle, color=series(j)["color"])
    ax.set(xlabel="trials", ylabel="share of successes")


def _profiles(posterior: Any, ax: Any) -> None:
    codes = posterior.model.family.axes(posterior.columns)["probability"]["category"]
    probability = posterior.draws["probability"][:, :, :, :_MOST_COLUMNS]
    values = probability[..., -1] if len(codes) == 2 else probability @ np.array(codes)
    x, k = np.arange(values.shape[-1]), posterior.model.k
    for j, weight in enumerate(posterior.draws["weight"].mean(axis=(0, 1))):
        lower, middle, upper = np.quantile(values[:, :, j], [0.025, 0.5, 0.975], axis=(0, 1))
        label = f"component {j} ({weight:.0%})"
        ax.errorbar(
            x + 0.25 * (j - (k - 1) / 2) / k,
            middle,
            [middle - lower, upper - middle],
            label=label,
            **series(j),
        )
    ax.set_xticks(x, posterior.columns[:_MOST_COLUMNS], rotation=90 * (len(x) > 10))
    ax.set(
        xlabel="column", ylabel=f"probability of {codes[-1]}" if len(codes) == 2 else "mean code"
    )


def fit(posterior: Any, ax: Any) -> Any:
    """Draw a relabelled posterior over its data, in the way that suits their shape."""
    family, data = posterior.model.family, posterior.data
    if "category" in family.axes(posterior.columns).get("probability", ()):
        draw = _profiles
    elif data[0].size == 1 or (not family.multivariate and not np.ptp(data[:, 1])):
        draw = _bars if family.discrete else _density
    else:
        draw = _ellipses if family.multivariate else _proportions
    ax = ax or new_axes()
    draw(posterior, ax)
    legend_above(ax)
    return ax


def traces(panels: dict[str, Floats], name: str) -> Any:
    """Draw each panel's (chain, draw, component) values, with the chains end to end."""
    axes = np.atleast_1d(
        new_axes(len(panels), size=(8.0, 2.5 * len(panels)), sharex=True, sharey=True)
    )
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        chains, draws, k = values.shape
        x = np.arange(0, chains * draws, -(-chains * draws // 2000))
        for j in range(k):
            ax.plot(
                x,
                values.reshape(-1, k)[x, j],
                ".",
                color=series(j)["color"],
                markersize=2,
                label=f"component {j}",
            )
        for chain in range(1, chains):
            ax.axvline(chain * draws, color="0.6", linewidth=0.8)
        ax.set(title=title, ylabel=name)
    low, high = np.quantile(values, [0.002, 0.998])
    if high > low:  # An empty component's draws would flatten all the others.
        axes[0].set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes[-1].set_xlabel("draw, with the chains end to end")
    axes[0].legend(frameon=False, markerscale=4, loc="upper left", bbox_to_anchor=(1, 1))
    return axes
