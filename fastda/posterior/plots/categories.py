"""Each component's probability of each category, column by column."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from ...arrays import Floats
from ...families.columns import categories_by_place
from ...plots.style import legend_above, new_axes, plain
from ..fit import Fit
from . import profiles

_DRAWS, _MOST_COLUMNS = 1000, 30
_PITCH = 1.08  # From one component's bars to the next's, each 1 long.


def _bars(ax: Any, shares: list[Floats], weights: Floats, names: list[str], labels: list) -> None:
    """Draw a bar for each column and component, divided among the column's categories."""
    starts = _PITCH * np.arange(len(weights))
    are_alike = len(set(labels)) == 1 and len(labels[0]) <= 12
    for row, (share, categories) in enumerate(zip(shares, labels, strict=True)):
        colours = colormaps["viridis_r"](np.linspace(0.03, 0.97, len(categories)))
        lefts = starts + share.T.cumsum(axis=0) - share.T
        for category, width, left, colour in zip(categories, share.T, lefts, colours, strict=True):
            label = plain(category, 20) if are_alike and not row else None
            ax.barh(row, width, 0.8, left, color=colour, edgecolor="w", linewidth=0.5, label=label)
    ax.set_yticks(range(len(names)), names)
    word = "component " if len(weights) < 5 else ""
    ax.set_xticks(starts + 0.5, [f"{word}{j}\n{weight:.0%}" for j, weight in enumerate(weights)])
    ax.set(xlabel="probability of each category", ylabel="column", ylim=(len(names) - 0.5, -0.5))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if not are_alike:
        key = ax.secondary_yaxis("right", ylabel="categories, from left to right")
        keys = [plain(" | ".join(map(str, categories)), 45) for categories in labels]
        key.set_yticks(range(len(names)), keys, fontsize="small")
        key.tick_params(length=0)
        key.spines[:].set_visible(False)


def probabilities(fit: Fit, ax: Any, columns: list[int], choose: bool) -> Any:
    """Draw these columns or, if there is a choice, those in which the components differ most."""
    categories, draws = categories_by_place(fit.described), fit.thinned(_DRAWS)
    every = list(list(fit.family.axes(fit.columns)["probability"].values())[1])
    weights, means = draws["weight"].mean(axis=0), draws["probability"].mean(axis=0)
    spreads = weights @ np.abs(means - np.tensordot(weights, means, 1)).sum(axis=2)
    place, total = {column: place for place, column in enumerate(categories)}, len(columns)
    if choose:
        columns = sorted(sorted(columns, key=lambda c: -spreads[place[c]])[:_MOST_COLUMNS])
    names, labels = [plain(fit.columns[c], 24) for c in columns], [categories[c] for c in columns]

    if len(set(labels)) == 1 and len(labels[0]) == 2:
        values = draws["probability"][:, :, [place[c] for c in columns], every.index(labels[0][1])]
        ax = profiles.draw(fit, ax, values, columns, f"probability of {plain(labels[0][1])}")
    else:
        shares = [means[:, place[c], list(map(every.index, categories[c]))] for c in columns]
        ax = ax or new_axes(size=(8.0, max(1.4 + 0.24 * len(columns), 2.8)))
        _bars(ax, shares, weights, names, labels)
    if len(columns) < total:
        axis = ax.xaxis if ax.get_xlabel() == "column" else ax.yaxis
        axis.set_label_text(f"the {len(columns)} of {total:,} columns that differ most")
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    return ax
