"""The figures of covariates and outcomes."""

import math
from typing import Any

import numpy as np

from ...arrays import Floats
from ...families.categories import Categories
from ...plots.style import legend_above, new_axes, plain, series
from ..prediction import Prediction

_GROUP_WIDTH = 0.6  # Of the space between two categories, which their components' marks share.
_ACROSS = 50  # Characters of labels that fit side by side under a panel.


def _titled(name: str) -> str:
    return f"column {name}" if name.isdigit() else plain(name)


def _intervals(ax: Any, x: Any, found: Prediction, j: int) -> None:
    """Mark component j's means, each on a line that spans its interval."""
    mean, lower, upper = (values[..., j] for values in found)
    ax.vlines(x, lower, upper, color=series(j)["color"])
    ax.plot(x, mean, label=f"component {j}", **series(j) | {"linestyle": ""})


def _by_category(ax: Any, categories: Categories, found: Prediction) -> None:
    """Draw values (category, component), with the components side by side."""
    k, places = found.mean.shape[1], np.arange(len(categories))
    for j in range(k):
        _intervals(ax, places + _GROUP_WIDTH * (j - (k - 1) / 2) / k, found, j)
    labels = [plain(category, 24) for category in categories]
    is_crowded = max(map(len, labels)) * len(labels) > _ACROSS
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(places, labels, **slant)
    ax.set_xlim(-0.5, len(categories) - 0.5)


def probabilities(
    ax: Any, name: str, categories: Categories, grid: Floats, found: Prediction, has_others: bool
) -> Any:
    """Draw each component's probability (point, component) along one covariate."""
    ax = new_axes() if ax is None else ax
    if categories:
        _by_category(ax, categories, found)
    else:
        for j, (mean, lower, upper) in enumerate(zip(*(each.T for each in found), strict=True)):
            ax.fill_between(grid, lower, upper, color=series(j)["color"], alpha=0.2, lw=0)
            ax.plot(grid, mean, label=f"component {j}", markevery=0.15, **series(j))
    held = ",\nwith the other covariates at their means" if has_others else ""
    ax.set(xlabel=_titled(name), ylabel=f"probability{held}", ylim=(-0.02, 1.02))
    legend_above(ax)
    return ax


def panels(count: int) -> Any:
    """Return so many axes of a new figure, two to a row."""
    across = min(count, 2)
    down = math.ceil(count / across)
    axes = np.ravel(new_axes(down, across, size=(5.5 * across, 3.8 * down)))
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def outcome(ax: Any, name: str, categories: Categories, found: Prediction) -> None:
    """Draw one outcome's shares (category, component), or its means (component,)."""
    if categories:
        _by_category(ax, categories, found)
        ax.set(xlabel=_titled(name), ylabel="share")
        legend_above(ax)
        return
    k = len(found.mean)
    for j in range(k):
        _intervals(ax, j, found, j)
    ax.set(xlabel="component", xticks=range(k), xlim=(-0.5, k - 0.5))
    ax.set_ylabel(f"mean of {_titled(name)}")
