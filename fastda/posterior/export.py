"""Draws in the layout that ArviZ expects."""

import importlib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._version import __version__
from ..arrays import Floats
from ..families.categories import union
from ..families.columns import categories_by_place
from ..jobs.memory import require_memory
from . import likelihood, rows
from .fit import Fit

_LONGEST_NAME = 256  # Bytes, in netCDF.


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"this needs {name}: install fastda's arviz extra, or pip install arviz"
        ) from error


def _pointwise(fit: Fit) -> Floats:
    """Return the log-likelihood (chain, draw, observation), with frequencies written out."""
    size = 24 * fit.log_likelihood.size * max(fit.observations, len(fit.data))
    require_memory(size, "the pointwise log-likelihood", "sample fewer draws, with thin")
    chunks = likelihood.log_densities(fit.weighted(), fit.model.family, fit.data)
    values = np.concatenate(list(chunks), axis=1).reshape(*fit.log_likelihood.shape, -1)
    return values if fit.frequency is None else values.repeat(fit.frequency.astype(int), axis=2)


def _observed(fit: Fit, written_out: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables and the coordinates of the data, with their labels."""
    data, frequency = rows.with_labels(fit.described, fit.data), fit.frequency
    if written_out and frequency is not None:
        data, frequency = data.repeat(frequency.astype(int), axis=0), None
    variables: dict[str, Any] = {"data": (("observation", "column")[: data.ndim], data)}
    if frequency is not None:
        variables["frequency"] = "observation", frequency
    if fit.grouping:
        variables["groups"] = "observation", fit.grouping.labels
    return variables, {"column": list(fit.columns)} if fit.model.family.multivariate else {}


def _cut(name: str) -> str:
    """Return as much of a name as leaves room for a number."""
    return name.encode()[: _LONGEST_NAME - 8].decode(errors="ignore").rstrip(" ")


def _legal(name: str) -> str:
    """Return a name that netCDF allows: no slash, control character or trailing space."""
    name = re.sub(r"[/\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", name)).rstrip(" ")
    if not re.match(r"\w|[^\x00-\x7f]", name):  # Nor may it start with ASCII punctuation.
        name = f"column_{name}"
    return _cut(name) if len(name.encode()) > _LONGEST_NAME else name


def _exported(names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Return legal names that all differ. Of two that clash, the less altered goes unnumbered."""

    def alteration(place: int) -> tuple[bool, bool]:
        name, legal = names[place], _legal(names[place])
        return legal != name, legal != name.replace("/", " ")

    found, used, clashing = list(map(_legal, names)), set(taken), []
    for place in sorted(range(len(names)), key=alteration):
        if found[place] in used:
            clashing.append(place)
        used.add(found[place])
    for place in clashing:
        numbered = (f"{_cut(found[place])}_{number}" for number in itertools.count(2))
        found[place] = next(name for name in numbered if name not in used)
        used.add(found[place])
    return found


def _own_categories(fit: Fit, posterior: Any) -> Any:
    """Give each column a variable with its own categories, if the columns' categories differ.

    In the variable that they share, a category that a column lacks is NaN.
    """
    categories = categories_by_place(fit.described)
    if len(set(categories.values())) < 2:
        return posterior
    shared, every = posterior["probability"], union(list(categories.values()))
    *leading, _, _ = shared.dims
    values, variables, coords = np.full(shared.shape, np.nan), {}, {}
    columns = [fit.columns[c] for c in categories]
    wanted = [f"probability_{name}" for name in columns] + [f"{name}_category" for name in columns]
    names = _exported(wanted, taken=posterior.variables)
    for item, own in enumerate(categories.values()):
        name, axis = names[item], names[len(columns) + item]
        places = [every.index(category) for category in own]
        values[..., item, places] = shared.values[..., item, places]
        variables[name], coords[axis] = ((*leading, axis), values[..., item, places]), np.array(own)
    return posterior.assign(probability=(shared.dims, values), **variables).assign_coords(coords)


def datatree(fit: Fit, draws: dict[str, Floats], pointwise: bool) -> Any:
    """Return a posterior's groups of the InferenceData scheme, in an `xarray.DataTree`."""
    xr, total = _optional("xarray"), fit.log_likelihood
    by_observation = _pointwise(fit.as_swept) if pointwise else None
    axes = fit.model.family.axes(fit.columns)
    run = {"chain": np.arange(total.shape[0]), "draw": np.arange(total.shape[1])}
    coords: dict[str, Any] = {**run, "component": np.arange(draws["weight"].shape[2])}
    variables = {}
    for name, values in draws.items():
        named = axes.get(name) or {f"{name}_{i}": range(n) for i, n in enumerate(values.shape[3:])}
        coords |= {axis: np.array(labels) for axis, labels in named.items()}
        variables[name] = ("chain", "draw", "component", *named), values
    attrs = {"inference_library": "fastda", "inference_library_version": __version__}
    posterior = xr.Dataset(variables, coords, attrs)
    names = list(posterior.variables)  # Some draws of `Independent` are named after a column.
    posterior = posterior.rename(dict(zip(names, _exported(names), strict=True)))
    groups = {
        "posterior": _own_categories(fit, posterior),
        "sample_stats": xr.Dataset({"total_log_likelihood": (tuple(run), total)}, run),
        "observed_data": xr.Dataset(*_observed(fit, written_out=pointwise)),
    }
    if pointwise:
        coords = {**run, "observation": np.arange(fit.observations)}
        if fit.grouping:
            coords = {**run, "group": fit.grouping.labels[fit.grouping.first_rows]}
        groups["log_likelihood"] = xr.Dataset({"data": (tuple(coords), by_observation)}, coords)
    return xr.DataTree.from_dict(groups)


def for_arviz(tree: Any) -> Any:
    """Return the tree as the installed ArviZ takes it."""
    arviz = _optional("arviz")
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
