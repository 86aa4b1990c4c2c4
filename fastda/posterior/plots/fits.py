"""The plot of a fitted mixture: which view it takes. That follows from the columns' kinds."""

from numbers import Integral
from typing import Any

import numpy as np

from ...families.regression import Regression
from ...plots.style import new_axes
from ..fit import Fit
from . import categories, lines, marginal, profiles, ratios, scatter


def column_places(fit: Fit, columns: Any) -> list[int]:
    """Return the places of the columns that were named or numbered."""
    places, count = [], len(fit.columns)
    listed = [columns] if isinstance(columns, str | Integral) else columns
    for column in listed:
        if str(column) in fit.columns:
            places.append(fit.columns.index(str(column)))
        elif not isinstance(column, str) and column in range(-count, count):
            places.append(int(column) % count)
        else:
            raise ValueError(f"columns has {column!r}, but the fit has {', '.join(fit.columns)}")
    if not places or len(set(places)) < len(places):
        raise ValueError(f"columns must name at least one column, and none twice, not {columns!r}")
    return places


def plot(fit: Fit, ax: Any, columns: Any) -> Any:
    """Draw a posterior over its data: these columns, or else those that best show it."""
    described = fit.described
    asked = None if columns is None else column_places(fit, columns)
    if isinstance(fit.family, Regression) and len(described) > 1:
        predictors = [place for place in asked or () if described[place].is_given]
        if asked and len(predictors) != 1:
            raise ValueError("columns must name one predictor, to draw the lines against")
        lines.lines(fit, ax := ax or new_axes(), predictors[0] if predictors else None)
        return ax
    places = (asked or list(range(len(fit.columns)))) if fit.family.multivariate else [0]
    measured = [place for place in places if described[place].kind != "category"]
    if not measured:
        return categories.probabilities(fit, ax, places, choose=not asked)
    if asked and len(measured) < len(places):
        raise ValueError("columns must be all measured or all categorical: plot_pairs takes both")
    if asked and len(measured) > 2:
        return profiles.means(fit, ax, measured)
    ax = ax or new_axes()
    if len(measured) > 1:
        scatter.plane(fit, ax, measured)
    elif described[-1].denominator and np.ptp(fit.data[:, -1]):
        ratios.ratios(fit, ax)
    elif described[measured[0]].kind == "count":
        marginal.counts(fit, ax, measured[0])
    else:
        marginal.density(fit, ax, measured[0])
    return ax
