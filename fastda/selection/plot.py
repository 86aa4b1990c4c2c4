"""The plot of the evidence against k."""

from typing import Any

import numpy as np

from ..plots.style import COLOURS, legend_above, new_axes
from .results import Comparison


def evidence(comparison: Comparison, ax: Any) -> Any:
    """Draw the log evidence against k, with each k's posterior probability beside it."""
    ax, k, values = ax or new_axes(), comparison.k, comparison.log_evidence
    ax.plot(np.sort(k), values[k.argsort()], color="0.7", zorder=0)
    looks = (
        (comparison.trusted, {"color": COLOURS[1], "marker": "s", "markersize": 5}),
        (~comparison.trusted, {"color": COLOURS[0], "marker": "x", "label": "cannot be trusted"}),
    )
    for which, look in looks:
        if which.any():
            ax.errorbar(
                k[which], values[which], 2 * comparison.stderr[which], ls="", capsize=3, **look
            )
    tops = values + 2 * comparison.stderr
    for x, top, label in zip(k, tops, comparison._probabilities(2), strict=True):
        ax.annotate(label, (x, top), (0, 7), textcoords="offset points", ha="center", size="small")
    ax.margins(y=0.1)
    ax.set(xlabel="components, $k$ (labels give the posterior probability)", ylabel="log evidence")
    ax.set_xticks(k)
    if not comparison.trusted.all():
        legend_above(ax)
    return ax
