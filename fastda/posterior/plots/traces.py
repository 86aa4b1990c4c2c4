"""The plot of a posterior's chains."""

import math
import textwrap
from typing import Any

import numpy as np

from ...plots.style import new_axes, plain, series
from ..fit import Fit
from ..relabel import reordered
from .labels import component_name

_MOST_POINTS = 2000
_LABEL_WIDTH, _LEGEND_LINES = 22, 9  # The characters, and the lines, that one panel is high.


def _name(fit: Fit, parameter: Any) -> str:
    """Return what to call one entry of a parameter."""
    name, *index = parameter if isinstance(parameter, tuple | list) else (parameter,)
    axes = fit.family.axes(fit.columns).get(name, {}).values()
    entry = [str(axis[i]) for axis, i in zip(axes, [*index, 0, 0], strict=False)]
    return plain(f"{name} of {', '.join(entry)}" if entry else name, 80)


def traces(fit: Fit, parameter: Any, as_drawn: bool) -> Any:
    """Draw a parameter with the chains end to end: relabelled, and first as drawn if asked."""
    values = fit.scalar(parameter).reshape(-1, fit.model.k)
    panels = {"as drawn": values} if as_drawn else {}
    panels["relabelled"] = reordered(values, fit.labels().orders)
    size = 8.0, 2.5 * len(panels)
    axes = np.atleast_1d(new_axes(len(panels), size=size, sharex=True, sharey=True))
    chains, draws = fit.log_likelihood.shape
    x = np.arange(chains * draws)[fit.some(_MOST_POINTS)]
    for ax, (title, shown) in zip(axes, panels.items(), strict=True):
        for j, trace in enumerate(shown[x].T):
            ax.plot(
                x, trace, ".", color=series(j)["color"], markersize=2, label=component_name(fit, j)
            )
        for chain in range(1, chains):
            ax.axvline(chain * draws, color="0.6", linewidth=0.8)
        ax.set(title=title, ylabel=textwrap.fill(_name(fit, parameter), _LABEL_WIDTH))
    low, high = np.quantile(values, [0.002, 0.998])
    if high > low:  # An empty component's draws would flatten all the others.
        axes[0].set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes[-1].set_xlabel("draw, with the chains end to end")
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    columns = math.ceil(fit.model.k / _LEGEND_LINES)
    axes[0].legend(frameon=False, markerscale=4, ncols=columns, **place)
    return axes
