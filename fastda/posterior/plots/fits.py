"""The plot of a fitted mixture: which view it takes. The family says how a column is drawn."""

from numbers import Integral
from typing import Any

from ...plots.style import new_axes
from . import categories, marginal, scatter


def _places(post: Any, columns: Any) -> list[int]:
    """Return the places of the columns that were named or numbered."""
    places, count = [], len(post.columns)
    for column in [columns] if isinstance(columns, str | Integral) else columns:
        if str(column) in post.columns:
            places.append(post.columns.index(str(column)))
        elif not isinstance(column, str) and column in range(-count, count):
            places.append(int(column) % count)
        else:
            raise ValueError(f"columns has {column!r}, but the fit has {', '.join(post.columns)}")
    if not places or len(set(places)) < len(places):
        raise ValueError(f"columns must name at least one column, and none twice, not {columns!r}")
    return places


def fit(post: Any, ax: Any, columns: Any) -> Any:
    """Draw a posterior over its data: these columns, or else those that best show it."""
    family = post.model.family
    asked = None if columns is None else _places(post, columns)
    places = (asked or range(len(post.columns))) if family.multivariate else [0]
    views = {place: family._view(post.data, place) for place in places}
    measured = [place for place, view in views.items() if view != "categories"]
    if not measured:
        return categories.probabilities(post, ax, list(views), choose=not asked)
    if asked and (len(measured) > 2 or len(measured) < len(views)):
        raise ValueError("columns must be one or two measured columns, or only categorical ones")
    ax = ax or new_axes()
    if len(measured) > 1:
        scatter.plane(post, ax, measured)
    elif views[measured[0]] == "proportions":
        scatter.proportions(post, ax)
    else:
        draw = marginal.counts if views[measured[0]] == "counts" else marginal.density
        draw(post, ax, measured[0])
    return ax
