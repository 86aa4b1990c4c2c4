"""The plot of a posterior's chains."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...plots.style import new_axes, plain, series
from ..likelihood import spread_out


def traces(panels: dict[str, Floats], name: str) -> Any:
    """Draw each panel's (chain, draw, component) values, with the chains end to end."""
    axes = np.atleast_1d(
        new_axes(len(panels), size=(8.0, 2.5 * len(panels)), sharex=True, sharey=True)
    )
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        chains, draws, k = values.shape
        x = np.arange(chains * draws)[spread_out(chains * draws, 2000)]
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
        ax.set(title=title, ylabel=plain(name))
    low, high = np.quantile(values, [0.002, 0.998])
    if high > low:  # An empty component's draws would flatten all the others.
        axes[0].set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes[-1].set_xlabel("draw, with the chains end to end")
    axes[0].legend(frameon=False, markerscale=4, loc="upper left", bbox_to_anchor=(1, 1))
    return axes
