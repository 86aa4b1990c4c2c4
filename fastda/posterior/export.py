"""Draws in the layout that ArviZ expects."""

import importlib
from typing import Any

import numpy as np

from .._version import __version__
from ..arrays import Floats
from ..families.base import Axes


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this needs {name}: install fastda's arviz extra, or pip install arviz"
        ) from error


def datatree(
    draws: dict[str, Floats], axes: Axes, total: Floats, data: Floats, pointwise: Floats | None
) -> Any:
    """Return the groups of the InferenceData scheme in an `xarray.DataTree`."""
    xr = _optional("xarray")
    run = {"chain": np.arange(total.shape[0]), "draw": np.arange(total.shape[1])}
    coords: dict[str, Any] = {**run, "component": np.arange(draws["weight"].shape[2])}
    variables = {}
    for name, values in draws.items():
        named = axes.get(name) or {f"{name}_{i}": range(n) for i, n in enumerate(values.shape[3:])}
        coords |= {axis: list(labels) for axis, labels in named.items()}
        variables[name] = ("chain", "draw", "component", *named), values
    attrs = {"inference_library": "fastda", "inference_library_version": __version__}
    groups = {
        "posterior": xr.Dataset(variables, coords, attrs),
        "sample_stats": xr.Dataset({"total_log_likelihood": (tuple(run), total)}, run),
        "observed_data": xr.Dataset({"data": (("observation", "column")[: data.ndim], data)}),
    }
    if pointwise is not None:
        coords = {**run, "observation": np.arange(len(data))}
        groups["log_likelihood"] = xr.Dataset({"data": (tuple(coords), pointwise)}, coords)
    return xr.DataTree.from_dict(groups)


def for_arviz(tree: Any) -> Any:
    """Return the tree as the installed ArviZ takes it."""
    arviz = _optional("arviz")
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
