"""Plots of eigenvalues, transition matrices and distances from stationarity."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from ..arrays import Floats
from ..tables import power_of_ten
from .style import legend_above, new_axes, series

_MOST_PIXELS = 1024


def spectra(chains: dict[str, Any], ax: Any, *, lower_bound: bool = False) -> Any:
    """Draw each chain's eigenvalues side by side, with bars of two standard errors."""
    ax = ax or new_axes()
    for i, (name, spectrum) in enumerate(chains.items()):
        ranks = np.arange(1, len(spectrum.eigenvalues) + 1)
        x, look = ranks + 0.2 * (i - (len(chains) - 1) / 2), series(i)
        ax.vlines(x, 0, spectrum.eigenvalues, colors=look["color"], linestyles=look["linestyle"])
        relation = "<" if spectrum.gap_is_bound else "="
        label = f"{name}: gap {relation} {power_of_ten(spectrum.log10_gap)}"
        errors = 2 * np.nan_to_num(spectrum.stderr)
        ax.errorbar(
            x,
            spectrum.eigenvalues,
            errors,
            label=label,
            **look | {"linestyle": "", "markersize": 7},
        )
        if lower_bound and spectrum.upper_limit < 1:
            limit = f"{name}: upper limit"
            ax.plot(
                x[0], spectrum.upper_limit, "_", color=look["color"], markersize=14, label=limit
            )
    ax.axhline(1, color="0.6", linewidth=0.8, zorder=0)
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set(xlabel="rank", ylabel="eigenvalue (lower bound)" if lower_bound else "eigenvalue")
    ax.set_ylim(min(ax.dataLim.y0, 0), 1.05)
    legend_above(ax)
    return ax


def distances(steps: Floats, curves: dict[str, Floats], ax: Any) -> Any:
    """Draw each chain's chi-squared distance against the sweeps."""
    ax = ax or new_axes()
    for i, (name, curve) in enumerate(curves.items()):
        ax.loglog(steps, np.maximum(curve, 1e-300), label=name, **series(i) | {"marker": ""})
    top = max(1.0, *(curve[0] for curve in curves.values()))
    ax.set(xlabel="sweeps", ylabel=r"$\chi^2$ distance from stationarity", ylim=(1e-4, 3 * top))
    ax.legend(frameon=False)
    return ax


def matrices(chains: dict[str, Floats]) -> Any:
    """Show transition matrices side by side, under one logarithmic colour scale."""
    axes = new_axes(columns=len(chains), size=(9.0, 4.0), sharey=True)
    least = min(max(min(matrix.min() for matrix in chains.values()), 1e-9), 0.1)
    for ax, (name, matrix) in zip(axes, chains.items(), strict=True):
        step, edge = math.ceil(len(matrix) / _MOST_PIXELS), len(matrix) - 0.5
        shown = np.maximum(matrix[::step, ::step], least)
        image = ax.imshow(
            shown, norm=LogNorm(least, 1), cmap="magma_r", extent=(-0.5, edge, edge, -0.5)
        )
        ax.set(title=name, xlabel="to state")
        ax.locator_params(integer=True)
    axes[0].set_ylabel("from state")
    axes[0].figure.colorbar(image, ax=axes, label="probability")
    return axes


def against_m(
    curves: dict[str, tuple[Any, Any]], ylabel: str, ax: Any = None, *, log: bool = False
) -> Any:
    """Draw an eigenvalue or a gap against the number of observations."""
    ax = ax or new_axes(size=(5.0, 3.6))
    for i, (name, (m, values)) in enumerate(curves.items()):
        ax.plot(m, values, label=name, markevery=max(len(m) // 10, 1), clip_on=False, **series(i))
    ax.set(xlabel="observations, $m$", ylabel=ylabel, yscale="log" if log else "linear")
    if not log:
        ax.set_ylim(0, 1.03 if ax.dataLim.y1 > 0.5 else None)
    legend_above(ax)
    return ax
