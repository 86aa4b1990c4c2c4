"""The plot of the evidence against k."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..plots.style import COLOURS, legend_above, new_axes

_LINEAR_DEPTH = 10.0  # So far under the best, a k is out of the running.


def _squeeze_the_hopeless(ax: Any, best: float, depth: float) -> None:
    """Keep the scale linear over the upper half, and fit the rest logarithmically in the lower."""
    knee = best - _LINEAR_DEPTH
    unit = _LINEAR_DEPTH / np.log(depth / _LINEAR_DEPTH + 1)

    def forward(values: Floats) -> Floats:
        under = np.maximum(knee - values, 0.0)
        return np.maximum(values - knee, 0.0) - unit * np.log1p(under / _LINEAR_DEPTH)

    def inverse(heights: Floats) -> Floats:
        under = np.clip(-heights / unit, 0.0, 500.0)
        return knee + np.maximum(heights, 0.0) - _LINEAR_DEPTH * np.expm1(under)

    ax.set_yscale("function", functions=(forward, inverse))
    ax.axhline(knee, color="0.6", linestyle=":", linewidth=1, zorder=0)
    in_the_running = 2 * np.arange(np.ceil(knee / 2), best / 2 + 1)
    # Each is rounded to the first digit of its depth.
    hopeless = [
        round(value, -int(np.log10(knee - value)))
        for value in inverse(-_LINEAR_DEPTH * np.array([0.3, 0.6, 0.9]))
    ]
    ticks = [*hopeless, *in_the_running]
    ax.set_yticks(ticks, [f"{tick:z.0f}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
    ax.set_ylabel("log evidence (compressed under the dotted line)")


def evidence(
    k: Indices,
    values: Floats,
    stderr: Floats,
    trusted: NDArray[np.bool_],
    probabilities: Sequence[str],
    ax: Any,
) -> Any:
    """Draw the log evidence against k, with each k's posterior probability beside it."""
    ax = ax or new_axes()
    ax.set(xlabel="components, $k$ (labels give the posterior probability)", ylabel="log evidence")
    if np.ptp(values) > 2 * _LINEAR_DEPTH:
        _squeeze_the_hopeless(ax, values.max(), np.ptp(values))
    ax.plot(np.sort(k), values[k.argsort()], color="0.7", zorder=0)
    looks = (
        (trusted, {"color": COLOURS[1], "marker": "s", "markersize": 5}),
        (~trusted, {"color": COLOURS[0], "marker": "x", "label": "cannot be trusted"}),
    )
    for which, look in looks:
        if which.any():
            ax.errorbar(k[which], values[which], 2 * stderr[which], ls="", capsize=3, **look)
    for x, top, label in zip(k, values + 2 * stderr, probabilities, strict=True):
        ax.annotate(label, (x, top), (0, 7), textcoords="offset points", ha="center", size="small")
    ax.margins(y=0.1)
    ax.set_xticks(k)
    if not trusted.all():
        legend_above(ax)
    return ax
