"""What the figures share: series that differ in shape as well as colour, so grey print works."""

import colorsys
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.colors import to_hex

COLOURS = ("#b2182b", "#2166ac", "#1b7837", "#e08214", "#762a83", "#35978f", "#8c510a", "#de77ae")
_GOLDEN_TURN = 0.381966  # Of the colour wheel. Each such step lands in a widest gap so far.
_SHADES = (0.95, 0.8), (0.6, 0.95), (0.9, 0.35)  # Saturation and value: bright, pale and dark.
_LEGEND_WIDTH = 80  # Characters, of which a handle takes about six.
_MARKERS = "os^DvP"
_LINES = ("-", "--", "-.", ":")


def _colour(i: int) -> str:
    """Return one of `COLOURS`, and past those a hue that has not yet been used."""
    if i < len(COLOURS):
        return COLOURS[i]
    turn = i - len(COLOURS)
    hue = (0.16 + turn * _GOLDEN_TURN) % 1  # The first, a yellow, is in their widest gap.
    return to_hex(colorsys.hsv_to_rgb(hue, *_SHADES[turn % len(_SHADES)]))


def series(i: int) -> dict[str, Any]:
    """Return the look of the i-th series of a plot."""
    colour = _colour(i)
    return {
        "color": colour,
        "linestyle": _LINES[i % len(_LINES)],
        "marker": _MARKERS[i % len(_MARKERS)],
        "markerfacecolor": "white" if i % 2 else colour,
        "markersize": 5,
    }


def legend_above(ax: Any) -> None:
    """Put the legend over the axes, where it can hide nothing."""
    labels = ax.get_legend_handles_labels()[1]
    ax.legend(
        frameon=False,
        ncols=max(_LEGEND_WIDTH // (max(map(len, labels), default=0) + 6), 1),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        columnspacing=1.0,
        fontsize="small",
    )


def new_axes(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0), **shared: Any
) -> Any:
    """Return the axes of a new figure."""
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **shared)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def plain(label: Any, most: int = 40) -> str:
    """Return a user's label, cut to length, and safe from being typeset as mathematics."""
    text = str(label)
    return (text if len(text) <= most else f"{text[: most - 3]}...").replace("$", r"\$")
