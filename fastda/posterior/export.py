"""Draws in the layout that ArviZ expects."""

import importlib
from typing import Any

import numpy as np

from .._version import __version__
from ..arrays import Floats
from ..families.categories import union
from ..families.columns import categories_by_place
from ..jobs.memory import require_memory
from . import likelihood, rows
from .fit import Fitted


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this needs {name}: install fastda's arviz extra, or pip install arviz"
        ) from error


def _pointwise(post: Fitted) -> Floats:
    """Return the log-likelihood (chain, draw, observation), with frequencies written out."""
    size = 24 * post.log_likelihood.size * max(post.observations, len(post.data))
    require_memory(size, "the pointwise log-likelihood", "sample fewer draws, with thin")
    chunks = likelihood.log_densities(post.weighted(), post.model.family, post.data)
    values = np.concatenate(list(chunks), axis=1).reshape(*post.log_likelihood.shape, -1)
    return values if post.frequency is None else values.repeat(post.frequency.astype(int), axis=2)


def _observed(post: Fitted, written_out: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables and the coordinates of the data, with their labels."""
    data, frequency = rows.with_labels(post.described, post.data), post.frequency
    if written_out and frequency is not None:
        data, frequency = data.repeat(frequency.astype(int), axis=0), None
    variables: dict[str, Any] = {"data": (("observation", "column")[: data.ndim], data)}
    if frequency is not None:
        variables["frequency"] = "observation", frequency
    return variables, {"column": list(post.columns)} if post.model.family.multivariate else {}


def _own_categories(post: Fitted, posterior: Any) -> Any:
    """Give each column a variable with its own categories, if the columns' categories differ.

    In the variable that they share, a category that a column lacks is NaN.
    """
    categories = categories_by_place(post.described)
    if len(set(categories.values())) < 2:
        return posterior
    shared, every = posterior["probability"], union(list(categories.values()))
    *leading, _, _ = shared.dims
    values, variables, coords = np.full(shared.shape, np.nan), {}, {}
    for item, (column, own) in enumerate(categories.items()):
        name = post.columns[column].replace("/", " ")  # In a tree it would be a path.
        places = [every.index(category) for category in own]
        values[..., item, places] = shared.values[..., item, places]
        variables[f"probability_{name}"] = (*leading, f"{name}_category"), values[..., item, places]
        coords[f"{name}_category"] = np.array(own)
    return posterior.assign(probability=(shared.dims, values), **variables).assign_coords(coords)


def datatree(post: Fitted, draws: dict[str, Floats], pointwise: bool) -> Any:
    """Return a posterior's groups of the InferenceData scheme, in an `xarray.DataTree`."""
    xr, total = _optional("xarray"), post.log_likelihood
    by_observation = _pointwise(post) if pointwise else None
    axes = post.model.family.axes(post.columns)
    run = {"chain": np.arange(total.shape[0]), "draw": np.arange(total.shape[1])}
    coords: dict[str, Any] = {**run, "component": np.arange(draws["weight"].shape[2])}
    variables = {}
    for name, values in draws.items():
        named = axes.get(name) or {f"{name}_{i}": range(n) for i, n in enumerate(values.shape[3:])}
        coords |= {axis: np.array(labels) for axis, labels in named.items()}
        variables[name] = ("chain", "draw", "component", *named), values
    attrs = {"inference_library": "fastda", "inference_library_version": __version__}
    groups = {
        "posterior": _own_categories(post, xr.Dataset(variables, coords, attrs)),
        "sample_stats": xr.Dataset({"total_log_likelihood": (tuple(run), total)}, run),
        "observed_data": xr.Dataset(*_observed(post, written_out=pointwise)),
    }
    if pointwise:
        coords = {**run, "observation": np.arange(post.observations)}
        groups["log_likelihood"] = xr.Dataset({"data": (tuple(coords), by_observation)}, coords)
    return xr.DataTree.from_dict(groups)


def for_arviz(tree: Any) -> Any:
    """Return the tree as the installed ArviZ takes it."""
    arviz = _optional("arviz")
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
